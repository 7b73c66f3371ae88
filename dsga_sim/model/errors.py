"""The error and the warning for bad input, and helpers for wording their messages."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input, which the user can correct. The message names the file, the place and the remedy."""


class InputWarning(UserWarning):
    """Input that was read, but perhaps not as it was meant."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def printable(text: object) -> str:
    """Return the text with control characters replaced, since a terminal would obey them and SVG cannot hold them."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in str(text))


def shown(value: object) -> str:
    """Return a user's value in quotes, cut short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 8) -> str:
    """Return the first `most` names with commas between them, and "..." if there are more."""
    first = [str(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 job" or "1,200 jobs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown(what: str, name: str, known: Collection[str]) -> InputError:
    """Return the error for a name that is not among `known`, which suggests the nearest one."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=0.5)
    with_that_word = [folded for folded in by_folded if name.casefold() in folded.split("_")]
    likely = " or ".join(repr(by_folded[folded]) for folded in with_that_word[:3] or nearest)
    remedy = f"did you mean {likely}?" if likely else f"choose from {listed(known, 14)}"
    return InputError(f"unknown {what} {shown(name)}; {remedy}")


def require_choice(what: str, name: str, known: Collection[str]) -> None:
    """Raise an InputError unless `name` is among `known`."""
    if not isinstance(name, str) or name not in known:
        raise unknown(what, str(name), known)


def require_range(what: str, value: float | None, low: float, high: float) -> None:
    """Raise an InputError unless the value is None or a number in [low, high]. NaN is outside every range."""
    if not isinstance(value, Real | None):
        raise InputError(f"{what} must be a number, not {shown(value)}")
    if value is not None and not low <= value <= high:
        raise InputError(f"{what} must be between {low:,} and {high:,}, not {value}")


def require_whole(what: str, value: int | None, low: int, high: int) -> None:
    """Raise an InputError unless the value is None or a whole number in [low, high]."""
    if not isinstance(value, Integral | None):
        raise InputError(f"{what} must be a whole number, not {shown(value)}")
    require_range(what, value, low, high)
