"""Open time between two moments, by plain arithmetic on calendars, so that the validator needs no engine."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.scenario import Scenario


def open_time(calendar: Calendar | None, start: float, end: float) -> float:
    """Return how long a calendar is open between two times. None stands for one that is always open."""
    if calendar is None:
        return end - start

    def in_shift_before(time: float) -> float:
        if not calendar.period:
            return time
        periods, rest = divmod(time, calendar.period)
        return sum(periods * (high - low) + min(max(rest, low), high) - low for low, high in calendar.windows)

    total = in_shift_before(end) - in_shift_before(start)
    for low, high in calendar.outages[bisect_right(calendar.outages, start, key=lambda span: span[1]) :]:
        if low >= end:
            break
        total -= in_shift_before(min(high, end)) - in_shift_before(max(low, start))
    return total


def edges(calendars: Iterable[Calendar | None], start: float, end: float) -> Iterator[float]:
    """Yield the times strictly between `start` and `end` at which any of these calendars opens or closes."""
    for calendar in set(calendars):
        if not calendar:
            continue
        periods = range(int(start // calendar.period), int(end // calendar.period) + 1) if calendar.period else ()
        of_shifts = (
            number * calendar.period + edge for number in periods for window in calendar.windows for edge in window
        )
        of_outages = (edge for outage in calendar.outages for edge in outage)
        yield from (edge for edge in (*of_shifts, *of_outages) if start < edge < end)


def staffed_time(scenario: Scenario, machine: str, crew: str | None, start: float, end: float) -> float:
    """Return how long, between two times, a machine is open while a member of the crew (if any) is on duty."""
    own = scenario.calendars.get(machine)
    hours = {scenario.staff.calendars.get(member) for member in scenario.staff.crews[crew]} if crew else {None}
    if None in hours:
        return open_time(own, start, end)
    pieces = pairwise(sorted({start, end, *edges(hours, start, end)}))
    on_duty = (
        (low, high) for low, high in pieces if any(open_time(each, low, high) > (high - low) / 2 for each in hours)
    )
    return sum(open_time(own, low, high) for low, high in on_duty)
