"""Plans remember and defend their promises, expedite orders, and waste no capacity."""

from dataclasses import replace

import numpy as np
import pytest

from dsga_sim import InputError, Job, Option, Plan, Scenario, Shop, load_plan, replan, simulate, solve
from dsga_sim.model.plan import Step
from dsga_sim.report.answers import answer
from dsga_sim.search.starts import fixed_as_run, nominal_records
from dsga_sim.simulation.control import PULL
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rule_control
from tests.study.open_shops import NOISE, open_shop, orders

QUICK = {"iterations": 3, "seed": 1, "workers": 1, "replications": 100}


def one_machine(*jobs, **settings):
    shop = Shop([Job(name, [Option("M", time)], due=due) for name, time, due in jobs])
    return Scenario(shop, {"objective": {"measure": "weighted_tardiness"}} | settings)


def order_of(result):
    return "".join(each.job for each in result.plan.operations)


def test_of_plans_without_tardiness_the_one_that_gets_work_done_sooner_is_taken():
    scenario = one_machine(("A", 9, 100), ("B", 1, 100), ("C", 4, 100))
    wasteful = Plan({"M": [Step(name, 1) for name in "ACB"]})

    result = solve(scenario, warm_start=wasteful, **QUICK)

    assert (order_of(result), result.optimal) == ("BCA", True)


def test_a_promise_that_a_breakdown_broke_leads_the_answer(tmp_path):
    solve(one_machine(("A", 5, 30)), **QUICK).plan.save(tmp_path / "plan.xlsx")
    down = one_machine(("A", 5, 30), outages=[{"start": 0, "end": 30}])

    result = replan(down, tmp_path / "plan.xlsx", keep_order=True, **QUICK)

    assert result.promises == [("A", 5, 0)]
    assert answer(result)[0] == "1 promise lost: A (promised for 5; now 35)."
    assert "This replan delays no order." not in answer(result)
    assert sum("no new order will come" in sentence for sentence in answer(result)) == 1


def test_a_promise_lapses_when_its_due_date_changes():
    plan = solve(one_machine(("A", 5, 50), ("B", 7, 50)), **QUICK).plan

    result = replan(one_machine(("A", 5, 50), ("B", 7, 60), outages=[{"start": 0, "end": 3}]), plan, **QUICK)

    assert result.plan.promises == {"A": (5, 50), "B": (15, 60)}


@pytest.mark.parametrize(("due", "order"), [(-1000, "AB"), (-10, "BA")])
def test_a_promise_is_kept_if_that_costs_under_one_percent(due, order):
    # Both are late. The shorter first saves 2 in tardiness, but breaks the promise for A.
    def late(*jobs):
        return one_machine(*((name, time, 2000 + due) for name, time in jobs))

    plan = replan(late(("A", 5)), solve(late(("A", 5)), **QUICK).plan, now=2000, **QUICK).plan
    plan = replace(plan, promises={"A": (2005, 2000 + due)})

    assert order_of(replan(late(("A", 5), ("B", 3)), plan, now=2000, **QUICK)) == order


@pytest.mark.parametrize("policy", ["sequence", "dispatch", "pull"])
@pytest.mark.parametrize("keep_order", [False, True])
def test_an_expedited_order_goes_first_and_stays_there(policy, keep_order, tmp_path):
    jobs = ("A", 1, 1), ("B", 2, 3), ("C", 9, 100)
    plan = solve(one_machine(*jobs), policy=policy, **QUICK).plan

    first = replan(one_machine(*jobs), plan, expedite="C", keep_order=keep_order, **QUICK)
    first.plan.save(tmp_path / "plan.csv")
    later = replan(one_machine(*jobs, ("D", 1, 1)), load_plan(tmp_path / "plan.csv"), **QUICK)

    assert (order_of(first), first.kept, len(first.moved)) == ("CAB", False, 1)
    assert (order_of(later)[0], later.plan.expedited) == ("C", ("C",))


def test_a_freeze_holds_against_expediting():
    scenario = one_machine(("A", 1, 1), ("B", 2, 3), ("C", 9, 100))
    plan = solve(scenario, **QUICK).plan

    assert order_of(replan(scenario, plan, expedite=["C"], freeze=1, **QUICK)) == "ACB"
    with pytest.raises(InputError, match="expedite"):
        replan(scenario, plan, expedite="Z")


def test_an_expedited_order_passes_the_orders_that_are_yet_to_come():
    scenario = open_shop(orders(8))
    before = solve(scenario, **QUICK)
    last = max(before.jobs, key=lambda job: job.promise)

    after = replan(scenario, before.plan, expedite=last.job, **QUICK)

    priorities = after.plan.priorities
    assert max(rank for step, rank in priorities.items() if step.job == last.job) < -900
    assert next(job.promise for job in after.jobs if job.job == last.job) < last.promise


@pytest.mark.parametrize(
    ("policy", "keep_order", "pulls"), [(None, False, True), (None, True, False), ("sequence", False, False)]
)
def test_only_a_policy_that_auto_chose_is_reconsidered(policy, keep_order, pulls):
    plan = solve(open_shop(orders(4), load=0), policy=policy, **QUICK).plan

    result = replan(open_shop(orders(8)), plan, keep_order=keep_order, **QUICK)

    assert (plan.policy, plan.policy_was_auto) == ("sequence", policy is None)
    assert (result.plan.pull is not None, result.plan.policy_was_auto) == (pulls, policy is None)


@pytest.mark.parametrize("measure", ["weighted_tardiness", "flow_time"])
def test_keeping_the_order_with_a_forecast_keeps_the_priorities(measure):
    plan = simulate(open_shop(orders(6), load=0, measure=measure), rule="SPT", policy="sequence").plan
    plan = replan(open_shop(orders(6), measure=measure), plan, policy="pull", keep_order=True, **QUICK).plan

    result = replan(open_shop(orders(8), measure=measure), plan, keep_order=True, **QUICK)

    assert result.kept and len(result.plan.priorities) > len(plan.priorities) > 0
    assert {step: result.plan.priorities[step] for step in plan.priorities} == plan.priorities


def test_with_a_forecast_promises_are_later_than_without():
    closed, forecast = (solve(open_shop(orders(8), load, **NOISE), **QUICK) for load in (0, 0.8))

    assert sum(job.promise for job in forecast.jobs) > sum(job.promise for job in closed.jobs)


@pytest.mark.parametrize("seed", range(5))
def test_fixed_priorities_repeat_the_run_of_a_live_rule(seed):
    problem = ProblemData(open_shop(orders(15, gap=3, seed=seed), load=0))
    live = rule_control(problem, "2PT+WINQ+NPT", PULL)

    fixed = fixed_as_run(problem, live)

    assert not fixed.score.watches_next_queue
    assert np.array_equal(nominal_records(problem, fixed)["start"], nominal_records(problem, live)["start"])
