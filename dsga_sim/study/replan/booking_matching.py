"""Matching the rows of a progress table to the scenario's orders and to the old plan."""

from dataclasses import replace

from dsga_sim.formats.labels import Article, articles_of
from dsga_sim.formats.plans.schedule_columns import name_in
from dsga_sim.formats.progress.booking import Booking, read_booking, time_in
from dsga_sim.formats.progress.table import read_progress_table
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.sheets import TableRow, TableSource
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import unknown
from dsga_sim.model.plan import Progress
from dsga_sim.study.replan.bookings import ProgressBuilder
from dsga_sim.study.replan.old_plan import OldPlan
from dsga_sim.study.replan.step_matching import GONE, steps_of


def read_progress(source: TableSource, old: OldPlan, now: float, options: ReadOptions) -> Progress:
    """Return the state of the shop floor at `now`: the old plan's progress, updated by the bookings in `source`."""

    def progress_of(table: Table) -> Progress:
        return ProgressBuilder(table, _bookings(table, old), old, now).progress()

    return read_progress_table(source, options, old.scenario.clock, progress_of)


def _bookings(table: Table, old: OldPlan) -> list[Booking]:
    """Return the bookings of the steps that the scenario still has."""
    rows = _rows_of_current_orders(table, old)
    bookings, gone, timeless = [], [], []
    for row, step in zip(rows, steps_of(table, rows, old), strict=True):
        if step.step == GONE:
            gone.append(row.number)
            continue
        quantity = articles_of(old.scenario).get(step.job, Article()).quantity
        booking = read_booking(table, row, step, quantity, old.scenario.clock)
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


def _rows_of_current_orders(table: Table, old: OldPlan) -> list[TableRow]:
    """Return the rows whose orders are in the scenario.

    Another order is left out if the plan had it, or if its booking ended before the plan began.
    Otherwise it is an error.
    """
    jobs = dict.fromkeys(job.name for job in old.scenario.shop.jobs)
    rows, gone = [], []
    for row in table.rows:
        if (name := old.job_called(name_in(table, row, "job"))) in jobs:
            rows.append(row)
            continue
        end = time_in(table, row, "end", old.scenario.clock)
        if not (
            name in old.lengths or table.diagnostics.ignores("rows") or (end is not None and end <= old.progress.now)
        ):
            mend = "If it is no longer planned, --ignore rows leaves it out"
            raise table.error(row, "job", f"{str(unknown('job', name, jobs)).rstrip('.')} ({mend})")
        gone.append(row.number)
    table.diagnostics.leave_rows(table.sheet, gone, "bookings of orders that the shop's table no longer has")
    return rows
