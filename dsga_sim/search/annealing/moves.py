"""The annealers' moves on the graph: one operation goes to another place on its machine, or to another machine."""

import numpy as np

from dsga_sim.search.annealing.lanes import Lanes, update_setup
from dsga_sim.search.graph.disjunctive_graph import Graph, Node, relocate
from dsga_sim.simulation.jit.kernels import inlined, whole
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.sampling import Record, chance

Move = tuple[Node, Node, Node, Node]  # an operation, and its option and two neighbours after the move


@inlined
def _slide(graph: Graph, state: Record, before: Node, after: Node, forward: bool, going_on: float) -> tuple[Node, Node]:
    """Return the gap one place along a machine's list, and each further place along with the chance `going_on`."""
    nothing = len(graph.sequence)
    while True:
        if forward and after != nothing:
            before, after = after, graph.machine_after[after]
        elif not forward and before != nothing and graph.position[before] >= graph.pinned:
            before, after = graph.machine_before[before], before
        else:
            return before, after
        if chance(state) >= going_on:
            return before, after


@inlined
def _gap_on(arrays: Arrays, graph: Graph, machine: int, place: int) -> tuple[Node, Node]:
    """Return the neighbours on a machine between which a position of the sequence falls."""
    count = len(graph.sequence)
    for distance in range(1, 0 if arrays.machines[machine].unlimited else count):
        for other in (place - distance, place + distance):
            if 0 <= other < count:
                node = graph.sequence[other]
                if arrays.options[graph.option[node]].machine == machine:
                    return (node, graph.machine_after[node]) if other < place else (graph.machine_before[node], node)
    return Node(count), Node(count)


@inlined
def _propose(arrays: Arrays, graph: Graph, state: Record, node: Node, waits: bool) -> Move:
    """Return a move for an operation on a critical path, which `waits` for its machine or has another to go to."""
    first = arrays.operations[node].first
    others = arrays.operations[node].stop - arrays.operations[node].first - 1
    if others and (not waits or chance(state) < 0.6):
        option = first + int(chance(state) * others)
        option += option >= graph.option[node]
        before, after = _gap_on(arrays, graph, whole(arrays.options[option].machine), whole(graph.position[node]))
        if chance(state) < 0.5:
            before, after = _slide(graph, state, before, after, chance(state) < 0.5, 0.3)
        return node, Node(option), before, after
    ahead = graph.machine_before[node]
    leads = ahead == len(graph.sequence) or graph.position[ahead] < graph.pinned
    forward = leads or chance(state) < 0.5
    if forward and not leads:
        node = ahead  # the one that it waits for gives way
    going_on = 0.85 if chance(state) < state.reach else state.reach
    before, after = _slide(graph, state, graph.machine_before[node], graph.machine_after[node], forward, going_on)
    return node, graph.option[node], before, after


@inlined
def plan_moves(arrays: Arrays, graph: Graph, state: Record, node: Node, waits: bool, moves: np.ndarray) -> int:
    """Write one or two moves into the first rows of `moves`, and return how many.

    A move to another machine mostly takes a new neighbour into the gap that it leaves.
    That shifts the later work of both machines far less.
    """
    node, option, before, after = _propose(arrays, graph, state, node, waits)
    _write(moves[0], (node, option, before, after))
    if option == graph.option[node] or chance(state) >= state.exchanges:
        return 1
    partner = before if chance(state) < 0.5 else after
    machine = arrays.options[graph.option[node]].machine
    is_movable = partner < len(graph.sequence) and graph.position[partner] >= graph.pinned
    if is_movable and not arrays.machines[machine].unlimited:
        for other in range(arrays.operations[partner].first, arrays.operations[partner].stop):
            if arrays.options[other].machine == machine:
                _write(moves[1], (partner, Node(other), graph.machine_before[node], graph.machine_after[node]))
                return 2
    return 1


@inlined
def _write(row: np.ndarray, move: Move) -> None:
    row[0], row[1], row[2], row[3] = move


@inlined
def apply(arrays: Arrays, graph: Graph, lanes: Lanes, row: np.ndarray) -> tuple[int, int, float]:
    """Make the move in a row, and leave there the one that undoes it.

    Return the first and last position that it touched (-1 if the move is not possible), and how much work it added.
    """
    node, option, before, after = row[0], row[1], row[2], row[3]
    was = graph.option[node]
    was_before = graph.machine_before[node]
    left_behind = graph.machine_after[node]
    if option == was and before == was_before:
        return -1, -1, 0.0
    first, last = relocate(graph, node, before, after)
    if first < 0:
        return -1, -1, 0.0
    graph.option[node] = option
    _write(row, (node, was, was_before, left_behind))
    growth = float(arrays.options[option].time - arrays.options[was].time)
    if lanes.setups:
        for changed in (node, after, left_behind):
            if changed < len(graph.sequence):
                growth += update_setup(arrays, graph, lanes, changed)
                last = max(last, whole(graph.position[changed]))
    return first, last, growth
