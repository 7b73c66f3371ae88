"""Simulated annealing on the critical paths of any measure, under the sequence policy.

It allows for setups, stops, alternative machines and randomness.
A sweep traces some critical paths, and then tries a move for each operation on them, from the last to the first.
In that direction the ends before a move are always up to date, and the tails behind it nearly so.
"""

import math
from collections.abc import Callable
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from dsga_sim.model.objectives import COUNT, LARGEST
from dsga_sim.search.annealing.cooling import cool, typical_change, typical_time, varied
from dsga_sim.search.annealing.incremental_makespan import CUT_SUPPORTS, Cut, makespans, new_cut, update_tails
from dsga_sim.search.annealing.lanes import Lanes, lanes_of, update_ends
from dsga_sim.search.annealing.moves import apply, plan_moves
from dsga_sim.search.budget import Budget
from dsga_sim.search.evaluator import deciding_range
from dsga_sim.search.features import features_of
from dsga_sim.search.goal import distance_from_on_time, goal_of, larger, with_job
from dsga_sim.search.graph.disjunctive_graph import Graph, Node, graph_of, real_sequence, sort_by
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.sampling import chance

_OFF_PATH, _ON_PATH, _WAITS = range(3)
_STATE = np.dtype(
    [
        (name, "f8")
        for name in ("temperature", "best", "low", "high", "typical", "cost_of_work", "work", "reach", "exchanges")
    ]
    + [("form", "i8"), ("paths", "i8"), ("key", "u8"), ("by_cut", "?")],
    align=True,
)


class _Schedule(NamedTuple):
    """How hot an annealing runs, and how far its moves go."""

    temperatures: tuple[float, float]  # the first and the last, in typical changes of the measure
    reach: float  # how readily a move goes past more than one neighbour


# A move changes a mean over many lanes far less than it changes one schedule.
_ONE_LANE, _MANY_LANES = _Schedule((0.24, 0.045), 0.3), _Schedule((0.018, 0.003), 0.1)
_MOVES_A_SAMPLE = 2000
_SLICE = 4_000_000  # operations times moves in one call, between looks at the clock


class Annealer(NamedTuple):
    """The goal, the working arrays and the state of one annealing."""

    target: np.ndarray  # each job's due date, or zero
    weight: np.ndarray
    values: np.ndarray  # the measure in each lane
    role: np.ndarray  # of each operation, on the paths of this sweep
    moves: np.ndarray
    best_sequence: np.ndarray
    state: np.ndarray


def anneal(
    problem: ProblemData,
    feasible: np.ndarray,
    steps: int,
    sample: Callable[[], Draws],
    bound: float,
    budget: Budget,
    random: np.random.Generator,
) -> np.ndarray:
    """Anneal for so many moves, or until the deadline, and return a sequence.

    With one lane, that is the best sequence met.
    With several it is the last, and the sample is changed often, so that the plan cannot fit its noise.
    """
    arrays = precedence_graph(problem).arrays
    graph = graph_of(problem, feasible)
    lanes = lanes_of(problem, graph, sample())
    annealer = new_annealer(problem, lanes, graph, random)
    cut = new_cut(arrays, graph, lanes)
    state = annealer.state[0]
    width = lanes.ends.shape[1]

    cost_of_lanes = width if lanes.closes else 1 + width / 8  # calendars keep lanes from sharing instructions
    cost = len(graph.sequence) * cost_of_lanes / (8 if state["by_cut"] else 1)
    slice_steps = max(1, min(steps // 20, int(_SLICE / cost), _MOVES_A_SAMPLE if width > 1 else steps))
    samples = chain([lanes], (lanes_of(problem, graph, sample(), lanes.calendar) for _ in repeat(None)))

    def take_slice() -> int:
        own = next(samples) if width > 1 else lanes
        take_steps(arrays, graph, own, cut, annealer, 0)
        sort_by(graph, own.ends.mean(axis=1))
        state["low"], state["high"] = deciding_range(problem, annealer.values)
        take_steps(arrays, graph, own, cut, annealer, slice_steps)
        return slice_steps

    schedule = _ONE_LANE if width == 1 else _MANY_LANES
    temperatures = varied(schedule.temperatures, typical_change(problem), random)
    cool(problem, state, take_slice, temperatures, steps, bound, budget)
    return real_sequence(problem, annealer.best_sequence if width == 1 else graph.option[graph.sequence])


def new_annealer(problem: ProblemData, lanes: Lanes, graph: Graph, random: np.random.Generator) -> Annealer:
    """Return an annealer that sets out from this graph. Its temperature is yet to be set."""
    arrays = problem.arrays
    number = lanes.ends.dtype
    form, target, weight = goal_of(problem)
    state = np.zeros(1, _STATE)
    width = lanes.ends.shape[1]
    state["form"] = form
    state["best"] = math.inf
    state["key"] = random.integers(2**63)
    state["typical"] = typical_time(problem)
    state["reach"] = (_ONE_LANE if width == 1 else _MANY_LANES).reach
    state["exchanges"] = 0.6
    state["by_cut"] = features_of(problem) in CUT_SUPPORTS
    state["paths"] = 1 if width == 1 and form == LARGEST else 4
    state["cost_of_work"] = 1 / len(arrays.machines) if form == LARGEST else 0
    values = np.zeros(width, number)
    role = np.zeros(len(graph.sequence), np.uint8)
    return Annealer(
        target.astype(number),
        weight.astype(number),
        values,
        role,
        np.empty((2, 4), Node),
        graph.option[graph.sequence].astype(np.int32),
        state,
    )


@inlined
def _measure(graph: Graph, lanes: Lanes, annealer: Annealer) -> None:
    """Fill `values` with the measure in each lane, from the jobs' ends."""
    values = annealer.values
    state = annealer.state[0]
    zero = values.dtype.type(0)
    form = state.form
    for lane in range(len(values)):
        values[lane] = zero
    for job in range(len(graph.job_last)):
        last = graph.job_last[job]
        target = annealer.target[job]
        weight = annealer.weight[job]
        for lane in range(len(values)):
            values[lane] = with_job(form, values[lane], larger(lanes.ends[last, lane] - target, zero), weight)


@inlined
def _energy(graph: Graph, lanes: Lanes, annealer: Annealer) -> float:
    """Return what the annealer lowers: the risk figure, and small terms that tilt its plateaus, such as the total
    work.
    """
    state = annealer.state[0]
    values = annealer.values
    total = 0.0
    for lane in range(len(values)):
        value = float(values[lane])
        total += value if state.low == -math.inf else min(max(value, state.low), state.high) + 0.02 * value
    if state.form == COUNT:
        for job in range(len(graph.job_last)):
            for lane in range(len(values)):
                overrun = larger(float(lanes.ends[graph.job_last[job], lane] - annealer.target[job]), 0.0)
                total += distance_from_on_time(overrun, state.typical)
    return total / len(values) + state.cost_of_work * state.work


@inlined
def _job_that_counts(graph: Graph, lanes: Lanes, annealer: Annealer, lane: int) -> Node:
    """Return the last operation of the job with the largest overrun or, for a sum, of a late job drawn by weight."""
    chosen = graph.job_last[0]
    highest = -math.inf
    for job in range(len(graph.job_last)):
        score = float(lanes.ends[graph.job_last[job], lane] - annealer.target[job])
        if score > 0:
            draw = chance(annealer.state[0])
            score = score + draw if annealer.state[0].form == LARGEST else annealer.weight[job] / -math.log(draw)
        if score > highest:
            chosen = graph.job_last[job]
            highest = score
    return chosen


@inlined
def _trace_paths(graph: Graph, lanes: Lanes, annealer: Annealer) -> None:
    """Give a role to each operation on some critical paths, in lanes that count in the risk figure."""
    state = annealer.state[0]
    ends = lanes.ends
    count = len(graph.sequence)
    for _ in range(state.paths):
        for _ in range(20):  # prefer a lane that counts in the risk figure
            lane = int(chance(state) * len(annealer.values))
            if annealer.values[lane] >= state.low and annealer.values[lane] > 0:
                break
        node = _job_that_counts(graph, lanes, annealer, lane)
        while node < count:
            by_job, by_machine = graph.job_before[node], graph.machine_before[node]
            lead = ends[by_machine, lane] + lanes.early[node] - ends[by_job, lane]
            waits = by_machine < count and (lead > 0 or (lead == 0 and chance(state) < 0.5))
            annealer.role[node] = max(annealer.role[node], _WAITS if waits else _ON_PATH)
            node = by_machine if waits else by_job
    # And one off the paths, as a setup can shrink when another operation comes between.
    annealer.role[graph.sequence[graph.pinned + int(chance(state) * (count - graph.pinned))]] = _WAITS


@inlined
def _apply(arrays: Arrays, graph: Graph, lanes: Lanes, cut: Cut, annealer: Annealer, index: int) -> tuple[int, int]:
    """Make a planned move, or undo it if it is made. Return the first and last position that it touched."""
    move = annealer.moves[index]
    first, last, growth = apply(arrays, graph, lanes, move)
    annealer.state[0].work += growth
    node, was, was_before, was_after = move[0], move[1], move[2], move[3]
    if first >= 0 and was != graph.option[node]:
        cut.near_on_machine[arrays.options[was].machine] = was_after if was_after < len(graph.sequence) else was_before
        cut.near_on_machine[arrays.options[graph.option[node]].machine] = node
    return first, last


@inlined
def _has_move(arrays: Arrays, graph: Graph, node: Node, role: int) -> bool:
    """Say whether an operation in this role is worth a move."""
    has_alternatives = arrays.operations[node].stop - arrays.operations[node].first > 1
    return role == _WAITS or (role == _ON_PATH and has_alternatives)


@kernel
def take_steps(arrays: Arrays, graph: Graph, lanes: Lanes, cut: Cut, annealer: Annealer, steps: int) -> None:
    """Try so many moves, and leave all ends up to date.

    Meanwhile, ends hold before position `known`, and tails from `settled` on.
    """
    state = annealer.state[0]
    count = len(graph.sequence)
    known = 0
    settled = count
    place = -1
    energy = 0.0
    while True:
        place -= 1
        begins_sweep = place < graph.pinned or steps == 0
        stop = touched = count
        last = made = planned = 0
        if not begins_sweep:
            node = graph.sequence[Node(place)]
            role = annealer.role[node]
            annealer.role[node] = _OFF_PATH
            if not _has_move(arrays, graph, node, role):
                continue
            steps -= 1
            if node < graph.real:
                planned = plan_moves(arrays, graph, state, node, role == _WAITS, annealer.moves)
            while made < planned:
                own_first, own_last = _apply(arrays, graph, lanes, cut, annealer, made)
                if own_first < 0:
                    break
                touched = min(touched, own_first)
                last = max(last, own_last)
                made += 1
            if made == 0:
                continue
            stop = last + 1 if state.by_cut else count
        update_ends(arrays, graph, lanes, min(known, touched), stop)
        known = stop
        if stop == count:
            _measure(graph, lanes, annealer)
        else:
            update_tails(graph, lanes, cut.tails, stop, settled)
            makespans(graph, lanes, cut, last, annealer.values)
        settled = stop
        rise = _energy(graph, lanes, annealer) - energy
        if not begins_sweep and rise > 0 and rise > -state.temperature * math.log(chance(state)):
            known = touched
            for index in range(made - 1, -1, -1):
                own_first, own_last = _apply(arrays, graph, lanes, cut, annealer, index)
                known = min(known, own_first)
                settled = max(settled, own_last + 1)
            continue
        energy += rise
        if len(annealer.values) == 1 and annealer.values[0] < state.best:
            state.best = annealer.values[0]
            for index in range(count):
                annealer.best_sequence[index] = graph.option[graph.sequence[index]]
        if begins_sweep:
            if steps == 0:
                return
            _trace_paths(graph, lanes, annealer)
            place = count
