"""Open time by plain arithmetic on calendars, for the validator."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.scenario import Scenario


def open_time(calendar: Calendar | None, start: float, end: float) -> float:
    """How long a machine is open between two times."""
    if calendar is None:
        return end - start

    def in_shift_before(time: float) -> float:
        if not calendar.period:
            return time
        turns, rest = divmod(time, calendar.period)
        return sum(turns * (high - low) + min(max(rest, low), high) - low for low, high in calendar.windows)

    total = in_shift_before(end) - in_shift_before(start)
    for low, high in calendar.outages[bisect_right(calendar.outages, start, key=lambda span: span[1]) :]:
        if low >= end:
            break
        total -= in_shift_before(min(high, end)) - in_shift_before(max(low, start))
    return total


def edges(calendars: Iterable[Calendar | None], start: float, end: float) -> Iterator[float]:
    """The times strictly between two others at which any of these calendars opens or closes."""
    for calendar in set(calendars):
        if not calendar:
            continue
        turns = range(int(start // calendar.period), int(end // calendar.period) + 1) if calendar.period else ()
        of_shifts = (turn * calendar.period + edge for turn in turns for window in calendar.windows for edge in window)
        of_outages = (edge for outage in calendar.outages for edge in outage)
        yield from (edge for edge in (*of_shifts, *of_outages) if start < edge < end)


def staffed_time(scenario: Scenario, machine: str, crew: str | None, start: float, end: float) -> float:
    """How long, between two times, a machine is open and someone of a crew is on duty."""
    own = scenario.calendars.get(machine)
    hours = {scenario.staff.calendars.get(member) for member in scenario.staff.crews[crew]} if crew else {None}
    if None in hours:
        return open_time(own, start, end)
    pieces = pairwise(sorted({start, end, *edges(hours, start, end)}))
    on_duty = (
        (low, high) for low, high in pieces if any(open_time(each, low, high) > (high - low) / 2 for each in hours)
    )
    return sum(open_time(own, low, high) for low, high in on_duty)
