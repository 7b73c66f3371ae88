"""The twin of shop/queues.py: where arrivals wait, and how machines are matched with them."""

import math

import numpy as np

from dsga_sim.simulation.compiled.crews import Staff, claim_of, free_member, join
from dsga_sim.simulation.compiled.engine_state import EngineState, Index, PriorityBatch, visit
from dsga_sim.simulation.compiled.heap import pop, push
from dsga_sim.simulation.compiled.machine import changeover_distribution, next_opening, open_ticks
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays
from dsga_sim.simulation.sampling import Record

_RESOLUTION = 2.0**30  # of priorities in a heap
_LATE = 2**60  # added to arrival times under first come, first served, so that pinned operations stay ahead


@inlined
def _soonest_done(arrays: Arrays, engine: EngineState, priority: np.ndarray, operation: Record) -> int:
    """The option that should end first, judging by mean times."""
    best, best_end = operation.first, NEVER
    for number in range(operation.first, operation.stop):
        if priority[number] < np.inf:
            option = arrays.options[number]
            opens = next_opening(arrays.machines[option.machine], arrays.spans, engine.counters[0].now)[0]
            end = opens + engine.queues[option.machine].load + option.setup + option.time
            if end < best_end:
                best, best_end = number, end
    return best


@inlined
def _insert(engine: EngineState, queue: Record, priority: float, latest: float, option: int) -> None:
    """A list is sorted with the lowest priority last, where most of the coming and going is."""
    slot = queue.first + queue.waiting
    while slot > queue.first and engine.waiting[Index(slot - 1)].priority < priority:
        _copy(engine.waiting[Index(slot - 1)], engine.waiting[Index(slot)])
        slot -= 1
    entry = engine.waiting[Index(slot)]
    entry.priority, entry.latest, entry.option = priority, latest, option
    queue.waiting += 1


@inlined
def _remove(engine: EngineState, queue: Record, option: int) -> None:
    queue.waiting -= 1
    slot = queue.first + queue.waiting
    last = engine.waiting[Index(slot)]
    priority, latest, carried = last.priority, last.latest, last.option
    while carried != option:
        slot -= 1
        entry = engine.waiting[Index(slot)]
        entry.priority, priority = priority, entry.priority
        entry.latest, latest = latest, entry.latest
        entry.option, carried = carried, entry.option


@inlined
def _copy(source: Record, target: Record) -> None:
    target.priority, target.latest, target.option = source.priority, source.latest, source.option


@inlined
def queue_arrivals(arrays: Arrays, batch: PriorityBatch, row: int, engine: EngineState) -> None:
    counters = engine.counters[0]
    priority = batch.priority[row]
    while counters.arrivals:
        operation = arrays.operations[Index(engine.arrivals[0, 0])]
        counters.arrivals = pop(engine.arrivals, 0, counters.arrivals)
        first, stop = operation.first, operation.stop
        if stop - first > 1 and not batch.pull:
            first = _soonest_done(arrays, engine, priority, operation)
            stop = first + 1
        for number in range(first, stop):
            own = priority[Index(number)]
            if own == np.inf:
                continue
            option = arrays.options[Index(number)]
            queue = engine.queues[Index(option.machine)]
            if batch.scans:
                latest = batch.latest[min(row, len(batch.latest) - 1), number] if len(batch.latest) else 0.0
                _insert(engine, queue, float(counters.now) if batch.first_come else own, latest, number)
            else:
                key = _LATE + counters.now if batch.first_come and operation.turn == NONE else int(own * _RESOLUTION)
                queue.waiting = push(engine.heaps, queue.first, queue.waiting, key, number)
            if not arrays.machines[Index(option.machine)].unlimited:
                queue.load += option.setup + option.time
            visit(engine, option.machine)


@inlined
def unqueue(arrays: Arrays, batch: PriorityBatch, row: int, engine: EngineState, chosen: int) -> None:
    """Take an option that starts out of its queue and, under pull, its sisters out of theirs."""
    if not batch.scans:
        queue = engine.queues[Index(arrays.options[Index(chosen)].machine)]
        queue.waiting = pop(engine.heaps, queue.first, queue.waiting)
        return
    first = chosen
    stop = chosen + 1
    if batch.pull:
        operation = arrays.operations[Index(arrays.options[Index(chosen)].operation)]
        first, stop = operation.first, operation.stop
    for number in range(first, stop):
        if batch.priority[row, Index(number)] < np.inf:
            _remove(engine, engine.queues[Index(arrays.options[Index(number)].machine)], number)


@inlined
def _is_its_turn(arrays: Arrays, engine: EngineState, option: Record) -> bool:
    spec = arrays.machines[Index(option.machine)]
    taken = engine.queues[Index(option.machine)].taken
    return taken >= spec.pinned or spec.unlimited or arrays.operations[option.operation].turn == taken


@inlined
def take_top(arrays: Arrays, engine: EngineState, machine: int) -> None:
    """Pair a machine with the top of its heap."""
    counters = engine.counters[0]
    number = engine.heaps[Index(engine.queues[Index(machine)].first), 1]
    option = arrays.options[Index(number)]
    if _is_its_turn(arrays, engine, option):
        pair = engine.pairs[Index(counters.pairs)]
        pair.option = number
        pair.sets_up = option.time == 0 and _sets_up(arrays, engine, option)  # it matters only for empty work
        counters.pairs += 1
        counters.instant_pairs += takes_no_time(arrays, pair)


@inlined
def takes_no_time(arrays: Arrays, pair: Record) -> bool:
    return arrays.options[Index(pair.option)].time == 0 and not pair.sets_up


@inlined
def _sets_up(arrays: Arrays, engine: EngineState, option: Record) -> bool:
    family = engine.states[Index(option.machine)].family
    return option.setup > 0 or changeover_distribution(arrays, option.machine, family, option.family) != NONE


@inlined
def _open_time(arrays: Arrays, engine: EngineState, staff: Staff | None, machine: int) -> int:
    """The open ticks from the outset until now, in the hours by which this machine counts slack."""
    queue = engine.queues[Index(machine)]
    hours = arrays.machines[Index(machine)]
    now = engine.counters[0].now
    state = engine.states[Index(machine)]
    still_open = state.opens <= queue.open_at and now <= state.closes
    if staff is not None and hours.timekeeper != machine:
        hours = staff.crews.members[hours.timekeeper - len(arrays.machines)]
        still_open = False
    queue.open_time += now - queue.open_at if still_open else open_ticks(hours, arrays.spans, queue.open_at, now)
    queue.open_at = now
    return queue.open_time


@inlined
def _choose(
    arrays: Arrays, batch: PriorityBatch, row: int, engine: EngineState, staff: Staff | None, choice: Record
) -> None:
    """Fill in a machine's first choice: the best waiting work that no other has, and that can be staffed now."""
    machine = choice.machine
    terms = batch.terms[row]
    now = engine.counters[0].now
    spec = arrays.machines[Index(machine)]
    queue = engine.queues[Index(machine)]
    family = engine.states[Index(machine)].family
    open_time = _open_time(arrays, engine, staff, machine) if terms.urgency else 0
    has_setter = has_runner = True
    if staff is not None:
        has_setter = spec.setters == NONE or free_member(arrays, staff, spec.setters, now) != NONE
        has_runner = spec.runners == NONE or free_member(arrays, staff, spec.runners, now) != NONE
    best = math.inf
    choice.option = NONE
    for slot in range(queue.first + queue.waiting - 1, queue.first - 1, -1):
        entry = engine.waiting[Index(slot)]
        if entry.priority > best:  # slack and changeovers only add to a priority
            break
        slack = entry.latest - open_time
        rank = entry.priority + terms.urgency * (slack if slack > 0 else 0.0)
        if rank > best:
            continue
        option = arrays.options[Index(entry.option)]
        distribution = changeover_distribution(arrays, machine, family, option.family)
        score = rank
        if distribution != NONE:
            score += terms.penalty + terms.per_changeover_time * arrays.distributions.table[Index(distribution)].mean
        tie = option.time if batch.pull else 0
        if score > best or (score == best and (tie, option.operation) > (choice.tie, choice.operation)):
            continue
        sets_up = distribution != NONE or option.setup > 0
        staffed = has_setter if sets_up else has_runner or option.time == 0
        if staffed and not engine.jobs[Index(option.job)].matched and _is_its_turn(arrays, engine, option):
            best = choice.claim = score
            choice.rank, choice.tie, choice.sets_up = rank, tie, sets_up
            choice.option, choice.operation = entry.option, option.operation
    if choice.option == NONE:
        return
    if staff is not None:
        option = arrays.options[Index(choice.option)]
        choice.crew = spec.runners if option.time else NONE
        if choice.sets_up:
            choice.crew = spec.setters
        since = max(engine.jobs[Index(option.job)].arrival, queue.free_since)
        choice.claim = claim_of(batch, choice.option, best, since)
    if spec.pinned and arrays.operations[choice.operation].begun:
        choice.claim = -math.inf


@inlined
def _is_stale(arrays: Arrays, engine: EngineState, staff: Staff | None, choice: Record) -> bool:
    if choice.option == NONE:
        return False
    if engine.jobs[Index(arrays.options[Index(choice.option)].job)].matched:
        return True
    if staff is not None:
        return choice.crew != NONE and free_member(arrays, staff, choice.crew, engine.counters[0].now) == NONE
    return False


@inlined
def _goes_before(one: Record, other: Record) -> bool:
    return (one.claim, one.tie, one.operation, one.machine) < (other.claim, other.tie, other.operation, other.machine)


@inlined
def match(arrays: Arrays, batch: PriorityBatch, row: int, engine: EngineState, staff: Staff | None) -> None:
    """Pair the machines in `to_visit` with work and members, the best pair first, until no pair is left."""
    counters = engine.counters[0]
    while True:
        best = NONE
        for index in range(counters.visits):
            choice = engine.choices[index]
            choice.machine = engine.to_visit[index]
            if counters.pairs == 0 or _is_stale(arrays, engine, staff, choice):
                _choose(arrays, batch, row, engine, staff, choice)
            if choice.option != NONE and (best == NONE or _goes_before(choice, engine.choices[Index(best)])):
                best = index
        if best == NONE:
            return
        choice = engine.choices[Index(best)]
        pair = engine.pairs[Index(counters.pairs)]
        pair.option, pair.rank, pair.sets_up = choice.option, choice.rank, choice.sets_up
        counters.pairs += 1
        counters.instant_pairs += takes_no_time(arrays, pair)
        engine.jobs[Index(arrays.options[Index(choice.option)].job)].matched = True
        if staff is not None:
            pair.member = NONE
            if choice.crew != NONE:
                pair.member = free_member(arrays, staff, choice.crew, counters.now)
                join(staff, pair.member, choice.machine)
        if not arrays.machines[Index(choice.machine)].unlimited:
            choice.option = NONE
            if counters.visits == 1:
                return
