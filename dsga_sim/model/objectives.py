"""Objectives: a measure of one replication, and a risk figure (mean, quantile or CVaR) over many."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

Measure = Literal["makespan", "weighted_tardiness", "tardy_jobs", "max_tardiness", "flow_time"]
Risk = Literal["mean", "quantile", "cvar"]
SUM_MEASURES = ("weighted_tardiness", "tardy_jobs", "flow_time")  # those that add up over the jobs
DUE_DATE_MEASURES = ("weighted_tardiness", "tardy_jobs", "max_tardiness")


class JobTimes(NamedTuple):
    """The inputs of a measure: arrays with jobs on the last axis, and times in one unit.

    A job with no due date is due at infinity.
    """

    completion: np.ndarray
    release: np.ndarray
    due: np.ndarray
    weight: np.ndarray

    @property
    def tardiness(self) -> np.ndarray:
        """How long after its due date each job is complete, or 0."""
        return np.maximum(self.completion - self.due, 0)


MEASURES: dict[str, Callable[[JobTimes], np.ndarray]] = {
    "makespan": lambda jobs: jobs.completion.max(axis=-1),
    "weighted_tardiness": lambda jobs: (jobs.tardiness * jobs.weight).sum(axis=-1),
    "tardy_jobs": lambda jobs: (jobs.completion > jobs.due).sum(axis=-1),
    "max_tardiness": lambda jobs: jobs.tardiness.max(axis=-1),
    "flow_time": lambda jobs: (jobs.completion - jobs.release).sum(axis=-1),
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
