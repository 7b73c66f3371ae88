"""A table of work centres: a row a centre with its count of machines, or a row a machine with its centre."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

from dsga_sim.formats.shops.alternatives import bracketed, parts_of
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.headers import headers_of
from dsga_sim.formats.tables.sheets import Sheet, TableRow
from dsga_sim.formats.tables.table import SideTable
from dsga_sim.formats.tables.totals import drop_totals
from dsga_sim.formats.tables.work_status import is_yes
from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.limits import MAX_MACHINES
from dsga_sim.model.parsing import parse
from dsga_sim.model.settings import WorkCentre

_FIELDS = ("count", "centre", "member", "name", "speed", "outside")
_UNLIMITED = re.compile(
    r"unlimited|inf(inite|inity)?|∞|unbegrenzt|outside|extern\w*|subcon\w*|outsourc\w*|fremd\w*", re.I
)
_SHEET_NAME = re.compile(r"cent(re|er)|machine|resource|station|capacit|arbeitspl|maschine|ressource|kapazit", re.I)
_HOURS_OF_A_SHIFT = 7  # a capacity from here on may well be hours
_FASTEST = 10  # above this, a speed is in some unit and is no factor


def holds_centres(sheet: Sheet) -> bool:
    """Say whether a sheet's headers and name are those of a table of work centres."""
    found = headers_of(sheet, ("job", "product", "from", "start", *_FIELDS), {}).keys()
    is_called_so = bool(_SHEET_NAME.search(sheet.name or ""))
    is_named = found & {"centre", "member"} or ("name" in found and is_called_so)
    says_more = found & {"count", "speed", "outside"} or found >= {"centre", "member"}
    return bool(is_named and says_more) and found.isdisjoint({"job", "product", "from", "start"})


class CentreTable:
    """The work centres in a sheet. `doubtful` says that the sheet was recognised, and not named by the user."""

    def __init__(self, sheet: Sheet, context: ReadContext, doubtful: bool) -> None:
        self.table = table = SideTable(sheet, _FIELDS, context, doubtful=doubtful)
        self._key = next((field for field in ("centre", "member", "name") if field in table.column), "centre")
        table.require(self._key)
        drop_totals(table, self._key)
        self._members = "member" if self._key == "centre" and self._has_a_row_a_machine() else None
        for field in {"centre", "member", "name"} - {self._key, self._members}:
            table.column.pop(field, None)
        if "outside" in table.column and not any(map(self._is_outside, table.rows)):
            del table.column["outside"]
        self._rows: dict[str, list[TableRow]] = defaultdict(list)
        for row in table.rows:
            self._rows[table.name(row, self._key)].append(row)
        self._centres = {name: self._centre(name, rows) for name, rows in self._rows.items()}

    def _has_a_row_a_machine(self) -> bool:
        table = self.table
        return "member" in table.column and (
            "count" not in table.column or len(table.names("centre")) < len(table.rows)
        )

    @property
    def names(self) -> dict[str, bool]:
        """The names of all centres and of their machines, and whether each is unlimited."""
        machines = {name: False for centre in self._centres.values() if centre for name in centre.machines or ()}
        return machines | {name: bool(centre and centre.count == "unlimited") for name, centre in self._centres.items()}

    def centres(self, in_routes: Collection[str]) -> list[WorkCentre]:
        """Return the centres that a route names, and report the others as unused."""
        table = self.table
        idle = [name for name in self._centres if name not in in_routes]
        if len(idle) == len(self._centres):
            raise table.fault("no route names any of these work centres; check the names")
        rows = [row.number for name in idle for row in self._rows[name]]
        table.diagnostics.leave_rows(table.sheet, rows, "work centres that no route names")
        table.report_usage()
        return [centre for name, centre in self._centres.items() if centre and name in in_routes]

    def idle(self, in_routes: Collection[str]) -> dict[str, WorkCentre | None]:
        """Return the centres that no route names. One ordinary machine has None."""
        return {name: centre for name, centre in self._centres.items() if name not in in_routes}

    def _centre(self, name: str, rows: list[TableRow]) -> WorkCentre | None:
        """Return the centre in these rows, or None for one ordinary machine, which needs no centre."""
        table = self.table
        if any(map(self._is_outside, rows)) or any(map(self._is_unlimited, rows)):
            return WorkCentre(name=name, count="unlimited")
        if len(rows) > 1 and not self._members:
            raise table.error(rows[1], self._key, f"{shown(name)} stands twice; give each centre one row")
        speeds: dict[str, float] = {}
        for row in rows:
            own_name = table.name(row, self._members) if self._members and table.has(row, self._members) else name
            machines = self._machines(row, own_name)
            speed = self._speed(row)
            for machine in machines:
                if speeds.setdefault(machine, speed) != speed:
                    raise table.error(row, None, f"{shown(machine)} already has another speed; give it one row")
        if speeds == {name: 1}:
            return None
        is_plain = speeds == dict.fromkeys(_numbered(name, len(speeds)), 1)
        described: Mapping[str, object] = {"count": len(speeds)} if is_plain else {"machines": speeds}
        try:
            return parse(WorkCentre, {"name": name, **described})
        except InputError as error:
            raise table.error(rows[0], None, error) from None

    def _is_outside(self, row: TableRow) -> bool:
        """Say whether a row describes subcontracted work."""
        if not self.table.has(row, "outside"):
            return False
        text = self.table.name(row, "outside")
        header_asks = _UNLIMITED.match(self.table.header("outside"))
        return bool(_UNLIMITED.match(text) or (header_asks and (is_yes(text) or text == "1")))

    def _is_unlimited(self, row: TableRow) -> bool:
        return self.table.has(row, "count") and bool(_UNLIMITED.fullmatch(self.table.name(row, "count")))

    def _machines(self, row: TableRow, name: str) -> Collection[str]:
        """Return the machines of a row: those that it lists, or as many numbered ones as it counts."""
        table = self.table
        if not table.has(row, "count"):
            return [name]
        text = table.name(row, "count")
        header = table.header("count")
        if header.casefold() in ("machines", "maschinen") and re.search(r"[^\W\d]", text):
            return bracketed(text) or parts_of(text, re.compile("[,;|]"))
        count = table.number(row, "count", lowest=1)
        if count % 1 or count > MAX_MACHINES:
            raise table.error(row, "count", f"{shown(text)} is not a number of machines; write one, or unlimited")
        if re.search("capacity|kapazit", header, re.I) and count > 1:
            if count >= _HOURS_OF_A_SHIFT:
                raise table.error(row, "count", f'{text} could be hours; if it is machines, call the column "Count"')
            table.diagnostics.assume(
                f'{shown(header)} is read as a number of machines; call it "Count" to confirm that'
            )
        return _numbered(name, int(count)) if count > 1 else [name]

    def _speed(self, row: TableRow) -> float:
        """Return a row's factor on the speed, which may be written as a percentage."""
        table = self.table
        if not table.has(row, "speed"):
            return 1
        text = table.name(row, "speed")
        if percent := re.fullmatch(r"(\d{1,9}([.,]\d+)?) ?%", text):
            speed = float(percent[1].replace(",", ".")) / 100
        else:
            speed = table.number(row, "speed")
            if "%" in table.header("speed") and speed > _FASTEST:  # a spreadsheet holds 80% as 0.8
                speed /= 100
        if not 1e-6 <= speed <= _FASTEST:
            raise table.error(row, "speed", f"{shown(text)} is not a factor on the speed; write one such as 0.8 or 80%")
        return speed


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name} {number}" for number in range(1, count + 1)]
