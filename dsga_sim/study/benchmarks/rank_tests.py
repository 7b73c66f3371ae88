"""Rank candidates across shops, and test the ranks as Demšar (2006) advises."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
lazy from scipy import stats

from dsga_sim.study.results import ResultRow


def rank_tests(candidates: Sequence[str], means: np.ndarray) -> ResultRow:
    """Return the mean ranks, Friedman's test and Wilcoxon's for each pair, from the means by [shop, candidate].

    Friedman's test needs three candidates. Where nothing differs, p is 1.
    """
    ranks = stats.rankdata(means, axis=1).mean(axis=0)
    order = np.argsort(ranks, kind="stable").tolist()
    friedman = None
    if len(candidates) > 2:
        test = stats.friedmanchisquare(*means.T) if np.ptp(means, axis=1).any() else (0, 1)
        friedman = {"statistic": float(test[0]), "p": float(test[1])}
    pairs = []
    for better, worse in combinations(order, 2):
        differences = means[:, worse] - means[:, better]
        test = stats.wilcoxon(differences) if differences.any() else (0, 1)
        names = {"better": candidates[better], "worse": candidates[worse]}
        pairs.append(names | {"statistic": float(test[0]), "p": float(test[1])})
    corrected = holm(np.array([pair["p"] for pair in pairs])).tolist()
    return {
        "shops": len(means),
        "mean_ranks": {candidates[each]: float(ranks[each]) for each in order},
        "friedman": friedman,
        "wilcoxon": [pair | {"p_holm": p} for pair, p in zip(pairs, corrected, strict=True)],
    }


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return p-values with Holm's correction for their number."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)
