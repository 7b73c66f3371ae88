"""What the calendar and the materials share: tables that a planner keeps by hand, with one dated fact a row."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime

from dsga_sim.formats.tables.cells import DAY_NUMBERS, name_of
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.sheets import Sheet, TableRow
from dsga_sim.formats.tables.table import SideTable
from dsga_sim.formats.tables.units import folded, words_in
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.shop import Moment

Headers = dict[str, list[int]]  # the columns of each field, with the best header first
_HEADER_WITHIN = 30
_MOST_NAMED = 5  # rows that cannot be used
_ENDING = re.compile(r"(id|no|nr|number|name|code|s)$")
# Columns that say why or what, for people to read.
_REMARKS = re.compile(
    r"(note|comment|remark|description|desc|reason|bemerkung|kommentar|po|purchaseorder|supplier|vendor|lieferant"
    r"|bestellung|qty|quantity|menge)"
)


def _spellings(header: str) -> set[str]:
    """Return a header without case, spaces and brackets, with and without an ending such as "ID"."""
    whole = "".join(words_in(re.sub(r"[(\[].*", "", folded(header))))
    return {whole, _ENDING.sub("", whole)}


def find_headers(sheet: Sheet, vocabulary: Mapping[str, str], context: ReadContext) -> tuple[int, Headers]:
    """Return the index of the row near the top that names most fields, and the columns of those fields."""

    def fields_in(row: int) -> Headers:
        headers = map(name_of, sheet.rows[row][1][:1000])
        spelt = [set() if context.diagnostics.ignores(header) else _spellings(header) for header in headers]
        found = {
            field: list(dict.fromkeys(at for name in names.split() for at, each in enumerate(spelt) if name in each))
            for field, names in vocabulary.items()
        }
        return {field: columns for field, columns in found.items() if columns}

    rows = range(min(len(sheet.rows), _HEADER_WITHIN))
    return max(((row, fields_in(row)) for row in rows), key=lambda item: len(item[1]), default=(0, {}))


class DatedRows:
    """A table whose rows stand each for itself, so that a fault in one does not cost the others.

    A bad row is an error if the user `named` the table. Otherwise it is left out with a warning, since the sheet was
    only recognised and may be meant for something else.
    """

    def __init__(self, sheet: Sheet, vocabulary: Mapping[str, str], context: ReadContext, named: bool) -> None:
        at, self.columns = find_headers(sheet, vocabulary, context)
        self.table = SideTable(sheet, (), context, header=at)
        self._named = named

    def require(self, *fields: str) -> None:
        """Raise an error unless the table has these fields."""
        if missing := [field for field in fields if field not in self.columns]:
            raise self.table.fault(f"no column was recognised as the {missing[0]}; use the header {missing[0]!r}")

    def filled(self, row: TableRow, field: str) -> list[int]:
        """Return the field's columns in which a row has a value."""
        return [index for index in self.columns.get(field, ()) if row.cells[index] != ""]

    def moment(self, row: TableRow, index: int, clock: Clock) -> Moment:
        """Return the date in a cell or, in a shop without dates, its time."""
        table = self.table
        has_unit = table.read_unit_of(index).unit
        if has_unit and not clock.unit:
            raise table.error(row, index, "a time with a unit needs the shop's; give --time-unit")
        moment = table.moment(row, index)
        if isinstance(moment, datetime):
            if not (clock.start and clock.unit):
                raise table.error(row, index, "dates need --start and --time-unit")
        elif not has_unit and (clock.start or int(moment) in DAY_NUMBERS):
            raise table.error(row, index, f"{shown(name_of(row.cells[index]))} is not a date; write 2027-01-04 14:00")
        return moment

    def read[Value](self, read_row: Callable[[TableRow], Value], *dated: str) -> list[Value]:
        """Return what `read_row` makes of each row that has no fault. `dated` are the fields that hold dates."""
        table, diagnostics = self.table, self.table.diagnostics
        table.take_notation_from([index for field in dated for index in self.columns.get(field, ())])
        values, faults = [], []
        for row in table.rows:
            try:
                values.append(read_row(row))
            except InputError as error:
                if self._named:
                    raise
                faults.append(str(error))
        for fault in faults[:_MOST_NAMED]:
            diagnostics.assume(f"a row is left out: {fault}")
        if len(faults) > _MOST_NAMED:
            diagnostics.assume(f"so are {len(faults) - _MOST_NAMED:,} more; mend them, or --ignore that sheet")
        self._report_usage()
        return values

    def _report_usage(self) -> None:
        table = self.table
        meanings = {index: field for field, columns in self.columns.items() for index in columns}
        said = ", ".join(f"{table.headers[index]!r} is {meanings[index]}" for index in sorted(meanings))
        table.diagnostics.note(table.sheet, f"columns: {said}")
        remarks = [at for at, header in enumerate(table.headers) if any(map(_REMARKS.fullmatch, _spellings(header)))]
        table.report_usage([*meanings, *remarks])
