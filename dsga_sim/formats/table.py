"""A sheet with its header found and its columns named, whose errors say where they are."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime, time
from typing import NamedTuple, TypeVar
from warnings import warn

from dsga_sim.formats import columns
from dsga_sim.formats.cells import Notation, name_of
from dsga_sim.formats.reading import ReadOptions
from dsga_sim.formats.sheets import Cell, Sheet
from dsga_sim.model.errors import InputError, InputWarning, listed, located, require_choice, shown, unknown
from dsga_sim.model.limits import MAX_CELLS
from dsga_sim.model.settings import SECONDS, TimeUnit
from dsga_sim.model.shop import Moment

Value = TypeVar("Value")
_HEADER_WITHIN = 30
_NAME_FIELDS = ("job", "machine", "family", "product", "activity", "type", "only_on")
_TIME_FIELDS = ("duration", "min", "mode", "max", "release", "due", "planned", "start", "end")


class Row(NamedTuple):
    number: int
    cells: list[Cell]


class Units:
    """The unit of a shop's times: the scenario's, else one that a header or cell gives."""

    def __init__(self, unit: TimeUnit | None, start: datetime | None = None) -> None:
        self.unit, self.start = unit, start
        self._assumed = self._bare = False

    def from_seconds(self, seconds: float) -> float:
        if self.unit is None:
            self.unit, self._assumed = "h", True
        self._require_agreement()
        value = seconds / SECONDS[self.unit]
        return int(value) if value % 1 == 0 else value

    def bare(self, number: float) -> float:
        self._bare |= bool(number)
        self._require_agreement()
        return number

    def _require_agreement(self) -> None:
        if self._assumed and self._bare:
            raise InputError(
                "times with a unit, or such as 1:30, stand beside plain numbers, whose unit is not known; "
                'give --time-unit (in a scenario: time_unit = "min", or s, h, d)'
            )


def header_row(sheet: Sheet, fields: Sequence[str], given: Mapping[str, str]) -> tuple[int, dict[str, int]]:
    """The row among the first that names most fields, and their columns."""
    heads = [[name_of(cell) for cell in cells[:1000]] for _, cells in sheet.rows[:_HEADER_WITHIN]]
    matches = [columns.match(headers, fields, given, strict=False) for headers in heads]
    return max(enumerate(matches), key=lambda item: len(item[1]))


def require_mapped(options: ReadOptions, tables: Sequence["Table"]) -> None:
    """Every column that the user named must exist."""
    for field, header in options.columns.items():
        require_choice("kind of column", field, dict.fromkeys(each for table in tables for each in table.fields))
        headers = [each for table in tables for each in table.headers if each]
        if columns.plain(header) not in map(columns.plain, headers):
            raise unknown("column", header, headers)


class Table:
    naming = columns.NAMING

    def __init__(
        self, sheet: Sheet, fields: Sequence[str], options: ReadOptions, units: Units, header: int | None = None
    ) -> None:
        self.sheet, self.fields, self.units = sheet, fields, units
        self._at = header_row(sheet, fields, options.columns)[0] if header is None else header
        self.place = sheet.place(sheet.rows[self._at][0])
        self.headers = [name_of(cell) for cell in sheet.rows[self._at][1]]
        with located(self.place):
            self.column = columns.match(self.headers, fields, options.columns, naming=self.naming)
        self.rows = list(self._data_rows())
        read = [index for field, index in self.column.items() if field not in _NAME_FIELDS]
        cells = (row.cells[index] for row in self.rows for index in (read if header is None else range(len(row.cells))))
        self.notation = Notation(cells, sheet.delimiter, options.decimal, options.date_order)
        with located(self.place):
            timed = (index for field, index in self.column.items() if field in _TIME_FIELDS)
            self._unit = {index: columns.unit_of(self.headers[index]) for index in timed}
        # The unit of the work is the shop's, if none is given; that of a due date need not be.
        units.unit = units.unit or self._unit.get(self.column.get("duration", self.column.get("mode", -1)))
        if units.start:
            self._refuse_day_numbers(units.start)

    def _refuse_day_numbers(self, start: datetime) -> None:
        """A spreadsheet's dates are days since 1899. Saved without their format, they would pass for times."""
        today = (start - datetime(1899, 12, 30)).days

        def near_today(cell: Cell) -> bool:
            days = re.fullmatch(r"(\d{5})([.,]\d*)?", str(cell))
            compact = re.fullmatch(r"20\d\d[01]\d[0-3]\d(\.0)?", str(cell))  # such as 20270105
            return bool(compact or (days and today - 400 < int(days[1]) < today + 2000))

        for field, index in self.column.items():
            if field in ("release", "due", "start") and not self._unit[index]:
                rows = [row for row in self.rows if self.has(row, field)]
                if rows and all(near_today(row.cells[index]) for row in rows):
                    raise self.error(
                        rows[0],
                        field,
                        "these look like dates that lost their format; format them as dates or, if they are times, "
                        f'put the unit in the header: "{self.headers[index]} ({self.units.unit})"',
                    )

    def _data_rows(self) -> Iterator[Row]:
        header, width = self.sheet.rows[self._at][1], len(self.headers)
        if width * len(self.sheet.rows) > MAX_CELLS:
            raise InputError(
                f"the table is past the limit of {MAX_CELLS:,} cells; remove the columns that are not needed"
            )
        for number, cells in self.sheet.rows[self._at + 1 :]:
            if cells == header or (len(cells) == 1 and str(cells[0]).startswith("#")):
                continue
            if len(cells) > width and self.sheet.name is None:
                raise InputError(
                    f"line {number}: this row has {len(cells)} cells and the header {width}; "
                    f"put quotes round a value that contains {self.sheet.delimiter!r}, or name the extra column"
                )
            yield Row(number, cells + [""] * (width - len(cells)))

    def require(self, *fields: str) -> None:
        for field in fields:
            if field not in self.column:
                raise InputError(
                    f"{self.place}: no column was recognised as the {field} (the headers are "
                    f'{listed(map(shown, self.headers), 12)}); name it with --column {field}="HEADER"'
                )
        if not self.rows:
            raise InputError(f"{self.place}: no rows follow the header; add them")

    def notes(self, used: Sequence[int] = ()) -> list[str]:
        """Which column became what, and what was ignored."""
        prefix = "" if self.sheet.name is None else f"sheet {self.sheet.name!r}: "
        named = sorted(self.column.items(), key=lambda item: item[1])
        ignored = [
            repr(header)
            for index, header in enumerate(self.headers)
            if header and index not in (*self.column.values(), *used)
        ]
        for header in ignored:
            if re.search(r"set.?up|changeover|\bdue|deadline|priority", header, re.I):
                warn(f"the column {header} is ignored; `check` shows what was read", InputWarning, 1)
        meanings = ", ".join(f"{self.headers[index]!r} is {field}" for field, index in named)
        notes = [self.sheet.note, f"columns: {meanings}" if named else ""]
        notes.append(f"ignored columns: {listed(ignored, 20)}" if ignored else "")
        notes.append(f"ignored {self._at} row(s) above the header" if self._at else "")
        return [f"{prefix}{note}" for note in notes if note]

    def error(self, row: Row, field: str | int | None, problem: object) -> InputError:
        index = self.column[field] if isinstance(field, str) else field
        column = "" if index is None else f", column {shown(self.headers[index] or index + 1)}"
        return InputError(f"{self.sheet.place(row.number)}{column}: {problem}")

    def has(self, row: Row, field: str) -> bool:
        return field in self.column and row.cells[self.column[field]] != ""

    def _read(self, row: Row, field: str | int, convert: Callable[[Cell, int], Value]) -> Value:
        index = self.column[field] if isinstance(field, str) else field
        try:
            return convert(row.cells[index], index)
        except InputError as error:
            raise self.error(row, index, error) from None

    def name(self, row: Row, field: str | int) -> str:
        if not (name := name_of(row.cells[self.column[field] if isinstance(field, str) else field])):
            raise self.error(row, field, "the cell is empty; fill it in, or remove the row")
        return name

    def number(self, row: Row, field: str | int, lowest: float = 0) -> float:
        return self._read(row, field, lambda cell, _: self.notation.number(cell, lowest))

    def duration(self, row: Row, field: str | int) -> float:
        return self._read(row, field, self._duration)

    def moment(self, row: Row, field: str | int) -> Moment:
        return self._read(row, field, self._moment)

    def _duration(self, cell: Cell, index: int) -> float:
        if (seconds := self.notation.seconds(cell)) is not None:
            return self.units.from_seconds(seconds)
        number, unit = self.notation.number(cell), self._unit.get(index)
        if not unit:
            return self.units.bare(number)
        return number if unit == self.units.unit else self.units.from_seconds(number * SECONDS[unit])

    def _moment(self, cell: Cell, index: int) -> float | datetime:
        if self.units.start and (isinstance(cell, time) or re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(cell))):
            raise InputError(f"{shown(cell)} is a time of day with no date; write it as 2027-01-04 14:00")
        return self.notation.date(cell) or self._duration(cell, index)
