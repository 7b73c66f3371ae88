"""Choose a distribution for a sample, among those that a scenario can name."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

_REJECT_BELOW = 0.01  # the Kolmogorov-Smirnov p-value at which even the best candidate is given up
_MOST_VALUES = 200  # in an empirical distribution
_FEWEST_FOR_THREE_PARAMETERS = 30  # values, for the triangular and PERT distributions to be tried


class Fitted(NamedTuple):
    """A distribution that was fitted to `n` values, and how well it fits. It is `pooled` if machines share it."""

    spec: dict[str, Any]  # as it stands in a scenario
    n: int
    ks: float | None  # the Kolmogorov-Smirnov distance and p-value of the best named distribution
    p: float | None
    pooled: bool = False

    def words(self) -> str:
        """Return the evidence for the fit, as a phrase for a comment."""
        text = f"n = {self.n}" + (", pooled" if self.pooled else "")
        if self.ks is not None:
            text += f", KS distance {self.ks:.3f}, p = {self.p:.2g}"
        return text + ("; no named distribution fits" if self.spec["distribution"] == "empirical" and self.ks else "")


def rounded(value: float) -> float:
    """Round to five significant digits."""
    return float(f"{value:.5g}")


def choose_distribution(values: np.ndarray) -> Fitted:
    """Return the distribution that fits these positive values best, or an empirical one if none fits.

    Each candidate is fitted by maximum likelihood, and the Bayesian information criterion chooses among them.
    """
    count = len(values)
    if values.std() <= 1e-6 * values.mean():
        return Fitted({"distribution": "fixed", "mean": rounded(values.mean())}, count, None, None)
    if count < 5:
        return Fitted(_empirical(values), count, None, None)
    with np.errstate(all="ignore"):
        scored = [
            (len(spec) * math.log(count) - 2 * distribution.logpdf(values).sum(), name, spec, distribution)
            for name, spec, distribution in _candidates(values)
        ]
    _, name, spec, distribution = min((each for each in scored if math.isfinite(each[0])), key=lambda each: each[0])
    test = stats.kstest(values, distribution.cdf)
    chosen = {"distribution": name} | {key: rounded(value) for key, value in spec.items()}
    usable = test.pvalue >= _REJECT_BELOW and spec.get("cv", 0) < 100 and spec.get("shape", 1) > 0.05
    return Fitted(chosen if usable else _empirical(values), count, float(test.statistic), float(test.pvalue))


def _empirical(values: np.ndarray) -> dict[str, Any]:
    """Return the empirical distribution of the values.

    A long sample is thinned to the means of equal slices of it, which keeps its mean.
    """
    if len(values) > _MOST_VALUES:
        total = np.concatenate([[0], np.cumsum(np.sort(values))])
        edges = np.linspace(0, len(values), _MOST_VALUES + 1)
        values = np.diff(np.interp(edges, np.arange(len(total)), total)) / np.diff(edges)
    return {"distribution": "empirical", "values": [rounded(value) for value in np.sort(values)]}


def _candidates(values: np.ndarray) -> Iterator[tuple[str, dict[str, float], Any]]:
    """Yield each candidate's name, its fitted parameters as a scenario writes them, and its SciPy distribution."""
    mean = values.mean()
    cv = values.std() / values.mean()
    yield "exponential", {"mean": mean}, stats.expon(scale=mean)
    for name, family in (("lognormal", stats.lognorm), ("gamma", stats.gamma), ("weibull", stats.weibull_min)):
        shape, _, scale = family.fit(values / mean, floc=0)
        distribution = family(shape, scale=scale * mean)
        spread = {"shape": shape} if name == "weibull" else {"cv": distribution.std() / distribution.mean()}
        yield name, {"mean": distribution.mean()} | spread, distribution
    if cv < 0.4:  # the cut at zero then hardly matters
        yield "normal", {"mean": mean, "cv": cv}, stats.norm(mean, values.std())
    margin = np.ptp(values) / (len(values) - 1)
    low = max(0, values.min() - margin)
    high = values.max() + margin
    yield "uniform", {"low": low, "high": high}, stats.uniform(low, high - low)
    if len(values) >= _FEWEST_FOR_THREE_PARAMETERS and cv < 0.9:
        yield _peaked("triangular", values)
        yield _peaked("pert", values)


def _peaked(name: str, values: np.ndarray) -> tuple[str, dict[str, float], Any]:
    """Fit a triangular or a PERT distribution by maximum likelihood, and return it as a candidate."""
    least = values.min()
    width = np.ptp(values)
    family = stats.triang if name == "triangular" else stats.beta

    def arguments(point: np.ndarray) -> tuple[float, ...]:
        below, peak, above = point
        low = max(0, least - below * width)
        high = least + (1 + above) * width
        shapes = (peak,) if name == "triangular" else (1 + 4 * peak, 5 - 4 * peak)
        return *shapes, low, high - low

    def negative_log_likelihood(point: np.ndarray) -> float:
        return float(-family.logpdf(values, *arguments(point)).sum())

    start = [0.05, np.clip(3 * (values.mean() - least) / width - 1, 0.05, 0.95), 0.05]
    best = optimize.minimize(
        negative_log_likelihood,
        start,
        method="Nelder-Mead",
        bounds=[(1e-6, 2), (0, 1), (1e-6, 2)],
        options={"xatol": 1e-3, "fatol": 0.01},
    ).x
    *_, low, span = arguments(best)
    return name, {"low": low, "mode": low + best[1] * span, "high": low + span}, family(*arguments(best))
