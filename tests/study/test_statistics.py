"""Confidence intervals cover the true values as often as they claim."""

import math

import numpy as np
import pytest

import dsga_sim
from dsga_sim.model.settings import Objective
from dsga_sim.study.statistics import cvar_estimate, paired_difference, quantile_estimate

EXPONENTIAL = "[[jobs]]\nroute = [{ M = 10 }]\ndue = 10\n[[processing]]\ndistribution = 'exponential'\n"


def test_intervals_cover_the_true_values_about_95_times_in_100(write):
    scenario, ln10 = dsga_sim.load(write("shop.toml", EXPONENTIAL)), math.log(10)
    truth = {
        "mean": 10,
        "std": 10,
        "p50": 10 * math.log(2),
        "p90": 10 * ln10,
        "p95": 10 * math.log(20),
        "cvar": 10 * (1 + ln10),
    }
    truth |= {"on_time": 1 - 1 / math.e, "promise": 10 * ln10}
    hits = dict.fromkeys(truth, 0)
    for seed in range(400):
        for row in dsga_sim.simulate(scenario, rule="FIFO", seed=seed).rows():
            if row["name"] in ("makespan", "J1") and row["figure"] in truth and row["ci_low"] is not None:
                hits[row["figure"]] += row["ci_low"] <= truth[row["figure"]] <= row["ci_high"]
    assert all(0.915 <= count / 400 <= 0.985 for count in hits.values()), hits


def test_intervals_still_cover_after_optimisation(write):
    # Alike jobs make every order of a two-machine flow shop equally good, so any gain seen in a search is noise.
    # With exponential times of mean 10, three such jobs end after 48.75 on average.
    text = "[execution]\npolicy = 'sequence'\n" + "[[jobs]]\nroute = [{ M = 10 }, { N = 10 }]\n" * 3
    scenario = dsga_sim.load(write("shop.toml", text + "[[processing]]\ndistribution = 'exponential'\n"))
    found = [
        dsga_sim.solve(scenario, iterations=1, seed=seed, replications=200, workers=1).objective for seed in range(150)
    ]
    assert 0.9 <= np.mean([each.ci_low <= 48.75 <= each.ci_high for each in found]) <= 0.99


@pytest.mark.parametrize("risk", ["mean", "quantile", "cvar"])
def test_paired_intervals_cover_a_true_difference(risk):
    generator, hits = np.random.default_rng(0), 0
    for _ in range(100):
        common = generator.exponential(10, 500)
        estimate = paired_difference(
            common + 2 + generator.normal(size=500), common + generator.normal(size=500), Objective(risk=risk), True
        )
        hits += estimate.ci_low <= 2 <= estimate.ci_high
        assert estimate.half_width < 2
    assert hits >= 90


def test_a_sample_too_small_for_an_end_leaves_it_open():
    assert quantile_estimate(np.arange(10.0), 0.95).ci_high == math.inf
    assert quantile_estimate(np.arange(1.0, 101), 0.5)[1:] == (40, 61)


def test_five_runs_in_the_tail_give_the_cvar_an_interval():
    value, low, high = cvar_estimate(np.arange(50.0), 0.9)
    assert 0 < low < value < high < math.inf
