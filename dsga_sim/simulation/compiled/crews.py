"""The twin of shop/crews.py. With crews, machines depend on each other, so work is played one stretch at a time.

Whatever takes `staff` is compiled twice: with None for it, numba leaves out all that concerns crews.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.compiled.engine_state import EngineState, Index, PriorityBatch, report_back_at
from dsga_sim.simulation.compiled.machine import change_over, next_look, next_opening, next_stop, open_ticks, wear, work
from dsga_sim.simulation.jit.kernels import inlined, whole
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays, Crews
from dsga_sim.simulation.sampling import Record

SETTING_UP, AWAITING_JOB, RUNNING = range(3)
_MEMBER = np.dtype([(name, "i8") for name in ("machine", "opens", "closes", "attended")])
# The work that a machine has in hand.
_PIECE = np.dtype(
    [(name, "i8") for name in ("phase", "duration", "left", "failures", "attempts", "member", "crew", "since")]
    + [("rank", "f8")]
    + [(name, "?") for name in ("started", "resumes", "working", "calling", "woken")],
    align=True,
)


class Staff(NamedTuple):
    crews: Crews
    members: np.ndarray
    pieces: np.ndarray  # [machine]
    woken: np.ndarray  # machines that may be able to carry on
    calls: np.ndarray  # machines that call for a member, in the order in which they are served


def new_staff(arrays: Arrays, crews: Crews) -> Staff:
    machines = len(arrays.machines)
    woken, calls = np.empty((2, machines), np.int64)
    return Staff(crews, np.empty(len(crews.members), _MEMBER), np.empty(machines, _PIECE), woken, calls)


@inlined
def clear_staff(staff: Staff) -> None:
    for number in range(len(staff.members)):
        member = staff.members[number]
        member.machine = NONE
        member.opens = member.attended = 0
        member.closes = 0 if staff.crews.members[number].closes else NEVER
    for machine in range(len(staff.pieces)):
        piece = staff.pieces[machine]
        piece.member = NONE
        piece.working = piece.calling = piece.woken = False


@inlined
def _next_on_duty(arrays: Arrays, staff: Staff, number: int, now: int) -> int:
    member = staff.members[Index(number)]
    if now >= member.closes:
        member.opens, member.closes = next_opening(staff.crews.members[number], arrays.spans, now)
    return max(now, member.opens)


@inlined
def free_member(arrays: Arrays, staff: Staff, crew: int, now: int) -> int:
    for place in range(staff.crews.starts[Index(crew)], staff.crews.starts[Index(crew + 1)]):
        number = staff.crews.roster[Index(place)]
        if staff.members[Index(number)].machine == NONE and _next_on_duty(arrays, staff, number, now) == now:
            return number
    return NONE


@inlined
def _belongs(staff: Staff, member: int, crew: int) -> bool:
    for place in range(staff.crews.starts[crew], staff.crews.starts[crew + 1]):
        if staff.crews.roster[place] == member:
            return True
    return False


@inlined
def join(staff: Staff, member: int, machine: int) -> None:
    staff.members[Index(member)].machine = machine
    staff.pieces[Index(machine)].member = member


@inlined
def dismiss(staff: Staff, machine: int) -> None:
    piece = staff.pieces[Index(machine)]
    if piece.member != NONE:
        staff.members[Index(piece.member)].machine = NONE
        piece.member = NONE


@inlined
def wake(engine: EngineState, staff: Staff, machine: int) -> None:
    counters = engine.counters[0]
    piece = staff.pieces[Index(machine)]
    if not piece.woken:
        piece.woken = True
        staff.woken[Index(counters.woken)] = machine
        counters.woken += 1


@inlined
def claim_of(batch: PriorityBatch, option: int, rank: float, waiting_since: int) -> float:
    if batch.by_wait:
        return float(waiting_since)
    return batch.staffing[option] if len(batch.staffing) else rank


@inlined
def note_wait_for_member(
    arrays: Arrays, engine: EngineState, machine: int, for_setup: bool, since: int, record: Record
) -> None:
    since = max(since, engine.states[machine].repaired_at)
    now = engine.counters[0].now
    spec = arrays.machines[machine]
    waited = open_ticks(spec, arrays.spans, since, now) if spec.closes else now - since
    if for_setup:
        record.for_setter += waited
    else:
        record.for_runner += waited


@inlined
def _begin_phase(piece: Record, phase: int, duration: int, resumes: bool) -> None:
    piece.phase, piece.resumes = phase, resumes
    piece.duration = piece.left = duration
    piece.started, piece.attempts = False, 0


@inlined
def take_in_hand(
    arrays: Arrays, engine: EngineState, staff: Staff, option: Record, rank: float, record: Record
) -> None:
    state = engine.states[Index(option.machine)]
    piece = staff.pieces[Index(option.machine)]
    record.previous = state.last
    record.setup_start = record.setup_end = NONE
    state.last = option.operation
    piece.rank = rank
    setup = change_over(arrays, state, option)
    _begin_phase(piece, SETTING_UP if setup else AWAITING_JOB, setup, arrays.operations[option.operation].begun)
    wake(engine, staff, option.machine)


@inlined
def end_stretch(arrays: Arrays, engine: EngineState, staff: Staff, machine: int) -> bool:
    """A machine reports back. Says whether its operation is finished; if not, it will carry on."""
    piece = staff.pieces[Index(machine)]
    now = engine.counters[0].now
    piece.working = False
    next_look(
        arrays.machines[machine], engine.states[machine], arrays.spans, arrays.distributions, now
    )  # it may fail just now
    if piece.left == 0 and piece.phase == RUNNING:
        dismiss(staff, machine)
        return True
    piece.resumes = True
    if piece.left == 0:
        piece.phase = AWAITING_JOB
    wake(engine, staff, machine)
    return False


@inlined
def carry_on(arrays: Arrays, engine: EngineState, staff: Staff, machine: int, run_time: int, record: Record) -> None:
    """Go on with the work in hand: work the next stretch, or call for a member, or wait for the job."""
    spec = arrays.machines[Index(machine)]
    state = engine.states[Index(machine)]
    piece = staff.pieces[Index(machine)]
    option = arrays.options[Index(engine.queues[Index(machine)].running)]
    counters = engine.counters[0]
    now = counters.now
    if piece.phase == AWAITING_JOB:
        if not is_present(engine, option):
            return
        _begin_phase(piece, RUNNING, run_time, piece.resumes)
    piece.crew = spec.setters if piece.phase == SETTING_UP else spec.runners
    if piece.crew == NONE or piece.duration == 0:
        dismiss(staff, machine)
        start, end, spent = work(spec, state, arrays.spans, arrays.distributions, now, piece.duration)
        piece.left = 0
    elif _can_go_on(arrays, engine, staff, machine):
        if spec.restart and piece.started and state.failures > piece.failures:
            piece.left = piece.duration
            piece.attempts += 1
        member = staff.members[Index(piece.member)]
        start = now
        end = min(now + piece.left, next_stop(spec, state, now), member.closes)
        spent = end - start
        wear(spec, state, spent)
        piece.failures = state.failures
        piece.left -= spent
        member.attended += spent
        if piece.attempts == MAX_ATTEMPTS:
            end = NEVER
    else:
        dismiss(staff, machine)
        piece.calling, piece.since = True, now
        return
    if piece.phase == SETTING_UP:
        record.setup_start = record.setup_start if piece.started else start
        record.setup_end = end
        state.setup += spent
    else:
        record.start = record.start if piece.started else start
        record.end = record.done = end
        state.working += spent
    piece.started = piece.working = True
    counters.last_work_ends = max(counters.last_work_ends, end)
    report_back_at(engine, end, machine)


@inlined
def is_present(engine: EngineState, option: Record) -> bool:
    job = engine.jobs[Index(option.job)]
    return job.present and job.step == option.operation


@inlined
def _can_go_on(arrays: Arrays, engine: EngineState, staff: Staff, machine: int) -> bool:
    piece = staff.pieces[Index(machine)]
    now = engine.counters[0].now
    if piece.member == NONE or _next_on_duty(arrays, staff, piece.member, now) > now:
        return False
    spec = arrays.machines[Index(machine)]
    if next_look(spec, engine.states[Index(machine)], arrays.spans, arrays.distributions, now) > now:
        return False
    return spec.setters == spec.runners or _belongs(staff, piece.member, piece.crew)


@inlined
def _place_in_line(
    arrays: Arrays, batch: PriorityBatch, engine: EngineState, staff: Staff, machine: int
) -> tuple[int, float, int]:
    piece = staff.pieces[Index(machine)]
    running = engine.queues[Index(machine)].running
    option = arrays.options[Index(running)]
    standing = 0 if piece.resumes else 2 - int(is_present(engine, option))
    return standing, claim_of(batch, running, piece.rank, piece.since), whole(option.operation)


@inlined
def send_members(arrays: Arrays, batch: PriorityBatch, engine: EngineState, staff: Staff, records: np.ndarray) -> bool:
    """Answer the machines' calls, in line. Says whether any is left unanswered."""
    counters = engine.counters[0]
    count = 0
    for machine in range(len(staff.pieces)):
        piece = staff.pieces[machine]
        if not piece.working:
            dismiss(staff, machine)
        if piece.calling:
            own = _place_in_line(arrays, batch, engine, staff, machine)
            place = count
            while place and own < _place_in_line(arrays, batch, engine, staff, staff.calls[Index(place - 1)]):
                staff.calls[Index(place)] = staff.calls[Index(place - 1)]
                place -= 1
            staff.calls[Index(place)] = machine
            count += 1
    unanswered = False
    for place in range(count):
        machine = staff.calls[place]
        piece = staff.pieces[Index(machine)]
        look = next_look(
            arrays.machines[machine], engine.states[machine], arrays.spans, arrays.distributions, counters.now
        )
        member = NONE if look > counters.now else free_member(arrays, staff, piece.crew, counters.now)
        if member == NONE:
            unanswered, counters.held_up = True, machine
            if look > counters.now:
                counters.alarm = min(counters.alarm, look)
            continue
        join(staff, member, machine)
        piece.calling = False
        wake(engine, staff, machine)
        if len(records):
            record = records[arrays.options[engine.queues[machine].running].operation]
            note_wait_for_member(arrays, engine, machine, piece.phase == SETTING_UP, piece.since, record)
    return unanswered


@inlined
def await_members(arrays: Arrays, engine: EngineState, staff: Staff) -> None:
    """Set the alarm for when the next absent member comes."""
    counters = engine.counters[0]
    for member in range(len(staff.members)):
        comes = _next_on_duty(arrays, staff, member, counters.now)
        if comes > counters.now:
            counters.alarm = min(counters.alarm, comes)


@inlined
def write_attendance(arrays: Arrays, staff: Staff, makespan: int, usage: np.ndarray) -> None:
    for number in range(len(staff.members)):
        used = usage[len(arrays.machines) + number]
        used.working = staff.members[number].attended
        used.closed = (
            makespan - arrays.now - open_ticks(staff.crews.members[number], arrays.spans, arrays.now, makespan)
        )
