"""Each row's start and end, from the several ways in which logs write them."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Any, NamedTuple

from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.sheets import Cell, TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import InputError
from dsga_sim.model.shop import Moment

UNREADABLE = "start or end cannot be read"
_AMBIGUOUS = ("--date-order", "--decimal", "--time-unit")  # a setting mends these, so they are no reason to drop a row
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+ ?(Z|[-+][\d:]+)")
_HALF_DAY = re.compile(r"(\d\d?)(:\d\d(?::\d\d)?) ?([ap])m", re.I)
_DAY_BEGINS = 6, 7, 5, 8, 4, 9, 3, 2, 1, 10, 11, 12  # the hours at which a night shift may end, the likeliest first
_BEGINS = ("start", "started", "begin", "resume", "resumed", "beginn")
_ENDS = ("complete", "completed", "end", "ended", "finish", "finished", "stop", "suspend", "pause", "ateabort", "ende")


class WorkInterval(NamedTuple):
    """The start and the end of the work in a row, as dates or as numbers."""

    row: TableRow
    start: Moment
    end: Moment


def or_none[Value](read: Callable[[TableRow, str], Value], row: TableRow, field: str) -> Value | None:
    """Return what `read` makes of a cell, or None if it cannot be read.

    An error that an option would mend is raised.
    """
    try:
        return read(row, field)
    except InputError as error:
        if any(setting in str(error) for setting in _AMBIGUOUS):
            raise
        return None


def date_and_time_columns(headers: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """Return the headers of a start or an end that has its date and its time of day in two columns."""
    found: dict[str, str] = {}
    for field in ("start", "end"):
        names = dict.fromkeys(headers[index] for tier in columns.likely(headers, field) for index in tier)
        names = {name: None for name in names if "actual" in name.casefold()} or names
        dates = [name for name in names if re.search("date|datum", name, re.I)]
        times = [name for name in names if name not in dates]
        if len(dates) == len(times) == 1 and (field not in given or columns.named([*names], given[field])):
            found |= {field: times[0], f"{field}_date": dates[0]}
    return found


def _on_day(day: datetime, seconds: float, began: Moment | None) -> datetime | None:
    """Return the moment so many seconds into a day.

    An end that would come before its work `began` is on the next day.
    """
    try:
        moment = datetime(day.year, day.month, day.day) + timedelta(seconds=seconds)
        is_past_midnight = isinstance(began, datetime) and moment < began
        return moment + timedelta(days=1) if is_past_midnight else moment
    except OverflowError:
        return None


class IntervalReader:
    """Reads the intervals of work in a log, from one row each or from pairs of rows.

    With `wall_clock`, an offset from UTC is dropped. Otherwise all times are put on the clock of the first.
    """

    def __init__(self, table: Table, wall_clock: bool) -> None:
        self._table = table
        self._wall_clock = wall_clock
        self._zone: tzinfo | None = None
        self.left_out: dict[int, str] = {}
        self.partners: dict[int, int] = {}  # for a row that begins an interval, the one that ends it

    def intervals(self) -> list[WorkInterval]:
        """Return the intervals that can be read, and note in `left_out` why the other rows cannot."""
        table = self._table
        if table.column.keys().isdisjoint({"start", "end"}) and self._has_transitions():
            table.require("job", "machine", "timestamp", "lifecycle")
            return self._paired_rows()
        table.column.pop("lifecycle", None)
        stamp = table.column.pop("timestamp", None)
        if stamp is not None and "start" in table.column and "timestamp" in columns.normalised(table.headers[stamp]):
            table.column.setdefault("end", stamp)  # beside a start, process mining's timestamp is the end
        table.require("job", "machine", "start", "end")
        return self._after_midnight([interval for row in table.rows if (interval := self._whole_row(row))])

    def _after_midnight(self, intervals: list[WorkInterval]) -> list[WorkInterval]:
        """Return the intervals with those of the early hours a day later, if they seem to carry their shift's date.

        That shows in orders whose rows go back in time, and do so no longer once they are moved.
        """
        table, routes = self._table, defaultdict(list)
        for row, start, _ in intervals:
            if isinstance(start, datetime) and self._since_midnight(row.cells[table.column["start"]]) is not None:
                routes[self._text(row, "job")].append(start)

        def moved(start: Any, hour: int) -> Any:
            return timedelta(days=isinstance(start, datetime) and start.hour < hour and start.year < datetime.max.year)

        def reversals(hour: int) -> int:
            pairs = (pair for route in routes.values() for pair in pairwise(route))
            return sum(second + moved(second, hour) < first + moved(first, hour) for first, second in pairs)

        hour = min(_DAY_BEGINS, key=reversals) if (as_written := reversals(0)) else 0
        if 2 * reversals(hour) >= as_written:
            return intervals
        table.diagnostics.assume(
            f"rows that start before {hour:02}:00 are put on the day after their date, as they seem to carry that of "
            "their night shift; if they do not, sort the rows by date and time"
        )
        return [
            WorkInterval(row, *(each + moved(start, hour) for each in (start, end))) for row, start, end in intervals
        ]

    def _has_transitions(self) -> bool:
        """Say whether a column tells if each row begins or ends work. A column of types may turn out to be that."""
        table = self._table
        if "lifecycle" not in table.column and "type" in table.column:
            words = set(map(columns.normalised, table.names("type")))
            if not words.isdisjoint(_BEGINS) and not words.isdisjoint(_ENDS):
                table.column["lifecycle"] = table.column.pop("type")
        return "lifecycle" in table.column

    def _whole_row(self, row: TableRow) -> WorkInterval | None:
        """Return the interval of a row that has both a start and an end, or None if it cannot be used."""
        if empty := [field for field in ("machine", "start", "end") if not self._table.has(row, field)]:
            self.left_out[row.number] = f"no {empty[0]}"
            return None
        start = self._moment(row, "start")
        end = self._moment(row, "end", start)
        if start is None or end is None:
            self.left_out[row.number] = UNREADABLE
            return None
        return WorkInterval(row, start, end)

    def _moment(self, row: TableRow, field: str, began: Moment | None = None) -> Moment | None:
        """Return a row's start, end or timestamp, or None if it cannot be read."""
        table = self._table
        cell = row.cells[table.column[field]]
        if zoned := self._without_zone(cell):
            return zoned
        dated_by = next((each for each in (f"{field}_date", "date", "start_date") if table.has(row, each)), None)
        if not dated_by or (seconds := self._since_midnight(cell)) is None:
            return or_none(table.moment, row, field)
        day = or_none(table.moment, row, dated_by)
        if not isinstance(day, datetime):
            return None
        return _on_day(day, seconds, None if dated_by == "end_date" else began)

    def _without_zone(self, cell: Cell) -> datetime | None:
        """Return a date that has an offset from UTC without that offset, and None for any other cell."""
        with suppress(ValueError, OverflowError):
            if isinstance(cell, str) and _ZONED.fullmatch(cell):
                cell = datetime.fromisoformat(re.sub(r" (?=[-+Z])", "", cell))
            if isinstance(cell, datetime) and cell.tzinfo:
                self._zone = self._zone or cell.tzinfo
                return (cell if self._wall_clock else cell.astimezone(self._zone)).replace(tzinfo=None)
        return None

    def _since_midnight(self, cell: Cell) -> float | None:
        """Return a time of day in seconds, and None for any other cell."""
        if isinstance(cell, str) and (clock := _HALF_DAY.fullmatch(cell)):
            hour = int(clock[1]) % 12 + 12 * (clock[3] in "pP")
            cell = f"{hour}{clock[2]}"
        try:
            return self._table.notation.seconds(cell)
        except InputError:
            return None

    def _paired_rows(self) -> list[WorkInterval]:
        """Return the intervals of a log that has one row for a start and another for an end.

        A row that ends work closes the earliest open one of its order and activity, on its machine if it has one.
        """
        begun: dict[tuple[object, ...], deque[WorkInterval]] = defaultdict(deque)
        intervals = []
        for moment, row, begins in self._transitions():
            order, activity, machine = (self._text(row, field) for field in ("job", "activity", "machine"))
            work = order, columns.normalised(activity)
            if begins:
                begun[*work, machine].append(WorkInterval(row, moment, moment))
            elif waiting := begun[*work, machine] or begun[*work, ""]:
                first = waiting.popleft()
                cells = [own if own != "" else other for own, other in zip(first.row.cells, row.cells, strict=False)]
                self.partners[first.row.number] = row.number
                if machine == "":
                    self.left_out[first.row.number] = "no machine"
                else:
                    intervals.append(WorkInterval(TableRow(first.row.number, cells), first.start, moment))
            else:
                self.left_out[row.number] = "it ends work that no row starts"
        self.left_out |= {each.row.number: "no row ends it" for waiting in begun.values() for each in waiting}
        return intervals

    def _text(self, row: TableRow, field: str) -> str:
        return self._table.name(row, field) if self._table.has(row, field) else ""

    def _transitions(self) -> list[tuple[Moment, TableRow, bool]]:
        """Return each row with its moment and whether it begins work, in order of time and then of the file."""
        table = self._table
        found = []
        for row in table.rows:
            word = columns.normalised(str(row.cells[table.column["lifecycle"]]))
            if word not in (*_BEGINS, *_ENDS):
                self.left_out[row.number] = "it neither starts nor ends work"
            elif not table.has(row, "timestamp") or (moment := self._moment(row, "timestamp")) is None:
                self.left_out[row.number] = UNREADABLE
            else:
                found.append((moment, row, word in _BEGINS))
        return sorted(found, key=lambda each: (isinstance(each[0], datetime), each[0]))
