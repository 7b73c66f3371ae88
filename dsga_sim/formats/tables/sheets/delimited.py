"""CSV and its relatives."""

import csv
import io
import re
from itertools import islice

from dsga_sim.formats.tables.columns import is_known_header, match
from dsga_sim.formats.tables.sheets.sheet import Cell, Sheet, trimmed
from dsga_sim.model.errors import InputError
from dsga_sim.model.limits import MAX_CELLS, MAX_OPERATIONS

_DELIMITERS = "\t;|,"
_MOST_ROWS = 5 * MAX_OPERATIONS  # room for alternatives
_LAST_ROW = "END"  # added to the text, to show whether an open quotation mark swallowed the rest


def read_delimited(text: str, encoding: str) -> Sheet:
    """Return the sheet in a text, whose delimiter is declared by "sep=" or else inferred."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        delimiter = declared[1]
        text = text[declared.end() - 1 :]
    else:
        delimiter = _sniff(text[:100_000])
    if text.count("\n") > _MOST_ROWS or text.count(delimiter) > MAX_CELLS:
        raise InputError(f"the table is past the limit of {_MOST_ROWS:,} rows or {MAX_CELLS:,} cells; split it")
    separator = {"\t": "tabs", " ": "spaces"}.get(delimiter, repr(delimiter))
    note = f"{encoding} text, separated by {separator}"
    return Sheet(None, _rows(text, delimiter), delimiter, note, counted_in="line")


def _rows(text: str, delimiter: str) -> list[tuple[int, list[Cell]]]:
    lines = io.StringIO(f"{text}\n{_LAST_ROW}").readlines()
    rows, first = [], 1
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            last = reader.line_num
            if first < last < len(lines) and _swallows_rows(lines[first - 1 : last], cells, delimiter):
                raise ValueError(f"a quotation mark makes one cell of lines {first} to {last}, which look like rows")
            if row := trimmed(cells):
                rows.append((first, row))
            first = last + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"line {first}: {error}; mend the quotes on this line") from None
    number, ending = rows.pop()
    if ending != [_LAST_ROW]:
        raise InputError(f"line {number}: a quotation mark is never closed; mend the quotes on this line")
    return rows


def _swallows_rows(lines: list[str], cells: list[str], delimiter: str) -> bool:
    """Say whether a cell of several lines comes from two stray quotation marks, and is no note with line breaks."""
    inside = "".join(cell for cell in cells if "\n" in cell)
    if not any(part.strip()[:1].isdigit() for part in inside.split(delimiter)[1:]):
        return False
    marks_in_a_row = len(cells) - 1
    if inside.count(delimiter) >= (len(lines) - 1) * marks_in_a_row > 0:
        return True
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:  # the closing mark stands in the middle of a cell
        return True
    return False


def _sniff(head: str) -> str:
    """Return the delimiter that uncovers most known headers, or else the first that is on nearly every line."""
    lines = list(islice(filter(str.strip, head.split("\n")), 40))

    def merit(delimiter: str) -> tuple[int, bool]:
        headers = (sum(map(is_known_header, line.split(delimiter)[:200])) for line in lines if delimiter in line)
        return max(headers, default=0), sum(delimiter in line for line in lines) > 0.7 * len(lines)

    def fields(delimiter: str) -> int:
        """Count the fields of a shop in the best line, going by the rarer names too, such as the French ones."""
        rows = (line.split(delimiter)[:200] for line in lines if delimiter in line)
        return max((len(match(cells, ("job", "machine", "duration"), {})) for cells in rows), default=0)

    best = max(_DELIMITERS, key=merit)
    if merit(best) == (0, False):
        best = max(_DELIMITERS, key=fields)
    return " " if merit(best) == (0, False) and merit(" ")[0] > 2 else best
