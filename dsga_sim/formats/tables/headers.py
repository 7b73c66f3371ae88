"""Finding a sheet's header, and choosing each field's column with the help of the values under it."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from dsga_sim.formats.reading import ReadOptions
from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import Cell, Sheet, sheet_called
from dsga_sim.formats.tables.vocabulary import MOMENT_FIELDS, TIME_FIELDS

_HEADER_WITHIN = 30
_DESCRIPTION = re.compile("name|desc", re.I)
_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")


class Row(NamedTuple):
    number: int
    cells: list[Cell]


def header_row(sheet: Sheet, fields: Sequence[str], given: Mapping[str, str]) -> tuple[int, dict[str, int]]:
    """The row among the first that names most fields, and their columns."""
    heads = [[name_of(cell) for cell in cells[:1000]] for _, cells in sheet.rows[:_HEADER_WITHIN]]
    matches = [columns.match(headers, fields, given) for headers in heads]
    return max(enumerate(matches), key=lambda item: len(item[1]))


def headers_of(sheet: Sheet, fields: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """The header of each field that the sheet seems to have."""
    at, found = header_row(sheet, fields, given)
    return {field: name_of(sheet.rows[at][1][index]) for field, index in found.items()}


def main_sheet(sheets: Sequence[Sheet], fields: Sequence[str], options: ReadOptions) -> Sheet:
    """The one that the user chose, or else the first visible one among those that name most fields."""
    if options.sheet is not None:
        return sheet_called(options.sheet, sheets)
    ignored = {columns.plain(name) for name in options.ignore}
    wanted = [sheet for sheet in sheets if not sheet.hidden and columns.plain(sheet.name or "-") not in ignored]
    return max(wanted or sheets, key=lambda sheet: len(header_row(sheet, fields, options.columns)[1]))


def choose_columns(
    headers: Sequence[str],
    rows: Sequence[Row],
    fields: Sequence[str],
    given: Mapping[str, str],
    barred: Collection[int],
) -> dict[str, list[int]]:
    """For each field its column, or several that nothing tells apart."""
    chosen = {field: found for field in fields if field in given and (found := columns.named(headers, given[field]))}
    for tiers_of in (columns.certain, columns.likely):
        for field in (field for field in fields if field not in chosen):
            sharing = {"family": "product", "product": "family"}.get(field)
            taken = {index for other, found in chosen.items() if other != sharing for index in found}
            for tier in tiers_of(headers, field):
                free = [index for index in tier if index not in taken and index not in barred]
                if free := [index for index in free if not columns.measures_something_else(headers[index], field)]:
                    chosen[field] = _narrowed(field, free, headers, rows)
                    break
    return chosen


def _narrowed(field: str, candidates: list[int], headers: Sequence[str], rows: Sequence[Row]) -> list[int]:
    """Those of several columns for which there are grounds."""
    if len(candidates) == 1 or field == "wait":
        return candidates
    values = {index: [name_of(row.cells[index]) for row in rows] for index in candidates}
    candidates = [index for index in candidates if any(values[index])] or candidates[:1]
    if field not in (*TIME_FIELDS, *MOMENT_FIELDS):  # "Machine hours" is no machine
        candidates = [index for index in candidates if not columns.ends_in_unit(headers[index])] or candidates
    if field == "step":  # numbers give an order, which words do not
        numbered = [index for index in candidates if all(map(_NUMBER.fullmatch, filter(None, values[index])))]
        return numbered or candidates
    if field == "setup":  # the other may name a fixture
        timed = [index for index in candidates if all(text[0].isdigit() for text in values[index] if text)]
        return timed or candidates
    if field in ("job", "machine", "product"):  # a code and its description name the same things
        combinations = len(set(zip(*(values[index] for index in candidates), strict=True)))
        correspond = all(len(set(values[index])) == combinations for index in candidates)
        codes = [index for index in candidates if not _DESCRIPTION.search(headers[index])]
        if correspond and (len(codes) == 1 or combinations < len(rows)):
            return (codes or candidates)[:1]
    return candidates
