"""Rows that are no work of their own: an operation repeated for each component, and other versions of a routing."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby, pairwise

from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import counted, shown, unknown

_TIMES = ("duration", "min", "mode", "max", "setup")
_Texts = tuple[str, ...]


def rows_by(table: Table, rows: Sequence[TableRow], field: str) -> dict[str, list[TableRow]]:
    """Return the rows of each text in a field's column, including the empty text."""
    groups = defaultdict(list)
    for row in rows:
        groups[table.text(row, field)].append(row)
    return groups


def start_alike(table: Table, groups: Sequence[Sequence[TableRow]]) -> bool:
    """Say whether the numbers of the steps start again in each of these groups of rows."""
    if "step" not in table.column:
        return False
    return bool(set.intersection(*({table.text(row, "step") for row in rows} for rows in groups)))


class RepeatFilter:
    """Takes such rows out of each routing, and reports them."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._components = table.columns_of("component")
        # A plain "Description" may be that of the component.
        fields = ("step", "machine", *_TIMES, *(["description"] if table.has_best_name("description") else []))
        self._of_operation = [table.column[field] for field in fields if field in table.column]
        self._repeats: list[int] = []
        self._other_versions: list[int] = []
        self._possible_repeats: dict[int, list[int]] = defaultdict(list)  # by the column that may name components
        self._require_version()

    def _require_version(self) -> None:
        table = self._table
        if (wanted := table.options.routing_version) is not None:
            table.require("version")
            if name_of(wanted) not in table.names("version"):
                raise table.fault(str(unknown("routing version", name_of(wanted), sorted(table.names("version")))))

    def one_version(self, rows: list[TableRow]) -> list[TableRow]:
        """Return the rows of a routing's first version, or of the one that the user chose."""
        table = self._table
        if "version" not in table.column or len(versions := rows_by(table, rows, "version")) == 1:
            return rows
        # A plain "Revision" may be that of each operation.
        is_of_routing = table.has_best_name("version") and "" not in versions
        if not is_of_routing and not start_alike(table, list(versions.values())):
            return rows
        wanted = table.options.routing_version
        chosen = name_of(wanted) if wanted is not None and name_of(wanted) in versions else next(iter(versions))
        self._other_versions += [row.number for name, own in versions.items() if name != chosen for row in own]
        return versions[chosen]

    def each_once(self, rows: list[TableRow]) -> list[TableRow]:
        """Return one row for each operation, where the table has one for each of its components."""
        if not self._components:
            self._note_possible_repeats(rows)
            return rows
        work = self._with_work(rows)
        groups = self._by_step(work) if "step" in self._table.column else self._by_place(work)
        kept = {self._representative(group).number for group in groups}
        self._repeats += [row.number for row in rows if row.number not in kept]
        return [row for row in rows if row.number in kept]

    def _note_possible_repeats(self, rows: list[TableRow]) -> None:
        """Note unnumbered rows that repeat the operation above, with another text in a column of unknown meaning."""
        table = self._table
        if "step" in table.column or "machine" not in table.column or table.options.rows_are:
            return
        for above, row in pairwise(rows):
            if self._operation(above) == self._operation(row):
                differing = (at for at in table.free_columns() if above.cells[at] != row.cells[at])
                if (index := next(differing, None)) is not None and table.headers[index]:
                    self._possible_repeats[index].append(row.number)

    def _operation(self, row: TableRow) -> _Texts:
        return tuple(name_of(row.cells[index]) for index in self._of_operation)

    def _component(self, row: TableRow) -> _Texts:
        return tuple(name_of(row.cells[index]) for index in self._components)

    def _with_work(self, rows: list[TableRow]) -> list[TableRow]:
        """Return the rows without those that only add a component to the operation above."""
        table = self._table
        work = rows[:1]
        for row in rows[1:]:
            is_bare = any(self._component(row)) and not any(table.has(row, field) for field in _TIMES)
            if not is_bare or any(
                table.text(row, at) not in ("", table.text(work[-1], at)) for at in ("step", "machine")
            ):
                work.append(row)
        return work

    def _operations_by_component(self, rows: Sequence[TableRow]) -> list[list[_Texts]]:
        operations = defaultdict(list)
        for row in rows:
            operations[self._component(row)].append(self._operation(row))
        return list(operations.values())

    def _by_step(self, rows: list[TableRow]) -> list[list[TableRow]]:
        """Return the rows of each operation. Components that differ in their work are made, and not consumed."""
        for step in rows_by(self._table, rows, "step").values():
            first, *others = map(set, self._operations_by_component(step))
            if any(other != first for other in others):
                return [[row] for row in rows]
        groups = defaultdict(list)
        for row in rows:
            groups[self._operation(row)].append(row)
        varies = len(set(map(self._component, rows))) > 1
        return list(groups.values()) if varies else [[row] for row in rows]

    def _by_place(self, rows: list[TableRow]) -> list[list[TableRow]]:
        """Return the rows of each operation where steps have no numbers, so that a route may well return to a machine.

        The repeats follow each other, or else the whole route is repeated for each component.
        """
        first, *others = self._operations_by_component(rows)
        if others and all(other == first for other in others):
            by_component = defaultdict(list)
            for row in rows:
                by_component[self._component(row)].append(row)
            return [list(group) for group in zip(*by_component.values(), strict=True)]
        groups: list[list[TableRow]] = []
        seen: set[_Texts] = set()
        for run in (list(each) for _, each in groupby(rows, self._operation)):
            # An operation is done again only if all its components come again. One alone may be listed twice.
            is_once = min(Counter(map(self._component, run)).values()) == 1
            for row in run:
                if row is run[0] or (not is_once and self._component(row) in seen):
                    groups.append([])
                    seen.clear()
                groups[-1].append(row)
                seen.add(self._component(row))
        return groups

    def _representative(self, rows: list[TableRow]) -> TableRow:
        """Return the row that stands for an operation: the first, or that of the component which comes last."""
        table = self._table
        if len(rows) == 1:
            return rows[0]
        for field in ("quantity", "done", "left"):
            if len({table.text(row, field) for row in rows} - {""}) > 1:
                raise table.misjudged(rows[1], field, "it differs between the components of one operation")
        releases = [(table.moment(row, "release"), row) for row in rows if table.has(row, "release")]
        return max(releases, key=lambda each: (isinstance(each[0], datetime), each[0]), default=(0, rows[0]))[1]

    def report(self) -> None:
        """Record the rows that were left out. A column that changed nothing counts as unused."""
        table, diagnostics = self._table, self._table.diagnostics
        if self._repeats:
            header = shown(table.header("component"))
            what = f"{counted(len(self._repeats), 'row')} repeating an operation for a further {header}"
            diagnostics.leave_rows(table.sheet, self._repeats, f"{what}; if they are work, give --ignore {header}")
            diagnostics.is_read_anew = True
        else:
            table.drop("component")
        for index, numbers in self._possible_repeats.items():
            header = table.headers[index]
            diagnostics.assume_of_rows(
                table.sheet,
                numbers,
                "a row with the machine and times of the one above is a further step",
                f"confirm that with --rows-are steps or, if the operation is repeated for each {shown(header)}, "
                f"give {table.naming.format('component', header)}",
            )
        if not self._other_versions:
            table.drop("version")
        elif table.options.routing_version is None:
            what = f"each routing's first {shown(table.header('version'))} is taken, unless --routing-version names one"
            diagnostics.assume_of_rows(table.sheet, self._other_versions, f"{what}, and the others are left out")
        else:
            diagnostics.note(table.sheet, f"left out {counted(len(self._other_versions), 'row')} of other versions")


def take_material_for_component(table: Table, jobs: Sequence[Sequence[TableRow]]) -> None:
    """Read a column such as "Material" as what the steps consume, and not as the product, if it differs in a job."""
    if "product" not in table.column or table.is_named("product") or table.options.as_release:
        return
    if not any(columns.by_pattern([table.header("product")], "component")):
        return
    products = (
        {table.text(row, "product") for row in own} - {""}
        for rows in jobs
        for own in rows_by(table, rows, "assembly").values()
    )
    if any(len(names) > 1 for names in products):
        table.move("product", "component")
