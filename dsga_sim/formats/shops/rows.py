"""Which rows belong to which job and step."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import shown
from dsga_sim.model.shop import require_size

_NUMBERED = re.compile(
    r"(?P<prefix>(?:[a-z]{1,2}|op\w*?|step|task|seq\w*?)[ ._#-]*|)(?P<number>-?[0-9]{1,15}(?:[.,][0-9]+)?)", re.I
)


def grouped(table: Table, field: str) -> dict[str, list[TableRow]]:
    """Return the rows of each job or product. Its name may stand on its first row only, if that is so throughout."""
    if "step" not in table.column:
        require_size(len(table.rows))
    nameless = [row.number for row in table.rows if not table.has(row, field)]
    carries_down = bool(nameless) and len(table.names(field)) == len(table.rows) - len(nameless)
    groups = defaultdict(list)
    name = ""
    for row in table.rows:
        if table.has(row, field) or not (carries_down and name):
            name = from_text_cell(table.name(row, field))
        groups[name].append(row)
    table.diagnostics.assume_of_rows(
        table.sheet, nameless, f"rows with no {shown(table.header(field))} continue the one above"
    )
    return groups


def without_heading(table: Table, field: str, rows: list[TableRow]) -> list[TableRow]:
    """Return a job's rows without the one of its own that an outline puts above its operations."""
    is_heading = len(rows) > 1 and not table.has(rows[1], field)
    if is_heading and not any(table.has(rows[0], each) for each in ("step", "machine", "duration", "mode")):
        return rows[1:]
    return rows


def by_step(table: Table, rows: Sequence[TableRow]) -> list[tuple[str, list[TableRow]]]:
    """Return each step's label and rows. Numbered steps (20, or Op20) are sorted; named ones keep their order."""
    if "step" not in table.column:
        return [(str(place), [row]) for place, row in enumerate(rows, 1)]
    labels = [table.name(row, "step") for row in rows]
    numbered = [match for label in labels if (match := _NUMBERED.fullmatch(label[-100:]))]
    keyed: list[tuple[Any, TableRow]] = list(zip(labels, rows, strict=True))
    if len(numbered) == len(rows) and len({match["prefix"] for match in numbered}) == 1:
        numbers = [float(match["number"].replace(",", ".")) for match in numbered]
        keyed = sorted(zip(numbers, rows, strict=True), key=itemgetter(0))
        dotted = {match["number"] for match in numbered if "." in match["number"]}
        if len(dotted) > len(set(map(float, dotted))):
            raise table.error(rows[0], "step", "steps such as 1.1 and 1.10 are one number; number them 10, 20, 30")
    elif any(label.isdigit() for label in labels):
        label, row = next((each for each in keyed if not each[0].isdigit()), keyed[0])
        raise table.error(row, "step", f"{shown(label)} is not a number like the job's other steps; number it")
    steps = [[row for _, row in group] for _, group in groupby(keyed, key=itemgetter(0))]
    if table.is_in_doubt("step") and len(numbered) < len(rows) and len(steps) < len(rows):
        row = next(step[1] for step in steps if len(step) > 1)
        raise table.error(row, "step", "a word repeats here; if these rows are alternatives, number the steps")
    return [(name_of(step[0].cells[table.column["step"]]), step) for step in steps]
