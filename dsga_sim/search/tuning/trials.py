"""Run rankings under pull, in the compiled engine."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dsga_sim.search.fitness import risks
from dsga_sim.search.tuning.levels import Features, Rankings
from dsga_sim.simulation.compiled.dispatch import orders_like, run_rows
from dsga_sim.simulation.engine import in_batches, run
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.runs import FINISHED, Draws, blank_runs
from dsga_sim.simulation.strategy import PULL, Score, Strategy

Result = TypeVar("Result")
_ANY_PULL = Strategy(np.empty(0), PULL)
_THREADED = 3000  # operations, from which threads pay


class Trials:
    def __init__(self, floor: Floor, features: Features, workers: int) -> None:
        self.floor, self.features, self.workers = floor, features, workers
        self._operation = floor.arrays.options["operation"].astype(np.intp)

    def shared_out(self, work: Callable[[int, int], Result], count: int) -> list[Result]:
        """`work(first, count)` for the parts of a range of runs, each on a thread."""
        workers = self.workers if count * len(self.floor.steps) >= _THREADED else 1
        return list(in_batches(work, 0, count, -(-count // workers), workers))

    def value(self, rankings: Rankings, sample: Draws) -> float:
        """The objective of one row."""

        def measure(first: int, count: int) -> np.ndarray:
            return self.outcomes(rankings, sample.rows(first, first + count), count)[0]

        return float(risks(self.floor, np.hstack(self.shared_out(measure, len(sample.keys))))[0])

    def outcomes(self, rankings: Rankings, draws: Draws, columns: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The measure for each [row, column], and the jobs' completions. The runs take the replications in turn."""
        floor = self.floor
        rows = len(rankings.priority)
        orders = orders_like(floor.arrays, floor.crews, _ANY_PULL, self._by_option(rankings))
        orders.terms["penalty"] = rankings.penalty
        if rankings.latest is not None:
            orders.terms["urgency"] = rankings.urgency
            orders = orders._replace(latest=rankings.latest.take(self._operation, axis=1))
        runs = blank_runs(floor.sizes, rows, columns, detailed=False)
        run_rows(floor.arrays, floor.crews, orders, draws, runs)
        releases = draws.releases[np.arange(rows * columns) % len(draws.keys)].reshape(runs.completion.shape)
        measured = floor.measure(floor.scenario.objective.measure, runs.completion, releases)
        return np.where((runs.outcome == FINISHED)[:, None], measured, np.inf), runs.completion

    def records(self, strategy: Strategy, draws: Draws) -> np.ndarray:
        return run(self.floor, strategy, draws, "compiled", detailed=True).records

    def strategy(self, rankings: Rankings) -> Strategy:
        """The first row. Fixed priorities are rounded to what a plan file shows."""
        allowed = np.flatnonzero(self._by_option(rankings)[0] < np.inf).astype(np.int32)
        priority = rankings.priority[0, self._operation]
        penalty = float(rankings.penalty[0]) if self.floor.has_changeovers else 0
        if rankings.latest is None or rankings.urgency is None:
            return Strategy(allowed, PULL, score=Score(priority.round(4), round(penalty, 4)))
        latest = rankings.latest[0, self._operation]
        return Strategy(
            allowed, PULL, score=Score(priority, penalty, urgency=float(rankings.urgency[0]), latest=latest)
        )

    def _by_option(self, rankings: Rankings) -> np.ndarray:
        priority = rankings.priority.take(self._operation, axis=1)
        if rankings.tolerance is not None:
            tolerance = np.maximum(rankings.tolerance, 0).take(self._operation, axis=1)
            np.copyto(priority, np.inf, where=self.features.slowness > tolerance)
        return priority
