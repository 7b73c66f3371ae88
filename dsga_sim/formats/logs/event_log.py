"""A production log: intervals of work, each with its order, activity, machine, start and end."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from dsga_sim.formats.logs.intervals import UNREADABLE, IntervalReader, WorkInterval, date_and_time_columns, or_none
from dsga_sim.formats.tables.cells import DAY_NUMBERS, name_of
from dsga_sim.formats.tables.context import ReadContext, read_with_retries
from dsga_sim.formats.tables.diagnostics import ReadDiagnostics
from dsga_sim.formats.tables.headers import header_row, main_sheet
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.sheets import (
    ErrorCell,
    Sheet,
    TableRow,
    TableSource,
    name_of_source,
    read_sheets,
    sheets_of,
)
from dsga_sim.formats.tables.table import Table, require_mapped
from dsga_sim.formats.text import gunzipped, read_bytes
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, located, shown
from dsga_sim.model.settings import TimeUnit

_WHEN = ("start", "end", "date", "start_date", "end_date", "timestamp", "lifecycle")
_FIELDS = ("job", "activity", "machine", *_WHEN, "planned", "quantity", "type", "reason", "product", "family", "due")
_SAYS_PLANNED = re.compile("plan|standard|std|nominal|estimat|expect|target|soll|vorgabe", re.I)


class Event(NamedTuple):
    """One interval of work on a machine. Its times are on the log's clock, and `row` is its number in the file."""

    row: int
    order: str
    activity: str
    machine: str
    start: float
    end: float
    planned: float | None
    quantity: float | None
    type: str
    family: str
    due: float | None
    reason: str = ""


@dataclass
class Log:
    """The usable events of a log, and what became of its other rows."""

    events: list[Event]  # by start
    clock: Clock
    rows: int
    left_out: dict[int, str]  # the reason, by row number
    partners: dict[int, int]  # where an event has two rows: its second, by its first
    diagnostics: ReadDiagnostics


def read_log(path: TableSource, options: ReadOptions, unit: TimeUnit | None, wall_clock: bool = False) -> Log:
    """Read a production log from a file, which may be packed with gzip, or from a data frame.

    With `wall_clock`, times are read as the shop's clock showed them, whatever their offset from UTC.
    """
    given = {"job" if field == "order" else field: header for field, header in options.columns.items()}
    options = options.model_copy(update={"columns": given})
    with located(name_of_source(path)):
        if isinstance(path, str | os.PathLike):
            sheets = read_sheets(gunzipped(read_bytes(Path(path))), options.encoding, path)
        else:
            sheets = sheets_of(path)
        return read_with_retries(lambda context: _read(sheets, context, wall_clock), options, Clock(None, unit))[0]


def _read(sheets: Sequence[Sheet], context: ReadContext, wall_clock: bool) -> Log:
    table = _table(main_sheet(sheets, _FIELDS, context.options), context)
    row_count = len(table.rows)
    left_out = {row.number: reason for row in table.rows if (reason := _fault_in(table, row))}
    table.rows = [row for row in table.rows if row.number not in left_out] or table.rows
    reader = IntervalReader(table, wall_clock)
    intervals = reader.intervals()
    clock = _clock(intervals, context)
    events = []
    for row, start, end in intervals:
        if any(isinstance(moment, datetime) != bool(clock.start) for moment in (start, end)):
            left_out[row.number] = UNREADABLE
        elif clock.time(end) <= clock.time(start):
            left_out[row.number] = "it takes no time" if end == start else "it ends before it starts"
        elif reason := _unreadable(table, row):
            left_out[row.number] = reason
        else:
            events.append(_event(table, row, clock, clock.time(start), clock.time(end)))
    left_out = reader.left_out | left_out
    if not events:
        reason = Counter(left_out.values()).most_common(1)[0][0]
        raise InputError(f"none of its {row_count} rows can be used (mostly: {reason}); check the columns")
    _report_usage(table, sheets)
    if not clock.start and not clock.unit and all(map(_could_be_day_numbers, events)):
        context.diagnostics.assume(
            "the starts look like dates that lost their format; format them as dates, or confirm them with --time-unit"
        )
    events.sort(key=lambda event: (event.start, event.end))
    return Log(events, clock, row_count, left_out, reader.partners, context.diagnostics)


def _table(sheet: Sheet, context: ReadContext) -> Table:
    """Return the log's table, in which a start or an end may have its date and its time of day in two columns."""
    options = context.options
    headers = [name_of(cell) for cell in sheet.rows[header_row(sheet, _FIELDS, options.columns)[0]][1]]
    wanted = [header for header in headers if not context.diagnostics.ignores(header)]
    named = options.columns | date_and_time_columns(wanted, options.columns)
    table = Table(sheet, _FIELDS, replace(context, options=options.model_copy(update={"columns": named})))
    require_mapped(options, [table])
    return table


def _fault_in(table: Table, row: TableRow) -> str:
    """Return why a row cannot be used if one of its cells holds an error, and otherwise ""."""
    for index in table.column.values():
        if isinstance(cell := row.cells[index], ErrorCell):
            what = "a formula that was never calculated" if cell.is_formula else cell.text
            return f"its {table.headers[index]!r} holds {what}"
    return ""


def _unreadable(table: Table, row: TableRow) -> str:
    """Return why a row cannot be used if an optional value cannot be read, and otherwise ""."""
    for field, read in (("planned", table.duration), ("quantity", table.number), ("due", table.moment)):
        if table.has(row, field) and or_none(read, row, field) is None:
            return f"its {table.header(field)!r} cannot be read"
    return ""


def _clock(intervals: Sequence[WorkInterval], context: ReadContext) -> Clock:
    """Return the log's clock. One that mostly has dates begins with its first, and by default counts in minutes."""
    dates = [each.start for each in intervals if isinstance(each.start, datetime)]
    if 2 * len(dates) <= len(intervals):
        return Clock(None, context.units.unit)
    context.units.adopt("min")
    return Clock(min(dates).replace(microsecond=0), context.units.unit)


def _could_be_day_numbers(event: Event) -> bool:
    return int(event.start) in DAY_NUMBERS and event.end - event.start < 31


def _report_usage(table: Table, sheets: Sequence[Sheet]) -> None:
    table.report_usage()
    for sheet in sheets:
        if sheet is not table.sheet:
            table.diagnostics.leave_sheet(sheet)
    if table.is_in_doubt("planned") and not _SAYS_PLANNED.search(header := table.header("planned")):
        table.diagnostics.assume(
            f"{shown(header)} is read as the planned time; confirm that with {table.naming.format('planned', header)} "
            f"or, if it was measured, give --ignore {shown(header)}"
        )


def _event(table: Table, row: TableRow, clock: Clock, start: float, end: float) -> Event:
    def text(field: str) -> str:
        return table.name(row, field) if table.has(row, field) else ""

    planned = table.duration(row, "planned") if table.has(row, "planned") else None
    quantity = table.number(row, "quantity") if table.has(row, "quantity") else None
    due = table.moment(row, "due") if table.has(row, "due") else None
    if isinstance(due, datetime) and not clock.start:
        raise table.error(row, "due", "this is a date, but the log's starts are numbers; use one kind")
    machine = text("machine")
    family = text("family") or text("product")
    return Event(
        row.number,
        text("job"),
        text("activity") or machine,
        machine,
        start,
        end,
        planned or None,
        quantity or None,
        text("type"),
        family,
        None if due is None else clock.time(due),
        text("reason"),
    )
