"""How plans of about the same objective are told apart: by the promises that they keep, and then by haste.

A book with slack has many plans with no tardiness at all.
One that leaves machines idle today for nothing uses up the time that tomorrow's orders will need.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dsga_sim.search.evaluator import risks
from dsga_sim.simulation.problem.data import ProblemData

NEARLY_EQUAL = 0.01  # the share of the objective within which promises decide
PROMISE_LEVEL = 0.9


class Merit(NamedTuple):
    """A plan's figures, in the order in which they decide. Lower is better in each."""

    value: float  # the objective
    broken: float  # promises; one with a chance below its level counts in part
    delay: float  # see `delays`

    def is_nearly_as_good_as(self, other: Merit) -> bool:
        """Say whether the objective is at most 1% above the other's."""
        return self.value <= other.value + NEARLY_EQUAL * abs(other.value)


def merits(
    problem: ProblemData, outcomes: np.ndarray, completion: np.ndarray, promised: np.ndarray | None
) -> np.ndarray:
    """Return each plan's `Merit` as a row, from its outcomes [plan, replication] and completions [..., job]."""
    broken = np.zeros(len(outcomes)) if promised is None else broken_promises(completion, promised)
    return np.column_stack([risks(problem, outcomes), broken, delays(problem, completion, promised).mean(axis=1)])


def promised_ticks(problem: ProblemData, promises: Mapping[str, float]) -> np.ndarray | None:
    """Return each job's promise in ticks, with infinity for a job that has none, or None if no job has."""
    times = [promises.get(job.name, np.inf) for job in problem.scenario.shop.jobs] if promises else None
    return None if times is None else np.rint(np.multiply(times, problem.scale))


def broken_promises(completion: np.ndarray, promised: np.ndarray) -> np.ndarray:
    """Return how many promises each plan breaks, given completions [plan, replication, job] and promises in ticks.

    A promise was given with a chance of 90%, so only what it has lost of that chance counts.
    """
    holds = (completion <= promised).mean(axis=1)
    return np.maximum(1 - holds / PROMISE_LEVEL, 0).sum(axis=1)


def delays(problem: ProblemData, completion: np.ndarray, promised: np.ndarray | None) -> np.ndarray:
    """Return, for each run, the total time that its jobs have left in the shop, in ticks.

    A job with a due date counts more, by its weight and by the share of its time until then that it uses up.
    A promise that allowed for new orders needs slack for them too, so it counts like a due date.
    """
    start = problem.arrays.jobs["release"]
    in_shop = np.maximum(completion - start, 0)
    wanted = problem.dues if promised is None or not problem.scenario.arrivals else np.minimum(problem.dues, promised)
    used_up = np.minimum(in_shop / np.maximum(wanted - start, 1), 1)
    return (in_shop * (1 + used_up * problem.weights / (problem.weights.mean() or 1))).sum(axis=-1)


def best_of(found: np.ndarray, lowest_value: float) -> int:
    """Return the number of the best row of merits, the first among equals.

    Of those within 1% of the lowest objective, it is one that breaks the fewest promises.
    """
    value, broken, delay = found.T
    nearly_equal = lowest_value + NEARLY_EQUAL * abs(lowest_value)
    return int(np.lexsort((delay, value, broken, np.maximum(value, nearly_equal)))[0])
