"""The compiled foreman's instructions and working arrays, and how jobs move from one step to the next."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.arrays import NEVER, NONE, Arrays
from dsga_sim.simulation.compiled.heap import pop, push
from dsga_sim.simulation.compiled.machine import STATE, wait_after
from dsga_sim.simulation.jit import inlined
from dsga_sim.simulation.runs import RECORD
from dsga_sim.simulation.sampling import Row

Index = np.uint64  # spares numba its check for negative indices
TERMS = np.dtype([("penalty", "f8"), ("per_changeover_time", "f8"), ("urgency", "f8")])
# How full the desk's heaps and lists are, and how the run stands.
_TALLY = np.dtype(
    [(name, "i8") for name in ("reports", "timers", "arrivals", "visits", "pairs", "instant_pairs", "nudges")]
    + [(name, "i8") for name in ("now", "alarm", "jobs_left", "last_work_ends", "held_up", "failed")]
)
_POST = np.dtype(
    [(name, "i8") for name in ("queue", "waiting", "taken", "load", "running", "free_since", "open_at", "open_time")]
    + [("occupied", "?"), ("listed", "?")],
    align=True,
)
_PROGRESS = np.dtype(
    [("step", "i8"), ("arrival", "i8"), ("parked", "?"), ("present", "?"), ("matched", "?")], align=True
)
_WAITING = np.dtype([("priority", "f8"), ("latest", "f8"), ("option", "i8")])
CHOICE = np.dtype(
    [("claim", "f8"), ("rank", "f8")]
    + [(name, "i8") for name in ("tie", "operation", "machine", "option", "crew", "member")]
    + [("sets_up", "?")],
    align=True,
)


class Orders(NamedTuple):
    """Several strategies of one kind, a row each. See `Score`."""

    priority: np.ndarray  # [row, option]; infinite for an option that is not to be used
    latest: np.ndarray  # [row, option]; or one row for all; or empty
    terms: np.ndarray  # [row]
    staffing: np.ndarray  # [option], or empty
    lists: np.ndarray  # [row, place]: the orders, under the sequence policy
    mode: int
    first_come: bool
    by_wait: bool
    scans: bool  # machines look through their queues; otherwise the top of a heap is always the one to take


class Desk(NamedTuple):
    tally: np.ndarray
    states: np.ndarray  # [machine]
    posts: np.ndarray  # [machine]: its queue, and what it has in hand
    jobs: np.ndarray
    reports: np.ndarray  # a heap of (time, machine that reports back)
    timers: np.ndarray  # a heap of (time, job that moves on)
    arrivals: np.ndarray  # a heap of operations
    # For each machine, from its `queue` on: a heap of (priority, option), or else a sorted list.
    heaps: np.ndarray
    waiting: np.ndarray
    planned: np.ndarray  # [operation]: its option, under the sequence policy
    missing: np.ndarray  # [operation]: parts that are not complete
    to_visit: np.ndarray
    choices: np.ndarray  # of the machines in `to_visit`
    pairs: np.ndarray
    spare: np.ndarray


def new_desk(arrays: Arrays) -> Desk:
    machines = len(arrays.machines)
    jobs = len(arrays.jobs)
    options = len(arrays.options)
    room = np.bincount(arrays.options["machine"], minlength=machines)
    posts = np.empty(machines, _POST)
    posts["queue"] = np.cumsum(room) - room
    return Desk(
        tally=np.empty(1, _TALLY),
        states=np.empty(machines, STATE),
        posts=posts,
        jobs=np.empty(jobs, _PROGRESS),
        reports=np.empty((machines + 1, 2), np.int64),
        timers=np.empty((jobs + 1, 2), np.int64),
        arrivals=np.empty((jobs + 1, 2), np.int64),
        heaps=np.empty((options + 1, 2), np.int64),
        waiting=np.empty(options, _WAITING),
        planned=np.empty(len(arrays.operations), np.int64),
        missing=np.empty(len(arrays.operations), np.int64),
        to_visit=np.empty(machines, np.int64),
        choices=np.empty(machines, CHOICE),
        pairs=np.empty(machines + jobs, CHOICE),
        spare=np.zeros(1, RECORD),
    )


@inlined
def clear_desk(arrays: Arrays, desk: Desk, releases: np.ndarray) -> None:
    tally = desk.tally[0]
    tally.reports = tally.timers = tally.arrivals = tally.visits = 0
    tally.pairs = tally.instant_pairs = tally.nudges = tally.held_up = 0
    tally.now = tally.last_work_ends = arrays.now
    tally.alarm, tally.failed = NEVER, NONE
    tally.jobs_left = len(releases)
    for machine in range(len(desk.posts)):
        post = desk.posts[machine]
        post.waiting = post.taken = post.load = post.open_time = 0
        post.free_since = post.open_at = arrays.now
        post.occupied = post.listed = False
        post.running = NONE
    for operation in arrays.users:
        desk.missing[operation] = arrays.operations[operation].stop_part - arrays.operations[operation].first_part
    for number in range(len(releases)):
        job = desk.jobs[number]
        job.step = arrays.jobs[number].first
        job.parked = job.present = job.matched = False
        set_timer(desk, releases[number], number)


@inlined
def set_timer(desk: Desk, time: int, job: int) -> None:
    desk.tally[0].timers = push(desk.timers, 0, desk.tally[0].timers, time, job)


@inlined
def report_back_at(desk: Desk, time: int, machine: int) -> None:
    tally = desk.tally[0]
    tally.reports = push(desk.reports, 0, tally.reports, time, machine)
    if time >= NEVER:
        tally.failed = machine


@inlined
def next_instant(desk: Desk) -> int:
    tally = desk.tally[0]
    report = desk.reports[0, 0] if tally.reports else NEVER
    timer = desk.timers[0, 0] if tally.timers else NEVER
    return min(report, timer, tally.alarm)


@inlined
def visit(desk: Desk, machine: int) -> None:
    post = desk.posts[Index(machine)]
    tally = desk.tally[0]
    if not (post.listed or post.occupied):
        post.listed = True
        desk.to_visit[Index(tally.visits)] = machine
        tally.visits += 1


@inlined
def _arrive(desk: Desk, job: Row) -> None:
    tally = desk.tally[0]
    job.present, job.arrival = True, tally.now
    tally.arrivals = push(desk.arrivals, 0, tally.arrivals, job.step, job.step)


@inlined
def leave_step(arrays: Arrays, desk: Desk, option: Row, end: int, record: Row, completion: np.ndarray) -> None:
    """Send on a job whose work ends at `end`."""
    job = desk.jobs[Index(option.job)]
    tally = desk.tally[0]
    job.step += 1
    job.present = False
    if not arrays.chains:
        record.done = end + wait_after(arrays, desk.states[0].key, arrays.operations[option.operation])
        set_timer(desk, record.done, option.job)
    elif job.step < arrays.jobs[Index(option.job)].stop:
        _arrive(desk, job)
    else:
        completion[Index(option.job)] = end
        tally.jobs_left -= 1


@inlined
def see_timers(arrays: Arrays, desk: Desk, completion: np.ndarray) -> None:
    """Jobs that are released, or whose wait is over, are complete, or go to their next step if nothing holds it."""
    tally = desk.tally[0]
    while tally.timers and desk.timers[0, 0] == tally.now:
        number = desk.timers[0, 1]
        tally.timers = pop(desk.timers, 0, tally.timers)
        job, spec = desk.jobs[number], arrays.jobs[number]
        if job.step == spec.stop:
            completion[number] = tally.now
            tally.jobs_left -= 1
            for link in range(spec.first_user, spec.stop_user):
                _deliver_part(arrays, desk, arrays.users[link])
            continue
        operation = arrays.operations[job.step]
        if operation.first_part < operation.stop_part and desk.missing[job.step]:
            job.parked = True
        elif operation.release > tally.now:
            set_timer(desk, operation.release, number)
        else:
            _arrive(desk, job)


@inlined
def _deliver_part(arrays: Arrays, desk: Desk, operation: int) -> None:
    desk.missing[operation] -= 1
    number = arrays.operations[operation].job
    job = desk.jobs[number]
    if job.parked and job.step == operation and desk.missing[operation] == 0:
        job.parked = False
        set_timer(desk, desk.tally[0].now, number)
