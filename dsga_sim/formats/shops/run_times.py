"""The times in one row of operations: a run time or a rate and what it is for, a setup, waits and a lead time."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from dsga_sim.formats.shops.alternatives import machines_by_text, other_machines
from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.units import UNITS, Per, folded, per_in, words_in
from dsga_sim.formats.tables.work_status import is_no, is_yes
from dsga_sim.model import distributions
from dsga_sim.model.errors import shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.shop import Option

TRIANGLE = ("min", "mode", "max")
ONLY_MACHINE = "Machine"
_PER_LETTER = {"E": 1, "C": 100, "M": 1000, "T": 10_000}
_OF_A_BATCH = re.compile(r"batch|\blot|\bload|cycle|ciclo|charge|zyklus")
_OF_A_WHOLE_ORDER = {"est", "estimated", "expected", "planned", "total"}
_REMAINING = re.compile("remain|left|rest|open|outstanding|offen|to go")
_NO_TIME = re.compile(r"-?|0*([.,:]0*)*")


class RunTime(NamedTuple):
    """A run time as it is written, and what it is for."""

    time: float
    per: Per | None
    distribution: distributions.Distribution | None = None
    kind: str = ""  # "batch": `per` pieces run together; "rate" and "fixed": no option changes `per`


class Alternative(NamedTuple):
    """One machine that can do a step, with its run time as it is written."""

    row: TableRow
    option: Option
    per: Per | None
    kind: str
    quantity: float | None
    setup: float


class TimeReader:
    """Reads the machines and times of single rows.

    `machines` has those named elsewhere, and whether each is unlimited.
    `remarks` collects assumptions, with their rows.
    """

    def __init__(
        self, table: Table, machines: Mapping[str, bool], has_quantities: bool, remarks: dict[str, list[int]]
    ) -> None:
        self.table = table
        self._remarks = remarks
        self._unlimited = {name for name, is_unlimited in machines.items() if is_unlimited}
        self._waits = table.columns_of("wait")
        self._run = table.column["duration" if "duration" in table.column else "mode"]
        self._machines = machines_by_text(table, machines) if "machine" in table.column else {}
        self._known = {*machines, *self._machines}
        self._read_a_run_time_first()
        if not has_quantities:
            table.drop("batch", "fixed")
        self._is_total = has_quantities and self._is_estimate_for_the_order()
        self._outside_rows = self._rows_with_lead_times()

    def _read_a_run_time_first(self) -> None:
        """Read one run time, so that a setup or a wait gets the error if its unit does not go with them."""
        table = self.table
        for row in table.rows[:1000] if "duration" in table.column else ():
            if str(row.cells[self._run]).replace(".", "", 1).isdigit() and table.duration(row, "duration"):
                return

    def _is_estimate_for_the_order(self) -> bool:
        """Say whether the run times are an ERP system's totals, such as "Est. Prod Hours" beside "Run Qty"."""
        table = self.table
        is_estimate = not _OF_A_WHOLE_ORDER.isdisjoint(words_in(folded(table.headers[self._run])))
        if not is_estimate or not (table.is_by_pattern("duration") or table.is_by_pattern("quantity")):
            return False
        if table.column.keys() & {"per", "batch", "fixed"} or any(
            table.basis(row, self._run).per for row in table.rows
        ):
            return False
        if not table.options.time_per:
            table.diagnostics.assume(
                f"{shown(table.headers[self._run])} is read as the time for the whole order; "
                "confirm that with --time-per order, or give --time-per piece"
            )
        return True

    def _has_no_run_time(self, row: TableRow) -> bool:
        return bool(_NO_TIME.fullmatch(str(row.cells[self._run])[:30]))

    def _rows_with_lead_times(self) -> set[int]:
        """Return the numbers of the rows whose lead time is that of an outside step.

        A plain "Lead time" may be the product's. So it needs a subcontractor in its row, unless only steps with no
        run time have one.
        """
        table = self.table
        if "lead" not in table.column or "machine" not in table.column:
            table.drop("lead", "vendor")
            return set()
        rows = [row for row in table.rows if not _NO_TIME.fullmatch(str(row.cells[table.column["lead"]])[:30])]
        says_outside = table.is_named("lead") or re.search("out|subcon|extern|osp", table.header("lead"), re.I)
        if not says_outside and not all(map(self._has_no_run_time, rows)):
            rows = [row for row in rows if self._has_vendor(row) or self._is_unlimited(row)]
        if not rows:
            table.drop("lead", "vendor")
        elif not table.basis(rows[0], table.column["lead"]).unit:
            stated = [UNITS[word] for word in words_in(folded(table.header("lead"))) if word in UNITS]
            table.set_unit_of(table.column["lead"], stated[0] if stated else "d")
            if not stated:
                table.diagnostics.assume(f"{shown(table.header('lead'))} is read in days; put its unit in the header")
        return {row.number for row in rows}

    def _has_vendor(self, row: TableRow) -> bool:
        return self.table.has(row, "vendor") and not _is_off(self.table.name(row, "vendor"))

    def _is_unlimited(self, row: TableRow) -> bool:
        table = self.table
        return table.has(row, "machine") and self._unlimited.issuperset(self._machines[table.name(row, "machine")])

    def _lead_is_the_run(self, row: TableRow) -> bool:
        """Say whether a row's lead time is its run time. On a machine with a queue it is a wait instead."""
        return row.number in self._outside_rows and self._has_no_run_time(row) and self._is_unlimited(row)

    def wait(self, row: TableRow) -> float:
        """Return the sum of a row's waits."""
        wait = sum(self._fixed_time(row, index) for index in self._waits)
        if row.number in self._outside_rows and not self._lead_is_the_run(row):
            wait += self._fixed_time(row, self.table.column["lead"])
        return wait

    def _fixed_time(self, row: TableRow, index: int) -> float:
        """Return a setup or a wait, which is the same whatever the quantity."""
        if row.cells[index] in ("", "-"):
            return 0
        if self.table.stated_per(index) not in (None, "order"):
            raise self.table.error(row, index, "this time counts once for the operation, so it cannot be per piece")
        if (time := self.table.duration(row, index)) > MAX_TIME / 10:
            raise self.table.error(row, index, "this time is too long; use a larger time unit")
        return time

    def _setup(self, row: TableRow) -> float:
        return self._fixed_time(row, self.table.column["setup"]) if "setup" in self.table.column else 0

    def alternatives(self, row: TableRow) -> list[Alternative]:
        """Return each machine that a row names, with the row's times."""
        table = self.table
        machines = self._machines[table.name(row, "machine")] if "machine" in table.column else (ONLY_MACHINE,)
        if "alternative" in table.column:
            machines = tuple(dict.fromkeys((*machines, *other_machines(table, row, self._known))))
        time, per, distribution, kind = self._run_time(row)
        quantity = table.number(row, "quantity") if table.has(row, "quantity") else None
        setup = self._setup(row)
        return [Alternative(row, Option(name, time, distribution), per, kind, quantity, setup) for name in machines]

    def _run_time(self, row: TableRow) -> RunTime:
        table = self.table
        if self._lead_is_the_run(row):
            return RunTime(self._fixed_time(row, table.column["lead"]), "order", kind="fixed")
        basis = table.basis(row, self._run)
        if basis.is_rate:
            return self._time_of_rate(row)
        time, distribution = self._time(row)
        if self._is_fixed(row) or (table.has_basis_column and basis.per == "order" and not self._batch(row)):
            return RunTime(time, "order", distribution, "fixed")
        per = self._per(row) or basis.per
        if (batch := self._batch(row)) and (per is None or self._says_batch(row)):
            return RunTime(time, batch, distribution, "batch")
        if per is None and table.column.keys() & {"batch", "fixed"}:
            per = 1
        return RunTime(time, "order" if self._is_total else per, distribution)

    def _time_of_rate(self, row: TableRow) -> RunTime:
        """Return a rate as one unit of time for so many pieces."""
        table = self.table
        if self._has_no_run_time(row):
            if not (self._setup(row) or self.wait(row)):
                raise table.error(row, "duration", "at this rate the work would never end; write one above 0")
            self._remarks["no rate beside a setup or a wait counts as no run time"].append(row.number)
            return RunTime(0, "order", kind="fixed")
        pieces, time = table.rate(row, self._run)
        return RunTime(time, pieces, kind="rate")

    def _time(self, row: TableRow) -> tuple[float, distributions.Distribution | None]:
        """Return a row's mean run time, and its distribution if it gives a min, a mode and a max that differ."""
        table = self.table
        has_triangle = "mode" in table.column and any(table.has(row, corner) for corner in TRIANGLE)
        if "duration" in table.column and not has_triangle:
            if self._is_overrun(row):
                self._remarks[f"a negative {shown(table.header('duration'))} counts as 0"].append(row.number)
                return 0, None
            if table.has(row, "duration"):
                return table.duration(row, "duration"), None
            if not (self._setup(row) or self.wait(row)):
                raise table.error(row, "duration", "the cell is empty; fill it in")
            self._remarks["an empty run time beside a setup or a wait counts as 0"].append(row.number)
            return 0, None
        low, mode, high = (table.duration(row, field) for field in TRIANGLE)
        if not low <= mode <= high:
            raise table.error(row, "mode", f"min, mode and max should rise, but are {low:g}, {mode:g} and {high:g}")
        distribution = distributions.bounded("triangular", low, mode, high)
        return distribution.mean, distribution if distribution.random else None

    def _is_overrun(self, row: TableRow) -> bool:
        """Say whether a row has used more than its time, so that the time that remains is negative."""
        is_negative = re.match(r"-[\d.,:]+", str(row.cells[self._run]))
        return bool(is_negative and _REMAINING.search(folded(self.table.header("duration"))))

    def _is_fixed(self, row: TableRow) -> bool:
        """Say whether a row has a yes under a header such as "Fixed Time"."""
        if not self.table.has(row, "fixed") or _is_off(text := self.table.name(row, "fixed")):
            return False
        if not is_yes(text) and text != "1":
            raise self.table.error(row, "fixed", f"{shown(text)} is neither yes nor no")
        return True

    def _batch(self, row: TableRow) -> float:
        """Return the pieces that run together, or 0 if the row does not say."""
        return self.table.number(row, "batch") if self.table.has(row, "batch") else 0

    def _says_batch(self, row: TableRow) -> bool:
        """Say whether a row's run time is expressly for a batch or a cycle."""
        table = self.table
        per = table.name(row, "per") if table.has(row, "per") else ""
        return bool(_OF_A_BATCH.search(folded(f"{table.labels[self._run]} {per} {table.unit_text(row, self._run)}")))

    def _per(self, row: TableRow) -> Per | None:
        """Return what a row's run time is for, if a column says."""
        table = self.table
        if not table.has(row, "per"):
            return None
        text = table.name(row, "per")
        if text in _PER_LETTER and table.is_by_pattern("per"):
            return _PER_LETTER[text]
        per = per_in(folded(text).removeprefix("per ")) if any(map(str.isalpha, text)) else table.number(row, "per")
        if not per and not text.strip("0.,") and columns.normalised(table.header("per")) == "lotsize":
            return 1
        if not per:
            raise table.error(row, "per", f"{shown(text)} is none of piece, order and a number of pieces")
        return per


def take_lot_size_for_basis(table: Table) -> None:
    """Beside an "Input Quantity", read a "Lot Size" as the pieces that the run time is for."""
    if (
        "quantity" not in table.column
        or "per" in table.column
        or table.is_named("quantity")
        or table.options.as_release
    ):
        return
    inputs = [
        at for at in table.free_columns() if columns.normalised(table.headers[at]) in ("inputquantity", "inputqty")
    ]
    if inputs and columns.normalised(lot := table.header("quantity")) == "lotsize":
        table.move("quantity", "per")
        table.column["quantity"], table.diagnostics.is_read_anew = inputs[0], True
        table.diagnostics.assume(
            f"{shown(lot)} is read as the pieces that the run time is for, and {shown(table.header('quantity'))} "
            f"as the quantity; if that is wrong, give {table.naming.format('quantity', lot)}"
        )


def _is_off(text: str) -> bool:
    return is_no(text) or text == "0"
