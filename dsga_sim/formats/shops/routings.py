"""A table with one row an operation, as the routing of each job or product."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.shops.repeats import RepeatFilter, rows_by, start_alike, take_material_for_component
from dsga_sim.formats.shops.rows import by_step, grouped, without_heading
from dsga_sim.formats.shops.run_times import TRIANGLE, Alternative, TimeReader, take_lot_size_for_basis
from dsga_sim.formats.shops.shared_steps import StepSplitter
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.totals import drop_totals
from dsga_sim.formats.tables.work_status import NO_COUNT, PieceCount, piece_count, require_clear_counts, status_of
from dsga_sim.model.errors import counted, listed, shown
from dsga_sim.model.shop import Moment

JOB_FIELDS = ("release", "due", "weight", "family", "earliness_weight", "promised")
_TOP = ("0", "")  # the assembly that the others go into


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
    parts: Mapping[str, Routing] = {}  # its sub-assemblies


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
    if field in ("release", "due", "promised"):
        return table.moment(row, field)
    is_number = field in ("weight", "earliness_weight", "quantity")
    return table.number(row, field) if is_number else from_text_cell(table.name(row, field))


class RoutingReader:
    """Reads the routings in a table of operations.

    `key` is the field that names a routing. `machines` has those named elsewhere, and whether each is unlimited.
    `has_quantities` says whether a table of orders brings quantities.
    """

    def __init__(self, table: Table, key: str, machines: Mapping[str, bool], has_quantities: bool = False) -> None:
        self.table = table
        self._key = key
        take_lot_size_for_basis(table)
        self._has_quantities = has_quantities or "quantity" in table.column
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._closed_rows: list[int] = []
        drop_totals(table, "machine" if "machine" in table.column else None)
        require_clear_counts(table)
        self._times = TimeReader(table, machines, self._has_quantities, self._remarks)
        self._groups = grouped(table, key)
        if key == "job":
            take_material_for_component(table, list(self._groups.values()))
        self._repeats = RepeatFilter(table)
        self._splitter = StepSplitter(table)

    def read(self) -> dict[str, Routing]:
        """Return the routing of each job or product, by name."""
        table = self.table
        routings = {name: self._with_parts(name, rows) for name, rows in self._groups.items()}
        self._repeats.report()
        self._splitter.report(self._key, self._groups.values())
        if any(routing.parts for routing in routings.values()):
            table.diagnostics.note(table.sheet, "each sub-assembly is a job of its own, for which assembly 0 waits")
        else:
            table.drop("assembly")
        table.diagnostics.leave_rows(
            table.sheet, self._closed_rows, counted(len(self._closed_rows), "finished or cancelled step")
        )
        for remark, numbers in self._remarks.items():
            table.diagnostics.assume_of_rows(table.sheet, numbers, remark)
        return routings

    def _with_parts(self, name: str, rows: list[TableRow]) -> Routing:
        """Return a routing with those of its sub-assemblies."""
        operations = without_heading(self.table, self._key, rows)
        heading = rows[: len(rows) - len(operations)]
        assemblies = self._assemblies(self._repeats.one_version(operations))
        top = next((assemblies.pop(label) for label in _TOP if label in assemblies), [])
        parts = {label: self._routing(f"{name}/{label}", [], own) for label, own in assemblies.items()}
        if not top:
            return Routing(rows, [], job_values(self.table, name, heading), None, parts)
        routing = self._routing(name, heading, top)
        is_closed = not routing.steps and any(self._is_closed(row, "job_status") for row in routing.rows)
        return routing._replace(parts={} if is_closed else parts)

    def _assemblies(self, rows: list[TableRow]) -> dict[str, list[TableRow]]:
        """Return the rows of each assembly, if they are numbered from 0 or their steps start again."""
        if "assembly" in self.table.column and len(groups := rows_by(self.table, rows, "assembly")) > 1:
            are_numbered = "0" in groups and all(label[:1].isdigit() for label in groups)
            if "0" in groups and not are_numbered:
                self._require_numbers(groups)
            if are_numbered or self.table.is_named("assembly") or start_alike(self.table, list(groups.values())):
                return groups
        return {"0": rows}

    def _require_numbers(self, assemblies: Mapping[str, list[TableRow]]) -> None:
        """Refuse an assembly that has no number beside numbered ones, whose steps would pass for alternatives."""
        table = self.table
        numbered = [rows for label, rows in assemblies.items() if label[:1].isdigit()]
        if any(start_alike(table, pair) for pair in pairwise(numbered)):
            row = next(rows[0] for label, rows in assemblies.items() if not label[:1].isdigit())
            table.require("assembly")
            raise table.error(row, "assembly", "the job's other assemblies have numbers; number this one too")

    def _routing(self, name: str, heading: list[TableRow], operations: list[TableRow]) -> Routing:
        table = self.table
        operations = self._repeats.each_once(operations)
        rows = [*heading, *operations]
        if self._key == "job" and len(products := _stated(table, rows, "product")) > 1:
            problem = (
                f"job {shown(name)} has several products ({listed(products)}); give each a job name of its own or, if "
                f"it consumes them, give {table.naming.format('component', table.header('product'))}"
            )
            raise table.error(list(products.values())[1], "product", problem)
        steps = self._splitter.steps(by_step(table, operations))
        in_order = [*heading, *(row for _, own in steps for row in own)]
        values = job_values(table, name, rows, ["weight", "earliness_weight", "promised"]) | self._due(in_order)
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
        for alternative in (alternative for row in rows for alternative in self._times.alternatives(row)):
            if alternatives.setdefault(machine := alternative.option.machine, alternative) is not alternative:
                mend = self._mend_for_repeat(alternatives[machine].row, alternative.row)
                problem = f"this step of {shown(job)} is already on {machine}; {mend}"
                raise table.error(alternative.row, "step" if "step" in table.column else None, problem)
        own = job_values(table, f"{job}, step {label}", rows, own_fields)
        counted_rows = (row for row in rows if table.has(row, "done") or table.has(row, "left"))
        made = next((piece_count(table, row, self._has_quantities) for row in counted_rows), NO_COUNT)
        return RoutingStep(
            label, list(alternatives.values()), self._wait(rows), made, own.get("family", ""), own.get("release")
        )

    def _mend_for_repeat(self, first: TableRow, second: TableRow) -> str:
        """Return what to do about two rows for one step and machine, going by an unused column that differs."""
        table = self.table
        mend = "if both rows are work, give each step a number of its own, or give --rows-are steps"
        unused = (*table.columns_of("component"), *table.free_columns())
        differing = [table.headers[at] for at in unused if name_of(first.cells[at]) != name_of(second.cells[at])]
        if not differing:
            return f"remove the row if it is a copy; {mend}"
        component, version, assembly = (
            table.naming.format(field, differing[0]) for field in ("component", "version", "assembly")
        )
        if differing[0] in (table.headers[at] for at in table.columns_of("component")):
            return (
                f"not every {shown(differing[0])} of this job has the same machines and times; make them agree or, "
                f"if each has a route of its own, give {assembly}"
            )
        if table.text(first, "duration") == table.text(second, "duration"):
            return f"if the operation is repeated for each {shown(differing[0])}, give {component}; {mend}"
        return f"if each {shown(differing[0])} has a route of its own, give {assembly} or {version}; {mend}"

    def _wait(self, rows: Sequence[TableRow]) -> float:
        """Return the wait after a step: the sum of its columns of waits, and the longest if its rows differ."""
        waits = set(map(self._times.wait, rows)) - {0}
        if len(waits) > 1:
            self._remarks["a step whose machines have different waits takes the longest"].append(rows[0].number)
        return max(waits, default=0)


def require_times(table: Table, *fields: str) -> None:
    """Raise an error unless the table has these fields, and a duration or all of min, mode and max."""
    corners = [field for field in TRIANGLE if field in table.column]
    if "duration" in table.column and len(corners) < len(TRIANGLE):
        for field in corners:
            del table.column[field]
    table.require(*fields, *(TRIANGLE if corners and "duration" not in table.column else ["duration"]))
