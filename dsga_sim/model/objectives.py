"""Objectives: a measure of one replication, and a risk figure (mean, quantile or CVaR) over many."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

MeasureName = Literal[
    "makespan", "weighted_tardiness", "tardy_jobs", "max_tardiness", "flow_time", "earliness_tardiness"
]
Risk = Literal["mean", "quantile", "cvar"]
# The forms of a measure: the largest of the jobs' costs, their total, or the number of jobs that have one.
LARGEST, TOTAL, COUNT = range(3)


class JobTimes(NamedTuple):
    """The inputs of a measure: arrays with jobs on the last axis, and times in one unit.

    A job with no due date is due at infinity.
    """

    completion: np.ndarray
    release: np.ndarray
    due: np.ndarray
    weight: np.ndarray
    earliness_weight: np.ndarray | float = 1


@dataclass(frozen=True)
class Measure:
    """A way to score one run of the shop. The search, its bounds and the reports know a measure only through this."""

    label: str  # as an answer calls it
    form: int
    since: Literal["zero", "release", "due"]  # a job's cost is the time from then until it is complete
    is_weighted: bool = False
    # Earlier is never worse. Lower bounds, critical paths and the fast local searches all rest on that.
    is_regular: bool = True

    @property
    def is_sum(self) -> bool:
        """Whether it adds up over the jobs."""
        return self.form != LARGEST

    @property
    def is_a_time(self) -> bool:
        """Whether it is in the shop's unit, and no count."""
        return self.form != COUNT

    @property
    def needs_due_dates(self) -> bool:
        """Whether it means nothing for a shop without due dates."""
        return self.since == "due"

    def costs(self, jobs: JobTimes) -> np.ndarray:
        """Return each job's cost."""
        if self.needs_due_dates:
            times = np.maximum(jobs.completion - jobs.due, 0)
        else:
            times = jobs.completion - jobs.release if self.since == "release" else jobs.completion
        costs = times * jobs.weight if self.is_weighted else times
        if self.is_regular:
            return costs
        earliness = np.where(np.isfinite(jobs.due), np.maximum(jobs.due - jobs.completion, 0), 0)
        return costs + earliness * jobs.earliness_weight

    def slopes(self, jobs: JobTimes, width: float) -> np.ndarray:
        """Return how fast the measure grows with each job's completion. A count is smoothed over `width` each way."""
        if self.form == COUNT:
            return (np.abs(jobs.completion - jobs.due) < width) / (2 * width)
        costs = self.costs(jobs)
        slopes = self.costs(jobs._replace(completion=jobs.completion + 0.5))
        slopes -= self.costs(jobs._replace(completion=jobs.completion - 0.5))
        is_largest = np.arange(costs.shape[-1]) == costs.argmax(axis=-1)[..., None]
        return slopes if self.is_sum else slopes * is_largest

    def of(self, jobs: JobTimes) -> np.ndarray:
        """Return the measure of these jobs."""
        costs = self.costs(jobs)
        return (costs > 0 if self.form == COUNT else costs).sum(axis=-1) if self.is_sum else costs.max(axis=-1)

    def jobs_that_count(self, completion: np.ndarray, due: np.ndarray) -> np.ndarray:
        """Return which jobs the measure depends on: all, the late ones, the latest, or the last to finish.

        When none is late, the last stands in.
        """
        is_last = completion == completion.max(axis=-1, keepdims=True)
        if not self.needs_due_dates:
            return is_last | self.is_sum
        lateness = completion - due
        counts = lateness > (0 if self.is_regular else -np.inf)
        if not self.is_sum:
            counts &= lateness == lateness.max(axis=-1, keepdims=True)
        return np.where(counts.any(axis=-1, keepdims=True), counts, is_last)


MAKESPAN = Measure("makespan", LARGEST, "zero")
FLOW_TIME = Measure("total flow time", TOTAL, "release")
WEIGHTED_TARDINESS = Measure("weighted tardiness", TOTAL, "due", is_weighted=True)
MEASURES: dict[str, Measure] = {
    "makespan": MAKESPAN,
    "weighted_tardiness": WEIGHTED_TARDINESS,
    "tardy_jobs": Measure("number of late jobs", COUNT, "due"),
    "max_tardiness": Measure("maximum tardiness", LARGEST, "due"),
    "flow_time": FLOW_TIME,
    "earliness_tardiness": Measure(
        "weighted earliness and tardiness", TOTAL, "due", is_weighted=True, is_regular=False
    ),
}


def quantile(values: np.ndarray, level: float) -> np.ndarray:
    """Return the smallest value on the last axis that a share of at least `level` of the values do not exceed."""
    rank = max(0, int(np.ceil(level * values.shape[-1] - 1e-9)) - 1)
    return np.partition(values, rank, axis=-1)[..., rank]


def tail_scores(values: np.ndarray, level: float) -> np.ndarray:
    """Return a score for each replication, such that their mean is the CVaR (Rockafellar and Uryasev's form)."""
    threshold = quantile(values, level)[..., None]
    return threshold + np.maximum(values - threshold, 0) / (1 - level)


def risk_value(values: np.ndarray, risk: Risk, level: float) -> np.ndarray:
    """Return the mean, quantile or CVaR over the last axis, which holds the replications."""
    if risk == "quantile":
        return quantile(values, level)
    return (tail_scores(values, level) if risk == "cvar" else values).mean(axis=-1)


def with_drift(values: np.ndarray, drift: np.ndarray, cost: float, risk: Risk) -> np.ndarray:
    """Return values by replication whose risk figure is that of the measure, plus `cost` times the mean drift."""
    return values + cost * (drift if risk == "mean" else drift.mean())
