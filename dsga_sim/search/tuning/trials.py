"""Run rankings under pull, in the compiled engine."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dsga_sim.search.evaluator import risks
from dsga_sim.search.tuning.levels import Features, Rankings
from dsga_sim.simulation.compiled.dispatch import priority_batch, run_batch
from dsga_sim.simulation.control import PULL, ControlPolicy, Score
from dsga_sim.simulation.engine import in_batches, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, blank_runs

Result = TypeVar("Result")
_ANY_PULL = ControlPolicy(np.empty(0), PULL)
_THREADED = 3000  # operations, from which threads pay


class Trials:
    def __init__(self, problem: ProblemData, features: Features, workers: int) -> None:
        self.problem, self.features, self.workers = problem, features, workers
        self._operation = problem.arrays.options["operation"].astype(np.intp)

    def shared_out(self, work: Callable[[int, int], Result], count: int) -> list[Result]:
        """`work(first, count)` for the parts of a range of runs, each on a thread."""
        workers = self.workers if count * len(self.problem.steps) >= _THREADED else 1
        return list(in_batches(work, 0, count, -(-count // workers), workers))

    def value(self, rankings: Rankings, sample: Draws) -> float:
        """The objective of one row."""

        def measure(first: int, count: int) -> np.ndarray:
            return self.outcomes(rankings, sample.rows(first, first + count), count)[0]

        return float(risks(self.problem, np.hstack(self.shared_out(measure, len(sample.keys))))[0])

    def outcomes(self, rankings: Rankings, draws: Draws, columns: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The measure for each [row, column], and the jobs' completions. The runs take the replications in turn."""
        problem = self.problem
        rows = len(rankings.priority)
        sequences = priority_batch(problem.arrays, problem.crews, _ANY_PULL, self._by_option(rankings))
        sequences.terms["penalty"] = rankings.penalty
        if rankings.latest is not None:
            sequences.terms["urgency"] = rankings.urgency
            sequences = sequences._replace(latest=rankings.latest.take(self._operation, axis=1))
        runs = blank_runs(problem.sizes, rows, columns, detailed=False)
        run_batch(problem.arrays, problem.crews, sequences, draws, runs)
        releases = draws.releases[np.arange(rows * columns) % len(draws.keys)].reshape(runs.completion.shape)
        measured = problem.measure(problem.scenario.objective.measure, runs.completion, releases)
        return np.where((runs.outcome == FINISHED)[:, None], measured, np.inf), runs.completion

    def records(self, control: ControlPolicy, draws: Draws) -> np.ndarray:
        return run(self.problem, control, draws, "compiled", detailed=True).records

    def control(self, rankings: Rankings) -> ControlPolicy:
        """The first row. Fixed priorities are rounded to what a plan file shows."""
        allowed = np.flatnonzero(self._by_option(rankings)[0] < np.inf).astype(np.int32)
        priority = rankings.priority[0, self._operation]
        penalty = float(rankings.penalty[0]) if self.problem.has_changeovers else 0
        if rankings.latest is None or rankings.urgency is None:
            return ControlPolicy(allowed, PULL, score=Score(priority.round(4), round(penalty, 4)))
        latest = rankings.latest[0, self._operation]
        return ControlPolicy(
            allowed, PULL, score=Score(priority, penalty, urgency=float(rankings.urgency[0]), latest=latest)
        )

    def _by_option(self, rankings: Rankings) -> np.ndarray:
        priority = rankings.priority.take(self._operation, axis=1)
        if rankings.tolerance is not None:
            tolerance = np.maximum(rankings.tolerance, 0).take(self._operation, axis=1)
            np.copyto(priority, np.inf, where=self.features.slowness > tolerance)
        return priority
