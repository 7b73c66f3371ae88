"""Shops, settings and options as a program gives them."""

import json
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import dsga_sim
from dsga_sim import InputError, Job, Option, Parameters, Scenario, Shop, StepDetails

SHOP = Shop([Job(1, [Option(1, 3), [Option(2, 4)]]), Job(np.int64(2), [[Option(np.int32(2), np.float32(2.5))]])])


def test_lists_numpy_and_whole_number_names_give_the_shop_that_tuples_and_text_give():
    first = Job("1", ((Option("1", 3),), (Option("2", 4),)))
    assert repr(SHOP) == repr(Shop((first, Job("2", ((Option("2", 2.5),),)))))


def test_details_and_dates_are_made_plain():
    details = [StepDetails(setup=np.int64(2), name=10, after=7)]
    job = Job(1, [Option(1, 3)], release=np.datetime64("2027-01-04T06:00"), due=date(2027, 1, 5), details=details)
    assert (job.release, job.due) == (datetime(2027, 1, 4, 6), datetime(2027, 1, 5))
    assert repr(job.details) == repr((StepDetails(setup=2, name="10", after=("7",)),))


def test_settings_and_parameters_as_dicts():
    outage = {"machines": (1,), "start": np.int64(0), "end": np.float32(10)}
    options = {"iterations": np.int64(2), "seed": np.int64(1), "replications": np.int32(5), "workers": np.int64(1)}
    result = dsga_sim.solve(Scenario(SHOP, {"outages": [outage]}), parameters={"seeds": np.int64(2)}, **options)
    assert result.makespan == 17
    assert result.parameters == Parameters(seeds=2)
    assert json.loads(json.dumps(result.to_dict()))["search"]["parameters"]["seeds"] == 2


def test_a_narrow_float_keeps_the_value_that_it_shows():
    assert Job("A", [Option("M", np.float32(0.1))]).route[0][0].time == 0.1
    frame = pd.DataFrame({"job": ["A"], "machine": ["M"], "duration": np.array([0.1], np.float32)})
    assert dsga_sim.load(frame).shop.jobs[0].route[0][0].time == 0.1


@pytest.mark.parametrize("now", [np.int64(60), np.datetime64("2027-01-04T07:00")])
def test_start_and_now_may_be_numpys(now):
    scenario = dsga_sim.load(SHOP, start=np.datetime64("2027-01-04T06:00"), time_unit="min")
    plan = dsga_sim.simulate(scenario, rule="SPT").plan
    assert dsga_sim.replan(scenario, plan, now=now, keep_order=True).now == 60


@pytest.mark.parametrize(
    ("numbers", "message"), [({"cv": 20}, "for 20%, write 0.2"), ({"cv": 0.2, "mean": 30}, "multiplied by 30")]
)
def test_a_percentage_or_a_time_in_place_of_a_factor_gives_a_warning(numbers, message):
    with pytest.warns(UserWarning, match=message):
        Scenario(SHOP, {"processing": [{"distribution": "lognormal"} | numbers]})


def test_a_plan_may_use_the_same_whole_numbers():
    plan = dsga_sim.Plan({1: [(1, 1)], 2: [(1, 2), (2, 1)]})
    assert dsga_sim.check(SHOP, plan) == []
    assert dsga_sim.simulate(SHOP, plan).makespan == 9.5


def test_a_sweep_over_a_numpy_range():
    scenario = Scenario(SHOP, {"outages": [{"machines": [1], "start": 0, "end": 1}]})
    points = dsga_sim.sweep(scenario, {"end": np.arange(1, 3)}, rule="SPT").points
    assert [(point["end"], point["value"]) for point in json.loads(json.dumps(points))] == [(1, 8), (2, 9)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Job(1.5, [Option(1, 3)]), "give text or a whole number"),
        (lambda: Job("A", [("M", 3)]), "job 'A': a step holds 'M'; give each alternative as Option"),
        (lambda: Job("A", [Option("M", "3")]), "a time is '3'; give a finite number"),
        (lambda: Job("A", None), "its route is 'None'; give a list"),
        (lambda: Job("A", [Option("M", 3)], due=np.nan), "its due date is 'nan'"),
        (lambda: Job("A", [Option("M", 3)], details=[{"setup": 1}]), "as StepDetails"),
        (lambda: Shop([{"name": "A"}]), "give each as Job"),
        (lambda: Scenario("la01"), "give a Shop"),
        (lambda: Scenario(SHOP, {"shift": []}), "settings: unknown key 'shift'; did you mean 'shifts'"),
        (lambda: Scenario(SHOP, [1]), "settings: should be a table of keys"),
        (lambda: dsga_sim.solve(SHOP, parameters={"seed": 1}), "did you mean 'seeds'"),
        (lambda: dsga_sim.solve(SHOP, time_limit="1"), "must be a number"),
        (lambda: dsga_sim.solve(SHOP, seed=1.5), "must be a whole number"),
        (lambda: dsga_sim.solve(SHOP, method=["paper"]), "unknown method"),
        (lambda: dsga_sim.simulate(SHOP, {"1": []}), "give a Plan"),
        (lambda: dsga_sim.solve(3), "data frame"),
        (lambda: dsga_sim.solve(SHOP, fitness=3), "fitness is '3'; give a function"),
        (lambda: dsga_sim.solve(SHOP, on_progress=3), "on_progress is '3'; give a function"),
        (lambda: dsga_sim.simulate(SHOP, rule=["SPT"]), "give a name"),
        (lambda: dsga_sim.simulate(SHOP, dsga_sim.Plan({1: [1, 2]})), r"as \(job, step\)"),
        (lambda: dsga_sim.sweep(SHOP, "cv=0.1,0.2"), "give a dict"),
        (lambda: dsga_sim.replan(SHOP, "plan.json", keep_order="no"), "give True or False"),
        (lambda: dsga_sim.fit("log.csv", hours=8), "hours is '8'"),
        (lambda: dsga_sim.load_plan(None), "give the name of a file"),
        (lambda: dsga_sim.simulate(SHOP, rule="SPT").plan.save(None), "give the name of a file"),
        (lambda: dsga_sim.charts(SHOP), "give the result of solve"),
        (lambda: Scenario(SHOP, {"objective": {"measure": "tardiness"}}), "'weighted_tardiness' or 'max_tardiness'"),
        (lambda: Scenario(SHOP, {"objective": {"time_unit": "h"}}), "time_unit belongs at the top"),
    ],
)
def test_anything_else_is_an_input_error(make, message):
    with pytest.raises(InputError, match=message):
        make()
