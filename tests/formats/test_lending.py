"""A scenario lends its settings to other shops."""

import pytest

import dsga_sim
from dsga_sim import InputError
from dsga_sim.formats.scenario_file import load_lender, load_with_notes
from tests.shops import SCENARIOS

NOISE = "[[processing]]\ndistribution = 'gamma'\ncv = 0.5\n"


def lent(target, source):
    return load_with_notes(target, None, None, {}, load_lender(source))[0]


def test_the_lenders_own_shop_is_not_read(write):
    scenario = lent("ft06", write("noise.toml", f"shop = 'missing.csv'\n{NOISE}"))
    assert (scenario.name, len(scenario.shop.jobs), scenario.settings.processing[0].cv) == ("ft06", 6, 0.5)


@pytest.mark.parametrize("loaded", [False, True])
def test_lent_settings_lie_over_a_shops_own(write, loaded):
    path = SCENARIOS / "la01_everything.toml"
    lender = write("noise.toml", f"[objective]\nlevel = 0.8\n{NOISE}[[setups]]\nmachines = 'M1'\ntime = 9")
    scenario = lent(dsga_sim.load(path) if loaded else path, lender)
    own, settings = dsga_sim.load(path).settings, scenario.settings
    assert [rule.cv for rule in settings.processing] == [0.5]
    assert (settings.objective.risk, settings.objective.level) == ("cvar", 0.8)
    assert settings.breakdowns == own.breakdowns
    assert [rule.time for rule in settings.setups] == [own.setups[0].time, 9]
    assert lent(scenario, lender).settings == settings


def test_a_table_is_read_in_the_lent_unit(write):
    table = write("shop.csv", "job,machine,duration (h)\nA,Saw,2\n")
    assert lent(table, {"time_unit": "min"}).shop.jobs[0].route[0][0].time == 120
    with pytest.raises(InputError, match=r"shop\.csv: time_unit is h in the shop, but min is lent"):
        lent(dsga_sim.load(table), {"time_unit": "min"})


@pytest.mark.filterwarnings("ignore:no route uses")
@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("text", [f"{NOISE}machines = 'Mill'", "[[work_centres]]\nname = 'Mill'\ncount = 2"])
def test_what_a_shop_lacks_is_an_error_that_names_both(write, text, loaded):
    with pytest.raises(InputError, match=r"settings of .*mill\.toml: ft06: \w+ #1: .*'Mill'"):
        lent(dsga_sim.load("ft06") if loaded else "ft06", write("mill.toml", text))


@pytest.mark.parametrize("lender_is_loaded", [False, True])
@pytest.mark.parametrize("kind", ["table", "scenario", "loaded"])
def test_a_file_that_arrivals_are_like_lies_beside_the_lender(write, tmp_path, kind, lender_is_loaded):
    (tmp_path / "forecast").mkdir()
    write("forecast/past.csv", "job,machine,Took\nOld,Saw,7\n")
    write("past.csv", "job,machine,duration\nWrong,Saw,1\n")
    own_shop = "[shop]\nfile = 'past.csv'\ncolumns = { duration = 'Took' }\n"
    lender = write("forecast/busy.toml", f"{own_shop}[[arrivals]]\nload = 0.5\nlike = 'past.csv'")
    table = write("shop.csv", "job,machine,duration\nA,Saw,2\n")
    target = {"table": table, "scenario": write("shop.toml", "shop = 'shop.csv'"), "loaded": dsga_sim.load(table)}[kind]
    (stream,) = lent(target, dsga_sim.load(lender) if lender_is_loaded else lender).arrivals
    assert ([job.name for (job,) in stream.templates], stream.gap.mean) == (["Old"], 14)
