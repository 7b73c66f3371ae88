"""The compiled foreman's instructions and working arrays, and how jobs move from one step to the next."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.compiled.heap import pop, push
from dsga_sim.simulation.compiled.machine import STATE, wait_after
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays
from dsga_sim.simulation.runs import RECORD
from dsga_sim.simulation.sampling import Record

Index = np.uint64  # spares numba its check for negative indices
TERMS = np.dtype([("penalty", "f8"), ("per_changeover_time", "f8"), ("urgency", "f8")])
# How full the desk's heaps and lists are, and how the run stands.
_COUNTERS = np.dtype(
    [(name, "i8") for name in ("reports", "timers", "arrivals", "visits", "pairs", "instant_pairs", "woken")]
    + [(name, "i8") for name in ("now", "alarm", "jobs_left", "last_work_ends", "held_up", "failed")]
)
_QUEUE = np.dtype(
    [(name, "i8") for name in ("first", "waiting", "taken", "load", "running", "free_since", "open_at", "open_time")]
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


class PriorityBatch(NamedTuple):
    """Several strategies of one kind, a row each. See `Score`."""

    priority: np.ndarray  # [row, option]; infinite for an option that is not to be used
    latest: np.ndarray  # [row, option]; or one row for all; or empty
    terms: np.ndarray  # [row]
    staffing: np.ndarray  # [option], or empty
    lists: np.ndarray  # [row, place]: the orders, under the sequence policy
    in_sequence: bool
    pull: bool
    first_come: bool
    by_wait: bool
    scans: bool  # machines look through their queues; otherwise the top of a heap is always the one to take


class EngineState(NamedTuple):
    counters: np.ndarray
    states: np.ndarray  # [machine]
    queues: np.ndarray  # [machine]: its queue, and what it has in hand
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


def new_engine_state(arrays: Arrays) -> EngineState:
    machines = len(arrays.machines)
    jobs = len(arrays.jobs)
    options = len(arrays.options)
    room = np.bincount(arrays.options["machine"], minlength=machines)
    queues = np.empty(machines, _QUEUE)
    queues["first"] = np.cumsum(room) - room
    return EngineState(
        counters=np.empty(1, _COUNTERS),
        states=np.empty(machines, STATE),
        queues=queues,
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
def clear_engine_state(arrays: Arrays, engine: EngineState, releases: np.ndarray) -> None:
    counters = engine.counters[0]
    counters.reports = counters.timers = counters.arrivals = counters.visits = 0
    counters.pairs = counters.instant_pairs = counters.woken = counters.held_up = 0
    counters.now = counters.last_work_ends = arrays.now
    counters.alarm, counters.failed = NEVER, NONE
    counters.jobs_left = len(releases)
    for machine in range(len(engine.queues)):
        queue = engine.queues[machine]
        queue.waiting = queue.taken = queue.load = queue.open_time = 0
        queue.free_since = queue.open_at = arrays.now
        queue.occupied = queue.listed = False
        queue.running = NONE
    for operation in arrays.users:
        engine.missing[operation] = arrays.operations[operation].stop_part - arrays.operations[operation].first_part
    for number in range(len(releases)):
        job = engine.jobs[number]
        job.step = arrays.jobs[number].first
        job.parked = job.present = job.matched = False
        set_timer(engine, releases[number], number)


@inlined
def set_timer(engine: EngineState, time: int, job: int) -> None:
    engine.counters[0].timers = push(engine.timers, 0, engine.counters[0].timers, time, job)


@inlined
def report_back_at(engine: EngineState, time: int, machine: int) -> None:
    counters = engine.counters[0]
    counters.reports = push(engine.reports, 0, counters.reports, time, machine)
    if time >= NEVER:
        counters.failed = machine


@inlined
def next_instant(engine: EngineState) -> int:
    counters = engine.counters[0]
    report = engine.reports[0, 0] if counters.reports else NEVER
    timer = engine.timers[0, 0] if counters.timers else NEVER
    return min(report, timer, counters.alarm)


@inlined
def visit(engine: EngineState, machine: int) -> None:
    queue = engine.queues[Index(machine)]
    counters = engine.counters[0]
    if not (queue.listed or queue.occupied):
        queue.listed = True
        engine.to_visit[Index(counters.visits)] = machine
        counters.visits += 1


@inlined
def _arrive(engine: EngineState, job: Record) -> None:
    counters = engine.counters[0]
    job.present, job.arrival = True, counters.now
    counters.arrivals = push(engine.arrivals, 0, counters.arrivals, job.step, job.step)


@inlined
def leave_step(
    arrays: Arrays, engine: EngineState, option: Record, end: int, record: Record, completion: np.ndarray
) -> None:
    """Send on a job whose work ends at `end`."""
    job = engine.jobs[Index(option.job)]
    counters = engine.counters[0]
    job.step += 1
    job.present = False
    if not arrays.chains:
        record.done = end + wait_after(arrays, engine.states[0].key, arrays.operations[option.operation])
        set_timer(engine, record.done, option.job)
    elif job.step < arrays.jobs[Index(option.job)].stop:
        _arrive(engine, job)
    else:
        completion[Index(option.job)] = end
        counters.jobs_left -= 1


@inlined
def see_timers(arrays: Arrays, engine: EngineState, completion: np.ndarray) -> None:
    """Jobs that are released, or whose wait is over, are complete, or go to their next step if nothing holds it."""
    counters = engine.counters[0]
    while counters.timers and engine.timers[0, 0] == counters.now:
        number = engine.timers[0, 1]
        counters.timers = pop(engine.timers, 0, counters.timers)
        job, spec = engine.jobs[number], arrays.jobs[number]
        if job.step == spec.stop:
            completion[number] = counters.now
            counters.jobs_left -= 1
            for link in range(spec.first_user, spec.stop_user):
                _deliver_part(arrays, engine, arrays.users[link])
            continue
        operation = arrays.operations[job.step]
        if operation.first_part < operation.stop_part and engine.missing[job.step]:
            job.parked = True
        elif operation.release > counters.now:
            set_timer(engine, operation.release, number)
        else:
            _arrive(engine, job)


@inlined
def _deliver_part(arrays: Arrays, engine: EngineState, operation: int) -> None:
    engine.missing[operation] -= 1
    number = arrays.operations[operation].job
    job = engine.jobs[number]
    if job.parked and job.step == operation and engine.missing[operation] == 0:
        job.parked = False
        set_timer(engine, engine.counters[0].now, number)
