"""Moves for whatever the fast searches cannot see: a user's model or fitness, or a rule that is new to them.

The compiled shop proposes moves on its critical paths, and others are made blindly.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dsga_sim.search.dsga.chromosome import in_rows
from dsga_sim.search.dsga.descent import neighbours
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.relinking import with_precedences
from dsga_sim.search.starts import sorted_by_start
from dsga_sim.simulation.problem.data import ProblemData

_JOB_MOVES = 4  # in a batch
# Moves of single operations in a batch. The compiled engine measures many for the cost of one call.
_SMALL_MOVES = {"simpy": 4, "compiled": 32}


def mixed_moves(
    evaluator: Evaluator, batches: int, random: np.random.Generator, sequence: np.ndarray
) -> Iterator[list[np.ndarray]]:
    """Yield so many batches of a sequence's neighbours, in which single operations or whole jobs have moved."""
    problem, count = evaluator.problem, _SMALL_MOVES[evaluator.engine]
    sequence = sorted_by_start(problem, sequence)
    small_moves = neighbours(evaluator, in_rows(problem, sequence), random, count * batches)
    for _ in range(batches):
        yield [*islice(small_moves, count), *(_with_job_moved(problem, sequence, random) for _ in range(_JOB_MOVES))]


def batch_length(evaluator: Evaluator) -> int:
    """Return how many neighbours a batch of `mixed_moves` has."""
    return _SMALL_MOVES[evaluator.engine] + _JOB_MOVES


def _with_job_moved(problem: ProblemData, sequence: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Move a job, or the start or the rest of it, which unlike a swap seldom deadlocks a shop without buffers."""
    jobs = problem.arrays.options["job"][sequence]
    places = np.flatnonzero(jobs == random.choice(jobs))
    keys = np.arange(len(sequence), dtype=float)
    shift = random.normal(0, len(sequence) * 0.3 * random.random())
    if random.random() < 0.5:
        cut = random.integers(len(places))
        keys[places[cut:] if shift > 0 else places[: cut + 1]] += shift
    else:
        keys[places] = random.uniform(0, len(sequence)) + np.arange(len(places)) * random.uniform(0, 3)
    return with_precedences(problem, sequence[np.argsort(keys, kind="stable")])
