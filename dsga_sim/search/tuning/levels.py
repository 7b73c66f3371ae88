"""The three levels at which pull is tuned, and how a vector of each becomes a ranking of the waiting work."""

import copy
from typing import Self

import numpy as np

from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.tuning.evolution_strategy import Level, uniform_noise
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.control import PULL
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.rankings import Rankings
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.tuned_rule import (
    COEFFICIENTS,
    FEATURES,
    LEAD_TIME,
    NEXT_QUEUE,
    OFFSET,
    PENALTY,
    TOLERANCE,
    URGENCY,
    RuleFeatures,
)


class PullLevel(Level):
    """A vector that stands for a ranking under pull."""

    name: str
    policy = PULL
    # For each entry, the operation from whose arrival on it has an effect. None if all act throughout.
    acts_from: np.ndarray | None = None

    def __init__(self, features: RuleFeatures, point: np.ndarray) -> None:
        self.features = features
        self.problem = features.problem
        self.point = point

    def rankings(self, points: np.ndarray) -> Rankings:
        """Return the ranking that each row of points stands for."""
        raise NotImplementedError

    def on(self, features: RuleFeatures) -> Self:
        """Return the same level at the same point, for other work or for the same work with randomness."""
        level = copy.copy(self)
        level.features, level.problem = features, features.problem
        return level

    @property
    def here(self) -> Rankings:
        """The ranking at the present point."""
        return self.rankings(self.point[None])

    def outcomes(self, points: np.ndarray, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        batch = self.rankings(points).as_batch(self.features, self.policy)
        outcomes, completion = Evaluator(self.problem, draws).batch_outcomes(batch)
        return outcomes[:, 0], completion[:, 0]


class Coefficients(PullLevel):
    """A live rule. A point has an entry for each of its coefficients, scaled such that equal steps matter alike.

    Only a rule that will itself be run `looks_ahead` to the next queue, as fixed priorities cannot imitate that.
    """

    name = "a rule's numbers"
    sigma, rate = (0.25, 0.12), (1.5, 0.5)

    def __init__(self, features: RuleFeatures, looks_ahead: bool = False) -> None:
        super().__init__(features, np.zeros(len(COEFFICIENTS)))
        self.looks_ahead = looks_ahead
        self._centre = features.columns.mean(axis=1)
        deviations = features.columns.std(axis=1)
        self._unit = np.array([_unit_of(name, each) for name, each in zip(FEATURES, deviations, strict=True)], float)
        if isinstance(features.problem, OrderBooks):  # where orders keep coming, a score must not drift with the date
            self._centre[:] = 0
            self._unit[[FEATURES.index("release"), FEATURES.index("due")]] = np.inf

    def point_of(self, rule: np.ndarray) -> np.ndarray:
        """Return the point that stands for these coefficients."""
        point = rule.copy()
        point[:OFFSET] *= np.where(np.isinf(self._unit), 0, self._unit)
        point[[URGENCY, PENALTY]] = np.log(np.maximum([3 * rule[URGENCY], rule[PENALTY]], 1e-6))
        point[TOLERANCE] += rule[TOLERANCE + 1 :] @ self._centre[:2]
        point[TOLERANCE + 1 :] *= 2
        return point

    def rules(self, points: np.ndarray) -> np.ndarray:
        """Return the coefficients that each row of points stands for."""
        rules = points.astype(float)
        rules[:, :OFFSET] /= self._unit
        rules[:, OFFSET] = -rules[:, :OFFSET] @ self._centre
        rules[:, URGENCY] = np.exp(points[:, URGENCY]) / 3
        rules[:, NEXT_QUEUE] = np.maximum(points[:, NEXT_QUEUE], 0) * self.looks_ahead
        rules[:, PENALTY] = np.exp(points[:, PENALTY])
        rules[:, TOLERANCE + 1 :] /= 2
        rules[:, TOLERANCE] -= rules[:, TOLERANCE + 1 :] @ self._centre[:2]
        return rules

    def rankings(self, points: np.ndarray) -> Rankings:
        return self.features.rankings(self.rules(points))

    def known_rules(self) -> np.ndarray:
        """Return points that stand for known rules: ATCS, weighted work left, most work left, EDD and so on."""
        rules: list[dict[str, float]] = [
            {"log_weight": -1, "log_time": 1},
            {"log_weight": -1, "log_time": 0.5, "log_work_left": 0.7},
            {"log_time": 0.5, "log_work_left": 0.7, "urgency": -4},
            {"tail": -1, "urgency": -4},
            {"due": 3, "tail": -0.5},
        ]
        if self.looks_ahead or isinstance(self.problem, OrderBooks):
            ahead = {"log_time": 1, "time": 0.5, "log_next_queue": 0.7, "log_next_time": 0.5}
            rules += [ahead | {"urgency": -6}, ahead | {"log_weight": -1}]
        tolerances = [2, 0.6, 0.15] if self.features.unequal else [0]
        points = np.zeros((len(rules), len(tolerances), len(COEFFICIENTS)))
        points[:, :, LEAD_TIME], points[:, :, TOLERANCE] = 1.5, tolerances
        for point, rule in zip(points, rules, strict=True):
            point[:, [COEFFICIENTS.index(name) for name in rule]] = list(rule.values())
        return points.reshape(-1, len(COEFFICIENTS))


def _unit_of(feature: str, deviation: float) -> float:
    """Return how much of a feature one unit of a point weighs. A logarithm is its own unit."""
    if feature.startswith("log_") or feature == "last_step" or deviation < 1e-9:
        return 1
    return deviation if feature in ("tail", "release", "due") else 2 * deviation


class JobOffsets(PullLevel):
    """The tuned rule, with an offset for each job."""

    name = "jobs' offsets"
    sigma, rate = (0.9, 0.55), (0.5, 0.25)

    def __init__(self, features: RuleFeatures, rule: Rankings) -> None:
        jobs = features.problem.arrays.jobs
        super().__init__(features, np.zeros(len(jobs)))
        self.rule = rule
        self.acts_from = np.minimum(jobs["first"], len(features.jobs) - 1)

    def rankings(self, points: np.ndarray) -> Rankings:
        return self.rule._replace(priority=self.rule.priority + points.take(self.features.jobs, axis=1))


class OperationPriorities(PullLevel):
    """A plan: a fixed priority for each operation, then its tolerance if machines are unequal, and last the penalty."""

    name = "pull"
    sigma, rate = (0.9, 0.4), (0.4, 0.1)

    def __init__(self, features: RuleFeatures, start: Rankings) -> None:
        tolerance = [] if start.tolerance is None else np.clip(start.tolerance[0], -0.1, features.slowness.max() + 0.1)
        point = np.concatenate([start.priority[0], np.multiply(tolerance, 2), [np.log(start.penalty[0] + 0.01)]])
        super().__init__(features, point)
        self.count = len(features.jobs)
        self.has_tolerance = start.tolerance is not None
        self.acts_from = np.append(np.arange(len(point) - 1) % self.count, NONE)

    def perturbations(self, random: np.random.Generator) -> np.ndarray:
        jobs = self.features.jobs
        perturbations = super().perturbations(random)
        perturbations[:, : self.count] += 0.5 * uniform_noise((self.pairs, jobs.max() + 1), random).take(jobs, axis=1)
        perturbations[:, -1] /= 3
        return perturbations

    def rankings(self, points: np.ndarray) -> Rankings:
        tolerance = points[:, self.count : -1] / 2 if self.has_tolerance else None
        return Rankings(points[:, : self.count], np.exp(points[:, -1]), tolerance)
