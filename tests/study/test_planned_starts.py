"""Planned starts in the engines, the validator, the files and the studies."""

import dataclasses
import random
from datetime import datetime

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import dsga_sim
from dsga_sim import InputError, Job, Option, Scenario, Shop, SimpyShop
from dsga_sim.model.errors import InputWarning
from dsga_sim.model.plan import Step
from dsga_sim.simulation.control import DISPATCH, SEQUENCE, ControlPolicy
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED
from dsga_sim.study.plan_conversion import plan_of as plan_by_name
from tests.formats.workbooks import xlsx
from tests.oracle import SlowShop
from tests.shops import plan_of, random_order, random_scenario, seeds
from tests.simulation.test_engines import assert_engines_agree, live_rules, random_pull

NOISE = {"processing": [{"distribution": "lognormal", "cv": 0.3}]}
CLOCK = {"start": datetime(2027, 1, 4, 6), "time_unit": "min"}
QUICK = {"iterations": 2, "seed": 1, "workers": 1, "replications": 50}


def shop(*more, **settings):
    jobs = Job("A", [Option("M", 3), Option("N", 2)], due=30), Job("B", [Option("N", 4), Option("M", 1)], due=40)
    return Scenario(Shop((*jobs, *more)), settings)


def held(**times):
    planned = {Step(name[0], int(name[1])): time for name, time in times.items()}
    return dataclasses.replace(plan_of(M="A1 B2", N="B1 A2"), planned_starts=planned)


def starts(plan):
    return {f"{each.job}{each.step}": each.start for each in plan.operations}


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize("policy", ["sequence", "dispatch", "pull"])
def test_a_step_waits_for_its_planned_start_under_every_policy(policy, engine):
    result = dsga_sim.simulate(shop(), held(A2=10.5), policy=policy, engine=engine)
    assert starts(result.plan) == {"A1": 0, "B1": 0, "B2": 4, "A2": 10.5} and result.makespan == 12.5
    assert result.plan.planned_starts == {("A", 2): 10.5} and dsga_sim.check(shop(), result.plan) == []
    assert [each[:6] for each in result.trace() if each.kind == "buffer"] == [("N", "buffer", "A", 2, 4, 10.5)]


def test_in_a_model_a_job_sets_out_at_its_planned_start():
    class Travel(SimpyShop):
        def travel(self, step):
            yield self.wait(1)

    assert starts(dsga_sim.simulate(shop(), held(A2=10), model=Travel, workers=1).plan)["A2"] == 11


@pytest.mark.parametrize("seed", seeds(15, 80))
def test_both_engines_hold_alike_and_as_a_release_does(seed):
    problem, dice = ProblemData(random_scenario(seed, rich=True)), np.random.default_rng(seed)
    holds = np.where(
        dice.random(len(problem.steps)) < 0.5, dice.integers(30, size=len(problem.steps)) * problem.scale, -1
    )
    order = random_order(problem, seed)
    for control in (
        ControlPolicy(order, SEQUENCE),
        ControlPolicy(order, DISPATCH),
        random_pull(problem, seed),
        *live_rules(problem, seed),
    ):
        outcome = assert_engines_agree(problem, control := control._replace(holds=holds), seed)
        if outcome == FINISHED and control.policy == SEQUENCE:
            plan = dsga_sim.simulate(problem.scenario, plan_by_name(problem, control), replications=2, seed=1).plan
            assert dsga_sim.check(problem.scenario, plan) == []


@pytest.mark.parametrize("seed", seeds(15, 80))
def test_the_shop_that_counts_every_time_unit_agrees(seed):
    scenario = random_scenario(seed, randomness=False, breakdowns=False, rich=True)
    problem, dice = ProblemData(scenario), random.Random(seed)
    planned = {step: dice.randrange(25) for step in problem.steps if dice.random() < 0.5}
    sequence = random_order(problem, seed)
    placed = []
    for option in problem.arrays.options[sequence]:
        step, machine = problem.steps[option["operation"]], problem.machine_names[option["machine"]]
        options = scenario.shop.jobs[option["job"]].route[step.step - 1]
        placed.append((option["job"], next(each for each in options if each.machine == machine)))
    slow = SlowShop(scenario, placed, by_wait=False)
    slow.planned_starts = planned
    plan = dataclasses.replace(plan_by_name(problem, ControlPolicy(sequence, SEQUENCE)), planned_starts=planned)
    assert [job.p50 for job in dsga_sim.simulate(scenario, plan).jobs] == slow.completions()


def test_planned_starts_change_no_draw():
    free, late = (
        dsga_sim.simulate(shop(**NOISE), plan, seed=3) for plan in (held(), held(A1=100 + 1 / 3, B1=100 + 1 / 3))
    )
    assert late.samples["makespan"] - free.samples["makespan"] == pytest.approx(100 + 1 / 3, abs=1e-5)


@pytest.mark.parametrize("settings", [{}, CLOCK])
@pytest.mark.parametrize("policy", ["sequence", "pull"])
@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_they_survive_in_every_file(suffix, policy, settings, tmp_path):
    plan = dsga_sim.simulate(shop(**settings), held(A1=0, A2=10, B2=20.25), policy=policy).plan
    plan.save(path := tmp_path / f"plan.{suffix}")
    assert dsga_sim.load_plan(path).planned_starts == {("A", 1): 0, ("A", 2): 10, ("B", 2): 20.25}
    assert dsga_sim.simulate(shop(**settings), path).makespan == 21.25


def edited(path, **cells):
    book = CalamineWorkbook.from_path(path)
    sheets = {name: book.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in book.sheet_names}
    for name, value in cells.items():
        headers = next(row for row in sheets[name] if "planned_start" in row)
        (row,) = (row for row in sheets[name] if (row[headers.index("job")], row[headers.index("step")]) == ("A", 2))
        row[headers.index("planned_start")] = value
    (changed := path.with_stem("edited")).write_bytes(xlsx(hidden=["As exported"], **sheets))
    return dsga_sim.load_plan(changed).planned_starts


def test_a_planner_may_edit_them_on_the_schedule_or_on_a_work_list(tmp_path):
    dsga_sim.simulate(shop(**CLOCK), held(A2=10)).plan.save(path := tmp_path / "plan.xlsx")
    assert edited(path, Schedule=datetime(2027, 1, 4, 7)) == edited(path, N=60) == {("A", 2): 60}
    assert edited(path, N=None) == {}
    for cells, message in (
        ({"Schedule": 5, "N": 6}, "another planned_start"),
        ({"N": datetime(2026, 1, 1)}, "time zero"),
    ):
        with pytest.raises(InputError, match=message):
            edited(path, **cells)
    with pytest.raises(InputError, match="planned_start"):
        edited(path, N="soon")


def test_a_planners_own_column_of_a_like_name_is_still_not_read(tmp_path):
    (path := tmp_path / "plan.csv").write_text("job,step,machine,Planned start\nA,1,M,9\n")
    with pytest.warns(InputWarning, match="Planned start"):
        assert dsga_sim.load_plan(path).planned_starts == {}


@pytest.mark.parametrize(
    ("times", "fault"),
    [({"C1": 1}, "no such step"), ({"A1": -1}, "from 0"), ({"A1": np.nan}, "from 0"), ({"A1": "9"}, "from 0")],
)
def test_a_bad_planned_start_is_a_fault(times, fault):
    assert fault in dsga_sim.check(shop(), held(**times))[0]
    for study in dsga_sim.simulate, dsga_sim.replan:
        with pytest.raises(InputError, match=fault):
            study(shop(), held(**times))


def test_the_validator_finds_work_that_is_ahead_of_its_planned_start():
    plan = dataclasses.replace(dsga_sim.simulate(shop(), held()).plan, planned_starts={("A", 2): 9})
    assert dsga_sim.check(shop(), plan) == ["A step 2 starts at 4, before its planned start at 9"]


def test_another_solvers_schedule_runs_as_a_railway_beside_its_twin(tmp_path):
    (path := tmp_path / "theirs.csv").write_text("job,step,machine,start\nA,1,M,1\nB,1,N,0\nA,2,N,12\nB,2,M,9\n")
    assert dsga_sim.simulate(shop(), path).makespan == 6
    assert starts(dsga_sim.simulate(shop(), path, hold_starts=True).plan) == {"A1": 1, "B1": 0, "A2": 12, "B2": 9}
    plain, railway = dsga_sim.compare(shop(**NOISE), {"theirs": path}, rules=[], hold_starts=True, seed=1).rows()
    assert (plain["name"], railway["name"]) == ("theirs (not held)", "theirs") and railway["drift"] < plain[
        "drift"
    ] / 20
    (point,) = dsga_sim.sweep(shop(**NOISE), {"cv": [0.3]}, plan=path, hold_starts=True, seed=1).points
    assert (point["value"], point["drift"]) == (railway["value"], railway["drift"])
    for given in {"plan": held()}, {"rule": "SPT"}:
        with pytest.raises(InputError, match="hold-starts"):
            dsga_sim.simulate(shop(), hold_starts=True, **given)


def test_rows_that_are_not_in_order_of_time_are_sorted_for_a_railway(tmp_path):
    (path := tmp_path / "theirs.csv").write_text("job,step,machine,start\nA,1,M,1\nA,2,N,12\nB,1,N,0\nB,2,M,9\n")
    with pytest.warns(InputWarning, match="order of their starts"):
        assert dsga_sim.simulate(shop(), path, hold_starts=True).makespan == 14


@pytest.mark.parametrize("seed", seeds(10, 40))
def test_holding_a_plans_own_starts_repeats_its_schedule(seed):
    scenario = random_scenario(seed, rich=seed % 2)
    problem = ProblemData(scenario)
    plan = plan_by_name(problem, ControlPolicy(random_order(problem, seed), SEQUENCE))
    plan = dsga_sim.simulate(scenario, plan, replications=1, seed=1).plan
    again = dsga_sim.simulate(scenario, plan, replications=1, seed=1, hold_starts=True).plan
    assert starts(again) == starts(plan)


def test_explain_names_the_wait_and_expediting_ends_it():
    result = dsga_sim.explain(shop(), held(A2=20), order="A")
    assert result.causes[0][:3] == ("planned", "A", 17) and result.remedies[0].kind == "expedite"


def test_a_replan_keeps_them_but_for_pinned_and_expedited_work():
    plan = dsga_sim.simulate(shop(), held(A2=10, B2=20)).plan
    more = shop(Job("C", [Option("O", 1)], due=50))
    assert dsga_sim.replan(more, plan, **QUICK).plan.planned_starts == plan.planned_starts
    assert dsga_sim.replan(shop(), plan, expedite="A", keep_order=True, **QUICK).plan.planned_starts.keys() <= {
        ("B", 2)
    }
    assert dsga_sim.replan(shop(), plan, freeze=15, **QUICK).plan.planned_starts == {("B", 2): 20}


def test_a_replan_times_new_work_and_work_whose_due_date_has_changed():
    objective = {"measure": "earliness_tardiness"}
    plan = dsga_sim.solve(shop(objective=objective), **QUICK).plan
    assert plan.planned_starts == {("A", 2): 28, ("B", 2): 39}
    a, b = shop().shop.jobs
    changed = Scenario(
        Shop((dataclasses.replace(a, due=20), b, Job("C", [Option("O", 1)], due=50))), {"objective": objective}
    )
    result = dsga_sim.replan(changed, plan, **QUICK)
    assert result.plan.planned_starts == {("A", 2): 18, ("B", 2): 39, ("C", 1): 49} and result.objective.value == 0
