"""The local search for the dispatch policy: an evolution strategy on priorities.

Under dispatch one swap changes little on average and much in each run, so weighing moves one at a time drowns in
noise. Here every replication is run twice, with all priorities nudged one way and then the opposite way, and the
difference speaks about all of them at once (Salimans et al. 2017).
"""

from collections.abc import Callable

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.evaluator import deciding_range
from dsga_sim.search.tuning.dispatch_lanes import dispatcher_in_lanes
from dsga_sim.simulation.compiled.dispatch import priority_batch, run_batch
from dsga_sim.simulation.control import DISPATCH, ControlPolicy
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, blank_runs

_PERTURBATION = 0.1, 0.03  # its standard deviation, at the first step and the last
_RATE = 0.3, 0.03  # the step, as a share of the nudge
_WHOLE_JOBS = 0.2  # the part of a nudge that a job's operations share
_PAIRS = 32
_STEPS = 4  # for each operation


def climb(
    problem: ProblemData,
    sequence: np.ndarray,
    sample: Callable[[int], Draws],
    budget: Budget,
    random: np.random.Generator,
) -> np.ndarray:
    """Take steps that shrink toward the last of them, or toward the deadline. Keys are shares of the order's length."""
    arrays = problem.arrays
    count = len(arrays.options)
    pace = budget.pace()
    pairs = max(2, min(_PAIRS, 100_000 // count))
    steps = _STEPS * len(sequence)
    keys = np.full(count, np.inf, np.float32)
    keys[sequence] = np.arange(len(sequence)) / len(sequence)
    keys[problem.pinned] = np.arange(-len(problem.pinned), 0) - 10
    options_of_job = np.bincount(arrays.options["job"], minlength=len(arrays.jobs))
    in_lanes = dispatcher_in_lanes(problem, sequence)
    for step in range(steps):
        if (spent := max(step / steps, pace())) >= 1 or budget.over:
            break
        if step % 4 == 0:  # drawing costs nearly as much as running
            draws = sample(pairs)
        perturbation, rate = (first * (last / first) ** spent for first, last in (_PERTURBATION, _RATE))
        whole_jobs = _WHOLE_JOBS * (random.random((pairs, len(arrays.jobs)), np.float32) - 0.5) - 0.5
        perturbations = random.random((pairs, count), np.float32) + whole_jobs.repeat(options_of_job, axis=1)
        perturbations *= 12**0.5 * perturbation  # a uniform draw has a variance of 1/12
        perturbations[:, problem.pinned] = 0
        priorities = np.concatenate([keys + perturbations, keys - perturbations])
        completion = in_lanes(priorities, draws) if in_lanes else _in_engine(problem, priorities, draws)
        if completion is None:
            break
        outcomes = problem.measure(problem.scenario.objective.measure, completion.reshape(2, pairs, -1), draws.releases)
        keys += rate * downhill(problem, outcomes, perturbations)
    return sequence[np.argsort(keys[sequence], kind="stable")]


def downhill(problem: ProblemData, outcomes: np.ndarray, perturbations: np.ndarray) -> np.ndarray:
    """A weighted mean of the nudges, from the outcomes [(with it, with its opposite), nudge]."""
    scores = np.clip(outcomes, *deciding_range(problem, outcomes)) + 0.02 * outcomes
    gain = scores[1] - scores[0]
    weights = gain / (np.sqrt(len(gain) * (gain * gain).sum()) or 1)
    return np.einsum("p,po->o", weights.astype(perturbations.dtype), perturbations)


def _in_engine(problem: ProblemData, priorities: np.ndarray, draws: Draws) -> np.ndarray | None:
    runs = blank_runs(problem.sizes, len(priorities), 1, detailed=False)
    sequences = priority_batch(
        problem.arrays, problem.crews, ControlPolicy(np.empty(0), DISPATCH), priorities.astype(float)
    )
    run_batch(problem.arrays, problem.crews, sequences, draws, runs)
    return runs.completion if (runs.outcome == FINISHED).all() else None
