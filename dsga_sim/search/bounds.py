"""A lower bound on the objective of a problem in which nothing is random, from the shop alone.

Changeovers, failures and waits for members only add time, so leaving them out keeps the bound valid.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsga_sim.search.earliest import earliest_times
from dsga_sim.search.goal import goal_of
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData


class _Paths(NamedTuple):
    """For each operation: the least time before it, in it, and after it. A tail counts against the measure."""

    heads: np.ndarray
    times: np.ndarray
    tails: np.ndarray


def lower_bound(problem: ProblemData) -> float:
    """Return a value, in the shop's unit, that no plan's objective can be below."""
    arrays, measure = problem.arrays, problem.measure
    if not measure.is_regular:  # the earliest completions then say nothing of the least cost
        return 0
    # An early setup may overlap the job's step before.
    times = _least(problem, arrays.options["time"] + (0 if arrays.early_setup else arrays.options["setup"]))
    heads, completion = earliest_times(problem, in_open_hours=False)
    # A delay that is not random adds as much to the job's own completion as to its release, unless the job then
    # waits anyway.
    releases = arrays.jobs["release"] if arrays.chains else _latest_releases(problem)
    bound = max(0.0, float(problem.measured(completion, releases)))
    if measure.is_sum or not len(times):
        return bound
    paths = _Paths(heads, times, _backward(problem, times, goal_of(problem).target))
    ticks = max([bound * problem.scale, *_shared_work(problem, paths)])
    return max(bound, float(_single_machines(problem, paths, ticks)) / problem.scale)


def _least(problem: ProblemData, by_option: np.ndarray) -> np.ndarray:
    """Return each operation's least value among its options."""
    return np.minimum.reduceat(by_option, problem.arrays.operations["first"])


def _latest_releases(problem: ProblemData) -> np.ndarray:
    """Return each job's release with its mean delay added."""
    jobs = problem.arrays.jobs
    delays = np.append(problem.arrays.distributions.table["mean"], 0)[jobs["delay_distribution"]]
    return jobs["release"] + np.ceil(delays * problem.scale).astype(np.int64)


def _backward(problem: ProblemData, times: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return each operation's tail: the least time from its end to a job's completion, less that job's target."""
    arrays = problem.arrays
    own = times.tolist()
    waits = arrays.operations["wait"].tolist()
    users = arrays.users.tolist()
    tails = [0.0] * len(own)
    routes = arrays.jobs[["first", "stop", "first_user", "stop_user"]].tolist()
    for job in reversed(problem.parts_first):
        first, stop, first_user, stop_user = routes[job]
        tail = max([-targets[job], *(own[user] + tails[user] for user in users[first_user:stop_user])])
        for operation in reversed(range(first, stop)):
            tails[operation] = tail + waits[operation]
            tail = tails[operation] + own[operation]
    return np.array(tails)


def _shared_work(problem: ProblemData, paths: _Paths) -> Iterator[float]:
    """Yield a bound for the whole shop, for each centre and for each crew, from sharing its work out evenly."""
    arrays = problem.arrays
    options = arrays.options
    machines = arrays.machines[arrays.options["machine"]]

    def evenly(work_by_option: np.ndarray, hands: int) -> float:
        work = _least(problem, work_by_option)
        if not work.any():
            return -np.inf
        early = arrays.early_setup and options["setup"].any()
        begins = arrays.now if early else paths.heads[work > 0].min()
        return float(begins - (-work.sum() // hands) + paths.tails[work > 0].min())

    on_a_machine = (options["time"] + options["setup"]) * ~machines["unlimited"]
    yield evenly(on_a_machine, max(1, len(np.unique(options["machine"][~machines["unlimited"]]))))
    numbers = {name: number for number, name in enumerate(problem.machine_names)}
    for centre in problem.scenario.centres.values():
        yield evenly(on_a_machine * np.isin(options["machine"], [numbers[name] for name in centre]), len(centre))
    for crew, members in enumerate(problem.scenario.staff.crews.values()):
        attended = options["setup"] * (machines["setters"] == crew) + options["time"] * (machines["runners"] == crew)
        yield evenly(attended, len(members))


def _single_machines(problem: ProblemData, paths: _Paths, bound: float) -> float:
    """Return the bound, raised by each machine's share of the operations that have no alternative."""
    arrays = problem.arrays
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
        if arrays.machines["closes"][machine] and arrays.machines["first_mode"][machine] == NONE:
            bound = max(bound, problem.hours[machine].end_of(int(heads[0]), int(times.sum())) + tails.min())
    return bound


def _preemptive(heads: list[int], times: list[int], tails: list[float]) -> float:
    """Return the length of Jackson's preemptive schedule for one machine, which always runs the longest tail.

    The heads must be sorted.
    """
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
