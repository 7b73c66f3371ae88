"""Where arrivals wait in the compiled engine. With matching.py, it is the counterpart of shop/queues.py.

Where the first in priority is always the one to take, a queue is a heap.
Otherwise it is a short sorted list, and what does not fit there goes into a tournament tree.
"""

import math

import numpy as np

from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.engine_state import EngineState, Index, add_candidate
from dsga_sim.simulation.compiled.heap import pop, push
from dsga_sim.simulation.compiled.machine import next_opening
from dsga_sim.simulation.compiled.next_queue import count_waiting, note_taken, watches_next_queue
from dsga_sim.simulation.compiled.tournament import (
    clear_tree,
    node_of,
    note_change,
)
from dsga_sim.simulation.jit.kernels import inlined, whole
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
    slot = queue.first + queue.in_list
    while slot > queue.first and engine_state.waiting[Index(slot - 1)].priority < priority:
        _copy(engine_state.waiting[Index(slot - 1)], engine_state.waiting[Index(slot)])
        slot -= 1
    entry = engine_state.waiting[Index(slot)]
    entry.priority, entry.latest, entry.option = priority, latest, option
    queue.in_list += 1


@inlined
def _remove(engine_state: EngineState, queue: Record, option: int) -> None:
    queue.in_list -= 1
    slot = queue.first + queue.in_list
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
def _enter(arrays: Arrays, batch: PriorityBatch, row: int, engine_state: EngineState, number: int) -> None:
    """Put an option in its machine's list or, if that is full, in its tree. Pinned work is always in the list."""
    option, trees = arrays.options[Index(number)], engine_state.tournaments
    queue = engine_state.queues[Index(option.machine)]
    arrival = engine_state.jobs[Index(option.job)].arrival
    priority = float(arrival) if batch.first_come else batch.priority[Index(row), Index(number)]
    latest = batch.latest[Index(min(row, len(batch.latest) - 1)), Index(number)] if len(batch.latest) else 0.0
    _count(queue, option, 1)
    if queue.in_list < queue.list_room or arrays.operations[Index(option.operation)].turn != NONE:
        _insert(engine_state, queue, priority, latest, number)
        return
    if not queue.has_tree:
        clear_tree(trees.nodes, queue)
        queue.has_tree = True
    leaf = node_of(trees.nodes, queue, trees.leaves[Index(number)])
    leaf.option, leaf.priority, leaf.latest, leaf.lead = number, priority, latest, math.inf
    leaf.tie = option.time if batch.shortest_first else 0
    leaf.traits, leaf.differing = trees.traits[Index(number)], 0
    leaf.lowest_family = leaf.highest_family = option.family
    note_change(trees.nodes, queue, trees.leaves[Index(number)])


@inlined
def _leave(arrays: Arrays, engine_state: EngineState, number: int) -> None:
    """Take an option out of its machine's list or tree."""
    option, trees = arrays.options[Index(number)], engine_state.tournaments
    queue = engine_state.queues[Index(option.machine)]
    _count(queue, option, -1)
    if queue.has_tree and node_of(trees.nodes, queue, trees.leaves[Index(number)]).option != NONE:
        node_of(trees.nodes, queue, trees.leaves[Index(number)]).option = NONE
        note_change(trees.nodes, queue, trees.leaves[Index(number)])
    else:
        _remove(engine_state, queue, number)


@inlined
def _count(queue: Record, option: Record, change: int) -> None:
    queue.waiting += change
    if option.setup == 0:
        queue.without_setup += change
        if option.time == 0:
            queue.without_work += change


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
                _enter(arrays, batch, row, engine_state, whole(number))
            else:
                key = _LATE + counters.now if batch.first_come and operation.turn == NONE else int(own * _RESOLUTION)
                queue.waiting = push(engine_state.heaps, queue.first, queue.waiting, key, number)
            if not arrays.machines[Index(option.machine)].unlimited:
                queue.load += option.setup + option.time
            add_candidate(engine_state, option.machine)


@inlined
def _queued_with(arrays: Arrays, batch: PriorityBatch, chosen: int) -> tuple[int, int]:
    """Return the range of the options that may wait along with this one: under pull, all of its operation's."""
    if batch.pull:
        operation = arrays.operations[Index(arrays.options[Index(chosen)].operation)]
        return operation.first, operation.stop
    return chosen, chosen + 1


@inlined
def withdraw(arrays: Arrays, batch: PriorityBatch, row: int, engine_state: EngineState, chosen: int) -> None:
    """Take an operation that is matched out of all its queues, so that no other machine looks at it."""
    first, stop = _queued_with(arrays, batch, chosen)
    for number in range(first, stop):
        if batch.priority[Index(row), Index(number)] < np.inf:
            _leave(arrays, engine_state, number)


@inlined
def put_back(arrays: Arrays, batch: PriorityBatch, row: int, engine_state: EngineState, chosen: int) -> None:
    """Undo `withdraw`, for an operation that does not start in this round after all."""
    first, stop = _queued_with(arrays, batch, chosen)
    for number in range(first, stop):
        if batch.priority[Index(row), Index(number)] < np.inf:
            _enter(arrays, batch, row, engine_state, number)


@inlined
def unqueue(arrays: Arrays, batch: PriorityBatch, row: int, engine_state: EngineState, chosen: int) -> None:
    """Take an option that starts off its heap, or out of the sums of waiting work."""
    if not batch.scans:
        queue = engine_state.queues[Index(arrays.options[Index(chosen)].machine)]
        queue.waiting = pop(engine_state.heaps, queue.first, queue.waiting)
    elif watches_next_queue(batch.terms[Index(row)]):
        first, stop = _queued_with(arrays, batch, chosen)
        count_waiting(arrays, engine_state, batch.priority[row], first, stop, -1)
        note_taken(arrays, engine_state, arrays.options[Index(chosen)])
