"""The compiled counterpart of shop/dispatcher.py: its rounds, driven by heaps of events.

It serves dispatch and pull and, where there are crews, the sequence policy too.
"""

import numpy as np

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.compiled.batch import TERMS, PriorityBatch
from dsga_sim.simulation.compiled.books import row_of, span_of
from dsga_sim.simulation.compiled.crews import (
    AWAITING_JOB,
    CrewState,
    assign_members,
    await_members,
    begin_operation,
    clear_crew_state,
    continue_work,
    end_stretch,
    is_present,
    new_crew_state,
    note_wait_for_member,
    release_member,
    wake,
    write_attendance,
)
from dsga_sim.simulation.compiled.engine_state import (
    EngineState,
    Index,
    add_candidate,
    clear_engine_state,
    leave_step,
    new_engine_state,
    next_instant,
    process_job_events,
    schedule_machine,
)
from dsga_sim.simulation.compiled.heap import pop
from dsga_sim.simulation.compiled.machine import next_available, perform, reset_machines, write_usage
from dsga_sim.simulation.compiled.matching import match, take_top, takes_no_time
from dsga_sim.simulation.compiled.queues import put_back, queue_arrivals, unqueue
from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import JOBS, NEVER, NONE, OPERATIONS, Arrays, Crews
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, Draws, Runs
from dsga_sim.simulation.sampling import Record

# Up to this length, a sorted list is a quicker queue than a tree. Looking up each job's next queue makes it slower.
_LIST_ROOM, _LIST_ROOM_WITH_NEXT_QUEUE = 128, 24


def run_dispatch(arrays: Arrays, crews: Crews | None, control: ControlPolicy, draws: Draws, runs: Runs) -> None:
    """Run each of the control policy's sequences on each replication, and fill `runs`."""
    lists, score = control.sequence, control.score
    priorities = np.full((len(lists), len(arrays.options)), np.inf)
    np.put_along_axis(priorities, lists, score.priority[lists] if score else np.arange(lists.shape[1]), axis=1)
    batch = priority_batch(arrays, crews, control, priorities)
    if score:
        batch.terms[:] = terms_of(score)
        if score.latest is not None:
            batch = batch._replace(latest=score.latest[None])
    run_batch(arrays, crews, batch, draws, runs)


def terms_of(score: Score) -> tuple[float, ...]:
    """Return the weights of a score, as a row of `TERMS`."""
    return tuple(getattr(score, name) for name in TERMS.names or ())


def priority_batch(
    arrays: Arrays, crews: Crews | None, template: ControlPolicy, priorities: np.ndarray
) -> PriorityBatch:
    """Return a batch of control policies of the template's kind, one for each row of priorities."""
    return PriorityBatch(
        priority=priorities,
        latest=np.empty((0, 0)),
        terms=np.zeros(len(priorities), TERMS),
        staffing=np.empty(0) if template.staffing is None else template.staffing,
        lists=template.sequence if template.policy == SEQUENCE else np.empty((0, 0), np.int32),
        in_sequence=template.policy == SEQUENCE,
        pull=template.policy == PULL,
        first_come=template.first_come,
        shortest_first=template.shortest_first,
        by_wait=template.by_wait,
        scans=bool(template.policy == PULL or template.score or crews or arrays.machines["unlimited"].any()),
    )


def run_batch(arrays: Arrays, crews: Crews | None, batch: PriorityBatch, draws: Draws, runs: Runs) -> None:
    """Run each row of the batch, and fill `runs`.

    The runs take the replications in turn, so with one run a row, each row meets a replication of its own.
    """
    engine_state = new_engine_state(arrays, _list_room(arrays, batch))
    run_batch_kernel(arrays, batch, draws, runs, engine_state, new_crew_state(arrays, crews) if crews else None)


def _list_room(arrays: Arrays, batch: PriorityBatch) -> int:
    """Return how many of the options that wait at a machine are kept in its sorted list.

    Order books that are small enough to be run in a batch never have queues that repay the building of trees.
    """
    if batch.in_sequence or not batch.scans or len(arrays.jobs) <= _LIST_ROOM or len(arrays.books):
        return NEVER
    watches = batch.terms["next_queue"].any() or batch.terms["log_next_queue"].any()
    return _LIST_ROOM_WITH_NEXT_QUEUE if watches else _LIST_ROOM


@inlined
def _record(engine_state: EngineState, records: np.ndarray, option: Record) -> Record:
    """Return the record of the option's operation, or a spare one if none are kept."""
    return records[option.operation] if len(records) else engine_state.spare_record[0]


@inlined
def _process_machine_events(
    arrays: Arrays, engine_state: EngineState, crew_state: CrewState | None, records: np.ndarray, completion: np.ndarray
) -> None:
    """Free the machines whose work ends now, or that may be available again, and send their jobs on."""
    counters = engine_state.counters[0]
    while counters.machine_events and engine_state.machine_events[0, 0] == counters.now:
        machine = engine_state.machine_events[0, 1]
        counters.machine_events = pop(engine_state.machine_events, 0, counters.machine_events)
        queue = engine_state.queues[Index(machine)]
        if queue.running != NONE:
            if crew_state is not None and not end_stretch(arrays, engine_state, crew_state, machine):
                continue
            option = arrays.options[Index(queue.running)]
            queue.load -= option.setup + option.time  # only dispatch looks at it
            queue.running, queue.free_since = NONE, counters.now
            leave_step(arrays, engine_state, option, counters.now, _record(engine_state, records, option), completion)
        queue.occupied = False
        add_candidate(engine_state, machine)


@inlined
def _keep_ready_candidates(arrays: Arrays, batch: PriorityBatch, engine_state: EngineState) -> None:
    """Keep only the candidates that have work and are available. Schedule an event for stopped ones."""
    counters = engine_state.counters[0]
    ready = 0
    for index in range(counters.candidates):
        machine = engine_state.candidates[index]
        spec = arrays.machines[Index(machine)]
        queue = engine_state.queues[Index(machine)]
        queue.listed = False
        if not queue.waiting:
            continue
        counters.stalled_machine = machine
        available = counters.now
        if not spec.plain:
            available = next_available(
                spec, engine_state.machines[Index(machine)], arrays.spans, arrays.distributions, counters.now
            )
        if available > counters.now:
            queue.occupied = True
            schedule_machine(engine_state, available, machine)
        else:
            engine_state.candidates[Index(ready)] = machine
            ready += 1
            if not batch.scans:
                take_top(arrays, engine_state, machine)
    counters.candidates = ready


@inlined
def _load_lists(arrays: Arrays, sequence: np.ndarray, engine_state: EngineState) -> None:
    """Put each machine's whole list in its queue, as the sequence policy needs."""
    for number in sequence:
        option = arrays.options[number]
        engine_state.planned[option.operation] = number
        if not arrays.machines[option.machine].unlimited:
            queue = engine_state.queues[option.machine]
            engine_state.waiting[queue.first + queue.waiting].option = number
            queue.waiting += 1
            add_candidate(engine_state, option.machine)
    engine_state.counters[0].next_round = arrays.now  # for early setups


@inlined
def _add_pair(engine_state: EngineState, priority: np.ndarray, option: int) -> None:
    counters = engine_state.counters[0]
    pair = engine_state.pairs[Index(counters.pairs)]
    pair.option = option
    pair.rank = priority[Index(option)]
    pair.member, pair.sets_up = NONE, True
    counters.pairs += 1


@inlined
def _follow_lists(arrays: Arrays, priority: np.ndarray, engine_state: EngineState, crew_state: CrewState) -> None:
    """Pair each free machine with the next of its list, if the job is there or its setup may be early."""
    counters = engine_state.counters[0]
    while counters.arrivals:
        number = engine_state.planned[Index(engine_state.arrivals[0, 0])]
        counters.arrivals = pop(engine_state.arrivals, 0, counters.arrivals)
        machine = arrays.options[Index(number)].machine
        if arrays.machines[Index(machine)].unlimited:
            _add_pair(engine_state, priority, number)
        elif engine_state.queues[Index(machine)].running != number:
            add_candidate(engine_state, machine)
        elif crew_state.activities[Index(machine)].phase == AWAITING_JOB:
            wake(engine_state, crew_state, machine)
    for index in range(counters.candidates):
        queue = engine_state.queues[Index(engine_state.candidates[index])]
        queue.listed = False
        if queue.taken < queue.waiting:
            number = engine_state.waiting[Index(queue.first + queue.taken)].option
            option = arrays.options[Index(number)]
            early = arrays.early_setup and not arrays.jobs[Index(option.job)].unforeseen
            if early or is_present(engine_state, option):
                _add_pair(engine_state, priority, number)
    counters.candidates = 0


@inlined
def _start_pairs(
    arrays: Arrays,
    batch: PriorityBatch,
    row: int,
    engine_state: EngineState,
    crew_state: CrewState | None,
    times: np.ndarray,
    records: np.ndarray,
    completion: np.ndarray,
) -> None:
    """Start the pairs. If some take no time, start only those: the others choose again in the next round."""
    counters = engine_state.counters[0]
    only_instant = counters.instant_pairs > 0
    for index in range(counters.pairs):
        pair = engine_state.pairs[index]
        option = arrays.options[Index(pair.option)]
        job = engine_state.jobs[Index(option.job)]
        queue = engine_state.queues[Index(option.machine)]
        job.matched = False
        if only_instant and not takes_no_time(arrays, pair):
            if crew_state is not None:
                release_member(crew_state, option.machine)
            if batch.scans:
                put_back(arrays, batch, row, engine_state, pair.option)
            continue
        if not batch.in_sequence:
            unqueue(arrays, batch, row, engine_state, pair.option)
        record = _record(engine_state, records, option)
        unlimited = arrays.machines[Index(option.machine)].unlimited
        record.option = pair.option
        queue.taken += 1
        if not unlimited:
            queue.occupied, queue.running = True, pair.option
        if crew_state is not None and not unlimited:
            if pair.member != NONE and len(records):
                since = max(job.arrival, queue.free_since)
                note_wait_for_member(arrays, engine_state, option.machine, pair.sets_up, since, record)
            begin_operation(arrays, engine_state, crew_state, option, pair.rank, record)
            continue
        state = engine_state.machines[Index(option.machine)]
        end = perform(arrays, state, option, counters.now, counters.now, times[Index(pair.option)], record)
        counters.last_work_ends = max(counters.last_work_ends, end)
        if unlimited:
            leave_step(arrays, engine_state, option, end, record, completion)
        else:
            schedule_machine(engine_state, end, option.machine)
    counters.pairs = counters.instant_pairs = 0
    if only_instant:
        counters.next_round = counters.now
    ready, counters.candidates = counters.candidates, 0
    if only_instant or crew_state is not None:
        for index in range(ready):  # those with work left stay on the list
            if engine_state.queues[Index(engine_state.candidates[index])].waiting:
                add_candidate(engine_state, engine_state.candidates[index])


@inlined
def _continue_woken(
    arrays: Arrays, engine_state: EngineState, crew_state: CrewState, times: np.ndarray, records: np.ndarray
) -> None:
    """Let each machine that was woken go on with its operation."""
    counters = engine_state.counters[0]
    for index in range(counters.woken):
        machine = crew_state.woken[index]
        running = engine_state.queues[Index(machine)].running
        crew_state.activities[Index(machine)].woken = False
        record = _record(engine_state, records, arrays.options[Index(running)])
        continue_work(arrays, engine_state, crew_state, machine, times[Index(running)], record)
    counters.woken = 0


@inlined
def _simulate(
    arrays: Arrays,
    batch: PriorityBatch,
    row: int,
    engine_state: EngineState,
    crew_state: CrewState | None,
    times: np.ndarray,
    records: np.ndarray,
    completion: np.ndarray,
) -> int:
    """Simulate one replication, round by round, and return its outcome."""
    counters = engine_state.counters[0]
    idle_rounds = 0
    while counters.jobs_left and counters.failed_machine == NONE:
        counters.now = next_instant(engine_state)
        if counters.now >= NEVER:
            return DEADLOCK
        if counters.next_round == counters.now:
            counters.next_round = NEVER
        _process_machine_events(arrays, engine_state, crew_state, records, completion)
        process_job_events(arrays, engine_state, completion)
        unanswered = settled = False
        if crew_state is not None:
            _continue_woken(arrays, engine_state, crew_state, times, records)
            if (
                next_instant(engine_state) == counters.now
            ):  # members are sent only when all else at this instant is done
                continue
            if counters.now < arrays.now:  # a job that was complete before the plan begins
                continue
            if batch.in_sequence:
                _follow_lists(arrays, batch.priority[row], engine_state, crew_state)
            settled = counters.pairs + counters.woken == 0
            if settled:
                unanswered = assign_members(arrays, batch, engine_state, crew_state, records)
        if not batch.in_sequence:
            queue_arrivals(arrays, batch, row, engine_state)
            _keep_ready_candidates(arrays, batch, engine_state)
            if batch.scans:
                match(arrays, batch, row, engine_state, crew_state)
        _start_pairs(arrays, batch, row, engine_state, crew_state, times, records, completion)
        if crew_state is not None:
            if counters.woken or not settled:
                counters.next_round = counters.now
            elif unanswered or counters.candidates:
                await_members(arrays, engine_state, crew_state)
        idle_rounds = idle_rounds + 1 if counters.now > counters.last_work_ends else 0
        if idle_rounds > 2 * MAX_ATTEMPTS:
            return counters.stalled_machine
    return FINISHED if counters.failed_machine == NONE else counters.failed_machine


@kernel
def run_batch_kernel(
    arrays: Arrays,
    batch: PriorityBatch,
    draws: Draws,
    runs: Runs,
    engine_state: EngineState,
    crew_state: CrewState | None,
) -> None:
    """Do what `run_batch` does, in working arrays that the caller brings. Other kernels may call it."""
    detailed = len(runs.usage) > 0
    columns = len(draws.keys) if len(arrays.books) else runs.completion.shape[1]
    for run in range(len(batch.priority) * columns):
        row, column = divmod(run, columns)
        if runs.outcome[row] != FINISHED:
            continue
        replication = run % len(draws.keys)
        drawn, completion = row_of(arrays, replication), runs.completion[row, row_of(arrays, column)]
        first_job, stop_job = span_of(arrays, replication, JOBS, arrays.jobs)
        reset_machines(arrays, engine_state.machines, draws.keys[replication])
        clear_engine_state(arrays, engine_state, draws.releases[drawn], first_job, stop_job)
        if crew_state is not None:
            clear_crew_state(arrays, crew_state, draws.keys[replication])
            if batch.in_sequence:
                first, stop = span_of(arrays, replication, OPERATIONS, arrays.operations)
                _load_lists(arrays, batch.lists[row, first:stop], engine_state)
        records = runs.records[drawn] if len(runs.records) else engine_state.spare_record[:0]
        runs.outcome[row] = _simulate(
            arrays, batch, row, engine_state, crew_state, draws.times[drawn], records, completion
        )
        if detailed and runs.outcome[row] == FINISHED:
            usage = runs.usage[replication]
            makespan = write_usage(arrays, engine_state.machines, completion[first_job:stop_job], usage)
            if crew_state is not None:
                write_attendance(arrays, crew_state, makespan, usage)
