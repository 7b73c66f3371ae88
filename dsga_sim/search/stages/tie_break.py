"""The stage that picks, among plans of equal objective, one that keeps promises and gets work done sooner."""

import numpy as np

from dsga_sim.model.objectives import MAKESPAN
from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing.costs import MeritCost
from dsga_sim.search.climbing.moves import climb_plan
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.evaluator import Evaluator, affordable_sample
from dsga_sim.search.expediting import with_expedited_first
from dsga_sim.search.merit import best_of
from dsga_sim.search.starts import pull_by_starts, realised_sequence
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream

_PATIENCE = 8  # neighbours for each operation
# Operations in the sample of a random shop on which plans are climbed, and in that on which the gain is checked.
_CLIMBING, _CHECKING = 1500, 40_000
_FIRST_UNSEEN = 2 * 10**6  # the number of a replication that no race reaches
_MOST_STARTS = 6


def break_ties(search: Search, findings: Findings) -> None:
    """Put in front a plan that is at least as good as the winner, and has more merit."""
    problem = search.problem
    winner = findings.finalists[0] = with_expedited_first(problem, findings.finalists[0], search.expedited)
    if winner.rule or problem.model or search.fitness or search.method != "hybrid" or search.budget.monitor.interrupted:
        return
    if not problem.measure.is_regular or winner.holds is not None:  # sooner is then no better
        return
    budget = _budget(search)
    if search.is_overdue:
        return
    starts = [winner]
    for other in (
        [winner, *findings.rules[:_MOST_STARTS]]
        if problem.scenario.has_due_dates or problem.measure != MAKESPAN
        else ()
    ):
        if not budget.over:
            starts.append(with_expedited_first(problem, _without_idling(search, other, winner), search.expedited))
    cost, rows = _cost(search, _CLIMBING, 0), []
    for each in starts:
        if search.is_overdue:
            return
        rows.append(cost.of(each))
    start = starts[best_of(found := np.array(rows), found[:, 0].min())]
    better = climb_plan(problem, start, search.movable, cost.evaluator.draws, cost, budget, search.random, _PATIENCE)
    better = better if with_expedited_first(problem, better, search.expedited) is better else start
    if better is not winner and problem.random:  # a small sample makes plans look equal that are not
        if search.is_overdue:
            return
        cost = _cost(search, _CHECKING, _FIRST_UNSEEN)
        found = np.array([cost.of(winner), cost.of(better)])
        better = (winner, better)[best_of(found, found[:, 0].min())]
    if better is not winner:
        findings.finalists.insert(0, better)


def _budget(search: Search) -> Budget:
    """Return the time for ties: a little past the deadline at least, and more if the search ended early.

    A plain benchmark gets only the least, since whoever solves one wants its makespan, and soon.
    """
    whole, problem = search.budget.whole, search.problem
    least, most = thresholds.TIES
    if whole.iterations or whole.seconds is None:
        return whole.part(most)
    has_dates = problem.scenario.has_due_dates or problem.scenario.clock.start or problem.progress.now
    if problem.measure == MAKESPAN and not has_dates:
        most = least
    return search.budget.at_least(least * whole.seconds, most * whole.seconds)


def _cost(search: Search, operations: int, first: int) -> MeritCost:
    """Return the merit on a sample of about so many operations, from the replication `first` on."""
    problem = search.problem
    count = int(np.clip(operations // len(problem.steps), 8, 1000)) if problem.random else 1
    count = affordable_sample(problem, count, search.budget)
    draws = draw(problem, stream(search.random_seed, Purpose.CHOOSE), first, count)
    return MeritCost(Evaluator(problem, draws, budget=search.budget.whole.overtime()), search.promised)


def _without_idling(search: Search, control: ControlPolicy, like: ControlPolicy) -> ControlPolicy:
    """Return a plan under the policy of `like`, in which no machine idles while work waits for it.

    Waiting work ranks by when it starts under `control`.
    """
    pulled = pull_by_starts(search.problem, control)
    return pulled if like.policy == PULL else ControlPolicy(realised_sequence(search.problem, pulled), like.policy)
