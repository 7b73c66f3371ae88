"""The rows of the Gantt chart."""

from collections.abc import Sequence
from itertools import chain

from dsga_sim.model.pools import pools_of
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.trace import Interval

_MEMBER_KINDS = ("attending", "off duty")
_MOST_LANES = 12  # beyond this, jobs at an unlimited centre are drawn over each other


class GanttRows:
    """The rows' names, in groups: the machines of each centre, and then the crew members.

    An unlimited centre has several rows (lanes), so that jobs which are there at once do not hide each other.
    """

    def __init__(self, scenario: Scenario, intervals: Sequence[Interval]) -> None:
        self._machines = set(scenario.shop.machines)
        self._lanes = {name: [name] for name in scenario.shop.machines}
        self._lane_of: dict[tuple[str | None, int | None], str] = {}
        for centre in scenario.unlimited:
            self._assign_lanes(centre, [each for each in intervals if each.machine == centre and each.job])
        self.groups = [[lane for name in group for lane in self._lanes[name]] for group in _by_centre(scenario)]
        if members := scenario.staff.members:
            self.groups.append([self._member(name) for name in members])
        self.names = list(chain.from_iterable(self.groups))

    def of(self, interval: Interval) -> list[str]:
        """Return the rows in which an interval is drawn. A centre's closed time is drawn in all its lanes."""
        if interval.kind in _MEMBER_KINDS:
            return [self._member(interval.machine)]
        if not interval.job:
            return self._lanes[interval.machine]
        return [self._lane_of.get((interval.job, interval.step), interval.machine)]

    def _member(self, name: str) -> str:
        """Return the name of a member's row, which differs from that of every machine."""
        return f"{name} (member)" if name in self._machines else name

    def _assign_lanes(self, centre: str, intervals: Sequence[Interval]) -> None:
        """Give each visit to an unlimited centre the first lane that is free. The intervals must be sorted by start."""
        ends = {(each.job, each.step): each.end for each in sorted(intervals, key=lambda each: each.end)}
        lanes = self._lanes[centre]
        free_from = [-float("inf")]
        for each in intervals:
            if (visit := (each.job, each.step)) in self._lane_of:
                continue
            if min(free_from) > each.start and len(lanes) < _MOST_LANES:
                lanes.append(f"{centre} ({len(lanes) + 1})")
                free_from.append(each.start)
            earliest = max(each.start, min(free_from))
            lane = next(lane for lane, time in enumerate(free_from) if time <= earliest)
            free_from[lane] = ends[visit]
            self._lane_of[visit] = lanes[lane]


def _by_centre(scenario: Scenario) -> list[list[str]]:
    """Return the machines, grouped by centre. In a shop that names no centres, machines that share work are a group."""
    centres = scenario.centres or pools_of(scenario)
    centre_of = {machine: name for name, machines in centres.items() for machine in machines}
    groups: dict[str, list[str]] = {}
    for machine in scenario.shop.machines:
        groups.setdefault(centre_of.get(machine, machine), []).append(machine)
    return list(groups.values())
