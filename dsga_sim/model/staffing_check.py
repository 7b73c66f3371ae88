"""Checks that the crews can do all the work that a plan's times ask of them.

A plan does not say who does what, so this asks whether any assignment would do.
Time is cut into slices wherever work or hours begin or end, and within a slice members may change places at will.
So an assignment exists exactly if all the work can flow from the setups and runs, through each slice's crews,
to the members who are then on duty.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
lazy from scipy.sparse import csr_array
lazy from scipy.sparse.csgraph import maximum_flow

from dsga_sim.model.calendar import Calendar, open_time
from dsga_sim.model.open_hours import edges
from dsga_sim.model.plan import Step
from dsga_sim.model.scenario import Scenario

_LARGEST_CAPACITY = 2**30  # scipy's flows are 32-bit whole numbers


class Need(NamedTuple):
    """A setup or a run that needs a crew member for a time of `work` between its start and its end."""

    step: Step
    machine: str
    crew: str
    start: float
    end: float
    work: float


def staffing_faults(scenario: Scenario, needs: Sequence[Need], slack: float) -> list[str]:
    """Return a message for each need that a maximum flow leaves short by more than `slack`."""
    if not needs:
        return []
    arcs = _network(scenario, needs)
    unit = max(arcs.values()) / _LARGEST_CAPACITY
    # Capacity is rounded up and work down, so that rounding never makes a fault.
    capacities = {arc: int(np.ceil(capacity / unit)) for arc, capacity in arcs.items()}
    wanted = [int(max(0, need.work - slack) / unit) for need in needs]
    capacities |= {("source", number): work for number, work in enumerate(wanted)}
    done = _maximum_flow(capacities, range(len(needs)))
    return [
        f"{need.step} needs a member of {need.crew} on {need.machine} for {need.work:g} between {need.start:g} and "
        f"{need.end:g}, but they are busy or away"
        for need, work, staffed in zip(needs, wanted, done, strict=True)
        if staffed < work
    ]


def _network(scenario: Scenario, needs: Sequence[Need]) -> dict[tuple[Hashable, Hashable], float]:
    """Return the capacity of each arc: source to need, to (crew, slice), to (team, slice), to sink."""
    staff = scenario.staff
    first = min(need.start for need in needs)
    last = max(need.end for need in needs)
    calendars = [*staff.calendars.values(), *(scenario.calendars.get(need.machine) for need in needs)]
    cuts = sorted({*(need.start for need in needs), *(need.end for need in needs), *edges(calendars, first, last)})

    @cache
    def open_in(calendar: Calendar | None, time_slice: int) -> float:
        return open_time(calendar, cuts[time_slice], cuts[time_slice + 1])

    arcs: dict[tuple[Hashable, Hashable], float] = {}
    crew_slices = set()
    for number, need in enumerate(needs):
        arcs["source", number] = need.work
        for time_slice in range(bisect_left(cuts, need.start), bisect_left(cuts, need.end)):
            if (capacity := open_in(scenario.calendars.get(need.machine), time_slice)) > 0:
                arcs[number, (need.crew, time_slice)] = capacity
                crew_slices.add((need.crew, time_slice))
    # Members with the same crews and hours are one team, so that the network does not grow with a crew's size.
    skills: dict[str, tuple[str, ...]] = {}
    for crew, members in staff.crews.items():
        skills |= {member: (*skills.get(member, ()), crew) for member in members}
    teams = Counter((crews, staff.calendars.get(member)) for member, crews in skills.items())
    for crew, time_slice in sorted(crew_slices):
        for team, ((crews, calendar), size) in enumerate(teams.items()):
            if crew in crews and (capacity := open_in(calendar, time_slice)) > 0:
                at_once = min(size, len(scenario.shop.machines))
                arcs[(crew, time_slice), (team, time_slice)] = arcs[(team, time_slice), "sink"] = at_once * capacity
    return arcs


def _maximum_flow(capacities: dict[tuple[Hashable, Hashable], int], targets: Sequence[Hashable]) -> list[int]:
    """Return what goes from the source to each target, in a maximum flow from "source" to "sink"."""
    nodes: dict[Hashable, int] = {"source": 0, "sink": 1}
    ends = np.array([[nodes.setdefault(node, len(nodes)) for node in arc] for arc in capacities], np.int32)
    graph = csr_array((np.array(list(capacities.values()), np.int32), ends.T), shape=(len(nodes), len(nodes)))
    from_source = maximum_flow(graph, 0, 1).flow[[0], :].toarray()[0]
    return [int(from_source[nodes[target]]) for target in targets]
