"""The rows of a calendar sheet as outages and overtime. Only the scenario knows the crews that they may name."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from dsga_sim.formats.spelling import name_key
from dsga_sim.formats.tables.diagnostics import ReadDiagnostics
from dsga_sim.model.centres import centres_of
from dsga_sim.model.crews import members_of
from dsga_sim.model.errors import unknown
from dsga_sim.model.settings import Outages, Overtime, Settings
from dsga_sim.model.shop import Moment, Shop

Kind = Literal["opens", "absent", "down", "shut"]  # people are absent, machines are down, and either may be shut
_MOST_NAMED = 5  # unknown names


class CalendarEntry(NamedTuple):
    """One row of a calendar."""

    place: str
    names: tuple[str, ...]  # a cell of each column of resources, which may hold a list; none for the whole shop
    start: Moment
    end: Moment
    kind: Kind
    by_shift: bool = False  # its days stand for the shifts that begin on them


class _Names:
    """Names that are found in any case, and as a spreadsheet may have rewritten them."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self._by_key: dict[str, list[str]] = {}
        for name in self.names:
            self._by_key.setdefault(name_key(name).casefold(), []).append(name)

    def find(self, name: str) -> list[str]:
        """Return the one name that is meant, in a list that is empty if there is none."""
        alike = [name] if name in self.names else self._by_key.get(name_key(name).casefold(), [])
        return alike if len(alike) == 1 else []


class _Resources:
    """The machines, centres, members and crews that a calendar may name."""

    def __init__(self, shop: Shop, settings: Settings) -> None:
        self._centres = centres_of(settings.work_centres)
        self._crews = {crew.name: members_of(crew) for crew in settings.crews}
        self._machines = _Names([*shop.machines, *self._centres, *(n for own in self._centres.values() for n in own)])
        self._members = _Names([*self._crews, *(name for own in self._crews.values() for name in own)])
        outside = {centre.name for centre in settings.work_centres if centre.count == "unlimited"}
        self._in_house = [name for name in self._machines.names if name not in outside]

    def covered_by(self, entry: CalendarEntry, faults: list[str]) -> tuple[list[str], list[str]]:
        """Return the machines and the members of an entry, and add a message to `faults` for each unknown name."""
        if not entry.names:
            return self._in_house, list(self._crews)
        machines, members = [], []
        for name in self._listed_in(entry.names):
            as_machine, as_member = self._machines.find(name), self._members.find(name)
            if not (as_machine or as_member):
                known = [*self._machines.names, *self._members.names]
                faults.append(f"{entry.place}: {unknown('machine or member', name, known)}")
            # A crew may be called after its centre. Then both work overtime, but only one is sick or down.
            machines += [] if as_member and entry.kind == "absent" else as_machine
            members += [] if as_machine and entry.kind in ("down", "shut") else as_member
        if len(entry.names) > 1:  # beside a machine or a member, the column of its centre or crew only describes it
            machines = [name for name in machines if not _holds_another(name, self._centres.get(name, ()), machines)]
            members = [name for name in members if not _holds_another(name, self._crews.get(name, ()), members)]
            if machines and members and entry.kind != "opens":
                return (machines, []) if entry.kind == "down" else ([], members)
        return machines, members

    def _listed_in(self, cells: Sequence[str]) -> Iterator[str]:
        for cell in cells:
            is_one_name = self._machines.find(cell) or self._members.find(cell)
            yield from [cell] if is_one_name else filter(None, map(str.strip, re.split("[,;]", cell)))


def _holds_another(group: str, own: Iterable[str], names: Sequence[str]) -> bool:
    return any(name != group and name in names for name in own)


def with_calendar(
    settings: Settings, shop: Shop, entries: Sequence[CalendarEntry], diagnostics: ReadDiagnostics
) -> Settings:
    """Return the settings with these entries added to their outages and overtime.

    An unknown name is no error, since a machine with no work today is missing from the shop.
    """
    resources = _Resources(shop, settings)
    outages, overtime = list(settings.outages), list(settings.overtime)
    faults: list[str] = []
    for entry in entries:
        machines, members = resources.covered_by(entry, faults)
        covered = {key: names for key, names in (("machines", machines), ("members", members)) if names}
        section = {"start": entry.start, "end": entry.end, **covered}
        if covered and entry.kind == "opens":
            overtime.append(Overtime.model_validate(section))
        elif covered:
            outages.append(Outages.model_validate(section | ({"by_shift": True} if entry.by_shift else {})))
    for fault in faults[:_MOST_NAMED]:
        diagnostics.assume(f"a name is left out: {fault}")
    if len(faults) > _MOST_NAMED:
        diagnostics.assume(f"so are {len(faults) - _MOST_NAMED:,} more; mend them, or --ignore that sheet")
    changes = {"outages": outages, "overtime": overtime}
    return settings.model_copy(update={key: sections for key, sections in changes.items() if sections})
