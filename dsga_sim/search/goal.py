"""The objective in the one form that the annealers and the tuner work with.

Each job has a target, and overruns it by however much later it is complete.
Every regular measure is the largest overrun, the weighted total of the overruns, or their count.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.model.objectives import LARGEST, TOTAL
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.data import ProblemData


class Goal(NamedTuple):
    """A measure's form, with each job's target in ticks and its weight."""

    form: int
    target: np.ndarray  # the due date; for flow time the release, and for the makespan zero
    weight: np.ndarray


def goal_of(problem: ProblemData) -> Goal:
    """Return the goal that stands for a problem's measure."""
    measure, jobs = problem.measure, problem.arrays.jobs
    targets = {"zero": np.zeros(len(jobs)), "release": jobs["release"] - problem.waited, "due": problem.dues}
    weight = problem.weights if measure.is_weighted else np.ones(len(jobs))
    return Goal(measure.form, targets[measure.since].astype(float), weight)


@inlined
def larger(one: float, other: float) -> float:
    """Return the larger number. `max` also minds NaN, which takes several instructions in place of one."""
    return one if one > other else other


@inlined
def with_job(form: int, value: float, overrun: float, weight: float) -> float:
    """Return a measure's value once one more job is counted, whose overrun is not below zero."""
    if form == LARGEST:
        return larger(value, overrun)
    if form == TOTAL:
        return value + weight * overrun
    return value + np.sign(overrun)


@inlined
def distance_from_on_time(overrun: float, typical_time: float) -> float:
    """Return a number from 0 to 1 that tilts a count of late jobs, as a job that is nearly on time is nearly saved."""
    return overrun / (overrun + 2 * typical_time)
