"""Orders that go into other orders."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import listed, shown
from dsga_sim.model.shop import Job

_NO_PARENT = ("-", "0", "none", "null", "n/a")


def with_parts(
    jobs: Sequence[Job], table: Table, rows: Mapping[str, Sequence[TableRow]], names: Collection[str]
) -> list[Job]:
    """Return the jobs, with each parent waiting for its parts. `names` has every order, even a finished one."""
    if "parent" not in table.column:
        return list(jobs)
    parts: dict[str, dict[str, TableRow]] = defaultdict(dict)
    for job in jobs:
        for row in (row for row in rows.get(job.name, ()) if table.has(row, "parent")):
            parent = from_text_cell(table.name(row, "parent"))
            if parent not in names and parent.casefold() not in _NO_PARENT:
                raise table.error(row, "parent", f"there is no order {shown(parent)}; add it, or clear the cell")
            if parent != job.name:  # some systems make an order at the top its own parent
                parts[parent].setdefault(job.name, row)
    try:
        TopologicalSorter(parts).prepare()
    except CycleError as error:
        part, parent, *_ = circle = error.args[1]
        problem = f"the orders {listed(circle[:-1])} go into each other in a circle; mend a parent"
        raise table.error(parts[parent][part], "parent", problem) from None
    return [replace(job, after=(*job.after, *parts[job.name])) if job.name in parts else job for job in jobs]
