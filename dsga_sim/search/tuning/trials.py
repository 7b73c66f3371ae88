"""Run rankings under pull, in the compiled engine."""

import numpy as np

from dsga_sim.search.tuning.levels import Features, Rankings
from dsga_sim.simulation.compiled.dispatch import orders_like, run_rows
from dsga_sim.simulation.runs import FINISHED, Draws, blank_runs
from dsga_sim.simulation.strategy import PULL, Score, Strategy

_ANY_PULL = Strategy(np.empty(0), PULL)


def outcomes_of(features: Features, rankings: Rankings, draws: Draws, columns: int = 1) -> np.ndarray:
    """The measure for each [row, column]. The runs take the replications in turn."""
    floor, rows = features.floor, len(rankings.priority)
    orders = orders_like(floor.arrays, floor.crews, _ANY_PULL, _by_option(features, rankings))
    orders.terms["penalty"] = rankings.penalty
    if rankings.latest is not None:
        orders.terms["urgency"] = rankings.urgency
        orders = orders._replace(latest=rankings.latest.take(floor.arrays.options["operation"], axis=1))
    runs = blank_runs(floor.sizes, rows, columns, detailed=False)
    run_rows(floor.arrays, floor.crews, orders, draws, runs)
    releases = draws.releases[np.arange(rows * columns) % len(draws.keys)].reshape(runs.completion.shape)
    measured = floor.measure(floor.scenario.objective.measure, runs.completion, releases)
    return np.where((runs.outcome == FINISHED)[:, None], measured, np.inf)


def strategy_of(features: Features, rankings: Rankings) -> Strategy:
    """The first row. Fixed priorities are rounded to what a plan file shows."""
    operation = features.floor.arrays.options["operation"]
    allowed = np.flatnonzero(_by_option(features, rankings)[0] < np.inf).astype(np.int32)
    priority, penalty = rankings.priority[0, operation], float(rankings.penalty[0]) * features.floor.has_changeovers
    if rankings.latest is None or rankings.urgency is None:
        return Strategy(allowed, PULL, score=Score(priority.round(4), round(penalty, 4)))
    score = Score(priority, penalty, urgency=float(rankings.urgency[0]), latest=rankings.latest[0, operation])
    return Strategy(allowed, PULL, score=score)


def _by_option(features: Features, rankings: Rankings) -> np.ndarray:
    operation = features.floor.arrays.options["operation"]
    priority = rankings.priority.take(operation, axis=1)
    if rankings.tolerance is not None:
        np.copyto(priority, np.inf, where=features.slowness > np.maximum(rankings.tolerance, 0).take(operation, axis=1))
    return priority
