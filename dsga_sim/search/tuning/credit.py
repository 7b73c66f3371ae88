"""Which part of a run's cost a perturbation may have caused.

Tardiness and flow time run up hour by hour, for as long as a job is late or in the shop.
Perturbing one job cannot change what ran up before that job came.
So judging it by the rest leaves out much of the noise that all the other perturbations make.
Letting later costs fade as well would make plans short-sighted.
"""

import numpy as np

from dsga_sim.search.features import Feature, features_of
from dsga_sim.search.goal import goal_of
from dsga_sim.simulation.problem.data import ProblemData

_PERIODS = 24


def runs_up_over_time(problem: ProblemData) -> bool:
    """Say whether the objective is a mean of costs that can be split by period."""
    is_a_mean = problem.scenario.objective.risk == "mean" or not problem.random
    return is_a_mean and Feature.SUM_OVER_JOBS in features_of(problem)


class Credit:
    """Splits a run's cost into periods, and charges each entry of a vector with the periods that it can affect."""

    def __init__(self, problem: ProblemData, records: np.ndarray, operations: np.ndarray) -> None:
        """`records` are some runs at the present point. An entry acts from when its one of `operations` arrives."""
        jobs = problem.arrays.jobs
        owners = problem.arrays.operations["job"]
        self._goal = goal_of(problem)
        self._edges = np.linspace(problem.arrays.now, records["done"].max() + 1, _PERIODS + 1)[1:]
        is_first = np.arange(len(owners)) == jobs["first"][owners]
        arrival = np.where(is_first, jobs["release"][owners], np.roll(records["done"].min(axis=0), 1))
        arrival = np.append(arrival, -np.inf)  # for NONE, an entry that acts throughout
        self._answers_for = (self._edges > arrival[operations, None]).astype(np.float32)  # [entry, period]
        self._edges[-1] = np.inf

    def costs(self, completion: np.ndarray) -> np.ndarray:
        """Return what runs up in each [run, period], given the completions [run, job]."""
        until = np.maximum(np.minimum(completion[:, None, :], self._edges[:, None]) - self._goal.target, 0)
        return np.diff(np.einsum("rpj,j->rp", until, self._goal.weight), axis=1, prepend=0)

    def direction(self, costs: np.ndarray, perturbations: np.ndarray) -> np.ndarray:
        """Estimate a descent direction from the costs [(perturbed, opposite), pair, period]."""
        gains = np.einsum("np,ep->ne", (costs[1] - costs[0]).astype(np.float32), self._answers_for)
        spread = np.sqrt(len(gains) * np.einsum("ne,ne->e", gains, gains))
        return np.einsum("ne,ne->e", gains, perturbations) / np.where(spread > 0, spread, 1)
