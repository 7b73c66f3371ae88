"""The one evaluator, through which every stage of the search measures a plan."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.model.objectives import risk_value, with_drift
from dsga_sim.model.plan import Plan
from dsga_sim.search.budget import Budget, unlimited
from dsga_sim.search.thresholds import MANY_OPTIONS
from dsga_sim.simulation.arrivals.open_shop import run_open
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.dispatch import run_batch
from dsga_sim.simulation.compiled.sequence import topological_sequence
from dsga_sim.simulation.control import PLAIN_SEQUENCE, SEQUENCE, ControlPolicy
from dsga_sim.simulation.drift import drifts_of, mean_drift, nominal_starts
from dsga_sim.simulation.engine import Engine, batch_size, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, Runs, blank_runs

_MEMORY_BYTES = 50_000_000  # for the values of sequences that were slow to measure
# Options in a sample that is run again and again: at the most, and on a large shop for each second of the time limit.
_MOST_OPTIONS, _OPTIONS_A_SECOND = 300_000, 25_000


class Sample(NamedTuple):
    """One plan's runs. Those that did not finish, or were not reached within the budget, are infinite."""

    values: np.ndarray  # [replication]: the measure, with any cost of drift
    completion: np.ndarray  # [replication, listed job], in ticks


@dataclass
class Evaluator:
    """Measures plans on replications that all of them share. Lower is better.

    A plan that deadlocks, never finishes, or is not reached within the budget is infinitely bad.
    """

    problem: ProblemData
    draws: Draws
    engine: Engine = "compiled"
    budget: Budget = field(default_factory=unlimited)
    template: ControlPolicy = PLAIN_SEQUENCE  # all but its sequence says how bare sequences are carried out
    fitness: Callable[[Plan], float] | None = None  # the user's, in place of the objective
    timing: Callable[[np.ndarray], np.ndarray | None] | None = None  # gives a bare sequence its planned starts
    evaluations: int = 0
    # The inner GA's own solutions, without the local search's neighbours, and those of them that are feasible.
    bred: int = 0
    feasible: int = 0
    _known: dict[bytes, float] = field(default_factory=dict, init=False)

    def __call__(self, sequences: np.ndarray) -> np.ndarray:
        """Return the value of each row of sequences, carried out as the template is."""
        is_slow = self.fitness or self.engine == "simpy"
        values = self._remembered(sequences) if is_slow else self._simulated(sequences)
        self.evaluations += len(values)
        return values

    def of(self, sequence: np.ndarray) -> float:
        """Return the value of one sequence, carried out as the template is."""
        return float(self(sequence[None])[0])

    def of_control(self, control: ControlPolicy) -> float:
        """Return the value of a control policy, whatever the template."""
        return replace(self, template=control, timing=None).of(control.sequence)

    def control(self, sequence: np.ndarray) -> ControlPolicy:
        """Return the control policy that carries out this sequence as the template does."""
        control = self.template._replace(sequence=sequence)
        return control._replace(holds=self.timing(sequence)) if self.timing and sequence.ndim == 1 else control

    def outcomes(self, control: ControlPolicy) -> np.ndarray:
        """Return the measure for each [row of the control's sequence, replication]."""
        sequences = np.atleast_2d(control.sequence)
        if self.problem.forecast or self.problem.drift_cost:
            return np.array([self.sample(control._replace(sequence=each)).values for each in sequences])
        size = batch_size(self.problem, self.engine)
        count = len(self.draws.keys)
        values = np.full((len(sequences), count), np.inf)
        together = max(1, size // count)
        for first in range(0, len(sequences), together):
            several = control._replace(sequence=sequences[first : first + together])
            for row in range(0, count, size):
                if (first or row) and self.budget.over:
                    return values
                sample = self.draws.rows(row, row + size)
                runs = run(self.problem, several, sample, self.engine, often=True)
                values[first : first + together, row : row + size] = self.measured(runs, sample.releases)
                if (runs.outcome != FINISHED).all():
                    break
        return values

    def sample(self, control: ControlPolicy) -> Sample:
        """Return the runs of a control policy that has one sequence."""
        problem, count = self.problem, len(self.draws.keys)
        values, drift = np.full(count, np.inf), np.zeros(count)
        completion = np.full((count, problem.sizes.jobs), np.inf)
        nominal = nominal_starts(problem, control) if problem.drift_cost else None
        for places, played, runs, _, measured in self.batches(control, bool(problem.drift_cost)):
            values[places] = measured
            if runs.outcome[0] != FINISHED:
                break
            ends = runs.completion[0]
            completion[places] = ends[0, played.listed_jobs] if isinstance(played, OrderBooks) else ends
            if nominal is not None:
                drift[places] = mean_drift(drifts_of(played, runs, nominal))
            if self.budget.over:
                break
        return Sample(with_drift(values, drift, problem.drift_cost, problem.scenario.objective.risk), completion)

    def batches(
        self, control: ControlPolicy, detailed: bool
    ) -> Iterator[tuple[np.ndarray | slice, ProblemData, Runs, Draws, np.ndarray]]:
        """Yield each batch's places in the sample, the problem or books that it ran, its runs, draws and measure."""
        problem, size = self.problem, batch_size(self.problem, self.engine)
        for batch in run_open(problem, control, self.draws.keys, self.engine, detailed) if problem.forecast else ():
            yield batch.places, batch.books, batch.runs, batch.draws, batch.objective
        for first in () if problem.forecast else range(0, len(self.draws.keys), size):
            draws = self.draws.rows(first, first + size)
            runs = run(problem, control, draws, self.engine, detailed, often=True)
            yield slice(first, first + size), problem, runs, draws, self.measured(runs, draws.releases)[0]

    def batch_outcomes(self, batch: PriorityBatch, columns: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the measure for each [row of priorities, column], and the jobs' completions, by the compiled engine.

        The runs take the replications in turn. So with one column, each row meets a replication of its own.
        """
        problem, rows = self.problem, len(batch.priority)
        runs = blank_runs(problem.sizes, rows, columns, detailed=False)
        run_batch(problem.arrays, problem.crews, batch, self.draws, runs)
        releases = self.draws.releases[np.arange(rows * columns) % len(self.draws.keys)]
        return self.measured(runs, releases.reshape(runs.completion.shape)), runs.completion

    def measured(self, runs: Runs, releases: np.ndarray) -> np.ndarray:
        """Return the measure for each [row, replication] of some runs, or infinity where they did not finish."""
        measured = self.problem.measured(runs.completion, releases)
        return np.where((runs.outcome == FINISHED)[:, None], measured, np.inf)

    def _simulated(self, sequences: np.ndarray) -> np.ndarray:
        controls = map(self.control, sequences if self.timing else [sequences])
        return risks(self.problem, np.concatenate([self.outcomes(each) for each in controls]))

    def _remembered(self, sequences: np.ndarray) -> np.ndarray:
        """Return the values, measuring only the sequences that are new."""
        keys = [sequence.tobytes() for sequence in sequences]
        if len(self._known) * len(keys[0]) > _MEMORY_BYTES:
            self._known = {}
        known = self._known
        new = {key: sequence for key, sequence in zip(keys, sequences, strict=True) if key not in known}
        if self.fitness:
            for key, sequence in new.items():
                if not (known and self.budget.over):
                    known[key] = self._by_fitness(self.fitness, sequence)
        elif new and not (known and self.budget.over):
            known.update(zip(new, self._simulated(np.array(list(new.values()))).tolist(), strict=True))
        return np.array([known.get(key, math.inf) for key in keys])

    def _by_fitness(self, fitness: Callable[[Plan], float], sequence: np.ndarray) -> float:
        in_sequence = self.template.policy == SEQUENCE
        if in_sequence and topological_sequence(self.problem.arrays, sequence) is None:
            return math.inf
        value = fitness(self.problem.plan_of(sequence, "sequence" if in_sequence else "dispatch"))
        if not hasattr(value, "__float__") or math.isnan(value):
            raise InputError(f"the fitness function returned {value!r}; return a number, or math.inf to reject a plan")
        return float(value)


def affordable_sample(problem: ProblemData, replications: int, budget: Budget) -> int:
    """Return so many replications, or fewer on a shop so large that they would use up much of the time."""
    options, whole = len(problem.arrays.options), budget.whole
    most = _MOST_OPTIONS
    if options > MANY_OPTIONS and whole.seconds and not whole.iterations:
        most = min(most, int(_OPTIONS_A_SECOND * whole.seconds))
    return max(1, min(replications, most // options))


def risks(problem: ProblemData, outcomes: np.ndarray) -> np.ndarray:
    """Return the objective of each row of outcomes: its mean, quantile or CVaR."""
    if outcomes.shape[1] == 1:
        return outcomes[:, 0]
    objective = problem.scenario.objective
    finite = np.isfinite(outcomes).all(axis=1)
    return np.where(finite, risk_value(np.where(finite[:, None], outcomes, 0), objective.risk, objective.level), np.inf)


def deciding_range(problem: ProblemData, outcomes: np.ndarray) -> tuple[float, float]:
    """Return two bounds, such that lowering the mean of outcomes clipped to them lowers the risk figure."""
    objective = problem.scenario.objective
    if objective.risk == "mean" or outcomes.size == 1:
        return -math.inf, math.inf
    low, at, high = np.quantile(outcomes, np.clip(objective.level + np.array([-0.1, 0, 0.1]), 0, 1))
    return (at, math.inf) if objective.risk == "cvar" else (low, high)
