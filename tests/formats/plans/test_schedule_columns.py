"""A planner's own columns, whose headers are like those of the schedule."""

import pytest

import dsga_sim
from dsga_sim import InputError
from dsga_sim.formats.output import csv_bytes
from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.model.errors import InputWarning
from dsga_sim.model.plan import Progress, Reported, Scheduled, Step

A, B = Step("A", 1), Step("B", 1)
PLAN = SavedPlan(
    {"Saw": [A, B]},
    operations=[Scheduled(*A, "Saw", 2, 12), Scheduled(*B, "Saw", 12, 22)],
    progress=Progress(5, {A: Reported("Saw", 2, None)}),
)


@pytest.mark.parametrize(
    ("header", "value"), [("Progress", "finished"), ("Progress", "50%"), ("Start", 4), ("Start", "Monday"), ("NOW", 9)]
)
def test_the_exported_column_is_read_and_the_planners_is_named(write, header, value):
    path = write("plan.csv", csv_bytes([{header: value} | row for row in PLAN.rows()]))
    with pytest.warns(InputWarning, match=f"not used: .*'{header}'"):
        assert dsga_sim.load_plan(path).progress == PLAN.progress
    assert dsga_sim.load_plan(path, ignore=[header]).progress == PLAN.progress


def test_headers_may_be_spelt_in_another_case(write):
    rows = [{header.title(): value for header, value in row.items()} for row in PLAN.rows()]
    assert dsga_sim.load_plan(write("plan.csv", csv_bytes(rows))).progress == PLAN.progress


def test_two_columns_that_cannot_be_told_apart_are_refused_if_they_are_needed(write):
    def with_own_start(plan):
        return write("plan.csv", csv_bytes([{"own": 4} | row for row in plan.rows()]).replace(b"own", b"start"))

    with pytest.raises(InputError, match=r"line 1: columns 1, 5 are each called 'start'.*rename"):
        dsga_sim.load_plan(with_own_start(PLAN))
    unstarted = SavedPlan(PLAN.sequences, operations=PLAN.operations)
    assert dsga_sim.load_plan(with_own_start(unstarted)).sequences == PLAN.sequences
