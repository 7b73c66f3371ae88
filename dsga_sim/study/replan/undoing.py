"""Undo those moves of a search that gain nothing, so that a new plan stays close to the old."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsga_sim.search.climbing.climb import climb
from dsga_sim.search.merit import Merit
from dsga_sim.search.ranking import Ranking
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.replan.acceptance import Trials

_GAIN_GIVEN_UP = 0.05  # the largest share, as a sample cannot tell a needless move from one that gains little
_PROMISES_GIVEN_UP = 0.25  # for the same reason


def without_needless_moves(
    problem: ProblemData, new: ControlPolicy, old: ControlPolicy, trials: Trials, for_figure: int = 0
) -> ControlPolicy:
    """Return the new plan with every move undone that can be undone at little or no cost.

    Moves are undone in batches, in the order of the jobs. If undoing a batch costs too much, each half is tried.
    `for_figure` is the place in `Merit` of what the moves were made for. Undoing may not cost a promise either.
    """
    if new.rule or old.rule or (new.policy == PULL) != (old.policy == PULL) or trials.budget.over:
        return new
    after, before = Ranking.of(problem, new), Ranking.of(problem, old)
    operation_of = problem.arrays.options["operation"]
    has_moved, restoring = _restoring_keys(after, before)

    def with_undone(undone: np.ndarray) -> ControlPolicy:
        allowed = np.where(undone[operation_of], before.allowed, after.allowed)
        return replace(after, keys=np.where(undone, restoring, after.keys), allowed=allowed).control()

    def moves_left(batch: Sequence[np.ndarray]) -> np.ndarray:
        """Return how many moves are not undone, or infinity if undoing the others costs too much."""
        (undone,) = batch
        found = trials.cost.of(with_undone(undone)) if undone.any() else merit
        keeps_promises = found.broken <= merit.broken + _PROMISES_GIVEN_UP * problem.random
        is_no_worse = for_figure == 0 or found.value <= merit.value
        costs_little = found[for_figure] <= value + allowance * undone.sum() / has_moved.sum()
        return np.array([(has_moved & ~undone).sum() if keeps_promises and is_no_worse and costs_little else np.inf])

    def halves(undone: np.ndarray) -> Iterator[list[np.ndarray]]:
        """Go on with the batches that wait, and then make one more pass over the moves that are left."""
        for is_new_pass in (False, True):
            batches.extend([np.flatnonzero(has_moved & ~undone)] * is_new_pass)
            while batches and len(batch := batches.popleft()):
                yield [undone | np.isin(np.arange(len(undone)), batch)]
                batches.extend(np.array_split(batch, 2) if len(batch) > 1 else ())

    merit, batches = trials.cost.of(new), deque[np.ndarray]()
    value, old_value = merit[for_figure], trials.cost.of(old)[for_figure]
    if np.isinf(value) or not has_moved.any():
        return new
    is_exact = not problem.random and Merit._fields[for_figure] != "delay"
    allowance = 0 if is_exact or np.isinf(old_value) else _GAIN_GIVEN_UP * max(0, old_value - value)
    undone = climb(np.zeros(len(has_moved), bool), halves, moves_left, trials.budget, most=trials.most).best
    return with_undone(undone) if undone.any() else new


def _restoring_keys(after: Ranking, before: Ranking) -> tuple[np.ndarray, np.ndarray]:
    """Return which operations have moved, and for each the key that puts it back among those that have not."""
    operation_of = after.problem.arrays.options["operation"]
    has_moved = np.zeros(len(after.keys), bool)
    has_moved[operation_of[after.allowed != before.allowed]] = True
    restoring = after.keys.copy()
    lists = before.lists
    for number in np.unique(lists):
        members = np.flatnonzero(lists == number)
        in_old_order = members[np.argsort(before.keys[members], kind="stable")]
        candidates = np.flatnonzero(~has_moved[in_old_order])
        new_places = np.lexsort((in_old_order[candidates], after.keys[in_old_order[candidates]]))
        stayed = candidates[new_places[longest_increasing_subsequence(new_places.tolist())]]
        has_moved[np.delete(in_old_order, stayed)] = True
        anchors = after.keys[in_old_order[stayed]] if len(stayed) else after.keys[members[:1]]
        places = [-1, *stayed, len(members)]
        keys = [anchors[0] - 1, *anchors[: len(stayed)], anchors[-1] + 1]
        restoring[in_old_order] = np.interp(np.arange(len(members)), places, keys)
    return has_moved, restoring


def longest_increasing_subsequence(values: Sequence[int]) -> list[int]:
    """Return the indices of a longest strictly increasing subsequence."""
    ends: list[int] = []  # for each length, the place of the lowest value in which such a subsequence ends
    previous = []
    for place, value in enumerate(values):
        length = bisect_left(ends, value, key=values.__getitem__)
        previous.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [place]
    places = ends[-1:]
    while places and previous[places[-1]] >= 0:
        places.append(previous[places[-1]])
    return places[::-1]
