"""A plan as a graph of job arcs and machine arcs, with a topological sequence that moves keep up to date.

precedence_graph.py numbers the nodes.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.graph.precedence_graph import Node as Node
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.simulation.jit.kernels import inlined, whole
from dsga_sim.simulation.problem.data import ProblemData


class Graph(NamedTuple):
    """Each node's neighbours in its job and on its machine, its option, and its position in a topological sequence."""

    job_before: np.ndarray
    job_after: np.ndarray
    machine_before: np.ndarray
    machine_after: np.ndarray
    sequence: np.ndarray  # operations, each after all that it waits for; pinned ones stay in front
    position: np.ndarray  # the inverse of `sequence`
    option: np.ndarray
    job_last: np.ndarray
    marked: np.ndarray
    buffer: np.ndarray
    pinned: int
    real: int  # operations; the others are the precedence graph's extra ones


def graph_of(problem: ProblemData, feasible: np.ndarray) -> Graph:
    """Return the graph of a sequence in which every operation already stands after all that it waits for."""
    precedence = precedence_graph(problem)
    real = len(feasible)
    options = precedence.arrays.options
    count = len(precedence.arrays.operations)
    chosen = _with_extras(problem, problem.pinned_first(feasible))
    sequence = options["operation"][chosen].astype(Node)
    machines = options["machine"][chosen]
    machine_before, machine_after = precedence.before[1, : count + 1].copy(), precedence.after[1, : count + 1].copy()
    by_machine = np.argsort(machines, kind="stable")
    rows, row_machines = sequence[by_machine], machines[by_machine]
    linked = (np.diff(row_machines) == 0) & ~precedence.arrays.machines["unlimited"][row_machines[1:]]
    earlier, later = rows[:-1][linked], rows[1:][linked]
    machine_before[later] = earlier
    machine_after[earlier] = later
    position, option = np.zeros((2, count + 1), Node)
    position[sequence] = np.arange(count)
    option[sequence] = chosen
    return Graph(
        job_before=precedence.before[0],
        job_after=precedence.after[0],
        machine_before=machine_before,
        machine_after=machine_after,
        sequence=sequence,
        position=position,
        option=option,
        job_last=precedence.job_last,
        marked=np.zeros(precedence.before.shape[1], np.uint8),
        buffer=np.empty(count + 1, Node),
        pinned=int(position[options["operation"][problem.pinned[-1]]]) + 1 if len(problem.pinned) else 0,
        real=real,
    )


def _with_extras(problem: ProblemData, feasible: np.ndarray) -> np.ndarray:
    """Return the sequence with each of the precedence graph's extra operations beside its anchor."""
    precedence = precedence_graph(problem)
    if not len(precedence.anchor):
        return feasible
    place = np.full(len(feasible) + 1, -1.0)  # the last entry is for extras with no anchor
    place[problem.arrays.options["operation"][feasible]] = np.arange(len(feasible))
    keys = np.concatenate([np.arange(len(feasible)), place[precedence.anchor] + precedence.side / 4])
    everything = np.concatenate([feasible, len(problem.arrays.options) + np.arange(len(precedence.anchor))])
    return everything[np.argsort(keys, kind="stable")]


def real_sequence(problem: ProblemData, options: np.ndarray) -> np.ndarray:
    """Return these options without the precedence graph's extra operations."""
    return options[options < len(problem.arrays.options)].astype(np.int32)


def sort_by(graph: Graph, ends: np.ndarray) -> None:
    """Sort the graph's sequence by time, which is topological too.

    Neighbours then seldom wait for each other, so the processor can overlap their work.
    """
    free = graph.sequence[graph.pinned :]
    free[:] = free[np.argsort(ends[free], kind="stable")]
    graph.position[graph.sequence] = np.arange(len(graph.sequence))


@inlined
def link(graph: Graph, operation: Node, before: Node, after: Node) -> None:
    """Take an operation out of its machine's list, and put it between two neighbours on any machine."""
    old_before, old_after = graph.machine_before[operation], graph.machine_after[operation]
    graph.machine_after[old_before], graph.machine_before[old_after] = old_after, old_before
    graph.machine_before[operation], graph.machine_after[operation] = before, after
    graph.machine_after[before] = graph.machine_before[after] = operation


@inlined
def relocate(graph: Graph, operation: Node, before: Node, after: Node) -> tuple[int, int]:
    """Move an operation between `before` and `after`, and return the first and last position that this reordered.

    A move that would close a cycle changes nothing, and returns (-1, -1).
    """
    nothing = len(graph.sequence)
    here = whole(graph.position[operation])
    old_before, old_after = graph.machine_before[operation], graph.machine_after[operation]
    link(graph, operation, before, after)
    first, last, possible = here, here, True
    if before != nothing and graph.position[before] > here:
        last = whole(graph.position[before])
        possible = _carry_past(graph, graph.job_before, graph.machine_before, here, last, 1)
    elif after != nothing and graph.position[after] < here:
        first = whole(graph.position[after])
        possible = _carry_past(graph, graph.job_after, graph.machine_after, here, first, -1)
    if not possible:
        link(graph, operation, old_before, old_after)
        return -1, -1
    return first, last


@inlined
def _carry_past(graph: Graph, job_link: np.ndarray, machine_link: np.ndarray, start: int, goal: int, step: int) -> bool:
    """Carry the operation at `start` just past `goal`, with all between that is chained to it. Say whether it can.

    Both groups keep their own order, and no arc leads from the carried group to the rest, so the sequence stays
    topological.
    If the goal itself is chained to the operation, there is a cycle.
    """
    sequence, marked, buffer = graph.sequence, graph.marked, graph.buffer
    length = (goal - start) * step + 1
    buffer[0] = sequence[Node(start)]
    marked[buffer[0]] = 1
    for index in range(1, length):
        node = buffer[Node(index)] = sequence[Node(start + index * step)]
        marked[node] = marked[job_link[node]] | marked[machine_link[node]]
    possible = marked[sequence[Node(goal)]] == 0
    carried = 0
    for index in range(length):
        carried += int(marked[buffer[Node(index)]])
    staying = start
    moving = goal - (carried - 1) * step
    for index in range(length):
        node = buffer[Node(index)]
        mark = int(marked[node])
        marked[node] = 0
        if possible:
            place = Node(moving if mark else staying)
            sequence[place], graph.position[node] = node, place
            moving += step * mark
            staying += step * (1 - mark)
    return possible
