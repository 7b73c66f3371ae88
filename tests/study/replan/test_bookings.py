"""Progress as floors book it, and exports that change from day to day."""

import pandas as pd
import pytest

import dsga_sim
from dsga_sim import InputError
from dsga_sim.model.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("error::dsga_sim.model.errors.InputWarning")
HEAD = "Order,Op,Machine,Run time (min/piece),Quantity\n"
ROWS = ["A,10,Saw,1,100\n", "A,20,Mill,2,100\n", "B,10,Saw,1,10\n"]
BOOKINGS = "job,step,start,end,Qty complete\n"


@pytest.fixture
def replan(write):
    def replan(bookings, now, rows=ROWS, plan=None, before=ROWS, head=HEAD):
        plan = (
            plan or dsga_sim.simulate(write("before.csv", head + "".join(before)), rule="LPT", policy="sequence").plan
        )
        table = write("done.csv", BOOKINGS + bookings) if isinstance(bookings, str) else bookings
        shop = write("after.csv", head + "".join(rows))
        result = dsga_sim.replan(shop, plan, table, now, keep_order=True)
        result.plan.save(saved := shop.with_name("plan.csv"))
        assert dsga_sim.check(shop, result.plan) == []
        assert dsga_sim.simulate(shop, saved).jobs == result.jobs
        return result

    return replan


def end_of(result, job, step):
    return next(each.end for each in result.plan.operations if each.key == (job, step))


@pytest.mark.parametrize(
    ("bookings", "end"),
    [
        ("A,10,0,20,\nB,10,20,30,\nA,10,30,45,", 45),  # finished in two bookings, with other work between
        ("A,10,0,20,\nA,10,40,,", 120),  # 30 of its 100 minutes are worked
        ("A,10,0,20,40", 110),  # paused, with 60 pieces to go
        ("A,10,0,20,40\nA,10,45,,", 105),
        ("A,10,0,,80", 70),
        ("A,10,0,20,40\nA,10,25,45,60", 45),
        ("A,10,0,,\nA,10,,45,", 45),  # a row for the start, and one for the end
        ("A,0010,0,45,", 45),
        ("A,1.0E+01,0,45,", 45),
    ],
)
def test_bookings_and_pieces(replan, bookings, end):
    assert end_of(replan(bookings, 50), "A", 1) == pytest.approx(end)


@pytest.mark.parametrize("earlier", ["", "A,10,0,20,40\n"])
def test_a_later_table_may_repeat_the_earlier_bookings_or_not(replan, earlier):
    first = replan("A,10,0,20,40", 50)
    assert end_of(replan(earlier + "A,10,50,60,30", 70, plan=first.plan), "A", 1) == pytest.approx(100)


def test_pieces_that_the_export_has_taken_off_count_once(replan):
    head = HEAD.replace("\n", ",Qty complete\n")
    before, after = ([ROWS[0].replace("\n", f",{done}\n"), *ROWS[1:]] for done in (0, 40))
    for bookings in ("A,10,0,20,40", "A,10,0,,"):
        assert end_of(replan(bookings, 50, after, before=before, head=head), "A", 1) == pytest.approx(110)


def test_bookings_add_to_the_pieces_that_the_plans_export_had(replan):
    head = HEAD.replace("\n", ",Qty complete\n")
    rows = [ROWS[0].replace("\n", ",40\n"), *ROWS[1:]]
    first = replan("A,10,0,45,60", 50, rows, before=rows, head=head)
    again = replan("A,10,0,45,60", 60, rows, first.plan, head=head)
    assert first.plan.progress.begun == again.plan.progress.begun == {("A", 1): ("Saw", 0, 45)}


def test_missing_pieces_are_scrap_once_the_next_step_has_begun(replan):
    with pytest.warns(InputWarning, match="counts as finished"):
        assert replan("A,10,0,40,98\nA,20,40,,", 50).makespan == 240


def test_places_win_over_numbers_with_a_warning(replan):
    rows = ["A,0,Saw,1,10\n", "A,1,Mill,1,10\n", "B,1,Saw,1,10\n"]
    with pytest.warns(InputWarning, match="read as places"):
        assert replan("A,1,0,5,", 50, rows, before=rows).plan.progress.begun == {("A", 1): ("Saw", 0, 5)}


def test_places_in_a_long_numbered_route_need_no_warning(replan):
    rows = [f"A,{10 * place},Saw,1,10\n" for place in range(1, 7)]
    assert replan("A,1,0,5,", 50, rows, before=rows).makespan == 100


def test_a_step_that_was_added_is_named_and_fitted_in(replan):
    with pytest.warns(InputWarning, match="routes of A have changed"):
        result = replan("A,10,0,40,", 50, [*ROWS, "A,15,Saw,1,100\n"])
    assert (end_of(result, "A", 1), result.new_jobs) == (40, [])
    assert end_of(result, "A", 3) == end_of(result, "A", 2) + 200


def test_a_route_without_numbers_is_matched_by_machine_with_a_warning(replan):
    before, head = ["A,Saw,10\n", "A,Mill,600\n", "B,Saw,5\n"], "job,machine,duration\n"
    with pytest.warns(InputWarning) as caught:
        assert replan("A,1,0,10,", 10, before[1:], before=before, head=head).makespan == 610
    assert "matched by machine" in str(caught[0].message)


def test_a_part_may_be_finished_or_dropped(replan):
    head = "job,step,machine,duration,parent\n"
    before = ["Part,1,Saw,10,Whole\n", "Other,1,Mill,30,Whole\n", "Whole,1,Bench,5,\n"]
    bookings = "Part,1,0,10,\nOther,1,0,,"
    assert replan(bookings, 20, before, before=before, head=head).makespan == 35
    with pytest.warns(InputWarning, match="orders that the shop's table no longer has"):
        assert replan(bookings, 20, before[1:], before=before, head=head).makespan == 35


def test_a_data_frame(replan):
    frame = pd.DataFrame({"job": ["A", "A"], "step": [10, 20], "start": [0, 45], "end": [45, None]})
    assert replan(frame, 50).makespan == 245


def test_a_booking_with_no_machine_takes_one_that_was_free(write):
    jobs = "".join(f"[[jobs]]\nname = '{name}'\nroute = [{{ Mill = 10 }}]\n" for name in "ABC")
    shop = write("shop.toml", "[[work_centres]]\nname = 'Mill'\ncount = 2\n" + jobs)
    plan = dsga_sim.simulate(shop, rule="FIFO", policy="pull").plan
    with pytest.warns(InputWarning, match="one that was free"):
        result = dsga_sim.replan(
            shop, plan, write("done.csv", "job,step,start,end\nA,1,0,\nC,1,1,"), 5, keep_order=True
        )
    assert [each.machine for each in result.plan.progress.begun.values()] == ["Mill 1", "Mill 2"]


@pytest.mark.parametrize(
    ("bookings", "message"),
    [
        ("A,15,0,1,", "A has no operation '15'; give one of 10, 20"),
        ("A,10,0,1,\nB,1,2,3,", "line 3.*other rows give operation numbers"),
        ("A,10,0,40,\nB,10,10,20,", "is on Saw and ends at 40"),
        ("Z,10,0,1,", "unknown job 'Z'.*--ignore rows"),
    ],
)
def test_what_cannot_be_is_refused(replan, bookings, message):
    with pytest.raises(InputError, match=message):
        replan(bookings, 50)


def test_a_table_with_no_bookings_gives_a_warning(replan):
    with pytest.warns(InputWarning, match="there are no bookings here"):
        assert replan("", 50).plan.progress.begun == {}
