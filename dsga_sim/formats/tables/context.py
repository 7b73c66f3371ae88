"""What the tables of one reading share, and reading again without what proved unusable."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from dsga_sim.formats.reading import ReadOptions
from dsga_sim.formats.tables.diagnostics import Account
from dsga_sim.formats.tables.units import Units
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError

Value = TypeVar("Value")
Part = tuple[str, str | None]  # a sheet's title, and one of its headers or None for all of it


class Unusable(Exception):
    """A column or sheet that was only probably what it seemed has values that make no sense for that."""

    def __init__(self, part: Part, reason: str) -> None:
        self.part = part
        self.reason = reason


@dataclass
class Context:
    options: ReadOptions
    units: Units
    account: Account
    unusable: dict[Part, str] = field(default_factory=dict)

    def for_a_trial(self) -> "Context":
        """For looking at a sheet that may not be read after all."""
        return Context(self.options, Units("h"), Account(self.options.ignore), self.unusable)


def reading(read: Callable[[Context], Value], options: ReadOptions, clock: Clock) -> tuple[Value, Account]:
    """Each attempt does without one more part, and only a few can be in doubt, so this ends soon."""
    unusable: dict[Part, str] = {}
    while True:
        context = Context(options, Units(clock.unit, clock.start), Account(options.ignore), unusable)
        try:
            return read(context), context.account
        except Unusable as fault:
            if fault.part in unusable:
                raise InputError(fault.reason) from None
            unusable[fault.part] = fault.reason
