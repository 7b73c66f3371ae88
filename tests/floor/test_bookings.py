"""Bookings as floors make them."""

import json
import warnings
from datetime import datetime
from pathlib import Path

import pytest
from typer.testing import CliRunner

import dsga_sim
from dsga_sim.cli.main import app
from dsga_sim.report.answers import answer
from tests.releases import sheets

pytestmark = pytest.mark.filterwarnings("ignore::dsga_sim.model.errors.InputWarning")
HEAD = "Order,Op,Machine,Type,Start,End,Qty Good\n"


def replanned(bookings, now, **options):
    if "," in bookings:
        Path("own.csv").write_text(HEAD + bookings.replace("@", "2027-03-"))
    plan = dsga_sim.solve("small.toml", iterations=2, seed=1).plan
    file = "own.csv" if "," in bookings else bookings
    return dsga_sim.replan("small.toml", plan, file, f"2027-03-{now}", iterations=2, seed=1, **options)


def end_of_a(result):
    return result.jobs[0].completion_date


@pytest.mark.parametrize("kind", ["Setup", "set-up", "Rüsten"])
def test_a_setups_booking_leaves_the_run_to_do_and_no_second_setup(kind):
    result = replanned(f"A,10,Mill,{kind},@15 06:00,@15 07:00,\n", "15T07:00")
    assert end_of_a(result) == datetime(2027, 3, 17, 11, 40)  # 1,200 and 100 minutes, at 510 a day


def test_a_setup_is_no_part_of_the_runs_time():
    result = replanned("A,10,Mill,Setup,@15 06:00,@15 07:00,\nA,10,Mill,Run,@15 07:00,,\n", "15T09:00")
    assert end_of_a(result) == datetime(2027, 3, 17, 11, 40)


def test_a_setup_that_other_work_has_undone_is_due_again():
    result = replanned("A,10,Mill,Setup,@15 06:00,@15 07:00,\nB,10,Mill,Run,@15 07:00,@15 08:00,\n", "15T08:00")
    assert end_of_a(result) == datetime(2027, 3, 17, 13, 40)


def test_clocking_off_short_is_named_and_may_be_partial():
    with pytest.warns(UserWarning, match=r"A step 1 \(operation 10\) after 42% .* --short-is-partial"):
        assert end_of_a(replanned("booked_shift.csv", "15T14:30")).day == 16
    assert end_of_a(replanned("booked_shift.csv", "15T14:30", short_is_partial=True)).day == 17


@pytest.mark.parametrize(
    ("file", "assumed", "first_is_finished"),
    [
        ("booked_forgot.csv", "A step 1 (operation 10) ended then", True),
        ("booked_skip.csv", "the steps before it are finished", True),
        ("booked_overlap.csv", "is planned in full once all pieces have come", False),
    ],
)
def test_a_doubtful_booking_is_an_error_unless_something_may_be_assumed(file, assumed, first_is_finished):
    with pytest.raises(dsga_sim.InputError, match=f"{file}.*--plan-anyway"):
        replanned(file, "17T13:00")
    result = replanned(file, "17T13:00", plan_anyway=True)
    (doubt,) = result.doubtful_bookings
    assert assumed in doubt.assumed
    assert (result.plan.progress.begun["A", 1].end is not None) == first_is_finished


MESS = """A,10,MILL,Run,@15 06:00,@15 14:00,40
B,10,Mill,Run,@16 06:00,@16 08:00,
B,10,Mill,Run,@16 06:00,@16 08:00,
Z,10,Mill,Run,@16 09:00,@16 10:00,
A,77,Mill,Run,@16 09:00,@16 10:00,
A,10,Mill,Run,@16 10:00,soon,
A,10,Mill,Run,@19 10:00,,
"""


def test_all_doubtful_rows_are_listed_at_once_and_go_into_a_sheet():
    with pytest.raises(dsga_sim.InputError, match="6 bookings are doubtful") as caught:
        replanned(MESS, "17T06:00")
    assert len(str(caught.value).splitlines()) == 7
    result = replanned(MESS, "17T06:00", plan_anyway=True)
    assert [each.row for each in result.doubtful_bookings] == [2, 4, 5, 6, 7, 8]
    assert result.plan.progress.partly["A", 1].pieces_done == 40
    result.plan.save("new.xlsx")
    assert sheets("new.xlsx")["Doubtful bookings"]["row"] == [2, 4, 5, 6, 7, 8]
    assert dsga_sim.load_plan("new.xlsx").sequences == result.plan.sequences


def test_work_on_a_machine_that_is_down_is_named():
    outage = '[[outages]]\nmachines = ["Mill"]\nstart = 2027-03-15T08:00:00\nend = 2027-03-22T06:00:00\n'
    Path("small.toml").write_text(Path("small.toml").read_text() + outage)
    text = " ".join(answer(replanned("A,10,Mill,Run,@15 07:00,,\n", "15T09:00")))
    assert "A step 1 is stuck on Mill, which is down until 2027-03-22 06:00; to move it" in text


def test_warnings_of_one_kind_are_counted():
    warnings.simplefilter("default")
    Path("s.toml").write_text(
        Path("stock_only.toml").read_text() + '[[processing]]\ndistribution = "gamma"\ncv = 20\n' * 50
    )
    lines = CliRunner().invoke(app, ["check", "s.toml"]).stderr.splitlines()
    assert len([line for line in lines if "cv = 20" in line]) == 4 and any("47 more" in line for line in lines)


def test_the_order_of_a_freeze_is_the_one_that_is_kept():
    first = dsga_sim.solve("freeze.toml", iterations=2, seed=1).plan
    for policy in ("pull", "sequence"):
        frozen = dsga_sim.replan("freeze.toml", first, freeze=1, expedite="B", iterations=2, policy=policy).plan
        kept = dsga_sim.replan("freeze.toml", frozen, keep_order=True, iterations=2)
        assert (kept.objective.value, kept.kept) == (9, True)
        free = dsga_sim.replan("freeze.toml", frozen, iterations=2)
        assert (free.objective.value, free.moved_for) == (12, "expediting")


def test_a_warm_start_says_what_it_does_not_keep():
    plan = dsga_sim.solve("two_expedited.toml", iterations=2).plan
    plan = dsga_sim.replan("two_expedited.toml", plan, expedite="A", iterations=2).plan
    with pytest.warns(UserWarning, match="does not keep A expedited, nor the promises"):
        dsga_sim.solve("two_expedited.toml", warm_start=plan, iterations=2)


def test_a_book_may_be_without_due_dates_for_a_while():
    plan = dsga_sim.solve("stock_only.toml", iterations=1).plan
    assert json.loads(json.dumps(dsga_sim.replan("no_due_first.toml", plan, iterations=1).figures()))["new_jobs"] == [
        "B"
    ]
    result = dsga_sim.rolling("no_due_first.toml", recorded=True, every="arrival", iterations=1)
    assert result.standings[0].weighted_tardiness == 0
