"""Dropping the rows of totals, and the text under a table."""

import math
import re

from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import InputError

_TOTAL = r"(grand |sub-? ?)?totals?|totale|sum|(gesamt|zwischen)?(summe|ergebnis)|gesamt"
TOTAL = re.compile(rf"({_TOTAL}) ?:?", re.I)
_WITH_TOTAL = re.compile(rf"\b({_TOTAL})\b", re.I)


def drop_totals(table: Table, essential: str | None) -> None:
    """Remove a table's rows of totals, and the lines of prose under it.

    A row that has a value for the field `essential` is removed only if it is labelled with a plain "Total".
    """
    labels = [table.column[field] for field in ("job", "product", "step", "machine") if field in table.column]
    words = {cell for cell in {row.cells[at] for row in table.rows for at in labels} if TOTAL.fullmatch(str(cell))}

    def is_total(row: TableRow) -> bool:
        if essential and not table.has(row, essential):
            return any(isinstance(cell, str) and _WITH_TOTAL.search(cell) for cell in row.cells)
        return not words.isdisjoint([row.cells[index] for index in labels])

    totals = {row.number for row in table.rows if is_total(row)}
    if len(table.rows) > 2 and not any(table.rows[-1].cells[at] != "" for at in labels) and _sums_up(table):
        totals.add(table.rows[-1].number)
    table.diagnostics.leave_rows(table.sheet, list(totals), "totals")
    table.rows = [row for row in table.rows if row.number not in totals]
    footer = []
    while len(table.rows) > 1 and _is_prose(table.rows[-1]):
        footer.append(table.rows.pop().number)
    table.diagnostics.leave_rows(table.sheet, footer, "text under the table")
    table.require()


def _sums_up(table: Table) -> bool:
    """Say whether the last row holds only the sums of the columns above."""
    *above, last = table.rows
    try:
        return all(
            math.isclose(
                table.notation.number(cell),
                sum(table.notation.number(row.cells[at] or 0) for row in above),
                rel_tol=1e-3,
            )
            for at, cell in enumerate(last.cells[: len(table.headers)])
            if cell != ""
        )
    except InputError:
        return False


def _is_prose(row: TableRow) -> bool:
    cells = [cell for cell in row.cells if cell != ""]
    return len(cells) == 1 and isinstance(cells[0], str) and len(cells[0].split()) > 2
