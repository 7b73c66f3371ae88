"""How often each machine is expected to stop in one run, and how much that slows its work."""

from collections import defaultdict
from typing import NamedTuple

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.errors import InputError
from dsga_sim.model.limits import MAX_STOPS
from dsga_sim.simulation.problem.work_left import Timing, WorkLeft


class Stops(NamedTuple):
    """The stops of one cause on one machine in one run."""

    number: float = 0
    slowdown: float = 1  # how many times longer they make work last


class MachineStops(NamedTuple):
    """A machine's stops, by cause."""

    closures: Stops  # of its own calendar and its crews': the most in number, and the worst slowdown
    failures: Stops


def expected_rework(timing: Timing) -> float:
    """Return the time that repeats are expected to take, as a share of the first attempt's."""
    return timing.rework.share * timing.rework.chance / (1 - timing.rework.chance) if timing.rework else 0


def expected_stops(work: WorkLeft) -> list[MachineStops]:
    """Return each machine's stops at the most: those that it meets if it gets all the work that it can do.

    Raise InputError if they are too frequent to simulate.
    """
    scenario, staff = work.scenario, work.scenario.staff
    last_release = max([*(release.time for release in work.releases), *scenario.step_releases.values()])
    loads: dict[str, float] = defaultdict(float)
    for timing in work.timings:
        loads[timing.machine] += timing.mean * (1 + expected_rework(timing)) + timing.setup.mean
    crew_calendars = {
        crew: {staff.calendars.get(member) for member in members} for crew, members in staff.crews.items()
    }
    found = []
    for name in scenario.shop.machines:
        load = loads[name]
        calendars = {scenario.calendars.get(name)}
        for crew in filter(None, (staff.setters.get(name), staff.runners.get(name))):
            calendars |= crew_calendars[crew]
        by_calendar = [_closures(calendar, load, last_release) for calendar in calendars]
        closures = Stops(max(each.number for each in by_calendar), max(each.slowdown for each in by_calendar))
        failures = Stops()
        if rule := scenario.failures.get(name):
            uptime, repair = rule.uptime.mean, rule.repair.mean
            failures_by_elapsed_time = last_release / (uptime + repair) + load * closures.slowdown / uptime
            failures = Stops(failures_by_elapsed_time if rule.elapsed else load / uptime, 1 + repair / uptime)
        if (number := closures.number + failures.number) > MAX_STOPS:
            raise InputError(
                f"machine {name} would stop about {number:.0e} times in one run (the limit is {MAX_STOPS:,}); "
                "check that its uptime and shifts are in the same unit as the work"
            )
        found.append(MachineStops(closures, failures))
    return found


def _closures(calendar: Calendar | None, load: float, last_release: float) -> Stops:
    """Return the closures that a calendar's shifts bring until `load`, begun at the last release, is done."""
    if not calendar or not calendar.period:
        return Stops()
    slowdown = calendar.period / sum(closes - opens for opens, closes in calendar.windows)
    return Stops((last_release + load * slowdown) / calendar.period * len(calendar.windows), slowdown)
