"""Holding orders back, and the dates that follow."""

import pytest
from python_calamine import CalamineWorkbook

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.search.timing.just_in_time import NO_FORECAST
from tests.shops import ROOT

QUICK = {"iterations": 6, "seed": 1, "workers": 1, "just_in_time": True}
TARDINESS = {"objective": {"measure": "weighted_tardiness"}}


def orders(*more):
    part = Job("Shaft", [Option("M", 10)])
    late = Job("Late", [Option("M", 20), Option("N", 20)], due=30)
    return Shop(
        (
            part,
            Job("Far", [Option("N", 10)], due=1000, after=["Shaft"]),
            Job("Near", [Option("M", 10)], due=200),
            late,
            *more,
        )
    )


def test_with_nothing_random_each_order_starts_at_the_last_moment():
    result = dsga_sim.solve(Scenario(orders(), TARDINESS), **QUICK)
    releases = {each.job: each.release for each in result.release_list}
    assert result.objective.value == 10 and NO_FORECAST in result.notes
    assert releases == pytest.approx({"Late": 0, "Near": 190, "Shaft": 980, "Far": 980}, abs=2)
    assert {each[:2]: each.needed_by for each in result.material_dates} == {
        each.key: each.start for each in result.plan.operations
    }


@pytest.mark.parametrize("policy", ["sequence", "dispatch", "pull"])
def test_the_holds_are_safe_on_other_draws(policy, tmp_path):
    scenario = dsga_sim.load(ROOT / "scenarios" / "just_in_time.toml")
    held, free = (dsga_sim.solve(scenario, policy=policy, **QUICK | {"just_in_time": each}) for each in (True, False))
    after, before = (dsga_sim.simulate(scenario, each.plan, seed=2) for each in (held, free))
    assert all(
        one.on_time > min(0.9, other.on_time) - 0.04
        for one, other in zip(after.jobs, before.jobs, strict=True)
        if one.due
    )
    assert after.objective.value < 1.03 * before.objective.value
    assert max(each.held for each in held.release_list) > 3 * 7 * 1440
    dates = [scenario.clock.date(each.release) for each in held.release_list]
    assert all(date.weekday() < 5 and 6 <= date.hour < 14 for date in dates)

    held.plan.save(path := tmp_path / "plan.xlsx")
    assert {"Release list", "Material dates"} < set(CalamineWorkbook.from_path(path).sheet_names)
    assert dsga_sim.load_plan(path).planned_starts == held.plan.planned_starts


def test_a_replan_keeps_safe_holds_holds_new_orders_and_frees_expedited_ones():
    plan = dsga_sim.solve(Scenario(orders(), TARDINESS), **QUICK).plan
    more = Scenario(orders(Job("New", [Option("O", 10)], due=500)), TARDINESS)
    planned = dsga_sim.replan(more, plan, expedite="Near", **QUICK).plan.planned_starts
    assert planned["Shaft", 1] == plan.planned_starts["Shaft", 1] and ("Near", 1) not in planned
    assert planned["New", 1] == pytest.approx(490, abs=2)


def test_in_rolling_held_orders_are_not_in_progress():
    jobs = tuple(Job(f"J{n}", [Option("M", 8), Option("N", 8)], release=5 * n, due=5 * n + 200) for n in range(8))
    scenario, options = Scenario(Shop(jobs), TARDINESS), {"recorded": True, "every": "arrival"}
    held, free = (dsga_sim.rolling(scenario, **options | QUICK | {"just_in_time": each}) for each in (True, False))
    assert all(each.due - 100 < each.completion <= each.due for each in held.orders)
    assert held.standings[0].work_in_progress < free.standings[0].work_in_progress / 2


@pytest.mark.parametrize("policy", ["auto", "dispatch"])
def test_a_forecast_keeps_orders_from_being_held_as_long(policy):
    steady = Shop(tuple(Job(f"J{n}", [Option("M", 10)], due=300 + 20 * n) for n in range(4)))
    arrivals = [
        {"load": 0.6, "machines": ["M"], "time": {"distribution": "uniform", "low": 5, "high": 15}, "due_factor": 3}
    ]
    alone, among = (
        dsga_sim.solve(Scenario(steady, TARDINESS | more), policy=policy, **QUICK)
        for more in ({}, {"arrivals": arrivals})
    )
    assert sum(each.held for each in among.release_list) < sum(each.held for each in alone.release_list)
    assert NO_FORECAST not in among.notes and min(job.on_time for job in among.jobs) > 0.88
