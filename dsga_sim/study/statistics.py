"""Estimate figures from independent replications, each with a 95% confidence interval."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
lazy from scipy.spatial.distance import pdist
lazy from scipy.special import bdtrik, ndtri, stdtrit

from dsga_sim.model.objectives import quantile, tail_scores
from dsga_sim.model.settings import Objective

ALPHA = 0.05
_RESAMPLES = 200
_FEWEST_IN_TAIL = 5  # replications, for a CVaR to have an interval


class Estimate(NamedTuple):
    """A value and its confidence interval. An end that the sample is too small to give is infinite."""

    value: float
    ci_low: float
    ci_high: float

    def non_negative(self) -> Estimate:
        """Return the estimate with its interval cut off at zero, since no measure is negative."""
        return self._replace(ci_low=max(0.0, self.ci_low))

    @property
    def half_width(self) -> float:
        """Half the width of the interval."""
        return (self.ci_high - self.ci_low) / 2


@dataclass(frozen=True)
class Summary:
    """The statistics of one measure over the replications.

    `ci_low` and `ci_high` are the interval of the mean. `intervals` holds those of the other figures.
    """

    mean: float
    ci_low: float
    ci_high: float
    std: float
    p50: float
    p90: float
    p95: float
    cvar: float
    cvar_level: float
    replications: int
    intervals: dict[str, tuple[float, float]]


def exactly(value: float) -> Estimate:
    """Return a value that is known exactly, as an estimate whose interval has no width."""
    return Estimate(float(value), float(value), float(value))


def _without_interval(value: float) -> Estimate:
    return Estimate(value, -math.inf, math.inf)


def mean_estimate(values: np.ndarray, alpha: float = ALPHA) -> Estimate:
    """Estimate the mean, with Student's t interval."""
    mean = float(values.mean())
    count = len(values)
    half = float(stdtrit(count - 1, 1 - alpha / 2) * values.std(ddof=1) / math.sqrt(count)) if count > 1 else math.inf
    return Estimate(mean, mean - half, mean + half)


def quantile_estimate(values: np.ndarray, level: float) -> Estimate:
    """Estimate a quantile.

    The interval lies between two order statistics, so it assumes nothing about the distribution.
    """
    count = len(values)
    low, high = (math.ceil(np.nan_to_num(bdtrik(tail, count, level))) for tail in (ALPHA / 2, 1 - ALPHA / 2))
    padded = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    return Estimate(float(quantile(values, level)), float(padded[low]), float(padded[min(high, count) + 1]))


def cvar_estimate(values: np.ndarray, level: float) -> Estimate:
    """Estimate the conditional value at risk. It has no interval if too few values lie in the tail."""
    estimate = mean_estimate(tail_scores(values, level))
    in_tail = round(len(values) * (1 - level), 6)
    return estimate if in_tail >= _FEWEST_IN_TAIL else _without_interval(estimate.value)


def std_estimate(values: np.ndarray) -> Estimate:
    """Estimate the standard deviation.

    The interval comes from that of the mean squared deviation, so it allows for heavy tails.
    """
    squares = (values - values.mean()) ** 2 * len(values) / max(1, len(values) - 1)
    return Estimate(*(math.sqrt(max(0, end)) for end in mean_estimate(squares)))


def share_estimate(hits: int, count: int) -> Estimate:
    """Estimate a probability from `hits` in `count` trials, with Wilson's interval."""
    z = 1.959964
    share = hits / count
    centre = share + z * z / (2 * count)
    scale = 1 + z * z / count
    half = z * math.sqrt(share * (1 - share) / count + z * z / (4 * count * count))
    low = max(0, (centre - half) / scale)
    high = min(1, (centre + half) / scale)
    return Estimate(share, min(share, low), max(share, high))  # rounding may leave a share of 0 or 1 just outside


def risk_estimate(values: np.ndarray, objective: Objective, random: bool) -> Estimate:
    """Estimate the objective's mean, quantile or CVaR, whichever its `risk` names."""
    if not random:
        return exactly(values[0])
    if objective.risk == "mean":
        return mean_estimate(values).non_negative()
    estimate = quantile_estimate if objective.risk == "quantile" else cvar_estimate
    return estimate(values, objective.level).non_negative()


def summarise(values: np.ndarray, level: float, random: bool) -> Summary:
    """Return the statistics of one measure, with the CVaR at `level`."""
    if random:
        mean = mean_estimate(values)
        figures = {f"p{rank}": quantile_estimate(values, rank / 100) for rank in (50, 90, 95)}
        figures |= {"cvar": cvar_estimate(values, level), "std": std_estimate(values)}
    else:
        mean = exactly(values[0])
        figures = dict.fromkeys(("p50", "p90", "p95", "cvar"), mean) | {"std": exactly(0)}
    intervals = {name: each.non_negative()[1:] for name, each in figures.items()}
    points = {name: each.value for name, each in figures.items()}
    return Summary(*mean.non_negative(), **points, cvar_level=level, replications=len(values), intervals=intervals)


def paired_difference(
    one: np.ndarray, other: np.ndarray, objective: Objective, random: bool, comparisons: int = 1
) -> Estimate:
    """Estimate the objective of `one` minus that of `other`, from samples on the same draws.

    The interval is widened so that `comparisons` of them hold together with 95% confidence (Bonferroni).
    """
    alpha = ALPHA / max(1, comparisons)
    level = objective.level
    if not random:
        return exactly(one[0] - other[0])
    if objective.risk == "mean":
        return mean_estimate(one - other, alpha)
    if objective.risk == "cvar":
        return mean_estimate(tail_scores(one, level) - tail_scores(other, level), alpha)
    return _quantile_difference(one, other, level, alpha)


def allowing_for_drift(estimate: Estimate, drifts: np.ndarray, objective: Objective, comparisons: int = 1) -> Estimate:
    """Return an estimate of an objective with a cost of drift, with the error of that part added to its interval.

    A mean has it already. A quantile or a CVaR is taken of values to which one mean drift was added.
    """
    if objective.risk == "mean" or not objective.drift_cost or len(drifts) < 2:
        return estimate
    half = objective.drift_cost * mean_estimate(drifts, ALPHA / max(1, comparisons)).half_width
    return Estimate(estimate.value, estimate.ci_low - half, estimate.ci_high + half)


def stated_difference(
    one: np.ndarray, other: np.ndarray, objective: Objective, random: bool, comparisons: int = 1
) -> Estimate:
    """Return a paired difference as it is reported to the user.

    It has no interval if the sample is too small to give the objective itself one.
    """
    difference = paired_difference(one, other, objective, random, comparisons)
    if math.isinf(risk_estimate(one, objective, random).ci_high):
        return _without_interval(difference.value)
    return difference


def paired_differences(samples: np.ndarray, objective: Objective, random: bool) -> np.ndarray:
    """Return the `stated_difference` of each later row of samples from each earlier one, as (value, low, high).

    The pairs come in the order of `combinations`, and their intervals hold together with 95% confidence.
    """
    (earlier, later), count = np.triu_indices(len(samples), 1), samples.shape[1]
    upper = 1 - ALPHA / max(1, len(earlier)) / 2
    estimates = np.array([risk_estimate(row, objective, random) for row in samples])
    half = np.zeros(len(earlier))
    if random and count > 1:
        if objective.risk == "quantile":
            size, generator = min(count, 20_000), np.random.default_rng(0)
            resampled = (samples[:, generator.integers(count, size=size)] for _ in range(_RESAMPLES))
            scores = np.transpose([quantile(each, objective.level) for each in resampled])
            factor = ndtri(upper) * math.sqrt(size / count)
        else:
            scores = tail_scores(samples, objective.level) if objective.risk == "cvar" else samples
            factor = stdtrit(count - 1, upper) / math.sqrt(count)
        half = factor * pdist(scores - scores.mean(axis=1, keepdims=True)) / math.sqrt(scores.shape[1] - 1)
    half[np.isinf(estimates[later, 2])] = math.inf
    values = estimates[later, 0] - estimates[earlier, 0]
    return np.column_stack([values, values - half, values + half])


def _quantile_difference(one: np.ndarray, other: np.ndarray, level: float, alpha: float) -> Estimate:
    """Estimate the difference between two quantiles, by a paired bootstrap.

    Beyond 20,000 replications it resamples only that many, and scales the error down.
    """

    def difference(rows: np.ndarray) -> float:
        return float(quantile(one[rows], level) - quantile(other[rows], level))

    count = len(one)
    size = min(count, 20_000)
    generator = np.random.default_rng(0)
    spread = np.std([difference(generator.integers(count, size=size)) for _ in range(_RESAMPLES)], ddof=1)
    half = float(ndtri(1 - alpha / 2) * spread * math.sqrt(size / count))
    value = difference(np.arange(count))
    return Estimate(value, value - half, value + half)
