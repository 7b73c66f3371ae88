"""The calendar and the materials, as sheets of a workbook and as files of their own."""

from datetime import datetime, time

import pytest

import dsga_sim
from dsga_sim import InputError
from tests.formats.workbooks import loaded, xlsx
from tests.shops import SAMPLES

FRIDAY = {"time_unit": "h", "start": "2027-01-08T00:00"}
OPERATIONS = "Job,Opr,Machine,Duration/A,10,Saw,1/A,20,Mill,2/7,10,Mill,3"
SCENARIO = """time_unit = "h"
start = 2027-01-08T00:00:00
shop = "shop.xlsx"
work_centres = [{ name = "Mill", count = 2 }]
crews = [{ name = "Mill", members = ["Ann", "Bob"], machines = ["Mill"] }]
shifts = [{ members = ["Mill"], machines = ["Saw", "Mill"], hours = { mon-fri = ["08:00-16:00"] } }]
"""
HEADER = "Resource,From,To,Kind"
EVERYONE = ["Saw", "Mill 1", "Mill 2", "Ann", "Bob"]


@pytest.fixture
def calendar(write):
    """Return a function that gives the outages and the overtime by name, and the warnings, for these sheets."""

    def calendar(**sheets):
        write("shop.xlsx", xlsx(Operations=OPERATIONS, **sheets))
        scenario, said = loaded(write("shop.toml", SCENARIO))
        hours = (scenario.calendars | scenario.staff.calendars).items()
        closed = {name: list(each.outages) for name, each in hours if each.outages}
        return closed, {name: list(each.overtime) for name, each in hours if each.overtime}, said

    return calendar


@pytest.fixture
def materials(write):
    """Return a function that gives the steps' releases, and the warnings, for these sheets."""

    def materials(options=FRIDAY, **sheets):
        scenario, said = loaded(write("shop.xlsx", xlsx(**{"Operations": OPERATIONS} | sheets)), **options)
        return scenario.step_releases, said

    return materials


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "makespan"), [("calendar", 28), ("materials", 9)])
def test_the_samples(name, makespan):
    assert dsga_sim.simulate(SAMPLES / "daily" / f"{name}.toml", rule="FIFO").objective.value == makespan


@pytest.mark.parametrize(
    ("rows", "names", "span"),
    [
        (f"{HEADER}/ann,2027-01-11,2027-01-12,Sick leave", ["Ann"], (72, 120)),
        (f"{HEADER}/Ann,11.01.2027,11.01.2027,krank", ["Ann"], (72, 96)),
        (f"{HEADER}/Ann,2027-01-11 10:00,2027-01-11,sick", ["Ann"], (82, 96)),
        (f"{HEADER}/Mill,2027-01-11 10:00,12:30,down", ["Mill 1", "Mill 2"], (82, 84.5)),
        (f"{HEADER}/Mill,2027-01-11,2027-01-11,sick", ["Ann", "Bob"], (72, 96)),
        (f"{HEADER}/,2027-01-11,2027-01-11,holiday", EVERYONE, (72, 96)),
        ("Who,Date,Reason,Note/Bob,2027-01-11,vacation,skiing", ["Bob"], (72, 96)),
        ("Work Center,Machine,Date,Type/Mill,Mill 2,2027-01-11,repair", ["Mill 2"], (72, 96)),
        ("Work Center,Employee,Date,Type/Mill,Ann,2027-01-11,holiday", ["Ann"], (72, 96)),
        ("Machine,Operator,Date,Type/Mill 1,Ann,2027-01-11,down", ["Mill 1"], (72, 96)),
        (
            "Machine,Start date,Start time,End date,End time,Kind/Saw,2027-01-11,2:00 pm,2027-01-12,6:00,down",
            ["Saw"],
            (86, 102),
        ),
    ],
)
def test_a_row_closes_what_it_names(calendar, rows, names, span):
    assert calendar(Sheet2=rows) == ({name: [span] for name in names}, {}, "")


def test_one_row_opens_machines_and_members_for_a_saturday_or_a_night(calendar):
    header, saturday = ["Resource", "Date", "From", "To", "Kind"], datetime(2027, 1, 9)
    rows = [
        header,
        ["Mill 1; Bob", saturday, time(8), time(12), "Overtime"],
        ["Saw", saturday, time(22), time(6), "open"],
    ]
    assert calendar(Calendar=rows) == ({}, {"Mill 1": [(32, 36)], "Bob": [(32, 36)], "Saw": [(46, 54)]}, "")
    assert list(calendar(Calendar=[header, ["all", saturday, time(8), time(12), "overtime"]])[1]) == EVERYONE


def test_a_sheets_name_may_say_what_its_rows_do(calendar):
    absences, overtime = "Employee,Date/Ann,2027-01-11", "Machine,From,To/Saw,2027-01-09 08:00,2027-01-09 12:00"
    assert calendar(Absences=absences, Overtime=overtime) == ({"Ann": [(72, 96)]}, {"Saw": [(32, 36)]}, "")
    assert calendar(Calendar=HEADER, Materials="Job,Step,Arrives") == ({}, {}, "")


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("Anne,2027-01-11,2027-01-11,sick", "row 3: unknown machine or member 'Anne'; did you mean 'Ann'"),
        ("Ann,2027-01-11,2027-01-11,dentist", "row 3, column 'Kind': 'dentist' neither opens nor closes"),
        ("Ann,2027-01-11,2027-01-11,no overtime", "neither opens nor closes"),
        (",2027-01-11,2027-01-11,sick", "name a machine or a member"),
        ("Ann,2027-01-13,2027-01-11,sick", "the end must come after the start"),
        ("Ann,46398,46399,sick", "'46398' is not a date"),
        ("Ann,soon,,sick", "row 3, column 'From'"),
        ("Saw,08:00,12:00,down", "there is no date"),
        ("Saw,2027-01-11 08:00,,down", "there is no end"),
    ],
)
def test_a_bad_row_is_named_and_the_others_count(calendar, row, warning):
    closed, opened, said = calendar(Calendar=f"{HEADER}/Bob,2027-01-11,2027-01-11,sick/{row}")
    assert (closed, opened) == ({"Bob": [(72, 96)]}, {})
    assert warning in said


@pytest.mark.parametrize(
    ("row", "span", "warning"),
    [
        ("Saw,2027-01-09 22:00,2027-01-10,overtime", (46, 48), "the end is taken as 2027-01-10 at 00:00"),
        ("Saw,2027-01-09,2027-01-09,overtime", (24, 48), "lasts all 24 hours"),
        ("Saw,2027-01-09,,open", (24, 48), "only that day counts"),
    ],
)
def test_what_is_assumed_of_a_span_is_said(calendar, row, span, warning):
    _, opened, said = calendar(Calendar=f"{HEADER}/{row}")
    assert opened == {"Saw": [span]}
    assert warning in said


@pytest.mark.parametrize(
    "rows",
    [
        "Job,Machine,Start,End,Type/A,Saw,2027-01-11,2027-01-12,open",
        "Machine,Start,End,Status/Saw,2027-01-11,2027-01-12,open",
        "Machine,From,To,Type/Saw,steel,brass,dry",
    ],
)
def test_other_sheets_with_a_start_and_an_end_are_no_calendar(calendar, rows):
    closed, opened, said = calendar(Log=rows)
    assert (closed, opened) == ({}, {})
    assert "not used: sheet 'Log'" in said


def test_a_step_waits_for_the_last_of_its_materials(materials):
    rows = "Job,Opr,Material,PO,Promise Date/A,20,Seal,P1,2027-01-10/A,20,Nut,P2,2027-01-09/7,,Bar,P3,2027-01-08 06:00"
    assert materials(Shortages=rows) == ({("A", 2): 48, ("7", 1): 6}, "")
    assert materials(Sheet2="Job,Material,Arrives/A,Bar,2027-01-09") == ({("A", 1): 24}, "")
    assert materials({}, Materials="Job,Step,Arrives/A,20,5") == ({("A", 2): 5}, "")
    released = "Job,Opr,Machine,Duration,Release/A,10,Saw,1,2027-01-08/A,20,Mill,2,2027-01-11"
    assert materials(Operations=released, Materials="Job,Opr,ETA/A,20,2027-01-09")[0]["A", 2] == 72


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("B,10,2027-01-09", "row 2, column 'Job': unknown open job 'B'"),
        ("A,2,2027-01-09", "A has no open step '2'; write one of 10, 20"),
        ("A,10,", "the cell is empty"),
        ("B,10,2027-01-01", ""),
        ("A,5,2027-01-01", ""),
    ],
)
def test_a_material_that_fits_no_step_is_named_unless_it_has_come(materials, row, warning):
    releases, said = materials(FRIDAY | {"ignore": "rows"}, Materials=f"Job,Opr,Arrives/{row}")
    assert not releases
    assert warning in said and bool(said) == bool(warning)


def test_workbooks_that_were_read_without_these_sheets_are_still_read(materials, write):
    sheets = {"Materials": "Job,Opr,Arrives/A,20,2027-01-09", "Calendar": f"{HEADER}/Saw,2027-01-11,2027-01-11,down"}
    releases, said = materials({}, **sheets)
    assert not releases and said.count("dates need --start and --time-unit") == 2
    assert materials(FRIDAY | {"ignore": list(sheets)}, **sheets) == ({}, "")
    assert materials(FRIDAY | {"ignore": "*"}, Calendar=f"{HEADER}/Drill,2027-01-11,2027-01-11,down") == ({}, "")
    by_product = xlsx(Shortages="Order,Material,Due date/A,Pin,2027-01-09", Routes="Part,Machine,Duration/Pin,Saw,1")
    assert loaded(write("products.xlsx", by_product), **FRIDAY)[0].dues == [24]


def test_a_sheet_that_may_be_orders_or_materials_stays_orders_until_it_is_named(write):
    path = write("shop.xlsx", xlsx(Operations=OPERATIONS, Materials="Job,Material,Promise date/A,Bar,2027-01-09"))
    scenario, said = loaded(path, **FRIDAY)
    assert scenario.dues[0] == 24 and "name it with --materials" in said
    scenario, said = loaded(path, materials="Materials", **FRIDAY)
    assert (scenario.dues[0], scenario.step_releases, said) == (None, {("A", 1): 24}, "")


def test_files_that_an_option_names_must_be_right(write):
    shop = write("shop.csv", OPERATIONS.replace("/", "\n"))
    down, late = write("c.csv", f"{HEADER}\nSaw,2027-01-08,2027-01-08,down"), write("m.csv", "Job,Date\nA,2027-01-10")
    scenario, said = loaded(shop, calendar=down, materials=late, **FRIDAY)
    assert (scenario.calendars["Saw"].outages, scenario.step_releases, said) == (((0, 24),), {("A", 1): 48}, "")
    with pytest.raises(InputError, match=r"c\.csv: line 2, column 'Kind'"):
        dsga_sim.load(shop, calendar=write("c.csv", f"{HEADER}\nSaw,2027-01-08,2027-01-08,x"), **FRIDAY)
    with pytest.raises(InputError, match="no column was recognised as the date"):
        dsga_sim.load(shop, materials=write("m.csv", "Job,Supplier\nA,B"), **FRIDAY)
