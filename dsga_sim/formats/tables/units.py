"""Units of time, and what a time is for, as headers and cells say them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.settings import SECONDS, TimeUnit

Per = float | Literal["order"]  # a time is for so many pieces, or for the whole order
UNITS: dict[str, TimeUnit] = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunde", "sekunden"), "s"),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hur", "std", "stunde", "stunden"), "h"),
    **dict.fromkeys(("d", "day", "days", "tag", "tage"), "d"),
    **dict.fromkeys(("seg", "segundo", "segundos", "seconde", "secondes", "secondi"), "s"),
    **dict.fromkeys(("minuto", "minutos", "minuti", "mn"), "min"),
    **dict.fromkeys(("hora", "horas", "heure", "heures", "ora", "ore"), "h"),
    **dict.fromkeys(("dias", "días", "jour", "jours", "giorno", "giorni"), "d"),
}
_OTHER_UNITS = {"ms", "week", "weeks", "wk", "month", "months", "shift", "shifts", "wochen"}
_UNITS_THAT_LEAD = ("horas", "heures", "ore", "minutos", "minuti")  # as in "Horas de preparación"
HEADERS_OF_THEIR_OWN = ("hours", "minutes", "stunden", "minuten", *_UNITS_THAT_LEAD)  # "min" alone is a minimum
_PIECES = re.compile(
    r"(pc|pce|piece|unit|part|item|ea|each|st|stk|stck|stueck|teile?|einheit"
    r"|pe[cç]a|pç|pieza|pza?|pièce|pezz[oi]|un|und|ud|unidade?|unité|unità)s?"
)
_GERMAN = re.compile(
    r"zeit|dauer|ruest|arbeit|aufwand|lauf|fertig|maschin|vorgabe|einricht|liege|warte|stueck|\bstk\b|\bsoll\b"
    r"|\b(te|tr|in|pro|je)\b|faellig|termin\b|freigabe"
)
_WHOLE = re.compile(r"order|lot|batch|job|op|operation|total|fixed|auftrag|los|charge")
_PER = re.compile(r"(?:/|\b(?:per|pro|je|por|par)(?![a-z]))([^()\[\]]*)")
_AMOUNT = re.compile(r"qty|quantity|output|throughput|kg|t|tons?|lbs?|l|lit(re|er)s?|(bottle|case|sheet|boxe|pack)s")
_MONEY = re.compile(r"[$€£]|\b(cost|price|eur|usd|gbp|labou?r|burden|wage|kosten|custo|costo|coût)", re.I)
_OF_ONE_PIECE = re.compile(
    r"(unit|cycle|piece) ?time|(stueck|einzel|takt|zyklus)zeit|te\b|(tempo|tiempo|temps) (de |di )?(unit|ciclo|cycle)"
)
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "_": " "})


class TimeBasis(NamedTuple):
    """What a header or cell says about a time: its unit, and the number of pieces that it is for.

    The number is a rate if it counts the pieces that are made in one `unit`.
    """

    unit: TimeUnit | None = None
    per: Per | None = None
    is_rate: bool = False


def folded(text: str) -> str:
    """Return a text in lower case, without umlauts, and with spaces between the words of RunTime and run_time."""
    text = unicodedata.normalize("NFKC", text[:200])
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold().translate(_UMLAUTS)


def words_in(text: str) -> list[str]:
    """Return the runs of letters and digits in a text."""
    return re.findall(r"[^\W_]+", text)


def per_in(text: str) -> Per | None:
    """Return what a time is for, from a text such as "100 pcs", "1k", "piece" or "lot"; None for any other."""
    text = text.replace("hundred", "100").replace("thousand", "1000")
    text = re.sub(r"(?<=\d)[.,' ](?=\d{3})", "", text)  # thousands marks
    first = re.search(r"(?P<count>\d{1,9}(?:[.,]\d+)?)(?P<thousands> ?k\b)?|[^\W\d_]+", text)
    if not first:
        return None
    if first["count"]:
        count = float(first["count"].replace(",", "."))
        return count * (1000 if first["thousands"] else 1) or None
    if _PIECES.fullmatch(first[0]):
        return 1
    return "order" if _WHOLE.fullmatch(first[0]) else None


def without_per(text: str) -> tuple[str, Per | None]:
    """Return a folded text without its "per 100 pcs", and what that clause said."""
    clause = _PER.search(text)
    if not clause or (per := per_in(clause[1])) is None:
        return text, None
    unit = [word for word in words_in(clause[1])[1:] if word in UNITS]  # as in "time per piece in min"
    return " ".join([text[: clause.start()], *unit, text[clause.end() :]]), per


@lru_cache(maxsize=4096)
def basis_in_header(header: str) -> TimeBasis:
    """Return the basis in a header such as "Run time (min/piece)" or "hours". An unsupported unit is an error."""
    text, per = without_per(folded(header))
    divisor = _PER.search(text)
    is_rate = divisor and not UNITS.keys().isdisjoint(words_in(divisor[1]))
    amount = text[: divisor.start()] if divisor else text
    words = words_in(amount)
    if is_rate or _OTHER_UNITS.intersection(words) or re.search(r"(?<!:)\b(mm|min):(ss|sec)", text):
        raise InputError(f"the unit in {shown(header)} is not supported; give times in s, min, h, d or as h:mm")
    if per is None and _OF_ONE_PIECE.match(text):
        per = 1
    stands_alone = len(words) == 1 and per is None and words[0] not in HEADERS_OF_THEIR_OWN
    if not words or stands_alone or ":" in amount.rstrip(": "):
        return TimeBasis(None, per)
    outside, *inside = map(words_in, re.split(r"[(\[]", amount, maxsplit=1))
    places = [words[-1], *outside[1:][-1:], *(word for each in inside for word in each[:1])]
    places += [word for word in words[:1] if word in _UNITS_THAT_LEAD]
    return TimeBasis(next((UNITS[word] for word in places if word in UNITS), None), per)


@lru_cache(maxsize=4096)
def rate_in(text: str, is_rate: bool = False) -> TimeBasis | None:
    """Return the basis in a text such as "Run rate (pcs/h)" or "Units per minute"; None for any other.

    If the text `is_rate` for certain, it need not say what is counted.
    """
    text = folded(text)
    if short := re.search(r"\b[up]p([hm])\b", text):
        return TimeBasis(UNITS[short[1]], is_rate=True)
    divisor = _PER.search(text)
    unit = next((UNITS[word] for word in words_in(divisor[1])[:1] if word in UNITS), None) if divisor else None
    if not divisor or not unit or _MONEY.search(text):
        return None
    counted = words_in(text[: divisor.start()])[-1:]
    if is_rate or any(_PIECES.fullmatch(word) or _AMOUNT.fullmatch(word) for word in counted):
        return TimeBasis(unit, is_rate=True)
    return None


def without_standard(header: str) -> str:
    """Return a header without a "Std" that means standard. It means hours in brackets, or beside a German word."""
    text = folded(header)
    outside, *inside = re.split(r"(?=[(\[])", text, maxsplit=1)
    if _GERMAN.search(text) or not re.search(r"\bstd\b", outside):
        return header
    return re.sub(r"\bstd\b\.?", "", outside) + "".join(inside)


@lru_cache(maxsize=4096)
def basis_in_cell(cell: str) -> TimeBasis | None:
    """Return the basis in a cell that holds only a unit, such as "MIN" or "[h/100]"; None for any other."""
    text, per = without_per(folded(cell))
    words = words_in(text)
    return TimeBasis(UNITS[words[0]], per) if len(words) == 1 and words[0] in UNITS else None


def smallest(units: Iterable[TimeUnit | None]) -> TimeUnit | None:
    """Return the smallest of the units, or None if none is stated."""
    stated = set(units)
    return next((unit for unit in get_args(TimeUnit) if unit in stated), None)


class UnitConverter:
    """Converts times to the shop's unit: the scenario's, or else one that a header or cell gives."""

    def __init__(self, unit: TimeUnit | None, start: datetime | None = None) -> None:
        self.unit = unit
        self.start = start
        self.is_given = unit is not None
        self._assumed = self._bare = False

    def convert(self, number: float, unit: TimeUnit | None) -> float:
        """Return a number of `unit` in the shop's unit."""
        if not unit:
            return self.bare(number)
        return number if unit == self.unit else self.from_seconds(number * SECONDS[unit])

    def from_seconds(self, seconds: float) -> float:
        """Return seconds in the shop's unit, which becomes hours if there is none yet."""
        if self.unit is None:
            self.unit = "h"
            self._assumed = True
        self._require_agreement()
        value = seconds / SECONDS[self.unit]
        return int(value) if value % 1 == 0 else value

    def bare(self, number: float) -> float:
        """Return a number that has no unit as it is, and remember that there was one."""
        self._bare |= bool(number)
        self._require_agreement()
        return number

    def adopt(self, unit: TimeUnit | None) -> None:
        """Make this unit the shop's, if it has none."""
        self.unit = self.unit or unit

    def _require_agreement(self) -> None:
        """Refuse numbers with no unit once the shop's unit had to be assumed."""
        if self._assumed and self._bare:
            raise InputError(
                "times with a unit, or such as 1:30, stand beside plain numbers, whose unit is not known; "
                'give --time-unit (in a scenario: time_unit = "min", or s, h, d)'
            )
