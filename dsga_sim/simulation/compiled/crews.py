"""The compiled counterpart of shop/crews.py.

With crews, machines depend on each other, so work is simulated one stretch at a time, from stop to stop.
Whatever takes `crew_state` is compiled twice: with None for it, numba leaves out all that concerns crews.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.engine_state import EngineState, Index, schedule_machine
from dsga_sim.simulation.compiled.machine import (
    MACHINE_STATE,
    age,
    change_over,
    next_available,
    next_opening,
    next_stop,
    open_ticks,
    reset_stops,
    wear,
    work,
)
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays, Crews, Distributions
from dsga_sim.simulation.sampling import Key, Record

SETTING_UP, AWAITING_JOB, RUNNING = range(3)
# What a machine is doing with its current operation.
_ACTIVITY = np.dtype(
    [(name, "i8") for name in ("phase", "duration", "left", "failures", "attempts", "member", "crew", "since")]
    + [("rank", "f8")]
    + [(name, "?") for name in ("started", "resumes", "working", "woken")],
    align=True,
)


class CrewState(NamedTuple):
    """Where the members are in a replication, and what each machine is doing."""

    crews: Crews
    members: np.ndarray
    activities: np.ndarray  # [machine]
    woken: np.ndarray  # machines that may be able to go on
    requests: np.ndarray  # machines that request a member, in the order in which they are served


def new_crew_state(arrays: Arrays, crews: Crews) -> CrewState:
    """Return working arrays of the right sizes for a problem's crews."""
    machines = len(arrays.machines)
    woken, requests = np.empty((2, machines), np.int64)
    return CrewState(crews, np.empty(len(crews.members), MACHINE_STATE), np.empty(machines, _ACTIVITY), woken, requests)


@inlined
def clear_crew_state(arrays: Arrays, crew_state: CrewState, key: Key) -> None:
    """Free all members and machines for a new replication."""
    for number in range(len(crew_state.members)):
        member = crew_state.members[number]
        member.machine = NONE
        member.attended = 0
        reset_stops(arrays, crew_state.crews.members[number], member, key)
        member.closes = member.closes if member.fails_at == NEVER else 0
    for machine in range(len(crew_state.activities)):
        activity = crew_state.activities[machine]
        activity.member = NONE
        activity.working = activity.woken = False


@inlined
def _next_on_duty(arrays: Arrays, crew_state: CrewState, number: int, now: int) -> int:
    member = crew_state.members[Index(number)]
    if now >= member.closes:
        _find_next_duty(crew_state.crews.members[number], member, arrays.spans, arrays.distributions, now)
    return max(now, member.opens)


@kernel
def _find_next_duty(spec: Record, member: Record, spans: np.ndarray, distributions: Distributions, time: int) -> None:
    """Set a member's `opens` and `closes` to their next stretch on duty and not absent, or else to NEVER."""
    for _ in range(MAX_ATTEMPTS):
        if member.fails_at <= time:
            age(spec, member, spans, distributions, time)
        time, closes = next_opening(spec, spans, max(time, member.repaired_at))
        if time < member.fails_at:
            member.opens, member.closes = time, min(closes, member.fails_at)
            return
    member.opens = member.closes = NEVER


@inlined
def free_member(arrays: Arrays, crew_state: CrewState, crew: int, now: int) -> int:
    """Return the crew's first member who is on duty and at no machine, or NONE."""
    for place in range(crew_state.crews.starts[Index(crew)], crew_state.crews.starts[Index(crew + 1)]):
        number = crew_state.crews.roster[Index(place)]
        if crew_state.members[Index(number)].machine == NONE and _next_on_duty(arrays, crew_state, number, now) == now:
            return number
    return NONE


@inlined
def _belongs(crew_state: CrewState, member: int, crew: int) -> bool:
    for place in range(crew_state.crews.starts[crew], crew_state.crews.starts[crew + 1]):
        if crew_state.crews.roster[place] == member:
            return True
    return False


@inlined
def join(crew_state: CrewState, member: int, machine: int) -> None:
    """Let a member attend a machine."""
    crew_state.members[Index(member)].machine = machine
    crew_state.activities[Index(machine)].member = member


@inlined
def release_member(crew_state: CrewState, machine: int) -> None:
    """Free the machine's member, if it has one."""
    activity = crew_state.activities[Index(machine)]
    if activity.member != NONE:
        crew_state.members[Index(activity.member)].machine = NONE
        activity.member = NONE


@inlined
def wake(engine_state: EngineState, crew_state: CrewState, machine: int) -> None:
    """List a machine among those that may be able to go on with their operation."""
    counters = engine_state.counters[0]
    activity = crew_state.activities[Index(machine)]
    if not activity.woken:
        activity.woken = True
        crew_state.woken[Index(counters.woken)] = machine
        counters.woken += 1


@inlined
def staffing_rank(batch: PriorityBatch, option: int, rank: float, waiting_since: int) -> float:
    """Return the rank by which work gets a member, the lowest first. `rank` is what its machine chose it by."""
    if batch.by_wait:
        return float(waiting_since)
    return batch.staffing[option] if len(batch.staffing) else rank


@inlined
def note_wait_for_member(
    arrays: Arrays, engine_state: EngineState, machine: int, for_setup: bool, since: int, record: Record
) -> None:
    """Add the open time since `since`, or since a later repair, to the record's wait for a member."""
    since = max(since, engine_state.machines[machine].repaired_at)
    now = engine_state.counters[0].now
    spec = arrays.machines[machine]
    waited = open_ticks(spec, arrays.spans, since, now) if spec.closes else now - since
    if for_setup:
        record.for_setter += waited
    else:
        record.for_runner += waited


@inlined
def _begin_phase(activity: Record, phase: int, duration: int, resumes: bool) -> None:
    activity.phase, activity.resumes = phase, resumes
    activity.duration = activity.left = duration
    activity.started, activity.attempts = False, 0


@inlined
def begin_operation(
    arrays: Arrays, engine_state: EngineState, crew_state: CrewState, option: Record, rank: float, record: Record
) -> None:
    """Give a machine its next operation, and wake it to begin the setup or the run."""
    state = engine_state.machines[Index(option.machine)]
    activity = crew_state.activities[Index(option.machine)]
    record.previous = state.last
    record.setup_start = record.setup_end = NONE
    state.last = option.operation
    activity.rank = rank
    setup = change_over(arrays, state, option)
    _begin_phase(activity, SETTING_UP if setup else AWAITING_JOB, setup, arrays.operations[option.operation].begun)
    wake(engine_state, crew_state, option.machine)


@inlined
def end_stretch(arrays: Arrays, engine_state: EngineState, crew_state: CrewState, machine: int) -> bool:
    """End a machine's stretch of work, and say whether its operation is finished. If not, wake it to go on."""
    activity = crew_state.activities[Index(machine)]
    now = engine_state.counters[0].now
    activity.working = False
    # The machine may fail just now.
    next_available(arrays.machines[machine], engine_state.machines[machine], arrays.spans, arrays.distributions, now)
    if activity.left == 0 and activity.phase == RUNNING:
        release_member(crew_state, machine)
        return True
    activity.resumes = True
    if activity.left == 0:
        activity.phase = AWAITING_JOB
    wake(engine_state, crew_state, machine)
    return False


@inlined
def continue_work(
    arrays: Arrays, engine_state: EngineState, crew_state: CrewState, machine: int, run_time: int, record: Record
) -> None:
    """Go on with a machine's operation: work the next stretch, or request a member, or wait for the job."""
    spec = arrays.machines[Index(machine)]
    state = engine_state.machines[Index(machine)]
    activity = crew_state.activities[Index(machine)]
    option = arrays.options[Index(engine_state.queues[Index(machine)].running)]
    counters = engine_state.counters[0]
    now = counters.now
    if activity.phase == AWAITING_JOB:
        if not is_present(engine_state, option):
            return
        _begin_phase(activity, RUNNING, run_time, activity.resumes)
    activity.crew = spec.setters if activity.phase == SETTING_UP else spec.runners
    if activity.crew == NONE or activity.duration == 0:
        release_member(crew_state, machine)
        start, end, spent = work(spec, state, arrays.spans, arrays.distributions, now, activity.duration)
        activity.left = 0
    elif _can_go_on(arrays, engine_state, crew_state, machine):
        if activity.started and state.failures > activity.failures:
            activity.left = activity.duration
            activity.attempts += 1
        member = crew_state.members[Index(activity.member)]
        start = now
        end = min(now + activity.left, next_stop(state, now), member.closes)
        spent = end - start
        wear(state, spent)
        activity.failures = state.failures
        activity.left -= spent
        member.attended += spent
        if activity.attempts == MAX_ATTEMPTS:
            end = NEVER
    else:
        release_member(crew_state, machine)
        activity.since = now
        crew_state.requests[Index(counters.requests)] = machine
        counters.requests += 1
        return
    if activity.phase == SETTING_UP:
        record.setup_start = record.setup_start if activity.started else start
        record.setup_end = end
        state.setup += spent
    else:
        record.start = record.start if activity.started else start
        record.end = record.done = end
        state.working += spent
    activity.started = activity.working = True
    counters.last_work_ends = max(counters.last_work_ends, end)
    schedule_machine(engine_state, end, machine)


@inlined
def is_present(engine_state: EngineState, option: Record) -> bool:
    """Say whether the job has arrived for the option's operation."""
    job = engine_state.jobs[Index(option.job)]
    return job.present and job.step == option.operation


@inlined
def _can_go_on(arrays: Arrays, engine_state: EngineState, crew_state: CrewState, machine: int) -> bool:
    """Say whether the machine is available, and has a member who is on duty and in the crew that it needs."""
    activity = crew_state.activities[Index(machine)]
    now = engine_state.counters[0].now
    if activity.member == NONE or _next_on_duty(arrays, crew_state, activity.member, now) > now:
        return False
    spec = arrays.machines[Index(machine)]
    if next_available(spec, engine_state.machines[Index(machine)], arrays.spans, arrays.distributions, now) > now:
        return False
    return spec.setters == spec.runners or _belongs(crew_state, activity.member, activity.crew)


@inlined
def _request_key(
    arrays: Arrays, batch: PriorityBatch, engine_state: EngineState, crew_state: CrewState, machine: int
) -> tuple[int, float, int]:
    """Return a request's place in line: work that resumes, then new work, then early setups, each by rank."""
    activity = crew_state.activities[Index(machine)]
    running = engine_state.queues[Index(machine)].running
    option = arrays.options[Index(running)]
    standing = 0 if activity.resumes else 2 - int(is_present(engine_state, option))
    return standing, staffing_rank(batch, running, activity.rank, activity.since), whole(option.operation)


@inlined
def assign_members(
    arrays: Arrays, batch: PriorityBatch, engine_state: EngineState, crew_state: CrewState, records: np.ndarray
) -> bool:
    """Grant the machines' requests for members, best first, and say whether any is left unanswered."""
    counters = engine_state.counters[0]
    for number in range(len(crew_state.members)):
        machine = crew_state.members[number].machine
        if machine != NONE and not crew_state.activities[Index(machine)].working:
            release_member(crew_state, machine)
    count, counters.requests = counters.requests, 0
    for unsorted in range(1, count):  # an insertion sort, as most are in order from the last round
        machine, place = crew_state.requests[Index(unsorted)], unsorted
        own = _request_key(arrays, batch, engine_state, crew_state, machine)
        while place and own < _request_key(
            arrays, batch, engine_state, crew_state, crew_state.requests[Index(place - 1)]
        ):
            crew_state.requests[Index(place)] = crew_state.requests[Index(place - 1)]
            place -= 1
        crew_state.requests[Index(place)] = machine
    for place in range(count):
        machine = crew_state.requests[place]
        activity = crew_state.activities[Index(machine)]
        available = next_available(
            arrays.machines[machine], engine_state.machines[machine], arrays.spans, arrays.distributions, counters.now
        )
        member = NONE if available > counters.now else free_member(arrays, crew_state, activity.crew, counters.now)
        if member == NONE:
            counters.stalled_machine = crew_state.requests[Index(counters.requests)] = machine
            counters.requests += 1
            if available > counters.now:
                counters.next_round = min(counters.next_round, available)
            continue
        join(crew_state, member, machine)
        wake(engine_state, crew_state, machine)
        if len(records):
            record = records[arrays.options[engine_state.queues[machine].running].operation]
            note_wait_for_member(arrays, engine_state, machine, activity.phase == SETTING_UP, activity.since, record)
    return counters.requests > 0


@inlined
def await_members(arrays: Arrays, engine_state: EngineState, crew_state: CrewState) -> None:
    """Schedule a round for when the next absent member comes."""
    counters = engine_state.counters[0]
    for member in range(len(crew_state.members)):
        comes = _next_on_duty(arrays, crew_state, member, counters.now)
        if comes > counters.now:
            counters.next_round = min(counters.next_round, comes)


@inlined
def write_attendance(arrays: Arrays, crew_state: CrewState, makespan: int, usage: np.ndarray) -> None:
    """Write each member's time at work and off duty into `usage`."""
    for number in range(len(crew_state.members)):
        used = usage[len(arrays.machines) + number]
        used.working = crew_state.members[number].attended
        used.closed = (
            makespan - arrays.now - open_ticks(crew_state.crews.members[number], arrays.spans, arrays.now, makespan)
        )
