"""The local search for dispatch under uncertainty: the evolution strategy, on each operation's priority."""

from collections.abc import Callable

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.tuning.evolution_strategy import EvolutionStrategy, Level, uniform_noise
from dsga_sim.simulation.compiled.dispatch import priority_batch
from dsga_sim.simulation.control import PLAIN_DISPATCH
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws

_WHOLE_JOBS = 0.2  # the part of a perturbation that a job's operations share
_STEPS = 4  # for each operation
_STEPS_A_SAMPLE = 4  # drawing costs nearly as much as running


def tune_priorities(
    problem: ProblemData,
    sequence: np.ndarray,
    sample: Callable[[int], Draws],
    budget: Budget,
    random: np.random.Generator,
) -> np.ndarray:
    """Return the sequence after steps that shrink toward the last of them, or toward the deadline."""
    level = _Priorities(problem, sequence)
    strategy = EvolutionStrategy(level, budget)
    steps = _STEPS * len(sequence)
    pace = budget.pace()
    for step in range(steps):
        if (spent := max(step / steps, pace())) >= 1 or budget.over:
            break
        if step % _STEPS_A_SAMPLE == 0:
            draws = sample(level.pairs)
        if not strategy.step(draws, spent, random):
            break
    return sequence[np.argsort(level.point[sequence], kind="stable")]


class _Priorities(Level):
    """A priority for each option, as a share of the sequence's length. An option that is not used has infinity."""

    sigma, rate = (0.1, 0.03), (0.3, 0.03)

    def __init__(self, problem: ProblemData, sequence: np.ndarray) -> None:
        arrays = problem.arrays
        self.problem = problem
        self.pairs = max(2, min(32, 100_000 // len(arrays.options)))
        self.point = np.full(len(arrays.options), np.inf, np.float32)
        self.point[sequence] = np.arange(len(sequence)) / len(sequence)
        self.point[problem.pinned] = np.arange(-len(problem.pinned), 0) - 10
        self._options_of_job = np.bincount(arrays.options["job"], minlength=len(arrays.jobs))

    def perturbations(self, random: np.random.Generator) -> np.ndarray:
        of_jobs = _WHOLE_JOBS * uniform_noise((self.pairs, len(self._options_of_job)), random)
        perturbations = super().perturbations(random)
        perturbations += of_jobs.repeat(self._options_of_job, axis=1)
        perturbations[:, self.problem.pinned] = 0
        return perturbations

    def outcomes(self, points: np.ndarray, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        problem = self.problem
        batch = priority_batch(problem.arrays, problem.crews, PLAIN_DISPATCH, points.astype(float))
        outcomes, completion = Evaluator(problem, draws).batch_outcomes(batch)
        return outcomes[:, 0], completion[:, 0]
