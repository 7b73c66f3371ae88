"""Loads by day or week."""

from datetime import datetime

import pytest

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.report.answers import answer
from dsga_sim.report.period_loads import period_loads

HOURS = {"mon-fri": ["08:00-16:00"]}
FROM_FRIDAY = {"time_unit": "h", "start": datetime(2027, 1, 8, 8), "shifts": [{"hours": HOURS}]}


def simulated(hours, **settings):
    return dsga_sim.simulate(Scenario(Shop([Job("A", [Option("Mill", hours)])]), settings), rule="FIFO")


def by_name(found):
    return {resource.name: loads for resource, loads in found.loads.items()}


def test_a_centre_and_its_crew_have_a_load_for_each_open_day():
    result = simulated(
        10,
        **FROM_FRIDAY | {"shifts": [{"hours": HOURS}, {"hours": HOURS, "members": ["Ann"]}]},
        work_centres=[{"name": "Mill", "count": 2}],
        crews=[{"name": "Millers", "members": ["Ann"]}],
    )
    found = period_loads(result)
    assert found.names == ["Fri 08 Jan", "Mon 11 Jan"]
    assert by_name(found) == {"Millers": [1, 0.25], "Mill": [0.5, 0.125]}
    assert "Fullest days: Millers 100% (Fri 08 Jan), Mill 50% (Fri 08 Jan)." in answer(result)
    assert dsga_sim.charts(result)["loads"].title.text == "Load by day"


def test_a_long_plan_is_shown_by_calendar_week():
    found = period_loads(simulated(8 + 4 * 40 + 10, **FROM_FRIDAY))
    assert (found.period, found.names[:2], found.is_cut) == ("week", ["week of 04 Jan", "week of 11 Jan"], False)
    assert by_name(found) == {"Mill": [1, 1, 1, 1, 1, 0.25]}
    found = period_loads(simulated(2000, **FROM_FRIDAY))
    assert (len(found.names), found.is_cut) == (26, True)


def test_the_first_weeks_of_a_long_plan_are_shown_by_day_too():
    charts = dsga_sim.charts(simulated(2000, **FROM_FRIDAY))
    assert [charts[name].title.text for name in ("loads", "weekly_loads")] == ["Load by day", "Load by week"]


def test_without_dates_the_days_are_numbered():
    found = period_loads(simulated(30, time_unit="h"))
    assert (found.names, by_name(found)) == (["day 1", "day 2"], {"Mill": [1, 0.25]})


def test_a_replan_counts_from_now(write):
    old = simulated(20, **FROM_FRIDAY)
    bookings = write("done.csv", "job,step,start,end\nA,1,0,")
    found = period_loads(dsga_sim.replan(old.scenario, old.plan, bookings, 76, keep_order=True))
    assert (found.names, by_name(found)) == (["Mon 11 Jan", "Tue 12 Jan"], {"Mill": [1, 0.5]})


@pytest.mark.parametrize("settings", [{}, FROM_FRIDAY])
def test_there_are_no_periods_without_a_unit_or_within_one_day(settings):
    assert period_loads(simulated(5, **settings)) is None
