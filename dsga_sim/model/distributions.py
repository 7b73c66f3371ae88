"""Probability distributions of durations, from the parameters that users give to those that samplers need."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

lazy from scipy.optimize import brentq

from dsga_sim.model.errors import InputError

Kind = Literal[
    "fixed", "exponential", "lognormal", "gamma", "normal", "weibull", "uniform", "triangular", "pert", "empirical"
]
# Beyond this a normal cut off at zero cannot be told from an exponential, whose cv is 1.
MAX_NORMAL_CV = 0.99


class Distribution(NamedTuple):
    """A probability distribution of a duration or a factor, with the parameters that a sampler needs."""

    kind: Kind
    mean: float
    # lognormal, normal: (mu, sigma); gamma, weibull: (shape, scale); uniform: (low, high);
    # triangular, pert: (low, mode, high); empirical: its values; otherwise (mean,).
    parameters: tuple[float, ...]

    @property
    def random(self) -> bool:
        """Whether draws vary."""
        return self.kind != "fixed"


def fixed(value: float) -> Distribution:
    """Return the distribution that always gives this value."""
    return Distribution("fixed", value, (value,))


def exponential(mean: float) -> Distribution:
    """Return the exponential distribution with this mean, or a fixed 0 for a mean of 0."""
    return Distribution("exponential", mean, (mean,)) if mean else fixed(0)


def from_mean_and_cv(kind: Kind, mean: float, cv: float) -> Distribution:
    """Return the lognormal, gamma, Weibull or normal distribution with this mean and coefficient of variation."""
    if mean == 0 or cv < 1e-6:
        return fixed(mean)
    if kind == "lognormal":
        variance = math.log1p(cv * cv)
        return Distribution(kind, mean, (math.log(mean) - variance / 2, math.sqrt(variance)))
    if kind == "gamma":
        return Distribution(kind, mean, (1 / cv**2, mean * cv**2))
    if kind == "weibull":
        return weibull(mean, _weibull_shape(cv))
    return _positive_normal(mean, cv)


def weibull(mean: float, shape: float) -> Distribution:
    """Return the Weibull distribution with this mean and shape, or a fixed 0 for a mean of 0."""
    return Distribution("weibull", mean, (shape, mean / math.gamma(1 + 1 / shape))) if mean else fixed(0)


def bounded(kind: Kind, low: float, mode: float, high: float) -> Distribution:
    """Return a uniform (which ignores `mode`), triangular or PERT distribution."""
    if low > high:
        raise InputError(f"low ({low:g}) is above high ({high:g}); swap them")
    if low == high and (kind == "uniform" or mode == low):
        return fixed(low)
    if kind == "uniform":
        return Distribution(kind, (low + high) / 2, (low, high))
    if not low <= mode <= high:
        raise InputError(f"the mode ({mode:g}) must lie between the lowest ({low:g}) and highest ({high:g}) value")
    mean = (low + mode + high) / 3 if kind == "triangular" else (low + 4 * mode + high) / 6
    return Distribution(kind, mean, (low, mode, high))


def empirical(values: Sequence[float]) -> Distribution:
    """Return the distribution that draws each of these values with equal chance."""
    if min(values) == max(values):
        return fixed(values[0])
    return Distribution("empirical", math.fsum(values) / len(values), tuple(values))


def scaled(distribution: Distribution, factor: float) -> Distribution:
    """Return the distribution of `factor` times a draw, for a factor above zero."""
    kind, mean, values = distribution
    if kind == "lognormal":
        values = (values[0] + math.log(factor), values[1])
    elif kind in ("gamma", "weibull"):
        values = (values[0], values[1] * factor)
    else:
        values = tuple(value * factor for value in values)
    return Distribution(kind, mean * factor, values)


def _weibull_shape(cv: float) -> float:
    """Return the shape at which a Weibull distribution has this coefficient of variation."""

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(cv * cv)

    return float(brentq(excess, 0.05, 1e7))


def _positive_normal(mean: float, cv: float) -> Distribution:
    """Return the normal distribution which, truncated at zero, has this mean and coefficient of variation."""
    if cv > MAX_NORMAL_CV:
        raise InputError(
            f"a normal that never goes negative cannot have a cv of {cv:g} (at most {MAX_NORMAL_CV}); "
            'use "lognormal" or "gamma"'
        )
    if cv < 0.1:  # zero is ten standard deviations away
        return Distribution("normal", mean, (mean, mean * cv))

    def hazard(cut: float) -> float:
        return math.sqrt(2 / math.pi) * math.exp(-cut * cut / 2) / math.erfc(cut / math.sqrt(2))

    def excess(cut: float) -> float:
        return math.sqrt(1 + hazard(cut) * (cut - hazard(cut))) / (hazard(cut) - cut) - cv

    cut = float(brentq(excess, -11, 12))
    sigma = mean / (hazard(cut) - cut)
    return Distribution("normal", mean, (-cut * sigma, sigma))
