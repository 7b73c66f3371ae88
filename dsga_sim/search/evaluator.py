"""The fitness of orders: the objective, over replications that all of them share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.model.objectives import risk_value
from dsga_sim.model.plan import Plan
from dsga_sim.search.budget import Budget
from dsga_sim.simulation.compiled.sequence import topological_sequence
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.engine import Engine, batch_size, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws

_MEMORY_BYTES = 50_000_000


@dataclass
class Evaluator:
    """Lower is better. An order that deadlocks, never finishes, or is not reached in time is infinitely bad."""

    problem: ProblemData
    template: ControlPolicy  # all but its order says how the orders are carried out
    engine: Engine
    draws: Draws
    budget: Budget
    custom: Callable[[Plan], float] | None = None
    evaluations: int = 0
    # The inner GA's own solutions, without the local search's neighbours, and those of them that are feasible.
    bred: int = 0
    feasible: int = 0
    _known: dict[bytes, float] = field(default_factory=dict, init=False)

    def __call__(self, sequences: np.ndarray) -> np.ndarray:
        """The fitness of each row."""
        slow = self.custom or self.engine == "simpy"
        values = self._remembered(sequences) if slow else self._simulated(sequences)
        self.evaluations += len(values)
        return values

    def of(self, sequence: np.ndarray) -> float:
        return float(self(sequence[None])[0])

    def control(self, sequence: np.ndarray) -> ControlPolicy:
        return self.template._replace(sequence=sequence)

    def outcomes(self, sequences: np.ndarray) -> np.ndarray:
        """The measure for each [order, replication]."""
        problem = self.problem
        draws = self.draws
        size = batch_size(self.problem, self.engine)
        count = len(draws.keys)
        values = np.full((len(sequences), count), np.inf)
        together = max(1, size // count)
        for first in range(0, len(sequences), together):
            controls = self.control(sequences[first : first + together])
            for row in range(0, count, size):
                if (first or row) and self.budget.over:
                    return values
                sample = draws.rows(row, row + size)
                runs = run(problem, controls, sample, self.engine)
                measured = problem.measure(problem.scenario.objective.measure, runs.completion, sample.releases)
                finished = (runs.outcome == FINISHED)[:, None]
                values[first : first + together, row : row + size] = np.where(finished, measured, np.inf)
                if not finished.any():
                    break
        return values

    def _simulated(self, sequences: np.ndarray) -> np.ndarray:
        return risks(self.problem, self.outcomes(sequences))

    def _remembered(self, sequences: np.ndarray) -> np.ndarray:
        keys = [sequence.tobytes() for sequence in sequences]
        if len(self._known) * len(keys[0]) > _MEMORY_BYTES:
            self._known = {}
        known = self._known
        new = {key: sequence for key, sequence in zip(keys, sequences, strict=True) if key not in known}
        if self.custom:
            for key, sequence in new.items():
                if not (known and self.budget.over):
                    known[key] = self._custom(self.custom, sequence)
        elif new and not (known and self.budget.over):
            known.update(zip(new, self._simulated(np.array(list(new.values()))).tolist(), strict=True))
        return np.array([known.get(key, math.inf) for key in keys])

    def _custom(self, function: Callable[[Plan], float], sequence: np.ndarray) -> float:
        in_sequence = self.template.policy == SEQUENCE
        if in_sequence and topological_sequence(self.problem.arrays, sequence) is None:
            return math.inf
        value = function(self.problem.plan_of(sequence, "sequence" if in_sequence else "dispatch"))
        if not hasattr(value, "__float__") or math.isnan(value):
            raise InputError(f"the fitness function returned {value!r}; return a number, or math.inf to reject a plan")
        return float(value)


def risks(problem: ProblemData, outcomes: np.ndarray) -> np.ndarray:
    """The objective of each row of outcomes."""
    if outcomes.shape[1] == 1:
        return outcomes[:, 0]
    objective = problem.scenario.objective
    finite = np.isfinite(outcomes).all(axis=1)
    return np.where(finite, risk_value(np.where(finite[:, None], outcomes, 0), objective.risk, objective.level), np.inf)


def deciding_range(problem: ProblemData, outcomes: np.ndarray) -> tuple[float, float]:
    """Bounds such that lowering the mean of outcomes clipped to them lowers the risk figure."""
    objective = problem.scenario.objective
    if objective.risk == "mean" or outcomes.size == 1:
        return -math.inf, math.inf
    low, at, high = np.quantile(outcomes, np.clip(objective.level + np.array([-0.1, 0, 0.1]), 0, 1))
    return (at, math.inf) if objective.risk == "cvar" else (low, high)
