"""A table of text, which the terminal, the page and a notebook each lay out in their own way."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

# A column's values, and the function that formats each.
Column = tuple[Sequence[Any], Callable[[Any], str]]


class TextTable(NamedTuple):
    """A table whose cells are already formatted, and where it is to be shown."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    in_terminal: bool = True
    on_page: bool = True
    leads: bool = False  # it stands at the top of the page, and can be searched
    keys: Sequence[Sequence[object]] = ()  # the values behind the rows, by which the page sorts them


def table_of(title: str, columns: Mapping[str, Column], **placing: bool) -> TextTable:
    """Return the table with these columns, by header. `placing` sets `in_terminal`, `on_page` or `leads`."""
    texts = [list(map(text, values)) for values, text in columns.values()]
    keys = list(zip(*(values for values, _ in columns.values()), strict=True))
    return TextTable(title, list(columns), list(zip(*texts, strict=True)), keys=keys, **placing)
