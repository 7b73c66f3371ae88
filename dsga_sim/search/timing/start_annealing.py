"""Anneals start times for earliness and tardiness.

A move shifts an operation or a whole order in time. Each machine's order is then read from the operations' midpoints,
so no move can deadlock.
"""

import math

import numpy as np

from dsga_sim.search.annealing.cooling import cool, typical_time, varied
from dsga_sim.search.budget import Budget
from dsga_sim.search.goal import larger
from dsga_sim.search.timing.schedule import Network, Schedule, network_of, place, schedule_of, settle
from dsga_sim.simulation.compiled.engine_state import Index
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import GOLDEN, Key, uniform

_STATE = np.dtype([(name, "f8") for name in ("temperature", "cost", "best", "shortest", "span")] + [("key", "u8")])
_SHIFTS = 0.07, 8  # the least and the most, in mean operation times
# The shares of the moves that keep every machine's order, that shift a whole order, and that try another machine.
_KEEPING_ORDERS, _WHOLE_ORDERS, _OTHER_MACHINE = 0.3, 0.25, 0.3
_WORK_AT_ONCE = 200_000  # operations passed over between two looks at the clock


def anneal_starts(
    problem: ProblemData,
    sequence: np.ndarray,
    moves: int,
    temperatures: tuple[float, float],
    bound: float,
    budget: Budget,
    random: np.random.Generator,
) -> tuple[float, np.ndarray]:
    """Return the least cost that was met, and its sequence. Temperatures are in the cost of a mean operation time."""
    network, unit = network_of(problem), typical_time(problem)
    schedule, trial = (schedule_of(problem, network, sequence) for _ in range(2))
    assert schedule and trial
    states, best = np.zeros(1, _STATE), np.empty(len(sequence), np.int32)
    state, stack = states[0], np.empty(len(network.linked) + 1, np.uint32)
    state["cost"] = state["best"] = math.inf
    state["shortest"], state["span"] = _SHIFTS[0] * unit, math.log(_SHIFTS[1] / _SHIFTS[0])
    state["key"] = Key(random.integers(2**63))
    at_once = max(1, min(moves // 30, _WORK_AT_ONCE // len(sequence)))

    def take_steps(steps: int = at_once) -> int:
        _anneal(problem.arrays, network, schedule, trial, stack, len(problem.pinned), steps, states, best)
        return steps

    take_steps(0)
    weights = network.nodes["early"] + network.nodes["late"]
    weight = weights.sum() / max(1, 2 * np.count_nonzero(weights))
    cool(problem, state, take_steps, varied(temperatures, unit * weight, random), moves, bound, budget)
    is_done = problem.arrays.jobs["first"] == problem.arrays.jobs["stop"]
    releases = problem.arrays.jobs["release"]
    return state["best"] / problem.scale + float(problem.measured(releases, releases, is_done)), best


@inlined
def _chance(state: np.void) -> float:
    state["key"] += GOLDEN
    return uniform(state["key"])


@kernel
def _anneal(
    arrays: Arrays,
    network: Network,
    schedule: Schedule,
    trial: Schedule,
    stack: np.ndarray,
    pinned: int,
    steps: int,
    states: np.ndarray,
    best: np.ndarray,
) -> None:
    """Try so many moves. With none, only find the cost of the schedule as it is."""
    state = states[0]
    for _ in range(max(1, steps)):
        _copy(schedule, trial)
        leftward = _move(arrays, network, trial, stack, pinned, state) if steps else 0.0
        cost = settle(arrays, network, trial, leftward)
        if cost <= state.cost or cost < state.cost - state.temperature * math.log(_chance(state)):
            _copy(trial, schedule)
            state.cost = cost
            if cost < state.best:
                state.best = cost
                for position in range(len(best)):
                    best[position] = trial.timed[trial.order[position]].option


@inlined
def _copy(source: Schedule, target: Schedule) -> None:
    for number in range(len(source.order)):
        target.timed[number] = source.timed[number]
    for number in range(len(source.order)):
        target.order[number] = source.order[number]


@inlined
def _move(arrays: Arrays, network: Network, trial: Schedule, stack: np.ndarray, pinned: int, state: np.void) -> float:
    """Make a random move, and return the share of each overlap that the earlier operation is to make up for."""
    timed = trial.timed
    number = trial.order[Index(min(len(timed) - 1, pinned + int(_chance(state) * (len(timed) - pinned))))]
    shift = np.ceil(state["shortest"] * math.exp(state["span"] * _chance(state)))
    shift = shift if _chance(state) < 0.5 else -shift
    kind, node, operation = _chance(state), network.nodes[number], arrays.operations[number]
    if kind < _KEEPING_ORDERS:
        timed[number].end += np.ceil(shift * _chance(state))
        return 1.0 if shift < 0 else 0.0
    if kind < _KEEPING_ORDERS + _WHOLE_ORDERS:
        for link in range(node.first_order, node.stop_order):
            timed[network.linked[Index(link)]].end += shift
    else:
        if operation.stop - operation.first > 1 and _chance(state) < _OTHER_MACHINE:
            other = operation.first + int(_chance(state) * (operation.stop - operation.first))
            place(arrays, timed, min(other, operation.stop - 1))
            shift *= _chance(state) < 0.5
        timed[number].end += shift
        _push_along_routes(network, timed, stack, number)
    _sort_by_midpoints(trial, pinned)
    return 0.5 * int(3 * _chance(state))


@inlined
def _push_along_routes(network: Network, timed: np.ndarray, stack: np.ndarray, moved: int) -> None:
    """Push the steps before and after an operation that was moved, as far as they are in its way."""
    for is_forward in (True, False):
        stack[0] = moved
        size = whole(1)
        while size > 0:
            size -= 1
            own, node = timed[stack[size]], network.nodes[stack[size]]
            first = node.first_after if is_forward else node.first_before
            for link in range(first, node.stop_after if is_forward else node.stop_before):
                number = network.linked[Index(link)]
                other = timed[number]
                if is_forward:
                    end = larger(other.end, own.end + node.wait + other.lead)
                else:
                    end = -larger(-other.end, own.lead + network.nodes[number].wait - own.end)
                if end != other.end:
                    other.end = end
                    stack[size] = number
                    size += 1


@inlined
def _sort_by_midpoints(trial: Schedule, pinned: int) -> None:
    """Sort all but the pinned operations, by insertion, as few are out of place."""
    order, midpoints = trial.order, trial.pushed
    for position in range(pinned, len(order)):
        number, free = order[Index(position)], position
        midpoint = trial.timed[number].end - trial.timed[number].lead / 2
        while free > pinned and midpoints[Index(free - 1)] > midpoint:
            order[Index(free)], midpoints[Index(free)] = order[Index(free - 1)], midpoints[Index(free - 1)]
            free -= 1
        order[Index(free)], midpoints[Index(free)] = number, midpoint
