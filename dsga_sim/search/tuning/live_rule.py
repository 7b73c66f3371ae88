"""Tunes the `tuned` rule for a scenario: on its own jobs or, if orders keep coming, on sampled order books."""

import math
from collections.abc import Iterator, Mapping
from itertools import count

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.evaluator import risks
from dsga_sim.search.tuning.evolution_strategy import EvolutionStrategy, on_threads
from dsga_sim.search.tuning.levels import Coefficients
from dsga_sim.simulation.arrivals.open_shop import look_ahead
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.sampling import Key
from dsga_sim.simulation.tuned_rule import RuleFeatures, numbers_of, rule_of, yardsticks_of

_MOST_OPERATIONS = 8000  # that arrive in one book: enough for queues to build up, and few enough for many steps
_CHOOSING = 0.08  # of the time, for choosing the known rule from which to set out
_AVERAGED = 0.4  # the last share of the time, whose points are averaged to cancel their noise
_MOST_CHOOSING_ROUNDS = 24
_STEPS_A_SAMPLE, _STEPS_AN_ITERATION = 2, 8
_REFINING = (0.2, 0.15), (0.5, 0.3)  # the perturbations, and the steps, for a rule that was tuned before
_FEWEST_OPERATIONS = 400  # that arrive in one book by default, however few are listed


def tune_live_rule(
    problem: ProblemData,
    policy: str,
    budget: Budget,
    random: np.random.Generator,
    workers: int,
    until: int | None = None,
    looks_ahead: bool = True,
    earlier: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Return the numbers of a rule that is tuned in the compiled shop until the budget ends.

    With a forecast, orders arrive up to the tick `until`, or as in a replication, and all of them count.
    An `earlier` rule is only refined, so that priorities on its scale keep their meaning.
    """
    problem = problem.built_in
    yardsticks = yardsticks_of(problem)
    samples = _samples(problem, until, random)
    features, draws = next(samples)
    level = Coefficients(features, looks_ahead)
    level.policy = policy

    best_value = math.inf
    if earlier:
        level.point = level.point_of(rule_of(earlier, problem)[0])
        level.sigma, level.rate = _REFINING
    else:
        known, choosing = level.known_rules(), budget.part(_CHOOSING)
        totals = np.zeros(len(known))
        for rounds in count(1):
            totals += _values(level.on(features), known, draws, workers, budget)
            if not problem.random or choosing.over or rounds > _MOST_CHOOSING_ROUNDS:
                break
            features, draws = next(samples)
        best_value, level.point = totals.min(), known[totals.argmin()]
    best, late_points = level.point, []

    for step in count():
        if budget.over or (spent := budget.spent(step / _STEPS_AN_ITERATION)) >= 1:
            break
        if step % _STEPS_A_SAMPLE == 0:
            features, draws = next(samples)
            level = level.on(features)
        strategy = EvolutionStrategy(level, budget, workers)
        strategy.step(draws, spent, random)
        if strategy.luckiest_value < best_value:  # with nothing random, a lucky try is as good as it looks
            best_value, best = strategy.luckiest_value, strategy.luckiest
        if spent > 1 - _AVERAGED:
            late_points.append(level.point)
        budget.report_progress()
    if problem.random and late_points:
        best = np.mean(late_points, axis=0)
    return numbers_of(level.rules(best[None])[0], yardsticks, problem)


def _samples(
    problem: ProblemData, until: int | None, random: np.random.Generator
) -> Iterator[tuple[RuleFeatures, Draws]]:
    """Yield, without end, the features of an order book and fresh replications of it."""
    yardsticks = yardsticks_of(problem)
    features = None if problem.forecast else RuleFeatures(problem, yardsticks)
    if problem.forecast:
        now, rate = problem.arrays.now, problem.forecast.operations_a_tick
        until = until or max(look_ahead(problem), now + round(_FEWEST_OPERATIONS / rate))
        until = min(until, now + round(_MOST_OPERATIONS / rate))
    until = until or 0
    while True:
        key = Key(random.integers(2**63))
        book = OrderBooks(problem, np.array([key]), until) if problem.forecast else problem
        if book.sizes.operations or not problem.forecast:
            yield (
                features or RuleFeatures(book, yardsticks),
                draw(book, key, 0, Coefficients.pairs if book.random else 1),
            )
        else:
            until = 2 * until + 1


def _values(level: Coefficients, points: np.ndarray, draws: Draws, workers: int, budget: Budget) -> np.ndarray:
    """Return the objective of each row of points, on the first few of these replications, or 0 if time ran out."""
    few = draws.rows(0, 1 if isinstance(level.problem, OrderBooks) else len(draws.keys))

    def measure(first: int, rows: int) -> np.ndarray:
        repeated = points[first : first + rows].repeat(len(few.keys), axis=0)
        return level.outcomes(repeated, few)[0].reshape(rows, -1)

    parts = on_threads(level.problem, measure, len(points), workers, budget.overtime(), len(few.keys))
    return risks(level.problem, np.vstack(parts)) if parts else np.zeros(len(points))
