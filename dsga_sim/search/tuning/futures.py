"""Sampled order books on which pull plans for the listed jobs are measured, many at a time."""

from functools import cached_property

import numpy as np

from dsga_sim.model.objectives import SUM_MEASURES
from dsga_sim.search.tuning.evolution_strategy import Level
from dsga_sim.search.tuning.levels import OperationPriorities
from dsga_sim.simulation.arrivals.open_shop import look_ahead
from dsga_sim.simulation.arrivals.order_book import OrderBook
from dsga_sim.simulation.arrivals.ranking import extended
from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.dispatch import run_batch
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, Runs, blank_runs
from dsga_sim.simulation.sampling import Key
from dsga_sim.simulation.tuned_rule import RuleFeatures, Yardsticks

# Orders arrive for this many horizons, and all of them count. Later ones hardly depend on today's plan.
_HORIZONS = 1.3


class Future:
    """One order book, in which the orders that arrive rank by the rule with these coefficients."""

    def __init__(self, problem: ProblemData, rule: np.ndarray, yardsticks: Yardsticks, key: Key) -> None:
        self.problem, self.key, self._rule, self._yardsticks = problem, key, rule, yardsticks
        self.book = OrderBook(problem, key, look_ahead(problem, _HORIZONS))
        self.draws = draw(self.book, key, 0, Level.pairs if problem.closed.random else 1)

    @cached_property
    def _by_rule(self) -> PriorityBatch:
        features = RuleFeatures(self.book, self._yardsticks)
        return features.rankings(self._rule[None]).as_batch(features)

    def run_plans(
        self, priority: np.ndarray, penalty: np.ndarray, draws: Draws | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the measure and the listed jobs' completions for each row of their priorities [row, option].

        The rows take the replications of `draws` in turn. By default, all meet the book's first.
        """
        rule, listed, rows = self._by_rule, self.book.listed_options, len(priority)
        batch = rule._replace(priority=rule.priority.repeat(rows, axis=0), terms=rule.terms.repeat(rows))
        batch.priority[:, :listed], batch.terms["penalty"] = priority, penalty
        if rule.latest.size:
            batch = batch._replace(latest=rule.latest.copy())
            batch.latest[:, :listed] = -np.inf
        runs, draws = blank_runs(self.book.sizes, rows, 1, detailed=False), draws or self.draws.rows(0, 1)
        run_batch(self.book.arrays, self.book.crews, batch, draws, runs)
        return self._results(runs, draws.releases[np.arange(rows) % len(draws.keys)])

    def run_control(self, control: ControlPolicy) -> tuple[np.ndarray, np.ndarray]:
        """Return what `run_plans` does, for one plan or rule of any kind. This is the slower way."""
        draws = self.draws.rows(0, 1)
        return self._results(
            run(self.book, extended(control, self.book), draws, "compiled", often=True), draws.releases
        )

    def starts_under_the_rule(self) -> np.ndarray:
        """Return the tick at which each listed operation starts if the rule ranks those too."""
        runs = blank_runs(self.book.sizes, 1, 1, detailed=True)
        run_batch(self.book.arrays, self.book.crews, self._by_rule, self.draws.rows(0, 1), runs)
        return runs.records["start"][0, : self.book.listed.operations]

    def _results(self, runs: Runs, releases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        measure, listed, completion = (
            self.book.scenario.objective.measure,
            slice(self.book.listed.jobs),
            runs.completion[:, 0],
        )
        values = self.book.measure(measure, completion, releases, slice(None) if measure in SUM_MEASURES else listed)
        return np.where(runs.outcome == FINISHED, values, np.inf), completion[:, listed]


class PrioritiesAmongArrivals(OperationPriorities):
    """A plan's priorities, measured in a `future` that the caller changes from step to step."""

    name = "pull among new orders"
    sigma, rate = (0.6, 0.4), (0.35, 0.12)
    future: Future

    def outcomes(self, points: np.ndarray, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        rankings = self.rankings(points)
        return self.future.run_plans(rankings.by_option(self.features), rankings.penalty, draws)
