"""Crews: their members, their hours, and the machines that need them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from warnings import warn

from dsga_sim.model.calendar import Calendar, ever_open_together
from dsga_sim.model.errors import InputError, InputWarning, listed, shown
from dsga_sim.model.limits import MAX_MEMBERS
from dsga_sim.model.settings import Crew


def members_of(crew: Crew) -> tuple[str, ...]:
    """Return a crew's members, who are numbered if they have no names."""
    numbered = (f"{crew.name} {number}" for number in range(1, (crew.size or 0) + 1))
    return tuple(dict.fromkeys(crew.members or numbered))


@dataclass
class Staff:
    """All the crews of a scenario, and which crew each machine needs for its setups and for its runs."""

    crews: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by crew, its members
    # By machine, the crew that its setups need, and the one that its runs need.
    setters: dict[str, str] = field(default_factory=dict)
    runners: dict[str, str] = field(default_factory=dict)
    calendars: dict[str, Calendar] = field(default_factory=dict)  # by member; one who has none is always on duty

    @property
    def members(self) -> list[str]:
        """The members of all crews, each once."""
        return list(dict.fromkeys(member for members in self.crews.values() for member in members))

    def add(self, crew: Crew, machines: list[str]) -> None:
        """Add a crew, and assign it to these machines in place of any earlier one."""
        if crew.name in self.crews:
            raise InputError(f"two crews are called {shown(crew.name)}; rename one")
        self.crews[crew.name] = members_of(crew)
        if len(self.members) > MAX_MEMBERS:
            raise InputError(f"the crews are past the limit of {MAX_MEMBERS:,} members; check their sizes")
        before = {name for _, name in self._assignments()}
        if crew.needed != "run":
            self.setters |= dict.fromkeys(machines, crew.name)
        if crew.needed != "setup":
            self.runners |= dict.fromkeys(machines, crew.name)
        if replaced := before.difference(name for _, name in self._assignments()):
            warn(
                f"crews: {crew.name} replaces {listed(sorted(replaced))}, which no machine then needs. A machine has "
                'one crew for setups and one for runs; give each crew its own machines, or needed = "setup" or "run"',
                InputWarning,
                1,
            )

    def unstaffed(self, calendars: Mapping[str, Calendar]) -> dict[str, str]:
        """Return the machines whose crew is never on duty when they are open, each with a sentence that says so."""

        @cache
        def meets(calendar: Calendar, crew: str) -> bool:
            return any(ever_open_together(calendar, self.calendars.get(name, Calendar())) for name in self.crews[crew])

        return {
            machine: f"nobody in {crew} ({listed(self.crews[crew], 4)}) is ever there when machine {machine} is open"
            for machine, crew in self._assignments()
            if not meets(calendars.get(machine, Calendar()), crew)
        }

    def unassign(self, machine: str) -> None:
        """Let a machine need no crew."""
        self.setters.pop(machine, None)
        self.runners.pop(machine, None)

    def _assignments(self) -> Iterator[tuple[str, str]]:
        """Yield (machine, crew) for the setups and then for the runs."""
        yield from self.setters.items()
        yield from self.runners.items()
