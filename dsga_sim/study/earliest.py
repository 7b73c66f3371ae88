"""When each job could be complete if it never had to queue."""

from collections.abc import Sequence

from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.hours import Hours


def earliest_completions(problem: ProblemData) -> list[float]:
    """Return each job's completion at mean times, if every step had its best machine to itself.

    Releases, parts, waits, a step's own setup and closed hours count. Changeovers, failures and a user's hooks do not.
    """
    arrays, hours = problem.arrays, _working_hours(problem)
    # An early setup may overlap the job's step before.
    times = (arrays.options["time"] + (0 if arrays.early_setup else arrays.options["setup"])).tolist()
    machines = arrays.options["machine"].tolist()
    operations = arrays.operations[["first", "stop", "release", "wait", "first_part", "stop_part"]].tolist()
    routes, ends, parts = (
        arrays.jobs[["first", "stop"]].tolist(),
        arrays.jobs["release"].tolist(),
        arrays.parts.tolist(),
    )
    for job in problem.parts_first:
        for first, stop, release, wait, first_part, stop_part in operations[slice(*routes[job])]:
            ready = max(ends[job], release, *(ends[part] for part in parts[first_part:stop_part]))
            ends[job] = wait + min(_end_of(hours[machines[at]], ready, times[at]) for at in range(first, stop))
    return [problem.time(end) for end in ends]


def _working_hours(problem: ProblemData) -> list[list[Hours]]:
    """Return for each machine its own hours or, if it has no shifts, those of the members who may run it.

    The lists are empty where stops are too frequent to step through.
    """
    if problem.has_frequent_stops:
        return [[] for _ in problem.machine_names]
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
    while hours and work:
        opens, start = min(each.next_opening(start) for each in hours)
        if opens + work <= start:
            return opens + work
        work -= start - opens
    return start + work
