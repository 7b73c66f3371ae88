"""Choosing among the columns whose headers fit a field, with the help of the values under them."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.run_basis import basis_column
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.units import without_standard
from dsga_sim.formats.tables.vocabulary import MOMENT_FIELDS, TIME_FIELDS

IN_SEVERAL_COLUMNS = ("wait", "alternative", "component")
_FIRST_WILL_DO = ("description", "vendor", "version", "assembly")
_MAY_SHARE_A_COLUMN = {"family": "product", "product": "family"}
_DESCRIPTION = re.compile("name|desc", re.I)
_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")


def by_values(
    headers: Sequence[str], rows: Sequence[TableRow], barred: Collection[int], as_released: bool
) -> columns.Chooser:
    """Return a chooser for `columns.assign` that gives a field its column, or several that nothing tells apart.

    Unless the table is read `as_released`, a column gives way to one with a less certain name and better values.
    """

    def choose(field: str, tier: list[int], found: columns.Assignment) -> list[int]:
        taken = {index for other, own in found.items() if other != _MAY_SHARE_A_COLUMN.get(field) for index in own}
        free = [index for index in tier if index not in taken and index not in barred]
        free = [index for index in free if not columns.measures_something_else(headers[index], field)]
        if free and not as_released and field in _GIVES_WAY:
            others = [at for at in columns.candidates(headers, field) if at not in taken and at not in barred]
            free = [
                index
                for index in free
                if not any(_GIVES_WAY[field](index, other, headers, rows) for other in others if other != index)
            ]
        return _narrowed(field, free, headers, rows) if free else []

    return choose


def _texts(rows: Sequence[TableRow], index: int) -> list[str]:
    return [name_of(row.cells[index]) for row in rows]


def _is_no_order(index: int, other: int, headers: Sequence[str], rows: Sequence[TableRow]) -> bool:
    """Say whether a column names routings or kinds of work, which several orders of the `other` column share."""
    if columns.is_certain(headers[other], "job"):
        return False
    pairs = {pair for pair in zip(_texts(rows, index), _texts(rows, other), strict=True) if all(pair)}
    are_words = not any(re.search(r"\d", own) for own, _ in pairs) and all(re.search(r"\d", name) for _, name in pairs)
    return len(dict(pairs)) < len(pairs) and (are_words or columns.normalised(headers[index]).startswith("routing"))


def _is_no_step(index: int, other: int, headers: Sequence[str], rows: Sequence[TableRow]) -> bool:
    """Say whether the numbers in the `other` column order the steps, and this column does not."""
    own, numbers = _texts(rows, index), _texts(rows, other)
    if not any(numbers) or not all(map(_NUMBER.fullmatch, filter(None, numbers))):
        return False
    if len(set(own) - {""}) == 1 < len(set(numbers) - {""}) and columns.is_certain(headers[other], "step"):
        return columns.normalised(headers[other]) not in ("position", "pos")
    if columns.is_certain(headers[other], "step") or any(text[-1:].isdigit() for text in own):
        return False
    key = columns.match(headers, ["job", "product"], {})
    jobs = _texts(rows, key.get("job", key.get("product", index)))
    steps = [(job, word, float(at.replace(",", "."))) for job, word, at in zip(jobs, own, numbers, strict=True) if at]
    return any(
        job == next_job and (number > next_number or (word == next_word) != (number == next_number))
        for (job, word, number), (next_job, next_word, next_number) in pairwise(steps)
    )


def _is_no_quantity(index: int, other: int, headers: Sequence[str], rows: Sequence[TableRow]) -> bool:
    """Say whether a column is the size of a batch, or a lot size of 1, beside the order's quantity."""
    if is_batch_size(headers[other]) or not any(_texts(rows, other)):
        return False
    is_unset = columns.normalised(headers[index]) == "lotsize" and set(_texts(rows, index)) <= {"", "0", "1"}
    return is_unset or is_batch_size(headers[index])


def _is_no_run_time(index: int, other: int, headers: Sequence[str], rows: Sequence[TableRow]) -> bool:
    """Say whether a column has total hours, while the `other` has the standards from which they were worked out."""
    if not columns.ends_in_unit(without_standard(headers[index])) or columns.ends_in_unit(
        without_standard(headers[other])
    ):
        return False
    return basis_column(headers, rows, range(len(headers)), other) is not None


_GIVES_WAY = {"job": _is_no_order, "step": _is_no_step, "quantity": _is_no_quantity, "duration": _is_no_run_time}


def is_batch_size(header: str) -> bool:
    """Say whether a header names the size of a batch, which is the quantity only if there is no other."""
    return any(columns.by_pattern([header], "batch"))


def _narrowed(field: str, candidates: list[int], headers: Sequence[str], rows: Sequence[TableRow]) -> list[int]:
    """Return those of several candidate columns that their values and headers speak for."""
    if len(candidates) == 1 or field in IN_SEVERAL_COLUMNS:
        return candidates
    values = {index: [name_of(row.cells[index]) for row in rows] for index in candidates}
    candidates = [index for index in candidates if any(values[index])] or candidates[:1]
    # An export gives a linked record both by its name and by its key, as in "Work Orders/Work Center/ID".
    keys = {f"{headers[index]}/ID" for index in candidates if columns.own_part(headers[index]) != headers[index]}
    candidates = [index for index in candidates if headers[index] not in keys]
    if field in _FIRST_WILL_DO:
        return candidates[:1]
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
