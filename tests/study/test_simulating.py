"""`simulate` reaches a precision, traces a replication and accounts for the machines' time."""

import pytest

import dsga_sim
from tests.shops import SAMPLES, SCENARIOS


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


def test_the_objective_is_estimated_from_its_samples():
    settings = {"objective": {"measure": "flow_time"}, "processing": [{"distribution": "gamma", "cv": 0.3}]}
    scenario = dsga_sim.Scenario(dsga_sim.load("ft06").shop, settings)
    result = dsga_sim.simulate(scenario, rule="SPT", replications=20, seed=1)
    assert result.objective_samples.tolist() == result.samples["flow_time"].tolist()
    assert result.objective_samples.mean() == result.objective.value
