"""How often each machine is expected to stop in one run, and how much that slows its work."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.errors import InputError
from dsga_sim.model.limits import MAX_STOPS
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.variability import Mode
from dsga_sim.simulation.problem.horizon import calendars_needed, expected_horizon, expected_work
from dsga_sim.simulation.problem.work_left import WorkLeft

UNITS_HINT = "check that uptimes, shifts, waits, releases and outages are in the unit of the work"


class Stops(NamedTuple):
    """The stops of one cause on one machine in one run."""

    number: float = 0
    slowdown: float = 1  # how many times longer they make work last
    per_time: float = 0  # stops in a unit of time, whether or not the machine works
    per_work: float = 0  # further stops in a unit of its work

    def at_least(self, time: float, work: float) -> Stops:
        """Return the stops of a run that lasts at least this long, and has at least this much work for the machine."""
        return self._replace(number=max(self.number, self.per_time * time + self.per_work * work))


class MachineStops(NamedTuple):
    """A machine's stops, by cause."""

    closures: Stops  # of its own calendar and its crews', with absences: the most in number, and the worst slowdown
    failures: Stops


def expected_stops(work: WorkLeft) -> list[MachineStops]:
    """Return each machine's stops: until the run ends or, if that is later, until it has done all that it can do.

    Raise InputError if they are too many to simulate.
    """
    scenario, names = work.scenario, work.scenario.shop.machines
    last_release = max([*(release.time for release in work.releases), *scenario.step_releases.values(), *work.planned])
    loads: dict[str, float] = defaultdict(float)
    for timing in work.timings:
        loads[timing.machine] += expected_work(timing)
    found = [
        _own_stops(scenario, name, set().union(*calendars), loads[name], last_release)
        for name, calendars in calendars_needed(scenario).items()
    ]
    horizon = 0.0
    if any(closures.per_time or failures.per_time for closures, failures in found):
        slowdowns = {
            name: each.closures.slowdown * each.failures.slowdown for name, each in zip(names, found, strict=True)
        }
        horizon = expected_horizon(work, slowdowns)
    return stops_until(horizon, found, names, map(loads.__getitem__, names))


def stops_until(
    horizon: float, stops: Iterable[MachineStops], names: Iterable[str], loads: Iterable[float]
) -> list[MachineStops]:
    """Return the machines' stops in a run that lasts at least until `horizon`, with at least these loads.

    Raise InputError if they are too many to simulate.
    """
    found = []
    for own, name, load in zip(stops, names, loads, strict=True):
        if own.closures.per_time or own.failures.per_time or own.failures.per_work:
            own = MachineStops(own.closures.at_least(horizon, load), own.failures.at_least(horizon, load))
        if (number := own.closures.number + own.failures.number) > MAX_STOPS:
            length = f", which lasts about {horizon:.0e} time units" if horizon else ""
            raise InputError(
                f"machine {name} would stop about {number:.0e} times in one run{length} "
                f"(the limit is {MAX_STOPS:,} stops); {UNITS_HINT}"
            )
        found.append(own)
    return found


def _own_stops(
    scenario: Scenario, machine: str, calendars: set[Calendar], load: float, last_release: float
) -> MachineStops:
    """Return the stops that a machine meets until `load`, begun at the last release, is done."""
    closures = Stops(*map(max, zip(*(_closures(each, load, last_release) for each in calendars), strict=True)))
    crews = {scenario.staff.setters.get(machine), scenario.staff.runners.get(machine)} if scenario.absences else set()
    members = (member for crew in crews if crew for member in scenario.staff.crews[crew])
    absences = (_failures(scenario.absences.get(each, ()), load, closures.slowdown, last_release) for each in members)
    worst = max(absences, default=Stops())
    failures = _failures(scenario.modes.get(machine, ()), load, closures.slowdown, last_release)
    closures = Stops(
        closures.number + worst.number, closures.slowdown * worst.slowdown, closures.per_time + worst.per_time
    )
    return MachineStops(closures, failures)


def _failures(modes: Sequence[Mode], load: float, slowdown: float, last_release: float) -> Stops:
    """Return the failures until `load`, begun at the last release and slowed by closures, is done."""
    total = Stops()
    for uptime, repair, elapsed, _ in (mode.failures for mode in modes):
        cycle, share = uptime.mean + repair.mean, repair.mean / uptime.mean
        number = last_release / cycle + load * slowdown / uptime.mean if elapsed else load / uptime.mean
        own = number, share, elapsed / cycle, (not elapsed) / uptime.mean
        total = Stops(*map(sum, zip(total, own, strict=True)))
    return total


def _closures(calendar: Calendar, load: float, last_release: float) -> Stops:
    """Return the closures that a calendar's shifts bring until `load`, begun at the last release, is done."""
    if not calendar.period:
        return Stops()
    slowdown = calendar.period / sum(closes - opens for opens, closes in calendar.windows)
    per_time = len(calendar.windows) / calendar.period
    return Stops((last_release + load * slowdown) * per_time, slowdown, per_time)
