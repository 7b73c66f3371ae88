"""A calendar as a table: who is open or closed, from when to when. Its rows become overtime and outages."""

import re
from datetime import datetime, time, timedelta

from dsga_sim.formats.calendar_entries import CalendarEntry, Kind
from dsga_sim.formats.shops.dated_rows import DatedRows, find_headers
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.sheets import Sheet, TableRow
from dsga_sim.formats.tables.units import folded, words_in
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import shown
from dsga_sim.model.in_code import Day
from dsga_sim.model.shop import Moment

_VOCABULARY = {
    "resource": "resource machine workcenter workcentre centre center wc workstation station equipment crew team "
    "member employee operator worker person staff who name maschine arbeitsplatz ressource mitarbeiter wer",
    "start": "start from begin starts startdate fromdate datefrom starttime fromtime firstday von beginn ab "
    "date day datum tag",
    "end": "end to until till through ends finish enddate todate dateto endtime totime lastday bis ende",
    # "Status" is missing on purpose: a repair order that is "open" opens no machine.
    "kind": "kind type what event category reason art typ grund",
}
_OPENS = {"overtime", "open", "extra", "ot", "ueberstunden", "mehrarbeit", "sonderschicht", "offen"}
_ABSENT = {"sick", "ill", "absent", "absence", "off", "leave", "vacation", "training", "krank", "urlaub"}
_DOWN = {"down", "downtime", "breakdown", "broken", "repair", "maintenance", "outage", "wartung", "stoerung"}
_SHUT = {"closed", "holiday", "shutdown", "feiertag", "geschlossen", "betriebsferien"}
_KINDS: dict[Kind, set[str]] = {"opens": _OPENS, "absent": _ABSENT, "down": _DOWN, "shut": _SHUT}
_NEGATIONS = {"no", "not", "cancelled", "canceled", "kein", "keine", "nicht"}
_EVERYONE = {"*", "all", "everyone", "everybody", "shop", "alle"}
_FREE_TEXT = re.compile("reason|grund", re.I)
_CALLED_SO = re.compile(r"[ck]alend", re.I)
_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d)(?::00)?\s*([ap]m)?", re.I)
_DAY = timedelta(days=1)


def _kind_in(text: str) -> Kind | None:
    """Return the kind that a text's words stand for, or None if they do not settle it."""
    words = {form for word in words_in(folded(text)) for form in (word, word.removesuffix("s"))}
    kinds = [kind for kind, known in _KINDS.items() if words & known]
    is_unclear = words & _NEGATIONS or ("opens" in kinds and len(kinds) > 1)
    return kinds[0] if kinds and not is_unclear else None


def _kind_of_sheet(sheet: Sheet) -> Kind | None:
    """Return the kind that a name such as "Absences" gives to a sheet's rows. "Open orders" gives none."""
    return _kind_in(re.sub(r"\b(open|extra|off)\b", "", folded(sheet.name or "")))


def holds_calendar(sheet: Sheet, context: ReadContext) -> bool:
    """Say whether a sheet has a resource and a start, and words or a name that open or close."""
    at, found = find_headers(sheet, _VOCABULARY | {"job": "job order workorder auftrag"}, context)
    is_called_so = bool(_CALLED_SO.search(sheet.name or ""))
    if not found.keys() >= {"resource", "start"} or ("job" in found and not is_called_so):
        return False
    if _kind_of_sheet(sheet) or (is_called_so and "kind" in found):
        return True
    cells = (cells[index] for _, cells in sheet.rows[at + 1 :] for index in found.get("kind", ()) if index < len(cells))
    return any(_kind_in(name_of(cell)) for cell in cells)


class CalendarSheet:
    """The rows of a calendar. Days that have no times count whole, from the first to the last."""

    def __init__(self, sheet: Sheet, context: ReadContext, named: bool, clock: Clock) -> None:
        self._rows = DatedRows(sheet, _VOCABULARY, context, named)
        self._table = self._rows.table
        self._clock = clock
        self._usual_kind = _kind_of_sheet(sheet)
        self._rows.require("resource", "start", *([] if self._usual_kind else ["kind"]))
        resources = self._rows.columns["resource"]
        # Beside a code, a name only describes it.
        codes = [index for index in resources if not self._table.headers[index].casefold().endswith("name")]
        self._resources = self._rows.columns["resource"] = codes or resources

    def entries(self) -> list[CalendarEntry]:
        """Return an entry for each row that can be read."""
        return self._rows.read(self._entry, "start", "end")

    def _entry(self, row: TableRow) -> CalendarEntry:
        table, kind = self._table, self._kind(row)
        names = tuple(table.name(row, index) for index in self._rows.filled(row, "resource"))
        if not names and kind in ("absent", "down"):
            raise table.error(row, self._resources[0], "the cell is empty; name a machine or a member, or write all")
        start, end = self._span(row)
        if self._clock.time(end) <= self._clock.time(start):
            raise table.error(row, None, "the end must come after the start")
        if kind == "opens" and isinstance(start, Day) and isinstance(end, Day):
            self._assume(row, "overtime with no time of day lasts all 24 hours; write its times")
        names = () if _EVERYONE.issuperset(map(str.casefold, names)) else names
        words = (word for at in self._rows.filled(row, "kind") for word in words_in(folded(table.name(row, at))))
        by_shift = isinstance(start, Day) and not {"shift", "shifts", "schicht"}.isdisjoint(words)
        return CalendarEntry(table.sheet.place(row.number), names, start, end, kind, by_shift)

    def _assume(self, row: TableRow, remark: str) -> None:
        self._table.diagnostics.assume(f"{self._table.sheet.place(row.number)}: {remark}")

    def _kind(self, row: TableRow) -> Kind:
        filled = self._rows.filled(row, "kind")
        words = [self._table.name(row, index) for index in filled]
        is_negated = any(_NEGATIONS.intersection(words_in(folded(each))) for each in words)
        # A reason is free text, and counts only where neither a kind nor the sheet's name says more.
        reasons = [word for word, at in zip(words, filled, strict=True) if _FREE_TEXT.match(self._table.headers[at])]
        stated = [_kind_in(word) for word in words if word not in reasons]
        hinted = next(filter(None, map(_kind_in, reasons)), None)
        if kind := next(filter(None, [*stated, None if is_negated else self._usual_kind, hinted]), None):
            if hinted and not any(stated) and (hinted == "opens") != (kind == "opens"):
                self._assume(row, f"the sheet's name counts, and not the reason {shown(reasons[0])}; add a column Kind")
            return kind
        said = f"{shown(words[0])} neither opens nor closes" if words else "the cell is empty"
        index = (filled or self._rows.columns["kind"])[0]
        raise self._table.error(row, index, f"{said}; write overtime, down, sick, holiday or closed")

    def _span(self, row: TableRow) -> tuple[Moment, Moment]:
        """Return a row's start and end. Each is a date, a time of day, or both, in one cell or in two."""
        (first, opens), (last, closes) = self._parts(row, "start"), self._parts(row, "end")
        of_start, of_end = self._rows.columns["start"][0], self._rows.columns.get("end", [None])[0]
        if first is None:
            raise self._table.error(row, of_start, "there is no date; write one as 2027-01-04 14:00")
        start = first if opens is None else _at(first, opens)
        if closes is not None:
            end = _at(first if last is None else last, closes)
            is_a_night = last is None and self._clock.time(end) < self._clock.time(start)
            return start, _at(first, closes + _DAY) if is_a_night else end
        if last is None:
            if not isinstance(start, Day):
                raise self._table.error(row, of_end, "there is no end; write one, if only a guess")
            if of_end is not None:
                self._assume(row, "with no end, only that day counts; write the last day")
            last = start
        if not isinstance(last, Day):
            return start, last
        if isinstance(start, Day) or self._clock.time(last) <= self._clock.time(start):
            return start, last + min(_DAY, last.max - last)
        # A spreadsheet keeps midnight as a bare date.
        self._assume(row, f"the end is taken as {last:%Y-%m-%d} at 00:00; give it a time of day, such as 23:59")
        return start, last

    def _parts(self, row: TableRow, field: str) -> tuple[Moment | None, timedelta | None]:
        """Return the first date and the first time of day in a field's columns."""
        filled = self._rows.filled(row, field)
        times = {at: each for at in filled if self._clock.start and (each := _time_of_day(row.cells[at])) is not None}
        dates = (self._rows.moment(row, index, self._clock) for index in filled if index not in times)
        return next(dates, None), next(iter(times.values()), None)


def _time_of_day(cell: object) -> timedelta | None:
    """Return the time since midnight in a cell such as 14:00 or 2:00 pm, or None for any other cell."""
    if isinstance(cell, timedelta):
        return cell if cell <= _DAY else None
    if isinstance(cell, time):
        return timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if not isinstance(cell, str) or not (parts := _TIME_OF_DAY.fullmatch(cell)) or int(parts[1]) > 24:
        return None
    hours = int(parts[1]) % 12 + 12 * (parts[3].lower() == "pm") if parts[3] else int(parts[1])
    return timedelta(hours=hours, minutes=int(parts[2]))


def _at(day: Moment, since_midnight: timedelta) -> Moment:
    """Return that time on a day. A plain number has no day, and stays as it is."""
    if not isinstance(day, datetime):
        return day
    midnight = datetime.combine(day.date(), time())
    return midnight + min(since_midnight, datetime.max - midnight)
