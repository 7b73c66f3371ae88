"""Choosing among the columns whose headers fit a field, with the help of the values under them."""

import re
from collections.abc import Collection, Sequence

from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.vocabulary import MOMENT_FIELDS, TIME_FIELDS

_MAY_SHARE_A_COLUMN = {"family": "product", "product": "family"}
_DESCRIPTION = re.compile("name|desc", re.I)
_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")


def by_values(headers: Sequence[str], rows: Sequence[TableRow], barred: Collection[int]) -> columns.Chooser:
    """Return a chooser for `columns.assign` that gives a field its column, or several that nothing tells apart."""

    def choose(field: str, tier: list[int], found: columns.Assignment) -> list[int]:
        taken = {index for other, own in found.items() if other != _MAY_SHARE_A_COLUMN.get(field) for index in own}
        free = [index for index in tier if index not in taken and index not in barred]
        free = [index for index in free if not columns.measures_something_else(headers[index], field)]
        return _narrowed(field, free, headers, rows) if free else []

    return choose


def _narrowed(field: str, candidates: list[int], headers: Sequence[str], rows: Sequence[TableRow]) -> list[int]:
    """Return those of several candidate columns that their values and headers speak for."""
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
