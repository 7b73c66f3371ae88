"""The column that says for each row how its run time is meant, such as "Min/Pc" or "Fixed Hrs"."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.units import UNITS, TimeBasis, basis_in_cell, folded, per_in, rate_in, words_in

_FIXED = re.compile(r"(fixed|fix|flat|total) ?([a-z]*)")
_ONLY_PER = re.compile(r"(per )?[\d.,' ]*(k )?[^\W\d_]*")  # such as "per 100 pcs" or "lot"
# The two-letter formats of a production standard: hours or minutes a piece, pieces an hour or a minute, fixed hours.
_CODES = {"hp": "h/pc", "mp": "min/pc", "ph": "pc/h", "pm": "pc/min", "hr": "fixed h"}
_OF_THE_RUN = re.compile(
    r"(run|prod|production|std|standard|rate|time|zeit)* ?(basis|format|method|type|units?|uom|einheit)"
)
_OF_ANOTHER_TIME = re.compile(r"set ?up|wait|move|queue|ruest")


@lru_cache(maxsize=4096)
def run_basis_in(cell: str, has_codes: bool = False) -> TimeBasis | None:
    """Return the basis in a cell such as "Min/Pc", "Pcs/Hr", "Fixed Hrs" or "per lot"; None for any other."""
    text = folded(cell).strip(" .")
    text = _CODES.get(text, text) if has_codes else text
    if (fixed := _FIXED.fullmatch(text)) and fixed[2] in ("", "time", *UNITS):
        return TimeBasis(UNITS.get(fixed[2]), "order")
    if basis := rate_in(text) or basis_in_cell(text):
        return basis
    per = per_in(text.removeprefix("per ")) if _ONLY_PER.fullmatch(text) else None
    return TimeBasis(None, per) if per else None


def has_codes(header: str, texts: Collection[str]) -> bool:
    """Say whether a column holds two-letter formats. "HR" alone is more likely the unit."""
    codes = {text.casefold() for text in texts} & _CODES.keys()
    return bool(codes - {"hr"}) or "format" in header.casefold()


def basis_column(headers: Sequence[str], rows: Sequence[TableRow], candidates: Sequence[int], run: int) -> int | None:
    """Return the column that gives both the unit of each run time and what it is for, if there is one.

    It is known by its values, and by its header or its place just after the column `run`.
    """
    for index in candidates:
        header = " ".join(words_in(folded(headers[index])))
        if _OF_ANOTHER_TIME.search(header) or not (index == run + 1 or _OF_THE_RUN.fullmatch(header)):
            continue
        texts = {name_of(cell) for cell in {row.cells[index] for row in rows}}
        coded = has_codes(header, texts)
        # Two letters may as well be a shift or a country, so without a header they must be several, and all be codes.
        filled = {text.casefold() for text in texts if text}
        coded = coded and bool(
            _OF_THE_RUN.fullmatch(header) or "format" in header or 1 < len(filled & _CODES.keys()) == len(filled)
        )
        bases = (run_basis_in(text, coded) for text in texts if len(text) < 30 and not text[:1].isdigit())
        if any(basis and basis.unit and (basis.per or basis.is_rate) for basis in bases):
            return index
    return None
