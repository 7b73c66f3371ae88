"""What an old plan carries over to a scenario that has changed."""

from dataclasses import replace
from datetime import datetime

import pytest

import dsga_sim
from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputWarning
from dsga_sim.model.plan import Promise, Step
from dsga_sim.study.replan.old_plan import OldPlan

# Monday's plan, in minutes. B is due on Tuesday at 06:20.
MONDAY = SavedPlan(
    {"Saw": [Step(job, 1) for job in "ABCDEF"]},
    clock=Clock(datetime(2027, 1, 4, 6), "min"),
    tuned_rule={"log_time": 0.5},
    promises={job: Promise(1530, None if job in "AE" else 1460) for job in "ABCDEF"},
    expedited=("F", "C", "A"),
    policy_was_auto=True,
)
DUES = {"A": "", "B": "due = 2027-01-05T06:20:00", "C": "due = 2027-01-05T06:21:00", "D": "", "E": "due = 5"}


@pytest.fixture
def tuesday(write):
    jobs = "".join(f"[[jobs]]\nname = '{name}'\nroute = [{{ Saw = 1 }}]\n{due}\n" for name, due in DUES.items())
    return dsga_sim.load(write("shop.toml", f"start = 2027-01-05T06:00:00\ntime_unit = 'h'\n{jobs}"))


def test_a_promise_lasts_until_its_order_goes_or_its_due_date_changes(tuesday):
    assert OldPlan(MONDAY, tuesday).plan.promises == {"A": Promise(1.5, None), "B": Promise(1.5, 1 / 3)}


def test_the_rest_is_carried_over_without_the_orders_that_are_gone(tuesday):
    plan = OldPlan(MONDAY, tuesday).plan
    assert (plan.tuned_rule, plan.expedited, plan.policy_was_auto) == ({"log_time": 0.5}, ("C", "A"), True)


def test_promises_on_an_unrelated_clock_are_dropped_with_a_warning(tuesday):
    with pytest.warns(InputWarning, match="promised anew"):
        assert OldPlan(replace(MONDAY, clock=Clock(None, None)), tuesday).plan.promises == {}
