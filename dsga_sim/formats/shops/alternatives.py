"""A cell that lists the machines on which an operation can be done."""

import re
from collections.abc import Collection

from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.work_status import is_no, is_yes
from dsga_sim.model.errors import shown

_SEPARATOR = re.compile(r"[,;|/]| or | oder ")
PROMISES_LISTS = re.compile("eligible|alternative|possible|compatible|usable|candidate", re.I)
_BRACKETED = re.compile(r"\[([^\[\]]+)\]|\{([^{}]+)\}|\(([^()]+,[^()]*)\)")


def parts_of(text: str, separator: re.Pattern[str] = _SEPARATOR) -> tuple[str, ...]:
    """Return the distinct names in a list, without their quotation marks."""
    names = (name_of(part.strip().strip("'\"")) for part in separator.split(text))
    return tuple(dict.fromkeys(filter(None, names)))


def bracketed(text: str) -> tuple[str, ...]:
    """Return the names in ["Mill 1", "Mill 2"] or [1, 2], and none for any other text."""
    match = _BRACKETED.fullmatch(text)
    return parts_of(match[match.lastindex or 0], re.compile("[,;|]")) if match else ()


def _spaced(text: str, known: Collection[str]) -> tuple[str, ...]:
    """Return the names in a list such as "1 2" or "M1 M2", and none for a name such as "Mill 1"."""
    parts = parts_of(text, re.compile(r"\s+"))
    stems = {part.rstrip("0123456789") for part in parts}
    are_alike = len(stems) == 1 and stems.isdisjoint(parts)
    return parts if len(parts) > 1 and (are_alike or all(part in known for part in parts)) else ()


def other_machines(table: Table, row: TableRow, known: Collection[str]) -> list[str]:
    """Return the machines in a row's columns of alternatives."""
    names: list[str] = []
    for index in table.columns_of("alternative"):
        text = table.name(row, index) if row.cells[index] != "" else "-"
        if is_yes(text):
            raise table.error(row, index, f"{shown(text)} is no machine")
        if text in known:
            names.append(text)
        elif not is_no(text) and text.casefold() not in ("0", "none", "n/a"):
            names += bracketed(text) or _spaced(text, known) or parts_of(text)
    return names


def machines_by_text(table: Table, named_elsewhere: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Return the machines that each text in the machine column stands for.

    A text is a list if it is in brackets, if its header says so, or if each part is a known machine or centre.
    """
    texts = sorted(table.names("machine"))
    known = {*named_elsewhere, *texts, *(name for text in texts for name in bracketed(text))}
    promises_lists = PROMISES_LISTS.search(table.header("machine"))
    machines, doubtful = {}, []
    for text in texts:
        parts = tuple(name_of(part) for part in _SEPARATOR.split(text))
        is_list = len(parts) > 1 and text not in named_elsewhere
        names = bracketed(text)
        inside = names[0] if len(names) == 1 else text if promises_lists and not is_list and not names else ""
        if inside not in named_elsewhere and not table.options.as_release and (spaced := _spaced(inside, known)):
            machines[text] = spaced
            table.diagnostics.is_read_anew = True
        elif names:
            machines[text] = names
        elif is_list and promises_lists and parts_of(text):
            machines[text] = parts_of(text)
        elif is_list and known.issuperset(parts):
            machines[text] = tuple(dict.fromkeys(parts))
        else:
            machines[text] = (from_text_cell(text),)
            if is_list and (re.search("[,;|]", text) or not known.isdisjoint(parts)):
                doubtful.append(text)
    if doubtful and not table.is_named("machine"):
        confirming = table.naming.format("machine", table.header("machine"))
        table.diagnostics.assume(
            f"{shown(doubtful[0])} is read as one machine; put alternatives in [brackets], or confirm with {confirming}"
        )
    return machines
