"""The compiled counterpart of shop/next_queue.py: the work in a job's next queue (WINQ), at mean times."""

import math

import numpy as np

from dsga_sim.simulation.compiled.engine_state import EngineState, Index
from dsga_sim.simulation.compiled.machine import changeover_distribution, open_ticks
from dsga_sim.simulation.control import PARTS_OF_A_TICK
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.sampling import Record


@inlined
def watches_next_queue(terms: Record) -> bool:
    """Say whether the work in the next queue counts. If it does not, no sums are kept."""
    return terms.next_queue != 0 or terms.log_next_queue != 0


@inlined
def count_waiting(
    arrays: Arrays, engine_state: EngineState, priority: np.ndarray, first: int, stop: int, sign: int
) -> None:
    """Add the shares of a job that waits with the allowed ones of these options, or with a `sign` of -1 remove them."""
    machines = place = 0
    for number in range(first, stop):
        machines += priority[Index(number)] < np.inf
    for number in range(first, stop):
        if priority[Index(number)] < np.inf:
            option = arrays.options[Index(number)]
            share = ((option.setup + option.time) * PARTS_OF_A_TICK + place) // machines
            engine_state.queues[Index(option.machine)].waiting_work += sign * share
            place += 1


@inlined
def note_taken(arrays: Arrays, engine_state: EngineState, option: Record) -> None:
    """Note how long a machine should need for the option that it takes now. Call this before it changes over."""
    queue = engine_state.queues[Index(option.machine)]
    family = engine_state.machines[Index(option.machine)].family
    distribution = changeover_distribution(arrays, option.machine, family, option.family)
    queue.taken_at, queue.expected = engine_state.counters[0].now, option.setup + option.time
    if distribution != NONE:
        mean = arrays.distributions.table[Index(distribution)].mean
        queue.expected += int(mean * arrays.distributions.ticks_per_unit + 0.5)


@inlined
def _work_at(arrays: Arrays, engine_state: EngineState, machine: int) -> int:
    """Return what waits at a machine and what is left of its running operation, in parts of a tick."""
    spec, queue = arrays.machines[Index(machine)], engine_state.queues[Index(machine)]
    if spec.unlimited:
        return 0
    if queue.running == NONE:
        return queue.waiting_work
    now = engine_state.counters[0].now
    passed = open_ticks(spec, arrays.spans, queue.taken_at, now) if spec.closes else now - queue.taken_at
    return queue.waiting_work + max(queue.expected - passed, 0) * PARTS_OF_A_TICK


@inlined
def with_next_queue(arrays: Arrays, engine_state: EngineState, terms: Record, option: Record, rank: float) -> float:
    """Return a rank with the cost of the work in the job's next queue added."""
    if option.operation + 1 == arrays.jobs[Index(option.job)].stop:
        return rank
    following = arrays.operations[Index(option.operation + 1)]
    total = 0
    for number in range(following.first, following.stop):
        total += _work_at(arrays, engine_state, arrays.options[Index(number)].machine)
    parts = PARTS_OF_A_TICK * (following.stop - following.first)
    ticks, fraction = total // parts, total % parts / parts
    rank = rank + terms.next_queue * ticks + terms.next_queue * fraction  # whole numbers first, so that ties are exact
    if terms.log_next_queue:
        rank += terms.log_next_queue * math.log1p(terms.next_queue_scale * (ticks + fraction))
    return rank
