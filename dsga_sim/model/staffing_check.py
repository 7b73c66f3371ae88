"""Can the crews do all the work that a plan's times ask of them?

A plan does not say who does what, so this asks whether any assignment would do. Time is cut wherever work or hours
begin or end. Within a slice members may change places at will, so an assignment exists exactly if all the work can
flow from its pieces, through each slice's crews, to the members who are then on duty.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.open_hours import edges, open_time
from dsga_sim.model.plan import Step
from dsga_sim.model.scenario import Scenario

_LONGEST_ARC = 2**30  # scipy's flows are 32-bit whole numbers


class Need(NamedTuple):
    """A setup or a run that needs a member for `work` of the time between its start and end."""

    step: Step
    machine: str
    crew: str
    start: float
    end: float
    work: float


def staffing_faults(scenario: Scenario, needs: Sequence[Need], slack: float) -> list[str]:
    if not needs:
        return []
    arcs = _network(scenario, needs)
    unit = max(arcs.values()) / _LONGEST_ARC
    # Room is rounded up and work down, so that rounding never makes a fault.
    capacities = {arc: int(np.ceil(room / unit)) for arc, room in arcs.items()}
    wanted = [int(max(0, need.work - slack) / unit) for need in needs]
    capacities |= {("source", number): work for number, work in enumerate(wanted)}
    done = _most_flow(capacities, range(len(needs)))
    return [
        f"{need.step} needs a member of {need.crew} on {need.machine} for {need.work:g} between {need.start:g} and "
        f"{need.end:g}, but they are busy or away"
        for need, work, staffed in zip(needs, wanted, done, strict=True)
        if staffed < work
    ]


def _network(scenario: Scenario, needs: Sequence[Need]) -> dict[tuple[Hashable, Hashable], float]:
    staff = scenario.staff
    first = min(need.start for need in needs)
    last = max(need.end for need in needs)
    calendars = [*staff.calendars.values(), *(scenario.calendars.get(need.machine) for need in needs)]
    cuts = sorted({*(need.start for need in needs), *(need.end for need in needs), *edges(calendars, first, last)})

    @cache
    def open_in(calendar: Calendar | None, piece: int) -> float:
        return open_time(calendar, cuts[piece], cuts[piece + 1])

    arcs: dict[tuple[Hashable, Hashable], float] = {}
    posts = set()
    for number, need in enumerate(needs):
        arcs["source", number] = need.work
        for piece in range(bisect_left(cuts, need.start), bisect_left(cuts, need.end)):
            if (room := open_in(scenario.calendars.get(need.machine), piece)) > 0:
                arcs[number, (need.crew, piece)] = room
                posts.add((need.crew, piece))
    # Members with the same crews and hours are one team, so that the network does not grow with a crew's size.
    skills: dict[str, tuple[str, ...]] = {}
    for crew, members in staff.crews.items():
        skills |= {member: (*skills.get(member, ()), crew) for member in members}
    teams = Counter((crews, staff.calendars.get(member)) for member, crews in skills.items())
    for crew, piece in sorted(posts):
        for team, ((crews, calendar), size) in enumerate(teams.items()):
            if crew in crews and (room := open_in(calendar, piece)) > 0:
                at_once = min(size, len(scenario.shop.machines))
                arcs[(crew, piece), (team, piece)] = arcs[(team, piece), "sink"] = at_once * room
    return arcs


def _most_flow(capacities: dict[tuple[Hashable, Hashable], int], targets: Sequence[Hashable]) -> list[int]:
    """In a largest flow from "source" to "sink", what goes from the source to each target."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    nodes: dict[Hashable, int] = {"source": 0, "sink": 1}
    ends = np.array([[nodes.setdefault(node, len(nodes)) for node in arc] for arc in capacities], np.int32)
    graph = csr_array((np.array(list(capacities.values()), np.int32), ends.T), shape=(len(nodes), len(nodes)))
    from_source = maximum_flow(graph, 0, 1).flow[[0], :].toarray()[0]
    return [int(from_source[nodes[target]]) for target in targets]
