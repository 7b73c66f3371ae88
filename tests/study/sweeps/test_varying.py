"""A key names the values of a scenario that a sweep changes."""

import pytest

import dsga_sim
from dsga_sim.model.errors import InputWarning
from dsga_sim.study.sweeps.varying import varied_scenario
from tests.study.mills import CREWS, JOBS, MILLS


def test_a_name_changes_only_its_own_crew(write):
    point = varied_scenario(dsga_sim.load(write("shop.toml", CREWS)), {"crews.Setters.size": 3})
    assert [len(members) for members in point.staff.crews.values()] == [3, 2]


def test_rules_forget_the_machines_that_are_gone_and_newcomers_are_named(write):
    scenario = dsga_sim.load(
        write("shop.toml", MILLS + "[[shifts]]\nmachines = ['Mill 4']\nperiod = 9\nopen = [[0, 5]]")
    )
    assert varied_scenario(scenario, {"count": 3}).calendars == {}
    with pytest.warns(InputWarning, match="no shift covers the added Mill 5"):
        varied_scenario(scenario, {"count": 5})


def test_a_whole_path_is_not_ambiguous(write):
    text = "start = 2027-01-04T06:00:00\ntime_unit = 'min'\n" + JOBS + "[[outages]]\nstart = 5\nend = 9\n"
    settings = varied_scenario(dsga_sim.load(write("shop.toml", text)), {"start": "2027-01-05T06:00"}).settings
    assert (settings.start.day, settings.outages[0].start) == (5, 5)


def test_a_centre_with_shifts_may_be_renamed(write):
    scenario = dsga_sim.load(write("shop.toml", MILLS + "[[shifts]]\nperiod = 9\nopen = [[0, 5]]"))
    with pytest.warns(InputWarning, match="no route uses"):
        assert list(varied_scenario(scenario, {"name": "Lathe"}).centres) == ["Lathe"]
