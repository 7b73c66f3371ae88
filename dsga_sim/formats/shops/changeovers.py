"""A table of changeover times: a list of from, to and time, or a matrix."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.headers import headers_of
from dsga_sim.formats.tables.sheets import Cell, Sheet, TableRow
from dsga_sim.formats.tables.table import SideTable
from dsga_sim.model.errors import listed, shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.scenario import START
from dsga_sim.model.settings import Setups

_FIELDS = ("from", "to", "changeover", "machine", "unit")
_CALLED_SO = re.compile(r"set.?up|change.?over|r(ü|ue)st|wechsel|sdst", re.I)
_OF_SOMETHING_ELSE = re.compile(r"travel|transport|transfer|distance|move|wege|entfernung|shift|schicht", re.I)
_ANY = ("", "*", "any", "all", "alle")
_EMPTY = ("", "-", "\u2013", "x", "X")


class ChangeoverEntry(NamedTuple):
    """One changeover time in a table. None stands for every machine or family."""

    row: int
    machine: str | None
    source: str | None
    target: str | None
    time: float


def holds_changeovers(sheet: Sheet) -> bool:
    """Say whether a sheet is a list or a matrix that its name or headers show to be of changeovers."""
    name = sheet.name or ""
    if _OF_SOMETHING_ELSE.search(name):
        return False
    if _is_list(sheet):
        time = headers_of(sheet, _FIELDS, {})["changeover"]
        return bool(_CALLED_SO.search(f"{name} {time}") or re.search("famil", str(sheet.rows[:3]), re.I))
    at = _matrix_header(sheet)
    return at is not None and bool(_CALLED_SO.search(f"{name} {sheet.rows[at][1][0]}"))


def _is_list(sheet: Sheet) -> bool:
    return headers_of(sheet, _FIELDS, {}).keys() >= {"from", "to", "changeover"}


def _matrix_header(sheet: Sheet) -> int | None:
    """Return the index of the row whose headers come again down one of the first two columns, or None."""
    for at, (_, cells) in enumerate(sheet.rows[:10]):
        if _label_column(cells, [each for _, each in sheet.rows[at + 1 :]]) is not None:
            return at
    return None


def _label_column(header: list[Cell], rows: list[list[Cell]]) -> int | None:
    """Return which of the first two columns repeats most of the headers, or None."""
    for index in (0, 1):
        targets = {name_of(cell) for cell in header[index + 1 :]}
        sources = {name_of(cells[index]) for cells in rows if len(cells) > index}
        if len(targets) > 1 and len(targets & sources) > len(targets) / 2:
            return index
    return None


class ChangeoverTable:
    """The changeover times in a sheet. `doubtful` says that the sheet was recognised, and not named by the user."""

    def __init__(self, sheet: Sheet, context: ReadContext, doubtful: bool, machines: Collection[str]) -> None:
        """Read the sheet. If it is named after one of the `machines` that can have changeovers, it is for that one."""
        self._machines = machines
        self._is_guessed = doubtful
        own_words = " ".join(_CALLED_SO.sub(" ", sheet.name or "").replace("_", " ").split())
        endings = (" ".join(own_words.split()[first:]) for first in range(len(own_words.split())))
        self.machine = next((name for name in (*endings, *own_words.split()) if name in machines), None)
        self._grid: list[int] = []
        if _is_list(sheet) or (at := _matrix_header(sheet)) is None:
            self.table = SideTable(sheet, _FIELDS, context, doubtful=doubtful)
            self.table.require("from", "to", "changeover", *self.table.column.keys() & {"machine"})
            self._changes = list(self._listed())
        else:
            self.table = SideTable(sheet, (), context, header=at, doubtful=doubtful)
            self._changes = list(self._from_matrix(at))

    def _listed(self) -> Iterator[ChangeoverEntry]:
        for row in self.table.rows:
            source, target = self._name(row, "from"), self._name(row, "to")
            time = self.table.duration(row, "changeover")
            yield ChangeoverEntry(row.number, self._name(row, "machine") or self.machine, source, target, time)

    def _from_matrix(self, at: int) -> Iterator[ChangeoverEntry]:
        table = self.table
        labels = _label_column(table.sheet.rows[at][1], [row.cells for row in table.rows]) or 0
        table.column |= {"machine": 0, "from": 1} if labels else {"from": 0}
        self._grid = [index for index in range(labels + 1, len(table.headers)) if table.headers[index]]
        unit = table.read_unit_of(labels).unit  # as in "Changeover (min)"
        for index in self._grid:
            table.set_unit_of(index, unit)
        for row in table.rows:
            machine = self._name(row, "machine") or self.machine
            for index in (index for index in self._grid if row.cells[index] not in _EMPTY):
                time = table.duration(row, index)
                yield ChangeoverEntry(row.number, machine, self._name(row, "from"), table.headers[index], time)

    def _name(self, row: TableRow, field: str) -> str | None:
        """Return the machine or family in a cell, or None if it means any."""
        name = self.table.name(row, field) if self.table.has(row, field) else ""
        if name.casefold() in _ANY:
            return None
        return START if field == "from" and name.casefold() == START else name

    @property
    def families(self) -> set[str]:
        """The families that the table names."""
        return {name for change in self._changes for name in (change.source, change.target) if name}

    @property
    def is_for_every_machine(self) -> bool:
        """Whether no entry is for one machine in particular."""
        return all(change.machine is None for change in self._changes)

    def rules(self, families: Collection[str]) -> list[Setups]:
        """Return the setup rules for the shop's `families`. The more general come first, as a later rule wins."""
        table = self.table
        named = self.families - {START}
        if START in families or (named and named.isdisjoint(families)):
            raise table.fault("it names no family, product or job of the shop; check the names")
        times: dict[tuple[str | None, ...], float] = {}
        elsewhere, within = [], []
        for row, machine, source, target, time in self._changes:
            if times.get((machine, source, target), time) != time or time > MAX_TIME:
                raise table.fault(f"the change from {shown(source)} to {shown(target)} needs one time, in range", row)
            if machine and machine not in self._machines:
                elsewhere.append(row)
            elif source and source == target:
                within += [row] if time else []
            elif all(name is None or name == START or name in families for name in (source, target)):
                times[machine, source, target] = time
        if within and self._is_guessed and self._grid and all(name.isdigit() for name in named):
            raise table.fault("its numbers may be jobs and machines; if they are families, name it with --changeovers")
        table.diagnostics.leave_rows(table.sheet, elsewhere, "changeovers of machines that no route uses")
        table.diagnostics.leave_rows(table.sheet, within, "changeovers within one family")
        if absent := sorted(named.difference(families)):
            table.diagnostics.leave_out(f"changeovers of families that no job has ({listed(absent, 5)})")
        table.report_usage(used=self._grid)
        return _grouped_rules(times)


def _grouped_rules(times: dict[tuple[str | None, ...], float]) -> list[Setups]:
    """Return one rule for all the targets that share a machine, a source and a time."""
    targets = defaultdict(list)
    for machine, source, target in sorted(times, key=lambda key: [name is not None for name in key]):
        targets[machine, source, target is None, times[machine, source, target]].append(target)
    rules = []
    for (machine, source, to_any, time), names in targets.items():
        stated = {"machines": machine, "from": source, "to": None if to_any else names, "time": time}
        rules.append(Setups.model_validate({key: value for key, value in stated.items() if value is not None}))
    return rules
