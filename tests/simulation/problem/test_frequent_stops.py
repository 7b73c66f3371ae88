"""Stops so frequent that they average out."""

import warnings

import pytest

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.model.errors import InputWarning
from dsga_sim.simulation.control import DISPATCH
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import batch_size, play, run
from dsga_sim.simulation.jit.clock import clock_stopped
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.smoothing import smoothed
from dsga_sim.simulation.rules import rule_control
from tests.shops import SAMPLES, SCENARIOS

SHOP = Shop([Job("A", [Option("M1", 30), Option("M2", 20)]), Job("B", [Option("M2", 10), Option("M1", 40)])])
TINY_SHIFTS = {"period": 0.008, "open": [[0, 0.004]]}


@pytest.mark.parametrize(("name", "replications"), [("tiny_uptime", 5), ("tiny_shifts", 1)])
def test_half_the_time_lost_doubles_the_optimum(name, replications):
    with clock_stopped():  # so the iterations end the search, and the time limit only sets the replications
        result = dsga_sim.solve(SAMPLES / "floor" / f"{name}.toml", iterations=5, time_limit=1, seed=1)
    assert result.objective.value == pytest.approx(2 * 666, rel=0.02)
    assert len(result.samples["makespan"]) == replications
    assert ("only 5 replications" in result.notes[0]) == (replications == 5)
    assert (result.lower_bound or 0) <= result.objective.value
    assert len(result.trace()) == 50


def test_a_replan_judges_its_moves_on_the_smoothed_problem_too(monkeypatch):
    runs_with_stops = []

    def counted(problem, control, draws, *rest, **keywords):
        runs_with_stops.append(problem.has_frequent_stops)
        return run(problem, control, draws, *rest, **keywords)

    settings = {"breakdowns": [{"uptime": {"distribution": "exponential", "mean": 0.002}, "repair": 0.002}]}
    plan = dsga_sim.solve(Scenario(SHOP, settings), policy="sequence", iterations=1, replications=5, seed=1).plan
    rush = Scenario(Shop([*SHOP.jobs, Job("Rush", [Option("M2", 5)])]), settings)
    monkeypatch.setattr("dsga_sim.search.evaluator.run", counted)
    result = dsga_sim.replan(rush, plan, iterations=1, replications=5, seed=1)
    assert result.objective.value == pytest.approx(2 * 70, rel=0.02)
    assert runs_with_stops
    assert not any(runs_with_stops)


def test_a_long_wait_for_replications_is_announced_before_it_begins():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(InputWarning, match="may take minutes; ask for fewer replications"):
            dsga_sim.simulate(SAMPLES / "floor" / "tiny_uptime.toml", rule="SPT")
        assert dsga_sim.simulate(SAMPLES / "floor" / "tiny_uptime.toml", rule="SPT", replications=1).feasible


def test_a_batch_is_one_run_so_that_ctrl_c_is_heard():
    assert batch_size(ProblemData(dsga_sim.load(SAMPLES / "floor" / "tiny_uptime.toml")), "compiled") == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"shifts": [TINY_SHIFTS]},
        {"crews": [{"name": "Crew", "size": 1}], "shifts": [TINY_SHIFTS | {"members": "Crew"}]},
        {"breakdowns": [{"uptime": 0.002, "repair": 0.001}]},
    ],
)
def test_the_smoothed_problem_is_close_to_the_true_one_and_the_trace_is_simpys(settings):
    scenario = Scenario(SHOP, settings)
    problem = ProblemData(scenario)
    smooth, rule = smoothed(problem), rule_control(problem, "SPT", DISPATCH)
    assert problem.has_frequent_stops
    assert not smooth.has_frequent_stops
    true, estimate = (
        run(each, rule, mean_draws(each), "compiled", often=True).completion.max() for each in (problem, smooth)
    )
    assert estimate == pytest.approx(true, rel=0.001)
    played, _ = play(problem, rule, mean_draws(problem))
    ends = sorted(problem.time(visit.end) for visit in played.visits.values())
    assert sorted(each.end for each in dsga_sim.simulate(scenario, rule="SPT").trace(0)) == ends


def test_ordinary_shifts_and_breakdowns_are_left_alone():
    assert not ProblemData(dsga_sim.load(SCENARIOS / "machine_shop.toml")).has_frequent_stops
