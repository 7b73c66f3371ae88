"""The times that a schedule table holds: planned starts, which a planner may edit, and the starts that it shows."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from dsga_sim.formats.plans.schedule_columns import PLANNED, planned_column, planned_start_fingerprint, step_in
from dsga_sim.formats.tables.columns import named
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError
from dsga_sim.model.plan import Plan, Scheduled, Step
from dsga_sim.model.shop import Moment

Written = Mapping[Step, tuple[Moment, Moment | None]]  # each step's start, and that of its setup


def planned_cell(clock: Clock, time: float | None) -> datetime | float | None:
    """Return a planned start as a date if that loses nothing, even in a spreadsheet that drops seconds."""
    if time is None or not clock.start:
        return time
    date = clock.date(time)
    return date if clock.time(date) == time and not date.second else time


def planned_starts_in(tables: Sequence[Table], clock: Clock, exported: Collection[str]) -> dict[Step, float]:
    """Return the planned starts in a schedule and its work lists. Of two copies, one that was edited counts.

    `exported` has the fingerprints of the cells as they were written.
    """
    found: dict[Step, float | None] = {}
    edited = set[Step]()
    for table in tables:
        if (index := planned_column(table)) is None:
            continue
        for row in table.rows:
            step, time = step_in(table, row), _time_in(table, row, index, clock)
            if planned_start_fingerprint(step, time) in exported:
                found.setdefault(step, time)
                continue
            if step in edited and found[step] != time:
                raise table.error(row, index, f"{step} has another {PLANNED} on an earlier row or sheet; give it one")
            found[step] = time
            edited.add(step)
    return {step: time for step, time in found.items() if time is not None}


def _time_in(table: Table, row: TableRow, index: int, clock: Clock) -> float | None:
    if row.cells[index] == "":
        return None
    moment = table.moment(row, index)
    if isinstance(moment, datetime) and not (clock.start and clock.unit):
        raise table.error(row, index, "a date needs the columns time_zero and time_unit; add them, or write a number")
    if (time := clock.time(moment)) < 0:
        raise table.error(row, index, "this is before the plan's time zero; write a later time, or clear the cell")
    return time


def written_starts(tables: Sequence[Table]) -> Written:
    """Return the starts that a schedule shows, as far as they can be read. They count only if they are to be held."""
    found = {}
    for table in tables:
        starts, setups = (named(table.headers, name)[:1] for name in ("start", "setup_start"))
        for row in table.rows:
            if (start := _readable(table, row, starts or named(table.headers, "start_date")[:1])) is not None:
                found[step_in(table, row)] = start, _readable(table, row, setups)
    return found


def written_operations(tables: Sequence[Table], plan: Plan, written: Written) -> list[Scheduled]:
    """Return the operations that a schedule shows, or none unless each has a start and an end that are numbers."""
    ends: dict[Step, Any] = {}
    for table in tables:
        columns = [named(table.headers, name)[:1] for name in ("end", "setup_end")]
        ends |= {step_in(table, row): [_readable(table, row, each) for each in columns] for row in table.rows}
    found = []
    for machine, steps in plan.sequences.items():
        for step in map(Step._make, steps):
            (start, setup_start), (end, setup_end) = written.get(step, (None, None)), ends.get(step, (None, None))
            times: list[Any] = [
                start,
                end,
                *((None, None) if None in (setup_start, setup_end) else (setup_start, setup_end)),
            ]
            if None in (start, end) or any(isinstance(time, datetime) for time in times):
                return []
            found.append(Scheduled(*step, machine, *times))
    return found


def in_order_of_starts(plan: Plan, written: Written) -> dict[str, list[Step]]:
    """Return each machine's steps by their starts. Equal starts keep their order, as does a machine that lacks one."""
    ordered = {name: list(map(Step._make, steps)) for name, steps in plan.sequences.items()}
    for steps in ordered.values():
        with suppress(KeyError, TypeError):
            steps[:] = sorted(steps, key=lambda step: written[step][0])
    return ordered


def _readable(table: Table, row: TableRow, columns: Sequence[int]) -> Moment | None:
    for cell in (row.cells[index] for index in columns if row.cells[index] != ""):
        with suppress(InputError):
            return table.notation.date(cell) or table.notation.number(cell)
    return None
