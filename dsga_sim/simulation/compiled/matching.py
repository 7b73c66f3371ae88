"""How the compiled engine matches machines with waiting work, as shop/queues.py and shop/dispatcher.py do."""

import math

from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.crews import CrewState, free_member, join, staffing_rank
from dsga_sim.simulation.compiled.engine_state import EngineState, Index
from dsga_sim.simulation.compiled.machine import changeover_distribution, open_ticks
from dsga_sim.simulation.compiled.next_queue import watches_next_queue, with_next_queue
from dsga_sim.simulation.compiled.queues import withdraw
from dsga_sim.simulation.compiled.tournament import (
    FAMILY_CLASS,
    NEEDS,
    NEXT_MACHINES,
    better_child,
    node_after,
    node_of,
    rank_of,
    update_tree,
)
from dsga_sim.simulation.jit.kernels import inlined, whole
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.sampling import Record

_ROUNDING = 1e-14  # adding costs to two ranks brings them closer by less than this share of their size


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
def _consider(
    arrays: Arrays,
    batch: PriorityBatch,
    terms: Record,
    engine_state: EngineState,
    choice: Record,
    number: int,
    rank: float,
    watches: bool,
) -> float:
    """Make an option a machine's choice if it is the best so far and can start. Return its score."""
    option = arrays.options[Index(number)]
    if watches:
        rank = with_next_queue(arrays, engine_state, terms, option, rank)
    family = engine_state.machines[Index(choice.machine)].family
    distribution = changeover_distribution(arrays, choice.machine, family, option.family)
    score = rank
    if distribution != NONE:
        score += terms.penalty + terms.per_changeover_time * arrays.distributions.table[Index(distribution)].mean
    tie = option.time if batch.shortest_first else 0
    if score > choice.score or (score == choice.score and (tie, option.operation) > (choice.tie, choice.operation)):
        return score
    sets_up = distribution != NONE or option.setup > 0
    staffed = choice.has_setter if sets_up else choice.has_runner or option.time == 0
    if staffed and _is_in_turn(arrays, engine_state, option):
        choice.score, choice.rank, choice.tie, choice.sets_up = score, rank, tie, sets_up
        choice.option, choice.operation, choice.time = number, option.operation, option.time
    return score


@inlined
def _search_list(
    arrays: Arrays,
    batch: PriorityBatch,
    terms: Record,
    engine_state: EngineState,
    choice: Record,
    open_time: int,
    is_ratio: bool,
    watches: bool,
) -> None:
    """Consider the options in a machine's list.

    The two flags say whether the rank is a critical ratio, and whether the next queue counts.
    """
    queue = engine_state.queues[Index(choice.machine)]
    for slot in range(queue.first + queue.in_list - 1, queue.first - 1, -1):
        entry = engine_state.waiting[Index(slot)]
        if not is_ratio and entry.priority > choice.score:  # all else only adds to a priority
            break
        rank = rank_of(entry, terms.urgency, is_ratio, open_time)
        if rank <= choice.score:
            _consider(arrays, batch, terms, engine_state, choice, entry.option, rank, watches)


@inlined
def _search_tree(
    arrays: Arrays, batch: PriorityBatch, terms: Record, engine_state: EngineState, choice: Record, open_time: int
) -> None:
    """Consider the options in a machine's tree: of those that differ in nothing but their rank, only the best."""
    nodes, queue = engine_state.tournaments.nodes, engine_state.queues[Index(choice.machine)]
    update_tree(nodes, queue, terms.urgency, terms.critical_ratio, open_time)
    family = engine_state.machines[Index(choice.machine)].family
    watches, is_short_staffed = watches_next_queue(terms), not (choice.has_setter and choice.has_runner)
    family_counts = arrays.machines[Index(choice.machine)].setup_table != NONE and (
        is_short_staffed or terms.penalty != 0 or terms.per_changeover_time != 0
    )
    traits = NEEDS * is_short_staffed | NEXT_MACHINES * watches | FAMILY_CLASS * family_counts
    number = 1
    while number:
        node = node_of(nodes, queue, number)
        rank = rank_of(node, terms.urgency, terms.critical_ratio, open_time)
        is_done = node.option == NONE or rank > choice.score
        lowest, highest = node.lowest_family, node.highest_family
        if not (is_done or node.differing & traits or (family_counts and lowest <= family <= highest != lowest)):
            score = _consider(arrays, batch, terms, engine_state, choice, whole(node.option), rank, watches)
            may_tie = (watches or family_counts) and node.lead < _ROUNDING * (abs(rank) + abs(score))
            is_done = score > choice.score or not may_tie
        number = node_after(nodes, queue, number) if is_done else better_child(nodes, queue, number)


@inlined
def _choose(
    arrays: Arrays,
    batch: PriorityBatch,
    row: int,
    engine_state: EngineState,
    crew_state: CrewState | None,
    choice: Record,
) -> None:
    """Fill in a machine's first choice: the best waiting work that can be staffed now."""
    machine = choice.machine
    terms = batch.terms[Index(row)]
    now = engine_state.counters[0].now
    spec = arrays.machines[Index(machine)]
    queue = engine_state.queues[Index(machine)]
    choice.option, choice.score = NONE, math.inf
    choice.has_setter = choice.has_runner = True
    if crew_state is not None:
        choice.has_setter = spec.setters == NONE or free_member(arrays, crew_state, spec.setters, now) != NONE
        if spec.runners == spec.setters:
            choice.has_runner = choice.has_setter
        elif spec.runners != NONE:
            choice.has_runner = free_member(arrays, crew_state, spec.runners, now) != NONE
        if not (choice.has_setter or (queue.without_setup if choice.has_runner else queue.without_work)):
            return
    is_ratio, watches = terms.critical_ratio, watches_next_queue(terms)
    open_time = _open_time(arrays, engine_state, crew_state, machine) if terms.urgency or is_ratio else 0
    if queue.waiting > queue.in_list and (queue.taken >= spec.pinned or spec.unlimited):
        _search_tree(arrays, batch, terms, engine_state, choice, open_time)
    if is_ratio or watches:
        _search_list(arrays, batch, terms, engine_state, choice, open_time, is_ratio, watches)
    else:  # with constants, this copy is compiled without either
        _search_list(arrays, batch, terms, engine_state, choice, open_time, False, False)
    if choice.option == NONE:
        return
    if crew_state is not None:
        option = arrays.options[Index(choice.option)]
        choice.crew = spec.runners if option.time else NONE
        if choice.sets_up:
            choice.crew = spec.setters
        since = max(engine_state.jobs[Index(option.job)].arrival, queue.free_since)
        choice.score = staffing_rank(batch, choice.option, choice.score, since)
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
    while True:
        best = NONE
        for index in range(counters.candidates):
            choice = engine_state.choices[index]
            choice.machine = engine_state.candidates[index]
            if counters.pairs == 0 or _is_stale(arrays, engine_state, crew_state, choice):
                _choose(arrays, batch, row, engine_state, crew_state, choice)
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
        withdraw(arrays, batch, row, engine_state, choice.option)
        if crew_state is not None:
            pair.member = NONE
            if choice.crew != NONE:
                pair.member = free_member(arrays, crew_state, choice.crew, counters.now)
                join(crew_state, pair.member, choice.machine)
        if not arrays.machines[Index(choice.machine)].unlimited:
            choice.option = NONE
            if counters.candidates == 1:
                return
