"""Deciding whether rows are alternatives for one step, or steps that follow each other."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from dsga_sim.formats.shops.alternatives import PROMISES_LISTS
from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.units import words_in
from dsga_sim.model.errors import shown
from dsga_sim.model.shop import natural_order

Steps = list[tuple[str, list[TableRow]]]
# In a table that this package wrote, the rows of one step are known to be alternatives.
WRITTEN_HEADERS = ("job", "step", "machine", "duration", "release", "due", "weight", "family")
_NUMBER_AT_THE_END = re.compile(r"[\W_]*\d+[a-z]?$|[\W_]+[a-z]$")
_ANY_MACHINE = ("", "m", "mc", "machine", "maschine", "r", "resource", "wc", "ws", "station", "stage")
_UNLIKELY = 1000  # ways to order the routes, of which only one is alphabetical
_ALTERNATIVE = re.compile(r"\b(alt|altern\w*|backup|ausweich\w*)\b")


def _kind(machine: str) -> str:
    """Return a machine's name without its number or letter: "mill" for "Mill 2"."""
    return _NUMBER_AT_THE_END.sub("", machine[-100:].casefold())


class StepSplitter:
    """Settles the steps of each routing, and says what it assumed where the rows could be read the other way."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._rows_are = table.options.rows_are
        self._split: list[int] = []
        self._shared: list[int] = []
        self._twins: list[int] = []
        if "description" in table.column and self._describes_machines():
            table.drop("description")

    def _describes_machines(self) -> bool:
        """Say whether a plain "Description" stands just after the machines, and has one text for each."""
        table = self._table
        if table.has_best_name("description") or table.column["description"] - 1 != table.column.get("machine"):
            return False
        pairs = {(table.text(row, "machine"), table.text(row, "description")) for row in table.rows}
        return len(pairs) == len(dict(pairs))

    def steps(self, numbered: Steps) -> Steps:
        """Return a routing's steps, given its rows by number. Further operations of step 20 are called 20b, 20c."""
        if self._rows_are == "alternatives":
            return numbered if "step" in self._table.column else [("1", [rows[0] for _, rows in numbered])]
        if not self._rows_are and "step" not in self._table.column:
            pairs = pairwise(rows[0] for _, rows in numbered)
            self._twins += [row.number for pair in pairs if self._are_twins(*pair) for row in pair]
        steps = []
        for label, rows in numbered:
            operations = self._operations(rows) if len(rows) > 1 else [rows]
            steps += [(label + _suffix(place), own) for place, own in enumerate(operations)]
        return steps

    def _operations(self, rows: list[TableRow]) -> list[list[TableRow]]:
        """Return the rows of each operation among those that share a number."""
        if self._rows_are == "steps":
            return [[row] for row in rows]
        by_name: dict[str, list[TableRow]] = defaultdict(list)
        name = ""
        for row in rows:
            name = self._name(row) or name or next(filter(None, map(self._name, rows)), "")
            by_name[name].append(row)
        kinds = {_kind(self._table.text(row, "machine")) for row in rows}
        if len(by_name) > 1 and len(kinds) == 1 and self._may_describe_machines(rows):
            self._shared += [row.number for row in rows]
            return [rows]
        if len(by_name) > 1:
            self._split += [row.number for row in rows]
        self._shared += [row.number for own in by_name.values() if self._could_be_steps(own) for row in own]
        return list(by_name.values())

    def _may_describe_machines(self, rows: Sequence[TableRow]) -> bool:
        """Say whether a plain "Description" may differ between these rows only because each has another machine."""
        machines = {self._table.text(row, "machine") for row in rows}
        return not self._table.has_best_name("description") and len(machines) == len(rows)

    def _name(self, row: TableRow) -> str:
        """Return the name of a row's operation without that of its machine, or nothing for an express alternative."""
        text = self._table.text(row, "description").casefold()
        if _ALTERNATIVE.search(text):
            return ""
        machine = self._table.text(row, "machine").casefold()
        if machine != _kind(machine):  # "Mill on VMC 2", but not "Saw" on the saw
            text = text.replace(machine, "")
        return " ".join(words_in(text))

    def _could_be_steps(self, rows: Sequence[TableRow]) -> bool:
        """Say whether nothing but their number shows that these rows are alternatives."""
        table = self._table
        if len({row.number for row in rows}) == 1 or "machine" not in table.column:
            return False
        if tuple(table.headers) == WRITTEN_HEADERS:
            return False
        if PROMISES_LISTS.search(table.header("machine")) or (
            table.has_best_name("description") and self._name(rows[0])
        ):
            return False
        return "seq" in table.header("step").casefold() or len({_kind(table.text(row, "machine")) for row in rows}) > 1

    def report(self, key: str, routings: Collection[Sequence[TableRow]]) -> None:
        """Record what was assumed. `key` is the field that names the routings."""
        table, diagnostics = self._table, self._table.diagnostics
        if self._split:
            diagnostics.is_read_anew = True
            diagnostics.assume_of_rows(
                table.sheet,
                self._split,
                f"rows with the same {shown(table.header('step'))} and another {shown(table.header('description'))} "
                "are planned one after the other",
                "confirm that with --ignore rows, or give --rows-are alternatives",
            )
        else:
            table.drop("description")
        if self._shared:
            diagnostics.assume_of_rows(
                table.sheet,
                self._shared,
                f"rows with the same {shown(table.header('step'))} are alternatives, so only one of them is done",
                "confirm that with --rows-are alternatives, or give --rows-are steps",
            )
        if not self._rows_are and self._may_list_alternatives(key, routings):
            diagnostics.assume_of_rows(
                table.sheet,
                [row.number for rows in routings for row in rows if len(rows) > 1],
                f"the rows of each {shown(table.header(key))} are read as its route, one after the other",
                "confirm that with --rows-are steps or, if any one of those machines will do, give --rows-are "
                "alternatives",
            )
        elif self._twins:
            diagnostics.assume_of_rows(
                table.sheet,
                self._twins,
                "rows that name like machines, or the same operation, are read as steps of a route",
                "confirm that with --rows-are steps or, if they are alternatives, give them one step number",
            )
        if not self._rows_are and self._is_sorted_by_machine(routings):
            diagnostics.assume(
                f"the rows have no step numbers and seem to be sorted by {shown(table.header('machine'))}, so each "
                "route is in that order; add a column of steps, or confirm the order with --rows-are steps"
            )

    def _are_twins(self, one: TableRow, other: TableRow) -> bool:
        """Say whether two rows are on different machines of one kind, or name the same operation on two machines."""
        first, second = (self._table.text(row, "machine") for row in (one, other))
        is_same_work = self._table.has_best_name("description") and self._name(one) == self._name(other) != ""
        return first != second and (is_same_work or _kind(first) == _kind(second) not in _ANY_MACHINE)

    def _is_sorted_by_machine(self, routings: Collection[Sequence[TableRow]]) -> bool:
        """Say whether unnumbered rows are in the order of their machines' names, all through or job by job."""
        table = self._table
        if "step" in table.column or "machine" not in table.column:
            return False
        names = [table.text(row, "machine").casefold() for row in table.rows]
        routes = {tuple(table.text(row, "machine").casefold() for row in rows) for rows in routings if len(rows) > 1}
        if not routes or (len(routes) == 1 and len(set(map(_kind, names))) == 1):  # as a flow shop's are
            return False

        def is_sorted(texts: Sequence[str]) -> bool:
            return any(list(texts) == sorted(texts, key=key) for key in (natural_order, None))

        place = {row.number: at for at, row in enumerate(table.rows)}
        are_apart = any(place[rows[-1].number] - place[rows[0].number] >= len(rows) for rows in routings)
        by_chance = sum(math.lgamma(len(set(route)) + 1) for route in routes) < math.log(_UNLIKELY)
        by_job = not by_chance and len(set(map(_kind, names))) > 1 and all(map(is_sorted, routes))
        return by_job or (are_apart and (is_sorted(names) or is_sorted(names[::-1])))

    def _may_list_alternatives(self, key: str, routings: Collection[Sequence[TableRow]]) -> bool:
        """Say whether unnumbered rows name machines of one kind, each once and always in the same order."""
        table = self._table
        if "step" in table.column or "machine" not in table.column:
            return False
        is_of_products = "product" in columns.match([table.header(key)], ["job", "product"], {})
        order: TopologicalSorter[str] = TopologicalSorter()
        routes = {tuple(table.text(row, "machine") for row in rows) for rows in routings if len(rows) > 1}
        for route in routes:
            kinds = set(map(_kind, route))
            if len(kinds) > 1 or len(set(map(str.casefold, route))) < len(route):
                return False
            if not is_of_products and kinds.issubset(_ANY_MACHINE):
                return False
            for earlier, later in pairwise(route):
                order.add(later, earlier)
        try:
            order.prepare()
        except CycleError:
            return False
        return bool(routes)


def _suffix(place: int) -> str:
    return "" if not place else chr(ord("a") + place) if place < 26 else f"z{place}"
