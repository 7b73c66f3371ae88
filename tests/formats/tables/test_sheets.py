"""Cells that hold no value, hidden things, odd bytes and data frames."""

import gzip
import io
import zipfile
from datetime import datetime

import pandas as pd
import pytest
import xlsxwriter

import dsga_sim
from dsga_sim import InputError
from dsga_sim.model.errors import InputWarning
from tests.formats.workbooks import grid, loaded, routes, xls, xlsx
from tests.shops import SAMPLES

ROWS = grid("job,machine,duration,due/A,Saw,2,9/B,Saw,3,8")


def changed_xlsx(change):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        sheet = book.add_worksheet("Ops")
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        change(sheet)
    return output.getvalue()


def changed_ods(old, new):
    source, output = zipfile.ZipFile(SAMPLES / "intake" / "merged_down_flowshop.ods"), io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(old, new))
    return output.getvalue()


FOUR = b'office:value-type="float" office:value="4"><text:p>4</text:p>'
ERROR = b'office:value-type="string" office:string-value="" calcext:value-type="error"><text:p>#DIV/0!</text:p>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed_xlsx(lambda sheet: sheet.write_formula("D3", "=4*2")), "row 3, column 'due': .*never calculated"),
        (changed_ods(FOUR, ERROR), "row 3, column 'Saw': .*#DIV/0!"),
        (changed_ods(FOUR, b'table:formula="of:=2*2">'), "row 3, column 'Saw': .*never calculated"),
        ('job,machine,duration,note\nA,Saw,5,"x\nB,Saw,6,1/2"\nC,Saw,7,', "line 2: a quotation mark"),
        (gzip.compress(b"job,machine,duration"), "compressed with gzip"),
        ('<?xml version="1.0"?>\n<Workbook/>', "XML"),
        ("<html><body><table>", "HTML"),
    ],
    ids=range(7),
)
def test_what_holds_no_table_or_no_value_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        dsga_sim.load(write("shop.bin", content))


def test_a_calculated_formula_and_a_note_of_several_lines_are_read(write):
    book = changed_xlsx(lambda sheet: sheet.write_formula("C3", "=4*2", None, 8))
    assert routes(write("shop.xlsx", book))["B"] == [("Saw", 8)]
    text = 'job,note,machine,duration\nA,"Deburr, 2 mm\nthen wash",Saw,5'
    assert routes(write("shop.csv", text), ignore="note") == {"A": [("Saw", 5)]}


def test_hidden_rows_are_read_and_named(write):
    scenario, warning = loaded(
        write("shop.xlsx", changed_xlsx(lambda sheet: sheet.set_row(2, None, None, {"hidden": 1})))
    )
    assert len(scenario.shop.jobs) == 2
    assert "hidden rows count like the others (row 3 " in warning


def test_a_hidden_sheet_is_read_only_if_it_is_named_or_nothing_else_could_be(write):
    path = write("shop.xlsx", xlsx(hidden=["Old"], New=ROWS[:2], Old=ROWS))
    scenario, warning = loaded(path)
    assert (len(scenario.shop.jobs), "not used: hidden sheet 'Old'" in warning) == (1, True)
    assert len(loaded(path, sheet="Old")[0].shop.jobs) == 2
    scenario, warning = loaded(write("shop.xlsx", xlsx(hidden=["Data"], Cover="Week 2", Data=ROWS)))
    assert (len(scenario.shop.jobs), "the hidden sheet 'Data' is read" in warning) == (2, True)


def test_an_xls_file_says_that_it_cannot_show_errors(write):
    assert loaded(write("shop.xls", xls(ROWS)))[1] == ""
    assert "may hold errors" in loaded(write("shop.xls", xls([*ROWS, ["C", "Saw", 1]])))[1]


def test_a_guessed_code_page_always_warns(write):
    path = write("shop.csv", "job,machine,duration\nA,Fréza č.1,2".encode("cp1250"))
    assert loaded(path)[1].count("--encoding") == 1
    scenario, warning = loaded(path, encoding="cp1250")
    assert (scenario.shop.machines, warning) == (("Fréza č.1",), "")


def test_plans_and_progress_name_what_they_leave_out(write):
    shop = write("shop.csv", "job,machine,duration\nA,Saw,5\nB,Saw,5")
    book = xlsx(hidden=["Old"], New="job,step,machine,Operator/A,1,Saw,x/B,1,Saw,y", Old="job,step,machine/B,1,Saw")
    with pytest.warns(InputWarning, match="column 'Operator' of sheet 'New'; hidden sheet 'Old'"):
        plan = dsga_sim.load_plan(write("plan.xlsx", book))
    book = xlsx(hidden=["Old"], Notes="Hello", Old="job,step,start,end/A,1,0", Now="job,step,start,end,Scrap/A,1,0,4,2")
    with pytest.warns(InputWarning, match="column 'Scrap' of sheet 'Now'; sheet 'Notes'; hidden sheet 'Old'"):
        result = dsga_sim.replan(shop, plan, write("done.xlsx", book), 4, iterations=1, seed=1, workers=1)
    assert result.plan.progress.begun == {("A", 1): ("Saw", 0, 4)}


def test_a_data_frame_is_read_like_a_file():
    frame = pd.DataFrame(
        {
            "Order": [1, 1, 2],
            "Machine": ["Saw", "Mill", "Saw"],
            "Duration": pd.to_timedelta(["90min", "26h", "1h"]),
            "Due": pd.to_datetime(["2027-01-05", None, None]),
            "Weight": pd.array([None, 3, None], dtype="Int64"),
        }
    )
    for each in (frame, frame.set_index("Order")):
        scenario = dsga_sim.load(each, start=datetime(2027, 1, 4), time_unit="h", due_time="12:00")
        assert routes(scenario) == {"1": [("Saw", 1.5), ("Mill", 26)], "2": [("Saw", 1)]}
        assert (scenario.dues, scenario.shop.jobs[0].weight) == ([36, None], 3)
    assert dsga_sim.solve(frame.drop(columns="Due"), iterations=1, seed=1, workers=1).makespan == 27.5


def test_data_frames_are_joined_and_their_faults_placed():
    orders = pd.DataFrame({"order": ["A"], "part": ["P"], "qty": [3]})
    routings = pd.DataFrame({"part": ["P"], "machine": ["Saw"], "unit time": [2]})
    assert routes(orders, routings=routings) == {"A": [("Saw", 6)]}
    with pytest.raises(InputError, match="the data frame: row 1, column 'unit time': 'tbd'"):
        dsga_sim.load(routings.assign(**{"unit time": "tbd"}))
    with pytest.raises(InputError, match="give a path or a data frame"):
        dsga_sim.load([1, 2])


def test_values_that_python_itself_chokes_on_are_refused(write):
    frame = pd.DataFrame({"job": ["A"], "machine": ["Saw"], "time": pd.Series([10**400], dtype=object)})
    with pytest.raises(InputError, match=r"row 1, column 'time': .*out of range"):
        dsga_sim.load(frame)
    with pytest.raises(InputError, match="there is no encoding"):
        dsga_sim.load(write("shop.csv", "job,machine,time\nA,Saw,1"), encoding="utf\0")
