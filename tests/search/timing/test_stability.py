"""Buffers against drift, and the front."""

import dataclasses
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import dsga_sim
from dsga_sim import InputError, Scenario
from dsga_sim.cli.main import app
from dsga_sim.report.tables import tables
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.origins import origins_of
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import ROOT, random_order, random_scenario, seeds

NOISE = {"processing": [{"distribution": "lognormal", "cv": 0.3}]}
QUICK = {"iterations": 3, "seed": 1, "workers": 1, "replications": 300}


class Forklift(dsga_sim.SimpyShop):
    def travel(self, step):
        yield self.wait(self.random(str(step)).exponential(2))


def ft06(**settings):
    return Scenario(dsga_sim.load("ft06").shop, NOISE | settings)


@pytest.mark.parametrize("seed", range(5))
def test_a_start_moves_with_the_planned_start_that_is_its_origin(seed):
    problem = ProblemData(ft06())
    holds = np.random.default_rng(seed).integers(120 * problem.scale, size=len(problem.steps))
    control, draws = (
        ControlPolicy(random_order(problem, seed), SEQUENCE),
        draw(problem, stream(seed, Purpose.SEARCH), 0, 4),
    )
    runs = run(problem, control._replace(holds=holds), draws, "compiled", True)
    origin = origins_of(problem, holds, runs, draws).origin
    for number, nudge in enumerate(np.eye(len(holds), dtype=int)):
        later = run(problem, control._replace(holds=holds + nudge), draws, "compiled", True)
        assert np.array_equal(later.records["start"] - runs.records["start"], origin == number)


@pytest.mark.parametrize("risk", ["mean", "quantile", "cvar"])
@pytest.mark.parametrize(
    "measure", ["makespan", "weighted_tardiness", "tardy_jobs", "max_tardiness", "flow_time", "earliness_tardiness"]
)
def test_buffers_lower_the_sum_of_any_objective_and_its_drift(measure, risk):
    cost = 2 if measure == "tardy_jobs" else 20
    scenario = ft06(objective={"measure": measure, "risk": risk, "due_factor": 2, "drift_cost": cost})
    result = dsga_sim.solve(scenario, **QUICK)
    bare = dsga_sim.simulate(scenario, dataclasses.replace(result.plan, planned_starts={}), seed=1, replications=300)
    assert result.objective.value == pytest.approx(result.measure_alone.value + cost * result.drift.value)
    assert result.objective.value < bare.objective.value and result.drift.value < 0.7 * bare.drift.value


def test_the_same_buffers_for_any_number_of_workers():
    one, two = (dsga_sim.solve(ft06(objective={"drift_cost": 4}), **QUICK | {"workers": each}) for each in (1, 2))
    assert one.plan.planned_starts == two.plan.planned_starts != {}


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_any_shop_is_timed_and_replanned(seed):
    given = random_scenario(seed, rich=True)
    objective = {"measure": ["earliness_tardiness", "makespan", "tardy_jobs"][seed % 3], "drift_cost": 3 * (seed % 2)}
    settings = given.settings.model_dump(by_alias=True, exclude_none=True) | {"objective": objective} | NOISE
    scenario, options = Scenario(given.written_shop, settings), QUICK | {"iterations": 1, "just_in_time": seed % 4 > 1}
    solved = dsga_sim.solve(scenario, **options)
    replanned = dsga_sim.replan(scenario, solved.plan, now=2, freeze=3, **options)
    for result in solved, replanned:
        assert dsga_sim.check(scenario, result.plan) == []
        again = dsga_sim.simulate(scenario, result.plan, seed=1, replications=300)
        assert again.objective.value == pytest.approx(result.objective.value)


def test_a_front_runs_from_no_buffers_to_a_stable_plan_and_beats_padding():
    result = dsga_sim.front(ft06(objective={"drift_cost": 99}), points=4, **QUICK)
    first, *_, last = points = result.points
    assert (first.drift_cost, first.plan.planned_starts) == (0, {}) and last.drift < first.drift / 3
    assert all(np.diff([each.objective for each in points]) > 0) and all(np.diff([each.drift for each in points]) < 0)
    for each in points:
        again = dsga_sim.simulate(ft06(), each.plan, seed=1, replications=300)
        assert (again.objective.value, again.drift.value) == (each.objective, each.drift)
    assert last.drift < np.interp(last.objective, *zip(*(each[1:] for each in result.padding), strict=True))


def test_the_command_writes_plans_figures_and_a_page(tmp_path):
    files = ["--out", tmp_path / "plans", "--out", tmp_path / "front.json", "--report", tmp_path / "front.html"]
    words = ["front", ROOT / "scenarios" / "la01_random_times.toml", "--points", 3, "--iterations", 2, *files]
    done = CliRunner().invoke(app, list(map(str, words)))
    assert done.exit_code == 0 and "Buffers lower the drift" in done.output
    points = json.loads((tmp_path / "front.json").read_text())["points"]
    assert len(dsga_sim.load_plan(tmp_path / "plans" / f"plan-{len(points)}.json").planned_starts) == len(
        points[-1]["plan"]["planned_starts"]
    )
    assert "What stability costs" in (tmp_path / "front.html").read_text()


def test_a_shop_in_which_nothing_varies_has_no_drift_to_lower():
    with pytest.raises(InputError, match="nothing varies"):
        dsga_sim.front("ft06")
    with pytest.raises(InputError, match="nothing varies"):
        dsga_sim.solve(Scenario(dsga_sim.load("ft06").shop, {"objective": {"drift_cost": 1}}))


@pytest.mark.parametrize("rules", [None, ["SPT"]])
def test_a_benchmark_shows_the_drift(rules):
    result = dsga_sim.benchmark(ft06(), rules=rules, **QUICK)
    assert result.runs[0]["drift"] == dsga_sim.solve(ft06(), **QUICK).drift.value
    assert all(row["drift"] > 0 for row in result.instances) and "Drift" in tables(result)[0].headers


def test_planned_starts_are_found_in_a_model_and_among_arrivals():
    objective = {"measure": "flow_time", "drift_cost": 60}
    options = QUICK | {"iterations": 1, "replications": 30}
    in_model = dsga_sim.solve(Scenario(dsga_sim.load("ft06").shop, {"objective": objective}), model=Forklift, **options)
    among_arrivals = dsga_sim.solve(
        ft06(objective=objective | {"drift_cost": 600}, arrivals=[{"load": 0.2}]), **options
    )
    for result in in_model, among_arrivals:
        assert result.plan.planned_starts and result.objective.value < min(each.value for each in result.baselines)
