"""What a reader left out and what it assumed, so that the user can be told of all of it."""

from collections.abc import Collection, Sequence
from warnings import warn

from dsga_sim.formats.tables.columns import normalised
from dsga_sim.formats.tables.sheets import Sheet
from dsga_sim.model.errors import InputWarning, listed, shown

ROWS = "rows"  # to `ignore`, the name of all that is said about single rows
EVERYTHING = "*"
_ACCEPT = "Accept that with --ignore NAME (or rows, or '*' for all)"
_OR_NAME = 'If a column is meant, name it instead, as in --column due="HEADER"'
_MOST_NAMED = 40


class ReadDiagnostics:
    """Collects notes and warnings while a file is read. The user accepts warnings by the names in `ignore`."""

    def __init__(self, ignore: Collection[str] = ()) -> None:
        self.notes: list[str] = []  # all of it, and how the rest was understood
        self.is_read_anew = False  # whether release 2 may have read another shop
        self.translated: set[str] = set()  # the fields whose words the `values` option has replaced
        self._ignored = {normalised(name) or name for name in ignore}
        self._left_out: list[str] = []
        self._assumed: list[str] = []
        self._has_unknown_columns = False

    def ignores(self, name: str | None) -> bool:
        """Say whether the user wants a column or sheet of this name left unused."""
        return bool(self._ignored and name) and (normalised(name or "") or name) in self._ignored

    def _accepts(self, name: str | None) -> bool:
        """Say whether the user needs no warning that this part was not used."""
        return EVERYTHING in self._ignored or self.ignores(name)

    def note(self, sheet: Sheet, text: str) -> None:
        """Record how a sheet was understood, with no warning."""
        self.notes.append(f"{sheet.title}: {text}" if sheet.title else text)

    def leave_columns(self, sheet: Sheet, reasons: dict[str, str]) -> None:
        """Record columns that were not used. `reasons` has each header, with an empty reason if it is unknown."""
        texts = {header: _with_reason(shown(header), reason) for header, reason in reasons.items()}
        if texts:
            self.note(sheet, f"ignored columns: {', '.join(texts.values())}")
        if unaccepted := [text for header, text in texts.items() if not self._accepts(header)]:
            self._has_unknown_columns |= not all(reasons.values())
            noun = "column" if len(unaccepted) == 1 else "columns"
            self._left_out.append(f"{noun} {listed(unaccepted, _MOST_NAMED)}{_within(sheet)}")

    def leave_sheet(self, sheet: Sheet, reason: str = "") -> None:
        """Record a sheet that was not used."""
        text = _with_reason(f"hidden {sheet.title}" if sheet.hidden else sheet.title, reason)
        self.notes.append(f"ignored {text}")
        if not self._accepts(sheet.name):
            self._left_out.append(text)

    def leave_rows(self, sheet: Sheet, numbers: Sequence[int], what: str) -> None:
        """Record rows that were not used, if there are any. `what` says what they hold."""
        if numbers:
            self.leave_out(f"{what} ({_rows(sheet, numbers)})")

    def leave_out(self, text: str) -> None:
        """Record that something smaller than a column was not used."""
        self.notes.append(f"ignored {text}")
        if not self._accepts(ROWS):
            self._left_out.append(text)

    def assume(self, text: str) -> None:
        """Record an assumption. The text says how to confirm or change it."""
        self.notes.append(text)
        if EVERYTHING not in self._ignored:
            self._assumed.append(text)

    def assume_of_rows(
        self, sheet: Sheet, numbers: Sequence[int], what: str, mend: str = "accept that with --ignore rows"
    ) -> None:
        """Record an assumption about some rows, if there are any. `mend` says how to confirm or change it."""
        if numbers:
            text = f"{what} ({_rows(sheet, numbers)})"
            self.notes.append(text)
            if not self._accepts(ROWS):
                self._assumed.append(f"{text}; {mend}")

    def warn(self, source: object, mend: str | None = None) -> None:
        """Give one warning for all that was not used and one for all that was assumed.

        `mend` replaces the usual advice.
        """
        if self._left_out:
            mend = mend or (f"{_ACCEPT}. {_OR_NAME}" if self._has_unknown_columns else _ACCEPT)
            warn(f"{source}: not used: {'; '.join(self._left_out)}. {mend}.", InputWarning, 1)
        if self._assumed:
            first, *others = dict.fromkeys(self._assumed)
            sentences = [first, *(text[0].upper() + text[1:] for text in others)]
            warn(f"{source}: {'. '.join(sentences)}.", InputWarning, 1)


def _with_reason(text: str, reason: str) -> str:
    return f"{text} ({reason})" if reason else text


def _within(sheet: Sheet) -> str:
    return f" of {sheet.title}" if sheet.title else ""


def _rows(sheet: Sheet, numbers: Sequence[int]) -> str:
    distinct = sorted(set(numbers))
    plural = "s" if len(distinct) > 1 else ""
    return f"{sheet.counted_in}{plural} {listed(distinct, 5)}{_within(sheet)}"
