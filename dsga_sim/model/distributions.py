"""Probability distributions of durations, from the parameters that users give to those that samplers need."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple, get_args

lazy from scipy.optimize import brentq

from dsga_sim.model.errors import InputError

Kind = Literal[
    "fixed", "exponential", "lognormal", "gamma", "normal", "weibull", "uniform", "triangular", "pert", "empirical"
]
# Beyond this a normal cut off at zero cannot be told from an exponential, whose cv is 1.
MAX_NORMAL_CV = 0.99


class Distribution(NamedTuple):
    """A probability distribution of a duration or a factor, with the parameters that a sampler needs."""

    kind: Kind | Literal["weighted", "occasional"]
    mean: float
    # lognormal, normal: (mu, sigma); gamma, weibull: (shape, scale); uniform: (low, high);
    # triangular, pert: (low, mode, high); empirical: its values; otherwise (mean,).
    # weighted: its values, and then their cumulative chances; occasional: see `occasional`.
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


def weighted(values: Sequence[float], weights: Sequence[float]) -> Distribution:
    """Return the distribution that draws each of these values with a chance in proportion to its weight."""
    values, weights = zip(*(pair for pair in zip(values, weights, strict=True) if pair[1]), strict=True)
    if min(values) == max(values):
        return fixed(values[0])
    sums = list(accumulate(weights))
    return Distribution(
        "weighted", math.sumprod(values, weights) / sums[-1], (*values, *(each / sums[-1] for each in sums))
    )


def values_and_weights(distribution: Distribution) -> tuple[Sequence[float], Sequence[float]] | None:
    """Return the values of a discrete distribution with their chances, and None for any other."""
    kind, _, values = distribution
    if kind == "weighted":
        half = len(values) // 2
        return values[:half], [after - before for before, after in pairwise((0, *values[half:]))]
    return (values, [1 / len(values)] * len(values)) if kind in ("fixed", "empirical") else None


def occasional(distribution: Distribution, chance: float) -> Distribution:
    """Return the distribution that draws from this one with a chance, and is otherwise 0."""
    if chance in (0, 1):
        return distribution if chance else fixed(0)
    if discrete := values_and_weights(distribution):
        return weighted([0, *discrete[0]], [1 - chance, *(chance * each for each in discrete[1])])
    kind, mean, values = distribution
    return Distribution("occasional", chance * mean, (chance, get_args(Kind).index(kind), mean, *values))


def chance_and_distribution(distribution: Distribution) -> tuple[float, Distribution]:
    """Return what `occasional` was given. For any other distribution that is 1 and itself."""
    if distribution.kind != "occasional":
        return 1, distribution
    chance, kind, mean, *values = distribution.parameters
    return chance, Distribution(get_args(Kind)[int(kind)], mean, tuple(values))


def scaled(distribution: Distribution, factor: float) -> Distribution:
    """Return the distribution of `factor` times a draw, for a factor above zero."""
    kind, mean, values = distribution
    if kind == "occasional":
        chance, inner = chance_and_distribution(distribution)
        return occasional(scaled(inner, factor), chance)
    if kind == "weighted":
        values = tuple(value * (factor if 2 * place < len(values) else 1) for place, value in enumerate(values))
    elif kind == "lognormal":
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
