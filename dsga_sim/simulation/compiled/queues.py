"""The compiled counterpart of shop/queues.py: where arrivals wait, and how machines are matched with them."""

import math

import numpy as np

from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.crews import CrewState, free_member, join, staffing_rank
from dsga_sim.simulation.compiled.engine_state import EngineState, Index, add_candidate
from dsga_sim.simulation.compiled.heap import pop, push
from dsga_sim.simulation.compiled.machine import changeover_distribution, next_opening, open_ticks
from dsga_sim.simulation.compiled.next_queue import count_waiting, note_taken, watches_next_queue, with_next_queue
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays
from dsga_sim.simulation.sampling import Record

_RESOLUTION = 2.0**30  # of priorities in a heap
_LATE = 2**60  # added to arrival times under first come, first served, so that pinned operations stay ahead


@inlined
def _soonest_done(arrays: Arrays, engine_state: EngineState, priority: np.ndarray, operation: Record) -> int:
    """Return the operation's option that should end first, judging by mean times."""
    best, best_end = operation.first, NEVER
    for number in range(operation.first, operation.stop):
        if priority[number] < np.inf:
            option = arrays.options[number]
            opens = next_opening(arrays.machines[option.machine], arrays.spans, engine_state.counters[0].now)[0]
            end = opens + engine_state.queues[option.machine].load + option.setup + option.time
            if end < best_end:
                best, best_end = number, end
    return best


@inlined
def _insert(engine_state: EngineState, queue: Record, priority: float, latest: float, option: int) -> None:
    """Put an option in a queue's list, which has the lowest priority last, where most of the coming and going is."""
    slot = queue.first + queue.waiting
    while slot > queue.first and engine_state.waiting[Index(slot - 1)].priority < priority:
        _copy(engine_state.waiting[Index(slot - 1)], engine_state.waiting[Index(slot)])
        slot -= 1
    entry = engine_state.waiting[Index(slot)]
    entry.priority, entry.latest, entry.option = priority, latest, option
    queue.waiting += 1


@inlined
def _remove(engine_state: EngineState, queue: Record, option: int) -> None:
    queue.waiting -= 1
    slot = queue.first + queue.waiting
    last = engine_state.waiting[Index(slot)]
    priority, latest, carried = last.priority, last.latest, last.option
    while carried != option:
        slot -= 1
        entry = engine_state.waiting[Index(slot)]
        entry.priority, priority = priority, entry.priority
        entry.latest, latest = latest, entry.latest
        entry.option, carried = carried, entry.option


@inlined
def _copy(source: Record, target: Record) -> None:
    target.priority, target.latest, target.option = source.priority, source.latest, source.option


@inlined
def queue_arrivals(arrays: Arrays, batch: PriorityBatch, row: int, engine_state: EngineState) -> None:
    """Put each job that has arrived in a queue: under pull, in those of all its machines."""
    counters = engine_state.counters[0]
    priority = batch.priority[row]
    watches = batch.scans and watches_next_queue(batch.terms[Index(row)])
    while counters.arrivals:
        operation = arrays.operations[Index(engine_state.arrivals[0, 0])]
        counters.arrivals = pop(engine_state.arrivals, 0, counters.arrivals)
        first, stop = operation.first, operation.stop
        if stop - first > 1 and not batch.pull:
            first = _soonest_done(arrays, engine_state, priority, operation)
            stop = first + 1
        if watches:
            count_waiting(arrays, engine_state, priority, first, stop, 1)
        for number in range(first, stop):
            own = priority[Index(number)]
            if own == np.inf:
                continue
            option = arrays.options[Index(number)]
            queue = engine_state.queues[Index(option.machine)]
            if batch.scans:
                latest = batch.latest[min(row, len(batch.latest) - 1), number] if len(batch.latest) else 0.0
                _insert(engine_state, queue, float(counters.now) if batch.first_come else own, latest, number)
            else:
                key = _LATE + counters.now if batch.first_come and operation.turn == NONE else int(own * _RESOLUTION)
                queue.waiting = push(engine_state.heaps, queue.first, queue.waiting, key, number)
            if not arrays.machines[Index(option.machine)].unlimited:
                queue.load += option.setup + option.time
            add_candidate(engine_state, option.machine)


@inlined
def unqueue(arrays: Arrays, batch: PriorityBatch, row: int, engine_state: EngineState, chosen: int) -> None:
    """Take an option that starts out of its queue and, under pull, its operation's other options out of theirs."""
    if not batch.scans:
        queue = engine_state.queues[Index(arrays.options[Index(chosen)].machine)]
        queue.waiting = pop(engine_state.heaps, queue.first, queue.waiting)
        return
    first = chosen
    stop = chosen + 1
    if batch.pull:
        operation = arrays.operations[Index(arrays.options[Index(chosen)].operation)]
        first, stop = operation.first, operation.stop
    if watches_next_queue(batch.terms[Index(row)]):
        count_waiting(arrays, engine_state, batch.priority[row], first, stop, -1)
        note_taken(arrays, engine_state, arrays.options[Index(chosen)])
    for number in range(first, stop):
        if batch.priority[row, Index(number)] < np.inf:
            _remove(engine_state, engine_state.queues[Index(arrays.options[Index(number)].machine)], number)


@inlined
def _is_in_turn(arrays: Arrays, engine_state: EngineState, option: Record) -> bool:
    """Say whether the option may start: a machine takes nothing else until its pinned work is done, in turn."""
    spec = arrays.machines[Index(option.machine)]
    taken = engine_state.queues[Index(option.machine)].taken
    return taken >= spec.pinned or spec.unlimited or arrays.operations[option.operation].turn == taken


@inlined
def take_top(arrays: Arrays, engine_state: EngineState, machine: int) -> None:
    """Pair a machine with the top of its heap."""
    counters = engine_state.counters[0]
    number = engine_state.heaps[Index(engine_state.queues[Index(machine)].first), 1]
    option = arrays.options[Index(number)]
    if _is_in_turn(arrays, engine_state, option):
        pair = engine_state.pairs[Index(counters.pairs)]
        pair.option = number
        pair.sets_up = option.time == 0 and _sets_up(arrays, engine_state, option)  # it matters only for empty work
        counters.pairs += 1
        counters.instant_pairs += takes_no_time(arrays, pair)


@inlined
def takes_no_time(arrays: Arrays, pair: Record) -> bool:
    """Say whether a pair has neither a setup nor a mean run time."""
    return arrays.options[Index(pair.option)].time == 0 and not pair.sets_up


@inlined
def _sets_up(arrays: Arrays, engine_state: EngineState, option: Record) -> bool:
    family = engine_state.machines[Index(option.machine)].family
    return option.setup > 0 or changeover_distribution(arrays, option.machine, family, option.family) != NONE


@inlined
def _open_time(arrays: Arrays, engine_state: EngineState, crew_state: CrewState | None, machine: int) -> int:
    """Return the open ticks from the outset until now, in the hours by which this machine counts slack."""
    queue = engine_state.queues[Index(machine)]
    hours = arrays.machines[Index(machine)]
    now = engine_state.counters[0].now
    state = engine_state.machines[Index(machine)]
    still_open = state.opens <= queue.open_at and now <= state.closes
    if crew_state is not None and hours.slack_hours != machine:
        hours = crew_state.crews.members[hours.slack_hours - len(arrays.machines)]
        still_open = False
    queue.open_time += now - queue.open_at if still_open else open_ticks(hours, arrays.spans, queue.open_at, now)
    queue.open_at = now
    return queue.open_time


@inlined
def _choose(
    arrays: Arrays,
    batch: PriorityBatch,
    row: int,
    engine_state: EngineState,
    crew_state: CrewState | None,
    choice: Record,
    is_ratio: bool,
    watches: bool,
) -> None:
    """Fill in a machine's first choice: the best waiting work that no other has, and that can be staffed now.

    The two flags say whether the rank is a critical ratio, and whether the next queue counts.
    """
    machine = choice.machine
    terms = batch.terms[Index(row)]
    now = engine_state.counters[0].now
    spec = arrays.machines[Index(machine)]
    queue = engine_state.queues[Index(machine)]
    family = engine_state.machines[Index(machine)].family
    open_time = _open_time(arrays, engine_state, crew_state, machine) if terms.urgency or is_ratio else 0
    has_setter = has_runner = True
    if crew_state is not None:
        has_setter = spec.setters == NONE or free_member(arrays, crew_state, spec.setters, now) != NONE
        has_runner = spec.runners == NONE or free_member(arrays, crew_state, spec.runners, now) != NONE
    best = math.inf
    choice.option = NONE
    for slot in range(queue.first + queue.waiting - 1, queue.first - 1, -1):
        entry = engine_state.waiting[Index(slot)]
        slack = entry.latest - open_time
        if is_ratio:
            rank = slack / entry.priority
        elif entry.priority > best:  # all else only adds to a priority
            break
        else:
            rank = entry.priority + terms.urgency * (slack if slack > 0 else 0.0)
        if rank > best:
            continue
        option = arrays.options[Index(entry.option)]
        if watches:
            rank = with_next_queue(arrays, engine_state, terms, option, rank)
        distribution = changeover_distribution(arrays, machine, family, option.family)
        score = rank
        if distribution != NONE:
            score += terms.penalty + terms.per_changeover_time * arrays.distributions.table[Index(distribution)].mean
        tie = option.time if batch.shortest_first else 0
        if score > best or (score == best and (tie, option.operation) > (choice.tie, choice.operation)):
            continue
        sets_up = distribution != NONE or option.setup > 0
        staffed = has_setter if sets_up else has_runner or option.time == 0
        if staffed and not engine_state.jobs[Index(option.job)].matched and _is_in_turn(arrays, engine_state, option):
            best = choice.score = score
            choice.rank, choice.tie, choice.sets_up = rank, tie, sets_up
            choice.option, choice.operation, choice.time = entry.option, option.operation, option.time
    if choice.option == NONE:
        return
    if crew_state is not None:
        option = arrays.options[Index(choice.option)]
        choice.crew = spec.runners if option.time else NONE
        if choice.sets_up:
            choice.crew = spec.setters
        since = max(engine_state.jobs[Index(option.job)].arrival, queue.free_since)
        choice.score = staffing_rank(batch, choice.option, best, since)
    if spec.pinned and arrays.operations[choice.operation].begun:
        choice.score = -math.inf


@inlined
def _is_stale(arrays: Arrays, engine_state: EngineState, crew_state: CrewState | None, choice: Record) -> bool:
    """Say whether a choice has lost its operation or its crew's last free member to another machine."""
    if choice.option == NONE:
        return False
    if engine_state.jobs[Index(arrays.options[Index(choice.option)].job)].matched:
        return True
    if crew_state is not None:
        return (
            choice.crew != NONE and free_member(arrays, crew_state, choice.crew, engine_state.counters[0].now) == NONE
        )
    return False


@inlined
def _goes_before(one: Record, other: Record) -> bool:
    own = one.score, one.tie, one.operation, one.time, one.machine
    return own < (other.score, other.tie, other.operation, other.time, other.machine)


@inlined
def match(
    arrays: Arrays, batch: PriorityBatch, row: int, engine_state: EngineState, crew_state: CrewState | None
) -> None:
    """Pair the candidate machines with work and members, the best pair first, until no pair is left."""
    counters = engine_state.counters[0]
    is_ratio, watches = batch.terms[Index(row)].critical_ratio, watches_next_queue(batch.terms[Index(row)])
    while True:
        best = NONE
        for index in range(counters.candidates):
            choice = engine_state.choices[index]
            choice.machine = engine_state.candidates[index]
            if counters.pairs == 0 or _is_stale(arrays, engine_state, crew_state, choice):
                if is_ratio or watches:
                    _choose(arrays, batch, row, engine_state, crew_state, choice, is_ratio, watches)
                else:  # with constants, this copy is compiled without either
                    _choose(arrays, batch, row, engine_state, crew_state, choice, False, False)
            if choice.option != NONE and (best == NONE or _goes_before(choice, engine_state.choices[Index(best)])):
                best = index
        if best == NONE:
            return
        choice = engine_state.choices[Index(best)]
        pair = engine_state.pairs[Index(counters.pairs)]
        pair.option, pair.rank, pair.sets_up = choice.option, choice.rank, choice.sets_up
        counters.pairs += 1
        counters.instant_pairs += takes_no_time(arrays, pair)
        engine_state.jobs[Index(arrays.options[Index(choice.option)].job)].matched = True
        if crew_state is not None:
            pair.member = NONE
            if choice.crew != NONE:
                pair.member = free_member(arrays, crew_state, choice.crew, counters.now)
                join(crew_state, pair.member, choice.machine)
        if not arrays.machines[Index(choice.machine)].unlimited:
            choice.option = NONE
            if counters.candidates == 1:
                return
