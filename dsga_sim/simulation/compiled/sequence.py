"""The sequence policy, compiled: one pass over the operations in an order that respects routes and machine lists."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.compiled.machine import STATE, perform, reset, wait_after, write_usage
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import NEVER, NONE, Arrays
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, RECORD, Draws, Runs
from dsga_sim.simulation.sampling import Record


class _Scratch(NamedTuple):
    sorted_sequence: np.ndarray
    option_of: np.ndarray
    successor: np.ndarray  # on the machine
    waits_for: np.ndarray
    last: np.ndarray


def _scratch(arrays: Arrays) -> _Scratch:
    count = len(arrays.operations)
    return _Scratch(*(np.empty(size, np.int32) for size in (count, count, count, count, len(arrays.machines))))


def topological_sequence(arrays: Arrays, sequence: np.ndarray) -> np.ndarray | None:
    """The same plan with every operation after all that it waits for, or None if it deadlocks."""
    scratch = _scratch(arrays)
    return scratch.sorted_sequence if _sort(arrays, sequence, scratch) else None


def run_sequence(arrays: Arrays, sequences: np.ndarray, draws: Draws, runs: Runs) -> None:
    _run(arrays, sequences, draws, runs, _scratch(arrays), np.empty(len(arrays.machines), STATE), np.empty(1, RECORD))


@inlined
def _let_go(scratch: _Scratch, operation: int, found: int) -> int:
    """One thing fewer holds an operation back. Gives how many are sorted."""
    scratch.waits_for[operation] -= 1
    if scratch.waits_for[operation]:
        return found
    scratch.sorted_sequence[found] = scratch.option_of[operation]
    return found + 1


@kernel
def _sort(arrays: Arrays, sequence: np.ndarray, scratch: _Scratch) -> bool:
    """Kahn's topological sort, into `scratch.sorted_order`."""
    result, option_of, successor, waits_for, last = scratch
    for machine in range(len(last)):
        last[machine] = NONE
    found = 0
    for option in sequence:
        spec = arrays.options[option]
        operation = spec.operation
        before = last[spec.machine]
        option_of[operation], successor[operation] = option, NONE
        waits_for[operation] = int(before != NONE) + int(operation != arrays.jobs[spec.job].first)
        if arrays.chains or not arrays.machines[spec.machine].unlimited:
            last[spec.machine] = operation
        if not arrays.chains:
            for link in range(arrays.operations[operation].first_part, arrays.operations[operation].stop_part):
                part = arrays.jobs[arrays.parts[link]]
                waits_for[operation] += part.first < part.stop
        if before != NONE:
            successor[before] = operation
        if waits_for[operation] == 0:
            result[found] = option
            found += 1
    done = 0
    while done < found:
        spec = arrays.options[result[done]]
        job = arrays.jobs[spec.job]
        done += 1
        if spec.operation + 1 < job.stop:
            found = _let_go(scratch, spec.operation + 1, found)
        else:
            for link in range(job.first_user, job.stop_user):
                found = _let_go(scratch, arrays.users[link], found)
        if successor[spec.operation] != NONE:
            found = _let_go(scratch, whole(successor[spec.operation]), found)
    return found == len(sequence)


@inlined
def _arrival(arrays: Arrays, operation: Record, clock: np.ndarray) -> int:
    arrival = max(clock[operation.job], operation.release)
    for link in range(operation.first_part, operation.stop_part):
        arrival = max(arrival, clock[arrays.parts[link]])
    return arrival


@kernel
def _run(
    arrays: Arrays,
    sequences: np.ndarray,
    draws: Draws,
    runs: Runs,
    scratch: _Scratch,
    states: np.ndarray,
    spare: np.ndarray,
) -> None:
    detailed = len(runs.usage) > 0
    only_adds = arrays.chains and not detailed  # on a plain shop, an operation is then a maximum and a sum
    for machine in range(len(states)):
        only_adds &= arrays.machines[machine].plain
    for number in range(len(sequences)):
        if not _sort(arrays, sequences[number], scratch):
            runs.outcome[number] = DEADLOCK
        for row in range(len(draws.keys)):
            if runs.outcome[number] != FINISHED:
                break
            key = draws.keys[row]
            clock = runs.completion[number, row]
            reset(arrays, states, key)
            for job in range(len(clock)):
                clock[job] = draws.releases[row, job]
            for option in scratch.sorted_sequence:
                spec = arrays.options[np.uint32(option)]
                state = states[np.uint64(spec.machine)]
                arrival = clock[np.uint64(spec.job)]
                if only_adds:
                    end = max(state.free, arrival) + draws.times[row, np.uint32(option)]
                    clock[np.uint64(spec.job)] = state.free = end
                    continue
                early = arrays.early_setup
                if not arrays.chains:
                    arrival = _arrival(arrays, arrays.operations[spec.operation], clock)
                    early = early and not arrays.machines[spec.machine].unlimited
                ready = state.free if early else max(state.free, arrival)
                record = runs.records[row, spec.operation] if detailed else spare[0]
                record.option = option
                end = perform(arrays, state, spec, ready, arrival, draws.times[row, np.uint32(option)], record)
                if end >= NEVER:
                    runs.outcome[number] = spec.machine
                    break
                if not arrays.chains:
                    record.done = end = end + wait_after(arrays, key, arrays.operations[spec.operation])
                clock[np.uint64(spec.job)] = end
            if detailed and runs.outcome[number] == FINISHED:
                write_usage(arrays, states, clock, runs.usage[row])
