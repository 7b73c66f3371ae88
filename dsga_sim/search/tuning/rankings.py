"""Rankings of the waiting work under pull, in the forms that the engines take."""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.tuning.rule_features import RuleFeatures
from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.dispatch import priority_batch
from dsga_sim.simulation.control import PULL, ControlPolicy, Score


class Rankings(NamedTuple):
    """Several rankings, a row each. See `Score`."""

    priority: np.ndarray  # [row, operation]
    penalty: np.ndarray  # [row]
    tolerance: np.ndarray | None  # [row, operation]: the logarithm of how much slower than its quickest it may run
    urgency: np.ndarray | None = None  # [row]
    latest: np.ndarray | None = None  # [row, operation]

    def as_batch(self, features: RuleFeatures) -> PriorityBatch:
        """Return all the rows, for the compiled engine."""
        problem = features.problem
        batch = priority_batch(
            problem.arrays, problem.crews, ControlPolicy(np.empty(0), PULL), self._by_option(features)
        )
        batch.terms["penalty"] = self.penalty
        if self.latest is None:
            return batch
        batch.terms["urgency"] = self.urgency
        return batch._replace(latest=self.latest.take(features.operation_of, axis=1))

    def as_control(self, features: RuleFeatures) -> ControlPolicy:
        """Return the first row, for either engine. Fixed priorities are rounded to what a plan file shows."""
        allowed = np.flatnonzero(self._by_option(features)[0] < np.inf).astype(np.int32)
        priority = self.priority[0, features.operation_of]
        penalty = float(self.penalty[0]) if features.problem.has_changeovers else 0
        if self.latest is None or self.urgency is None:
            return ControlPolicy(allowed, PULL, score=Score(priority.round(4), round(penalty, 4)))
        score = Score(priority, penalty, urgency=float(self.urgency[0]), latest=self.latest[0, features.operation_of])
        return ControlPolicy(allowed, PULL, score=score)

    def _by_option(self, features: RuleFeatures) -> np.ndarray:
        """Return the priorities [row, option], with infinity for a machine that is slower than is tolerated."""
        priority = self.priority.take(features.operation_of, axis=1)
        if self.tolerance is not None:
            tolerance = np.maximum(self.tolerance, 0).take(features.operation_of, axis=1)
            np.copyto(priority, np.inf, where=features.slowness > tolerance)
        return priority
