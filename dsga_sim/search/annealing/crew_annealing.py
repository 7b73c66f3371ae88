"""Annealing for shops with crews, where nothing is random. Members are sent round live, which no graph foresees, so
every move is played out: in the engine or, on a plain shop, by plain_crews.py.

The order serves both as the machines' lists and as the priorities for members. A move takes an operation past some
that are near it in the order.
"""

import math
from typing import NamedTuple

import numpy as np

from dsga_sim.search.annealing.critical_paths import COUNT, LARGEST, goals_of, temperature_factor
from dsga_sim.search.annealing.plain_crews import PlainShop, applies, plain_shop, play
from dsga_sim.search.budget import Budget
from dsga_sim.simulation.compiled.crews import Staff, new_staff
from dsga_sim.simulation.compiled.dispatch import priority_batch, run_batch_kernel
from dsga_sim.simulation.compiled.engine_state import EngineState, PriorityBatch, new_engine_state
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, Runs, blank_runs
from dsga_sim.simulation.sampling import Record, chance

_SLICE = 200_000  # operations played in one call, between looks at the clock
_HOT, _COLD = 0.035, 0.012  # temperatures, in typical operation times
_STATE = np.dtype(
    [(name, "f8") for name in ("temperature", "energy", "value", "best", "typical", "reach")]
    + [("form", "i8"), ("pinned", "i8"), ("key", "u8")]
)


class Reordering(NamedTuple):
    sequence: np.ndarray
    trial: np.ndarray
    best_sequence: np.ndarray
    carried: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    state: np.ndarray


class Engine(NamedTuple):
    sequences: PriorityBatch
    draws: Draws
    runs: Runs
    engine: EngineState
    staff: Staff


def reorder(
    problem: ProblemData, start: ControlPolicy, steps: int, bound: float, budget: Budget, random: np.random.Generator
) -> np.ndarray:
    """Cool over `steps` moves, or by the deadline, and give the best order met."""
    search = _new_search(problem, start.sequence, random)
    pace = budget.pace()
    plain = plain_shop(problem) if applies(problem, start) else None
    engine = None if plain else _engine(problem, start._replace(sequence=search.trial[None]))
    state = search.state[0]
    unit = {LARGEST: state["typical"], COUNT: 1}.get(state["form"], 5 * state["typical"] * search.weight.mean())
    unit *= temperature_factor(random)
    slice_steps = max(1, min(steps // 30, _SLICE // len(start.sequence)))
    done = 0
    while (cooled := max(done / steps, pace())) < 1 and not budget.over:
        state["temperature"] = unit * _HOT * (_COLD / _HOT) ** cooled
        _take_steps(problem.arrays, search, plain, engine, slice_steps)
        done += slice_steps
        if state["best"] <= bound * (1 if state["form"] == COUNT else problem.scale):
            break
    return search.best_sequence


def _new_search(problem: ProblemData, sequence: np.ndarray, random: np.random.Generator) -> Reordering:
    form, target, weight = goals_of(problem)
    state = np.zeros(1, _STATE)
    state["form"] = form
    state["pinned"] = len(problem.pinned)
    state["key"] = random.integers(2**63)
    state["energy"] = state["best"] = math.inf
    state["typical"] = max(1.0, problem.arrays.options["time"][problem.quickest].mean())
    state["reach"] = 0.3 * len(problem.machine_names)
    sequence, trial, best_sequence, carried = np.tile(sequence.astype(np.int32), (4, 1))
    return Reordering(sequence, trial, best_sequence, carried, target.astype(float), weight, state)


def _engine(problem: ProblemData, trial: ControlPolicy) -> Engine:
    assert problem.crews
    arrays = problem.arrays
    sequences = priority_batch(arrays, problem.crews, trial, np.empty((1, len(arrays.options))))
    runs = blank_runs(problem.sizes, 1, 1, detailed=False)
    return Engine(sequences, mean_draws(problem), runs, new_engine_state(arrays), new_staff(arrays, problem.crews))


@inlined
def _waits_for(arrays: Arrays, later: Record, earlier: Record) -> bool:
    """Whether one option's operation waits directly for the job of another, which stands before it."""
    operation = arrays.operations[later.operation]
    for link in range(operation.first_part, operation.stop_part):
        if arrays.parts[link] == earlier.job:
            return True
    return later.job == earlier.job


@inlined
def _carry(arrays: Arrays, search: Reordering, source: int, goal: int) -> None:
    """Carry the entry at `source` just past `goal`, with all between that is chained to it by routes and parts."""
    trial = search.trial
    step = 1 if goal > source else -1
    count, staying = 1, source
    search.carried[0] = trial[source]
    for place in range(source + step, goal + step, step):
        option = arrays.options[trial[place]]
        chained = False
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
def _move(arrays: Arrays, search: Reordering) -> None:
    state = search.state[0]
    trial = search.trial
    source = state.pinned + int(chance(state) * (len(trial) - state.pinned))
    operation = arrays.operations[arrays.options[trial[source]].operation]
    if operation.stop - operation.first > 1 and chance(state) < 0.4:
        other = operation.first + int(chance(state) * (operation.stop - operation.first - 1))
        trial[source] = other + (other >= trial[source])
        if chance(state) < 0.5:
            return
    step = 1 if chance(state) < 0.5 else -1
    goal = source + step
    if chance(state) < 0.5:  # as far as its neighbour on the machine
        machine = arrays.options[trial[source]].machine
        while state.pinned <= goal < len(trial) and arrays.options[trial[goal]].machine != machine:
            goal += step
    else:
        goal += step * int(-state.reach * math.log(chance(state)))
    goal = min(max(goal, state.pinned), len(trial) - 1)
    if goal != source:
        _carry(arrays, search, source, goal)


@inlined
def _value_and_energy(search: Reordering, completion: np.ndarray) -> tuple[float, float]:
    """The measure, and what is lowered: that, tilted so that plateaus slope toward earlier ends."""
    state = search.state[0]
    value = 0.0
    tilt = 0.0
    for job in range(len(completion)):
        overrun = max(completion[job] - search.target[job], 0.0)
        if state.form == LARGEST:
            value = max(value, overrun)
            tilt += 0.02 * overrun / len(completion)
        elif state.form == COUNT:
            value += overrun > 0
            tilt += overrun / (overrun + 2 * state.typical)
        else:
            value += search.weight[job] * overrun
    return value, value + tilt


@inlined
def _play_in_engine(arrays: Arrays, engine: Engine, trial: np.ndarray) -> bool:
    priority = engine.sequences.priority[0]
    for option in range(len(priority)):
        priority[option] = math.inf
    for place in range(len(trial)):
        priority[trial[place]] = place
    engine.runs.outcome[0] = FINISHED
    run_batch_kernel(arrays, engine.sequences, engine.draws, engine.runs, engine.engine, engine.staff)
    return engine.runs.outcome[0] == FINISHED


@kernel
def _take_steps(arrays: Arrays, search: Reordering, plain: PlainShop | None, engine: Engine | None, steps: int) -> None:
    state = search.state[0]
    trial = search.trial
    value = energy = math.inf
    for _ in range(steps):
        for place in range(len(trial)):
            trial[place] = search.sequence[place]
        if state.energy < math.inf:
            _move(arrays, search)
        allowed = state.energy - state.temperature * math.log(chance(state))
        if plain is not None:
            longest = state.value + allowed - state.energy if state.energy < math.inf else math.inf
            if not play(arrays, plain, trial, longest):
                continue
            value, energy = _value_and_energy(search, plain.completion)
        if engine is not None:
            if not _play_in_engine(arrays, engine, trial):
                continue
            value, energy = _value_and_energy(search, engine.runs.completion[0, 0])
        if value < state.best:
            state.best = value
            for place in range(len(trial)):
                search.best_sequence[place] = trial[place]
        if energy <= allowed:
            state.energy, state.value = energy, value
            kept = trial
            if plain is not None:
                kept = plain.as_started
            for place in range(len(trial)):
                search.sequence[place] = kept[place]
