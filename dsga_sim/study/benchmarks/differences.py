"""Estimate how far candidates are behind the best, on one shop and in percent over several.

The best is picked from the same data, so each interval is widened for all pairs of candidates (Bonferroni).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsga_sim.model.objectives import quantile, tail_scores
from dsga_sim.model.settings import Objective
from dsga_sim.study.results import ResultRow
from dsga_sim.study.statistics import ALPHA, Estimate, exactly, mean_estimate, risk_estimate, stated_difference

_BEYOND_QUANTILE = 10  # replications in each batch; with fewer, the batches understate the error


class PairedSample(NamedTuple):
    """The candidates' outcomes on one shop at one point: a row for each candidate, and independent columns.

    A column is a run or, if there is only one run, a replication.
    """

    outcomes: np.ndarray
    objective: Objective  # its risk figure sums up a row
    random: bool

    def estimates(self) -> list[Estimate]:
        """Return each candidate's objective."""
        return [risk_estimate(row, self.objective, self.random) for row in self.outcomes]

    def values(self) -> np.ndarray:
        """Return each candidate's objective, without its interval."""
        return np.array([each.value for each in self.estimates()])


def paired_sample(runs: Sequence[Sequence[ResultRow]], objective: Objective) -> PairedSample:
    """Return the sample from the stored runs of each candidate.

    Several runs are compared by their values, which vary with both the search and the draws.
    A single run is compared on the replications that all candidates made.
    """
    if len(runs[0]) > 1:
        values = [[run["figures"]["value"] for run in own] for own in runs]
        return PairedSample(np.array(values, float), Objective(), True)
    only = [own[0] for own in runs]
    count = min((len(run["samples"]) for run in only if run["random"]), default=1)
    outcomes = np.array([np.resize(run["samples"], count) for run in only], float)
    return PairedSample(outcomes, objective, any(run["random"] for run in only))


def behind_best(sample: PairedSample) -> list[Estimate]:
    """Return each candidate's objective minus that of the best."""
    best = int(sample.values().argmin())
    pairs = math.comb(len(sample.outcomes), 2)
    return [
        exactly(0)
        if index == best
        else stated_difference(row, sample.outcomes[best], sample.objective, sample.random, pairs)
        for index, row in enumerate(sample.outcomes)
    ]


def has_percentages(sample: PairedSample) -> bool:
    """Say whether the best objective is above zero, so that the others can be given in percent of it."""
    return bool(sample.values().min() > 0)


def percent_behind_best(samples: Sequence[PairedSample]) -> tuple[list[float], list[Estimate]]:
    """Return each candidate's mean excess over each sample's best, in percent, and that minus the lowest of them.

    Shops share their seeds, and so are not independent.
    Their errors are therefore averaged column by column, and only the columns count as independent.
    """
    excess = np.mean([100 * (values / values.min() - 1) for values in map(PairedSample.values, samples)], axis=0)
    best = int(excess.argmin())
    random = [sample for sample in samples if sample.random]
    half_widths = np.zeros(len(excess))
    if any(math.isinf(each.ci_high) for sample in random for each in sample.estimates()):
        half_widths[np.arange(len(excess)) != best] = math.inf
    elif random:
        batches = min(map(_most_batches, random))
        errors = sum(_percent_errors(sample, batches) for sample in random) / len(samples)
        alpha = ALPHA / max(1, math.comb(len(excess), 2))
        half_widths[:] = [mean_estimate(row, alpha).half_width for row in errors - np.take(errors, best, axis=0)]
    behind = zip((excess - excess[best]).tolist(), half_widths.tolist(), strict=True)
    return excess.tolist(), [Estimate(value, value - half, value + half) for value, half in behind]


def _most_batches(sample: PairedSample) -> int:
    """Return into how many batches a sample may be split. Only a quantile needs more than one column in each."""
    columns, level = sample.outcomes.shape[1], sample.objective.level
    if sample.objective.risk != "quantile":
        return columns
    return max(2, round(columns * min(level, 1 - level) / _BEYOND_QUANTILE))


def _percent_errors(sample: PairedSample, batches: int) -> np.ndarray:
    """Return how each batch of columns moves each candidate's percentage of the best.

    The ratio is linearised (the delta method), so that the error of its denominator counts too.
    """
    values = sample.values()
    best = values.argmin()
    by_batch = _batch_values(sample, batches)
    return 100 * (by_batch - np.outer(values / values[best], by_batch[best])) / values[best]


def _batch_values(sample: PairedSample, batches: int) -> np.ndarray:
    """Return each candidate's objective in each batch. Column `k` goes to batch `k % batches` in every sample."""
    risk, level = sample.objective.risk, sample.objective.level
    outcomes = tail_scores(sample.outcomes, level) if risk == "cvar" else sample.outcomes
    parts = (outcomes[:, batch::batches] for batch in range(batches))
    return np.transpose([quantile(part, level) if risk == "quantile" else part.mean(axis=1) for part in parts])
