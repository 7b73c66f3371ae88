"""Tables as people write and save them."""

import io
import zipfile
from contextlib import nullcontext
from datetime import datetime, time

import pytest
import xlsxwriter

import dsga_sim
from dsga_sim import InputError
from dsga_sim.formats.tables.sheets import markup
from dsga_sim.model.errors import InputWarning
from tests.formats.workbooks import loaded, ods, routes, xls, xlsx
from tests.shops import SAMPLES

TABLES = SAMPLES / "tables"
ROWS = [["Job", "Machine", "Duration"], [1, "Saw", 2], [1, "Mill", 1.5], [2, "Mill", 3]]
ROUTES = {"1": [("Saw", 2), ("Mill", 1.5)], "2": [("Mill", 3)]}
FLOW_SHOP = "each line is a job that visits Saw, Mill"


def warning_of(text):
    return pytest.warns(InputWarning, match=text) if text else nullcontext()


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("clean.csv", ""),
        ("orders.toml", ""),
        ("semicolons_cp1252.csv", "was read as cp1252"),
        ("shuffled_rows.csv", ""),
        ("title_and_blank_rows.csv", "text above the header"),
        ("utf16_padded.txt", ""),
    ],
)
def test_one_shop_saved_in_many_ways(name, warning):
    with warning_of(warning):
        assert dsga_sim.solve(TABLES / name, seed=1).makespan == 5
        assert sorted(routes(TABLES / name).values()) == sorted(routes(TABLES / "clean.csv").values())


def test_the_bad_samples():
    with pytest.raises(InputError, match=r"bad_duration.csv: line 5, column 'duration': 'tbd'"):
        dsga_sim.load(TABLES / "bad_duration.csv")
    with pytest.raises(InputError, match=r"day and month cannot be told apart.*--date-order"):
        dsga_sim.load(TABLES / "bad_ambiguous_dates.csv")
    assert dsga_sim.load(
        TABLES / "bad_ambiguous_dates.csv", date_order="dmy", start="2027-02-01", time_unit="d"
    ).dues == [4, 33]


@pytest.mark.parametrize(
    ("make", "warning"),
    [(lambda rows: xlsx(Notes=[["hello"]], Jobs=rows), "not used: sheet 'Notes'"), (xls, ""), (ods, "")],
)
def test_spreadsheets(write, make, warning):
    with warning_of(warning):
        assert routes(write("shop.bin", make(ROWS))) == ROUTES


def test_spreadsheet_times_and_dates(write):
    rows = [["Order", "Work Center", "Run time", "Due date"], ["A", "Saw", time(1, 30), datetime(2027, 1, 4, 8)]]
    scenario = dsga_sim.load(write("shop.xlsx", xlsx(Jobs=rows)), time_unit="min", start="2027-01-04T06:00")
    assert (routes(scenario), scenario.dues) == ({"A": [("Saw", 90)]}, [120])


def test_orders_times_routings_in_one_workbook(write):
    book = xlsx(
        Orders=[["Order", "Part", "Qty"], ["A", "P", 3]],
        Routings=[["Part", "Resource", "Unit time"], ["P", "Saw", 0.1]],
    )
    assert routes(write("shop.xlsx", book)) == {"A": [("Saw", 0.3)]}


def test_a_pair_of_sheets_with_due_dates(write):
    head = ["", "O1", "O2"]
    grids = {
        "Processing Time": [head, ["J1", 3, 2], ["J2", 4, 1]],
        "Machines Sequence": [head, ["J1", 1, 2], ["J2", 2, 1]],
        "Priority and Due date": [["", "Priority", "Due date"], ["J1", 5, 20], ["J2", 1, 30]],
    }
    scenario = dsga_sim.load(write("shop.xlsx", xlsx(**grids)))
    assert routes(scenario) == {"J1": [("M1", 3), ("M2", 2)], "J2": [("M2", 4), ("M1", 1)]}
    assert [(job.weight, job.due) for job in scenario.shop.jobs] == [(5, 20), (1, 30)]


def test_machines_called_like_units_are_no_row_of_units(write):
    book = xlsx(Machines="Job,O1,O2/Gear,S,D/Shaft,D,S", Times="Job,O1,O2/Gear,1,2/Shaft,3,4")
    assert routes(write("shop.xlsx", book)) == {"Gear": [("S", 1), ("D", 2)], "Shaft": [("D", 3), ("S", 4)]}


@pytest.mark.parametrize(
    ("sheets", "times", "warning"),
    [
        ({"Times": "Job,O1,O2/,min,h/J1,30,2"}, [0.5, 2], ""),
        ({"Times": "Job,O1 (h),O2 (h)/J1,30,2"}, [30, 2], ""),
        ({"Times": "Job,O1 (min),O2 (h)/J1,30,2"}, [30, 2], "are taken as they stand"),
        ({"Times": "Job,O1,O2/J1,30,2", "Due": "Job,Due/J1,5/J1,9"}, [30, 2], "the later row counts (row 3"),
    ],
)
def test_what_a_pair_of_sheets_says_is_used_or_named(write, sheets, times, warning):
    scenario, said = loaded(write("shop.xlsx", xlsx(Machines="Job,O1,O2/J1,1,2", **sheets)), time_unit="h")
    assert [time for _, time in routes(scenario)["J1"]] == times
    assert (warning in said) if warning else not said


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("job,operation,machine,time\nA,Drill M8,Saw,1\nA,Drill M6,Mill,2", {}, {"A": [("Saw", 1), ("Mill", 2)]}),
        ("M1,M2\n2,1\n4,3", {}, {"J1": [("M1", 2), ("M2", 1)], "J2": [("M1", 4), ("M2", 3)]}),
        ("sep=|\njob|machine|duration\n1.0|Saw|2\n1|Mill|1.5\n2|Mill|3", {}, ROUTES),
        ("job,machine,duration\n1,Saw,2:00\n1,Mill,1:30\n2,Mill,3:00", {}, ROUTES),
        ("job,machine,Time (min)\n1,Saw,120\n1,Mill,90\n2,Mill,180", {"time_unit": "h"}, ROUTES),
        ("job,op,machine,duration\n1,Op10,Mill,1.5\n1,Op9,Saw,2\n2,Op1,Mill,3", {}, ROUTES),
        ("a,b,c\n1,Saw,2\n1,Mill,1.5\n2,Mill,3", {"columns": {"job": "a", "machine": "b", "duration": "C"}}, ROUTES),
        ("job;machine;duration\nA;Saw;1\xa0234,5\nA;Saw;1.234", {}, {"A": [("Saw", 1234.5), ("Saw", 1234)]}),
        ("job,machine,min,mode,max\nA,Saw,1,2,6", {}, {"A": [("Saw", 3)]}),
    ],
)
def test_tables_as_people_write_them(write, content, options, expected):
    assert routes(write("shop.csv", content), **options) == expected


@pytest.mark.parametrize(
    ("content", "options", "expected", "warning"),
    [
        ("Job,Saw,Mill\n1,2,1.5\n2,,3", {}, ROUTES, FLOW_SHOP),
        (
            "job,machine,Time (hours per unit)\nA,Saw,2",
            {"time_unit": "min"},
            {"A": [("Saw", 120)]},
            "a time with no quantity",
        ),
        ("Saw,Mill,Job\n2,1.5e0,1\n,3,2", {}, ROUTES, FLOW_SHOP),
        ("Job,Saw,Mill\n,min,min\n1,120,90\n2,,180", {"time_unit": "h"}, ROUTES, FLOW_SHOP),
        ("Job,Op,M1,M2\n,-,h,h\nA,1,2,0", {"time_unit": "min"}, {"A": [("M1", 120)]}, "a time of 0 means"),
        ("Part,Saw,Mill\n1,2,1.5\n2,,3", {}, ROUTES, FLOW_SHOP),
        (
            "job,step,machine,duration,quantity\nA,1,Saw,2,3\nA,1,Mill,4,3",
            {},
            {"A": [("Saw", 6), ("Mill", 12)]},
            "multiplied by the quantity",
        ),
        (
            "job,machine,duration\nВал,Токарный станок,2\nКорпус,Фрезерный станок,3".encode("cp1251"),
            {},
            {"Вал": [("Токарный станок", 2)], "Корпус": [("Фрезерный станок", 3)]},
            "was read as cp1251",
        ),
    ],
)
def test_tables_that_are_read_on_an_assumption(write, content, options, expected, warning):
    with pytest.warns(InputWarning, match=warning):
        assert routes(write("shop.csv", content), **options) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("job,machine,duration,run time\nA,Saw,1,2", 'could each be the duration.*--column duration="duration"'),
        ("job,machine,length\nA,Saw,1", "no column was recognised as the duration"),
        ("job,machine,duration\nA,Saw,1,5", "line 2: this row has 4 cells"),
        ("job;machine;duration\nA;Saw;1,500", "--decimal"),
        ("job,machine,duration\nA,Saw,1:30\nA,Saw,45", "--time-unit"),
        ("job,machine,duration\n,Saw,1", "line 2, column 'job': the cell is empty"),
        ("job,machine,duration,weight\nA,Saw,1,5\nA,Saw,1,6", "line 3, column 'weight'"),
        ("job,step,machine,duration\nA,1,Saw,1\nA,1,Saw,1", "already on Saw"),
        ('job,duration,machine\nA,1,"Saw\nB,2,Saw\nC,3,Saw', "line 2: .*quot"),
        ("job,machine,min,mode,max\nA,Saw,3,2,6", "should rise"),
        ("job,machine,duration\nÄ,Säge,1\nÖ,Säge".encode() + b"\xff,1", "line 3 is not utf-8"),
        ("job,part,step,machine,time\nA,X,1,Saw,1\nA,Y,1,Mill,1", "line 3, column 'part': .*several products"),
        ("job,step,machine,time\nA,1.1,Saw,1\nA,1.10,Mill,1", "are one number"),
        ("job,machine,Run time (pcs/h)\nA,Saw,120", "a rate needs a quantity"),
        ("job,machine,Run time (mm:ss)\nA,Saw,01:30", "is not supported"),
        ("job,machine,Run time,Due (days)\nA,Saw,30,2", "--time-unit"),
        ("Job,Machine 1,Time 1\nA,1,30\nB,2,10", "no column was recognised"),
        (b"PK\x03\x04 cut short", "cannot be opened"),
    ],
)
def test_a_bad_table_gets_one_clear_message(write, content, message):
    with pytest.raises(InputError, match=message):
        dsga_sim.load(write("shop.csv", content))


def test_a_spreadsheet_past_the_limits_is_refused_before_it_is_laid_out(write, monkeypatch):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "job")
        sheet.write("XFD1048576", "stray")
    for content in (output.getvalue(), ods(ROWS, repeated=10**9)):
        with pytest.raises(InputError, match="filled cells span"):
            dsga_sim.load(write("shop.bin", content))
    monkeypatch.setattr(
        markup, "MAX_UNPACKED_BYTES", sum(each.file_size for each in zipfile.ZipFile(output).infolist()) - 1
    )
    with pytest.raises(InputError, match="unpacks to more"):
        dsga_sim.load(write("shop.xlsx", output.getvalue()))


def test_dates_that_lost_their_format_are_not_taken_for_times(write):
    clock = {"start": "2027-01-04", "time_unit": "min"}
    with pytest.raises(InputError, match="lost their format"):
        dsga_sim.load(write("shop.csv", "job,machine,duration,due\nA,Saw,1,46423.5"), **clock)
    assert dsga_sim.load(write("shop.csv", "job,machine,duration,due (min)\nA,Saw,1,46423.5"), **clock).dues == [
        46423.5
    ]


def test_names_that_differ_only_in_case_get_a_warning(write):
    with pytest.warns(UserWarning, match="'Saw' and 'saw' count as two machines"):
        dsga_sim.load(write("shop.csv", "job,machine,duration\nA,Saw,1\nA,saw,1"))
