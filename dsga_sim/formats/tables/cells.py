"""Names, numbers, durations and dates, as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from dsga_sim.formats.tables.sheets import Cell
from dsga_sim.formats.tables.units import UNITS
from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.in_code import Day
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.settings import SECONDS, clean_name, to_date

_PLAIN = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?P<group>[.,\s'\u2019])[0-9]{3}(?:(?P=group)[0-9]{3})*(?P<point>[.,][0-9]*)?"
)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CLOCK = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
_WITH_UNIT = re.compile(r"(.*[0-9])\s*([a-zA-Z]+)\.?")
_PART = re.compile(r"([0-9][0-9.,]*)\s*([a-zA-Z]+)[.,\s]*")  # of "1h 30m", or the days of "1 days 02:00:00"
_ISO_DURATION = re.compile(r"P(?=.*[0-9])(\d+D)?(?:T(\d+(?:\.\d+)?H)?(\d+M)?(\d+(?:\.\d+)?S)?)?")
_DATE = re.compile(
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<second>\d\d?|[a-z]{3,9})[-/., ]+(?P<third>\d{1,4})"
    r"(?:[\sT,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?)?",
    re.I | re.A,
)
_OTHER_MARK = {".": ",", ",": "."}
DAY_NUMBERS = range(36_526, 73_051)  # the days of this century, as a spreadsheet counts them from 1899
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def name_of(cell: Cell) -> str:
    """Return a cell as a name. A whole number that a spreadsheet stored as 1.0 is the name "1"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = clean_name(str(cell))
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def _seconds_in(unit: str) -> int:
    return SECONDS[UNITS[unit.lower()]]


def elapsed(moment: date) -> timedelta | None:
    """Return the duration that a date in 1900 or 1904 stands for, or None for any other date.

    A spreadsheet counts days from one of those years, so 26 hours in a cell formatted h:mm arrive as a date.
    """
    if moment.year not in (1900, 1904):
        return None
    zero = datetime(1904, 1, 1)
    if moment.year == 1900:  # which spreadsheets take for a leap year
        zero = datetime(1899, 12, 31 if moment.month < 3 else 30)
    return datetime.combine(moment, moment.time() if isinstance(moment, datetime) else time()) - zero


def _decimal_mark_in(text: str) -> str | None:
    """Return the mark that this text shows to be the decimal one, or None if it does not show that."""
    if _EITHER.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped["point"][0] if grouped["point"] else _OTHER_MARK.get(grouped["group"])
    if _PLAIN.fullmatch(text):
        return next((mark for mark in ",." if mark in text), None)
    return None


def _date_order_in(text: str) -> str | None:
    """Return "dmy" or "mdy" if the text shows which it is: a number above 12 can only be the day."""
    parts = _DATE.fullmatch(text)
    if not parts or len(parts["first"]) > 2 or not (parts["first"] + parts["second"]).isdigit():
        return None
    if int(parts["first"]) > 12:
        return "dmy"
    return "mdy" if int(parts["second"]) > 12 else None


def _at_time_of_day(day: datetime, parts: re.Match[str]) -> datetime:
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"].lower() == "pm" else 0)
    if hour == 24:
        day += timedelta(days=1)
        hour = 0
    seconds = float((parts["seconds"] or "0").replace(",", "."))
    return day.replace(hour=hour, minute=int(parts["minute"])) + timedelta(seconds=seconds)


class Notation:
    """How one table writes numbers and dates. What a single cell leaves open, the others or the user settle."""

    def __init__(self, cells: Iterable[Cell], delimiter: str, decimal: str | None, date_order: str | None) -> None:
        texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit() and len(cell) < 60}
        marks = {mark for text in texts if (mark := _decimal_mark_in(text))}
        orders = {order for text in texts if (order := _date_order_in(text))}
        self.decimal = decimal or (next(iter(marks)) if len(marks) == 1 else None)
        self.date_order = date_order or (next(iter(orders)) if len(orders) == 1 else None)
        self._mixed = len(orders) > 1
        self._point_by_default = delimiter != ";" and not marks

    def number(self, cell: Cell, lowest: float = 0) -> float:
        """Return the number in a cell, which must lie between `lowest` and the largest time."""
        if cell == "":
            raise InputError("the cell is empty; fill it in")
        value = self._parse(cell) if isinstance(cell, str) else cell
        is_nan = isinstance(value, float) and math.isnan(value)
        if is_nan or isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{shown(cell)} is not a number; write one, such as 2.5")
        if not lowest <= value <= MAX_TIME:
            raise InputError(f"{shown(cell)} is out of range; write a number from {lowest:g} to {MAX_TIME:.0e}")
        return int(value) if value % 1 == 0 else value

    def _parse(self, text: str) -> float:
        """Return the number in a text, or NaN if it is none."""
        if len(text) < 16 and text.isascii() and text.isdigit():
            return int(text)
        if _EITHER.fullmatch(text):
            decimal = self.decimal or ("." if self._point_by_default and "." in text else None)
            if not decimal:
                raise InputError(
                    f"{shown(text)} could have a decimal mark or a thousands mark; say which mark is the decimal one "
                    'with --decimal (in a scenario: decimal = "," or "." under [shop])'
                )
            return float(re.sub("[.,]", "." if decimal in text else "", text))
        grouped = _GROUPED.fullmatch(text)
        if grouped and not (grouped["point"] or "").startswith(grouped["group"]):
            text = text.replace(grouped["group"], "")
        return float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else math.nan

    def seconds(self, cell: Cell) -> float | None:
        """Return the seconds of a duration that brings its own unit, or None for any other cell.

        Such durations are 1:30 (hours and minutes), "1h 30m", PT1H30M and a spreadsheet's time.
        """
        if isinstance(cell, date):
            cell = elapsed(cell) or cell
        if isinstance(cell, time):
            cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
        if isinstance(cell, timedelta):
            return self.number(round(cell.total_seconds(), 3))
        if not isinstance(cell, str) or cell.isdigit() or len(cell) > 60:
            return None
        if iso := _ISO_DURATION.fullmatch(cell):
            return sum(self.number(float(part[:-1])) * _seconds_in(part[-1]) for part in iso.groups() if part)
        if (total := self._sum_of_parts(cell)) is not None:
            return total
        if (parts := _WITH_UNIT.fullmatch(cell)) and parts[2].lower() in UNITS:  # such as "1 200 min"
            return self.number(parts[1]) * _seconds_in(parts[2])
        return None

    def _sum_of_parts(self, text: str) -> float | None:
        """Return the seconds in a text such as "1h 30m" or "1 days 02:00:00", or None for any other."""
        total = 0.0
        while (part := _PART.match(text)) and part[2].lower() in UNITS:
            total += self.number(part[1]) * _seconds_in(part[2])
            text = text[part.end() :]
            if not text:
                return total
        if clock := _CLOCK.fullmatch(text):
            return total + int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3] or 0)
        return None

    def date(self, cell: Cell) -> datetime | None:
        """Return the date in a cell, or None if it does not look like one."""
        if isinstance(cell, date):
            return to_date(cell)
        if not isinstance(cell, str) or len(cell) > 60 or _GROUPED.fullmatch(cell):
            return None
        if not (parts := _DATE.fullmatch(" ".join(cell.split()))):
            return to_date(cell) if re.match(r"\d{4}-\d\d-\d\d", cell) else None
        try:
            year, month, day = self._year_month_day(parts)
            if year < 100:
                year += 2000
            if parts["hour"] is None:
                return Day(year, month, day)
            return _at_time_of_day(datetime(year, month, day), parts)
        except InputError:
            raise
        except ValueError, OverflowError:
            raise InputError(f"{shown(cell)} is not a date that exists; write it as 2027-02-05 14:30") from None

    def _year_month_day(self, parts: re.Match[str]) -> tuple[int, int, int]:
        words = parts.group("first", "second", "third")
        first, second, third = (int(word) if word.isdigit() else _MONTHS.index(word[:3].lower()) + 1 for word in words)
        if words[0].isalpha():
            return third, first, second
        if len(words[0]) == 4:
            return first, second, third
        if words[1].isalpha() or self.date_order == "dmy":
            return third, second, first
        if self.date_order == "mdy":
            return third, first, second
        if self._mixed:
            raise InputError("some dates here have the day first and some the month; write all as 2027-02-05")
        if parts["mark"] == "." or first == second:
            return third, second, first
        raise InputError(
            f"in {shown(parts[0])}, day and month cannot be told apart; say which comes first with --date-order dmy "
            'or mdy (in a scenario: date_order = "dmy" under [shop]), or write dates as 2027-02-05'
        )
