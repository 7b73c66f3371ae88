"""Planning a long stream window by window."""

import random

import numpy as np
import pytest

import dsga_sim
from dsga_sim.search import stream_windows, thresholds
from dsga_sim.search.budget import Budget, Monitor, unlimited
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rule_control

MESSY = {"work_centres": [{"name": "A", "count": 2}], "shifts": [{"period": 100, "open": [[0, 90]]}]}


def stream(gap, **settings):
    dice = random.Random(1)
    routes = [[dsga_sim.Option(name, dice.randint(1, 19)) for name in dice.sample("ABCD", 3)] for _ in range(60)]
    jobs = [dsga_sim.Job(f"J{number}", route, gap * number) for number, route in enumerate(routes)]
    return ProblemData(dsga_sim.Scenario(dsga_sim.Shop(jobs), {"objective": {"measure": "flow_time"}} | settings))


@pytest.mark.parametrize("settings", [{}, MESSY])
def test_the_windows_join_into_a_plan_that_beats_the_rule(settings, monkeypatch):
    problem = stream(8, **settings)
    monkeypatch.setattr(stream_windows, "Budget", lambda monitor, *_: Budget(monitor, None, 3))
    sequence = stream_windows.plan_in_windows(problem, unlimited(), np.random.default_rng(1))
    assert sorted(problem.arrays.options["operation"][sequence]) == list(range(180))
    evaluator = Evaluator(problem, mean_draws(problem))
    assert evaluator.of(sequence) < evaluator.of_control(rule_control(problem, "2PT+WINQ+NPT", "pull"))


def test_it_gives_up_when_interrupted():
    budget = Budget(Monitor(interrupted=True), None, None)
    assert stream_windows.plan_in_windows(stream(8), budget, np.random.default_rng(1)) is None


def test_only_spread_releases_make_a_stream(monkeypatch):
    monkeypatch.setattr(thresholds, "LONG_STREAM", 100)
    assert stream_windows.is_a_long_stream(stream(8), unlimited())
    assert not stream_windows.is_a_long_stream(stream(1), unlimited())
    assert not stream_windows.is_a_long_stream(stream(8, setups=[{"time": 1}]), unlimited())
