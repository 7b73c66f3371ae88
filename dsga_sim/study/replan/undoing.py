"""Taking back those of a search's moves that gain nothing."""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.replan.acceptance import Trials
from dsga_sim.study.replan.ranking import Ranking

_GIVEN_BACK = 0.05  # of the gain, at most, where a sample cannot tell an idle move from a slight one


def without_idle_moves(problem: ProblemData, new: ControlPolicy, old: ControlPolicy, trials: Trials) -> ControlPolicy:
    """Moves are undone many at a time, job by job. Where that costs something, each half of them is tried."""
    if new.rule or old.rule or (new.policy == PULL) != (old.policy == PULL):
        return new
    after, before = Ranking.of(problem, new), Ranking.of(problem, old)
    operation_of = problem.arrays.options["operation"]
    has_moved, home = _ways_back(after, before)

    def with_undone(undone: np.ndarray) -> ControlPolicy:
        allowed = np.where(undone[operation_of], before.allowed, after.allowed)
        return replace(after, keys=np.where(undone, home, after.keys), allowed=allowed).control()

    value, old_value = trials(new), trials(old)
    allowance = _GIVEN_BACK * max(0, old_value - value) if problem.random and np.isfinite(old_value) else 0
    undone = np.zeros(len(home), bool)
    goes_on = np.isfinite(value)
    while goes_on and not trials.is_spent:
        goes_on = False
        batches = deque([np.flatnonzero(has_moved & ~undone)])
        while batches and len(batches[0]) and not trials.is_spent:
            batch = batches.popleft()
            trial = undone.copy()
            trial[batch] = True
            if trials(with_undone(trial)) <= value + allowance * trial.sum() / has_moved.sum():
                undone, goes_on = trial, True
            elif len(batch) > 1:
                batches += np.array_split(batch, 2)
    return with_undone(undone) if undone.any() else new


def _ways_back(after: Ranking, before: Ranking) -> tuple[np.ndarray, np.ndarray]:
    """Which operations have moved, and for each the key that puts it back among those that have not."""
    operation_of = after.problem.arrays.options["operation"]
    has_moved = np.zeros(len(after.keys), bool)
    has_moved[operation_of[after.allowed != before.allowed]] = True
    home = after.keys.copy()
    lists = before.lists
    for number in np.unique(lists):
        members = np.flatnonzero(lists == number)
        in_old_order = members[np.argsort(before.keys[members], kind="stable")]
        candidates = np.flatnonzero(~has_moved[in_old_order])
        new_places = np.lexsort((in_old_order[candidates], after.keys[in_old_order[candidates]]))
        stayed = candidates[new_places[longest_rising(new_places.tolist())]]
        has_moved[np.delete(in_old_order, stayed)] = True
        anchors = after.keys[in_old_order[stayed]] if len(stayed) else after.keys[members[:1]]
        places = [-1, *stayed, len(members)]
        keys = [anchors[0] - 1, *anchors[: len(stayed)], anchors[-1] + 1]
        home[in_old_order] = np.interp(np.arange(len(members)), places, keys)
    return has_moved, home


def longest_rising(values: Sequence[int]) -> list[int]:
    """The places of a longest subsequence that rises."""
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
