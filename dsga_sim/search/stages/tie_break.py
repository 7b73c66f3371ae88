"""The stage that picks, among plans of equal objective, one that keeps promises and gets work done sooner."""

import numpy as np

from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing import climb
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.evaluator import Evaluator, affordable_sample
from dsga_sim.search.expediting import with_expedited_first
from dsga_sim.search.merit import best_of, merits
from dsga_sim.search.starts import pull_by_starts, realised_sequence
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.runs import Draws, Runs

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
    budget = _budget(search)
    if search.is_overdue:
        return
    starts = [winner]
    for other in (
        [winner, *findings.rules[:_MOST_STARTS]] if problem.scenario.has_due_dates or not _is_makespan(search) else ()
    ):
        if not budget.over:
            starts.append(with_expedited_first(problem, _without_idling(search, other, winner), search.expedited))
    draws, rows = _sample(search, _CLIMBING, 0), []
    for each in starts:
        if search.is_overdue:
            return
        rows.append(merit_on(search, each, draws))
    found = np.vstack(rows)
    better = improved(search, starts[best_of(found, found[:, 0].min())], search.movable, budget)
    if better is not winner and problem.random:  # a small sample makes plans look equal that are not
        if search.is_overdue:
            return
        draws = _sample(search, _CHECKING, _FIRST_UNSEEN)
        found = np.vstack([merit_on(search, each, draws) for each in (winner, better)])
        better = (winner, better)[best_of(found, found[:, 0].min())]
    if better is not winner:
        findings.finalists.insert(0, better)


def improved(search: Search, control: ControlPolicy, movable: np.ndarray, budget: Budget) -> ControlPolicy:
    """Return the plan of most merit that a hill climb on these operations reaches."""
    draws = _sample(search, _CLIMBING, 0)
    found = climb(
        search.problem,
        control,
        movable,
        draws,
        lambda runs: _merits(search, runs, draws),
        budget,
        search.random,
        _PATIENCE,
    )
    if (
        found is control
        or search.expedited is None
        or with_expedited_first(search.problem, found, search.expedited) is found
    ):
        return found
    return control


def merit_on(search: Search, control: ControlPolicy, draws: Draws) -> np.ndarray:
    """Return a plan's `Merit` on these replications, as a row."""
    return _merits(search, run(search.problem, control, draws, "compiled"), draws)[0]


def _merits(search: Search, runs: Runs, draws: Draws) -> np.ndarray:
    outcomes = Evaluator(search.problem, draws).measured(runs, draws.releases)
    return merits(search.problem, outcomes, runs.completion, search.promised)


def _is_makespan(search: Search) -> bool:
    return search.problem.scenario.objective.measure == "makespan"


def _budget(search: Search) -> Budget:
    """Return the time for ties: a little past the deadline at least, and more if the search ended early.

    A plain benchmark gets only the least, since whoever solves one wants its makespan, and soon.
    """
    whole, problem = search.budget, search.problem
    least, most = thresholds.TIES
    if whole.iterations or whole.seconds is None:
        return whole.part(most)
    has_dates = problem.scenario.has_due_dates or problem.scenario.clock.start or problem.progress.now
    if _is_makespan(search) and not has_dates:
        most = least
    return whole.at_least(least * whole.seconds, most * whole.seconds)


def _sample(search: Search, operations: int, first: int) -> Draws:
    problem = search.problem
    count = int(np.clip(operations // len(problem.steps), 8, 1000)) if problem.random else 1
    count = affordable_sample(problem, count, search.budget)
    return draw(problem, stream(search.random_seed, Purpose.CHOOSE), first, count)


def _without_idling(search: Search, control: ControlPolicy, like: ControlPolicy) -> ControlPolicy:
    """Return a plan under the policy of `like`, in which no machine idles while work waits for it.

    Waiting work ranks by when it starts under `control`.
    """
    pulled = pull_by_starts(search.problem, control)
    return pulled if like.policy == PULL else ControlPolicy(realised_sequence(search.problem, pulled), like.policy)
