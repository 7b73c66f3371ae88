"""The compiled counterpart of shop/machine.py.

Without crews, what happens to a machine depends only on what it is given and when.
So each setup or run is simulated to its end in one step.
`spec` is a machine's row of `Arrays.machines`, and `state` is its MACHINE_STATE.
"""

import numpy as np

from dsga_sim.model.limits import MAX_ATTEMPTS, MAX_MODES
from dsga_sim.simulation.draws import operation_draw, repair_time, uptime
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays, Distributions
from dsga_sim.simulation.runs import CHANGEOVER, OWN_SETUP, WAIT
from dsga_sim.simulation.sampling import Key, Record

_HISTORY = ("free", "last", "family", "working", "setup", "repair")
# Until the next failure, `uptime_left` ticks of work may pass, of the `uptime` that there was after the last repair.
# A clock that runs when idle brings one at `fails_at`. `failures` counts those that make work begin again.
_WEAR = ("uptime_left", "uptime", "fails_at", "failures", "failed_at", "repaired_at")
_MODES = ("left", "count", "down")  # of each mode: the time left on its clock after the last repair, and its totals
_OPENING = ("opens", "closes")  # the last one that was looked up
_ATTENDANCE = ("machine", "attended")  # of a member, who is absent as a machine fails
MACHINE_STATE = np.dtype(
    [(name, "i8") for name in (*_HISTORY, *_WEAR, *_OPENING, *_ATTENDANCE)]
    + [("key", "u8")]
    + [(name, "i8", MAX_MODES) for name in _MODES]
)


@inlined
def _first_not_over(spans: np.ndarray, first: int, stop: int, time: int) -> int:
    """Return the first of spans[first:stop] that ends after `time`, or `stop` if none does."""
    while first < stop:
        middle = (first + stop) // 2
        if spans[middle, 1] <= time:
            first = middle + 1
        else:
            stop = middle
    return first


@kernel
def next_opening(spec: Record, spans: np.ndarray, time: int) -> tuple[int, int]:
    """Return the first moment from `time` at which a machine is open, and the end of that opening.

    The next opening may begin at once, as where overtime follows a shift.
    """
    while True:
        closes = NEVER
        if spec.period:
            day = time - time % spec.period
            window = spec.first_window
            while day + spans[window, 1] <= time:
                window += 1
                if window == spec.stop_window:
                    day += spec.period
                    window = spec.first_window
            opens, closes = day + spans[window, 0], day + spans[window, 1]
            overtime = _first_not_over(spans, spec.stop_window, spec.first_outage, time)
            if overtime < spec.first_outage and spans[overtime, 0] < opens:
                opens, closes = spans[overtime, 0], spans[overtime, 1]
            time = max(time, opens)
        coming = _first_not_over(spans, spec.first_outage, spec.stop_outage, time)
        if coming == spec.stop_outage:
            return time, closes
        if spans[coming, 0] > time:
            return time, min(closes, spans[coming, 0])
        time = spans[coming, 1]


@kernel
def open_ticks(spec: Record, spans: np.ndarray, start: int, end: int) -> int:
    """Return the ticks between two times in which a machine is open."""
    total = 0
    while start < end:
        opens, start = next_opening(spec, spans, start)
        total += max(0, min(start, end) - opens)
    return total


@inlined
def reset_machines(arrays: Arrays, states: np.ndarray, key: Key) -> None:
    """Put every machine in its first state, for the replication with this key."""
    for machine in range(len(states)):
        spec = arrays.machines[machine]
        state = states[machine]
        state.free, state.last, state.family = arrays.now, NONE, spec.family
        state.working = state.setup = 0
        reset_stops(arrays, spec, state, key)


@inlined
def reset_stops(arrays: Arrays, spec: Record, state: Record, key: Key) -> None:
    """Forget the openings and failures of a machine or a member, for the replication with this key."""
    state.failed_at = state.repaired_at = arrays.now
    state.failures = state.repair = state.opens = 0
    state.closes = 0 if spec.closes else NEVER
    state.key = key
    state.uptime_left = state.fails_at = NEVER
    if spec.first_mode != NONE:
        _start_clocks(spec, state, arrays.distributions)


@kernel
def _start_clocks(spec: Record, state: Record, distributions: Distributions) -> None:
    for place in range(spec.stop_mode - spec.first_mode):
        mode = distributions.modes[spec.first_mode + place]
        state.count[place] = state.down[place] = 0
        state.left[place] = NEVER if mode.first_uptime == NONE else uptime(distributions, state.key, mode, 0)
    _find_next_failures(spec, state, distributions)


@inlined
def _find_next_failures(spec: Record, state: Record, distributions: Distributions) -> None:
    state.uptime = state.fails_at = NEVER
    for place in range(spec.stop_mode - spec.first_mode):
        if distributions.modes[spec.first_mode + place].elapsed:
            state.fails_at = min(state.fails_at, state.repaired_at + state.left[place])
        else:
            state.uptime = min(state.uptime, state.left[place])
    state.uptime_left = state.uptime


@kernel
def age(spec: Record, state: Record, spans: np.ndarray, distributions: Distributions, time: int) -> None:
    """Let every failure happen that is due by `time`: on the busy clock, those that a spent uptime brings now.

    Modes that fall due together are repaired one after the other, and all clocks stand still meanwhile.
    """
    while state.uptime_left == 0 or state.fails_at <= min(time, NEVER - 1):
        # The latest repair may outlast the makespan, so each is added to the total only when the next begins.
        state.repair += open_ticks(spec, spans, state.failed_at, state.repaired_at)
        state.failed_at = min(state.fails_at, time)
        passed, worked = state.failed_at - state.repaired_at, state.uptime - state.uptime_left
        state.repaired_at = state.failed_at
        for place in range(spec.stop_mode - spec.first_mode):
            mode = distributions.modes[spec.first_mode + place]
            if state.left[place] != NEVER:
                state.left[place] -= passed if mode.elapsed else worked
            if state.left[place] == 0:
                repair = repair_time(distributions, state.key, mode, state.count[place])
                state.repaired_at += repair
                state.down[place] += repair
                state.count[place] += 1
                state.failures += mode.restart
                state.left[place] = uptime(distributions, state.key, mode, state.count[place])
        _find_next_failures(spec, state, distributions)


@inlined
def next_available(spec: Record, state: Record, spans: np.ndarray, distributions: Distributions, time: int) -> int:
    """Return `time`, if the machine is then open and in working order; else the next time at which it may be."""
    if state.uptime_left == 0 or state.fails_at <= time:
        age(spec, state, spans, distributions, time)
    if state.repaired_at > time:
        return state.repaired_at
    if not state.opens <= time < state.closes:
        state.opens, state.closes = next_opening(spec, spans, time)
    return max(time, state.opens)


@inlined
def next_stop(state: Record, time: int) -> int:
    """Return when work has to stop that goes on from `time`, at which `next_available` found the machine available."""
    return min(state.closes, state.fails_at, time + state.uptime_left)


@inlined
def wear(state: Record, ticks: int) -> None:
    """Take ticks of work from the machine's uptime on the busy clock."""
    if state.uptime_left != NEVER:
        state.uptime_left -= ticks


@inlined
def work(
    spec: Record, state: Record, spans: np.ndarray, distributions: Distributions, time: int, duration: int
) -> tuple[int, int, int]:
    """Work for `duration` from `time` on, through any stops.

    Return the first start, the end (NEVER if there is none) and the ticks spent, repeated work included.
    """
    if time >= max(state.opens, state.repaired_at) and time + duration < next_stop(state, time):
        wear(state, duration)
        return time, time + duration, duration
    return _work_through_stops(spec, state, spans, distributions, whole(time), whole(duration))


@kernel
def _work_through_stops(
    spec: Record, state: Record, spans: np.ndarray, distributions: Distributions, time: int, duration: int
) -> tuple[int, int, int]:
    start, left, failures = NEVER, duration, state.failures
    spent = waits = attempts = 0
    while waits < MAX_ATTEMPTS:
        available = next_available(spec, state, spans, distributions, time)
        if left == 0 and start != NEVER:
            return start, time, spent
        if available > time:
            time = available
            waits += 1
            continue
        if start != NEVER and state.failures > failures:
            left = duration
            attempts += 1
            if attempts == MAX_ATTEMPTS:
                break
        start = min(start, time)
        failures = state.failures
        waits = 0
        stretch = min(left, next_stop(state, time) - time)
        wear(state, stretch)
        time += stretch
        spent += stretch
        left -= stretch
    return start, NEVER, spent


@inlined
def changeover_distribution(arrays: Arrays, machine: int, before: int, after: int) -> int:
    """Return the distribution of a machine's changeover between two families, or NONE."""
    table = arrays.machines[np.uint64(machine)].setup_table
    if table == NONE or before == after:
        return NONE
    source = arrays.family_class[np.uint64(before)]
    target = arrays.family_class[np.uint64(after)]
    return arrays.changeovers[np.uint64(table), np.uint64(source), np.uint64(target)]


@inlined
def change_over(arrays: Arrays, state: Record, option: Record) -> int:
    """Give the machine the option's family, and return the time that this and the step's own setup take."""
    distribution = changeover_distribution(arrays, option.machine, state.family, option.family)
    state.family = option.family
    if distribution == NONE and option.setup_distribution == NONE:
        return option.setup
    operation = arrays.operations[option.operation]
    own = operation_draw(arrays.distributions, state.key, operation, OWN_SETUP, option.setup_distribution, option.setup)
    return own + operation_draw(arrays.distributions, state.key, operation, CHANGEOVER, distribution, 0)


@inlined
def wait_after(arrays: Arrays, key: Key, operation: Record) -> int:
    """Return the wait that follows an operation."""
    return operation_draw(arrays.distributions, key, operation, WAIT, operation.wait_distribution, operation.wait)


@inlined
def perform(
    arrays: Arrays, state: Record, option: Record, ready: int, arrival: int, duration: int, record: Record
) -> int:
    """Set up from `ready` on, and process once the job has arrived. Fill the record, and return the end."""
    spec = arrays.machines[np.uint64(option.machine)]
    record.previous = state.last
    record.setup_start = record.setup_end = NONE
    if spec.plain:
        start = max(ready, arrival)
        spent = duration
        end = start + duration
    else:
        setup = change_over(arrays, state, option)
        if setup:
            record.setup_start, ready, spent = work(spec, state, arrays.spans, arrays.distributions, ready, setup)
            record.setup_end = ready
            state.setup += spent
            if ready == NEVER:
                return NEVER
        start, end, spent = work(spec, state, arrays.spans, arrays.distributions, max(ready, arrival), duration)
    record.start = start
    record.end = record.done = end
    state.working += spent
    if not spec.unlimited:
        state.free, state.last = end, option.operation
    return end


@inlined
def write_usage(arrays: Arrays, states: np.ndarray, completion: np.ndarray, usage: np.ndarray) -> int:
    """Write each machine's times up to the makespan into `usage`, and return the makespan."""
    makespan = arrays.now
    for end in completion:
        makespan = max(makespan, end)
    for machine in range(len(states)):
        spec = arrays.machines[machine]
        state = states[machine]
        used = usage[machine]
        age(spec, state, arrays.spans, arrays.distributions, makespan)
        for place in range(spec.stop_mode - spec.first_mode if spec.first_mode != NONE else 0):
            used.failures[place], used.down[place] = state.count[place], state.down[place]
        used.working, used.setup = state.working, state.setup
        used.repair = state.repair + open_ticks(spec, arrays.spans, state.failed_at, min(state.repaired_at, makespan))
        used.closed = makespan - arrays.now - open_ticks(spec, arrays.spans, arrays.now, makespan)
    return makespan
