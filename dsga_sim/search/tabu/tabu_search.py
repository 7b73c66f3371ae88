"""Tabu search for the makespan of a shop with no changeovers, stops or crews.

Each step follows one critical path, and makes the best N7 move of its blocks (Zhang et al. 2007) that is not tabu.
Moves are ranked by the estimate of Balas and Vazacopoulos (1998).
reassignment.py adds the moves to other machines.
`end` is an operation's head plus its time, and `tail` includes its time.
"""

import math

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.graph.disjunctive_graph import Graph, Node, graph_of, real_sequence, relocate, sort_by
from dsga_sim.search.tabu.reassignment import Alternatives, new_alternatives, rank_reassignments, reassign
from dsga_sim.search.tabu.state import Tabu, below, new_tabu
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import NEVER, NONE
from dsga_sim.simulation.problem.data import ProblemData

_SLICE = 3_000_000  # operations times steps in one call, between looks at the clock
_TENURE_SPREAD = 6


def tabu_search(
    problem: ProblemData, feasible: np.ndarray, patience: int, bound: float, budget: Budget, random: np.random.Generator
) -> tuple[np.ndarray, int]:
    """Return the best sequence met, and the steps taken. It stops after `patience` steps without gain, or at the
    bound.
    """
    graph = graph_of(problem, feasible)
    alternatives = new_alternatives(problem, graph, random) if problem.flexible else None
    return search_on(problem, graph, new_tabu(problem, graph, random), alternatives, patience, bound, budget)


def search_on(
    problem: ProblemData,
    graph: Graph,
    tabu: Tabu,
    alternatives: Alternatives | None,
    patience: int,
    bound: float,
    budget: Budget,
    most: float = math.inf,
) -> tuple[np.ndarray, int]:
    """Go on with a prepared search for at most `most` steps. Return its best sequence, and the steps taken."""
    state = tabu.state[0]
    target = round(max(bound, -1) * problem.scale)
    width = int(state["stop"] - state["start"])
    steps = int(min(most, max(1, _SLICE // width)))
    while take_steps(graph, tabu, alternatives, steps, patience, target) and state["step"] < most and not budget.over:
        if width == len(graph.sequence):
            sort_by(graph, tabu.end)
    return real_sequence(problem, tabu.best_sequence), int(state["step"])


@inlined
def _pair(tabu: Tabu, earlier: Node, later: Node) -> np.uint64:
    """Return the entry of the tabu table for "`earlier` before `later`"."""
    return np.uint64((whole(earlier) * tabu.state[0].stride + tabu.slot[later]) & (len(tabu.until) - 1))


@inlined
def _update_times(graph: Graph, tabu: Tabu, first: int, last: int) -> None:
    """Update the heads from the first reordered position on, and the tails up to the last. No others can change.

    Each pass reads the sequence two places ahead, so that the processor knows early where a time will be stored.
    """
    sequence = graph.sequence
    time = tabu.time
    end = tabu.end
    tail = tabu.tail
    top = tabu.state[0].stop - 1
    node = sequence[Node(first)]
    second = sequence[Node(min(first + 1, top))]
    for place in range(first, top + 1):
        third = sequence[Node(min(place + 2, top))]
        end[node] = max(end[graph.job_before[node]], end[graph.machine_before[node]]) + time[node]
        node, second = second, third
    node = sequence[Node(last)]
    second = sequence[Node(max(last - 1, 0))]
    for place in range(last, tabu.state[0].start - 1, -1):
        third = sequence[Node(max(place - 2, 0))]
        tail[node] = max(tail[graph.job_after[node]], tail[graph.machine_after[node]]) + time[node]
        node, second = second, third


@inlined
def _longest_way_out(graph: Graph, tabu: Tabu) -> tuple[Node, int]:
    """Return the window's last operation on a longest path, and that path's length. A random pivot settles ties."""
    state = tabu.state[0]
    chosen = tabu.exits[0]
    longest = -1
    pivot = below(state, state.exits)
    for index in range(state.job_exits):
        node = tabu.exits[index]
        length = tabu.end[node] + tabu.tail[graph.job_after[node]]
        chosen = node if length + (index <= pivot) > longest else chosen
        longest = max(longest, length)
    for index in range(state.job_exits, state.exits):
        node = graph.machine_before[tabu.exits[index]]
        length = tabu.end[node] + tabu.tail[tabu.exits[index]]
        chosen = node if length + (index <= pivot) > longest else chosen
        longest = max(longest, length)
    return chosen, longest


@inlined
def _critical_path(graph: Graph, tabu: Tabu) -> tuple[int, int]:
    """Write the movable part of a random longest path at the back of `path`.

    Return its first index, and the makespan.
    """
    end = tabu.end
    state = tabu.state[0]
    count = len(graph.sequence)
    node, makespan = _longest_way_out(graph, tabu)
    first = count
    while node < count and graph.position[node] >= max(graph.pinned, state.start):
        first -= 1
        tabu.path[Node(first)] = node
        by_job, by_machine = graph.job_before[node], graph.machine_before[node]
        node = by_job if end[by_job] > end[by_machine] else by_machine
        if end[by_job] == end[by_machine] and below(state, 2):
            node = by_job
    return first, makespan


@inlined
def _is_tabu(tabu: Tabu, source: int, target: int) -> bool:
    """Say whether a move would restore an arc that was reversed a short while ago."""
    moved = tabu.path[Node(source)]
    forward = source < target
    for index in range(target, source, -1 if forward else 1):
        node = tabu.path[Node(index)]
        if tabu.until[_pair(tabu, node, moved) if forward else _pair(tabu, moved, node)] > tabu.state[0].step:
            return True
    return False


@inlined
def _consider(graph: Graph, tabu: Tabu, source: int, target: int, estimate: int) -> None:
    """Choose, if it is allowed, to move the path's operation at `source` just past the one at `target`."""
    path = tabu.path
    time = tabu.time
    state = tabu.state[0]
    moved = path[Node(source)]
    passed = path[Node(target)]
    forward = source < target
    near, far = (tabu.end, tabu.tail) if forward else (tabu.tail, tabu.end)
    # A circle needs a path from the job's next step to `passed`, and such a path would show in heads and tails.
    onward = graph.job_after[moved] if forward else graph.job_before[moved]
    if onward < len(path) and (
        onward == passed or (far[onward] - time[onward] >= far[passed] and near[onward] <= near[passed] - time[passed])
    ):
        return
    if estimate >= state.best and _is_tabu(tabu, source, target):
        state.refused += 1  # if every move is tabu, a random one is made
        if state.estimate == NEVER and below(state, state.refused) == 0:
            state.source, state.target = source, target
        return
    state.ties = state.ties + 1 if estimate == state.estimate else 1
    if state.ties == 1 or below(state, state.ties) == 0:
        state.estimate, state.source, state.target = estimate, source, target


@inlined
def _rank_end(graph: Graph, tabu: Tabu, edge: int, limit: int, step: int) -> None:
    """Estimate each move that puts another operation at a block's `edge`, going inward by `step` as far as `limit`.

    The names suit the block's back. Its front is the back in the reversed graph, where heads and tails change
    places.
    The stretch that a move passes grows by one operation at a time, so an estimate takes constant time.
    """
    path = tabu.path
    time = tabu.time
    state = tabu.state[0]
    near, far = (tabu.end, tabu.tail) if step < 0 else (tabu.tail, tabu.end)
    job_in, job_out = (graph.job_before, graph.job_after) if step < 0 else (graph.job_after, graph.job_before)
    machine_in = graph.machine_before if step < 0 else graph.machine_after
    machine_out = graph.machine_after if step < 0 else graph.machine_before
    last = path[Node(edge)]
    last_ready = near[job_in[last]]
    last_rest = far[job_out[last]]
    beyond = far[machine_out[last]]
    # The longest paths through the stretch, named for the arcs by which they enter and leave it.
    machine_machine = time[last]
    job_machine = last_ready + time[last]
    machine_job = time[last] + last_rest
    job_job = last_ready + machine_job
    # And with the last operation taken out, those from the stretch's front, and from any of its jobs, to the end.
    from_front, from_job = beyond, 0
    for inner in range(edge + step, limit + step, step):
        node = path[Node(inner)]
        ready = near[job_in[node]]
        rest = far[job_out[node]]
        free = near[machine_in[node]]
        start = max(ready, job_machine, free + machine_machine)
        outward = max(job_job, free + machine_job, start + time[node] + max(rest, beyond))
        from_front = max(from_front, rest) + time[node]
        from_job = max(from_job, ready + from_front)
        inward = max(from_job, max(last_ready, free) + time[last] + max(last_rest, from_front))
        if outward <= state.estimate:
            _consider(graph, tabu, inner, edge, outward)
        if inward <= state.estimate and inner != edge + step:
            _consider(graph, tabu, edge, inner, inward)
        machine_machine += time[node]
        machine_job = max(machine_job, rest) + time[node]
        job_machine = max(job_machine, ready + machine_machine)
        job_job = max(job_job, ready + machine_job)


@inlined
def _choose_move(graph: Graph, tabu: Tabu, first: int) -> None:
    """Leave the best allowed move of all the path's blocks in the state."""
    path = tabu.path
    state = tabu.state[0]
    count = len(graph.sequence)
    state.estimate, state.source, state.refused = NEVER, -1, 0
    while first < count:
        last = first
        while last + 1 < count and graph.machine_after[path[Node(last)]] == path[Node(last + 1)]:
            last += 1
        if first < last and path[Node(first)] < graph.real:
            # Only a new first or last operation can shorten a block, and not at the very start or end of the schedule.
            at_back = tabu.tail[path[Node(last)]] > tabu.time[path[Node(last)]]
            if at_back:
                _rank_end(graph, tabu, last, first, -1)
            if tabu.end[path[Node(first)]] - tabu.time[path[Node(first)]] > state.origin:
                _rank_end(graph, tabu, first, last - at_back, 1)
        first = last + 1


@inlined
def _make_move(graph: Graph, tabu: Tabu) -> tuple[int, int]:
    """Make the chosen move and forbid its reversal. Return the first and last position that it reordered."""
    state = tabu.state[0]
    moved, passed = tabu.path[Node(state.source)], tabu.path[Node(state.target)]
    until = state.step + state.tenure + below(state, _TENURE_SPREAD)
    if state.source < state.target:
        for index in range(state.source + 1, state.target + 1):
            tabu.until[_pair(tabu, moved, tabu.path[Node(index)])] = until
        return relocate(graph, moved, passed, graph.machine_after[passed])
    for index in range(state.target, state.source):
        tabu.until[_pair(tabu, tabu.path[Node(index)], moved)] = until
    return relocate(graph, moved, graph.machine_before[passed], passed)


@kernel
def take_steps(
    graph: Graph, tabu: Tabu, alternatives: Alternatives | None, steps: int, patience: int, bound: int
) -> bool:
    """Go on for some steps, and say whether it is worth going on further."""
    state = tabu.state[0]
    first = state.start
    last = state.stop - 1
    for step in range(steps + 1):
        _update_times(graph, tabu, first, last)
        start, makespan = _critical_path(graph, tabu)
        if makespan < state.best:
            state.best, state.best_step = makespan, state.step
            for place in range(state.start, state.stop):
                tabu.best_sequence[Node(place)] = graph.option[graph.sequence[Node(place)]]
        if state.best <= bound or state.step - state.best_step >= patience:
            return False
        if step < steps:
            _choose_move(graph, tabu, start)
            state.step += 1
            if alternatives is not None:
                rank_reassignments(graph, tabu, alternatives, start)
                if alternatives.state[0].node != NONE:
                    first, last = reassign(graph, tabu, alternatives, len(graph.sequence) - start)
                    continue
            if state.source < 0:
                return False
            first, last = _make_move(graph, tabu)
    return True
