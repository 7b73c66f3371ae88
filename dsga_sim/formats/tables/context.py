"""The state of reading one file, and a loop that reads it again without the columns or sheets that were misjudged."""

from collections.abc import Callable
from dataclasses import dataclass, field

from dsga_sim.formats.tables.diagnostics import ReadDiagnostics
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.units import UnitConverter
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError

SheetOrColumn = tuple[str, str | None]  # a sheet's title, and one of its headers or None for all of it


class UnusablePart(Exception):
    """Raised when a column or sheet whose meaning was a guess has values that make no sense for it."""

    def __init__(self, part: SheetOrColumn, reason: str) -> None:
        self.part = part
        self.reason = reason


@dataclass
class ReadContext:
    """The state of one attempt to read a file. `unusable` has the parts that earlier attempts gave up, and why."""

    options: ReadOptions
    units: UnitConverter
    diagnostics: ReadDiagnostics
    unusable: dict[SheetOrColumn, str] = field(default_factory=dict)

    def for_trial(self) -> ReadContext:
        """Return a context for looking at a sheet that may not be read after all.

        It has its own diagnostics, and any unit will do, so that the look leaves no warning and fixes no unit.
        """
        return ReadContext(self.options, UnitConverter("h"), ReadDiagnostics(self.options.ignore), self.unusable)


def read_with_retries[Value](
    read: Callable[[ReadContext], Value], options: ReadOptions, clock: Clock
) -> tuple[Value, ReadDiagnostics]:
    """Call `read` until it raises no `UnusablePart`, and return its result and its diagnostics.

    Each attempt skips one more column or sheet. If the same one fails twice, that is an InputError.
    """
    unusable: dict[SheetOrColumn, str] = {}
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
