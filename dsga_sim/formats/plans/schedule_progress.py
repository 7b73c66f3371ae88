"""The columns in which the schedule table of a replanned shop keeps its progress."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, cast, get_args

from dsga_sim.formats.plans.schedule_columns import column_called, filled_cells, step_in
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import PartlyDone, Progress, Reported, Step
from dsga_sim.model.settings import TimeUnit

FINISHED, RUNNING, FROZEN = "finished", "running", "frozen"


def progress_state(progress: Progress | None, step: Step) -> str | None:
    """Return whether a step is finished, running or frozen, or None if it is none of those."""
    if not progress:
        return None
    if step in progress.begun:
        return RUNNING if progress.begun[step].end is None else FINISHED
    return FROZEN if step in progress.frozen else None


def progress_cells(progress: Progress, clock: Clock, step: Step) -> dict[str, Any]:
    """Return the cells about progress in a step's row, by header."""
    cells: dict[str, Any] = {"progress": progress_state(progress, step)}
    if progress.partly:
        part = progress.partly.get(step)
        cells |= part._asdict() if part else dict.fromkeys(PartlyDone._fields)
    return cells | {"now": progress.now} | clock_cells(clock)


def clock_cells(clock: Clock) -> dict[str, Any]:
    """Return the cells that say what a row's times count from, by header."""
    start = clock.start and clock.start.isoformat()  # as text, which a spreadsheet does not turn into a local form
    return {"time_unit": clock.unit, "time_zero": start}


def clock_in(table: Table) -> Clock:
    """Return the time zero and the unit that a schedule states."""
    start, unit = None, None
    for row, index in filled_cells(table, "time_zero")[:1]:
        with suppress(InputError):
            start = table.notation.date(row.cells[index])
        if not start:
            raise table.error(row, index, "this is not a clear date; write it as 2027-01-04T06:00")
    for row, index in filled_cells(table, "time_unit")[:1]:
        if (unit := table.name(row, index).lower()) not in get_args(TimeUnit):
            raise table.error(row, index, "this is not a unit of time; write s, min, h or d")
    return Clock(start, cast(TimeUnit | None, unit))


def progress_in(table: Table, sequences: Mapping[str, Sequence[Step]], checked: bool) -> Progress | None:
    """Return the progress that a schedule holds, or None if it has none.

    If the order is to be `checked`, no row may have been moved ahead of work that runs or is frozen.
    """
    if not (stated_now := filled_cells(table, "now")):
        if any(table.name(*cell).lower() in (FINISHED, RUNNING, FROZEN) for cell in filled_cells(table, "progress")):
            raise table.fault("the column 'progress' needs the column 'now'; restore it, or delete both")
        return None
    machines = {step: machine for machine, steps in sequences.items() for step in steps}
    column = cache(lambda header: _needed_column(table, header))

    def number(row: TableRow, header: str) -> float:
        return table.number(row, column(header), lowest=-MAX_TIME)

    begun, starts = {}, {}
    for row, index in filled_cells(table, "progress"):
        step = step_in(table, row)
        state = table.name(row, index).lower()
        if state not in (FINISHED, RUNNING, FROZEN):
            raise table.error(
                row, index, f"{shown(state)} is none of finished, running and frozen; mend it or clear it"
            )
        if step not in machines:
            raise InputError(f"{step} is {state}, but is missing from its work list; restore its row")
        if state == FROZEN:
            starts[step] = number(row, "start")
        else:
            end = number(row, "end") if state == FINISHED else None
            begun[step] = Reported(machines[step], number(row, "start"), end)
    partly = {
        step_in(table, row): PartlyDone(table.number(row, index), number(row, "pieces_done"))
        for row, index in filled_cells(table, "run_share")
    }
    # Each machine's frozen work keeps the order of its rows, and the planned starts say how the machines interleave.
    turns: list[tuple[float, Step]] = []
    for steps in sequences.values():
        own = [step for step in steps if step in starts]
        turns += zip(sorted(starts[step] for step in own), own, strict=True)
    frozen = {step: machines[step] for _, step in sorted(turns, key=lambda turn: turn[0])}
    begun = dict(sorted(begun.items(), key=lambda item: item[1].start))
    progress = Progress(table.number(*stated_now[0]), begun, frozen, partly=partly)
    for machine, steps in sequences.items() if checked else ():
        require_pinned_first(progress, machine, steps)
    return progress


def require_pinned_first(progress: Progress | None, name: str, steps: Sequence[Step]) -> None:
    """Refuse a sequence in which a step that is free to move stands before a running or frozen one."""
    free = None
    for step in steps:
        state = progress_state(progress, step)
        if free and state in (RUNNING, FROZEN):
            raise InputError(
                f"on {name}, {free} stands before {step}, which is {state} and comes first; move it back, or clear "
                "that operation's 'progress' in the schedule"
            )
        free = free or (None if state else step)


def _needed_column(table: Table, header: str) -> int:
    if (index := column_called(table, header)) is None:
        raise table.fault(f"a schedule with progress needs the column {header!r}; restore it")
    return index
