"""The load of each work centre, crew and single machine by day or week, which an average over the plan would hide."""

from bisect import bisect_right
from collections import defaultdict
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

from dsga_sim.model.calendar import Calendar, Clock, Span, open_time
from dsga_sim.model.settings import SECONDS
from dsga_sim.report.loads import Resource, resources
from dsga_sim.report.phrases import percent
from dsga_sim.study.simulating import Simulation

_MOST_DAYS = 28  # the rest of a longer plan is shown by week
_MOST_WEEKS = 26
_MOST_PEAKS = 4
_DAY = 86_400  # seconds


class PeriodLoads(NamedTuple):
    """Loads in the nominal run, for each period in which anything is open."""

    period: Literal["day", "week"]
    names: list[str]  # of the periods; a week is named after its Monday
    loads: dict[Resource, list[float | None]]  # the fullest first; None where it is closed throughout
    is_cut: bool  # the plan goes on after the last period


def period_loads(result: Simulation, period: Literal["day", "week"] | None = None) -> PeriodLoads | None:
    """Return the loads by day or week, or None if the shop has no time unit or the plan lies within one day.

    By default, a plan of over four weeks has them by week.
    """
    clock = result.scenario.clock
    now = result.plan.progress.now if result.plan.progress else 0
    if not clock.unit or not result._has_exact_trace:
        return None
    day = _DAY / SECONDS[clock.unit]
    period = period or ("day" if result.makespan - now <= _MOST_DAYS * day else "week")
    periods = _periods(clock, period, now, result.makespan)
    if len(periods) < 2:
        return None
    spans = list(periods.values())
    busy = _busy_times(result, [*(start for start, _ in spans), spans[-1][1]])
    loads = {}
    for resource in resources(result):
        if resource.load is not None:
            calendars = _calendars(result, resource)
            worked = [sum(busy[key, place] for key in calendars) for place in range(len(spans))]
            available = [sum(open_time(each, *span) for each in calendars.values()) for span in spans]
            loads[resource] = [
                work / hours if hours > 1e-9 else None for work, hours in zip(worked, available, strict=True)
            ]
    is_open = [any(load is not None for load in column) for column in zip(*loads.values(), strict=True)]
    if not any(is_open):
        return None
    shown = {
        resource: [load for load, kept in zip(row, is_open, strict=True) if kept]
        for resource, row in sorted(loads.items(), key=lambda item: _fullness(item[1]), reverse=True)
    }
    names = [name for name, kept in zip(periods, is_open, strict=True) if kept]
    return PeriodLoads(period, names, shown, result.makespan > spans[-1][1])


def _fullness(loads: list[float | None]) -> tuple[float, float]:
    """Return the peak in whole percent, and the sum that decides between equal peaks."""
    known = [load or 0 for load in loads]
    return round(max(known), 2), sum(known)


def _periods(clock: Clock, period: str, now: float, until: float) -> dict[str, Span]:
    """Return the days or the weeks from `now`, by name. Without dates, they count from time zero."""
    assert clock.unit
    length = (1 if period == "day" else 7) * _DAY / SECONDS[clock.unit]
    first = now - now % length
    if clock.start:
        today = clock.date(now).date()
        begins = today - timedelta(days=today.weekday() if period == "week" else 0)
        first = clock.time(datetime.combine(begins, datetime.min.time()))
    edges = [first + number * length for number in range(2 + (_MOST_DAYS if period == "day" else _MOST_WEEKS - 1))]

    def name(start: float) -> str:
        if not clock.start:
            return f"{period} {round(start / length) + 1}"
        return f"{clock.date(start):%a %d %b}" if period == "day" else f"week of {clock.date(start):%d %b}"

    return {name(start): (max(start, now), end) for start, end in pairwise(edges) if start < until - 1e-9}


def _calendars(result: Simulation, resource: Resource) -> dict[tuple[bool, str], Calendar | None]:
    """Return the calendars of a resource's machines or members, by whether it is a member and by name."""
    scenario = result.scenario
    if resource.kind == "crew":
        return {(True, name): scenario.staff.calendars.get(name) for name in scenario.staff.crews[resource.name]}
    machines = scenario.centres[resource.name] if resource.kind == "centre" else [resource.name]
    return {(False, name): scenario.calendars.get(name) for name in machines}


def _busy_times(result: Simulation, edges: list[float]) -> dict[tuple[tuple[bool, str], int], float]:
    """Return the time in setups and runs, by machine or member and by the place of a period between these edges."""
    busy: dict[tuple[tuple[bool, str], int], float] = defaultdict(float)
    for each in result.trace():
        if each.kind in ("setup", "working", "attending"):
            place = max(0, bisect_right(edges, each.start) - 1)
            while place + 1 < len(edges) and edges[place] < each.end:
                overlap = min(each.end, edges[place + 1]) - max(each.start, edges[place])
                busy[(each.kind == "attending", each.machine), place] += overlap
                place += 1
    return busy


def peak_sentence(result: Simulation) -> str:
    """Return the sentence that names the fullest resources with their fullest day or week, or "" if there are none.

    A large shop has none, as its nominal run would have to be played in SimPy for this alone.
    """
    if not result._has_quick_trace or not (found := period_loads(result)):
        return ""
    peaks = []
    for resource, loads in found.loads.items():
        if peak := max(load or 0 for load in loads):
            peaks.append(f"{resource.name} {percent(peak)} ({found.names[loads.index(peak)]})")
    return f"Fullest {found.period}s: {', '.join(peaks[:_MOST_PEAKS])}." if peaks else ""
