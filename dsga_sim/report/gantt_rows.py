"""The Gantt chart's rows: machines by centre, a lane for each job that is outside at once, and then the members."""

from collections.abc import Sequence
from itertools import chain

from dsga_sim.formats.labels import pools_of
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.trace import Interval

OF_MEMBERS = ("attending", "off duty")
_MOST_LANES = 12  # beyond this, jobs at an unlimited centre are drawn over each other


class Rows:
    def __init__(self, scenario: Scenario, intervals: Sequence[Interval]) -> None:
        self._machines = set(scenario.shop.machines)
        self._lanes = {name: [name] for name in scenario.shop.machines}
        self._lane_of: dict[tuple[str | None, int | None], str] = {}
        for centre in scenario.unlimited:
            self._share_out(centre, [each for each in intervals if each.machine == centre and each.job])
        self.groups = [[lane for name in group for lane in self._lanes[name]] for group in _by_centre(scenario)]
        if members := scenario.staff.members:
            self.groups.append([self._member(name) for name in members])
        self.names = list(chain.from_iterable(self.groups))

    def of(self, interval: Interval) -> list[str]:
        if interval.kind in OF_MEMBERS:
            return [self._member(interval.machine)]
        if not interval.job:
            return self._lanes[interval.machine]
        return [self._lane_of.get((interval.job, interval.step), interval.machine)]

    def _member(self, name: str) -> str:
        return f"{name} (member)" if name in self._machines else name

    def _share_out(self, centre: str, intervals: Sequence[Interval]) -> None:
        """The intervals come by start. Each visit takes the first lane that is free."""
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
    """Where a shop names no centres, machines that share work stand for them."""
    centres = scenario.centres or pools_of(scenario)
    centre_of = {machine: name for name, machines in centres.items() for machine in machines}
    groups: dict[str, list[str]] = {}
    for machine in scenario.shop.machines:
        groups.setdefault(centre_of.get(machine, machine), []).append(machine)
    return list(groups.values())
