"""The features of an operation that a tuned rule weighs.

Scores are in natural logarithms, as ATC's index is: a difference of 1 outweighs a factor of e in weight or time.
"""

import copy

import numpy as np

from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import OperationFeatures, open_time_until, operation_features

# A rule's coefficients. The first few weigh the features of an operation.
WEIGHT, TIME, WORK_LEFT, SCARCE_WORK_LEFT, TAIL, RELEASE, DUE, NEXT_SCARCITY = range(8)
URGENCY, PENALTY, LEAD_TIME, LEAD_STEPS, TOLERANCE, TOLERANCE_BY_TIME, TOLERANCE_BY_WEIGHT = range(8, 15)
COEFFICIENTS = 15


class RuleFeatures:
    """What is known of each operation beforehand, on its quickest machine."""

    def __init__(self, problem: ProblemData) -> None:
        self.problem, options = problem, problem.arrays.options
        by_option = operation_features(problem)
        features = OperationFeatures(*(column[problem.quickest] for column in by_option))
        self.mean_time = max(1.0, features.time.mean())
        self.operation_of = options["operation"].astype(np.intp)
        self.jobs = problem.arrays.operations["job"]
        small = self.mean_time / 100
        self.slowness = np.log((by_option.time + small) / (features.time[options["operation"]] + small))  # by option
        self.unequal = bool(self.slowness.any())
        self.latest = features.open_until_due - features.time if problem.scenario.has_due_dates else None
        self.later = np.array([features.work_left - features.time, (features.steps_left - 1) * self.mean_time])
        scarcity = self._scarcity(by_option)
        releases = open_time_until(problem, problem.arrays.jobs["release"][options["job"]].astype(float))[
            problem.quickest
        ]
        dues = np.minimum(features.open_until_due, features.open_until_due[np.isfinite(features.due)].max(initial=0))
        self.columns = np.array(
            [
                np.log(np.maximum(features.weight, 1e-3 * max(features.weight.max(), 1e-9))),
                np.log(features.time + small),
                np.log(features.work_left + small),
                np.log(self._left_in_job(features.time * scarcity) + small),
                _standardised(features.work_left + features.work_beyond),
                _standardised(releases),
                _standardised(dues),
                _standardised(np.where(features.steps_left > 1, np.roll(scarcity, -1), 0)) / 2,
            ]
        )
        self.columns -= self.columns.mean(axis=1, keepdims=True)

    def of(self, problem: ProblemData) -> "RuleFeatures":
        """Return the same features for the same work in another problem, such as the one with randomness."""
        features = copy.copy(self)
        features.problem = problem
        return features

    def _scarcity(self, features: OperationFeatures) -> np.ndarray:
        """Return, for each operation, how scarce its machines' time is: 1 on the busiest, and falling quickly."""
        arrays = self.problem.arrays
        options = arrays.options
        counts = arrays.operations["stop"] - arrays.operations["first"]
        shares = features.time / counts[options["operation"]]
        loads = np.bincount(options["machine"], shares, len(arrays.machines)) * ~arrays.machines["unlimited"]
        for machine, keeper in enumerate(arrays.machines["slack_hours"].tolist()):
            if (hours := self.problem.hours[keeper]).period:
                loads[machine] *= hours.period / np.diff(hours.shifts).sum()
        scarcity = (loads / max(1.0, loads.max())) ** 4
        return np.add.reduceat(scarcity[options["machine"]], arrays.operations["first"]) / counts

    def _left_in_job(self, values: np.ndarray) -> np.ndarray:
        """Return, for each operation, the total of these values over itself and its job's later steps."""
        total = np.concatenate([[0], np.cumsum(values)])
        return np.maximum(total[self.problem.arrays.jobs["stop"][self.jobs]] - total[:-1], 0)

    def known_rules(self) -> np.ndarray:
        """Return rows of coefficients that stand for known rules: ATCS, weighted work left, most work left, and EDD."""
        rules: list[dict[int, float]] = [
            {WEIGHT: -1, TIME: 1},
            {WEIGHT: -1, TIME: 0.5, WORK_LEFT: 0.7},
            {TIME: 0.5, WORK_LEFT: 0.7, URGENCY: -4},
        ]
        rules += [{TAIL: -1, URGENCY: -4}, {DUE: 3, TAIL: -0.5}]
        tolerances = [2, 0.6, 0.15] if self.unequal else [0]
        rows = np.zeros((len(rules), len(tolerances), COEFFICIENTS))
        rows[:, :, LEAD_TIME], rows[:, :, TOLERANCE] = 1.5, tolerances
        for row, rule in zip(rows, rules, strict=True):
            row[:, list(rule)] = list(rule.values())
        return rows.reshape(-1, COEFFICIENTS)


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1)
