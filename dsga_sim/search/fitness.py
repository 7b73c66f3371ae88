"""The fitness of orders: the objective, over replications that all of them share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.model.objectives import risk_value
from dsga_sim.model.plan import Plan
from dsga_sim.search.budget import Budget
from dsga_sim.simulation.compiled.sequence import feasible_order
from dsga_sim.simulation.engine import Engine, batch_size, run
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.runs import FINISHED, Draws
from dsga_sim.simulation.strategy import SEQUENCE, Strategy

_MEMORY_BYTES = 50_000_000


@dataclass
class Fitness:
    """Lower is better. An order that deadlocks, never finishes, or is not reached in time is infinitely bad."""

    floor: Floor
    like: Strategy  # all but its order says how the orders are carried out
    engine: Engine
    draws: Draws
    budget: Budget
    custom: Callable[[Plan], float] | None = None
    evaluations: int = 0
    # The inner GA's own solutions, without the local search's neighbours, and those of them that are feasible.
    bred: int = 0
    feasible: int = 0
    _known: dict[bytes, float] = field(default_factory=dict, init=False)

    def __call__(self, orders: np.ndarray) -> np.ndarray:
        """The fitness of each row."""
        slow = self.custom or self.engine == "simpy"
        values = self._remembered(orders) if slow else self._simulated(orders)
        self.evaluations += len(values)
        return values

    def of(self, order: np.ndarray) -> float:
        return float(self(order[None])[0])

    def strategy(self, order: np.ndarray) -> Strategy:
        return self.like._replace(order=order)

    def outcomes(self, orders: np.ndarray) -> np.ndarray:
        """The measure for each [order, replication]."""
        floor = self.floor
        draws = self.draws
        size = batch_size(self.floor, self.engine)
        count = len(draws.keys)
        values = np.full((len(orders), count), np.inf)
        together = max(1, size // count)
        for first in range(0, len(orders), together):
            strategies = self.strategy(orders[first : first + together])
            for row in range(0, count, size):
                if (first or row) and self.budget.over:
                    return values
                sample = draws.rows(row, row + size)
                runs = run(floor, strategies, sample, self.engine)
                measured = floor.measure(floor.scenario.objective.measure, runs.completion, sample.releases)
                finished = (runs.outcome == FINISHED)[:, None]
                values[first : first + together, row : row + size] = np.where(finished, measured, np.inf)
                if not finished.any():
                    break
        return values

    def _simulated(self, orders: np.ndarray) -> np.ndarray:
        return risks(self.floor, self.outcomes(orders))

    def _remembered(self, orders: np.ndarray) -> np.ndarray:
        keys = [order.tobytes() for order in orders]
        if len(self._known) * len(keys[0]) > _MEMORY_BYTES:
            self._known = {}
        known = self._known
        new = {key: order for key, order in zip(keys, orders, strict=True) if key not in known}
        if self.custom:
            for key, order in new.items():
                if not (known and self.budget.over):
                    known[key] = self._custom(self.custom, order)
        elif new and not (known and self.budget.over):
            known.update(zip(new, self._simulated(np.array(list(new.values()))).tolist(), strict=True))
        return np.array([known.get(key, math.inf) for key in keys])

    def _custom(self, function: Callable[[Plan], float], order: np.ndarray) -> float:
        in_sequence = self.like.mode == SEQUENCE
        if in_sequence and feasible_order(self.floor.arrays, order) is None:
            return math.inf
        value = function(self.floor.plan_of(order, "sequence" if in_sequence else "dispatch"))
        if not hasattr(value, "__float__") or math.isnan(value):
            raise InputError(f"the fitness function returned {value!r}; return a number, or math.inf to reject a plan")
        return float(value)


def risks(floor: Floor, outcomes: np.ndarray) -> np.ndarray:
    """The objective of each row of outcomes."""
    if outcomes.shape[1] == 1:
        return outcomes[:, 0]
    objective = floor.scenario.objective
    finite = np.isfinite(outcomes).all(axis=1)
    return np.where(finite, risk_value(np.where(finite[:, None], outcomes, 0), objective.risk, objective.level), np.inf)


def deciding_range(floor: Floor, outcomes: np.ndarray) -> tuple[float, float]:
    """Bounds such that lowering the mean of outcomes clipped to them lowers the risk figure."""
    objective = floor.scenario.objective
    if objective.risk == "mean" or outcomes.size == 1:
        return -math.inf, math.inf
    low, at, high = np.quantile(outcomes, np.clip(objective.level + np.array([-0.1, 0, 0.1]), 0, 1))
    return (at, math.inf) if objective.risk == "cvar" else (low, high)
