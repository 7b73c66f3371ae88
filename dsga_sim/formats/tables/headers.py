"""Finding the header row of a sheet, and the sheet that holds a table."""

from collections.abc import Mapping, Sequence

from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.sheets import Sheet, sheet_called

_HEADER_WITHIN = 30


def header_row(sheet: Sheet, fields: Sequence[str], given: Mapping[str, str]) -> tuple[int, dict[str, int]]:
    """Return the index of the row near the top that names most fields, and the column of each of those fields."""
    heads = [[name_of(cell) for cell in cells[:1000]] for _, cells in sheet.rows[:_HEADER_WITHIN]]
    matches = [columns.match(headers, fields, given) for headers in heads]
    return max(enumerate(matches), key=lambda item: len(item[1]))


def headers_of(sheet: Sheet, fields: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """Return the header of each field that the sheet seems to have."""
    at, found = header_row(sheet, fields, given)
    return {field: name_of(sheet.rows[at][1][index]) for field, index in found.items()}


def main_sheet(sheets: Sequence[Sheet], fields: Sequence[str], options: ReadOptions) -> Sheet:
    """Return the sheet that the user chose, or else the first visible one among those that name most fields."""
    if options.sheet is not None:
        return sheet_called(options.sheet, sheets)
    ignored = {columns.normalised(name) for name in options.ignore}
    wanted = [sheet for sheet in sheets if not sheet.hidden and columns.normalised(sheet.name or "-") not in ignored]
    return max(wanted or sheets, key=lambda sheet: len(header_row(sheet, fields, options.columns)[1]))
