"""A table with one row an operation, as the routing of each job or product."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.shops.alternatives import machines_by_text
from dsga_sim.formats.shops.rows import by_step, grouped, without_heading
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.totals import drop_totals
from dsga_sim.formats.tables.units import Per, folded, per_in
from dsga_sim.formats.tables.work_status import NO_COUNT, PieceCount, piece_count, require_clear_counts, status_of
from dsga_sim.model import distributions
from dsga_sim.model.errors import counted, listed, shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.shop import Moment, Option

JOB_FIELDS = ("release", "due", "weight", "family")
_TRIANGLE = ("min", "mode", "max")
ONLY_MACHINE = "Machine"


class Alternative(NamedTuple):
    """One machine that can do a step, with its run time as it is written."""

    row: TableRow
    option: Option
    per: Per | None
    quantity: float | None
    setup: float


class RoutingStep(NamedTuple):
    """A step of a routing, before its run times are scaled to an order's quantity."""

    label: str
    alternatives: list[Alternative]
    wait: float
    made: PieceCount
    family: str
    release: Moment | None


class Routing(NamedTuple):
    """The steps of one job or product, and what its rows say of the whole job."""

    rows: list[TableRow]
    steps: list[RoutingStep]  # without those that are finished or cancelled
    values: dict[str, Any]  # of JOB_FIELDS
    quantity: float | None


def job_values(table: Table, job: str, rows: Sequence[TableRow], fields: Sequence[str] = JOB_FIELDS) -> dict[str, Any]:
    """Return the release, due date, weight and family, which may stand on any of a job's rows but must agree."""
    values = {}
    for field in fields:
        stated = _stated(table, rows, field)
        if len(stated) > 1:
            (first, _), (_, row) = list(stated.items())[:2]
            raise table.error(row, field, f"job {shown(job)} already has the {field} {first}; give it only one")
        if stated:
            values[field] = next(iter(stated))
    return values


def _stated(table: Table, rows: Sequence[TableRow], field: str) -> dict[Any, TableRow]:
    """Return each different value of a field, with its first row."""
    stated: dict[Any, TableRow] = {}
    for row in rows if field in table.column else ():
        if table.has(row, field):
            stated.setdefault(_value(table, row, field), row)
    return stated


def _value(table: Table, row: TableRow, field: str) -> Any:
    if field in ("release", "due"):
        return table.moment(row, field)
    return table.number(row, field) if field in ("weight", "quantity") else from_text_cell(table.name(row, field))


class RoutingReader:
    """Reads the routings in a table of operations.

    `key` is the field that names a routing. `has_quantities` says whether a table of orders brings quantities.
    """

    def __init__(self, table: Table, key: str, machines: Collection[str], has_quantities: bool = False) -> None:
        self.table = table
        self._key = key
        self._has_quantities = has_quantities or "quantity" in table.column
        self._waits = table.columns_of("wait")
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._closed_rows: list[int] = []
        drop_totals(table, "machine" if "machine" in table.column else None)
        require_clear_counts(table)
        self._machines = machines_by_text(table, machines) if "machine" in table.column else {}
        self._read_a_run_time_first()

    def _read_a_run_time_first(self) -> None:
        """Read one run time, so that a setup or a wait gets the error if its unit does not go with them."""
        table = self.table
        for row in table.rows[:1000] if "duration" in table.column else ():
            cell = row.cells[table.column["duration"]]
            if str(cell).replace(".", "", 1).isdigit() and table.duration(row, "duration"):
                return

    def read(self) -> dict[str, Routing]:
        """Return the routing of each job or product, by name."""
        table = self.table
        routings = {name: self._routing(name, rows) for name, rows in grouped(table, self._key).items()}
        table.diagnostics.leave_rows(
            table.sheet, self._closed_rows, counted(len(self._closed_rows), "finished or cancelled step")
        )
        for remark, numbers in self._remarks.items():
            table.diagnostics.assume_of_rows(table.sheet, numbers, remark)
        return routings

    def _routing(self, name: str, rows: list[TableRow]) -> Routing:
        table = self.table
        if self._key == "job" and len(products := _stated(table, rows, "product")) > 1:
            problem = f"job {shown(name)} has several products ({listed(products)}); give each a job name of its own"
            raise table.error(list(products.values())[1], "product", problem)
        operations = without_heading(table, self._key, rows)
        heading = rows[: len(rows) - len(operations)]
        steps = by_step(table, operations)
        in_order = [*heading, *(row for _, own in steps for row in own)]
        values = job_values(table, name, rows, ["weight"]) | self._due(in_order)
        at_the_start = [*heading, *steps[0][1]]
        own_fields = []  # in which the steps differ
        for field in ("release", "family"):
            if len(stated := _stated(table, in_order, field)) > 1:
                own_fields.append(field)
                stated = _stated(table, at_the_start, field)
            if stated:
                values[field] = next(iter(stated))
        if "release" in values and not _stated(table, at_the_start, "release"):
            remark = "a release on a later step alone holds for the whole job, unless the first step has one too"
            self._remarks[remark].append(rows[0].number)
        quantity = next((table.number(row, "quantity") for row in rows if table.has(row, "quantity")), None)
        is_closed = any(self._is_closed(row, "job_status") for row in rows)
        if is_closed or any(self._is_closed(row, "status") for row in heading):
            self._closed_rows += [row.number for row in operations]
            return Routing(rows, [], values, quantity)
        left = [self._step(name, label, own, own_fields) for label, every in steps if (own := self._still_open(every))]
        return Routing(rows, left, values, quantity)

    def _due(self, rows: Sequence[TableRow]) -> dict[str, Moment]:
        """Return the due date of the last row that has one, as a keyword of `Job`."""
        dated = [row for row in rows if self.table.has(row, "due")]
        if len(stated := _stated(self.table, dated, "due")) > 1:
            if len({isinstance(due, datetime) for due in stated}) > 1:
                raise self.table.error(dated[-1], "due", "this job has both dates and numbers here; use one kind")
            self._remarks["a job with several due dates is due at that of its last step"].append(dated[-1].number)
        return {"due": self.table.moment(dated[-1], "due")} if dated else {}

    def _is_closed(self, row: TableRow, field: str) -> bool:
        """Say whether a row is finished or cancelled, and note it if it is on hold."""
        state = status_of(self.table, row, field)
        if state == "held":
            self._remarks["work on hold is planned like the rest"].append(row.number)
        return state in ("finished", "cancelled")

    def _still_open(self, rows: list[TableRow]) -> list[TableRow]:
        """Return the open rows of a step. None is open once the step is finished on any of its machines."""
        if "status" not in self.table.column:
            return rows
        is_finished = any(status_of(self.table, row, "status") == "finished" for row in rows)
        closed = {row.number for row in rows if is_finished or self._is_closed(row, "status")}
        self._closed_rows += closed
        return [row for row in rows if row.number not in closed]

    def _step(self, job: str, label: str, rows: list[TableRow], own_fields: Sequence[str]) -> RoutingStep:
        table = self.table
        alternatives: dict[str, Alternative] = {}
        for alternative in (alternative for row in rows for alternative in self._alternatives(row)):
            if alternatives.setdefault(machine := alternative.option.machine, alternative) is not alternative:
                problem = f"this step of {shown(job)} is already on {machine}; give each step a number of its own"
                raise table.error(alternative.row, "step", problem)
        own = job_values(table, f"{job}, step {label}", rows, own_fields)
        counted_rows = (row for row in rows if table.has(row, "done") or table.has(row, "left"))
        made = next((piece_count(table, row, self._has_quantities) for row in counted_rows), NO_COUNT)
        return RoutingStep(
            label, list(alternatives.values()), self._wait(rows), made, own.get("family", ""), own.get("release")
        )

    def _wait(self, rows: Sequence[TableRow]) -> float:
        """Return the wait after a step: the sum of its columns of waits, and the longest if its rows differ."""
        if not self._waits:
            return 0
        waits = {sum(self._fixed_time(row, index) for index in self._waits) for row in rows} - {0}
        if len(waits) > 1:
            self._remarks["a step whose machines have different waits takes the longest"].append(rows[0].number)
        return max(waits, default=0)

    def _fixed_time(self, row: TableRow, index: int) -> float:
        """Return a setup or a wait, which is the same whatever the quantity."""
        if row.cells[index] in ("", "-"):
            return 0
        if self.table.stated_per(index) not in (None, "order"):
            raise self.table.error(row, index, "this time counts once for the operation, so it cannot be per piece")
        if (time := self.table.duration(row, index)) > MAX_TIME / 10:
            raise self.table.error(row, index, "this time is too long; use a larger time unit")
        return time

    def _alternatives(self, row: TableRow) -> list[Alternative]:
        table = self.table
        machines = self._machines[table.name(row, "machine")] if "machine" in table.column else (ONLY_MACHINE,)
        time, distribution = self._run_time(row)
        quantity = table.number(row, "quantity") if table.has(row, "quantity") else None
        setup = self._fixed_time(row, table.column["setup"]) if "setup" in table.column else 0
        per = self._per(row)
        return [Alternative(row, Option(machine, time, distribution), per, quantity, setup) for machine in machines]

    def _run_time(self, row: TableRow) -> tuple[float, distributions.Distribution | None]:
        """Return a row's mean run time, and its distribution if it gives a min, a mode and a max that differ."""
        table = self.table
        has_triangle = "mode" in table.column and any(table.has(row, corner) for corner in _TRIANGLE)
        if "duration" in table.column and not has_triangle:
            if table.has(row, "duration"):
                return table.duration(row, "duration"), None
            if not any(self._fixed_time(row, index) for index in (*table.columns_of("setup"), *self._waits)):
                raise table.error(row, "duration", "the cell is empty; fill it in")
            self._remarks["an empty run time beside a setup or a wait counts as 0"].append(row.number)
            return 0, None
        low, mode, high = (table.duration(row, field) for field in _TRIANGLE)
        if not low <= mode <= high:
            raise table.error(row, "mode", f"min, mode and max should rise, but are {low:g}, {mode:g} and {high:g}")
        distribution = distributions.bounded("triangular", low, mode, high)
        return distribution.mean, distribution if distribution.random else None

    def _per(self, row: TableRow) -> Per | None:
        """Return what a row's run time is for, if the table says."""
        table = self.table
        if not table.has(row, "per"):
            return table.basis(row, table.column["duration" if "duration" in table.column else "mode"]).per
        text = table.name(row, "per")
        per = per_in(folded(text).removeprefix("per ")) if any(map(str.isalpha, text)) else table.number(row, "per")
        if not per:
            raise table.error(row, "per", f"{shown(text)} is none of piece, order and a number of pieces")
        return per


def require_times(table: Table, *fields: str) -> None:
    """Raise an error unless the table has these fields, and a duration or all of min, mode and max."""
    corners = [field for field in _TRIANGLE if field in table.column]
    if "duration" in table.column and len(corners) < len(_TRIANGLE):
        for field in corners:
            del table.column[field]
    table.require(*fields, *(_TRIANGLE if corners and "duration" not in table.column else ["duration"]))
