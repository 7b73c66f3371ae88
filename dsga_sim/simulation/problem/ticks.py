"""Whole ticks in place of decimal times, so that 0.1 + 0.2 ends at 0.3 and both engines agree on every tie."""

import math
from collections.abc import Iterable
from fractions import Fraction

from dsga_sim.model.errors import InputError
from dsga_sim.simulation.problem.horizon import expected_rework
from dsga_sim.simulation.problem.stops import MachineStops
from dsga_sim.simulation.problem.work_left import WorkLeft

_EXACT = 2**51  # floats hold whole numbers up to here with room to spare
_RANDOM_RESOLUTION = 10**6
_LONGEST_FOR_MODEL = 100  # units that count as the shortest time, at most
_ARRIVALS = 10**5  # of a stream, for which time must last


def scale_for(work: WorkLeft, stops: list[MachineStops], own_model: bool) -> int:
    """Return the ticks in one unit of time. A user's own model may wait for any time, so it always gets fine ones."""
    scenario, timings = work.scenario, work.timings
    changeovers = {rule.time for rules in scenario.setups.values() for rule in rules}
    own_setups = [timing.setup for timing in timings if timing.setup.mean]
    distributions = (
        changeovers | {*own_setups, *work.waits} | {release.delay for release in work.releases if release.delay}
    )
    modes = (mode for owners in (scenario.modes, scenario.absences) for own in owners.values() for mode in own)
    distributions |= {distribution for mode in modes for distribution in mode.failures[:2]}
    distributions |= {each for each in work.first_uptimes.values() if not each.random}
    distributions |= {delay.distribution for delay in scenario.step_delays.values()}
    means = [timing.mean for timing in timings]
    releases = [*(release.time for release in work.releases), *scenario.step_releases.values()]

    points = [
        work.progress.now,
        *releases,
        *(distribution.mean for distribution in distributions),
        *(abs(due) for due in scenario.dues if due),
    ]
    for calendar in {*scenario.calendars.values(), *scenario.staff.calendars.values()}:
        spans = calendar.windows + calendar.overtime + calendar.outages
        points += [calendar.period, *(edge for span in spans for edge in span)]
    total = sum(means) + sum(distribution.mean for distribution in (*own_setups, *work.waits))
    total += len(work.steps) * max((distribution.mean for distribution in changeovers), default=0)
    by_stops = max(each.closures.slowdown * each.failures.slowdown for each in stops)
    by_rework = 1 + max(map(expected_rework, timings), default=0)
    horizon = max([*points, *work.planned]) + total * by_stops * by_rework

    if scenario.step_delays:
        points += scenario.releases
    random = [distribution.mean for distribution in distributions if distribution.random]
    random += [each.mean for each in timings if each.named or (each.distribution and each.distribution.random)]
    random += [(each.mean + each.worked) * each.rework.share for each in timings if each.rework]
    for stream in scenario.arrivals:
        random += [stream.gap.mean, *([1, stream.time.mean] if stream.time else [])]
        horizon = max(horizon, min(_EXACT, _ARRIVALS * stream.gap.mean))
    if own_model:  # whatever is random in the scenario may be far longer than what a hook waits for
        random += [*means, _LONGEST_FOR_MODEL if any(random) else 1]
    if not any(random):  # else the ticks are fine enough, and must stay as they are for the draws to be the same
        points += work.planned
    return ticks_per_unit(means + points, horizon, min(filter(None, random), default=None))


def ticks_per_unit(times: Iterable[float], horizon: float, shortest_random_mean: float | None) -> int:
    """Return the least scale that makes all `times` whole and draws fine, while `horizon` stays exact."""
    if horizon > _EXACT:
        raise InputError(f"the work spans about {horizon:.1e} time units, which is too many; use a larger unit")
    finest = 10 ** min(15, int(math.log10(_EXACT / max(horizon, 1e-15))))
    scale = 1
    for time in set(times):
        if time % 1 and not _is_whole(time * scale):
            scale = math.lcm(scale, _fraction(time).denominator)
            if scale > finest:
                return finest
    while shortest_random_mean and shortest_random_mean * scale < _RANDOM_RESOLUTION and scale * 10 <= finest:
        scale *= 10
    return scale


def _is_whole(ticks: float) -> bool:
    """Say whether a number is surely whole but for rounding, which is far quicker to see than its fraction."""
    return abs(ticks) < 1e11 and math.isclose(ticks, round(ticks), rel_tol=1e-15)


def _fraction(time: float) -> Fraction:
    """Return the short decimal or simple ratio (20 minutes is 1/3 hour) that a float stands for."""
    for candidate in (Fraction(f"{time:.12g}"), Fraction(time).limit_denominator(86400 * 6)):
        if math.isclose(candidate, time, rel_tol=1e-14):
            return candidate
    return Fraction(repr(time))
