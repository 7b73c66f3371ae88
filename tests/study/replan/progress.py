"""Progress tables for the tests of `replan`."""

from contextlib import nullcontext

import pytest

from dsga_sim.model.errors import InputWarning


def progress_at(plan, now):
    """Return the table that a shop would report at `now`, had it followed the plan exactly."""
    begun = (each for each in plan.operations if each.start < now)
    rows = (f"{e.job},{e.step},{e.machine},{e.start},{e.end if e.end <= now else ''}\n" for e in begun)
    return "job,step,machine,start,end\n" + "".join(rows)


def warns_if_nothing_has_begun(plan, now):
    """Return a context that expects the warning about an empty table, if `progress_at` gives one."""
    has_begun = any(each.start < now for each in plan.operations)
    return nullcontext() if has_begun else pytest.warns(InputWarning, match="no bookings here")
