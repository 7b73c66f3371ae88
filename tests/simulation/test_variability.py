"""Failure modes, factors, absences and late material, against closed forms."""

import math

import numpy as np
import pytest

import dsga_sim
from dsga_sim import InputError, Job, Option, Scenario, Shop
from dsga_sim.model.errors import InputWarning

COUNT = 40_000
PRESS = [{"name": "jams", "uptime": 30, "repair": 5}, {"name": "tools", "uptime": 45, "repair": 10}]
CREW = [{"name": "Crew", "size": 1}]


def exponential(mean, **more):
    return {"distribution": "exponential", "mean": mean} | more


def shop(*routes, **settings):
    """Return jobs of one family, each with these times on machines of its own."""
    jobs = (
        Job(f"J{n}", tuple((Option(f"M{n}.{k}", time),) for k, time in enumerate(route)), family="steel")
        for n, route in enumerate(routes)
    )
    return Scenario(Shop(tuple(jobs)), settings)


def sampled(scenario, measure="makespan"):
    """Return a large sample, after checking its first replications against SimPy."""
    many, few = (
        dsga_sim.simulate(scenario, rule="FIFO", replications=count, seed=1, engine=engine).samples[measure]
        for engine, count in (("compiled", COUNT), ("simpy", 30))
    )
    assert np.array_equal(many[:30], few)
    return many


def assert_moments(values, mean, variance):
    squares = (values - mean) ** 2
    assert values.mean() == pytest.approx(mean, abs=4 * values.std() / math.sqrt(COUNT))
    assert squares.mean() == pytest.approx(variance, abs=4 * squares.std() / math.sqrt(COUNT))


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_modes_act_together_and_are_named(engine):
    result = dsga_sim.simulate(shop([100], breakdowns=PRESS), rule="FIFO", engine=engine)
    assert result.objective.value == 135
    assert result.modes == [("M0.0", "jams", 3, 15), ("M0.0", "tools", 2, 20)]


def test_sources_vary_and_explain_name_each_mode():
    scenario = shop([100], breakdowns=PRESS)
    costs = {row["source"]: row["cost"] for row in dsga_sim.sweep(scenario, rule="FIFO", sources=True).sources}
    assert (costs["breakdowns: jams"], costs["breakdowns: tools"]) == (15, 20)
    assert dsga_sim.sweep(scenario, {"jams.repair": [1]}, rule="FIFO").points[0]["value"] == 123
    assert ("repair", "M0.0", 35, ("tools", "jams")) in dsga_sim.explain(scenario, rule="FIFO", order="J0").causes


def test_random_modes_are_compound_poisson():
    modes = [
        {"name": "a", "uptime": exponential(20), "repair": 2},
        {"uptime": exponential(200), "repair": exponential(30), "clock": "elapsed"},
    ]
    assert_moments(sampled(shop([100], breakdowns=modes)), 100 + 10 + 15, 5 * 4 + 0.5 * 2 * 900)


def test_an_age_conditions_the_first_uptime():
    mode = {
        "uptime": {"distribution": "weibull", "mean": 1000 * math.gamma(1.5), "shape": 2},
        "repair": 50,
        "age": 2000,
    }
    chance = 1 - math.exp(2**2 - 2.02**2)
    assert_moments(sampled(shop([20], breakdowns=[mode])), 20 + 50 * chance, 2500 * chance * (1 - chance))


@pytest.mark.parametrize(("per", "variance"), [("operation", 4), ("job", 8), ("family", 16), ("shop", 16)])
def test_named_factors_multiply(per, variance):
    factors = [
        {"distribution": "gamma", "cv": 0.2},
        {"name": "batch", "per": per, "distribution": "lognormal", "mean": 2, "sd": 0.6},
    ]
    values = sampled(shop([10, 10], [10, 10], processing=factors), "flow_time")
    assert_moments(values, 80, 400 * (variance * 0.09 + 4 * 0.04 * 1.09))


def test_absences_stop_work_as_failures_do():
    absences = [
        {"every": exponential(50), "length": {"distribution": "empirical", "values": [4, 12], "weights": [3, 1]}}
    ]
    assert_moments(sampled(shop([100], crews=CREW, absences=absences)), 100 + 2 * 6, 2 * 48)


@pytest.mark.parametrize("shared", [False, True])
def test_late_material_holds_up_its_step(shared):
    late = [{"step": 2, "shared": shared, "delay": exponential(40, chance=0.25)}]
    chance = 0.25 * math.exp(-10 / 40)  # of waiting, after the first step
    variance = 2 * chance * 1600 - (40 * chance) ** 2
    assert_moments(
        sampled(shop([10, 5], [10, 5], releases=late), "flow_time"), 30 + 80 * chance, variance * (4 if shared else 2)
    )


def test_arriving_orders_share_the_shops_factor():
    factor = {"name": "day", "per": "shop", "distribution": "empirical", "values": [1, 3]}
    result = dsga_sim.rolling(
        shop([10], processing=[factor], arrivals=[{"every": 50}]),
        horizon=300,
        rules="FIFO",
        replanning=False,
        runs=8,
        seed=1,
    )
    times = [{round(each.completion - each.release) for each in result.orders if each.run == run} for run in range(8)]
    assert {tuple(each) for each in times} == {(10,), (30,)}


@pytest.mark.parametrize("clock", ["busy", "elapsed"])
def test_a_replan_carries_the_age_on(clock, tmp_path):
    jobs = tuple(Job(name, ((Option("M", time),),)) for name, time in (("A", 80), ("B", 50)))
    scenario = Scenario(Shop(jobs), {"breakdowns": [{"uptime": 100, "repair": 7, "clock": clock}]})
    plan = dsga_sim.simulate(scenario, rule="LPT", policy="sequence").plan
    (tmp_path / "done.csv").write_text("job,step,start,end\nA,1,0,80\n")
    assert dsga_sim.replan(scenario, plan, tmp_path / "done.csv", now=80, iterations=1).objective.value == 137


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"breakdowns": [{"uptime": 10, "repair": 1, "age": 12}]}, "lower the age"),
        ({"releases": [{"delay": {"distribution": "empirical", "values": [1, 2], "weights": [1]}}]}, "give 2 weights"),
        ({"releases": [{"delay": 1, "step": 2}]}, "no step 2"),
        ({"processing": [{"distribution": "gamma", "cv": 1, "sd": 1}]}, "remove one"),
        ({"crews": CREW, "absences": [{"every": 1, "length": 500}]}, "no work could finish"),
        ({"absences": [{"every": 100, "length": 5}]}, "no crews"),
    ],
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        shop([10], **settings)


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_absences_that_cover_every_shift_are_an_error(engine):
    shifts = [{"members": ["Crew"], "period": 10, "open": [[6, 9]]}]
    with pytest.raises(InputError, match="never"):
        dsga_sim.simulate(
            shop([10], crews=CREW, shifts=shifts, absences=[{"every": 5, "length": 5}]), rule="FIFO", engine=engine
        )


def test_a_section_that_is_wholly_replaced_gets_a_warning():
    with pytest.warns(InputWarning, match="processing #1 has no effect.*name"):
        shop(
            [10], processing=[{"distribution": "gamma", "cv": 0.3, "per": "job"}, {"distribution": "gamma", "cv": 0.1}]
        )
