"""Annealing for a sum over the jobs, such as weighted tardiness, where nothing is random.

A move sends a ripple through all later operations, and following it to the end is what makes large shops slow. But
most moves are bad, and that shows early. Each operation has a *flow*: the weight of the late jobs whose critical
paths run through it. No operation can shift less than its critical predecessor does, so the shifts seen so far,
weighed by their flows, bound the change of the objective from below. A move is dropped as soon as that bound rules it
out. With shifts and outages the bound is only an estimate, in open time; a move that is kept is always exact.
"""

import math
import os
from typing import NamedTuple

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.local.graph import Graph, Node, graph_of, real_order, sort_by
from dsga_sim.search.local.lanes import Lanes, end_in_hours, lanes_of, larger
from dsga_sim.search.local.moves import apply, propose, undoing
from dsga_sim.search.local.sketch import sketch_of
from dsga_sim.simulation.arrays import Arrays
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.jit import inlined, kernel, whole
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
    [(name, "f8") for name in ("temperature", "value", "best", "reach", "typical_flow", "margin")]
    + [(name, "i8") for name in ("place", "followed", "accepted")]
    + [("key", "u8")]
)
_SLICE = 5_000_000  # operations followed in one call, between looks at the clock
X = lambda name, default: float(os.environ.get(name, default))


class Ripples(NamedTuple):
    nodes: np.ndarray
    best_order: np.ndarray
    state: np.ndarray


def applies(floor: Floor) -> bool:
    return not floor.random and floor.scenario.objective.measure in ("weighted_tardiness", "flow_time")


def anneal_sum(
    floor: Floor, feasible: np.ndarray, steps: int, bound: float, budget: Budget, random: np.random.Generator
) -> np.ndarray:
    """Cool over `steps` moves, or by the deadline, and give the best order met."""
    arrays, graph, pace = sketch_of(floor).arrays, graph_of(floor, feasible), budget.pace()
    lanes = lanes_of(floor, graph, mean_draws(floor))
    ripples = new_ripples(floor, graph, random)
    state = ripples.state[0]
    typical_time = max(1.0, floor.arrays.options["time"][floor.quickest].mean())
    stretch = max(1.0, lanes.openings.stretch.mean())
    # No one temperature suits every shop, so it varies from one search to the next.
    unit = (
        typical_time
        * stretch
        * ripples.nodes["weight"][graph.job_last].mean()
        * X("SPREAD", 1.6) ** random.uniform(-1, 1)
    )
    hot, cold = X("HOT", 1.2), X("COLD", 0.22)
    done = 0
    while (cooled := max(done / steps, pace())) < 1 and not budget.over:
        state["temperature"] = unit * hot * (cold / hot) ** cooled
        done += take_steps(arrays, graph, lanes, ripples, max(1, steps // 30))
        if state["best"] <= bound * floor.scale:
            break
        sort_by(graph, lanes.ends[:, 0])
    if X("SAY", 0):
        print(done, state, state["followed"] / max(1, done))
    return real_order(floor, ripples.best_order)


def new_ripples(floor: Floor, graph: Graph, random: np.random.Generator) -> Ripples:
    nodes, state = np.zeros(len(graph.marked), _NODE), np.zeros(1, _STATE)
    by_flow_time = floor.scenario.objective.measure == "flow_time"
    weights = np.ones(len(floor.weights)) if by_flow_time else floor.weights * np.isfinite(floor.dues)
    targets = floor.arrays.jobs["release"] - floor.waited if by_flow_time else np.nan_to_num(floor.dues, posinf=0)
    nodes["weight"][graph.job_last], nodes["target"][graph.job_last] = weights, targets
    state["best"], state["reach"], state["key"] = math.inf, X("REACH", 0.3), random.integers(2**63)
    state["typical_flow"] = X("FLOW", 0.1)
    state["margin"] = X("MARGIN", 0)
    return Ripples(nodes, graph.option[graph.order].astype(np.int32), state)


@inlined
def _retime(arrays: Arrays, graph: Graph, lanes: Lanes, ripples: Ripples, node: Node) -> None:
    """Work out an operation's end again, and note what it was."""
    own, ends, option = ripples.nodes[node], lanes.ends, graph.option[node]
    free, arrival, time = ends[graph.machine_before[node], 0], ends[graph.job_before[node], 0], lanes.times[option, 0]
    own.end_before, own.reading_before = ends[node, 0], own.reading
    stretch = lanes.openings.stretch[Node(arrays.options[option].machine)] if lanes.closes else 0.0
    if stretch:
        ends[node, 0], open_time = end_in_hours(
            lanes, node, option, arrays.options[option].machine, free, arrival, time
        )
        own.reading = open_time * stretch
        own.shift = own.reading - own.reading_before
    else:
        ends[node, 0] = larger(free + lanes.early[node], arrival) + (lanes.late[node] + time)
        # Among machines that close, one that does not would take a night for a long delay.
        own.shift = ripples.nodes[own.cause].shift if lanes.closes else ends[node, 0] - own.end_before


@inlined
def _update_flows(graph: Graph, lanes: Lanes, ripples: Ripples, first: int, stop: int) -> None:
    nodes, ends = ripples.nodes, lanes.ends
    for place in range(stop - 1, first - 1, -1):
        node = graph.order[Node(place)]
        own, by_job, by_machine = nodes[node], graph.job_before[node], graph.machine_before[node]
        own.cause = by_machine if ends[by_machine, 0] + lanes.early[node] >= ends[by_job, 0] else by_job
        next_step, next_here = graph.job_after[node], graph.machine_after[node]
        own.flow = own.weight * (ends[node, 0] > own.target)
        own.flow += nodes[next_step].flow * (nodes[next_step].cause == node)
        own.flow += nodes[next_here].flow * ((nodes[next_here].cause == node) & (next_here != next_step))


@inlined
def _follow(
    arrays: Arrays, graph: Graph, lanes: Lanes, ripples: Ripples, first: int, last: int, allowed: float
) -> tuple[float, int]:
    """Follow a move's ripple from position `first`. Gives the objective's rise, or infinity once it is bound to be
    more than `allowed`, and the position before which operations were retimed."""
    nodes, ends, moved_until = ripples.nodes, lanes.ends, last
    rise = bound = 0.0
    place = first
    while place <= last:
        node = graph.order[Node(place)]
        own = nodes[node]
        _retime(arrays, graph, lanes, ripples, node)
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
                each = nodes[graph.order[Node(earlier)]]
                bound += each.flow * (each.shift - nodes[each.cause].shift)
        if place > moved_until and bound > allowed + ripples.state[0].margin * ripples.state[0].temperature:
            return math.inf, place
    return rise, place


@inlined
def _settle(graph: Graph, lanes: Lanes, ripples: Ripples, first: int, stop: int, keep: bool) -> None:
    for place in range(first, stop):
        node = graph.order[Node(place)]
        own = ripples.nodes[node]
        own.shift = 0
        if not keep:
            lanes.ends[node, 0], own.reading = own.end_before, own.reading_before


@inlined
def _take_stock(arrays: Arrays, graph: Graph, lanes: Lanes, ripples: Ripples) -> float:
    for node in graph.order:
        _retime(arrays, graph, lanes, ripples, node)
        ripples.nodes[node].shift = 0
    value = 0.0
    for node in graph.job_last:
        value += ripples.nodes[node].weight * larger(lanes.ends[node, 0] - ripples.nodes[node].target, 0.0)
    return value


@kernel
def take_steps(arrays: Arrays, graph: Graph, lanes: Lanes, ripples: Ripples, steps: int) -> int:
    """Try up to `steps` moves, and say how many. Sweeps run from the last operation to the first, and flows hold from
    position `settled` on."""
    state, count, nodes = ripples.state[0], len(graph.order), ripples.nodes
    state.value = _take_stock(arrays, graph, lanes, ripples)
    settled, taken, followed, most_flow = count, 0, 0, 0.0
    while taken < steps and followed < _SLICE:
        if state.value < state.best:
            state.best = state.value
            for index in range(count):
                ripples.best_order[index] = graph.option[graph.order[index]]
        state.place -= 1
        if state.place < graph.pinned:
            state.place = count - 1
            taken += 1
        if state.place < settled:
            _update_flows(graph, lanes, ripples, state.place, settled)
            settled = state.place
        node = graph.order[Node(state.place)]
        most_flow = larger(most_flow, nodes[node].flow)
        waits = nodes[node].cause == graph.machine_before[node] and nodes[node].cause < count
        choices = arrays.operations[node].stop - arrays.operations[node].first
        if node >= graph.real or state.place < graph.pinned or not (waits or choices > 1 or lanes.setups):
            continue
        if chance(state) > 0.02 + nodes[node].flow / (state.typical_flow * most_flow + 1e-9):
            continue
        taken += 1
        move = propose(arrays, graph, state, node, waits or choices == 1)
        undo = undoing(graph, move[0])
        earliest = whole(graph.position[move[0]])
        if move[3] < count:
            earliest = min(earliest, whole(graph.position[move[3]]))
        if earliest < settled:
            _update_flows(graph, lanes, ripples, earliest, settled)
            settled = earliest
        first, last, _ = apply(arrays, graph, lanes, move)
        if first < 0:
            continue
        last = max(last, whole(max(graph.position[move[3]], graph.position[undo[3]])))
        allowed = -state.temperature * math.log(chance(state))
        rise, stop = _follow(arrays, graph, lanes, ripples, first, last, allowed)
        followed += stop - first
        _settle(graph, lanes, ripples, first, stop, rise <= allowed)
        if rise <= allowed:
            state.value += rise
            state.accepted += 1
            settled = max(settled, stop)
        else:
            undone_from, undone_to, _ = apply(arrays, graph, lanes, undo)
            if undone_from < settled:  # operations whose flows do not hold may have come to stand among those that do
                settled = max(settled, undone_to + 1)
    state.followed += followed
    return taken
