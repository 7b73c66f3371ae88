"""What is left of an operation that has already run for a while."""

import numpy as np

from dsga_sim.model.distributions import Distribution, empirical, fixed

_POINTS = 2000


def remaining_time(distribution: Distribution, multiplier: float, worked: float) -> Distribution:
    """The rest of a duration (`multiplier` times a draw), given that it exceeds `worked`.

    Work that has outlasted everything its distribution allows is taken to end at once.
    """
    kind, _, values = distribution
    if kind in ("fixed", "empirical") or not multiplier:
        return empirical([value * multiplier - worked for value in values if value * multiplier > worked] or [0])
    from scipy import stats

    if kind == "exponential":
        return Distribution(kind, values[0] * multiplier, (values[0] * multiplier,))
    low = values[0]
    width = values[-1] - values[0]
    if kind == "lognormal":
        frozen_distribution = stats.lognorm(values[1], scale=np.exp(values[0]))
    elif kind == "normal":
        frozen_distribution = stats.truncnorm(-values[0] / values[1], np.inf, *values)
    elif kind in ("gamma", "weibull"):
        frozen_distribution = (stats.gamma if kind == "gamma" else stats.weibull_min)(values[0], scale=values[1])
    elif kind == "uniform":
        frozen_distribution = stats.uniform(low, width)
    else:
        peak = (values[1] - low) / width
        frozen_distribution = (
            stats.triang(peak, low, width)
            if kind == "triangular"
            else stats.beta(1 + 4 * peak, 5 - 4 * peak, low, width)
        )
    chances = frozen_distribution.sf(worked / multiplier) * (np.arange(_POINTS) + 0.5) / _POINTS
    rest = frozen_distribution.isf(chances) * multiplier - worked
    return empirical(np.maximum(rest, 0).tolist()) if np.isfinite(rest).all() else fixed(0)
