"""Conversion of the values that a program gives into the plain ones that a file would give."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, MappingView
from datetime import date, datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from dsga_sim.model.errors import InputError, shown


def plain(value: Any) -> Any:
    """Return the value with numpy's types replaced by Python's, and tuples and arrays by lists, at any depth."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]" if value.dtype == "datetime64[D]" else "datetime64[us]").item()
    if isinstance(value, np.floating):
        return float(str(value))  # so that a float32 of 0.1 stays 0.1
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {plain(key): plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray) and not value.ndim:
        return plain(value[()])
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(each) for each in value]
    return value


def as_name(what: str, value: object) -> str:
    """Return a text or a whole number as a name. In all these functions, `what` names the value in an InputError."""
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise InputError(f"{what} is {shown(value)}; give text or a whole number")
    return str(value)


def as_number(what: str, value: Any) -> float:
    """Return a finite number of any type as an int or a float."""
    if not isinstance(value, Real | Decimal) or not math.isfinite(value):
        raise InputError(f"{what} is {shown(value)}; give a finite number")
    return int(value) if isinstance(value, Integral) else float(plain(value))


def as_tuple(what: str, value: Any) -> tuple[Any, ...]:
    """Return any iterable but a text or a mapping as a tuple."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{what} is {shown(value)}; give a list or a tuple")
    return tuple(value)


def require_function(what: str, value: object) -> None:
    """Raise an InputError unless the value is None or can be called."""
    if value is not None and not callable(value):
        raise InputError(f"{what} is {shown(value)}; give a function")


def as_flag(what: str, value: object) -> bool:
    """Return the value as a bool. A text is refused, since "no" would count as true."""
    if isinstance(value, str):
        raise InputError(f"{what} is {shown(value)}; give True or False")
    return bool(value)


def keep_spelling(owner: object, given: Mapping[str, Any]) -> None:
    """Record on `owner` the fields as they were given, where making them plain changed them.

    Release 1 computed a store's digest from those values, so they are needed to open its stores.
    """
    spelling = {name: _copied(value) for name, value in given.items() if not _is_same(value, getattr(owner, name))}
    if spelling:
        object.__setattr__(owner, "_spelling", spelling)


def spelling_of(owner: object) -> dict[str, Any]:
    """Return the fields that `keep_spelling` recorded, by name."""
    return getattr(owner, "_spelling", {})


def _is_same(given: Any, made: Any) -> bool:
    """Say whether making a value plain left it, or each item of a tuple, the same object."""
    return given is made or (type(given) is tuple and all(map(operator.is_, given, made, strict=False)))


def _copied(value: Any) -> Any:
    """Return a copy that later changes to the caller's lists do not reach, and that can be pickled."""
    if type(value) in (list, tuple):
        return type(value)(map(_copied, value))
    return None if isinstance(value, Iterator | MappingView) else value


class Day(datetime):
    """A date that was given with no time of day. It is that day at 00:00, unless `due_time` says otherwise."""

    def __repr__(self) -> str:
        return repr(datetime.combine(self.date(), self.time()))


def as_moment(what: str, given: object) -> float | datetime:
    """Return a number as a time, and a date as a datetime with no time zone."""
    value = plain(given)
    if not isinstance(value, date | Real | Decimal) or value != value:  # NaN, or pandas' NaT
        raise InputError(f"{what} is {shown(given)}; give a number or a datetime, or leave it out")
    if not isinstance(value, date):
        return as_number(what, value)
    if not isinstance(value, datetime):
        return Day(value.year, value.month, value.day)
    if value.tzinfo:
        raise InputError(f"{what} has a time zone; give the shop's wall-clock time, without it")
    return value
