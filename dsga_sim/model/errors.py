"""The one error that users can mend, and help with wording it."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend."""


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
    """Without control characters, which a terminal would obey and SVG cannot hold."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in str(text))


def shown(value: object) -> str:
    """A user's value, quoted and short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 8) -> str:
    first = [str(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown(what: str, name: str, known: Collection[str]) -> InputError:
    """An error for a name that is not among `known`, suggesting the nearest."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=0.5)
    with_that_word = [folded for folded in by_folded if name.casefold() in folded.split("_")]
    likely = " or ".join(repr(by_folded[folded]) for folded in with_that_word[:3] or nearest)
    mend = f"did you mean {likely}?" if likely else f"choose from {listed(known, 14)}"
    return InputError(f"unknown {what} {shown(name)}; {mend}")


def require_choice(what: str, name: str, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        raise unknown(what, str(name), known)


def require_range(what: str, value: float | None, low: float, high: float) -> None:
    """Refuse a given value outside [low, high]; NaN is outside."""
    if not isinstance(value, Real | None):
        raise InputError(f"{what} must be a number, not {shown(value)}")
    if value is not None and not low <= value <= high:
        raise InputError(f"{what} must be between {low:,} and {high:,}, not {value}")


def require_whole(what: str, value: int | None, low: int, high: int) -> None:
    if not isinstance(value, Integral | None):
        raise InputError(f"{what} must be a whole number, not {shown(value)}")
    require_range(what, value, low, high)
