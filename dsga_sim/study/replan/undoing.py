"""Undo those moves of a search that gain nothing, so that a new plan stays close to the old."""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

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
    if new.rule or old.rule or (new.policy == PULL) != (old.policy == PULL):
        return new
    after, before = Ranking.of(problem, new), Ranking.of(problem, old)
    operation_of = problem.arrays.options["operation"]
    has_moved, restoring = _restoring_keys(after, before)

    def with_undone(undone: np.ndarray) -> ControlPolicy:
        allowed = np.where(undone[operation_of], before.allowed, after.allowed)
        return replace(after, keys=np.where(undone, restoring, after.keys), allowed=allowed).control()

    def costs_little(undone: np.ndarray) -> bool:
        found, share = trials.merit(with_undone(undone)), undone.sum() / has_moved.sum()
        if found.broken > merit.broken + _PROMISES_GIVEN_UP * problem.random:
            return False
        is_no_worse = for_figure == 0 or found.value <= merit.value
        return is_no_worse and found[for_figure] <= value + allowance * share

    merit = trials.merit(new)
    value, old_value = merit[for_figure], trials.merit(old)[for_figure]
    is_exact = not problem.random and Merit._fields[for_figure] != "delay"
    allowance = 0 if is_exact or np.isinf(old_value) else _GAIN_GIVEN_UP * max(0, old_value - value)
    undone = np.zeros(len(restoring), bool)
    is_progressing = np.isfinite(value)
    while is_progressing and not trials.is_spent:
        is_progressing = False
        batches = deque([np.flatnonzero(has_moved & ~undone)])
        while batches and len(batches[0]) and not trials.is_spent:
            batch = batches.popleft()
            trial = undone.copy()
            trial[batch] = True
            if costs_little(trial):
                undone, is_progressing = trial, True
            elif len(batch) > 1:
                batches += np.array_split(batch, 2)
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
