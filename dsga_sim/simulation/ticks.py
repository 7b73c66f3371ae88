"""Whole ticks in place of decimal times, so that 0.1 + 0.2 ends at 0.3 and both engines agree on every tie."""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.errors import InputError
from dsga_sim.model.limits import MAX_STOPS
from dsga_sim.simulation.work_left import WorkLeft

_EXACT = 2**51  # floats hold whole numbers up to here with room to spare
_RANDOM_RESOLUTION = 10**6


def scale_for(work: WorkLeft, own_model: bool) -> int:
    """The ticks in one unit of time. A user's own model may wait for any time, so it always gets fine ones."""
    scenario, timings = work.scenario, work.timings
    changeovers = {rule.time for rules in scenario.setups.values() for rule in rules}
    own_setups = [timing.setup for timing in timings if timing.setup.mean]
    laws = changeovers | {*own_setups, *work.waits} | {release.delay for release in work.releases if release.delay}
    laws |= {law for failures in scenario.failures.values() for law in (failures.uptime, failures.repair)}
    means = [timing.mean for timing in timings]
    releases = [*(release.time for release in work.releases), *scenario.step_releases.values()]

    points = [work.progress.now, *releases, *(law.mean for law in laws), *(abs(due) for due in scenario.dues if due)]
    for calendar in {*scenario.calendars.values(), *scenario.staff.calendars.values()}:
        points += [calendar.period, *(edge for span in calendar.windows + calendar.outages for edge in span)]
    total = sum(means) + sum(law.mean for law in (*own_setups, *work.waits))
    total += len(work.steps) * max((law.mean for law in changeovers), default=0)
    horizon = max(points) + total * _stretch(work, max(releases))

    random = [law.mean for law in laws if law.random]
    random += [each.mean for each in timings if each.distribution and each.distribution.random]
    random += [(each.mean + each.worked) * each.rework.share for each in timings if each.rework]
    if own_model and not any(random):
        random = [1, *means]
    return ticks_per_unit(means + points, horizon, min(filter(None, random), default=None))


def _stretch(work: WorkLeft, last_release: float) -> float:
    """How many times longer stops and rework make work last, at worst. Refuses stops too frequent to simulate."""
    scenario, staff = work.scenario, work.scenario.staff
    loads: dict[str, float] = defaultdict(float)
    redoing = 1.0
    for timing in work.timings:
        repeats = timing.rework.share * timing.rework.chance / (1 - timing.rework.chance) if timing.rework else 0
        loads[timing.machine] += timing.mean * (1 + repeats) + timing.setup.mean
        redoing = max(redoing, 1 + repeats)
    hours = {crew: {staff.calendars.get(member) for member in members} for crew, members in staff.crews.items()}
    worst = 1.0
    for name in scenario.shop.machines:
        load = loads[name]
        stretch, stops = _closings(scenario.calendars.get(name), load, last_release)
        for crew in {staff.setters.get(name), staff.runners.get(name)}:
            if crew:
                own_stretch, own_stops = max(_closings(calendar, load, last_release) for calendar in hours[crew])
                stretch, stops = max(stretch, own_stretch), max(stops, own_stops)
        if failures := scenario.failures.get(name):
            uptime, repair = failures.uptime.mean, failures.repair.mean
            stops += last_release / (uptime + repair) + load * stretch / uptime if failures.elapsed else load / uptime
            stretch *= 1 + repair / uptime
        if stops > MAX_STOPS:
            raise InputError(
                f"machine {name} would stop about {stops:.0e} times in one run (the limit is {MAX_STOPS:,}); "
                "check that its uptime and shifts are in the same unit as the work"
            )
        worst = max(worst, stretch)
    return worst * redoing


def _closings(calendar: Calendar | None, load: float, last_release: float) -> tuple[float, float]:
    """How many times longer shifts make a load last, and how many of them it meets."""
    if not calendar or not calendar.period:
        return 1.0, 0.0
    stretch = calendar.period / sum(closes - opens for opens, closes in calendar.windows)
    return stretch, (last_release + load * stretch) / calendar.period * len(calendar.windows)


def ticks_per_unit(times: Iterable[float], horizon: float, shortest_random_mean: float | None) -> int:
    """The coarsest tick in which all `times` are whole and draws are fine, as far as `horizon` stays exact."""
    if horizon > _EXACT:
        raise InputError(f"the work spans about {horizon:.1e} time units, which is too many; use a larger unit")
    finest = 10 ** min(15, int(math.log10(_EXACT / max(horizon, 1e-15))))
    scale = 1
    for time in set(times):
        if time % 1:
            scale = math.lcm(scale, _fraction(time).denominator)
            if scale > finest:
                return finest
    while shortest_random_mean and shortest_random_mean * scale < _RANDOM_RESOLUTION and scale * 10 <= finest:
        scale *= 10
    return scale


def _fraction(time: float) -> Fraction:
    """The short decimal or simple ratio (20 minutes is 1/3 hour) that a float stands for."""
    for candidate in (Fraction(f"{time:.12g}"), Fraction(time).limit_denominator(86400 * 6)):
        if math.isclose(candidate, time, rel_tol=1e-14):
            return candidate
    return Fraction(repr(time))
