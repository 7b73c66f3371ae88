"""A promise counts as lost only if a customer would miss it, and a slip is measured from the promise given."""

from pathlib import Path

import pytest

import dsga_sim
from dsga_sim.report.answers import answer
from dsga_sim.report.tables import tables
from tests.releases import sheets

START = {"time_unit": "h", "start": "2027-03-01T00:00", "objective": "weighted_tardiness"}
BOOK = """Order,Machine,Run time (h),Due date,Confirmed date,Parent
Told,M1,24,2027-03-20,2027-03-03,
Safe,M2,24,2027-03-20,,
Tight,M3,24,2027-03-04,,
Part,M4,12,,,Tight
"""


def a_week_later():
    Path("book.csv").write_text(BOOK)
    scenario = dsga_sim.load("book.csv", **START)
    plan = dsga_sim.solve(scenario, iterations=1).plan
    assert {job: each.time for job, each in plan.promises.items()} == {"Told": 48, "Safe": 24, "Tight": 36, "Part": 12}
    return dsga_sim.replan(scenario, plan, now=168, iterations=1)


def test_only_confirmed_promises_and_orders_at_risk_are_lost():
    result = a_week_later()
    assert answer(result)[0].startswith(
        "2 promises lost: Tight (promised for Tue 02 Mar 12:00; now Tue 09 Mar 12:00), Told"
    )
    assert len(result.figures()["promise_outlooks"]) == 4


def test_slips_lead_the_page_and_stand_in_the_workbook():
    result = a_week_later()
    first = next(table for table in tables(result) if table.leads)
    rows = [dict(zip(first.headers, row, strict=True)) for row in first.rows]
    assert [(row["Order"], row["Slip"]) for row in rows] == [
        ("Safe", "+7.0 days"),
        ("Tight", "+7.0 days"),
        ("Told", "+6.0 days"),
    ]
    assert {row["By today's replan alone"] for row in rows} == {"0 min"}
    result.plan.save("plan.xlsx")
    tight = {header: cells[2] for header, cells in sheets("plan.xlsx")["Orders"].items()}
    assert (tight["slip (days)"], tight["days late"], tight["main cause"]) == (7, 5.5, "work at M3")


def test_solve_keeps_a_confirmed_date_where_that_is_free_and_names_one_that_is_lost():
    jobs = [
        dsga_sim.Job("Short", [dsga_sim.Option("M", 1)], due=50),
        dsga_sim.Job("Long", [dsga_sim.Option("M", 9)], due=50, promised=9),
        dsga_sim.Job("Lost", [dsga_sim.Option("N", 9)], due=50, promised=5),
    ]
    result = dsga_sim.solve(dsga_sim.Shop(jobs), iterations=20, seed=1)
    assert answer(result)[0] == "1 promise lost: Lost (promised for 5; now 9)."


def test_a_promised_date_beside_a_due_date_is_the_promise_and_alone_the_due_date():
    Path("one.csv").write_text("Order,Machine,Time,Promised date\nA,M,1,5\n")
    Path("two.csv").write_text("Order,Machine,Time,Promised date,Due date\nA,M,1,5,7\n")
    assert [(each.dues, each.promised) for each in map(dsga_sim.load, ("one.csv", "two.csv"))] == [
        ([5], {}),
        ([7], {"A": 5}),
    ]


def test_a_promised_date_needs_a_start():
    Path("s.toml").write_text(Path("stock_only.toml").read_text() + "promised = 2027-03-01\n")
    with pytest.raises(dsga_sim.InputError, match=r"job Stock.*start"):
        dsga_sim.load("s.toml")
