"""What is left of an operation that has already run for a while."""

import numpy as np
lazy from scipy import stats

from dsga_sim.model.distributions import Distribution, empirical, fixed

_POINTS = 2000  # quantiles that stand for a continuous distribution


def remaining_time(distribution: Distribution, multiplier: float, worked: float) -> Distribution:
    """Return the distribution of the rest of a duration (`multiplier` times a draw) that exceeds `worked`.

    Work that has outlasted everything its distribution allows is taken to end at once.
    """
    kind, _, values = distribution
    if kind in ("fixed", "empirical") or not multiplier:
        return empirical([value * multiplier - worked for value in values if value * multiplier > worked] or [0])

    if kind == "exponential":
        return Distribution(kind, values[0] * multiplier, (values[0] * multiplier,))
    low = values[0]
    width = values[-1] - values[0]
    if kind == "lognormal":
        whole_time = stats.lognorm(values[1], scale=np.exp(values[0]))
    elif kind == "normal":
        whole_time = stats.truncnorm(-values[0] / values[1], np.inf, *values)
    elif kind in ("gamma", "weibull"):
        whole_time = (stats.gamma if kind == "gamma" else stats.weibull_min)(values[0], scale=values[1])
    elif kind == "uniform":
        whole_time = stats.uniform(low, width)
    else:
        peak = (values[1] - low) / width
        whole_time = (
            stats.triang(peak, low, width)
            if kind == "triangular"
            else stats.beta(1 + 4 * peak, 5 - 4 * peak, low, width)
        )
    chances = whole_time.sf(worked / multiplier) * (np.arange(_POINTS) + 0.5) / _POINTS
    rest = whole_time.isf(chances) * multiplier - worked
    return empirical(np.maximum(rest, 0).tolist()) if np.isfinite(rest).all() else fixed(0)
