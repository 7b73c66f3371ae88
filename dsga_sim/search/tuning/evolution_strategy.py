"""An evolution strategy with mirrored perturbations (Salimans et al. 2017).

Under dispatch or pull, one swap changes little on average and much in each run,
so weighing single moves drowns in noise.
Here each replication is run twice, with all of a vector perturbed one way and then the opposite way.
The difference says something about all its entries at once.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.evaluator import deciding_range
from dsga_sim.search.thresholds import WORTH_THREADS
from dsga_sim.search.tuning.credit import Credit
from dsga_sim.simulation.engine import batch_size, in_batches
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws


class Level:
    """A vector that is tuned, and how to perturb it and to measure it."""

    problem: ProblemData
    point: np.ndarray
    sigma: tuple[float, float]  # the perturbations' standard deviation, at the first step and the last
    rate: tuple[float, float]  # the step, as a share of the perturbation
    pairs = 16  # of mirrored runs in a step

    def perturbations(self, random: np.random.Generator) -> np.ndarray:
        """Return a row for each pair, with a standard deviation of about 1."""
        return uniform_noise((self.pairs, len(self.point)), random)

    def outcomes(self, points: np.ndarray, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Run each row of points on the next replication. Return its measure, and the completions [row, job]."""
        raise NotImplementedError


def uniform_noise(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """Return uniform numbers with a mean of 0 and a standard deviation of 1. Normal ones are slower to draw."""
    return (random.random(shape, np.float32) - 0.5) * 12**0.5


class EvolutionStrategy:
    """Moves a level's point downhill.

    With no noise, a lucky perturbation is as good as it looks, so the best one is kept too.
    """

    def __init__(self, level: Level, budget: Budget, workers: int = 1, credit: Credit | None = None) -> None:
        self.level = level
        self.budget = budget
        self.workers = workers
        self.credit = credit
        self.luckiest_value = math.inf
        self.luckiest = level.point

    def step(self, draws: Draws, spent: float, random: np.random.Generator) -> bool:
        """Take one step, and say whether all its runs finished in time. Steps shrink as the budget is `spent`."""
        level, problem = self.level, self.level.problem
        sigma, rate = (first * (last / first) ** spent for first, last in (level.sigma, level.rate))
        perturbations = level.perturbations(random) * np.float32(sigma)
        parts = on_threads(
            problem, partial(self._mirrored, perturbations, draws), level.pairs, self.workers, self.budget, 2
        )
        if not parts:
            return False
        outcomes, costs = (np.hstack(each) for each in zip(*parts, strict=True))
        if not np.isfinite(outcomes).all():
            return False

        if not problem.random and outcomes.min() < self.luckiest_value:
            is_opposite, pair = divmod(int(outcomes.argmin()), level.pairs)
            self.luckiest_value = float(outcomes.min())
            self.luckiest = level.point + (-perturbations[pair] if is_opposite else perturbations[pair])
        if self.credit:
            level.point = level.point + rate * self.credit.direction(costs, perturbations)
        else:
            level.point = level.point + rate * _direction(problem, outcomes, perturbations)
        return True

    def _mirrored(
        self, perturbations: np.ndarray, draws: Draws, first: int, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return some pairs' outcomes [(perturbed, opposite), pair] and, if credit is given, their costs by period."""
        own = perturbations[first : first + count]
        points = self.level.point + np.concatenate([own, -own])
        own_draws = draws.rows(first, first + count) if self.level.problem.random else draws
        outcomes, completion = self.level.outcomes(points, own_draws)
        costs = self.credit.costs(completion) if self.credit else outcomes
        return outcomes.reshape(2, count), costs.reshape(2, count, -1)


def _direction(problem: ProblemData, outcomes: np.ndarray, perturbations: np.ndarray) -> np.ndarray:
    """Estimate a descent direction from mirrored perturbations.

    `outcomes[0, k]` is the measure at `+perturbations[k]`, and `outcomes[1, k]` at its opposite.
    """
    scores = np.clip(outcomes, *deciding_range(problem, outcomes)) + 0.02 * outcomes
    gain = scores[1] - scores[0]
    weights = gain / (np.sqrt(len(gain) * (gain * gain).sum()) or 1)
    return np.einsum("p,po->o", weights.astype(perturbations.dtype), perturbations)


def on_threads[Result](
    problem: ProblemData, work: Callable[[int, int], Result], items: int, workers: int, budget: Budget, runs: int = 1
) -> list[Result]:
    """Return `work(first, count)` for the parts of a range of items, each on a thread if they are worth one.

    Each item takes so many `runs`. If the budget ends before the last part begins, return nothing.
    """
    threads = workers if items * problem.sizes.operations >= WORTH_THREADS else 1
    size = min(-(-items // threads), max(1, batch_size(problem, "compiled") // runs))

    def if_in_time(first: int, count: int) -> list[Result]:
        return [] if first >= size * threads and budget.over else [work(first, count)]

    parts = list(in_batches(if_in_time, 0, items, size, threads))
    return [part for (part,) in parts] if all(parts) else []
