"""What is tuned at each level, and how a vector of it becomes a ranking of the waiting work.

Scores are in natural logarithms, as ATC's index is: a difference of 1 outweighs a factor of e in weight or time.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.tuning.credit import Credit
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import OperationFeatures, open_time_until, operation_features

# The numbers that are tuned first. The first few weigh the features of an operation.
WEIGHT, TIME, WORK_LEFT, DEAR_WORK_LEFT, TAIL, RELEASE, DUE, NEXT_PRICE = range(8)
URGENCY, PENALTY, LEAD_TIME, LEAD_STEPS, TOLERANCE, TOLERANCE_BY_TIME, TOLERANCE_BY_WEIGHT = range(8, 15)
NUMBERS = 15


class Rankings(NamedTuple):
    """A row for each of several vectors."""

    priority: np.ndarray  # [row, operation]
    penalty: np.ndarray  # [row]
    tolerance: np.ndarray | None  # [row, operation]: the logarithm of how much slower than its quickest it may run
    urgency: np.ndarray | None = None  # [row]
    latest: np.ndarray | None = None  # [row, operation]


class Features:
    """What is known of each operation beforehand, on its quickest machine."""

    def __init__(self, problem: ProblemData) -> None:
        self.problem, options = problem, problem.arrays.options
        by_option = operation_features(problem)
        features = OperationFeatures(*(column[problem.quickest] for column in by_option))
        self.mean_time = max(1.0, features.time.mean())
        self.jobs = problem.arrays.operations["job"]
        small = self.mean_time / 100
        self.slowness = np.log((by_option.time + small) / (features.time[options["operation"]] + small))  # by option
        self.unequal = bool(self.slowness.any())
        self.latest = features.open_until_due - features.time if problem.scenario.has_due_dates else None
        self.later = np.array([features.work_left - features.time, (features.steps_left - 1) * self.mean_time])
        prices = self._prices(by_option)
        releases = open_time_until(problem, problem.arrays.jobs["release"][options["job"]].astype(float))[
            problem.quickest
        ]
        dues = np.minimum(features.open_until_due, features.open_until_due[np.isfinite(features.due)].max(initial=0))
        self.columns = np.array(
            [
                np.log(np.maximum(features.weight, 1e-3 * max(features.weight.max(), 1e-9))),
                np.log(features.time + small),
                np.log(features.work_left + small),
                np.log(self._left_in_job(features.time * prices) + small),
                _standardised(features.work_left + features.work_beyond),
                _standardised(releases),
                _standardised(dues),
                _standardised(np.where(features.steps_left > 1, np.roll(prices, -1), 0)) / 2,
            ]
        )
        self.columns -= self.columns.mean(axis=1, keepdims=True)

    def _prices(self, features: OperationFeatures) -> np.ndarray:
        """For each operation, how scarce its machines' time is: 1 on the busiest, and falling quickly."""
        arrays = self.problem.arrays
        options = arrays.options
        counts = arrays.operations["stop"] - arrays.operations["first"]
        shares = features.time / counts[options["operation"]]
        loads = np.bincount(options["machine"], shares, len(arrays.machines)) * ~arrays.machines["unlimited"]
        for machine, keeper in enumerate(arrays.machines["timekeeper"].tolist()):
            if (hours := self.problem.hours[keeper]).period:
                loads[machine] *= hours.period / np.diff(hours.shifts).sum()
        prices = (loads / max(1.0, loads.max())) ** 4
        return np.add.reduceat(prices[options["machine"]], arrays.operations["first"]) / counts

    def _left_in_job(self, values: np.ndarray) -> np.ndarray:
        total = np.concatenate([[0], np.cumsum(values)])
        return np.maximum(total[self.problem.arrays.jobs["stop"][self.jobs]] - total[:-1], 0)

    def first_numbers(self) -> np.ndarray:
        """Rows that stand for known rules: ATCS, weighted work left, most work left, and due dates."""
        rules: list[dict[int, float]] = [
            {WEIGHT: -1, TIME: 1},
            {WEIGHT: -1, TIME: 0.5, WORK_LEFT: 0.7},
            {TIME: 0.5, WORK_LEFT: 0.7, URGENCY: -4},
        ]
        rules += [{TAIL: -1, URGENCY: -4}, {DUE: 3, TAIL: -0.5}]
        tolerances = [2, 0.6, 0.15] if self.unequal else [0]
        rows = np.zeros((len(rules), len(tolerances), NUMBERS))
        rows[:, :, LEAD_TIME], rows[:, :, TOLERANCE] = 1.5, tolerances
        for row, rule in zip(rows, rules, strict=True):
            row[:, list(rule)] = list(rule.values())
        return rows.reshape(-1, NUMBERS)


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1)


class Level:
    """A vector, and how it is nudged and read."""

    name: str
    is_local = True  # each entry concerns one job, and so has `shares`
    point: np.ndarray
    perturbation: tuple[float, float]  # its standard deviation, at the first step and the last
    rate: tuple[float, float]  # the step, as a share of the nudge

    def perturbations(self, pairs: int, random: np.random.Generator) -> np.ndarray:
        return _noise((pairs, len(self.point)), random)

    def shares(self, credit: Credit) -> np.ndarray:
        """[entry, period]: whether an entry answers for that period's cost."""
        raise NotImplementedError

    @property
    def here(self) -> Rankings:
        return self.rankings(self.point[None])

    def rankings(self, points: np.ndarray) -> Rankings:
        raise NotImplementedError


def _noise(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """Uniform, with a standard deviation of 1."""
    return (random.random(shape, np.float32) - 0.5) * 12**0.5


class Numbers(Level):
    """A live rule: a weighted sum of features, with slack and changeovers."""

    name = "a rule's numbers"
    is_local = False
    perturbation, rate = (0.25, 0.12), (1.5, 0.5)

    def __init__(self, features: Features, point: np.ndarray) -> None:
        self.features, self.point = features, point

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


class Jobs(Level):
    """The tuned rule, with an offset for each job."""

    name = "jobs' offsets"
    perturbation, rate = (0.9, 0.55), (0.5, 0.25)

    def __init__(self, features: Features, rule: Rankings) -> None:
        self.jobs, self.rule = features.jobs, rule
        self.point = np.zeros(len(features.problem.arrays.jobs))

    def shares(self, credit: Credit) -> np.ndarray:
        return credit.of_jobs

    def rankings(self, points: np.ndarray) -> Rankings:
        return self.rule._replace(priority=self.rule.priority + points.take(self.jobs, axis=1))


class Operations(Level):
    """A plan: a fixed priority for each operation and, on unequal machines, its tolerance; last, the penalty."""

    name = "pull"
    perturbation, rate = (0.9, 0.4), (0.4, 0.1)

    def __init__(self, features: Features, start: Rankings) -> None:
        self.jobs = features.jobs
        self.count = len(features.jobs)
        self.has_tolerance = start.tolerance is not None
        tolerance = [] if start.tolerance is None else np.clip(start.tolerance[0], -0.1, features.slowness.max() + 0.1)
        self.point = np.concatenate([start.priority[0], np.multiply(tolerance, 2), [np.log(start.penalty[0] + 0.01)]])

    def perturbations(self, pairs: int, random: np.random.Generator) -> np.ndarray:
        perturbations = super().perturbations(pairs, random)
        perturbations[:, : self.count] += 0.5 * _noise((pairs, self.jobs.max() + 1), random).take(self.jobs, axis=1)
        perturbations[:, -1] /= 3
        return perturbations

    def shares(self, credit: Credit) -> np.ndarray:
        own = credit.of_operations
        return np.concatenate([own, own[: self.count * self.has_tolerance], np.ones_like(own[:1])])

    def rankings(self, points: np.ndarray) -> Rankings:
        tolerance = points[:, self.count : -1] / 2 if self.has_tolerance else None
        return Rankings(points[:, : self.count], np.exp(points[:, -1]), tolerance)
