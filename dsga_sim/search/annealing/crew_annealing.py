"""Simulated annealing for shops with crews.

Members are sent round live, which no graph foresees, so every move is played out in full.
The engine does that or, on a plain shop, plain_crews.py.
The sequence serves both as the machines' lists and as the priorities for members.
A move takes an operation past some that are near it in the sequence.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsga_sim.model.objectives import COUNT, LARGEST
from dsga_sim.search.annealing.cooling import cool, typical_change, typical_time, varied
from dsga_sim.search.annealing.plain_crews import PlainShop, is_plain, plain_shop, play
from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing.climb import Moves
from dsga_sim.search.goal import distance_from_on_time, goal_of, with_job
from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.crews import CrewState, new_crew_state
from dsga_sim.simulation.compiled.dispatch import priority_batch, run_batch_kernel
from dsga_sim.simulation.compiled.engine_state import EngineState, new_engine_state
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.jit.llvm import address_of, call_at
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, Runs, blank_runs
from dsga_sim.simulation.sampling import Record, chance

_SLICE = 200_000  # operations played in one call, between looks at the clock
_TEMPERATURES = 0.035, 0.012  # the first and the last, in typical changes of the measure
_BATCH = 24  # neighbours for a climb
_STATE = np.dtype(
    [(name, "f8") for name in ("temperature", "energy", "value", "best", "typical", "reach")]
    + [("form", "i8"), ("pinned", "i8"), ("key", "u8")]
)


class Annealer(NamedTuple):
    """The present, trial and best sequence, the goal, and the state of one annealing."""

    sequence: np.ndarray
    trial: np.ndarray
    best_sequence: np.ndarray
    carried: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    state: np.ndarray


class EngineCall(NamedTuple):
    """The arguments with which the compiled engine runs the trial sequence."""

    batch: PriorityBatch
    draws: Draws
    runs: Runs
    state: EngineState
    staff: CrewState
    address: int


def anneal_with_crews(
    problem: ProblemData, start: ControlPolicy, steps: int, bound: float, budget: Budget, random: np.random.Generator
) -> np.ndarray:
    """Anneal for so many moves, or until the deadline, and return the best sequence met."""
    annealer = _new_annealer(problem, start.sequence, random)
    plain = plain_shop(problem) if is_plain(problem, start) else None
    engine = (
        None if plain else _engine_call(problem, start._replace(sequence=annealer.trial[None]), mean_draws(problem))
    )
    slice_steps = max(1, min(steps // 30, _SLICE // len(start.sequence)))

    def take_slice() -> int:
        return _take_steps(problem.arrays, annealer, plain, engine, slice_steps)

    temperatures = varied(_TEMPERATURES, typical_change(problem), random)
    cool(problem, annealer.state[0], take_slice, temperatures, steps, bound, budget)
    return annealer.best_sequence


def carrying_moves(problem: ProblemData, random: np.random.Generator) -> Moves[np.ndarray]:
    """Return the annealer's moves in batches, for a climb."""
    annealer = _new_annealer(problem, problem.quickest, random)

    def around(sequence: np.ndarray) -> Iterator[list[np.ndarray]]:
        while True:
            batch = np.empty((_BATCH, len(sequence)), np.int32)
            _fill_with_neighbours(problem.arrays, annealer, sequence, batch)
            yield list(batch)

    return around


def _new_annealer(problem: ProblemData, sequence: np.ndarray, random: np.random.Generator) -> Annealer:
    form, target, weight = goal_of(problem)
    state = np.zeros(1, _STATE)
    state["form"] = form
    state["pinned"] = len(problem.pinned)
    state["key"] = random.integers(2**63)
    state["energy"] = state["best"] = math.inf
    state["typical"] = typical_time(problem)
    state["reach"] = 0.3 * len(problem.machine_names)
    sequence, trial, best_sequence, carried = np.tile(sequence.astype(np.int32), (4, 1))
    return Annealer(sequence, trial, best_sequence, carried, target, weight, state)


def _engine_call(problem: ProblemData, trial: ControlPolicy, draws: Draws) -> EngineCall:
    assert problem.crews
    arrays = problem.arrays
    batch = priority_batch(arrays, problem.crews, trial, np.empty((1, len(arrays.options))))
    runs = blank_runs(problem.sizes, 1, 1, detailed=False)
    states = new_engine_state(arrays), new_crew_state(arrays, problem.crews)
    return EngineCall(batch, draws, runs, *states, address_of(run_batch_kernel, arrays, batch, draws, runs, *states))


@inlined
def _waits_for(arrays: Arrays, later: Record, earlier: Record) -> bool:
    """Say whether one option's operation waits directly for the job of another, which stands before it."""
    operation = arrays.operations[later.operation]
    for link in range(operation.first_part, operation.stop_part):
        if arrays.parts[link] == earlier.job:
            return True
    return later.job == earlier.job


@inlined
def _carry(arrays: Arrays, annealer: Annealer, source: int, goal: int) -> None:
    """Carry the entry at `source` just past `goal`, with all between that is chained to it by routes and parts."""
    trial = annealer.trial
    step = 1 if goal > source else -1
    count, staying = 1, source
    annealer.carried[0] = trial[source]
    for place in range(source + step, goal + step, step):
        option = arrays.options[trial[place]]
        chained = False
        for index in range(count):
            other = arrays.options[annealer.carried[index]]
            chained |= _waits_for(arrays, option, other) if step > 0 else _waits_for(arrays, other, option)
        if chained:
            annealer.carried[count] = trial[place]
            count += 1
        else:
            trial[staying] = trial[place]
            staying += step
    for index in range(count):
        trial[staying + step * index] = annealer.carried[index]


@inlined
def _move(arrays: Arrays, annealer: Annealer) -> None:
    """Change the trial sequence at random: give an operation another machine, another place, or both."""
    state = annealer.state[0]
    trial = annealer.trial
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
        _carry(arrays, annealer, source, goal)


@kernel
def _fill_with_neighbours(arrays: Arrays, annealer: Annealer, sequence: np.ndarray, neighbours: np.ndarray) -> None:
    for row in range(len(neighbours)):
        _copy(sequence, annealer.trial)
        _move(arrays, annealer)
        _copy(annealer.trial, neighbours[row])


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@inlined
def _value_and_energy(annealer: Annealer, completion: np.ndarray) -> tuple[float, float]:
    """Return the measure, and what is lowered: the measure, tilted so that plateaus slope toward earlier ends."""
    state = annealer.state[0]
    value = 0.0
    tilt = 0.0
    for job in range(len(completion)):
        overrun = max(completion[job] - annealer.target[job], 0.0)
        value = with_job(state.form, value, overrun, annealer.weight[job])
        if state.form == LARGEST:
            tilt += 0.02 * overrun / len(completion)
        elif state.form == COUNT:
            tilt += distance_from_on_time(overrun, state.typical)
    return value, value + tilt


@inlined
def _play_in_engine(arrays: Arrays, engine: EngineCall, sequence: np.ndarray) -> bool:
    """Run the trial sequence, and say whether it finished."""
    priority = engine.batch.priority[0]
    for option in range(len(priority)):
        priority[option] = math.inf
    for place in range(len(sequence)):
        priority[sequence[place]] = place
    engine.runs.outcome[0] = FINISHED
    call_at(engine.address, (arrays, engine.batch, engine.draws, engine.runs, engine.state, engine.staff))
    return engine.runs.outcome[0] == FINISHED


@kernel
def _take_steps(
    arrays: Arrays, annealer: Annealer, plain: PlainShop | None, engine: EngineCall | None, steps: int
) -> int:
    """Try so many moves, and return how many.

    Exactly one of `plain` and `engine` is given, and numba compiles only its branch.
    """
    state = annealer.state[0]
    trial = kept = annealer.trial
    value = energy = math.inf
    for _ in range(steps):
        _copy(annealer.sequence, trial)
        if state.energy < math.inf:
            _move(arrays, annealer)
        allowed = state.energy - state.temperature * math.log(chance(state))
        if plain is not None:
            longest = state.value + allowed - state.energy if state.energy < math.inf else math.inf
            if not play(arrays, plain, trial, longest):
                continue
            (value, energy), kept = _value_and_energy(annealer, plain.completion), plain.as_started
        if engine is not None:
            if not _play_in_engine(arrays, engine, trial):
                continue
            value, energy = _value_and_energy(annealer, engine.runs.completion[0, 0])
        if value < state.best:
            state.best = value
            _copy(trial, annealer.best_sequence)
        if energy <= allowed:
            state.energy, state.value = energy, value
            _copy(kept, annealer.sequence)
    return steps
