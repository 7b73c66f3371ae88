"""A cell that lists the machines on which an operation can be done."""

import re
from collections.abc import Collection

from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import shown

_SEPARATOR = re.compile(r"[,;|/]| or | oder ")
_PROMISES_LISTS = re.compile("eligible|alternative|possible|compatible|usable|candidate", re.I)
_BRACKETED = re.compile(r"\[([^\[\]]+)\]|\{([^{}]+)\}|\(([^()]+,[^()]*)\)")


def parts_of(text: str, separator: re.Pattern[str] = _SEPARATOR) -> tuple[str, ...]:
    """Return the distinct names in a list, without their quotation marks."""
    names = (name_of(part.strip().strip("'\"")) for part in separator.split(text))
    return tuple(dict.fromkeys(filter(None, names)))


def bracketed(text: str) -> tuple[str, ...]:
    """Return the names in ["Mill 1", "Mill 2"] or [1, 2], and none for any other text."""
    match = _BRACKETED.fullmatch(text)
    return parts_of(match[match.lastindex or 0], re.compile("[,;|]")) if match else ()


def machines_by_text(table: Table, named_elsewhere: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Return the machines that each text in the machine column stands for.

    A text is a list if it is in brackets, if its header says so, or if each part is a known machine or centre.
    """
    texts = sorted(table.names("machine"))
    known = {*named_elsewhere, *texts, *(name for text in texts for name in bracketed(text))}
    promises_lists = _PROMISES_LISTS.search(table.header("machine"))
    machines, doubtful = {}, []
    for text in texts:
        parts = tuple(name_of(part) for part in _SEPARATOR.split(text))
        is_list = len(parts) > 1 and text not in named_elsewhere
        if names := bracketed(text):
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
