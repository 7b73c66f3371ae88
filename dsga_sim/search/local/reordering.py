"""Annealing for shops with crews, where nothing is random. Members are sent round live, which no graph foresees, so
every move is played in the engine.

The order is kept sorted by start, and serves both as the machines' lists and as the priorities for members. A move
takes an operation past some that began near it in time.
"""

import math
from typing import NamedTuple

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.local.annealing import COUNT, LARGEST, goals_of
from dsga_sim.search.local.tabu_state import X
from dsga_sim.simulation.arrays import Arrays
from dsga_sim.simulation.compiled.crews import Staff, new_staff
from dsga_sim.simulation.compiled.desk import Desk, Orders, new_desk
from dsga_sim.simulation.compiled.dispatch import orders_like, run_orders
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.jit import inlined, kernel
from dsga_sim.simulation.runs import FINISHED, Draws, Runs, blank_runs
from dsga_sim.simulation.sampling import Row, chance
from dsga_sim.simulation.strategy import Strategy

_SLICE = 200_000  # operations played in one call, between looks at the clock
_STATE = np.dtype(
    [(name, "f8") for name in ("temperature", "energy", "best", "tilt", "typical", "reach", "by_wait")]
    + [("form", "i8"), ("pinned", "i8"), ("key", "u8")]
)


class Reordering(NamedTuple):
    order: np.ndarray
    best_order: np.ndarray
    begins: np.ndarray  # [operation], under `order`
    carried: np.ndarray
    marked: np.ndarray  # [job]
    target: np.ndarray
    weight: np.ndarray
    state: np.ndarray


class Engine(NamedTuple):
    orders: Orders
    draws: Draws
    runs: Runs
    desk: Desk
    staff: Staff


def reorder(
    floor: Floor, start: Strategy, steps: int, bound: float, budget: Budget, random: np.random.Generator
) -> np.ndarray:
    """Cool over `steps` moves, or by the deadline, and give the best order met."""
    assert floor.crews
    arrays, order, pace = floor.arrays, start.order.astype(np.int32), budget.pace()
    orders = orders_like(
        arrays, floor.crews, start._replace(order=order[None].copy()), np.empty((1, len(arrays.options)))
    )
    runs = blank_runs(floor.sizes, 1, 1, detailed=True)
    runs = runs._replace(usage=runs.usage[:0])
    engine = Engine(
        orders._replace(lists=order[None].copy()),
        mean_draws(floor),
        runs,
        new_desk(arrays),
        new_staff(arrays, floor.crews),
    )
    form, target, weight = goals_of(floor)
    state = np.zeros(1, _STATE)
    state["form"], state["pinned"], state["key"] = form, len(floor.pinned), random.integers(2**63)
    state["energy"] = state["best"] = math.inf
    state["typical"] = max(1.0, arrays.options["time"][floor.quickest].mean())
    state["tilt"], state["reach"] = X("TILT", 0.02), X("RREACH", 0.5) * len(arrays.machines)
    scratch = np.zeros(len(order), np.int64), np.empty(len(order), np.int32), np.zeros(len(target), bool)
    search = Reordering(order, order.copy(), *scratch, target.astype(float), weight, state)
    unit = {LARGEST: state["typical"][0], COUNT: 1}.get(form, 5 * state["typical"][0] * weight.mean())
    unit *= 1.6 ** random.uniform(-1, 1)
    hot, cold = X("RHOT", 0.15), X("RCOLD", 0.03)
    slice_steps, done = max(1, min(steps // 30, _SLICE // len(order))), 0
    while (cooled := max(done / steps, pace())) < 1 and not budget.over:
        state["temperature"] = unit * hot * (cold / hot) ** cooled
        _take_steps(arrays, engine, search, slice_steps)
        done += slice_steps
        if state["best"] <= bound * (1 if form == COUNT else floor.scale):
            break
    return search.best_order


@inlined
def _waits_for(arrays: Arrays, later: Row, earlier: Row) -> bool:
    """Whether one option's operation waits directly for the job of another, which stands before it."""
    operation = arrays.operations[later.operation]
    for link in range(operation.first_part, operation.stop_part):
        if arrays.parts[link] == earlier.job:
            return True
    return later.job == earlier.job


@inlined
def _carry(arrays: Arrays, search: Reordering, trial: np.ndarray, source: int, goal: int) -> None:
    """Carry the entry at `source` just past `goal`, with all between that is chained to it by routes and parts."""
    step, count, staying = 1 if goal > source else -1, 1, source
    search.carried[0] = trial[source]
    for place in range(source + step, goal + step, step):
        option, chained = arrays.options[trial[place]], False
        for index in range(count):
            other = arrays.options[search.carried[index]]
            chained |= _waits_for(arrays, option, other) if step > 0 else _waits_for(arrays, other, option)
        if chained:
            search.carried[count] = trial[place]
            count += 1
        else:
            trial[staying] = trial[place]
            staying += step
    for index in range(count):
        trial[staying + step * index] = search.carried[index]


@inlined
def _move(arrays: Arrays, search: Reordering, trial: np.ndarray) -> None:
    state = search.state[0]
    source = state.pinned + int(chance(state) * (len(trial) - state.pinned))
    option = arrays.options[trial[source]]
    operation = arrays.operations[option.operation]
    if operation.stop - operation.first > 1 and chance(state) < 0.4:
        other = operation.first + int(chance(state) * (operation.stop - operation.first - 1))
        trial[source] = other + (other >= trial[source])
        if chance(state) < 0.5:
            return
    step = 1 if chance(state) < 0.5 else -1
    goal = source + step * (1 + int(-state.reach * math.log(chance(state))))
    if chance(state) < state.by_wait + 0.5:  # as far as its neighbour on the machine
        goal = source + step
        while state.pinned <= goal < len(trial) and arrays.options[trial[goal]].machine != option.machine:
            goal += step
    goal = min(max(goal, state.pinned), len(trial) - 1)
    if goal != source:
        _carry(arrays, search, trial, source, goal)


@inlined
def _value_and_energy(search: Reordering, completion: np.ndarray) -> tuple[float, float]:
    """The measure, and what is lowered: that, tilted so that plateaus slope toward earlier ends."""
    state, value, tilt = search.state[0], 0.0, 0.0
    for job in range(len(completion)):
        overrun = max(completion[job] - search.target[job], 0.0)
        if state.form == LARGEST:
            value = max(value, overrun)
            tilt += state.tilt * overrun / len(completion)
        elif state.form == COUNT:
            value += overrun > 0
            tilt += overrun / (overrun + 2 * state.typical)
        else:
            value += search.weight[job] * overrun
    return value, value + tilt


@inlined
def _adopt(arrays: Arrays, search: Reordering, trial: np.ndarray, records: np.ndarray) -> None:
    for place in range(len(trial)):
        search.order[place] = trial[place]


@kernel
def _take_steps(arrays: Arrays, engine: Engine, search: Reordering, steps: int) -> None:
    state, trial, priority = search.state[0], engine.orders.lists[0], engine.orders.priority[0]
    for _ in range(steps):
        for place in range(len(trial)):
            trial[place] = search.order[place]
        if state.energy < math.inf:
            _move(arrays, search, trial)
        for option in range(len(priority)):
            priority[option] = math.inf
        for place in range(len(trial)):
            priority[trial[place]] = place
        engine.runs.outcome[0] = FINISHED
        run_orders(arrays, engine.orders, engine.draws, engine.runs, engine.desk, engine.staff)
        if engine.runs.outcome[0] != FINISHED:
            continue
        value, energy = _value_and_energy(search, engine.runs.completion[0, 0])
        if value < state.best:
            state.best = value
            for place in range(len(trial)):
                search.best_order[place] = trial[place]
        if energy <= state.energy - state.temperature * math.log(chance(state)):
            state.energy = energy
            _adopt(arrays, search, trial, engine.runs.records[0])
