"""Rankings of the waiting work by operation, and the forms in which the engines take them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.dispatch import priority_batch
from dsga_sim.simulation.control import PULL, ControlPolicy, Score

if TYPE_CHECKING:
    from dsga_sim.simulation.tuned_rule import RuleFeatures


class Rankings(NamedTuple):
    """Several rankings, a row each. `Score`, in control.py, says how the terms add up."""

    priority: np.ndarray  # [row, operation]
    penalty: np.ndarray  # [row]: for a changeover
    tolerance: np.ndarray | None  # [row, operation]: the logarithm of how much slower than its quickest it may run
    # The terms of a live rule. A plan's fixed priorities have none.
    next_queue: np.ndarray | None = None  # [row]: the weight of the logarithm of the work in the next queue
    urgency: np.ndarray | None = None  # [row]: for each tick of slack
    latest: np.ndarray | None = None  # [row, option]

    def as_batch(self, features: RuleFeatures, policy: str = PULL) -> PriorityBatch:
        """Return all the rows, for the compiled engine."""
        problem = features.problem
        template = ControlPolicy(np.empty(0), policy, score=Score(np.empty(0)))
        batch = priority_batch(problem.arrays, problem.crews, template, self.by_option(features))
        batch.terms["penalty"] = self.penalty
        if self.next_queue is not None:
            batch.terms["log_next_queue"], batch.terms["next_queue_scale"] = self.next_queue, 1 / features.mean_time
        if self.latest is None:
            return batch
        batch.terms["urgency"] = self.urgency
        return batch._replace(latest=self.latest)

    def as_control(self, features: RuleFeatures) -> ControlPolicy:
        """Return the first row under pull, for either engine. Fixed priorities are rounded as a plan shows them."""
        allowed = np.flatnonzero(self.by_option(features)[0] < np.inf).astype(np.int32)
        priority = self.priority[0, features.operation_of]
        penalty = float(self.penalty[0]) if features.problem.has_changeovers else 0
        if self.next_queue is None:
            return ControlPolicy(allowed, PULL, score=Score(priority.round(4), round(penalty, 4)))
        score = Score(
            priority, penalty, log_next_queue=float(self.next_queue[0]), next_queue_scale=1 / features.mean_time
        )
        if self.latest is not None and self.urgency is not None:
            score = score._replace(urgency=float(self.urgency[0]), latest=self.latest[0])
        return ControlPolicy(allowed, PULL, score=score)

    def by_option(self, features: RuleFeatures) -> np.ndarray:
        """Return the priorities [row, option], with infinity for a machine that is slower than is tolerated."""
        priority = self.priority.take(features.operation_of, axis=1)
        if self.tolerance is not None:
            tolerance = np.maximum(self.tolerance, 0).take(features.operation_of, axis=1)
            np.copyto(priority, np.inf, where=features.slowness > tolerance)
        return priority
