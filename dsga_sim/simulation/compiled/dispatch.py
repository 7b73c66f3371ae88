"""The twin of shop/foreman.py: its rounds, driven by heaps of events.

It serves dispatch and pull and, where there are crews, the sequence policy too.
"""

import numpy as np

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.compiled.crews import (
    AWAITING_JOB,
    Staff,
    await_members,
    carry_on,
    clear_staff,
    dismiss,
    end_stretch,
    is_present,
    new_staff,
    note_wait_for_member,
    send_members,
    take_in_hand,
    wake,
    write_attendance,
)
from dsga_sim.simulation.compiled.engine_state import (
    TERMS,
    EngineState,
    Index,
    PriorityBatch,
    clear_engine_state,
    leave_step,
    new_engine_state,
    next_instant,
    report_back_at,
    see_timers,
    visit,
)
from dsga_sim.simulation.compiled.heap import pop
from dsga_sim.simulation.compiled.machine import next_look, perform, reset, write_usage
from dsga_sim.simulation.compiled.queues import match, queue_arrivals, take_top, takes_no_time, unqueue
from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays, Crews
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, Draws, Runs
from dsga_sim.simulation.sampling import Record


def run_dispatch(arrays: Arrays, crews: Crews | None, control: ControlPolicy, draws: Draws, runs: Runs) -> None:
    """Run each row of the strategy's order."""
    lists, score = control.sequence, control.score
    priorities = np.full((len(lists), len(arrays.options)), np.inf)
    np.put_along_axis(priorities, lists, score.priority[lists] if score else np.arange(lists.shape[1]), axis=1)
    batch = priority_batch(arrays, crews, control, priorities)
    if score:
        batch.terms[:] = score.penalty, score.per_changeover_time, score.urgency
        if score.latest is not None:
            batch = batch._replace(latest=score.latest[None])
    run_batch(arrays, crews, batch, draws, runs)


def priority_batch(
    arrays: Arrays, crews: Crews | None, template: ControlPolicy, priorities: np.ndarray
) -> PriorityBatch:
    """Strategies of the same kind as this one, each with a row of priorities."""
    return PriorityBatch(
        priority=priorities,
        latest=np.empty((0, 0)),
        terms=np.zeros(len(priorities), TERMS),
        staffing=np.empty(0) if template.staffing is None else template.staffing,
        lists=template.sequence if template.policy == SEQUENCE else np.empty((0, 0), np.int32),
        in_sequence=template.policy == SEQUENCE,
        pull=template.policy == PULL,
        first_come=template.first_come,
        by_wait=template.by_wait,
        scans=bool(template.policy == PULL or template.score or crews or arrays.machines["unlimited"].any()),
    )


def run_batch(arrays: Arrays, crews: Crews | None, batch: PriorityBatch, draws: Draws, runs: Runs) -> None:
    """The runs take the replications in turn, so with one run a row, each row meets a replication of its own."""
    run_batch_kernel(arrays, batch, draws, runs, new_engine_state(arrays), new_staff(arrays, crews) if crews else None)


@inlined
def _record(engine: EngineState, records: np.ndarray, option: Record) -> Record:
    return records[option.operation] if len(records) else engine.spare[0]


@inlined
def _see_reports(
    arrays: Arrays, engine: EngineState, staff: Staff | None, records: np.ndarray, completion: np.ndarray
) -> None:
    """Machines whose work ends now, or that may be available again."""
    counters = engine.counters[0]
    while counters.reports and engine.reports[0, 0] == counters.now:
        machine = engine.reports[0, 1]
        counters.reports = pop(engine.reports, 0, counters.reports)
        queue = engine.queues[Index(machine)]
        if queue.running != NONE:
            if staff is not None and not end_stretch(arrays, engine, staff, machine):
                continue
            option = arrays.options[Index(queue.running)]
            queue.load -= option.setup + option.time  # only dispatch looks at it
            queue.running, queue.free_since = NONE, counters.now
            leave_step(arrays, engine, option, counters.now, _record(engine, records, option), completion)
        queue.occupied = False
        visit(engine, machine)


@inlined
def _keep_the_ready(arrays: Arrays, batch: PriorityBatch, engine: EngineState) -> None:
    """Leave in `to_visit` the machines that have work and are available. Stopped ones report back."""
    counters = engine.counters[0]
    ready = 0
    for index in range(counters.visits):
        machine = engine.to_visit[index]
        spec = arrays.machines[Index(machine)]
        queue = engine.queues[Index(machine)]
        queue.listed = False
        if not queue.waiting:
            continue
        counters.held_up = machine
        look = counters.now
        if not spec.plain:
            look = next_look(spec, engine.states[Index(machine)], arrays.spans, arrays.distributions, counters.now)
        if look > counters.now:
            queue.occupied = True
            report_back_at(engine, look, machine)
        else:
            engine.to_visit[Index(ready)] = machine
            ready += 1
            if not batch.scans:
                take_top(arrays, engine, machine)
    counters.visits = ready


@inlined
def _write_lists(arrays: Arrays, sequence: np.ndarray, engine: EngineState) -> None:
    """Under the sequence policy, a machine's queue holds its whole list."""
    for number in sequence:
        option = arrays.options[number]
        engine.planned[option.operation] = number
        if not arrays.machines[option.machine].unlimited:
            queue = engine.queues[option.machine]
            engine.waiting[queue.first + queue.waiting].option = number
            queue.waiting += 1
            visit(engine, option.machine)
    engine.counters[0].alarm = arrays.now  # for early setups


@inlined
def _pair(engine: EngineState, priority: np.ndarray, option: int) -> None:
    counters = engine.counters[0]
    pair = engine.pairs[Index(counters.pairs)]
    pair.option = option
    pair.rank = priority[Index(option)]
    pair.member, pair.sets_up = NONE, True
    counters.pairs += 1


@inlined
def _follow_lists(arrays: Arrays, priority: np.ndarray, engine: EngineState, staff: Staff) -> None:
    """Pair each free machine with the next of its list, if the job is there or its setup may be early."""
    counters = engine.counters[0]
    while counters.arrivals:
        number = engine.planned[Index(engine.arrivals[0, 0])]
        counters.arrivals = pop(engine.arrivals, 0, counters.arrivals)
        machine = arrays.options[Index(number)].machine
        if arrays.machines[Index(machine)].unlimited:
            _pair(engine, priority, number)
        elif engine.queues[Index(machine)].running != number:
            visit(engine, machine)
        elif staff.pieces[Index(machine)].phase == AWAITING_JOB:
            wake(engine, staff, machine)
    for index in range(counters.visits):
        queue = engine.queues[Index(engine.to_visit[index])]
        queue.listed = False
        if queue.taken < queue.waiting:
            number = engine.waiting[Index(queue.first + queue.taken)].option
            if arrays.early_setup or is_present(engine, arrays.options[Index(number)]):
                _pair(engine, priority, number)
    counters.visits = 0


@inlined
def _start_pairs(
    arrays: Arrays,
    batch: PriorityBatch,
    row: int,
    engine: EngineState,
    staff: Staff | None,
    times: np.ndarray,
    records: np.ndarray,
    completion: np.ndarray,
) -> None:
    """If some take no time, start only those: the others choose again in the next round."""
    counters = engine.counters[0]
    only_instant = counters.instant_pairs > 0
    for index in range(counters.pairs):
        pair = engine.pairs[index]
        option = arrays.options[Index(pair.option)]
        job = engine.jobs[Index(option.job)]
        queue = engine.queues[Index(option.machine)]
        job.matched = False
        if only_instant and not takes_no_time(arrays, pair):
            if staff is not None:
                dismiss(staff, option.machine)
            continue
        if not batch.in_sequence:
            unqueue(arrays, batch, row, engine, pair.option)
        record = _record(engine, records, option)
        unlimited = arrays.machines[Index(option.machine)].unlimited
        record.option = pair.option
        queue.taken += 1
        if not unlimited:
            queue.occupied, queue.running = True, pair.option
        if staff is not None and not unlimited:
            if pair.member != NONE and len(records):
                since = max(job.arrival, queue.free_since)
                note_wait_for_member(arrays, engine, option.machine, pair.sets_up, since, record)
            take_in_hand(arrays, engine, staff, option, pair.rank, record)
            continue
        state = engine.states[Index(option.machine)]
        end = perform(arrays, state, option, counters.now, counters.now, times[Index(pair.option)], record)
        counters.last_work_ends = max(counters.last_work_ends, end)
        if unlimited:
            leave_step(arrays, engine, option, end, record, completion)
        else:
            report_back_at(engine, end, option.machine)
    counters.pairs = counters.instant_pairs = 0
    if only_instant:
        counters.alarm = counters.now
    ready, counters.visits = counters.visits, 0
    if only_instant or staff is not None:
        for index in range(ready):  # those with work left stay on the list
            if engine.queues[Index(engine.to_visit[index])].waiting:
                visit(engine, engine.to_visit[index])


@inlined
def _carry_on_woken(arrays: Arrays, engine: EngineState, staff: Staff, times: np.ndarray, records: np.ndarray) -> None:
    counters = engine.counters[0]
    for index in range(counters.woken):
        machine = staff.woken[index]
        running = engine.queues[Index(machine)].running
        staff.pieces[Index(machine)].woken = False
        record = _record(engine, records, arrays.options[Index(running)])
        carry_on(arrays, engine, staff, machine, times[Index(running)], record)
    counters.woken = 0


@inlined
def _play(
    arrays: Arrays,
    batch: PriorityBatch,
    row: int,
    engine: EngineState,
    staff: Staff | None,
    times: np.ndarray,
    records: np.ndarray,
    completion: np.ndarray,
) -> int:
    """One replication, round by round. Gives its outcome."""
    counters = engine.counters[0]
    idle_rounds = 0
    while counters.jobs_left and counters.failed == NONE:
        counters.now = next_instant(engine)
        if counters.now >= NEVER:
            return DEADLOCK
        if counters.alarm == counters.now:
            counters.alarm = NEVER
        _see_reports(arrays, engine, staff, records, completion)
        see_timers(arrays, engine, completion)
        unanswered = settled = False
        if staff is not None:
            _carry_on_woken(arrays, engine, staff, times, records)
            if next_instant(engine) == counters.now:  # members are sent only when all else at this instant is done
                continue
            if counters.now < arrays.now:  # a job that was complete before the plan begins
                continue
            if batch.in_sequence:
                _follow_lists(arrays, batch.priority[row], engine, staff)
            settled = counters.pairs + counters.woken == 0
            if settled:
                unanswered = send_members(arrays, batch, engine, staff, records)
        if not batch.in_sequence:
            queue_arrivals(arrays, batch, row, engine)
            _keep_the_ready(arrays, batch, engine)
            if batch.scans:
                match(arrays, batch, row, engine, staff)
        _start_pairs(arrays, batch, row, engine, staff, times, records, completion)
        if staff is not None:
            if counters.woken or not settled:
                counters.alarm = counters.now
            elif unanswered or counters.visits:
                await_members(arrays, engine, staff)
        idle_rounds = idle_rounds + 1 if counters.now > counters.last_work_ends else 0
        if idle_rounds > 2 * MAX_ATTEMPTS:
            return counters.held_up
    return FINISHED if counters.failed == NONE else counters.failed


@kernel
def run_batch_kernel(
    arrays: Arrays, batch: PriorityBatch, draws: Draws, runs: Runs, engine: EngineState, staff: Staff | None
) -> None:
    detailed = len(runs.usage) > 0
    columns = runs.completion.shape[1]
    for run in range(len(batch.priority) * columns):
        row, column = divmod(run, columns)
        if runs.outcome[row] != FINISHED:
            continue
        replication = run % len(draws.keys)
        completion = runs.completion[row, column]
        reset(arrays, engine.states, draws.keys[replication])
        clear_engine_state(arrays, engine, draws.releases[replication])
        if staff is not None:
            clear_staff(staff)
            if batch.in_sequence:
                _write_lists(arrays, batch.lists[row], engine)
        records = runs.records[replication] if len(runs.records) else engine.spare[:0]
        runs.outcome[row] = _play(arrays, batch, row, engine, staff, draws.times[replication], records, completion)
        if detailed and runs.outcome[row] == FINISHED:
            makespan = write_usage(arrays, engine.states, completion, runs.usage[replication])
            if staff is not None:
                write_attendance(arrays, staff, makespan, runs.usage[replication])
