"""What is left of a duration that has already lasted for a while."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
lazy from scipy import stats

from dsga_sim.model.distributions import (
    Distribution,
    chance_and_distribution,
    empirical,
    fixed,
    occasional,
    values_and_weights,
    weighted,
)

_POINTS = 2000  # quantiles that stand for a continuous distribution
_LEVELS = (np.arange(_POINTS) + 0.5) / _POINTS
_IMPOSSIBLE = 1e-100  # a chance


def remaining_time(distribution: Distribution, multiplier: float, worked: float) -> Distribution:
    """Return the distribution of the rest of a duration (`multiplier` times a draw) that exceeds `worked`.

    Work that has outlasted everything its distribution allows is taken to end at once.
    """
    distribution = chance_and_distribution(distribution)[1]
    kind, _, values = distribution
    if kind in ("fixed", "empirical") or not multiplier:
        return empirical([value * multiplier - worked for value in values if value * multiplier > worked] or [0])
    if discrete := values_and_weights(distribution):
        rests = [(value * multiplier - worked, weight) for value, weight in zip(*discrete, strict=True)]
        return weighted(*zip(*[each for each in rests if each[0] > 0] or [(0, 1)], strict=True))
    if kind == "exponential":
        return Distribution(kind, values[0] * multiplier, (values[0] * multiplier,))
    whole_time = _in_scipy(distribution)
    rest = (
        whole_time.isf(whole_time.sf(worked / multiplier) * (np.arange(_POINTS) + 0.5) / _POINTS) * multiplier - worked
    )
    return empirical(np.maximum(rest, 0).tolist()) if np.isfinite(rest).all() else fixed(0)


def survival(distribution: Distribution, time: float) -> float:
    """Return the chance that a draw exceeds this time."""
    if discrete := values_and_weights(distribution):
        return min(1, math.fsum(weight for value, weight in zip(*discrete, strict=True) if value > time))
    chance, inner = chance_and_distribution(distribution)
    return chance * (math.exp(-time / inner.mean) if inner.kind == "exponential" else float(_in_scipy(inner).sf(time)))


def can_exceed(distribution: Distribution, time: float) -> bool:
    """Say whether a draw can exceed this time."""
    return distribution.kind == "exponential" or survival(distribution, time) > _IMPOSSIBLE


def excess_over(distribution: Distribution, time: float) -> Distribution:
    """Return the distribution of how far a draw exceeds this time, which is 0 where it does not."""
    return occasional(remaining_time(distribution, 1, time), survival(distribution, time))


def quantiles(distribution: Distribution) -> np.ndarray:
    """Return many values, in rising order and equally likely, that stand for a distribution."""
    chance, inner = chance_and_distribution(distribution)
    if discrete := values_and_weights(inner):
        return np.quantile(discrete[0], _LEVELS, weights=discrete[1], method="inverted_cdf")
    return np.where(chance > 1 - _LEVELS, _in_scipy(inner).isf(np.minimum(1, (1 - _LEVELS) / chance)), 0)


def product(factors: Sequence[Distribution]) -> Distribution:
    """Return about the distribution of the product of independent factors."""
    random = np.random.default_rng(0)
    return empirical(np.prod([random.permutation(quantiles(each)) for each in factors], axis=0).tolist())


def rest_in_the_long_run(distribution: Distribution) -> Distribution:
    """Return the distribution of the time to the next of many renewals, seen from a random moment."""
    edges = np.append(0, quantiles(distribution))
    passed = np.append(0, np.cumsum(np.diff(edges) * np.arange(_POINTS, 0, -1)))
    return empirical(np.interp(_LEVELS * passed[-1], passed, edges).tolist())


def _in_scipy(distribution: Distribution) -> Any:
    """Return a continuous distribution as SciPy's."""
    kind, _, values = distribution
    low, width = values[0], values[-1] - values[0]
    if kind == "exponential":
        return stats.expon(scale=values[0])
    if kind == "lognormal":
        return stats.lognorm(values[1], scale=np.exp(values[0]))
    if kind == "normal":
        return stats.truncnorm(-values[0] / values[1], np.inf, *values)
    if kind in ("gamma", "weibull"):
        return (stats.gamma if kind == "gamma" else stats.weibull_min)(values[0], scale=values[1])
    if kind == "uniform":
        return stats.uniform(low, width)
    peak = (values[1] - low) / width
    return (
        stats.triang(peak, low, width) if kind == "triangular" else stats.beta(1 + 4 * peak, 5 - 4 * peak, low, width)
    )
