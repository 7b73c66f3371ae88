"""When machines are open, and how dates map to the shop's times."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple, get_args
from warnings import warn

from dsga_sim.model.errors import InputError, InputWarning, require_choice, shown
from dsga_sim.model.settings import SECONDS, Shifts, TimeUnit, Weekday
from dsga_sim.model.shop import Moment

Span = tuple[float, float]
_DAY = 86400
_LONGEST_BREAK = 2 * 3600
_WEEKDAYS = get_args(Weekday)


class Clock(NamedTuple):
    """Converts between wall-clock dates and times since `start`.

    Every day has 24 hours, also when the clocks change.
    """

    start: datetime | None
    unit: TimeUnit | None

    def time(self, moment: Moment) -> float:
        """Return a date as a time since `start`. A number is returned as it is."""
        if not isinstance(moment, datetime):
            return moment
        start, seconds = self.anchor(f"the date {moment:%Y-%m-%d %H:%M}")
        return (moment - start).total_seconds() / seconds

    def date(self, time: float) -> datetime:
        """Return the date of a time, to the second, or the last date that Python has for a time beyond it."""
        start, seconds = self.anchor("a date")
        try:
            return datetime.combine(start.date(), start.time()) + timedelta(seconds=round(time * seconds))
        except OverflowError:
            return datetime.max.replace(microsecond=0)

    def anchor(self, needed_for: str) -> tuple[datetime, int]:
        """Return the date of time zero, and the seconds in one unit of time.

        If either is not set, raise an InputError that begins with `needed_for`.
        """
        if self.start is None or self.unit is None:
            raise InputError(
                f"{needed_for} needs the shop's start and time unit; set start = 2027-01-04T06:00:00 and "
                'time_unit = "min" (or s, h, d) in the scenario, or give --start and --time-unit'
            )
        return self.start, SECONDS[self.unit]


class Calendar(NamedTuple):
    """The hours of a machine or a crew member.

    It is open in `windows`, which repeat every `period` (0: always open), and in `overtime`, except during `outages`.
    """

    period: float = 0
    windows: tuple[Span, ...] = ()
    outages: tuple[Span, ...] = ()

    @property
    def overtime(self) -> tuple[Span, ...]:
        """The spans in which it is open besides its windows, in order."""
        return ()

    def with_spans(self, outages: Iterable[Span], overtime: Iterable[Span]) -> Calendar:
        """Return the same shifts with these outages and this overtime. Without shifts, overtime adds nothing."""
        fields = self.period, self.windows, merged(outages)
        if not self.period or not (extra := merged(overtime)):
            return Calendar(*fields)
        calendar = _CalendarWithOvertime(*fields)
        calendar.spans = extra
        return calendar


class _CalendarWithOvertime(Calendar):
    """A calendar that keeps its overtime beside the three fields, because programs unpack those."""

    spans: tuple[Span, ...] = ()

    @property
    def overtime(self) -> tuple[Span, ...]:
        return self.spans

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calendar) and (*self, self.overtime) == (*other, other.overtime)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((*self, self.overtime))

    def __repr__(self) -> str:
        return f"{Calendar(*self)!r} with overtime {self.overtime}"


def open_time(calendar: Calendar | None, start: float, end: float) -> float:
    """Return how long a calendar is open between two times. None stands for one that is always open."""
    if calendar is None:
        return end - start

    def in_shift_before(time: float) -> float:
        if not calendar.period:
            return time
        periods, rest = divmod(time, calendar.period)
        return sum(periods * (high - low) + min(max(rest, low), high) - low for low, high in calendar.windows)

    def in_shift(low: float, high: float) -> float:
        return in_shift_before(high) - in_shift_before(low)

    def with_overtime(low: float, high: float) -> float:
        extra = _within(calendar.overtime, low, high)
        return in_shift(low, high) + sum(closes - opens - in_shift(opens, closes) for opens, closes in extra)

    return with_overtime(start, end) - sum(with_overtime(*span) for span in _within(calendar.outages, start, end))


def end_of_night(calendar: Calendar, midnight: float) -> float:
    """Return when a night shift ends that runs through this midnight of a weekly calendar, or else that midnight."""
    period = calendar.period
    phase = midnight % period if period else 0
    windows = merged((low + lap, high + lap) for lap in (-period, 0, period) for low, high in calendar.windows)
    nights = (
        high for low, high in windows if low < phase < high and high - low < period / 7 and high - phase <= period / 14
    )
    return midnight + next(nights, phase) - phase


def _within(spans: Sequence[Span], start: float, end: float) -> Iterator[Span]:
    """Yield the parts of these ordered spans that lie between two times."""
    for number in range(bisect_right(spans, start, key=itemgetter(1)), len(spans)):
        low, high = spans[number]
        if low >= end:
            return
        yield max(low, start), min(high, end)


def merged(spans: Iterable[Span]) -> tuple[Span, ...]:
    """Return the spans in order, with those that touch or overlap joined."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return tuple(result)


def shift_calendar(shifts: Shifts, clock: Clock) -> Calendar:
    """Return the repeating calendar that a [[shifts]] section describes."""
    if shifts.period is not None:
        for opens, closes in shifts.open or ():
            if closes <= opens or opens >= shifts.period:
                raise InputError(
                    f"open = [{opens:g}, {closes:g}] must start within the period and end after it starts; "
                    "for a night shift, let it end past the period"
                )
        return _repeating_calendar(shifts.period, shifts.open or (), 1)
    start, seconds = clock.anchor("a shift with days and hours")
    monday = -(start.weekday() * _DAY + start.hour * 3600 + start.minute * 60 + start.second)
    spans, by_day = [], _hours_by_day(shifts)
    if len(by_day) < len(_WEEKDAYS) or isinstance(shifts.hours, dict):
        for stretches in dict.fromkeys(map(tuple, by_day.values())):
            _warn_of_a_broken_night(stretches)
    for day, texts in by_day.items():
        midnight = monday + _WEEKDAYS.index(day) * _DAY
        spans += [(midnight + opens, midnight + closes) for opens, closes in map(_parse_hours, texts)]
    return _repeating_calendar(7 * _DAY, spans, seconds)


def _warn_of_a_broken_night(texts: Sequence[str]) -> None:
    """Warn of hours that follow a break after midnight, as they are on the listed day and not on the next."""
    for before, after in pairwise(texts):
        (opens, closes), (resumes, _) = _parse_hours(before), _parse_hours(after)
        if resumes < opens and 0 <= resumes + _DAY - closes <= _LONGEST_BREAK:
            warn(
                f"shifts: {shown(after)} is on the listed day, and not in the night that {shown(before)} begins; for "
                f'that night write "{after} +1", or else list it first',
                InputWarning,
                1,
            )


def _hours_by_day(shifts: Shifts) -> dict[str, list[str]]:
    """Return the opening hours of each weekday, as they were written."""
    if not isinstance(shifts.hours, dict):
        days = _WEEKDAYS if shifts.days is None else shifts.days
        return dict.fromkeys(days, ["00:00-24:00"] if shifts.hours is None else shifts.hours)
    by_day: dict[str, list[str]] = {}
    for days_text, hours in shifts.hours.items():
        for day in weekdays_in(days_text):
            if day in by_day:
                raise InputError(f"hours: {day} is named twice; give each day one list of hours")
            by_day[day] = hours
    return by_day


def weekdays_in(text: str) -> list[str]:
    """Return the days of a text such as "fri", "mon-thu" or "mon,wed". A range may run through the weekend."""
    days = []
    for part in text.lower().split(","):
        ends = [end.strip() for end in re.split("[-\u2013]", part, maxsplit=1)]
        for end in ends:
            require_choice("day", end, _WEEKDAYS)
        first = _WEEKDAYS.index(ends[0])
        last = _WEEKDAYS.index(ends[-1])
        days += [_WEEKDAYS[(first + offset) % 7] for offset in range((last - first) % 7 + 1)]
    return days


def ever_open_together(one: Calendar, other: Calendar) -> bool:
    """Say whether two calendars' shifts ever overlap.

    They do exactly if they overlap modulo the greatest common divisor of their periods.
    """
    if not one.period or not other.period:
        return True
    first, second = _as_fraction(one.period), _as_fraction(other.period)
    common = first / (first / second).numerator
    for opens, closes in (map(_as_fraction, window) for window in one.windows):
        for other_opens, other_closes in (map(_as_fraction, window) for window in other.windows):
            lag = (other_opens - opens) % common
            if lag < closes - opens or lag + other_closes - other_opens > common:
                return True
    return False


def _as_fraction(time: float) -> Fraction:
    return Fraction(time).limit_denominator(10**9)


def _repeating_calendar(period: float, spans: Iterable[Span], per_unit: int) -> Calendar:
    """Return the calendar that repeats these spans, with all times divided by `per_unit`.

    Spans are folded into one period, so what runs past its end is open at its beginning.
    """
    pieces: list[Span] = []
    for opens, closes in spans:
        period_start = opens // period * period
        opens, closes = opens - period_start, closes - period_start
        pieces.append((opens, min(closes, period)))
        if closes > period:
            pieces.append((0, min(round(closes - period, 12), period)))
    windows = merged(pieces)
    if windows == ((0, period),):
        return Calendar()
    return Calendar(period / per_unit, tuple((opens / per_unit, closes / per_unit) for opens, closes in windows))


def _parse_hours(text: str) -> Span:
    """Return a text such as "06:00-14:00" as seconds from midnight.

    Hours that end before they begin are a night shift, which ends the next day.
    With "+1" at the end, they begin on the next day.
    """
    hour = r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*"
    if not (match := re.fullmatch(f"{hour}[-\u2013]{hour}(\\+ ?1)?", text)):
        raise InputError(f'hours {shown(text)} cannot be read; write them as "06:00-14:00"')
    opens, closes = (int(match[first]) * 3600 + int(match[first + 1]) * 60 + _DAY * bool(match[5]) for first in (1, 3))
    return opens, closes if closes > opens else closes + _DAY
