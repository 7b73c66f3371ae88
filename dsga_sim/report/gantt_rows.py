"""The rows of the Gantt chart."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from dsga_sim.model.centres import grouped
from dsga_sim.model.pools import pools_of
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.trace import Interval

_MEMBER_KINDS = ("attending", "off duty")
_AT_WORK = ("setup", "working", "reported")
_MOST_NAMED = 12


class GanttRows:
    """The rows' names, in groups: the machines of each centre, and then the crew members."""

    def __init__(self, scenario: Scenario) -> None:
        self._machines = set(scenario.shop.machines)
        # In a shop that names no centres, the machines that share work are a group.
        self.groups = list(grouped(scenario.shop.machines, scenario.centres or pools_of(scenario)).values())
        if members := scenario.staff.members:
            self.groups.append([self._member(name) for name in members])
        self.names = list(chain.from_iterable(self.groups))

    def of(self, interval: Interval) -> str:
        """Return the row in which an interval is drawn."""
        return self._member(interval.machine) if interval.kind in _MEMBER_KINDS else interval.machine

    def _member(self, name: str) -> str:
        """Return the name of a member's row, which differs from that of every machine."""
        return f"{name} (member)" if name in self._machines else name


class Occupancy(NamedTuple):
    """A stretch of time in which the same jobs are in work at an unlimited centre."""

    centre: str
    start: float
    end: float
    jobs: list[str]  # the first few to have come
    number: int


def occupancies(centre: str, intervals: Sequence[Interval]) -> Iterator[Occupancy]:
    """Yield the stretches in which several jobs are in work at once at an unlimited centre, whose bars overlap."""
    visits = [each for each in intervals if each.machine == centre and each.kind in _AT_WORK and each.end > each.start]
    events = sorted((time, at) for at, each in enumerate(visits) for time in (each.start, each.end))
    present: dict[int, str] = {}
    for (time, at), (following, _) in pairwise(events):
        if present.pop(at, None) is None:
            present[at] = str(visits[at].job)
        if following > time and len(present) > 1:
            yield Occupancy(centre, time, following, list(islice(present.values(), _MOST_NAMED)), len(present))
