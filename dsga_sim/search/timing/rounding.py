"""Rounds planned starts to times that a person would write."""

import math

import numpy as np

from dsga_sim.model.settings import SECONDS
from dsga_sim.simulation.problem.data import ProblemData


def grain_of(problem: ProblemData) -> int:
    """Return the ticks in a whole minute or else in a round share of the unit, of which an operation has hundreds."""
    clock = problem.scenario.clock
    minute = problem.scale * 60 / SECONDS[clock.unit] if clock.start and clock.unit else math.inf
    if minute <= problem.mean_time / 10 and minute % 1 == 0:
        return int(minute)
    ticks = problem.scale * 10 ** math.floor(math.log10(problem.mean_time / problem.scale / 100))
    return round(ticks) if ticks >= 1 and math.isclose(ticks, round(ticks)) else 1


def rounded(problem: ProblemData, ticks: np.ndarray) -> np.ndarray:
    """Return these times at the nearest whole grain."""
    return np.rint(ticks / (grain := grain_of(problem))).astype(np.int64) * grain
