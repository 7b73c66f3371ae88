"""What the tables of one reading share, and reading again without what proved unusable."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from dsga_sim.formats.tables.diagnostics import ReadDiagnostics
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.units import UnitConverter
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError

Value = TypeVar("Value")
Part = tuple[str, str | None]  # a sheet's title, and one of its headers or None for all of it


class UnusablePart(Exception):
    """A column or sheet that was only probably what it seemed has values that make no sense for that."""

    def __init__(self, part: Part, reason: str) -> None:
        self.part = part
        self.reason = reason


@dataclass
class ReadContext:
    options: ReadOptions
    units: UnitConverter
    diagnostics: ReadDiagnostics
    unusable: dict[Part, str] = field(default_factory=dict)

    def for_trial(self) -> "ReadContext":
        """For looking at a sheet that may not be read after all."""
        return ReadContext(self.options, UnitConverter("h"), ReadDiagnostics(self.options.ignore), self.unusable)


def read_with_retries(
    read: Callable[[ReadContext], Value], options: ReadOptions, clock: Clock
) -> tuple[Value, ReadDiagnostics]:
    """Each attempt does without one more part, and only a few can be in doubt, so this ends soon."""
    unusable: dict[Part, str] = {}
    while True:
        context = ReadContext(
            options, UnitConverter(clock.unit, clock.start), ReadDiagnostics(options.ignore), unusable
        )
        try:
            return read(context), context.diagnostics
        except UnusablePart as fault:
            if fault.part in unusable:
                raise InputError(fault.reason) from None
            unusable[fault.part] = fault.reason
