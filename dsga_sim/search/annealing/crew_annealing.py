"""Simulated annealing for shops with crews.

Members are sent round live, which no graph foresees, so every move is played out in full.
The engine does that or, on a plain shop, plain_crews.py.
The sequence serves both as the machines' lists and as the priorities for members.
A move takes an operation past some that are near it in the sequence.

In a random shop it is a descent on a sample of replications, which is changed often.
A move is kept only once the whole sample has shown its gain, but most are dropped after two or three replications.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsga_sim.search.annealing.cooling import cool, typical_change, typical_time, varied
from dsga_sim.search.annealing.plain_crews import PlainShop, is_plain, plain_shop, play
from dsga_sim.search.budget import Budget
from dsga_sim.search.evaluator import Evaluator, deciding_range
from dsga_sim.search.goal import COUNT, LARGEST, distance_from_on_time, goal_of, with_job
from dsga_sim.simulation.compiled.batch import PriorityBatch
from dsga_sim.simulation.compiled.crews import CrewState, new_crew_state
from dsga_sim.simulation.compiled.dispatch import priority_batch, run_batch_kernel
from dsga_sim.simulation.compiled.engine_state import EngineState, new_engine_state
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, Runs, blank_runs
from dsga_sim.simulation.sampling import Record, chance

_SLICE = 200_000  # operations played in one call, between looks at the clock
_TEMPERATURES = 0.035, 0.012  # the first and the last, in typical changes of the measure
_SAMPLE, _RUNS_A_SAMPLE = 64, 4000
_UNCHANGED = 3  # replications, after which a move that has changed none is dropped
_HASTE = 0.002  # what a job's completion counts in a random shop, so that slack is gathered before it is needed
_STATE = np.dtype(
    [(name, "f8") for name in ("temperature", "energy", "value", "best", "typical", "reach", "haste", "low", "high")]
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
    energies: np.ndarray  # [(present, trial), replication]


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


def descend_with_crews(
    problem: ProblemData,
    start: ControlPolicy,
    runs: int,
    sample: Callable[[int], Draws],
    budget: Budget,
    random: np.random.Generator,
) -> np.ndarray:
    """Descend for about so many replications, or until the deadline, and return the last sequence."""
    annealer = _new_annealer(problem, start.sequence, random)
    state, trial = annealer.state[0], start._replace(sequence=annealer.trial[None])
    is_mean = problem.scenario.objective.risk == "mean"
    slice_runs = min(_RUNS_A_SAMPLE, _SLICE // len(start.sequence))
    done = 0
    while done < runs and not budget.over:
        engine = _engine_call(problem, trial, draws := sample(_SAMPLE * (1 if is_mean else 3)))  # few fall in a tail
        state["energy"] = math.inf
        if not is_mean:
            outcomes = Evaluator(problem, draws).outcomes(start._replace(sequence=annealer.sequence))
            unit = 1 if state["form"] == COUNT else problem.scale
            state["low"], state["high"] = deciding_range(problem, outcomes * unit)
        for _ in range(_RUNS_A_SAMPLE // slice_runs):
            if not budget.over:
                done += _take_steps(problem.arrays, annealer, None, engine, slice_runs)
    return annealer.sequence


def _new_annealer(problem: ProblemData, sequence: np.ndarray, random: np.random.Generator) -> Annealer:
    form, target, weight = goal_of(problem)
    state = np.zeros(1, _STATE)
    state["form"] = form
    state["pinned"] = len(problem.pinned)
    state["key"] = random.integers(2**63)
    state["energy"] = state["best"] = math.inf
    state["low"], state["high"] = -math.inf, math.inf
    state["haste"] = _HASTE * problem.random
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
    return EngineCall(batch, draws, runs, *states, np.zeros((2, len(draws.keys))))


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


@inlined
def _value_and_energy(annealer: Annealer, completion: np.ndarray) -> tuple[float, float]:
    """Return the measure, and what is lowered: the measure, tilted so that plateaus slope toward earlier ends."""
    state = annealer.state[0]
    value = 0.0
    tilt = 0.0
    for job in range(len(completion)):
        overrun = max(completion[job] - annealer.target[job], 0.0)
        value = with_job(state.form, value, overrun, annealer.weight[job])
        tilt += state.haste * annealer.weight[job] * completion[job] / (state.typical if state.form == COUNT else 1)
        if state.form == LARGEST:
            tilt += 0.02 * overrun / len(completion)
        elif state.form == COUNT:
            tilt += distance_from_on_time(overrun, state.typical)
    counted = value if state.low == -math.inf else min(max(value, state.low), state.high) + 0.02 * value
    return value, counted + tilt


@inlined
def _play_in_engine(arrays: Arrays, annealer: Annealer, engine: EngineCall, allowed: float) -> tuple[float, float, int]:
    """Run the trial sequence on the sample, for as long as its mean energy may turn out within what is `allowed`.

    Return the last run's measure, the mean energy or infinity, and the number of runs.
    """
    state, draws, energies = annealer.state[0], engine.draws, engine.energies
    priority = engine.batch.priority[0]
    for option in range(len(priority)):
        priority[option] = math.inf
    for place in range(len(annealer.trial)):
        priority[annealer.trial[place]] = place
    count = len(draws.keys)
    first = int(chance(state) * count) if count > 1 else 0
    value = total = rise = squares = 0.0
    for done in range(1, count + 1):
        row = (first + done) % count
        one = Draws(draws.keys[row : row + 1], draws.times[row : row + 1], draws.releases[row : row + 1])
        engine.runs.outcome[0] = FINISHED
        run_batch_kernel(arrays, engine.batch, one, engine.runs, engine.state, engine.staff)
        if engine.runs.outcome[0] != FINISHED:
            return math.inf, math.inf, done
        value, energies[1, row] = _value_and_energy(annealer, engine.runs.completion[0, 0])
        total += energies[1, row]
        if done < count and allowed < math.inf:
            change = energies[1, row] - energies[0, row]
            rise, squares = rise + change, squares + change**2
            least_doubt = 0.15 * (1 if state.form == COUNT else state.typical) * math.sqrt(done)
            doubt = (least_doubt + (done > 1) * math.sqrt(squares) / 2) * math.sqrt(1 - done / count)
            if rise > doubt or (done == _UNCHANGED and squares == 0):
                return math.inf, math.inf, done
    return value, total / count, count


@kernel
def _take_steps(
    arrays: Arrays, annealer: Annealer, plain: PlainShop | None, engine: EngineCall | None, runs: int
) -> int:
    """Try moves until about so many runs are made, and return how many.

    Exactly one of `plain` and `engine` is given, and numba compiles only its branch.
    """
    state = annealer.state[0]
    trial = annealer.trial
    value = energy = math.inf
    done = 0
    while done < runs:
        for place in range(len(trial)):
            trial[place] = annealer.sequence[place]
        if state.energy < math.inf:
            _move(arrays, annealer)
        allowed = state.energy - state.temperature * math.log(chance(state))
        if plain is not None:
            done += 1
            longest = state.value + allowed - state.energy if state.energy < math.inf else math.inf
            if not play(arrays, plain, trial, longest):
                continue
            value, energy = _value_and_energy(annealer, plain.completion)
        if engine is not None:
            value, energy, made = _play_in_engine(arrays, annealer, engine, allowed)
            done += made
        if value < state.best:
            state.best = value
            for place in range(len(trial)):
                annealer.best_sequence[place] = trial[place]
        if energy <= allowed and energy < math.inf:
            state.energy, state.value = energy, value
            kept = trial
            if plain is not None:
                kept = plain.as_started
            if engine is not None:
                for row in range(engine.energies.shape[1]):
                    engine.energies[0, row] = engine.energies[1, row]
            for place in range(len(trial)):
                annealer.sequence[place] = kept[place]
    return done
