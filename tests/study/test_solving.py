"""`solve` warns when its plan is not the outcome of a full search."""

import math
import signal

import pytest

import dsga_sim


def test_an_interrupted_search_warns():
    interruptions = [signal.SIGINT]

    def interrupt(*_):
        if interruptions:
            signal.raise_signal(interruptions.pop())

    with pytest.warns(RuntimeWarning, match="interrupted"):
        assert dsga_sim.solve("ft10", iterations=50, seed=1, workers=1, on_progress=interrupt).interrupted


def test_a_fitness_that_rejects_every_plan_warns():
    with pytest.warns(RuntimeWarning, match="rejected every plan"):
        dsga_sim.solve("ft06", fitness=lambda plan: math.inf, iterations=1, seed=1)
