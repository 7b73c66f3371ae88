"""A quick run of the sequence policy, for the makespan of a plain shop with one crew that is always there.

Members are then alike, and work is never paused, so it is enough to count them.
That is several times the engine's speed.
A run is given up as soon as a tail, or the crew's remaining work, shows that it must end too late.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.features import Feature, features_of
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.problem.data import ProblemData

_SUPPORTS = Feature.SEQUENCE_POLICY | Feature.MAKESPAN | Feature.ALTERNATIVES | Feature.CREWS
_Index = np.uint32
# An operation, known by its place in the sequence. The place after the last stands for none.
_PLACE = np.dtype(
    [("time", "i8"), ("tail", "i8"), ("end", "i8")]
    + [(name, "u4") for name in ("next_step", "next_here", "waits_for", "job")]
)


class PlainShop(NamedTuple):
    """The working arrays of `play`."""

    places: np.ndarray
    later_in_job: np.ndarray
    later_on_machine: np.ndarray
    ready: np.ndarray
    running: np.ndarray  # as many as the crew has members
    as_started: np.ndarray  # the sequence, sorted by start: the same plan
    completion: np.ndarray


def is_plain(problem: ProblemData, template: ControlPolicy) -> bool:
    """Say whether `play` gives the engine's times for this problem, under this kind of control."""
    if features_of(problem, template) not in _SUPPORTS or template.staffing is not None:
        return False
    arrays = problem.arrays
    has_one_crew = len(problem.scenario.staff.crews) == 1 and (arrays.machines["runners"] == 0).all()
    return bool(has_one_crew and arrays.options["time"].all() and (arrays.jobs["release"] == arrays.now).all())


def plain_shop(problem: ProblemData) -> PlainShop:
    """Return working arrays for a problem that `is_plain`."""
    jobs, operations, machines, members, _ = problem.sizes
    return PlainShop(
        places=np.zeros(operations + 1, _PLACE),
        later_in_job=np.empty(jobs, _Index),
        later_on_machine=np.empty(machines, _Index),
        ready=np.empty(machines + 2, _Index),
        running=np.empty(members, _Index),
        as_started=np.empty(operations, np.int32),
        completion=problem.arrays.jobs["release"].copy(),
    )


@inlined
def _link(arrays: Arrays, shop: PlainShop, sequence: np.ndarray) -> tuple[int, int]:
    """Give each place its successors and its tail. Return the longest tail, and the total work."""
    places = shop.places
    none = _Index(len(sequence))
    for job in range(len(shop.later_in_job)):
        shop.later_in_job[job] = none
    for machine in range(len(shop.later_on_machine)):
        shop.later_on_machine[machine] = none
    longest = work = 0
    for index in range(len(sequence) - 1, -1, -1):
        option = arrays.options[_Index(sequence[index])]
        own = places[_Index(index)]
        own.time, own.job, own.waits_for = option.time, option.job, 0
        own.next_step = shop.later_in_job[own.job]
        own.next_here = shop.later_on_machine[_Index(option.machine)]
        shop.later_in_job[own.job] = shop.later_on_machine[_Index(option.machine)] = index
        places[own.next_step].waits_for += 1
        places[own.next_here].waits_for += 1
        own.tail = own.time + max(places[own.next_step].tail, places[own.next_here].tail)
        longest = max(longest, own.tail)
        work += own.time
    places[none].waits_for = 2**31
    return longest, work


@inlined
def play(arrays: Arrays, shop: PlainShop, sequence: np.ndarray, limit: float) -> bool:
    """Run a sequence, fill `completion` and `as_started`, and return True.

    Return False, with those unfinished, once the makespan must be above the limit.
    """
    places = shop.places
    ready = shop.ready
    running = shop.running
    members = len(shop.running)
    now = arrays.now
    longest, work = _link(arrays, shop, sequence)
    if now + longest > limit:
        return False
    spare = (limit - now) * members - work  # that members may be idle
    waiting = busy = started = 0
    for first in shop.later_on_machine:
        ready[_Index(waiting)] = first
        waiting += places[first].waits_for == 0
    while waiting or busy:
        while waiting and busy < members:
            best = 0
            for index in range(1, waiting):
                best = index if ready[_Index(index)] < ready[_Index(best)] else best
            place = ready[_Index(best)]
            waiting -= 1
            ready[_Index(best)] = ready[_Index(waiting)]
            if now + places[place].tail > limit:
                return False
            places[place].end = shop.completion[places[place].job] = now + places[place].time
            running[_Index(busy)] = place
            shop.as_started[_Index(started)] = sequence[place]
            busy += 1
            started += 1
        soonest = places[running[0]].end
        for index in range(1, busy):
            soonest = min(soonest, places[running[_Index(index)]].end)
        spare -= (soonest - now) * (members - busy)
        if spare < 0:
            return False
        now, still = soonest, 0
        for index in range(busy):
            place = running[_Index(index)]
            running[_Index(still)] = place
            if places[place].end > now:
                still += 1
                continue
            for following in (places[place].next_step, places[place].next_here):
                places[following].waits_for -= 1
                ready[_Index(waiting)] = following
                waiting += places[following].waits_for == 0
        busy = still
    return True
