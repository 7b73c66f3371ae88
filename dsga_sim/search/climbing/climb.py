"""A local search that knows nothing of the shop. It is given a cost, and moves that say what may move.

Each step measures a batch of neighbours, and takes the best unless that is worse.
It serves wherever no fast search has a picture of the cost: ties, replans, idling, random crews and users' models.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.merit import best_of

# A candidate is a plan, in whatever form its moves and its cost agree on.
# Moves yield batches of neighbours, until one is taken.
type Moves[Candidate] = Callable[[Candidate], Iterator[Sequence[Candidate]]]
type Cost[Candidate] = Callable[[Sequence[Candidate]], np.ndarray]  # gives a value, or a row of `Merit`, for each


class Climbed[Candidate](NamedTuple):
    """Where a climb led."""

    best: Candidate  # the start itself, if nothing was better
    value: float  # of the best
    last: Candidate


def climb[Candidate](
    start: Candidate,
    moves: Moves[Candidate],
    cost: Cost[Candidate],
    budget: Budget,
    random: np.random.Generator | None = None,
    *,
    most: float = math.inf,
    patience: float = math.inf,
    sideways: float = 0,
    temperature: float = 0,
) -> Climbed[Candidate]:
    """Climb until the budget or the moves end, `most` neighbours are tried, or `patience` of them have brought no gain.

    An equal neighbour is taken with the chance `sideways`, and a worse one as in annealing at this `temperature`.
    """

    def merits(batch: Sequence[Candidate]) -> np.ndarray:
        found = cost(batch)
        return found if found.ndim > 1 else np.column_stack([found, np.zeros((len(found), 2))])

    here = best = start
    current = least = merits([start])[0]
    lowest, tried, last_gain, batches = current[0], 0, 0, moves(start)
    while tried < most and tried - last_gain < patience and not budget.over and (batch := next(batches, None)):
        found, tried = merits(batch), tried + len(batch)
        lowest = min(lowest, found[:, 0].min())
        if number := best_of(np.vstack([least, found]), lowest):
            best, least, last_gain = batch[number - 1], found[number - 1], tried
        scores, is_barred = found.copy(), (found == current).all(axis=1)
        if random:
            scores[:, 0] -= temperature * random.exponential(size=len(batch))
            is_barred &= random.random(len(batch)) >= sideways
        scores[is_barred] = math.inf
        if (number := best_of(np.vstack([scores, current]), lowest)) < len(batch) and scores[number, 0] < math.inf:
            here, current, batches = batch[number], found[number], moves(batch[number])
    return Climbed(best, float(least[0]), here)
