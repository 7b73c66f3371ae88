"""Exported tables, and what a planner's edits to them do."""

import csv
import warnings
from datetime import datetime

import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

import dsga_sim
from dsga_sim import InputError, Plan, Pull
from dsga_sim.model.errors import InputWarning
from tests.shops import SCENARIOS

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
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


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
