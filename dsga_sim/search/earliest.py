"""When each job could be complete if it never had to queue."""

from collections.abc import Sequence

import numpy as np

from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.hours import Hours


def earliest_times(problem: ProblemData, in_open_hours: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return each operation's start and each job's completion, in ticks, if every step had its best machine to itself.

    Releases, parts, waits and a step's own setup count. Changeovers, failures and a user's hooks do not.
    """
    arrays = problem.arrays
    hours = _working_hours(problem) if in_open_hours and not problem.has_frequent_stops else None
    # An early setup may overlap the job's step before.
    times = (arrays.options["time"] + (0 if arrays.early_setup else arrays.options["setup"])).tolist()
    operations = arrays.operations[["first", "stop", "release", "wait", "first_part", "stop_part"]].tolist()
    machines, parts, heads = arrays.options["machine"].tolist(), arrays.parts.tolist(), [0] * len(operations)
    routes, ends = arrays.jobs[["first", "stop"]].tolist(), arrays.jobs["release"].tolist()
    for job in problem.parts_first:
        for number in range(*routes[job]):
            first, stop, release, wait, first_part, stop_part = operations[number]
            ready = heads[number] = max(ends[job], release, *(ends[part] for part in parts[first_part:stop_part]))
            in_hours = hours and min(_end_of(hours[machines[at]], ready, times[at]) for at in range(first, stop))
            ends[job] = wait + (in_hours or ready + min(times[first:stop]))
    return np.array(heads, np.int64), np.array(ends, np.int64)


def _working_hours(problem: ProblemData) -> list[list[Hours]]:
    """Return for each machine its own hours or, if it has no shifts, those of the members who may run it."""
    staff = problem.scenario.staff
    of_member = dict(zip(staff.members, problem.hours[len(problem.machine_names) :], strict=True))
    return [
        [own]
        if own.period or name not in staff.runners
        else [of_member[each] for each in staff.crews[staff.runners[name]]]
        for name, own in zip(problem.machine_names, problem.hours, strict=False)
    ]


def _end_of(hours: Sequence[Hours], start: int, work: int) -> int:
    """Return when work ends that goes on whenever any of these hours is open."""
    while work:
        opens, start = min(each.next_opening(start) for each in hours)
        if opens + work <= start:
            return opens + work
        work -= start - opens
    return start + work
