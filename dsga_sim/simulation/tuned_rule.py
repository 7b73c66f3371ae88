"""The tuned rule: a live rule that ranks waiting work by a weighted sum of its features.

Scores are in natural logarithms, as ATC's index is: a difference of 1 outweighs a factor of e in weight or time.
A rule's numbers hold all that it needs, so it ranks an order alike whatever else is in the book.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsga_sim.model.errors import InputError, unknown
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.problem.arrays import OPERATIONS
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import OperationFeatures, operation_features
from dsga_sim.simulation.rankings import Rankings
from dsga_sim.simulation.rules import TUNED

# The features that are known before the run. Times are in mean operation times.
FEATURES = (
    "log_weight",
    "log_time",
    "log_work_left",
    "log_scarce_work_left",  # with each step weighed by the scarcity of its machines
    "tail",  # the work left, with that of the assemblies that wait for it
    "release",
    "due",
    "next_scarcity",
    "time",
    "log_next_time",
    "last_step",
    "steps_left",
)
# A rule's coefficients, as a vector.
COEFFICIENTS = (
    *FEATURES,
    "offset",
    "urgency",  # for each mean operation time of slack
    "lead_time",  # slack allows this many times the later work,
    "lead_steps",  # and this many mean operation times for each later step
    "log_next_queue",
    "changeover_penalty",
    "tolerance",  # the logarithm of how much slower than its quickest machine an operation may run
    "tolerance_by_log_weight",
    "tolerance_by_log_time",
)
OFFSET, URGENCY, LEAD_TIME, LEAD_STEPS, NEXT_QUEUE, PENALTY, TOLERANCE = range(len(FEATURES), len(FEATURES) + 7)
_MEAN_TIME, _SCARCITY = "mean_time", "scarcity of "
_DIGITS = 12  # which a spreadsheet keeps


class Yardsticks(NamedTuple):
    """What a rule's features are measured against."""

    mean_time: float  # of an operation, in ticks
    scarcity: np.ndarray  # [machine]: 1 for the busiest, and falling quickly with the load


def yardsticks_of(problem: ProblemData) -> Yardsticks:
    """Return the yardsticks for a problem: those of its arrivals if it has a forecast, and else those of its work."""
    loads = problem.forecast.loads if problem.forecast else _loads(problem)
    scarcity = (loads / (loads.max() or 1)) ** 4
    return Yardsticks(_rounded(problem.mean_time / problem.scale) * problem.scale, scarcity.round(3))


def _loads(problem: ProblemData) -> np.ndarray:
    """Return how long each machine needs for its even share of the work, with its closed hours."""
    arrays, options = problem.arrays, problem.arrays.options
    counts = arrays.operations["stop"] - arrays.operations["first"]
    shares = (options["time"] + options["setup"]) / counts[options["operation"]]
    loads = np.bincount(options["machine"], shares, len(arrays.machines)) * ~arrays.machines["unlimited"]
    for machine, row in enumerate(arrays.machines["slack_hours"].tolist()):
        if (hours := problem.hours[row]).period:
            loads[machine] *= hours.period / np.diff(hours.shifts).sum()
    return loads


class RuleFeatures:
    """The features of each operation of a problem, on its quickest machine."""

    def __init__(self, problem: ProblemData, yardsticks: Yardsticks) -> None:
        arrays = problem.arrays
        by_option = operation_features(problem)
        own = OperationFeatures(*(column[problem.quickest] for column in by_option))
        unit = self.mean_time = yardsticks.mean_time
        self.problem, self.yardsticks = problem, yardsticks
        self.operation_of = arrays.options["operation"].astype(np.intp)
        self.jobs = arrays.operations["job"]
        # For each option, the logarithm of how much slower it is than the quickest.
        self.slowness = np.log((by_option.time + unit / 100) / (own.time[self.operation_of] + unit / 100))
        self.unequal = bool(self.slowness.any())
        # For each option, its open time until the due date less its own; and for each operation what follows it.
        self.latest = by_option.open_until_due - own.time[self.operation_of] if problem.scenario.has_due_dates else None
        self.later = np.array([own.work_left - own.time, (own.steps_left - 1) * unit])

        counts = arrays.operations["stop"] - arrays.operations["first"]
        scarcity = np.bincount(self.operation_of, yardsticks.scarcity[arrays.options["machine"]], len(counts)) / counts
        release = own.release + arrays.now
        due = np.where(np.isfinite(own.due), own.due, release + own.work_left) * problem.scenario.has_due_dates
        self.columns = np.array(
            [
                np.log(np.maximum(own.weight, 1e-3)),
                np.log(own.time / unit + 0.01),
                np.log(own.work_left / unit + 0.01),
                np.log(self._left_in_job(own.time * scarcity) / unit + 0.01),
                (own.work_left + own.work_beyond) / unit,
                release / unit,
                due / unit,
                np.where(own.steps_left > 1, np.roll(scarcity, -1), 0),
                own.time / unit,
                np.log(own.next_time / unit + 0.4),
                own.steps_left == 1,
                own.steps_left,
            ]
        )

    def _left_in_job(self, values: np.ndarray) -> np.ndarray:
        """Return, for each operation, the total of these values over itself and its job's later steps."""
        left, stops = np.empty(len(values)), self.problem.arrays.jobs["stop"][self.jobs]
        for first, stop in pairwise(self.problem.books[:, OPERATIONS]):  # so that no book's rounding rests on another
            total = np.concatenate([[0], np.cumsum(values[first:stop])])
            left[first:stop] = total[stops[first:stop] - first] - total[:-1]
        return np.maximum(left, 0)

    def tolerance_for(self, allowed: np.ndarray) -> np.ndarray | None:
        """Return the row of tolerances that just admits these options, or None if all machines are equally quick."""
        used = np.zeros(len(self.slowness))
        used[allowed] = self.slowness[allowed]
        return np.maximum.reduceat(used, self.problem.arrays.operations["first"])[None] + 0.05 if self.unequal else None

    def rankings(self, rules: np.ndarray) -> Rankings:
        """Return the ranking that each row of coefficients gives."""
        priority = rules[:, OFFSET, None] + np.einsum("rf,fo->ro", rules[:, :OFFSET], self.columns)
        tolerance = None
        if self.unequal:
            tolerance = rules[:, TOLERANCE, None] + np.einsum("rf,fo->ro", rules[:, TOLERANCE + 1 :], self.columns[:2])
        rankings = Rankings(priority, rules[:, PENALTY], tolerance, next_queue=rules[:, NEXT_QUEUE])
        if self.latest is None:
            return rankings
        lead = np.einsum("rf,fo->ro", rules[:, LEAD_TIME:NEXT_QUEUE], self.later)
        latest = self.latest - lead.take(self.operation_of, axis=1)
        return rankings._replace(urgency=rules[:, URGENCY] / self.mean_time, latest=latest)


def numbers_of(rule: np.ndarray, yardsticks: Yardsticks, problem: ProblemData) -> dict[str, float]:
    """Return a rule as a plan holds it: its coefficients and its yardsticks, by name."""
    numbers = dict(zip(COEFFICIENTS, rule.tolist(), strict=True)) | {_MEAN_TIME: yardsticks.mean_time / problem.scale}
    scarcities = zip(problem.machine_names, yardsticks.scarcity.tolist(), strict=True)
    numbers |= {_SCARCITY + machine: scarcity for machine, scarcity in scarcities if scarcity}
    return {name: _rounded(value) for name, value in numbers.items()}


def rule_of(numbers: Mapping[str, float], problem: ProblemData) -> tuple[np.ndarray, Yardsticks]:
    """Return the coefficients and the yardsticks in a plan's numbers. A coefficient that is left out is 0."""
    if not numbers:
        raise InputError('the plan runs the rule "tuned", but has no numbers for it; restore them, or tune it again')
    for name, value in numbers.items():
        if name not in (*COEFFICIENTS, _MEAN_TIME) and not name.startswith(_SCARCITY):
            raise InputError(f"tuned_rule: {unknown('number', name, (*COEFFICIENTS, _MEAN_TIME))}")
        only_adds = name in ("urgency", "log_next_queue", "changeover_penalty") or name.startswith(_SCARCITY)
        if not math.isfinite(value) or (only_adds and value < 0) or (name == _MEAN_TIME and value <= 0):
            raise InputError(f"tuned_rule: {name} cannot be {value}; restore it, or tune the rule again")
    mean_time = numbers[_MEAN_TIME] * problem.scale if _MEAN_TIME in numbers else problem.mean_time
    scarcity = np.array([numbers.get(_SCARCITY + machine, 0) for machine in problem.machine_names], float)
    return np.array([numbers.get(name, 0) for name in COEFFICIENTS], float), Yardsticks(mean_time, scarcity)


def tuned_rankings(problem: ProblemData, numbers: Mapping[str, float]) -> tuple[Rankings, RuleFeatures]:
    """Return the ranking that a plan's numbers give a problem, and the features that it rests on."""
    rule, yardsticks = rule_of(numbers, problem)
    features = RuleFeatures(problem, yardsticks)
    return features.rankings(rule[None]), features


def tuned_control(problem: ProblemData, numbers: Mapping[str, float], policy: str = PULL) -> ControlPolicy:
    """Return the control policy that runs the tuned rule with these numbers, under dispatch or pull."""
    rankings, features = tuned_rankings(problem, numbers)
    return rankings.as_control(features)._replace(policy=policy, rule=TUNED, tuned_rule=numbers)


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
