"""Matching the rows of a progress table to the scenario's orders and to the old plan."""

from dataclasses import replace

from dsga_sim.formats.labels import Article, articles_of
from dsga_sim.formats.plans.schedule_columns import name_in
from dsga_sim.formats.progress.booking import Booking, read_booking, time_in
from dsga_sim.formats.progress.doubts import LEFT_OUT, Doubt, Doubts
from dsga_sim.formats.progress.table import read_progress_table
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.sheets import TableRow, TableSource
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import InputError, unknown
from dsga_sim.model.plan import Progress
from dsga_sim.study.replan.booking_checks import CheckedBookings
from dsga_sim.study.replan.bookings import ProgressBuilder
from dsga_sim.study.replan.old_plan import OldPlan
from dsga_sim.study.replan.step_matching import GONE, steps_of


def read_progress(
    source: TableSource, old: OldPlan, now: float, options: ReadOptions, plan_anyway: bool, short_is_partial: bool
) -> tuple[Progress, list[Doubt]]:
    """Return the state of the shop floor at `now`, and the doubtful bookings on which it rests.

    That state is the old plan's progress, updated by the bookings in `source`.
    """

    def progress_of(table: Table) -> tuple[Progress, list[Doubt]]:
        doubts = Doubts(table)
        bookings = CheckedBookings(table, _bookings(table, old, doubts), old, now, doubts)
        return ProgressBuilder(bookings, short_is_partial).progress(), doubts.settled(plan_anyway)

    return read_progress_table(source, options, old.scenario.clock, progress_of)


def _bookings(table: Table, old: OldPlan, doubts: Doubts) -> list[Booking]:
    """Return the bookings of the steps that the scenario still has."""
    rows = _rows_of_current_orders(table, old, doubts)
    bookings, gone, timeless = [], [], []
    for row, step in zip(rows, steps_of(table, rows, old, doubts), strict=True):
        if step is None:
            continue
        if step.step == GONE:
            gone.append(row.number)
            continue
        quantity = articles_of(old.scenario).get(step.job, Article()).quantity
        try:
            booking = read_booking(table, row, step, quantity, old.scenario.clock)
        except InputError as error:
            if "--" in str(error):  # an option mends it, and all rows alike
                raise
            doubts.add_error(row, error, LEFT_OUT)
            continue
        booking = replace(booking, machine=booking.machine and old.machine_called(booking.machine))
        if booking.start is not None or booking.end is not None:
            bookings.append(booking)
        elif booking.is_last or booking.done:
            bookings.append(booking)
            timeless.append(row.number)
    table.diagnostics.leave_rows(table.sheet, gone, "bookings of steps that the shop's table no longer has")
    table.diagnostics.assume_of_rows(table.sheet, timeless, "work that is reported with no times is taken to end now")
    if bookings and old.clock.start and old.clock != old.scenario.clock:
        in_numbers = [each.row.number for each in bookings if not each.is_dated]
        remark = "plain numbers count from the scenario's start, which is not that of the plan"
        table.diagnostics.assume_of_rows(table.sheet, in_numbers, remark)
    return bookings


def _rows_of_current_orders(table: Table, old: OldPlan, doubts: Doubts) -> list[TableRow]:
    """Return the rows whose orders are in the scenario.

    Another order is left out if the plan had it, or if its booking ended before the plan began.
    Otherwise it is doubtful.
    """
    jobs = dict.fromkeys(job.name for job in old.scenario.shop.jobs)
    rows, gone = [], []
    for row in table.rows:
        if not table.has(row, "job") or not table.has(row, "step"):
            doubts.add(row, "the cell is empty; fill it in", LEFT_OUT, "step" if table.has(row, "job") else "job")
            continue
        if (name := old.job_called(name_in(table, row, "job"))) in jobs:
            rows.append(row)
            continue
        end = time_in(table, row, "end", old.scenario.clock)
        if not (
            name in old.lengths or table.diagnostics.ignores("rows") or (end is not None and end <= old.progress.now)
        ):
            mend = "If it is no longer planned, --ignore rows leaves it out"
            doubts.add(row, f"{str(unknown('job', name, jobs)).rstrip('.')} ({mend})", LEFT_OUT, "job")
            continue
        gone.append(row.number)
    table.diagnostics.leave_rows(table.sheet, gone, "bookings of orders that the shop's table no longer has")
    return rows
