"""The `values` option: what the words in a column mean, such as a weight of 10 for "Rush"."""

import re
from collections.abc import Mapping, Sequence

from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import Cell, TableRow

Meanings = Mapping[str, float | str]
PRIORITY = re.compile(r"prio|urgen|dringlich", re.I)
HOW_TO_SAY = "--value {0}:WORD=VALUE (in a scenario: values = {{ {0} = {{ WORD = VALUE }} }} under [shop])"


def _key(cell: Cell) -> str:
    return name_of(cell).casefold()


def column_with(
    field: str, meanings: Meanings, headers: Sequence[str], rows: Sequence[TableRow], free: Sequence[int]
) -> int | None:
    """Return the free column that these words are meant for, or None unless exactly one could be.

    That is a column which they mostly fill or, for a weight, one of priorities.
    """
    words = {key for key in map(_key, meanings) if any(map(str.isalpha, key))}

    def is_filled(index: int) -> bool:
        cells = [_key(row.cells[index]) for row in rows if row.cells[index] != ""]
        return 2 * sum(cell in words for cell in cells) > len(cells)

    priorities = [index for index in free if field == "weight" and PRIORITY.search(headers[index])]
    found = list(filter(is_filled, free)) or priorities
    found = [index for index in found if index in priorities] or found
    return found[0] if len(found) == 1 else None


def translate(rows: Sequence[TableRow], index: int, meanings: Meanings) -> None:
    """Replace the words in a column by what they mean, whatever their case. Other cells stay as they are."""
    by_key = {_key(word): value for word, value in meanings.items()}
    for row in rows:
        row.cells[index] = by_key.get(_key(row.cells[index]), row.cells[index])
