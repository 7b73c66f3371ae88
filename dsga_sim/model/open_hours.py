"""Open time between two moments, by plain arithmetic on calendars, so that the validator needs no engine."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from dsga_sim.model.calendar import Calendar, open_time
from dsga_sim.model.scenario import Scenario


def edges(calendars: Iterable[Calendar | None], start: float, end: float) -> Iterator[float]:
    """Yield the times strictly between `start` and `end` at which any of these calendars opens or closes."""
    for calendar in set(calendars):
        if not calendar:
            continue
        periods = range(int(start // calendar.period), int(end // calendar.period) + 1) if calendar.period else ()
        of_shifts = (
            number * calendar.period + edge for number in periods for window in calendar.windows for edge in window
        )
        one_off = (edge for span in calendar.outages + calendar.overtime for edge in span)
        yield from (edge for edge in (*of_shifts, *one_off) if start < edge < end)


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
