"""Ranks control policies, with few replications for the poor ones and many for the close ones."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.evaluator import Evaluator, deciding_range, risks
from dsga_sim.simulation.arrivals.open_shop import cost_of_a_run
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.engine import Engine, batch_size, in_batches, threads_for
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import Key

_MOST_OPERATIONS = 4_000_000  # simulated for any one entrant
# Operations, so that even a large shop has a round in a short time.
_FIRST_ROUND, _FIRST_ROUND_IN_A_MODEL = 20_000, 1000
_MOST_REPLICATIONS = 20_000
_PER_ITERATION = 200  # replications, so that a short search is not followed by a long race
_DOUBT = 3  # standard errors behind the leader at which an entrant is dropped


class Ranked(NamedTuple):
    """The result of a race."""

    order: list[int]  # the entrants' indices, the best first; those that time did not reach come last, in their order
    reached: int  # how many were run at all


def race(
    problem: ProblemData,
    entrants: Sequence[ControlPolicy],
    stream_key: Key,
    engine: Engine,
    budget: Budget,
    workers: int,
    assured: int = 0,
    most_runs: float = math.inf,
) -> Ranked:
    """Rank the entrants by their objective.

    Each round doubles the replications, and drops the entrants that are clearly behind the leader.
    Rounds that stay within the `assured` replications are held even past the deadline.
    After the first, no round is begun that would bring all entrants' runs together to more than `most_runs`.
    """
    most = max(8, min(_MOST_REPLICATIONS, _MOST_OPERATIONS // cost_of_a_run(problem))) if problem.random else 1
    most = min(most, _PER_ITERATION * (budget.whole.iterations or most))
    first_round = _FIRST_ROUND_IN_A_MODEL if problem.model else _FIRST_ROUND
    workers = threads_for(engine, workers)
    running = list(range(len(entrants)))
    dropped = list[int]()
    reached = runs = 0
    outcomes = np.empty((len(entrants), 0))

    def measure(budget: Budget, first: int, count: int) -> np.ndarray:
        """Return the outcomes [entrant, replication] of one batch, with NaN for those that were not run."""
        values = np.full((len(entrants), count), np.nan)
        draws = draw(problem, stream_key, first, count) if not budget.over else None
        for index in running:
            if draws is None or budget.over:
                break
            values[index] = Evaluator(problem, draws, engine, budget).outcomes(entrants[index])[0]
        return values

    while len(running) > 1 and (done := outcomes.shape[1]) < most:
        stop = min(most, 2 * done or max(2, min(32, first_round // cost_of_a_run(problem))))
        of_round = Budget(budget.monitor, None, None) if stop <= assured else budget
        runs += len(running) * (stop - done)
        if of_round.over or (done and runs > most_runs):
            break
        size = min(batch_size(problem, engine), -(-(stop - done) // workers))
        more = np.hstack(list(in_batches(partial(measure, of_round), done, stop, size, workers)))
        if not done:  # if time ran out in the first round, the race is among those that were reached
            dropped = [index for index in running if np.isnan(more[index, 0])]
            running = [index for index in running if index not in dropped]
            reached = len(running)
        outcomes = np.hstack([outcomes, more[:, ~np.isnan(more[running]).any(axis=0)]])
        if not running or not outcomes.size:
            break
        running = [running[place] for place in np.argsort(risks(problem, outcomes[running]), kind="stable")]
        behind = [index for index in running[1:] if _clearly_behind(problem, outcomes[index], outcomes[running[0]])]
        running = [index for index in running if index not in behind]
        dropped = behind + dropped
    return Ranked(running + dropped, reached)


def _clearly_behind(problem: ProblemData, outcomes: np.ndarray, leader: np.ndarray) -> bool:
    """Say whether paired outcomes show that an entrant cannot win, or that it does just what the leader does."""
    if not np.isfinite(outcomes).all():
        return True
    objective = problem.scenario.objective
    if len(leader) >= 4 and outcomes.min() > 1.2 * leader.max() > 0:  # far behind in every run
        return True
    if len(leader) * (1 if objective.risk == "mean" else 1 - objective.level) < 16:  # too few runs to tell
        return False
    low, high = deciding_range(problem, leader)
    gaps = np.clip(outcomes, low, high) - np.clip(leader, low, high)
    return bool(gaps.mean() > _DOUBT * gaps.std() / np.sqrt(len(gaps)) or np.array_equal(outcomes, leader))
