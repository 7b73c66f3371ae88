"""Whatever a file holds is used or named."""

import csv
import json
import random
import shlex

import pytest
from typer.testing import CliRunner

import dsga_sim
from dsga_sim.cli.main import app
from dsga_sim.study.campaigns.identity import RELEASE_1, identity
from tests.formats.workbooks import grid, loaded, xlsx
from tests.shops import SAMPLES, SCENARIOS

INTAKE = SAMPLES / "intake"
EXPECTED = list(csv.DictReader((INTAKE / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["arguments"].split()[0])
def test_a_sample_gives_its_value_and_names_what_it_must(case, monkeypatch):
    monkeypatch.chdir(INTAKE)
    search = ["--iterations", "2", "--seed", "1", "--workers", "1", "--json"]
    result = CliRunner().invoke(app, ["solve", *shlex.split(case["arguments"]), *search], catch_exceptions=False)
    assert case["names"] in result.stderr
    if case["objective"] == "error":
        assert result.exit_code == 2
    else:
        assert json.loads(result.stdout)["objective"]["value"] == float(case["objective"])


OPERATIONS = [
    "Order,Step,Work center,Duration/W1,10,Saw,4/W1,20,Mill,3/W2,10,Mill,2",
    "Job,Machine,Setup (min),Run (min per pc),Qty,Status/A,Saw,5,2,10,Open/A,Mill,0,1,10,Open/B,Saw,5,3,2,Open",
    "Auftrag,Vorgang,Arbeitsplatz,Rüstzeit,Stückzeit,Menge/7,10,Säge,5,2,3/7,20,Fräse,1,2,3/8,10,Säge,4,4,1",
    "Job,Operation,M1,M2/A,1,4,6/A,2,-,3/B,1,5,2",
]
UNKNOWN = ["ZPP04", "Colour", "Drawing rev", "Cost (EUR)", "Length (mm)", "Planner", "Queue time", "Kostenstelle"]


def junk(dice, count):
    kinds = [range(1, 4), [0.5, 480, 12.25], ["Saw", "Mill"], ["x", "min", "", "Completed"], ["2027-01-05", "1:30"]]
    kind = dice.choice(kinds)
    return [kind[0], *(dice.choice(kind) for _ in range(count - 1))]


@pytest.mark.parametrize("seed", range(60))
def test_an_unknown_column_changes_nothing_but_the_warning(write, seed):
    dice = random.Random(seed)
    rows = grid(OPERATIONS[seed % len(OPERATIONS)])
    header, at = dice.choice(UNKNOWN), dice.randint(0, len(rows[0]))
    wider = [[*row[:at], cell, *row[at:]] for row, cell in zip(rows, [header, *junk(dice, 3)], strict=True)]

    def saved(rows):
        return write("shop", xlsx(Ops=rows) if seed % 3 else "\n".join(",".join(map(str, row)) for row in rows))

    before, silence = loaded(saved(rows))
    after, warning = loaded(saved(wider))
    assert (after.shop, after.settings) == (before.shop, before.settings)
    assert (silence, header in warning, warning.count("\n")) == ("", True, 0)
    assert loaded(saved(wider), ignore=header)[1] == ""


BOOKS = [
    {"Ops": OPERATIONS[0]},
    {"Orders": "Order,Part,Qty/A,P,3", "Routings": "Part,Resource,Unit time/P,Saw,2", "Centres": "Machine,Count/Saw,2"},
    {"Machines Sequence": "order,O1,O2/J1,1,2/J2,2,1", "Processing Time": "Time,O1,O2/J1,4,3/J2,2,5"},
    {"Flow": "Job,M1,M2/A,4,3/B,2,5"},
]
OTHER_SHEETS = {
    "Notes": "Exported on Monday/Ask the office",
    "Travel Time": "Time,M1,M2/M1,0,4/M2,3,0",
    "Stock": "Part,On hand,Reserved/P,40,3/Q,2,9",
    "Sheet3": "1,7,3/4,5,6",
    "Machine costs": "Machine,Rate/Saw,60/Mill,90",
    "Shift times": "Day,From,To,Hours/Mon,6,14,8",
}


@pytest.mark.parametrize("name", OTHER_SHEETS)
@pytest.mark.parametrize("book", BOOKS, ids=lambda book: next(iter(book)))
def test_another_sheet_changes_nothing_but_the_warning(write, book, name):
    dice = random.Random(name)
    sheets = list(book.items())
    sheets.insert(dice.randint(0, len(sheets)), (name, OTHER_SHEETS[name]))
    before, silence = loaded(write("shop.xlsx", xlsx(**book)))
    path = write("shop.xlsx", xlsx(**dict(sheets)))
    after, warning = loaded(path)
    assert (after.shop, after.settings) == (before.shop, before.settings)
    assert (silence, repr(name) in warning, warning.count("\n")) == ("", True, 0)
    assert loaded(path, ignore=[name])[1] == ""


def test_operation_numbers_leave_a_stores_identity_alone(write):
    numbered, counted = (f"job,step,machine,duration\nA,{first},Saw,2\nA,{2 * first},Mill,3" for first in (10, 1))
    one, other = (dsga_sim.load(write("shop.csv", text)) for text in (numbered, counted))
    assert [details.name for details in one.shop.jobs[0].details] == ["10", "20"]
    assert identity(RELEASE_1, one) == identity(RELEASE_1, other)


def test_the_erp_export_goes_to_a_plan_as_it_is():
    scenario, warning = loaded(SCENARIOS / "erp.toml")
    jobs = {job.name: job for job in scenario.written_shop.jobs}
    part_done = jobs["WO-4101"]
    assert (warning, len(jobs), "WO-4104" in jobs, "WO-4111" in jobs) == ("", 16, False, False)
    assert [step[0][:2] for step in part_done.route[:2]] == [("Mill", (40 - 15) * 3), ("Heat treatment", 2880)]
    assert [(each.name, each.setup, each.wait) for each in part_done.details[:2]] == [("30", 25, 30), ("40", 0, 240)]
    assert jobs["WO-4108"].after == ("WO-4105", "WO-4106", "WO-4107")
    assert (scenario.unlimited, list(scenario.centres["Mill"])) == ({"Heat treatment"}, ["Mill 1", "Mill 2"])
    assert scenario.setup("Mill 2", "steel", "aluminium").mean == 40
    bare = loaded(SCENARIOS / "erp_export.xlsx")[0]
    assert bare.shop == scenario.shop
    assert dsga_sim.check(bare, dsga_sim.solve(bare, iterations=1, seed=1, workers=1).plan) == []


def test_check_shows_all_that_a_scenario_can_say(write):
    text = """
        work_centres = [{ name = "Mill", machines = { Old = 0.5, New = 1 } }, { name = "Out", count = "unlimited" }]
        crews = [{ name = "Setters", size = 2, machines = ["Mill"], needed = "setup" }]
        rework = [{ machines = ["Mill"], chance = 0.1 }]
        [[jobs]]
        name = "Seal"
        route = [{ Out = 4 }]
        [[jobs]]
        route = [{ on = { Mill = 25 }, setup = 3, wait = 7, family = "steel", release = 9, after = "Seal", name = 20 }]
    """
    path = str(write("shop.toml", text))
    said = " ".join(CliRunner().invoke(app, ["check", path]).stdout.split())
    assert "Mill (Old at speed 0.5, New at speed 1), Out (unlimited)" in said
    assert "Setters (2 members, for setups on Mill)" in said
    assert "Mill 25 [op 20, setup 3, wait 7, family steel, release 9, after Seal]" in said
    assert "rework (10% on Mill)" in said
    facts = json.loads(CliRunner().invoke(app, ["check", path, "--json"]).stdout)
    assert facts["routes"][1]["details"][0]["setup"] == {"Old": 3, "New": 3}


def test_the_objective_and_due_time_are_keywords_and_keys(write):
    table = write("shop.csv", "job,machine,Time (h),release,due\nA,Saw,2,2027-01-04,2027-01-05")
    keys = write("shop.toml", '[shop]\nfile = "shop.csv"\nobjective = "tardy_jobs"\ndue_time = "14:00"')
    for scenario in (dsga_sim.load(table, objective="tardy_jobs", due_time="14:00"), dsga_sim.load(keys)):
        assert (scenario.objective.measure, scenario.dues) == ("tardy_jobs", [38])
    assert dsga_sim.load(keys, objective="flow_time", due_time="24:00").dues == [48]
    with pytest.raises(dsga_sim.InputError, match="did you mean 'tardy_jobs'"):
        dsga_sim.load(table, objective="tardy")


def test_a_start_without_seconds_is_told_so(write):
    with pytest.raises(dsga_sim.InputError, match="seconds"):
        dsga_sim.load(write("shop.toml", 'shop = "ft06"\nstart = 2027-01-04T06:00'))
