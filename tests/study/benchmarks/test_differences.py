"""Differences from the best have the right values, and their intervals hold as often as they say."""

import math

import numpy as np
import pytest
from scipy import stats

from dsga_sim.model.settings import Objective
from dsga_sim.study.benchmarks.differences import PairedSample, behind_best, paired_sample, percent_behind_best


def test_percentages_are_of_each_shops_best():
    shops = [PairedSample(np.array(each)[:, None], Objective(), False) for each in ([100.0, 110], [52.0, 50])]
    excess, behind = percent_behind_best(shops)
    assert excess == pytest.approx([2, 5])
    assert behind == [(0, 0, 0), pytest.approx((3, 3, 3))]


def test_an_interval_is_widened_for_all_pairs():
    outcomes = np.array([[12.0, 15, 13, 19], [10, 11, 12, 13], [30, 30, 31, 29]])
    expected = stats.ttest_rel(outcomes[0], outcomes[1]).confidence_interval(1 - 0.05 / 3)
    assert behind_best(PairedSample(outcomes, Objective(), True))[:2] == [pytest.approx((3.25, *expected)), (0, 0, 0)]


def test_one_run_is_compared_on_the_replications_that_all_made():
    runs = [[{"samples": samples, "random": len(samples) > 1}] for samples in ([1, 2, 3], [4, 5], [7])]
    assert paired_sample(runs, Objective()).outcomes.tolist() == [[1, 2], [4, 5], [7, 7]]


def test_too_few_replications_give_no_interval():
    sample = PairedSample(np.array([[1.0, 2, 3], [2, 4, 5]]), Objective(risk="cvar"), True)
    assert percent_behind_best([sample])[1][1][1:] == (-math.inf, math.inf)


@pytest.mark.parametrize(("risk", "columns"), [("mean", 5), ("mean", 100), ("cvar", 400), ("quantile", 400)])
def test_intervals_hold_though_shops_share_their_draws(risk, columns):
    """The second candidate is 30% worse by any risk figure, and four shops repeat the same noise."""
    generator = np.random.default_rng(1)
    hits = 0
    for _ in range(300):
        noise = generator.lognormal(0, 0.1, columns) * generator.lognormal(0, 0.1, (2, columns))
        shops = [PairedSample(size * noise * [[1], [1.3]], Objective(risk=risk), True) for size in (1, 10, 50, 900)]
        _, low, high = percent_behind_best(shops)[1][1]
        hits += low <= 30 <= high
    assert 0.91 <= hits / 300 <= 0.985
