"""The rows of a progress table that cannot be true as they stand, and what may be assumed for each."""

from typing import NamedTuple

from dsga_sim.formats.tables.named_columns import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import InputError, counted

_MOST_LISTED = 100
LEFT_OUT = "the row is left out"


class Doubt(NamedTuple):
    """A doubtful booking: its row in the table, what is wrong with it, and what the plan assumes in its place."""

    row: int
    problem: str
    assumed: str


class Doubts:
    """Collects a table's doubtful rows, so that the planner learns of all of them at once."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._found: list[Doubt] = []

    def add(self, row: TableRow, problem: str, assumed: str, field: str | None = None) -> None:
        """Note a row. The problem's mend follows a semicolon."""
        self.add_error(row, self._table.error(row, field, problem), assumed)

    def add_error(self, row: TableRow, error: Exception, assumed: str) -> None:
        """Note a row with the error that reading it gave. One that says that a column was misjudged is raised."""
        if not isinstance(error, InputError):
            raise error
        self._found.append(Doubt(row.number, str(error), assumed))

    def settled(self, plan_anyway: bool) -> list[Doubt]:
        """Return the doubts by row and warn of them or, unless `plan_anyway` is set, raise an error that lists them."""
        doubts = sorted(self._found)
        if not doubts:
            return []
        lines = [f"{each.problem} (assumed: {each.assumed})" for each in doubts[:_MOST_LISTED]]
        lines += [f"and {len(doubts) - _MOST_LISTED:,} more"] * (len(doubts) > _MOST_LISTED)
        if plan_anyway:
            heading = f"{counted(len(doubts), 'doubtful booking')}, which the plan's JSON and workbook list"
            self._table.diagnostics.assume("\n  ".join([f"{heading}:", *lines]))
            return doubts
        if len(doubts) == 1:
            raise InputError(f"{doubts[0].problem}. With --plan-anyway, {doubts[0].assumed}")
        heading = (
            f"{len(doubts):,} bookings are doubtful; mend them, or give --plan-anyway to assume what each line says"
        )
        raise InputError("\n  ".join([f"{heading}:", *lines]))
