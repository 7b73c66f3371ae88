"""The twin of shop/queues.py: where arrivals wait, and how machines are matched with them."""

import math

import numpy as np

from dsga_sim.simulation.arrays import NEVER, NONE, Arrays
from dsga_sim.simulation.compiled.crews import Staff, claim_of, free_member, join
from dsga_sim.simulation.compiled.desk import Desk, Index, Orders, visit
from dsga_sim.simulation.compiled.heap import pop, push
from dsga_sim.simulation.compiled.machine import changeover_law, next_opening, open_ticks
from dsga_sim.simulation.jit import inlined
from dsga_sim.simulation.sampling import Row
from dsga_sim.simulation.strategy import PULL

_RESOLUTION = 2.0**30  # of priorities in a heap
_LATE = 2**60  # added to arrival times under first come, first served, so that pinned operations stay ahead


@inlined
def _soonest_done(arrays: Arrays, desk: Desk, priority: np.ndarray, operation: Row) -> int:
    """The option that should end first, judging by mean times."""
    best, best_end = operation.first, NEVER
    for number in range(operation.first, operation.stop):
        if priority[number] < np.inf:
            option = arrays.options[number]
            opens = next_opening(arrays.machines[option.machine], arrays.spans, desk.tally[0].now)[0]
            end = opens + desk.posts[option.machine].load + option.setup + option.time
            if end < best_end:
                best, best_end = number, end
    return best


@inlined
def _insert(desk: Desk, post: Row, priority: float, latest: float, option: int) -> None:
    """A list is sorted with the lowest priority last, where most of the coming and going is."""
    slot = post.queue + post.waiting
    while slot > post.queue and desk.waiting[Index(slot - 1)].priority < priority:
        _copy(desk.waiting[Index(slot - 1)], desk.waiting[Index(slot)])
        slot -= 1
    entry = desk.waiting[Index(slot)]
    entry.priority, entry.latest, entry.option = priority, latest, option
    post.waiting += 1


@inlined
def _remove(desk: Desk, post: Row, option: int) -> None:
    post.waiting -= 1
    slot = post.queue + post.waiting
    last = desk.waiting[Index(slot)]
    priority, latest, carried = last.priority, last.latest, last.option
    while carried != option:
        slot -= 1
        entry = desk.waiting[Index(slot)]
        entry.priority, priority = priority, entry.priority
        entry.latest, latest = latest, entry.latest
        entry.option, carried = carried, entry.option


@inlined
def _copy(source: Row, target: Row) -> None:
    target.priority, target.latest, target.option = source.priority, source.latest, source.option


@inlined
def queue_arrivals(arrays: Arrays, orders: Orders, row: int, desk: Desk) -> None:
    tally = desk.tally[0]
    priority = orders.priority[row]
    while tally.arrivals:
        operation = arrays.operations[Index(desk.arrivals[0, 0])]
        tally.arrivals = pop(desk.arrivals, 0, tally.arrivals)
        first, stop = operation.first, operation.stop
        if stop - first > 1 and orders.mode != PULL:
            first = _soonest_done(arrays, desk, priority, operation)
            stop = first + 1
        for number in range(first, stop):
            own = priority[Index(number)]
            if own == np.inf:
                continue
            option = arrays.options[Index(number)]
            post = desk.posts[Index(option.machine)]
            if orders.scans:
                latest = orders.latest[min(row, len(orders.latest) - 1), number] if len(orders.latest) else 0.0
                _insert(desk, post, float(tally.now) if orders.first_come else own, latest, number)
            else:
                key = _LATE + tally.now if orders.first_come and operation.turn == NONE else int(own * _RESOLUTION)
                post.waiting = push(desk.heaps, post.queue, post.waiting, key, number)
            if not arrays.machines[Index(option.machine)].unlimited:
                post.load += option.setup + option.time
            visit(desk, option.machine)


@inlined
def unqueue(arrays: Arrays, orders: Orders, row: int, desk: Desk, chosen: int) -> None:
    """Take an option that starts out of its queue and, under pull, its sisters out of theirs."""
    if not orders.scans:
        post = desk.posts[Index(arrays.options[Index(chosen)].machine)]
        post.waiting = pop(desk.heaps, post.queue, post.waiting)
        return
    first = chosen
    stop = chosen + 1
    if orders.mode == PULL:
        operation = arrays.operations[Index(arrays.options[Index(chosen)].operation)]
        first, stop = operation.first, operation.stop
    for number in range(first, stop):
        if orders.priority[row, Index(number)] < np.inf:
            _remove(desk, desk.posts[Index(arrays.options[Index(number)].machine)], number)


@inlined
def _is_its_turn(arrays: Arrays, desk: Desk, option: Row) -> bool:
    spec = arrays.machines[Index(option.machine)]
    taken = desk.posts[Index(option.machine)].taken
    return taken >= spec.pinned or spec.unlimited or arrays.operations[option.operation].turn == taken


@inlined
def take_top(arrays: Arrays, desk: Desk, machine: int) -> None:
    """Pair a machine with the top of its heap."""
    tally = desk.tally[0]
    number = desk.heaps[Index(desk.posts[Index(machine)].queue), 1]
    option = arrays.options[Index(number)]
    if _is_its_turn(arrays, desk, option):
        pair = desk.pairs[Index(tally.pairs)]
        pair.option = number
        pair.sets_up = option.time == 0 and _sets_up(arrays, desk, option)  # it matters only for empty work
        tally.pairs += 1
        tally.instant_pairs += takes_no_time(arrays, pair)


@inlined
def takes_no_time(arrays: Arrays, pair: Row) -> bool:
    return arrays.options[Index(pair.option)].time == 0 and not pair.sets_up


@inlined
def _sets_up(arrays: Arrays, desk: Desk, option: Row) -> bool:
    family = desk.states[Index(option.machine)].family
    return option.setup > 0 or changeover_law(arrays, option.machine, family, option.family) != NONE


@inlined
def _open_time(arrays: Arrays, desk: Desk, staff: Staff | None, machine: int) -> int:
    """The open ticks from the outset until now, in the hours by which this machine counts slack."""
    post = desk.posts[Index(machine)]
    hours = arrays.machines[Index(machine)]
    now = desk.tally[0].now
    state = desk.states[Index(machine)]
    still_open = state.opens <= post.open_at and now <= state.closes
    if staff is not None and hours.timekeeper != machine:
        hours = staff.crews.members[hours.timekeeper - len(arrays.machines)]
        still_open = False
    post.open_time += now - post.open_at if still_open else open_ticks(hours, arrays.spans, post.open_at, now)
    post.open_at = now
    return post.open_time


@inlined
def _choose(arrays: Arrays, orders: Orders, row: int, desk: Desk, staff: Staff | None, choice: Row) -> None:
    """Fill in a machine's first choice: the best waiting work that no other has, and that can be staffed now."""
    machine = choice.machine
    terms = orders.terms[row]
    now = desk.tally[0].now
    spec = arrays.machines[Index(machine)]
    post = desk.posts[Index(machine)]
    family = desk.states[Index(machine)].family
    open_time = _open_time(arrays, desk, staff, machine) if terms.urgency else 0
    has_setter = has_runner = True
    if staff is not None:
        has_setter = spec.setters == NONE or free_member(arrays, staff, spec.setters, now) != NONE
        has_runner = spec.runners == NONE or free_member(arrays, staff, spec.runners, now) != NONE
    best = math.inf
    choice.option = NONE
    for slot in range(post.queue + post.waiting - 1, post.queue - 1, -1):
        entry = desk.waiting[Index(slot)]
        if entry.priority > best:  # slack and changeovers only add to a priority
            break
        slack = entry.latest - open_time
        rank = entry.priority + terms.urgency * (slack if slack > 0 else 0.0)
        if rank > best:
            continue
        option = arrays.options[Index(entry.option)]
        law = changeover_law(arrays, machine, family, option.family)
        score = rank
        if law != NONE:
            score += terms.penalty + terms.per_changeover_time * arrays.laws.table[Index(law)].mean
        tie = option.time if orders.mode == PULL else 0
        if score > best or (score == best and (tie, option.operation) > (choice.tie, choice.operation)):
            continue
        sets_up = law != NONE or option.setup > 0
        staffed = has_setter if sets_up else has_runner or option.time == 0
        if staffed and not desk.jobs[Index(option.job)].matched and _is_its_turn(arrays, desk, option):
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
        since = max(desk.jobs[Index(option.job)].arrival, post.free_since)
        choice.claim = claim_of(orders, choice.option, best, since)
    if spec.pinned and arrays.operations[choice.operation].begun:
        choice.claim = -math.inf


@inlined
def _is_stale(arrays: Arrays, desk: Desk, staff: Staff | None, choice: Row) -> bool:
    if choice.option == NONE:
        return False
    if desk.jobs[Index(arrays.options[Index(choice.option)].job)].matched:
        return True
    if staff is not None:
        return choice.crew != NONE and free_member(arrays, staff, choice.crew, desk.tally[0].now) == NONE
    return False


@inlined
def _goes_before(one: Row, other: Row) -> bool:
    return (one.claim, one.tie, one.operation, one.machine) < (other.claim, other.tie, other.operation, other.machine)


@inlined
def match(arrays: Arrays, orders: Orders, row: int, desk: Desk, staff: Staff | None) -> None:
    """Pair the machines in `to_visit` with work and members, the best pair first, until no pair is left."""
    tally = desk.tally[0]
    while True:
        best = NONE
        for index in range(tally.visits):
            choice = desk.choices[index]
            choice.machine = desk.to_visit[index]
            if tally.pairs == 0 or _is_stale(arrays, desk, staff, choice):
                _choose(arrays, orders, row, desk, staff, choice)
            if choice.option != NONE and (best == NONE or _goes_before(choice, desk.choices[Index(best)])):
                best = index
        if best == NONE:
            return
        choice = desk.choices[Index(best)]
        pair = desk.pairs[Index(tally.pairs)]
        pair.option, pair.rank, pair.sets_up = choice.option, choice.rank, choice.sets_up
        tally.pairs += 1
        tally.instant_pairs += takes_no_time(arrays, pair)
        desk.jobs[Index(arrays.options[Index(choice.option)].job)].matched = True
        if staff is not None:
            pair.member = NONE
            if choice.crew != NONE:
                pair.member = free_member(arrays, staff, choice.crew, tally.now)
                join(staff, pair.member, choice.machine)
        if not arrays.machines[Index(choice.machine)].unlimited:
            choice.option = NONE
            if tally.visits == 1:
                return
