"""A grid of cells, wherever it came from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import NamedTuple

# As English and German spreadsheets write them, also into a CSV file.
_ERROR = re.compile(r"#(N/A|NV|NAME\?|DIV/0!|(REF|BEZUG|VALUE|WERT|NUM|ZAHL|NULL|SPILL|CALC|ERROR)!)")


@dataclass(frozen=True)
class ErrorCell:
    """A cell that holds no value and yet is not empty: an error such as #N/A, or a formula with no result."""

    text: str

    def __str__(self) -> str:
        return self.text

    @property
    def is_formula(self) -> bool:
        """Whether this is a formula with no result."""
        return self.text.startswith("=")

    @property
    def problem(self) -> str:
        """What to tell the user about this cell."""
        if self.is_formula:
            return "this formula was never calculated; open the file in a spreadsheet, recalculate it and save it"
        return f"the cell holds the error {self.text}; mend its formula, or type the value"


Cell = str | float | date | time | timedelta | ErrorCell


class TableRow(NamedTuple):
    """A row of a table, with its number in the file."""

    number: int
    cells: list[Cell]


class Sheet(NamedTuple):
    """The cells of a text file, of a data frame or of one sheet of a workbook."""

    name: str | None  # None for a text file or a data frame
    rows: list[tuple[int, list[Cell]]]  # with their numbers in the file; empty rows are left out
    delimiter: str = ""
    note: str = ""
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    errors_undetectable: bool = False  # its file type gives an empty cell for an error
    counted_in: str = "row"  # what the numbers of `rows` count
    has_default_labels: bool = False  # its first row only counts the columns of a data frame
    file: str = ""  # set for a file that is joined to another

    @property
    def title(self) -> str:
        """What messages call the sheet. It is empty for the only sheet of the only file."""
        sheet = "" if self.name is None else f"sheet {self.name!r}"
        return ": ".join(filter(None, [self.file, sheet]))

    def place(self, number: int) -> str:
        """Return what messages call the row with this number."""
        row = f"{self.counted_in} {number}" if number else "the header"
        if self.name is None:
            return f"{self.file}: {row}" if self.file else row
        return f"{self.title}, {row}"

    def is_called(self, name: str) -> bool:
        """Say whether the sheet has this name, apart from case and outer spaces."""
        return self.name is not None and self.name.strip().casefold() == name.strip().casefold()


def trimmed(cells: Iterable[Cell]) -> list[Cell]:
    """Return a row without the spaces round each text, and without the empty cells at its end."""
    row = [_text(cell) if isinstance(cell, str) else cell for cell in cells]
    while row and row[-1] == "":
        row.pop()
    return row


def _text(cell: str) -> Cell:
    """Return a text without its outer spaces, or an `ErrorCell` if it is an error such as #N/A."""
    text = cell.strip()
    return ErrorCell(text) if text[:1] == "#" and _ERROR.fullmatch(text) else text
