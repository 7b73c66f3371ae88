"""Lines of numbers in a text file, whose errors say where they are."""

import math
import re
from typing import NamedTuple

from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.limits import MAX_TIME

Choices = list[tuple[int, float]]  # an operation's (machine, time) pairs
NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Line(NamedTuple):
    """The words of one line, with its number in the file."""

    number: int
    words: list[str]

    def error(self, problem: str) -> InputError:
        """Return an error that names this line."""
        return InputError(f"line {self.number}: {problem}")

    def whole(self, index: int, what: str) -> int:
        """Return the whole number at `index`. An error calls it `what`."""
        word = self.words[index]
        if len(word) < 16 and word.isascii() and word.isdigit():
            return int(word)
        value = float(word) if NUMBER.fullmatch(word) else math.nan
        if not (0 <= value < 1e15 and value.is_integer()):
            raise self.error(f"{what} should be a whole number from 0, not {shown(word)}")
        return int(value)

    def time(self, index: int) -> float:
        """Return the processing time at `index`."""
        word = self.words[index]
        value = float(word) if NUMBER.fullmatch(word) else math.nan
        if not 0 <= value <= MAX_TIME:
            raise self.error(f"a time should be a number from 0 to {MAX_TIME:.0e}, not {shown(word)}")
        return int(value) if value.is_integer() else value

    def choices(self, at: int, operation: int) -> Choices:
        """Return an operation's pairs of machine and time, which follow their count at `at`."""
        count = self.whole(at, "the number of machines") if at < len(self.words) else 0
        if not count or at + 2 * count >= len(self.words):
            raise self.error(f"operation {operation} lacks its machines and times; is the row cut short?")
        places = range(at + 1, at + 1 + 2 * count, 2)
        pairs = [(self.whole(index, "a machine"), self.time(index + 1)) for index in places]
        if len(dict(pairs)) < len(pairs):
            raise self.error(f"operation {operation} lists a machine twice; remove one")
        return pairs

    @property
    def is_numeric(self) -> bool:
        """Whether every word is a number."""
        return all(map(NUMBER.fullmatch, self.words))


def lines_of(text: str, first: int = 1) -> list[Line]:
    """Return the lines of a text, numbered from `first`, without comments and empty lines."""
    lines = []
    for number, line in enumerate(text.split("\n"), first):
        if words := line.partition("#")[0].partition("//")[0].split():
            lines.append(Line(number, words))
    return lines
