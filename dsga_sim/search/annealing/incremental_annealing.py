"""Simulated annealing for a sum over the jobs, such as weighted tardiness, where nothing is random.

A move shifts later operations, and following that to the end is what makes large shops slow.
But most moves are bad, and that shows early.

Each operation has a flow: the weight of the late jobs whose critical paths run through it.
No operation can shift less than its critical predecessor does.
So the shifts seen so far, weighed by their flows, bound the change of the objective from below.
A move is dropped once that bound nearly rules it out.
With shifts and outages the bound is only an estimate, in open time. A move that is kept is always exact.
"""

import math
from typing import NamedTuple

import numpy as np

from dsga_sim.search.annealing.cooling import cool, typical_time
from dsga_sim.search.annealing.lanes import Lanes, end_in_hours, lanes_of
from dsga_sim.search.annealing.moves import apply, plan_moves
from dsga_sim.search.budget import Budget
from dsga_sim.search.goal import goal_of, larger
from dsga_sim.search.graph.disjunctive_graph import Graph, Node, graph_of, real_sequence, sort_by
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import chance

_NODE = np.dtype(
    [
        ("weight", "f8"),  # of the job that ends here, if one does
        ("target", "f8"),  # its due date, or its release
        ("flow", "f8"),
        ("reading", "f8"),  # its end on a clock that runs only in open hours, but faster
        ("shift", "f8"),  # of that reading, by the move in hand
        ("end_before", "f8"),
        ("reading_before", "f8"),
        ("cause", "u8"),  # its critical predecessor
    ]
)
_STATE = np.dtype(
    [(name, "f8") for name in ("temperature", "value", "best", "reach", "margin", "exchanges")]
    + [(name, "i8") for name in ("place", "settled", "followed", "accepted")]
    + [("key", "u8")]
)
_SLICE = 5_000_000  # operations followed in one call, between looks at the clock
# In temperatures, added to what the bound may reach. The true rise is mostly well above the bound, so it is negative.
_MARGIN = -0.7


class Annealer(NamedTuple):
    """The nodes' flows and shifts, and the state of one annealing."""

    nodes: np.ndarray
    moves: np.ndarray
    best_sequence: np.ndarray
    state: np.ndarray


def anneal_sum(
    problem: ProblemData,
    feasible: np.ndarray,
    steps: int,
    temperatures: tuple[float, float],
    bound: float,
    budget: Budget,
    random: np.random.Generator,
) -> np.ndarray:
    """Anneal for so many moves, or until the deadline, and return the best sequence met.

    The first and last temperatures are multiples of what it costs to delay a typical job by a typical operation.
    """
    arrays = precedence_graph(problem).arrays
    graph = graph_of(problem, feasible)
    lanes = lanes_of(problem, graph, mean_draws(problem))
    annealer = new_annealer(problem, graph, random)

    def take_slice() -> int:
        taken = take_steps(arrays, graph, lanes, annealer, max(1, steps // 20))
        sort_by(graph, lanes.ends[:, 0])
        return taken

    typical_weight = annealer.nodes["weight"][graph.job_last].mean()
    unit = typical_time(problem) * max(1.0, lanes.calendar.slowdown.mean()) * typical_weight
    hot, cold = temperatures
    cool(problem, annealer.state[0], take_slice, (unit * hot, unit * cold), steps, bound, budget)
    return real_sequence(problem, annealer.best_sequence)


def new_annealer(problem: ProblemData, graph: Graph, random: np.random.Generator) -> Annealer:
    """Return an annealer that sets out from this graph. Its temperature is yet to be set."""
    nodes = np.zeros(len(graph.marked), _NODE)
    state = np.zeros(1, _STATE)
    goal = goal_of(problem)
    nodes["weight"][graph.job_last] = goal.weight * np.isfinite(goal.target)
    nodes["target"][graph.job_last] = np.nan_to_num(goal.target, posinf=0)
    state["best"] = math.inf
    state["key"] = random.integers(2**63)
    state["reach"] = 0.3
    state["exchanges"] = 0.9
    state["margin"] = _MARGIN
    return Annealer(nodes, np.empty((2, 4), Node), graph.option[graph.sequence].astype(np.int32), state)


@inlined
def _retime(arrays: Arrays, graph: Graph, lanes: Lanes, annealer: Annealer, node: Node) -> None:
    """Work out an operation's end again, and note what it was."""
    own = annealer.nodes[node]
    ends = lanes.ends
    option = graph.option[node]
    free = ends[graph.machine_before[node], 0]
    arrival = ends[graph.job_before[node], 0]
    time = lanes.times[option, 0]
    own.end_before = ends[node, 0]
    own.reading_before = own.reading
    slowdown = lanes.calendar.slowdown[Node(arrays.options[option].machine)] if lanes.closes else 0.0
    if slowdown:
        ends[node, 0], open_time = end_in_hours(
            lanes, node, option, arrays.options[option].machine, free, arrival, time
        )
        own.reading = open_time * slowdown
        own.shift = own.reading - own.reading_before
    else:
        ends[node, 0] = larger(free + lanes.early[node], arrival) + (lanes.late[node] + time)
        # Among machines that close, one that does not would take a night for a long delay.
        own.shift = annealer.nodes[own.cause].shift if lanes.closes else ends[node, 0] - own.end_before


@inlined
def _update_flows(graph: Graph, lanes: Lanes, annealer: Annealer, first: int, stop: int) -> None:
    """Work out the critical predecessors and the flows at these positions, from the last to the first."""
    nodes, ends = annealer.nodes, lanes.ends
    for place in range(stop - 1, first - 1, -1):
        node = graph.sequence[Node(place)]
        own = nodes[node]
        by_job = graph.job_before[node]
        by_machine = graph.machine_before[node]
        own.cause = by_machine if ends[by_machine, 0] + lanes.early[node] >= ends[by_job, 0] else by_job
        next_step, next_here = graph.job_after[node], graph.machine_after[node]
        own.flow = own.weight * (ends[node, 0] > own.target)
        own.flow += nodes[next_step].flow * (nodes[next_step].cause == node)
        own.flow += nodes[next_here].flow * ((nodes[next_here].cause == node) & (next_here != next_step))


@inlined
def _propagate(
    arrays: Arrays, graph: Graph, lanes: Lanes, annealer: Annealer, first: int, last: int, allowed: float
) -> tuple[float, int]:
    """Retime the operations from position `first` on, for as long as a move's effect lasts.

    Return the objective's rise, or infinity once it is bound to be more than `allowed`.
    Also return the position before which operations were retimed.
    """
    nodes, ends, moved_until = annealer.nodes, lanes.ends, last
    rise = bound = 0.0
    place = first
    while place <= last:
        node = graph.sequence[Node(place)]
        own = nodes[node]
        _retime(arrays, graph, lanes, annealer, node)
        place += 1
        if ends[node, 0] != own.end_before:
            last = max(
                last, whole(max(graph.position[graph.job_after[node]], graph.position[graph.machine_after[node]]))
            )
            if own.weight:
                was_late = larger(own.end_before - own.target, 0.0)
                change = own.weight * (larger(ends[node, 0] - own.target, 0.0) - was_late)
                rise += change
                bound += change - own.weight * own.shift * (was_late > 0)
        if place > moved_until + 1:
            bound += own.flow * (own.shift - nodes[own.cause].shift)
        elif place == moved_until + 1:  # among the moved, a cause may have come to stand behind its effect
            for earlier in range(first, place):
                each = nodes[graph.sequence[Node(earlier)]]
                bound += each.flow * (each.shift - nodes[each.cause].shift)
        if place > moved_until and bound > allowed + annealer.state[0].margin * annealer.state[0].temperature:
            return math.inf, place
    return rise, place


@inlined
def _keep_or_restore(graph: Graph, lanes: Lanes, annealer: Annealer, first: int, stop: int, keep: bool) -> None:
    """Clear the shifts at these positions, and restore their ends unless the move is kept."""
    for place in range(first, stop):
        node = graph.sequence[Node(place)]
        own = annealer.nodes[node]
        own.shift = 0
        if not keep:
            lanes.ends[node, 0], own.reading = own.end_before, own.reading_before


@inlined
def _retime_all(arrays: Arrays, graph: Graph, lanes: Lanes, annealer: Annealer) -> float:
    """Work out every end, and return the objective."""
    for node in graph.sequence:
        _retime(arrays, graph, lanes, annealer, node)
        annealer.nodes[node].shift = 0
    value = 0.0
    for node in graph.job_last:
        value += annealer.nodes[node].weight * larger(lanes.ends[node, 0] - annealer.nodes[node].target, 0.0)
    return value


@inlined
def _update_flows_from(graph: Graph, lanes: Lanes, annealer: Annealer, first: int) -> None:
    """Make sure that the flows hold from this position on."""
    state = annealer.state[0]
    if first < state.settled:
        _update_flows(graph, lanes, annealer, first, state.settled)
        state.settled = first


@inlined
def _try_moves(arrays: Arrays, graph: Graph, lanes: Lanes, annealer: Annealer, planned: int) -> None:
    """Make the planned moves, and undo them unless the Metropolis rule accepts their result."""
    state = annealer.state[0]
    moves = annealer.moves
    count = len(graph.sequence)
    earliest = count
    for index in range(planned):
        for node in (moves[index, 0], moves[index, 3]):
            if node < count:
                earliest = min(earliest, whole(graph.position[node]))
    _update_flows_from(graph, lanes, annealer, earliest)

    first, last, made = count, 0, 0
    while made < planned:
        own_first, own_last, _ = apply(arrays, graph, lanes, moves[made])
        if own_first < 0:
            break
        new_follower = graph.machine_after[moves[made, 0]]
        old_follower = moves[made, 3]
        first = min(first, own_first)
        last = max(last, own_last, whole(max(graph.position[new_follower], graph.position[old_follower])))
        made += 1
    if made == planned:
        allowed = -state.temperature * math.log(chance(state))
        rise, stop = _propagate(arrays, graph, lanes, annealer, first, last, allowed)
        state.followed += stop - first
        _keep_or_restore(graph, lanes, annealer, first, stop, rise <= allowed)
        if rise <= allowed:
            state.value += rise
            state.accepted += 1
            state.settled = max(state.settled, stop)
            return
    for index in range(made - 1, -1, -1):
        own_first, own_last, _ = apply(arrays, graph, lanes, moves[index])
        if own_first < state.settled:  # operations whose flows do not hold may now stand among those that do
            state.settled = max(state.settled, own_last + 1)


@kernel
def take_steps(arrays: Arrays, graph: Graph, lanes: Lanes, annealer: Annealer, steps: int) -> int:
    """Try up to so many moves, and return how many.

    Sweeps run from the last operation to the first, and flows hold from position `settled` on.
    """
    state = annealer.state[0]
    count = len(graph.sequence)
    nodes = annealer.nodes
    state.value = _retime_all(arrays, graph, lanes, annealer)
    state.settled = count
    taken = 0
    enough = state.followed + _SLICE
    most_flow = 0.0
    while True:
        if state.value < state.best:
            state.best = state.value
            for index in range(count):
                annealer.best_sequence[index] = graph.option[graph.sequence[index]]
        if taken >= steps or state.followed >= enough:
            return taken
        state.place -= 1
        if state.place < graph.pinned:
            state.place = count
            taken += 1
            continue
        _update_flows_from(graph, lanes, annealer, state.place)
        node = graph.sequence[Node(state.place)]
        most_flow = larger(most_flow, nodes[node].flow)
        waits = nodes[node].cause == graph.machine_before[node] and nodes[node].cause < count
        has_alternatives = arrays.operations[node].stop - arrays.operations[node].first > 1
        # An operation off the critical paths is moved now and then too, as it may come between two families.
        is_drawn = chance(state) < 0.02 + nodes[node].flow / (most_flow + 1e-9)
        if is_drawn and node < graph.real and (waits or has_alternatives or lanes.setups):
            taken += 1
            planned = plan_moves(arrays, graph, state, node, waits or not has_alternatives, annealer.moves)
            _try_moves(arrays, graph, lanes, annealer, planned)
