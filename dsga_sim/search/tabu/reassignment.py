"""The tabu search's moves to other machines: the k-insertion of Mastrolilli and Gambardella (2000)."""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.graph.disjunctive_graph import Graph, Node, relocate
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.search.tabu.state import Tabu, below
from dsga_sim.simulation.jit.kernels import inlined, whole
from dsga_sim.simulation.problem.arrays import NEVER, NONE
from dsga_sim.simulation.problem.data import ProblemData

_OPTION = np.dtype([("time", "i8"), ("cost", "i8"), ("barred_until", "i4"), ("machine", "u4")])
_STATE = np.dtype([(name, "i8") for name in ("node", "option", "before", "after")])
_WORK_WEIGHTS = (0.25, 0.75, 2)  # weights of a change in an operation's time


class Alternatives(NamedTuple):
    """Each operation's options, and the best move to another machine that has been found in this step."""

    options: np.ndarray
    first: np.ndarray  # an operation's options are range(first[node], first[node + 1])
    near: np.ndarray  # [machine]: one of its operations, near the place last looked at
    unlimited: np.ndarray
    state: np.ndarray  # the move chosen so far, if it is one of these


def new_alternatives(problem: ProblemData, graph: Graph, random: np.random.Generator) -> Alternatives:
    """Return the alternatives for a search that sets out from this graph."""
    arrays = precedence_graph(problem).arrays
    count = len(graph.sequence)
    options = np.zeros(len(arrays.options), _OPTION)
    options["time"] = arrays.options["time"] + arrays.options["setup"]
    options["machine"] = arrays.options["machine"]
    # Where all machines are busy, saving work matters as much as the one path. No one weight suits every shop.
    options["cost"] = options["time"] * random.choice(_WORK_WEIGHTS)
    near = np.full(len(arrays.machines), count, Node)
    near[options["machine"][graph.option[:count]]] = np.arange(count)
    near[arrays.machines["unlimited"]] = count
    first = np.append(arrays.operations["first"], len(options))
    return Alternatives(options, first, near, arrays.machines["unlimited"].copy(), np.zeros(1, _STATE))


@inlined
def _first_gap(graph: Graph, tabu: Tabu, alternatives: Alternatives, machine: Node, ready: int) -> tuple[Node, Node]:
    """Return the gap on a machine after all that ends by `ready`. An earlier one would only lengthen the tail."""
    nothing = Node(len(graph.sequence))
    before = alternatives.near[machine]
    if before == nothing:
        return nothing, nothing
    after = graph.machine_after[before]
    while before != nothing and tabu.end[before] > ready and graph.position[before] >= graph.pinned:
        before, after = graph.machine_before[before], before
    while after != nothing and (tabu.end[after] <= ready or graph.position[after] < graph.pinned):
        before, after = after, graph.machine_after[after]
    alternatives.near[machine] = after if before == nothing else before
    return before, after


@inlined
def rank_reassignments(graph: Graph, tabu: Tabu, alternatives: Alternatives, first: int) -> None:
    """Weigh each operation of the path in the best gap of each other machine, against the move chosen so far.

    Gaps are tried until the tail behind is no longer than the job's own. None of those can close a circle.
    """
    state = tabu.state[0]
    chosen = alternatives.state[0]
    end = tabu.end
    tail = tabu.tail
    chosen.node = NONE
    for index in range(first, len(graph.sequence)):
        node = tabu.path[Node(index)]
        ready = end[graph.job_before[node]]
        rest = tail[graph.job_after[node]]
        present = graph.option[node]
        for number in range(alternatives.first[node], alternatives.first[node + Node(1)]):
            option = alternatives.options[Node(number)]
            added_work = option.cost - alternatives.options[present].cost
            if number == present or ready + option.time + rest + added_work > state.estimate:
                continue
            before, after = _first_gap(graph, tabu, alternatives, option.machine, ready)
            shortest = max(ready, end[before]) + max(rest, tail[after])
            best_before = before
            best_after = after
            while tail[after] > rest:
                before, after = after, graph.machine_after[after]
                length = end[before] + max(rest, tail[after])
                if length < shortest:
                    shortest, best_before, best_after = length, before, after
            estimate = shortest + option.time + added_work
            if estimate > state.estimate:
                continue
            if option.barred_until > state.step:
                if state.estimate != NEVER or state.source >= 0 or chosen.node != NONE:
                    continue
            else:
                state.ties = state.ties + 1 if estimate == state.estimate else 1
                state.estimate = estimate
                if state.ties > 1 and below(state, state.ties):
                    continue
            chosen.node = node
            chosen.option = number
            chosen.before = best_before
            chosen.after = best_after


@inlined
def reassign(graph: Graph, tabu: Tabu, alternatives: Alternatives, path_length: int) -> tuple[int, int]:
    """Make the chosen move. Return the first position whose head may change, and the last whose tail may."""
    state, chosen = tabu.state[0], alternatives.state[0]
    node = Node(chosen.node)
    nothing = Node(len(graph.sequence))
    left = alternatives.options[graph.option[node]]
    taken = alternatives.options[chosen.option]
    neighbour = graph.machine_before[node] if graph.machine_before[node] != nothing else graph.machine_after[node]
    until = state.step + 2 + path_length * (1 + below(state, 4)) // 16
    first, last = relocate(graph, node, Node(chosen.before), Node(chosen.after))
    if first < 0:  # empty operations can hide a circle from heads and tails
        taken.barred_until = until
        return whole(graph.position[node]), whole(graph.position[node])
    left.barred_until = until
    graph.option[node], tabu.time[node] = chosen.option, taken.time
    alternatives.near[left.machine] = neighbour
    alternatives.near[taken.machine] = nothing if alternatives.unlimited[taken.machine] else node
    return first, last
