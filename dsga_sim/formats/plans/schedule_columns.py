"""What the writer and the readers of an exported schedule agree on."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence

from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.tables.columns import match, named, normalised
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import listed
from dsga_sim.model.plan import Scheduled, Step
from dsga_sim.model.settings import clean_name

FIELDS = ("job", "step", "machine", "policy", "priority", "only_on", "changeover_penalty")
EXTRAS = "plan_json"  # the column for what has none of its own
PLANNED = "planned_start"
_EXPORTED = (
    *Scheduled._fields,
    *FIELDS,
    EXTRAS,
    "start_date",
    "end_date",
    "routing_operation",
    "time_zero",
    "time_unit",
)
# Columns that are known only beside another, since a planner may have added one of the same name.
_BESIDE = {
    "fingerprint": ("fingerprint", "rule"),
    "now": ("now", "progress", "run_share", "pieces_done"),
    "rank": ("operation", "product", "quantity", "due", "expected start", "expected on", "progress"),
}
_NUMBERS = ("step", "priority", "changeover_penalty", "rank", "start", "end", "now", "run_share", "pieces_done")
_DATES = ("start_date", "end_date", "time_zero")
SCHEDULE, ORDERS = "Schedule", "Orders"
RELEASE_LIST, MATERIAL_DATES, DOUBTFUL_BOOKINGS = "Release list", "Material dates", "Doubtful bookings"
SHEET_TO_READ = "sheet "  # on the hidden sheet, it stands before the name of each of those three
# A hidden sheet with fingerprints of each list, which show which copy of it a planner has changed.
AS_EXPORTED = "As exported"
ONLY_TO_READ = "column "  # on that sheet, it stands before each header that is no part of the plan
CLOCK = "clock "  # and this before the unit and the time zero of the planned starts
Sequences = dict[str, list[Step]]


def is_read(header: str) -> bool:
    """Say whether a column is part of the plan, and so is read even where a shop's column of that name is ignored."""
    return normalised(header) in map(normalised, FIELDS)


def is_exported_header(header: str) -> bool:
    """Say whether a user's own column would clash with one of a workbook, or be taken for a part of the plan."""
    of_orders = (
        "planned end",
        "promise",
        "on time",
        "promised",
        "slip",
        "slip (days)",
        "days late",
        "late by",
        "main cause",
    )
    known = (*_EXPORTED, *_BESIDE, *(name for names in _BESIDE.values() for name in names), *of_orders)
    return header == PLANNED or bool(named(known, header) or match([header], FIELDS, {}))


def exported_columns(table: Table) -> list[int]:
    """Return the columns that a plan writes, which are read by their own names or follow from the rest."""
    groups = [_EXPORTED, *(names for key, names in _BESIDE.items() if named(table.headers, key))]
    found = {index for names in groups for name in names for index in named(table.headers, name)}
    return sorted(found | {index for index in [planned_column(table)] if index is not None})


def planned_column(table: Table) -> int | None:
    """Return the column of planned starts. Only the exported spelling counts, as "Planned start" may be a planner's."""
    return list(table.headers).index(PLANNED) if PLANNED in table.headers else None


def columns_of_figures(table: Table) -> list[int]:
    """Return the columns of numbers and dates, which a spreadsheet saves in its own country's way."""
    found = (table.columns_of(name) or named(table.headers, name) for name in (*_NUMBERS, *_DATES))
    planned = planned_column(table)
    return [index for columns in found for index in columns] + ([] if planned is None else [planned])


def column_called(table: Table, name: str) -> int | None:
    """Return the column with this header, or None.

    The exported spelling goes before others, since a planner may have added a "Start" of their own.
    Columns that it cannot tell apart are an error, unless they hold the same.
    """
    found = named(table.headers, name)
    if any(row.cells[index] != row.cells[found[0]] for index in found[1:] for row in table.rows):
        numbers = listed(index + 1 for index in found)
        raise table.fault(f"columns {numbers} are each called {name!r}, and differ; rename the one that you added")
    return found[0] if found else None


def filled_cells(table: Table, name: str) -> list[tuple[TableRow, int]]:
    """Return the row and column of each cell under this header that is not empty."""
    index = column_called(table, name)
    return [] if index is None else [(row, index) for row in table.rows if row.cells[index] != ""]


def name_in(table: Table, row: TableRow, field: str | int) -> str:
    """Return the name in a cell as it is spelt, without the apostrophe that guards it in a CSV file.

    Only the shop can say whether the text 4711.0 means 4711, so that is left to `spelling`.
    """
    name = table.name(row, field)
    if isinstance(cell := row.cells[table.column[field] if isinstance(field, str) else field], str):
        name = clean_name(cell)
    return from_text_cell(name) if table.sheet.name is None else name


def step_in(table: Table, row: TableRow) -> Step:
    """Return the job and the place in its route that a row names."""
    number = table.number(row, "step")
    if number < 1 or number % 1:
        raise table.error(row, "step", f"{number} is not a place in a route; count steps from 1")
    return Step(name_in(table, row, "job"), int(number))


def machine_list(text: str) -> tuple[str, ...]:
    """Return the machines in a cell, as it is exported, ["Mill 1", "Mill 2"], or as it is typed: Mill 1, Mill 2."""
    try:
        names = json.loads(text) if text.startswith('["') else None
    except ValueError, RecursionError:
        names = None
    if names:
        return tuple(str(name).strip() for name in names)
    typed = (part.strip(" '\"") for part in re.split("[,;]", text.strip("[]")))
    return tuple(filter(None, typed)) or (text,)


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def sequence_fingerprint(machine: str, steps: Sequence[Step]) -> str:
    """Return a short hash of a machine's sequence of steps."""
    return "order " + _digest((clean_name(machine), [(clean_name(job), step) for job, step in steps]))


def priority_fingerprint(priorities: Mapping[Step, float], only_on: Mapping[Step, Sequence[str]]) -> str:
    """Return a short hash of the priorities, and of the machines to which steps are restricted.

    It does not depend on the order of the rows, nor on the last digits, which spreadsheets round.
    """
    rows = [
        (clean_name(step[0]), step[1], f"{priority:.9g}", list(only_on.get(step, ())))
        for step, priority in priorities.items()
    ]
    return "ranking " + _digest(sorted(rows))


def planned_start_fingerprint(step: Step, time: float | None) -> str:
    """Return a short hash of a step's planned start, or of its having none."""
    return "start " + _digest((clean_name(step.job), step.step, None if time is None else f"{time:.12g}"))


def plan_fingerprint(sequences: Mapping[str, Sequence[Step]], priorities: Mapping[Step, float]) -> str:
    """Return a short hash of a plan in two halves: for the order of the rows, and for the priorities."""
    by_machine = sorted(sequence_fingerprint(machine, steps) for machine, steps in sequences.items() if steps)
    return f"x{_digest(by_machine)[:6]}-{priority_fingerprint(priorities, {})[-6:]}"
