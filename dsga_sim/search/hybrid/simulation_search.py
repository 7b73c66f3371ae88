"""The local search for whatever the fast ones cannot see: a user's model or fitness, or a rule that is new to them.

The compiled shop proposes moves on its critical paths, others are made blindly, and the evaluator judges them all.
"""

import math
from itertools import islice

import numpy as np

from dsga_sim.search.dsga.chromosome import in_rows
from dsga_sim.search.dsga.descent import neighbours
from dsga_sim.search.dsga.genetic import Solution
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.relinking import with_precedences
from dsga_sim.search.starts import sorted_by_start
from dsga_sim.simulation.problem.data import ProblemData

_ROUNDS = 40
_JOB_MOVES = 4  # in a round
# Moves of single operations in a round. The compiled engine measures many for the cost of one call.
_SMALL_MOVES = {"simpy": 4, "compiled": 32}
_LENIENCE = 0.01  # by about this share a plan may be worse and still be gone on from, where no noise does that


def search_by_simulation(evaluator: Evaluator, start: Solution, random: np.random.Generator) -> Solution:
    """Return the best plan met on a walk that takes the best of a few moves, unless it is clearly worse."""
    problem = evaluator.problem
    count = _SMALL_MOVES[evaluator.engine]
    best = here = Solution(start.value, sorted_by_start(problem, start.sequence))
    small_moves = neighbours(evaluator, in_rows(problem, here.sequence), random, count * _ROUNDS)
    for _ in range(_ROUNDS):
        if evaluator.budget.over:
            break
        moves = [*islice(small_moves, count)]
        moves += [_with_job_moved(problem, here.sequence, random) for _ in range(_JOB_MOVES)]
        values = evaluator(np.array(moves))
        lenience = 0 if problem.random else _LENIENCE * random.exponential()
        if values.min() <= here.value * (1 + math.copysign(lenience, here.value)) and values.min() != here.value:
            here = Solution(float(values.min()), sorted_by_start(problem, moves[values.argmin()]))
            best = min(best, here, key=lambda solution: solution.value)
            small_moves = neighbours(evaluator, in_rows(problem, here.sequence), random, count * _ROUNDS)
    return best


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
