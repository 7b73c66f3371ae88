"""Exported tables, and what a planner's edits to them do."""

import csv
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import datetime

import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

import dsga_sim
from dsga_sim import InputError, Plan, Pull
from dsga_sim.model.errors import InputWarning
from tests.formats.workbooks import loaded, xlsx
from tests.shops import SAMPLES, SCENARIOS

pytestmark = pytest.mark.filterwarnings("error::dsga_sim.model.errors.InputWarning")
SHOP = "[[work_centres]]\nname = 'Mill'\ncount = 2\n" + "".join(
    f"[[jobs]]\nname = '{name}'\nroute = [{{ Saw = 10 }}, {{ Mill = 25 }}]\n" for name in "ABC"
)
A, B, C = (("A", 1), ("B", 1), ("C", 1))
IN_ORDER = Plan({"Saw": [A, B, C], "Mill 1": [("A", 2), ("C", 2)], "Mill 2": [("B", 2)]})
PULLED = Plan(
    {}, "dispatch", priorities={(job, step): n for n, job in enumerate("ABC") for step in (1, 2)}, pull=Pull()
)
HEADER = 2  # of a work list, under its name and its instruction


def grids(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in book.sheet_names}


@pytest.fixture
def shop(write):
    return write("shop.toml", SHOP)


@pytest.fixture
def edited(tmp_path):
    def edited(plan, edit):
        plan.save(path := tmp_path / "plan.xlsx")
        edit(sheets := grids(path))
        with xlsxwriter.Workbook(path) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return path

    return edited


def last_saw_job_first(sheets):
    sheets["Saw"].insert(HEADER + 1, sheets["Saw"].pop())


def writing(header, value):
    def edit(sheets):
        sheets["Saw"][-1][sheets["Saw"][HEADER].index(header)] = value

    return edit


def swap_in_schedule(sheets):
    rows = sheets["Schedule"]
    rows[-1], rows[-2] = rows[-2], rows[-1]


@pytest.mark.parametrize(
    ("policy", "how", "lists"),
    [
        ("sequence", "wait for it", {"Saw", "New lathe"}),
        ("dispatch", "Never wait", {"Saw", "New lathe"}),
        ("pull", "that it can do", {"Saw", "Lathe", "Mill"}),
    ],
)
def test_a_work_list_has_what_the_floor_needs(tmp_path, policy, how, lists):
    target = SCENARIOS / "machine_shop.toml"
    result = dsga_sim.simulate(target, rule="EDD", policy=policy, seed=1, replications=20)
    result.plan.save(tmp_path / "plan.json")
    dsga_sim.load_plan(tmp_path / "plan.json").save(path := tmp_path / "plan.xlsx")
    sheets = grids(path)
    assert lists <= sheets.keys()
    assert how in sheets["Saw"][1][0]
    assert "no queue" in sheets["Hardening"][1][0]
    first = dict(zip(*sheets["Saw"][HEADER : HEADER + 2], strict=True))
    expected = {"rank": 1, "job": "A-103", "operation": "10", "product": "Bushing", "quantity": 200}
    assert expected.items() <= first.items()
    assert (first["due"], first["expected start"]) == (datetime(2027, 1, 4, 22), datetime(2027, 1, 4, 6))
    order = dict(zip(*sheets["Orders"][:2], strict=True))
    assert abs(order["promise"] - result.jobs[0].promise_date).total_seconds() < 1
    assert dsga_sim.simulate(target, path, seed=1, replications=20).objective == result.objective


@pytest.mark.parametrize("edit", [last_saw_job_first, writing("rank", 0)])
@pytest.mark.parametrize(("plan", "policy"), [(IN_ORDER, "sequence"), (IN_ORDER, "dispatch"), (PULLED, "pull")])
def test_moving_a_row_or_writing_a_rank_reorders_the_work(shop, edited, plan, policy, edit):
    path = edited(dsga_sim.simulate(shop, plan, policy=policy).plan, edit)
    assert dsga_sim.simulate(shop, path).plan.sequences["Saw"] == [C, A, B]


def test_under_pull_a_list_takes_priorities(shop, edited):
    path = edited(dsga_sim.simulate(shop, PULLED).plan, writing("priority", 0.5))
    assert dsga_sim.simulate(shop, path).plan.sequences["Saw"] == [A, C, B]


def test_the_schedule_may_be_reordered_but_not_against_a_list(shop, edited):
    plan = dsga_sim.simulate(shop, IN_ORDER).plan
    assert dsga_sim.load_plan(edited(plan, swap_in_schedule)).sequences["Saw"] == [A, C, B]
    with pytest.raises(InputError, match="both changed"):
        dsga_sim.load_plan(edited(plan, lambda sheets: (swap_in_schedule(sheets), last_saw_job_first(sheets))))


@pytest.mark.parametrize("plan", [IN_ORDER, PULLED])
def test_the_lists_alone_are_a_plan(shop, edited, plan):
    path = edited(dsga_sim.simulate(shop, plan).plan, lambda each: (each.pop("Schedule"), last_saw_job_first(each)))
    assert dsga_sim.simulate(shop, path).plan.sequences["Saw"] == [C, A, B]
    assert dsga_sim.load_plan(path).promises == dsga_sim.simulate(shop, plan).plan.promises


def test_an_edit_that_does_not_count_is_named(shop, edited, write, tmp_path):
    pulled = dsga_sim.simulate(shop, PULLED).plan
    with pytest.warns(InputWarning, match="under pull neither their order"):
        dsga_sim.load_plan(edited(pulled, swap_in_schedule))
    rows = [row | {"priority": -number} for number, row in enumerate(dsga_sim.simulate(shop, IN_ORDER).plan.rows())]
    with (tmp_path / "plan.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    with pytest.warns(InputWarning, match="priorities do not"):
        dsga_sim.simulate(shop, tmp_path / "plan.csv")


def test_an_edit_replaces_a_live_rule(shop, edited):
    plan = dsga_sim.simulate(shop, rule="FIFO").plan
    assert dsga_sim.load_plan(edited(plan, lambda _: None)).rule == "FIFO"
    with pytest.warns(InputWarning, match="in place of the rule FIFO"):
        assert dsga_sim.simulate(shop, edited(plan, last_saw_job_first)).plan.sequences["Saw"] == [C, A, B]


@pytest.mark.parametrize("plan", [IN_ORDER, PULLED])
def test_finished_work_leaves_the_lists_and_running_work_stays_first(shop, edited, write, plan):
    progress = write("done.csv", "job,step,start,end\nA,1,0,10\nB,1,10,\n")
    with warnings.catch_warnings(action="ignore"):
        plan = dsga_sim.replan(shop, plan, progress, 12, keep_order=True).plan
    assert [row[1] for row in grids(edited(plan, lambda _: None))["Saw"][HEADER + 1 :]] == ["B", "C"]
    with pytest.raises(InputError, match="B step 1, which is running"):
        dsga_sim.load_plan(edited(plan, last_saw_job_first))


@pytest.mark.parametrize("plan", [IN_ORDER, PULLED])
def test_rank_0_means_next_after_running_work(shop, edited, write, plan):
    with warnings.catch_warnings(action="ignore"):
        plan = dsga_sim.replan(shop, plan, write("done.csv", "job,step,start,end\nA,1,0,\n"), 2, keep_order=True).plan
    path = edited(plan, writing("rank", 0))
    assert dsga_sim.check(shop, path) == []
    assert dsga_sim.simulate(shop, path).plan.sequences["Saw"] == [A, C, B]


def test_rank_0_stays_behind_frozen_work_with_a_warning(shop, edited):
    plan = dsga_sim.replan(shop, IN_ORDER, now=0, freeze=5, keep_order=True).plan
    with pytest.warns(InputWarning, match="frozen work stays ahead"):
        assert dsga_sim.load_plan(edited(plan, writing("rank", 0))).sequences["Saw"] == [A, C, B]


def test_a_list_of_release_2_takes_rank_0():
    assert dsga_sim.load_plan(SAMPLES / "daily" / "rank_0.xlsx").sequences["M"] == [A, C, B]


@pytest.fixture
def lists(write, tmp_path):
    """Return a function that gives the rows of each list for a pump and its shaft, after a trip through JSON."""
    orders = "Job,Customer,Priority,Cost,Due date,Parent/Pump,Acme,Rush,90,2027-01-08,/Shaft,Acme,Low,10,,Pump"
    steps = "Job,Opr,Op description,Machine,Setup,Duration"
    steps += "/Shaft,10,Cut,Saw,0.5,9/Shaft,20,Turn,Lathe,0,2/Pump,10,Fit,Lathe,1,3"
    write("shop.xlsx", xlsx(Orders=orders, Operations=steps))
    text = """time_unit = "h"
    start = 2027-01-04T08:00:00
    shop = "shop.xlsx"
    shifts = [{ hours = ["08:00-16:00"] }]
    setups = [{ machines = ["Lathe"], time = 0.25 }]
    """

    def lists(policy="sequence", **options):
        scenario, said = loaded(write("pump.toml", text), **options)
        result = dsga_sim.simulate(scenario, rule="FIFO", policy=policy)
        result.plan.save(tmp_path / "plan.json")
        dsga_sim.load_plan(tmp_path / "plan.json").save(path := tmp_path / "plan.xlsx")
        assert dsga_sim.simulate(scenario, path).objective == result.objective
        sheets = grids(path)
        tables = (sheets[name][HEADER:] for name in ("Saw", "Lathe"))
        return [dict(zip(rows[0], row, strict=True)) for rows in tables for row in rows[1:]], said

    return lists


@pytest.mark.parametrize("policy", ["sequence", "pull"])
def test_a_list_has_times_origins_due_dates_and_own_columns(lists, policy):
    rows = lists(policy)[0]
    shown = ("job", "Op description", "Customer", "own Priority", "setup (h)", "run (h)", "comes from", "part of")
    assert [tuple(row.get(header, "") for header in shown) for row in rows] == [
        ("Shaft", "Cut", "Acme", "Low", 0.5, 9, "", "Pump"),
        ("Shaft", "Turn", "Acme", "Low", "", 2, "Saw", "Pump"),
        ("Pump", "Fit", "Acme", "Rush", 1.25, 3, "Shaft", ""),
    ]
    assert {str(row["due"]) for row in rows} == {"2027-01-08"}
    assert "Cost" not in rows[0]


def test_show_chooses_the_own_columns(lists):
    assert {"Customer", "own Priority"} & lists(ignore=["Customer", "Priority"])[0][0].keys() == {"Customer"}
    rows, said = lists(show="cost")
    assert rows[0]["Cost"] == "10" and "Customer" not in rows[0] and "Cost" not in said
    assert "Customer" not in lists(show=[])[0][0]
    with pytest.raises(InputError, match="unknown column to show 'Costumer'; did you mean 'Customer'"):
        lists(show="Costumer")


def test_a_list_prints_three_working_days_and_no_priorities(tmp_path):
    jobs = [dsga_sim.Job(f"J{number}", [dsga_sim.Option("Saw", 2)]) for number in range(30)]
    friday = {"time_unit": "h", "start": "2027-01-08T08:00", "shifts": [{"hours": {"mon-fri": "08:00-16:00"}}]}
    scenario = dsga_sim.Scenario(dsga_sim.Shop(jobs), friday)
    dsga_sim.simulate(scenario, rule="FIFO", policy="pull").plan.save(path := tmp_path / "plan.xlsx")
    with zipfile.ZipFile(path) as book:
        column, row = re.search(r"Saw!\$A\$1:\$(\w)\$(\d+)", book.read("xl/workbook.xml").decode()).groups()
    assert int(row) == HEADER + 1 + 12
    assert grids(path)["Saw"][HEADER][ord(column) - ord("A") + 1] == "priority"


def test_the_changeover_penalty_is_given_as_a_rank(shop, edited):
    plan = dsga_sim.simulate(shop, replace(PULLED, pull=Pull(changeover_penalty=1.5))).plan
    rows = grids(path := edited(plan, lambda _: None))["Saw"]
    assert [row[rows[HEADER].index("rank with changeover")] for row in rows[HEADER + 1 :]] == [2.5, 3.5, 3]
    assert dsga_sim.load_plan(path).pull.changeover_penalty == 1.5
