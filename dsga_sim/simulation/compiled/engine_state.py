"""The compiled dispatcher's working arrays, and how jobs move from one step to the next."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.compiled.heap import pop, push
from dsga_sim.simulation.compiled.machine import MACHINE_STATE, wait_after
from dsga_sim.simulation.compiled.tournament import Tournaments, new_tournaments, no_tournaments
from dsga_sim.simulation.draws import material_comes
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays
from dsga_sim.simulation.runs import RECORD
from dsga_sim.simulation.sampling import Record

Index = np.uint64  # spares numba its check for negative indices
# How full the heaps and lists are, and how the run stands. An instant pair is one that takes no time.
# `stalled_machine` is the last that had work and could not go on; on `failed_machine`, work can never finish.
_COUNTERS = np.dtype(
    [(name, "i8") for name in ("machine_events", "job_events", "arrivals", "candidates", "pairs", "instant_pairs")]
    + [("woken", "i8"), ("requests", "i8")]
    + [
        (name, "i8")
        for name in ("now", "next_round", "jobs_left", "last_work_ends", "stalled_machine", "failed_machine")
    ]
)
# `load` is the mean time of the work sent there and not yet done, and `taken` counts the operations started.
# `open_time` is the open ticks from the outset until `open_at`. `listed` says that it is among the candidates.
# For rules that watch the next queue, `waiting_work` is the mean time of what waits, in parts of a tick.
# For them too, the running operation was taken at `taken_at`, and was then `expected` to need so many ticks.
# The machine has `room` options. Of those `waiting`, `in_list` are in its list, and the others in its tree.
# `without_setup` of them have no setup of their own, and `without_work` no run time either.
_QUEUE = np.dtype(
    [(name, "i8") for name in ("first", "waiting", "taken", "load", "running", "free_since", "open_at", "open_time")]
    + [(name, "i8") for name in ("waiting_work", "taken_at", "expected")]
    + [(name, "i8") for name in ("room", "list_room", "in_list", "without_setup", "without_work")]
    + [("occupied", "?"), ("listed", "?"), ("has_tree", "?")],
    align=True,
)
_JOB_STATE = np.dtype(
    [("step", "i8"), ("arrival", "i8"), ("awaits_parts", "?"), ("present", "?"), ("matched", "?")], align=True
)
_WAITING = np.dtype([("priority", "f8"), ("latest", "f8"), ("option", "i8")])
# A machine and the option that it would start, like `Choice` in shop/queues.py.
CHOICE = np.dtype(
    [("score", "f8"), ("rank", "f8")]
    + [(name, "i8") for name in ("tie", "operation", "time", "machine", "option", "crew", "member")]
    + [(name, "?") for name in ("sets_up", "has_setter", "has_runner")],
    align=True,
)


class EngineState(NamedTuple):
    """All that changes in a replication, apart from crews. It is made beforehand, as kernels cannot allocate."""

    counters: np.ndarray
    machines: np.ndarray  # [machine]: its MACHINE_STATE
    queues: np.ndarray  # [machine]: its queue, and the option that it is running
    jobs: np.ndarray
    machine_events: np.ndarray  # a heap of (time, machine whose work or stop ends)
    job_events: np.ndarray  # a heap of (time, job that moves on)
    arrivals: np.ndarray  # a heap of operations
    # For each machine, from its queue's `first` on: a heap of (priority, option), or else a sorted list.
    heaps: np.ndarray
    waiting: np.ndarray
    tournaments: Tournaments  # for what does not fit in the lists
    planned: np.ndarray  # [operation]: its option, under the sequence policy
    missing_parts: np.ndarray  # [operation]: parts that are not complete
    candidates: np.ndarray  # machines that may start work in this round
    choices: np.ndarray  # each candidate's first choice
    pairs: np.ndarray  # the choices that were granted in this round
    spare_record: np.ndarray  # written to when no records are kept


def new_engine_state(arrays: Arrays, list_room: int = NEVER) -> EngineState:
    """Return working arrays of the right sizes for a problem. What waits beyond `list_room` goes into a tree."""
    machines = len(arrays.machines)
    jobs = len(arrays.jobs)
    options = len(arrays.options)
    room = np.bincount(arrays.options["machine"], minlength=machines)
    queues = np.empty(machines, _QUEUE)
    queues["first"] = np.cumsum(room) - room
    queues["room"], queues["list_room"] = room, list_room
    has_trees = min(jobs, int(room.max())) > list_room
    return EngineState(
        counters=np.empty(1, _COUNTERS),
        machines=np.empty(machines, MACHINE_STATE),
        queues=queues,
        jobs=np.empty(jobs, _JOB_STATE),
        machine_events=np.empty((machines + 1, 2), np.int64),
        job_events=np.empty((jobs + 1, 2), np.int64),
        arrivals=np.empty((jobs + 1, 2), np.int64),
        heaps=np.empty((options + 1, 2), np.int64),
        waiting=np.empty(options, _WAITING),
        tournaments=new_tournaments(arrays, room) if has_trees else no_tournaments(),
        planned=np.empty(len(arrays.operations), np.int64),
        missing_parts=np.empty(len(arrays.operations), np.int64),
        candidates=np.empty(machines, np.int64),
        choices=np.empty(machines, CHOICE),
        pairs=np.empty(machines + jobs, CHOICE),
        spare_record=np.zeros(1, RECORD),
    )


@inlined
def clear_engine_state(arrays: Arrays, engine_state: EngineState, releases: np.ndarray, first: int, stop: int) -> None:
    """Empty the heaps and queues for a new replication, and schedule the releases of this range of jobs."""
    counters = engine_state.counters[0]
    counters.machine_events = counters.job_events = counters.arrivals = counters.candidates = 0
    counters.pairs = counters.instant_pairs = counters.woken = counters.requests = counters.stalled_machine = 0
    counters.now = counters.last_work_ends = arrays.now
    counters.next_round, counters.failed_machine = NEVER, NONE
    counters.jobs_left = stop - first
    for machine in range(len(engine_state.queues)):
        queue = engine_state.queues[machine]
        queue.waiting = queue.taken = queue.load = queue.open_time = queue.waiting_work = 0
        queue.free_since = queue.open_at = arrays.now
        queue.in_list = queue.without_setup = queue.without_work = 0
        queue.occupied = queue.listed = queue.has_tree = False
        queue.running = NONE
    for number in range(first, stop):
        for link in range(arrays.jobs[number].first_user, arrays.jobs[number].stop_user):
            user = arrays.operations[arrays.users[link]]
            engine_state.missing_parts[arrays.users[link]] = user.stop_part - user.first_part
        job = engine_state.jobs[number]
        job.step = arrays.jobs[number].first
        job.awaits_parts = job.present = job.matched = False
        schedule_job(engine_state, releases[number], number)


@inlined
def schedule_job(engine_state: EngineState, time: int, job: int) -> None:
    """Schedule the event of a job being free to move on."""
    engine_state.counters[0].job_events = push(
        engine_state.job_events, 0, engine_state.counters[0].job_events, time, job
    )


@inlined
def schedule_machine(engine_state: EngineState, time: int, machine: int) -> None:
    """Schedule the event of a machine's work or stop ending. At NEVER, the run fails on that machine."""
    counters = engine_state.counters[0]
    counters.machine_events = push(engine_state.machine_events, 0, counters.machine_events, time, machine)
    if time >= NEVER:
        counters.failed_machine = machine


@inlined
def next_instant(engine_state: EngineState) -> int:
    """Return the time of the next event or round, or NEVER."""
    counters = engine_state.counters[0]
    machine_event = engine_state.machine_events[0, 0] if counters.machine_events else NEVER
    job_event = engine_state.job_events[0, 0] if counters.job_events else NEVER
    return min(machine_event, job_event, counters.next_round)


@inlined
def add_candidate(engine_state: EngineState, machine: int) -> None:
    """List a machine among those that may start work in this round, unless it is occupied."""
    queue = engine_state.queues[Index(machine)]
    counters = engine_state.counters[0]
    if not (queue.listed or queue.occupied):
        queue.listed = True
        engine_state.candidates[Index(counters.candidates)] = machine
        counters.candidates += 1


@inlined
def _arrive(engine_state: EngineState, job: Record) -> None:
    counters = engine_state.counters[0]
    job.present, job.arrival = True, counters.now
    counters.arrivals = push(engine_state.arrivals, 0, counters.arrivals, job.step, job.step)


@inlined
def leave_step(
    arrays: Arrays, engine_state: EngineState, option: Record, end: int, record: Record, completion: np.ndarray
) -> None:
    """Send on a job whose work ends at `end`."""
    job = engine_state.jobs[Index(option.job)]
    counters = engine_state.counters[0]
    job.step += 1
    job.present = False
    if not arrays.chains:
        record.done = end + wait_after(arrays, engine_state.machines[0].key, arrays.operations[option.operation])
        schedule_job(engine_state, record.done, option.job)
    elif job.step < arrays.jobs[Index(option.job)].stop:
        _arrive(engine_state, job)
    else:
        completion[Index(option.job)] = end
        counters.jobs_left -= 1


@inlined
def process_job_events(arrays: Arrays, engine_state: EngineState, completion: np.ndarray) -> None:
    """Move on the jobs that are released now, or whose wait is over.

    Each is complete, or arrives for its next step if no part or release holds it back.
    """
    counters = engine_state.counters[0]
    while counters.job_events and engine_state.job_events[0, 0] == counters.now:
        number = engine_state.job_events[0, 1]
        counters.job_events = pop(engine_state.job_events, 0, counters.job_events)
        job, spec = engine_state.jobs[number], arrays.jobs[number]
        if job.step == spec.stop:
            completion[number] = counters.now
            counters.jobs_left -= 1
            for link in range(spec.first_user, spec.stop_user):
                _deliver_part(arrays, engine_state, arrays.users[link])
            continue
        operation = arrays.operations[job.step]
        release = max(operation.release, material_comes(arrays.distributions, engine_state.machines[0].key, operation))
        if operation.first_part < operation.stop_part and engine_state.missing_parts[job.step]:
            job.awaits_parts = True
        elif release > counters.now:
            schedule_job(engine_state, release, number)
        else:
            _arrive(engine_state, job)


@inlined
def _deliver_part(arrays: Arrays, engine_state: EngineState, operation: int) -> None:
    """Count one of an operation's parts as complete, and move its job on if that was the last it waited for."""
    engine_state.missing_parts[operation] -= 1
    number = arrays.operations[operation].job
    job = engine_state.jobs[number]
    if job.awaits_parts and job.step == operation and engine_state.missing_parts[operation] == 0:
        job.awaits_parts = False
        schedule_job(engine_state, engine_state.counters[0].now, number)
