"""Sampled order books on which pull plans for the listed jobs are measured, many at a time."""

import numpy as np

from dsga_sim.simulation.arrivals.open_shop import counted_jobs, look_ahead
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.compiled.dispatch import run_batch
from dsga_sim.simulation.draws import draws_with_keys
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, blank_runs
from dsga_sim.simulation.tuned_rule import FEATURES, RuleFeatures, Yardsticks

# Orders arrive for this many horizons. Those after the first do not count, but they compete with those that do.
HORIZONS = 1.6


class Futures:
    """A batch of order books, in which the orders that arrive rank by the rule with these coefficients."""

    def __init__(self, problem: ProblemData, rule: np.ndarray, yardsticks: Yardsticks, keys: np.ndarray) -> None:
        self.books = books = OrderBooks(problem, keys, look_ahead(problem, HORIZONS))
        self.draws = draws_with_keys(books, keys)
        features = RuleFeatures(books, yardsticks)
        self._by_rule = features.rankings(rule[None]).as_batch(features)
        self._releases = features.columns[FEATURES.index("release")][features.operation_of]
        self._counted = counted_jobs(problem, books)

    def run_plans(
        self, priority: np.ndarray, penalty: np.ndarray, offset: np.ndarray, release: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the measure [row, book] and the listed jobs' completions for each row of priorities [row, option].

        `offset` and `release` are added to the rule's coefficients of those names, row by row.
        """
        books, rule, rows, draws = self.books, self._by_rule, len(priority), self.draws
        of_new_orders = rule.priority + offset[:, None] + release[:, None] * self._releases
        batch = rule._replace(priority=of_new_orders, terms=rule.terms.repeat(rows), latest=rule.latest.copy())
        batch.priority[:, books.listed_options], batch.terms["penalty"] = priority[:, None], penalty
        if batch.latest.size:
            batch.latest[:, books.listed_options] = -np.inf
        runs = blank_runs(books.sizes, rows, books.sizes.books, detailed=False)
        run_batch(books.arrays, books.crews, batch, draws, runs)
        completion, releases = runs.completion[:, 0], draws.releases
        values = books.measured_by_book(completion, releases, self._counted)
        return np.where((runs.outcome == FINISHED)[:, None], values, np.inf), completion[:, books.listed_jobs]

    def starts_under_the_rule(self) -> np.ndarray:
        """Return the tick at which each [book, listed operation] starts if the rule ranks those too."""
        runs = blank_runs(self.books.sizes, 1, self.books.sizes.books, detailed=True)
        run_batch(self.books.arrays, self.books.crews, self._by_rule, self.draws, runs)
        return runs.records["start"][0, self.books.listed_operations]
