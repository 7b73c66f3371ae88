"""The values in a table's named columns: names, numbers, and times in the shop's unit."""

import re
from collections.abc import Callable, Collection, Sequence
from datetime import datetime, time
from typing import Any

from dsga_sim.formats.tables import columns, run_basis
from dsga_sim.formats.tables.cells import DAY_NUMBERS, Notation, elapsed, name_of
from dsga_sim.formats.tables.column_units import basis_at, unit_columns
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.named_columns import OF_CENTRES, NamedColumns
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.sheets import Cell, ErrorCell, Sheet, TableRow
from dsga_sim.formats.tables.units import (
    Per,
    TimeBasis,
    basis_in_cell,
    basis_in_header,
    rate_in,
    smallest,
    without_standard,
)
from dsga_sim.formats.tables.vocabulary import MOMENT_FIELDS, TIME_FIELDS
from dsga_sim.model.errors import InputError, listed, require_choice, shown, unknown
from dsga_sim.model.settings import TimeUnit
from dsga_sim.model.shop import Moment

_NUMERIC_FIELDS = (
    *TIME_FIELDS,
    *MOMENT_FIELDS,
    "step",
    "date",
    "start_date",
    "end_date",
    "weight",
    "earliness_weight",
    "quantity",
    "done",
    "left",
    "speed",
    "batch",
)
_WORK_FIELDS = ("duration", "min", "mode", "max", "setup", "wait", "changeover")
_NO_BASIS = TimeBasis()
_MOST_CACHED = 100_000


def require_mapped(options: ReadOptions, tables: Sequence[Table], has_centres: bool = False) -> None:
    """Raise an error unless every field and header in the user's `columns` option is in one of the tables."""
    for field, header in options.columns.items():
        if field in OF_CENTRES and has_centres:
            continue
        require_choice("kind of column", field, dict.fromkeys(each for table in tables for each in table.fields))
        headers = [each for table in tables for each in table.headers if each]
        if not columns.named(headers, header):
            raise unknown("column", header, headers)


class Table(NamedColumns):
    """A table whose cells are read by field or column index, with errors that name the cell."""

    def __init__(
        self,
        sheet: Sheet,
        fields: Sequence[str],
        context: ReadContext,
        header: int | None = None,
        doubtful: bool = False,
    ) -> None:
        super().__init__(sheet, fields, context, header, doubtful)
        self.units = context.units
        self._unit_columns: dict[int, int] = {}
        self._cache: dict[tuple[object, int, Cell], Any] = {}  # most cells of a large table repeat earlier ones
        self._basis_column: int | None = None
        self._has_codes = False
        self._choose_units()
        numeric = [at for field in _NUMERIC_FIELDS for at in self.columns_of(field)]
        self.take_notation_from(numeric if header is None else range(len(self.headers)))
        if self.units.start:
            self._refuse_day_numbers(self.units.start)

    def take_notation_from(self, places: Sequence[int]) -> None:
        """Infer from these columns which mark is the decimal one, and whether the day comes first."""
        cells = (row.cells[index] for row in self.rows for index in places)
        self.notation = Notation(cells, self.sheet.delimiter, self.options.decimal, self.options.date_order)

    def _choose_units(self) -> None:
        """Find the unit of each time column, in its header or in a column of units."""
        self._bases: dict[int, TimeBasis] = {}
        self._take_rate()
        for index in (at for field in (*TIME_FIELDS, *MOMENT_FIELDS) for at in self.columns_of(field)):
            if index not in self._bases:
                self.read_unit_of(index)
        work = self.column.get("duration", self.column.get("mode"))
        times = {at: field for field in _WORK_FIELDS for at in self.columns_of(field) if not self._bases[at].unit}
        if "unit" in self.column and work is not None and not all(map(basis_in_cell, self.names("unit"))):
            self._take_basis_column(work, [self.column["unit"]])
        if "unit" in self.column:
            self._unit_columns = dict.fromkeys(times, self.column["unit"])
            for row in self.rows:
                if self.has(row, "unit") and not basis_in_cell(self.name(row, "unit")):
                    raise self.error(row, "unit", "this is not a unit of time; write s, min, h or d")
        elif "unit" in self.fields and not self.has_basis_column:
            free = [index for index in self.free_columns() if index not in self._reasons]
            self._unit_columns, reasons = unit_columns(self.headers, self.rows, free, times)
            self._reasons |= reasons
        if work is None:
            return
        if work not in self._unit_columns:
            self._take_basis_column(work, [*self.columns_of("per"), *self.free_columns()])
        if self._bases[work].is_rate and not self._bases[work].unit and work not in self._unit_columns:
            self._bases[work] = TimeBasis("h", is_rate=True)
            if any(str(row.cells[work])[-1:].isdigit() for row in self.rows):
                self.diagnostics.assume(
                    f'{shown(self.headers[work])} is read as pieces an hour; put its unit in the header, as "(pcs/h)"'
                )
        # The unit of the work is the shop's, if none is given; that of a due date need not be.
        rows = self.rows if work in self._unit_columns else self.rows[:1]
        self.units.adopt(smallest(self.basis(row, work).unit for row in rows))
        if self._is_called_std(work):
            self.units.adopt(smallest(self._bases[at].unit for at in self.columns_of("setup")))

    def _take_rate(self) -> None:
        """Let a column of rates stand for the run times, if there are none or the user named it."""
        if "rate" not in self.fields:
            return
        is_rate = "rate" in self.column and (
            self.is_named("rate") or self.column.keys().isdisjoint(("duration", "mode"))
        )
        if is_rate:
            self.move("rate", "duration")
        self.column.pop("rate", None)
        if (index := self.column.get("duration")) is not None:
            rate = rate_in(self.labels[index], is_rate)
            if rate or is_rate:
                self._bases[index] = rate or TimeBasis(is_rate=True)

    def _take_basis_column(self, work: int, candidates: Sequence[int]) -> None:
        """Find the column that says how each run time is meant, such as "Min/Pc" or "Fixed Hrs"."""
        if "rate" not in self.fields or self.options.as_release or self._bases[work].unit:
            return
        if (index := run_basis.basis_column(self.headers, self.rows, candidates, work)) is None:
            return
        self.column = {field: at for field, at in self.column.items() if at != index}
        self._basis_column = self._unit_columns[work] = index
        self._has_codes = run_basis.has_codes(self.headers[index], {name_of(row.cells[index]) for row in self.rows})
        self.diagnostics.is_read_anew = True

    @property
    def has_basis_column(self) -> bool:
        """Whether a column gives both the unit of each run time and what that time is for."""
        return self._basis_column is not None

    def _is_called_std(self, index: int) -> bool:
        """Say whether a time has no unit but a "Std" that means standard, and that release 2 took for hours."""
        label = self.labels[index]
        if self._bases[index].unit or self._bases[index].is_rate or index in self._unit_columns:
            return False
        return without_standard(label) != label and basis_in_header(label).unit == "h"

    def read_unit_of(self, index: int) -> TimeBasis:
        """Take a column's unit from its header, and return its basis."""
        label = self.labels[index]
        try:
            self._bases[index] = basis_in_header(label if self.options.as_release else without_standard(label))
        except InputError as error:
            raise self.error(TableRow(self.header_number, []), index, error) from None
        return self._bases[index]

    def set_unit_of(self, index: int, unit: TimeUnit | None) -> None:
        """Give a column a unit, whatever its header says."""
        self._bases[index] = TimeBasis(unit)

    def _refuse_day_numbers(self, start: datetime) -> None:
        """Refuse dates that have lost their format.

        A spreadsheet's dates are days since 1899. Saved without their format, they would pass for times.
        """
        today = (start - datetime(1899, 12, 30)).days

        def near_today(cell: Cell) -> bool:
            compact = re.fullmatch(r"20\d\d[01]\d[0-3]\d(\.0)?", str(cell))  # such as 20270105
            return bool(compact) or _is_day_number(cell, range(today - 399, today + 2000))

        for field, index in self.column.items():
            if field in ("release", "due", "promised", "start") and not self._bases[index].unit:
                rows = [row for row in self.rows if self.has(row, field)]
                if rows and all(near_today(row.cells[index]) for row in rows):
                    raise self.error(
                        rows[0],
                        field,
                        "these look like dates that lost their format; format them as dates or, if they are times, "
                        f'put the unit in the header: "{self.headers[index]} ({self.units.unit})"',
                    )

    def _read[Value](self, row: TableRow, field: str | int, convert: Callable[[Cell, TableRow, int], Value]) -> Value:
        """Return a cell as `convert` reads it, and give an error its place."""
        index = self.column[field] if isinstance(field, str) else field
        cell = row.cells[index]
        key = convert, index, cell
        if key in self._cache:
            return self._cache[key]
        if isinstance(cell, ErrorCell):
            raise self._refusal(row, index, cell.problem + self._other_faults(cell))
        try:
            value = convert(cell, row, index)
        except InputError as error:
            raise self.error(row, index, error) from None
        if isinstance(cell, str) and index not in self._unit_columns and len(self._cache) < _MOST_CACHED:
            self._cache[key] = value
        return value

    def _other_faults(self, known: ErrorCell) -> str:
        """Return a sentence that counts the cells with errors, if there are several."""
        cells = (row.cells[index] for row in self.rows for index in self.column.values())
        faults = [cell for cell in cells if isinstance(cell, ErrorCell)]
        kinds = dict.fromkeys("formulas" if fault.is_formula else fault.text for fault in (known, *faults))
        return f". In all, {len(faults):,} cells hold no value ({listed(kinds)})" if len(faults) > 1 else ""

    def name(self, row: TableRow, field: str | int) -> str:
        """Return the name in a cell, which must not be empty."""
        if not (name := self._read(row, field, _name)):
            raise self.error(row, field, "the cell is empty; fill it in")
        return name

    def names(self, field: str) -> set[str]:
        """Return the distinct names in a field's column."""
        index = self.column[field]
        return {name_of(cell) for cell in {row.cells[index] for row in self.rows} if cell != ""}

    def number(self, row: TableRow, field: str | int, lowest: float = 0) -> float:
        """Return the number in a cell, which must be at least `lowest`."""
        if lowest:
            return self._read(row, field, lambda cell, *_: self.notation.number(cell, lowest))
        return self._read(row, field, self._number)

    def duration(self, row: TableRow, field: str | int) -> float:
        """Return the duration in a cell, in the shop's unit."""
        return self._read(row, field, self._duration)

    def moment(self, row: TableRow, field: str | int) -> Moment:
        """Return the date in a cell, or else its time in the shop's unit."""
        return self._read(row, field, self._moment)

    def stated_per(self, index: int) -> Per | None:
        """Return what the header alone says that a time is for."""
        return self._bases[index].per

    def basis(self, row: TableRow, index: int) -> TimeBasis:
        """Return the unit of the time in a cell, and what that time is for."""
        of_column, unit_column = self._bases.get(index, _NO_BASIS), self._unit_columns.get(index)
        if unit_column is None or unit_column != self._basis_column or row.cells[unit_column] == "":
            return basis_at(row, of_column, unit_column)
        if not (own := run_basis.run_basis_in(text := name_of(row.cells[unit_column]), self._has_codes)):
            problem = f'{shown(text)} is no basis of a run time; write one such as "min/pc", "pcs/h" or "fixed hours"'
            raise self._refusal(row, unit_column, problem)
        return own if own.per or own.is_rate else of_column._replace(unit=own.unit)

    def unit_text(self, row: TableRow, index: int) -> str:
        """Return what a row's column of units says of a time, if it has one."""
        return name_of(row.cells[self._unit_columns[index]]) if index in self._unit_columns else ""

    def rate(self, row: TableRow, index: int) -> tuple[float, float]:
        """Return the rate in a cell as a number of pieces, and the time that they take in the shop's unit."""
        return self._read(row, index, self._rate)

    def _rate(self, cell: Cell, row: TableRow, index: int) -> tuple[float, float]:
        unit = self.basis(row, index).unit or "h"
        if isinstance(cell, str) and (own := rate_in(cell, is_rate=True)):  # such as "200 pcs/h"
            cell, unit = re.split(r"[^\d.,' ]", cell, maxsplit=1)[0].strip(), own.unit or unit
        if not (pieces := self.notation.number(cell)):
            raise InputError("at this rate the work would never end; write one above 0")
        return pieces, self.units.convert(1, unit)

    def _number(self, cell: Cell, row: TableRow, index: int) -> float:
        return self.notation.number(cell)

    def _duration(self, cell: Cell, row: TableRow, index: int) -> float:
        if (seconds := self.notation.seconds(cell)) is not None:
            return self.units.from_seconds(seconds)
        return self.units.convert(self.notation.number(cell), self.basis(row, index).unit)

    def _moment(self, cell: Cell, row: TableRow, index: int) -> Moment:
        if self.units.start and (isinstance(cell, time) or re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(cell))):
            raise InputError(f"{shown(cell)} is a time of day with no date; write it as 2027-01-04 14:00")
        if not self.units.start and isinstance(cell, datetime) and elapsed(cell):
            return self._duration(cell, row, index)
        return self.notation.date(cell) or self._duration(cell, row, index)

    def report_usage(self, used: Collection[int] = ()) -> None:
        super().report_usage(used)
        self._warn_of_plain_numbers()
        self._warn_of_std()
        self._warn_of_hours_and_minutes()
        self._warn_of_day_numbers()

    def _warn_of_plain_numbers(self) -> None:
        """Warn of numbers with no unit that are read in a unit which the table implied."""
        if self.units.is_given or not self.units.unit:
            return
        beside_the_run = [at for field in ("setup", "wait", "changeover") for at in self.columns_of(field)]
        for index in dict.fromkeys((*beside_the_run, *self._unit_columns)):
            if self._has_plain_numbers(index):
                self.diagnostics.assume(
                    f"numbers with no unit in {shown(self.headers[index])} are read in {self.units.unit}; "
                    "say their unit with --time-unit"
                )

    def _warn_of_std(self) -> None:
        """Warn that "Std" is no unit, where that changes the numbers."""
        for index in filter(self._is_called_std, self._bases):
            self.diagnostics.is_read_anew = True
            if self.units.unit and (self.units.unit != "h" or not self.units.is_given):
                self.diagnostics.assume(
                    f'"Std" in {shown(self.headers[index])} is taken for "standard", and its times are read in '
                    f'{self.units.unit}; put the unit in the header, as "(h)" or "(min)"'
                )

    def _warn_of_hours_and_minutes(self) -> None:
        """Warn that 1:30 is read as hours and minutes. Under "Run time (min)" it may well be 90 seconds."""
        for index in (at for field in TIME_FIELDS for at in self.columns_of(field)):
            if self._bases[index].unit not in ("s", "min"):
                continue
            texts = (cell for row in self.rows if isinstance(cell := row.cells[index], str) and ":" in cell)
            if example := next((text for text in texts if re.fullmatch(r"\d+:\d\d", text) and text.strip("0:")), None):
                self.diagnostics.assume(
                    f"{shown(example)} in {shown(self.headers[index])} is read as hours and minutes; "
                    "write such times with their seconds, as 1:30:00 or 0:01:30"
                )

    def _warn_of_day_numbers(self) -> None:
        """Warn of numbers that look like dates. With no start to compare them with, they cannot be refused."""
        for index in (at for field in ("release", "due") for at in self.columns_of(field)):
            if self.units.start or self._bases[index].unit:
                continue
            cells = [row.cells[index] for row in self.rows if row.cells[index] != ""]
            if cells and all(_is_day_number(cell, DAY_NUMBERS) for cell in cells):
                self.diagnostics.assume(
                    f"the numbers in {shown(self.headers[index])} are read as times, but look like dates that lost "
                    "their format; format them as dates or, if they are times, put their unit in the header"
                )

    def _meanings(self) -> dict[int, str]:
        return super()._meanings() | dict.fromkeys(self._unit_columns.values(), "unit")

    def _has_plain_numbers(self, index: int) -> bool:
        cells = (row.cells[index] for row in self.rows if not self.basis(row, index).unit)
        return any(re.fullmatch(r"[0-9.,]*[1-9][0-9.,]*", str(cell)[:30]) for cell in cells)


class SideTable(Table):
    """A table of work centres or changeovers, to which `--column` applies only for the fields OF_CENTRES."""

    naming = ""

    def _choose_columns(self) -> None:
        super()._choose_columns()
        if not self._doubtful:  # the user named this table
            self.trust_all()


def _is_day_number(cell: Cell, days: range) -> bool:
    number = re.fullmatch(r"(\d{5})([.,]\d*)?", str(cell))
    return number is not None and int(number[1]) in days


def _name(cell: Cell, row: TableRow, index: int) -> str:
    return name_of(cell)
