"""Stops so frequent that they average out."""

import warnings
from pathlib import Path

import pytest

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.model.errors import InputWarning
from dsga_sim.simulation.control import DISPATCH
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import batch_size, play, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.smoothing import smoothed
from dsga_sim.simulation.rules import rule_control

SAMPLES = Path(__file__).parents[1] / "samples/floor"
SHOP = Shop([Job("A", [Option("M1", 30), Option("M2", 20)]), Job("B", [Option("M2", 10), Option("M1", 40)])])
FLICKER = {"period": 0.008, "open": [[0, 0.004]]}


@pytest.mark.parametrize(("name", "replications"), [("tiny_uptime", 5), ("tiny_shifts", 1)])
def test_half_the_time_lost_doubles_the_optimum(name, replications):
    result = dsga_sim.solve(SAMPLES / f"{name}.toml", time_limit=1, seed=1)
    assert result.objective.value == pytest.approx(2 * 666, rel=0.02)
    assert len(result.samples["makespan"]) == replications
    assert ("only 5 replications" in result.notes[0]) == (replications == 5)
    assert (result.lower_bound or 0) <= result.objective.value
    assert len(result.trace()) == 50


def test_a_replan_judges_its_moves_on_the_smooth_floor_too(monkeypatch):
    flickering_runs = []

    def counted(problem, control, draws, *rest, **keywords):
        flickering_runs.append(problem.has_frequent_stops)
        return run(problem, control, draws, *rest, **keywords)

    settings = {"breakdowns": [{"uptime": {"distribution": "exponential", "mean": 0.002}, "repair": 0.002}]}
    plan = dsga_sim.solve(Scenario(SHOP, settings), policy="sequence", iterations=1, replications=5, seed=1).plan
    rush = Scenario(Shop([*SHOP.jobs, Job("Rush", [Option("M2", 5)])]), settings)
    monkeypatch.setattr("dsga_sim.search.evaluator.run", counted)
    result = dsga_sim.replan(rush, plan, iterations=1, replications=5, seed=1)
    assert result.objective.value == pytest.approx(2 * 70, rel=0.02)
    assert flickering_runs
    assert not any(flickering_runs)


def test_a_long_wait_for_replications_is_announced_before_it_begins():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(InputWarning, match="may take minutes; ask for fewer replications"):
            dsga_sim.simulate(SAMPLES / "tiny_uptime.toml", rule="SPT")
        assert dsga_sim.simulate(SAMPLES / "tiny_uptime.toml", rule="SPT", replications=1).feasible


def test_a_batch_is_one_run_so_that_ctrl_c_is_heard():
    assert batch_size(ProblemData(dsga_sim.load(SAMPLES / "tiny_uptime.toml")), "compiled") == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"shifts": [FLICKER]},
        {"crews": [{"name": "Crew", "size": 1}], "shifts": [FLICKER | {"members": "Crew"}]},
        {"breakdowns": [{"uptime": 0.002, "repair": 0.001}]},
    ],
)
def test_the_smoothed_floor_is_close_to_the_true_one_and_the_trace_is_simpys(settings):
    scenario = Scenario(SHOP, settings)
    problem = ProblemData(scenario)
    smooth, rule = smoothed(problem), rule_control(problem, "SPT", DISPATCH)
    assert problem.has_frequent_stops
    assert not smooth.has_frequent_stops
    true, estimate = (run(each, rule, mean_draws(each), "compiled").completion.max() for each in (problem, smooth))
    assert estimate == pytest.approx(true, rel=0.001)
    played, _ = play(problem, rule, mean_draws(problem))
    ends = sorted(problem.time(visit.end) for visit in played.visits.values())
    assert sorted(each.end for each in dsga_sim.simulate(scenario, rule="SPT").trace(0)) == ends


def test_ordinary_shifts_and_breakdowns_are_left_alone():
    assert not ProblemData(dsga_sim.load(SAMPLES.parents[2] / "scenarios/machine_shop.toml")).has_frequent_stops
