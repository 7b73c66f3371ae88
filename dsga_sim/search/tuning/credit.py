"""Which part of a run's cost a nudge may have caused.

Tardiness and flow time run up hour by hour, as long as a job is late or in the shop. A nudge to one job cannot change
what ran up before that job came, so judging it by the rest leaves out much of the noise that all the other nudges make.
Letting later costs fade as well would make plans short-sighted.
"""

import numpy as np

from dsga_sim.search.annealing.critical_paths import goals_of
from dsga_sim.simulation.problem.data import ProblemData

_PERIODS = 24


def applies(problem: ProblemData) -> bool:
    objective = problem.scenario.objective
    by_mean = objective.risk == "mean" or not problem.random
    return by_mean and objective.measure in ("weighted_tardiness", "flow_time")


class Credit:
    def __init__(self, problem: ProblemData, records: np.ndarray) -> None:
        """`records` are some runs of the ranking that is being nudged."""
        jobs = problem.arrays.jobs
        owners = problem.arrays.operations["job"]
        _, self.targets, self.weights = goals_of(problem)
        self.edges = np.linspace(problem.arrays.now, records["done"].max() + 1, _PERIODS + 1)[1:]
        is_first = np.arange(len(owners)) == jobs["first"][owners]
        arrival = np.where(is_first, jobs["release"][owners], np.roll(records["done"].min(axis=0), 1))
        self.of_operations = (self.edges > arrival[:, None]).astype(np.float32)  # [operation, period]
        self.of_jobs = self.of_operations[np.minimum(jobs["first"], len(owners) - 1)]
        self.edges[-1] = np.inf

    def costs(self, completion: np.ndarray) -> np.ndarray:
        """What runs up in each [run, period], given the completions [run, job]."""
        until = np.maximum(np.minimum(completion[:, None, :], self.edges[:, None]) - self.targets, 0)
        return np.diff(np.einsum("rpj,j->rp", until, self.weights), axis=1, prepend=0)


def downhill_by_period(shares: np.ndarray, costs: np.ndarray, perturbations: np.ndarray) -> np.ndarray:
    """Like `downhill`, given the costs [(nudged, opposite), nudge, period] and each entry's `shares` in them."""
    gains = np.einsum("np,ep->ne", (costs[1] - costs[0]).astype(np.float32), shares)
    spread = np.sqrt(len(gains) * np.einsum("ne,ne->e", gains, gains))
    return np.einsum("ne,ne->e", gains, perturbations) / np.where(spread > 0, spread, 1)
