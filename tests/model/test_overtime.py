"""Overtime: the hours that it gives, and the warnings about it."""

import pickle
import warnings

import numpy as np
import pytest

import dsga_sim
from dsga_sim import InputError, Job, Option, Scenario, Shop
from dsga_sim.model.calendar import Calendar, open_time
from dsga_sim.model.errors import InputWarning
from dsga_sim.simulation.compiled.machine import open_ticks
from dsga_sim.simulation.problem.data import ProblemData
from tests import oracle
from tests.shops import random_scenario

MILL = Shop([Job("A", [Option("Mill", 12)])])
DAYS = {"hours": {"mon-fri": ["08:00-16:00"]}}
FRIDAY = {"time_unit": "h", "start": "2027-01-08T08:00:00", "shifts": [DAYS]}
SATURDAY = {"start": "2027-01-09T08:00:00", "end": "2027-01-09T12:00:00"}
CREW = {"crews": [{"name": "Millers", "members": ["Ann"]}], "shifts": [DAYS, DAYS | {"members": ["Ann"]}]}


def end(**settings):
    return dsga_sim.simulate(Scenario(MILL, FRIDAY | settings), rule="FIFO").objective.value


def test_overtime_adds_to_the_shifts_once_and_an_outage_wins():
    assert end() == 76
    assert end(overtime=[SATURDAY]) == end(overtime=[SATURDAY, SATURDAY]) == 28
    assert end(overtime=[{"start": 6, "end": 10.5}]) == 73.5
    assert end(overtime=[SATURDAY], outages=[{"start": 25, "end": 26}]) == 73
    assert end(overtime=[SATURDAY], shifts=[]) == 12
    assert end(overtime=[{"start": "2027-01-02T08:00:00", "end": "2027-01-02T12:00:00"}]) == 76
    with pytest.raises(InputError, match="overtime #1: end must come after start"):
        end(overtime=[{"start": 5, "end": 5}])


def test_a_machine_and_its_crew_both_need_overtime():
    assert end(**CREW, overtime=[SATURDAY | {"machines": ["Mill"], "members": ["Millers"]}]) == 28
    with pytest.warns(InputWarning, match="overtime from Sat 2027-01-09 08:00: nobody in Millers is there to run Mill"):
        assert end(**CREW, overtime=[SATURDAY]) == 76
    with pytest.warns(InputWarning, match="no machine that needs Ann is open then"):
        assert end(**CREW, overtime=[SATURDAY | {"members": ["Ann"]}]) == 76


def test_a_second_section_of_shifts_for_a_saturday_points_to_overtime():
    with pytest.warns(InputWarning, match=r"shifts #2 replaces .* \[\[overtime\]\]"):
        assert end(shifts=[DAYS, {"machines": ["Mill"], "hours": {"sat": ["08:00-12:00"]}}]) == 364
    with warnings.catch_warnings(action="error"):
        end(shifts=[DAYS, {"machines": ["Mill"], "hours": {"mon-fri": ["22:00-06:00"]}}])


def test_a_calendar_with_overtime_unpacks_as_released_and_differs_from_one_without():
    calendar = Scenario(MILL, FRIDAY | {"overtime": [SATURDAY]}).calendars["Mill"]
    plain = Calendar(*calendar)
    assert plain != calendar and calendar != plain and len({plain, calendar}) == 2
    assert pickle.loads(pickle.dumps(calendar)).overtime == ((24, 28),)


def test_every_count_of_open_time_agrees_with_the_oracle():
    times, checked = np.arange(45), 0
    for seed in range(60):
        problem = ProblemData(scenario := random_scenario(seed, randomness=False))
        for name, hours, row in zip(scenario.shop.machines, problem.hours, problem.arrays.machines, strict=True):
            calendar = scenario.calendars.get(name)
            checked += bool(calendar and calendar.overtime)
            expected = [oracle.open_time(calendar, 5, time) for time in times]
            assert hours.open_times(5, times).tolist() == [hours.open_time(5, time) for time in times] == expected
            assert [open_time(calendar, 5, time) for time in times[5:]] == expected[5:]
            assert [open_ticks(row, problem.arrays.spans, 5, time) for time in times[5:]] == expected[5:]
    assert checked > 10


def test_the_validator_accepts_work_in_overtime_only():
    saturday = Scenario(MILL, FRIDAY | {"overtime": [SATURDAY]})
    plan = dsga_sim.solve(saturday, iterations=1, seed=1).plan
    assert dsga_sim.check(saturday, plan) == []
    assert dsga_sim.check(Scenario(MILL, FRIDAY), plan)
