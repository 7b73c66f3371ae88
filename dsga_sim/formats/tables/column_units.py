"""The unit of each time in a table: from its header, a row under the header, or a column of units."""

import re
from collections.abc import Collection, Mapping, Sequence

from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.units import TimeBasis, basis_in_cell, folded, rate_in, words_in

_UNIT_HEADER = re.compile(r"(?P<of>.*?)(units?(ofmeas[a-z]*)?|uom|einheit|einh|unidade?|unité|unità)(code)?\d?")
_OTHER_UNITS = ("", "-", "%", "pc", "pcs", "ea", "st", "stk", "kg", "date")
_OF_ALL_TIMES = ("", "time", "zeit")


def is_row_of_units(row: TableRow, below: Sequence[TableRow], time_columns: Collection[int]) -> bool:
    """Say whether a row gives the units of the columns.

    A unit stands over numbers. Without them, "D" or "S" is more likely a machine or a product.
    """
    texts = [name_of(cell) for cell in row.cells]
    if any(re.search(r"\d", text) and not basis_in_cell(text) for text in texts):
        return False
    if all(text.casefold().strip("[]().") in _OTHER_UNITS for text in texts):
        return True
    places = time_columns if texts[0] else range(len(texts))
    under_units = (
        cell
        for at in places
        if basis_in_cell(texts[at]) or rate_in(texts[at])
        for each in below
        for cell in each.cells[at : at + 1]
    )
    return any(re.match(r"[.,]?\d", str(cell)) for cell in under_units)


def unit_columns(
    headers: Sequence[str], rows: Sequence[TableRow], free: Collection[int], times: Mapping[int, str]
) -> tuple[dict[int, int], dict[int, str]]:
    """Return the column of units of each time column that has one, and why other columns of units cannot serve.

    `times` has the field of each time column, and `free` the columns that may hold units.
    """
    of_time: dict[int, int] = {}
    general, reasons = [], {}
    for index in free:
        if not (parts := _UNIT_HEADER.fullmatch("".join(words_in(folded(headers[index]))))):
            continue
        owners = [time for time, field in times.items() if _names(parts["of"], headers[time], field)]
        if not owners and parts["of"] not in _OF_ALL_TIMES:
            continue
        texts = dict.fromkeys(name_of(row.cells[index]) for row in rows if row.cells[index] != "")
        only_metres = {text.casefold() for text in texts} == {"m"}
        if odd := [text for text in texts if only_metres or not basis_in_cell(text)]:
            reasons[index] = f"{odd[0][:60]!r} is not a unit of time"
        elif parts["of"] in _OF_ALL_TIMES:
            general += [index] if texts else []
        else:
            of_time |= dict.fromkeys(owners, index)
    if len(general) == 1:
        return dict.fromkeys(times, general[0]) | of_time, reasons
    return {index - 1: index for index in general if index - 1 in times} | of_time, reasons


def _names(prefix: str, header: str, field: str) -> bool:
    """Say whether a prefix, such as "Setup" in "Setup unit", refers to this time column."""
    if field == "wait":  # there may be several
        return bool(prefix) and "".join(words_in(folded(header))).startswith(prefix)
    return any(columns.likely([prefix], field))


def basis_at(row: TableRow, of_column: TimeBasis, unit_column: int | None) -> TimeBasis:
    """Return the basis of a time in one row: what its header says, completed from the row's cell of units."""
    if unit_column is None or not (own := basis_in_cell(name_of(row.cells[unit_column]))):
        return of_column
    return TimeBasis(of_column.unit or own.unit, of_column.per or own.per, of_column.is_rate)
