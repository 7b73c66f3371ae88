"""A lower bound on the objective of a floor on which nothing is random, from the shop alone.

Changeovers, failures and waits for members only add time, so leaving them out keeps the bound valid.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.arrays import NONE
from dsga_sim.simulation.facts import parts_first
from dsga_sim.simulation.floor import Floor


class _Paths(NamedTuple):
    """For each operation: the least time before it, in it, and after it. A tail counts against the measure."""

    heads: np.ndarray
    times: np.ndarray
    tails: np.ndarray


def lower_bound(floor: Floor) -> float:
    arrays, measure = floor.arrays, floor.scenario.objective.measure
    # An early setup may overlap the job's step before.
    times = _least(floor, arrays.options["time"] + (0 if arrays.early_setup else arrays.options["setup"]))
    heads, completion = _forward(floor, times)
    # A delay that is not random adds as much to the job's own completion as to its release, unless the job then
    # waits anyway.
    releases = arrays.jobs["release"] if arrays.chains else _latest_releases(floor)
    bound = max(0.0, float(floor.measure(measure, completion, releases)))
    if measure not in ("makespan", "max_tardiness") or not len(times):
        return bound
    targets = floor.dues if measure == "max_tardiness" else np.zeros(len(completion))
    paths = _Paths(heads, times, _backward(floor, times, targets))
    ticks = max([bound * floor.scale, *_shared_work(floor, paths)])
    return max(bound, float(_single_machines(floor, paths, ticks)) / floor.scale)


def _least(floor: Floor, by_option: np.ndarray) -> np.ndarray:
    return np.minimum.reduceat(by_option, floor.arrays.operations["first"])


def _latest_releases(floor: Floor) -> np.ndarray:
    jobs = floor.arrays.jobs
    delays = np.append(floor.arrays.laws.table["mean"], 0)[jobs["delay_law"]]
    return jobs["release"] + np.ceil(delays * floor.scale).astype(np.int64)


def _forward(floor: Floor, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each operation's earliest start, and each job's earliest completion."""
    arrays = floor.arrays
    lengths = (times + arrays.operations["wait"]).tolist()
    needs = arrays.operations[["release", "first_part", "stop_part"]].tolist()
    heads = [0] * len(times)
    clocks = arrays.jobs["release"].tolist()
    parts = arrays.parts.tolist()
    routes = arrays.jobs[["first", "stop"]].tolist()
    for job in parts_first(floor):
        for operation in range(*routes[job]):
            release, first, stop = needs[operation]
            heads[operation] = max(clocks[job], release, *(clocks[part] for part in parts[first:stop]))
            clocks[job] = heads[operation] + lengths[operation]
    return np.array(heads, np.int64), np.array(clocks, np.int64)


def _backward(floor: Floor, times: np.ndarray, targets: np.ndarray) -> np.ndarray:
    arrays = floor.arrays
    own = times.tolist()
    waits = arrays.operations["wait"].tolist()
    users = arrays.users.tolist()
    tails = [0.0] * len(own)
    routes = arrays.jobs[["first", "stop", "first_user", "stop_user"]].tolist()
    for job in reversed(parts_first(floor)):
        first, stop, first_user, stop_user = routes[job]
        tail = max([-targets[job], *(own[user] + tails[user] for user in users[first_user:stop_user])])
        for operation in reversed(range(first, stop)):
            tails[operation] = tail + waits[operation]
            tail = tails[operation] + own[operation]
    return np.array(tails)


def _shared_work(floor: Floor, paths: _Paths) -> Iterator[float]:
    """All that must be done by the whole shop, by a centre or by a crew, shared out evenly."""
    arrays = floor.arrays
    options = arrays.options
    machines = arrays.machines[arrays.options["machine"]]

    def evenly(work_by_option: np.ndarray, hands: int) -> float:
        work = _least(floor, work_by_option)
        if not work.any():
            return -np.inf
        early = arrays.early_setup and options["setup"].any()
        begins = arrays.now if early else paths.heads[work > 0].min()
        return float(begins - (-work.sum() // hands) + paths.tails[work > 0].min())

    on_a_machine = (options["time"] + options["setup"]) * ~machines["unlimited"]
    yield evenly(on_a_machine, max(1, len(np.unique(options["machine"][~machines["unlimited"]]))))
    numbers = {name: number for number, name in enumerate(floor.machine_names)}
    for centre in floor.scenario.centres.values():
        yield evenly(on_a_machine * np.isin(options["machine"], [numbers[name] for name in centre]), len(centre))
    for crew, members in enumerate(floor.scenario.staff.crews.values()):
        attended = options["setup"] * (machines["setters"] == crew) + options["time"] * (machines["runners"] == crew)
        yield evenly(attended, len(members))


def _single_machines(floor: Floor, paths: _Paths, bound: float) -> float:
    """The bound, raised by the operations that have only one machine."""
    arrays = floor.arrays
    operations = arrays.operations
    machines = arrays.options["machine"][operations["first"]]
    fixed = np.flatnonzero((operations["stop"] - operations["first"] == 1) & ~arrays.machines["unlimited"][machines])
    fixed = fixed[np.lexsort((paths.heads[fixed], machines[fixed]))]
    for own in np.split(fixed, np.flatnonzero(np.diff(machines[fixed])) + 1) if len(fixed) else ():
        machine = machines[own[0]]
        (heads, times, tails) = (each[own] for each in paths)
        # Jackson's schedule is not worth its time where even the crudest overestimate cannot raise the bound.
        if heads.max() + times.sum() + tails.max() > bound:
            bound = max(bound, _preemptive(heads.tolist(), times.tolist(), tails.tolist()))
        if arrays.machines["closes"][machine] and arrays.machines["uptime_law"][machine] == NONE:
            bound = max(bound, floor.hours[machine].end_of(int(heads[0]), int(times.sum())) + tails.min())
    return bound


def _preemptive(heads: list[int], times: list[int], tails: list[float]) -> float:
    """Jackson's schedule for one machine that may interrupt work: always run the longest tail. Heads are sorted."""
    waiting: list[list[float]] = []
    now, bound = 0.0, -np.inf
    for head, next_head, time, tail in zip(heads, [*heads[1:], np.inf], times, tails, strict=True):
        now = max(now, head)
        heapq.heappush(waiting, [-tail, time])
        while waiting and now + waiting[0][1] <= next_head:
            negative_tail, left = heapq.heappop(waiting)
            now += left
            bound = max(bound, now - negative_tail)
        if waiting:
            waiting[0][1] -= next_head - now
            now = next_head
    return bound
