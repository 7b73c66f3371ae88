import math

import numpy as np
import pytest

import dsga_sim
from dsga_sim.model.settings import Objective
from dsga_sim.study.statistics import paired_difference, quantile_estimate
from tests.shops import SAMPLES, SCENARIOS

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
    dice, hits = np.random.default_rng(0), 0
    for _ in range(100):
        common = dice.exponential(10, 500)
        estimate = paired_difference(
            common + 2 + dice.normal(size=500), common + dice.normal(size=500), Objective(risk=risk), True
        )
        hits += estimate.ci_low <= 2 <= estimate.ci_high
        assert estimate.half_width < 2
    assert hits >= 90


def test_a_sample_too_small_for_an_end_leaves_it_open():
    assert quantile_estimate(np.arange(10.0), 0.95).ci_high == math.inf
    assert quantile_estimate(np.arange(1.0, 101), 0.5)[1:] == (40, 61)


def test_precision_replicates_until_it_is_met():
    result = dsga_sim.simulate(SAMPLES / "cases" / "random_parallel.toml", rule="FIFO", precision=0.005, seed=1)
    assert 0.003 < (result.objective.ci_high - result.objective.value) / result.objective.value <= 0.005


def test_a_trace_is_the_replication_that_was_counted():
    result = dsga_sim.simulate(SCENARIOS / "machine_shop.toml", rule="EDD", seed=1, replications=20)
    trace = result.trace(7)
    assert max(each.end for each in trace) == result.samples["makespan"][7]
    assert {each.kind for each in trace} == {"working", "setup", "repair", "closed", "wait", "attending", "off duty"}


def test_utilisation_criticality_and_drift(write):
    text = "[[jobs]]\nroute = [{ M = 4 }]\n[[jobs]]\nroute = [{ N = 2 }]\n[[setups]]\nfrom = 'start'\ntime = 1\n"
    text += (
        "[[outages]]\nmachines = ['M']\nstart = 2\nend = 4\n[[breakdowns]]\nmachines = ['M']\nuptime = 4\nrepair = 3\n"
    )
    first, second = dsga_sim.simulate(write("shop.toml", text), rule="FIFO").machines
    assert (first.working, first.setup, first.down, first.idle, first.closed, first.critical) == (
        0.4,
        0.1,
        0.5,
        0,
        0.2,
        1,
    )
    assert (second.idle, second.critical) == (0.7, 0)
    assert dsga_sim.simulate(
        SAMPLES / "cases" / "random_release.toml", rule="FIFO", seed=1
    ).drift.value == pytest.approx(5, abs=0.3)


def test_compare_pairs_draws_and_widens_for_more_comparisons():
    target = SCENARIOS / "la01_random_times.toml"
    plan = dsga_sim.simulate(target, rule="SPT").plan
    same = dsga_sim.compare(target, {"mine": plan}, rules=["SPT"], seed=1)
    assert same.pairs[0][2:] == (0, 0, 0)
    few, many = (
        next(p for p in dsga_sim.compare(target, rules=rules, seed=1).pairs if {*p[:2]} == {"SPT", "MWKR"})
        for rules in (["SPT", "MWKR"], None)
    )
    assert few.difference == many.difference
    assert many.ci_low < few.ci_low
