"""The three levels at which pull is tuned, and how a vector of each becomes a ranking of the waiting work."""

import numpy as np

from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.tuning.evolution_strategy import Level, uniform_noise
from dsga_sim.search.tuning.rankings import Rankings
from dsga_sim.search.tuning.rule_features import (
    LEAD_TIME,
    PENALTY,
    TIME,
    TOLERANCE,
    TOLERANCE_BY_TIME,
    URGENCY,
    WEIGHT,
    RuleFeatures,
)
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.runs import Draws


class PullLevel(Level):
    """A vector that stands for a ranking under pull."""

    name: str
    # For each entry, the operation from whose arrival on it has an effect. None if all act throughout.
    acts_from: np.ndarray | None = None

    def __init__(self, features: RuleFeatures, point: np.ndarray) -> None:
        self.features = features
        self.problem = features.problem
        self.point = point

    def rankings(self, points: np.ndarray) -> Rankings:
        """Return the ranking that each row of points stands for."""
        raise NotImplementedError

    @property
    def here(self) -> Rankings:
        """The ranking at the present point."""
        return self.rankings(self.point[None])

    def outcomes(self, points: np.ndarray, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        batch = self.rankings(points).as_batch(self.features)
        outcomes, completion = Evaluator(self.problem, draws).batch_outcomes(batch)
        return outcomes[:, 0], completion[:, 0]


class Coefficients(PullLevel):
    """A live rule: a weighted sum of features, with slack and changeovers."""

    name = "a rule's numbers"
    sigma, rate = (0.25, 0.12), (1.5, 0.5)

    def rankings(self, points: np.ndarray) -> Rankings:
        features = self.features
        priority = np.einsum("rf,fo->ro", points[:, :URGENCY], features.columns)
        tolerance = None
        if features.unequal:
            by_feature = np.einsum("rf,fo->ro", points[:, TOLERANCE_BY_TIME:], features.columns[[TIME, WEIGHT]])
            tolerance = points[:, TOLERANCE, None] + by_feature / 2
        rankings = Rankings(priority, np.exp(points[:, PENALTY]), tolerance)
        if features.latest is None:
            return rankings
        latest = features.latest - np.einsum("rf,fo->ro", points[:, LEAD_TIME:TOLERANCE], features.later)
        return rankings._replace(urgency=np.exp(points[:, URGENCY]) / (3 * features.mean_time), latest=latest)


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
