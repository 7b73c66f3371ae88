"""The sequence policy, compiled: one pass over the operations in an order that respects routes and machine lists."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.compiled.books import row_of, span_of
from dsga_sim.simulation.compiled.machine import MACHINE_STATE, perform, reset_machines, wait_after, write_usage
from dsga_sim.simulation.draws import material_comes
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import JOBS, NEVER, NONE, OPERATIONS, Arrays
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, RECORD, Draws, Runs
from dsga_sim.simulation.sampling import Key, Record


class _Scratch(NamedTuple):
    """The working arrays of the topological sort."""

    sorted_sequence: np.ndarray
    option_of: np.ndarray
    successor: np.ndarray  # on the machine
    waits_for: np.ndarray
    last: np.ndarray


def _scratch(arrays: Arrays) -> _Scratch:
    count = len(arrays.operations)
    return _Scratch(*(np.empty(size, np.int32) for size in (count, count, count, count, len(arrays.machines))))


def topological_sequence(arrays: Arrays, sequence: np.ndarray) -> np.ndarray | None:
    """Return the same plan with every operation after all that it waits for, or None if it deadlocks."""
    scratch = _scratch(arrays)
    return scratch.sorted_sequence if _sort(arrays, sequence, scratch) else None


def run_sequence(arrays: Arrays, sequences: np.ndarray, draws: Draws, runs: Runs) -> None:
    """Run each sequence on each replication, and fill `runs`. The problem must have no crews."""
    if arrays.chains and not (len(runs.usage) or len(arrays.books)) and arrays.machines["plain"].all():
        _run_plain(arrays, sequences, draws, runs, _scratch(arrays), np.empty(len(arrays.machines), np.int64))
        return
    _run(
        arrays,
        sequences,
        draws,
        runs,
        _scratch(arrays),
        np.empty(len(arrays.machines), MACHINE_STATE),
        np.empty(1, RECORD),
    )


@inlined
def _drop_predecessor(scratch: _Scratch, operation: int, found: int) -> int:
    """Count one predecessor of an operation as sorted, and return how many operations are then sorted."""
    scratch.waits_for[operation] -= 1
    if scratch.waits_for[operation]:
        return found
    scratch.sorted_sequence[found] = scratch.option_of[operation]
    return found + 1


@kernel
def _sort(arrays: Arrays, sequence: np.ndarray, scratch: _Scratch) -> bool:
    """Sort into `scratch.sorted_sequence` by Kahn's algorithm, and say whether the sequence is free of cycles."""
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
            found = _drop_predecessor(scratch, spec.operation + 1, found)
        else:
            for link in range(job.first_user, job.stop_user):
                found = _drop_predecessor(scratch, arrays.users[link], found)
        if successor[spec.operation] != NONE:
            found = _drop_predecessor(scratch, whole(successor[spec.operation]), found)
    return found == len(sequence)


@inlined
def _arrival(arrays: Arrays, key: Key, operation: Record, job_ready: np.ndarray) -> int:
    """Return when a job arrives for an operation: after its last step, the step's release, material and parts."""
    arrival = max(job_ready[operation.job], operation.release, material_comes(arrays.distributions, key, operation))
    for link in range(operation.first_part, operation.stop_part):
        arrival = max(arrival, job_ready[arrays.parts[link]])
    return arrival


@kernel
def _run_plain(
    arrays: Arrays, sequences: np.ndarray, draws: Draws, runs: Runs, scratch: _Scratch, machine_free: np.ndarray
) -> None:
    """Fill in the completions on a plain shop, where an operation is a maximum and a sum.

    It is a kernel of its own so that a plain benchmark need not compile stops and setups.
    """
    for number in range(len(sequences)):
        if not _sort(arrays, sequences[number], scratch):
            runs.outcome[number] = DEADLOCK
            continue
        for row in range(len(draws.keys)):
            job_ready = runs.completion[number, row]
            for machine in range(len(machine_free)):
                machine_free[machine] = arrays.now
            for job in range(len(job_ready)):
                job_ready[job] = draws.releases[row, job]
            for option in scratch.sorted_sequence:
                spec = arrays.options[np.uint32(option)]
                own_job, own_machine = np.uint64(spec.job), np.uint64(spec.machine)
                end = max(machine_free[own_machine], job_ready[own_job]) + draws.times[row, np.uint32(option)]
                job_ready[own_job] = machine_free[own_machine] = end


@kernel
def _run(
    arrays: Arrays,
    sequences: np.ndarray,
    draws: Draws,
    runs: Runs,
    scratch: _Scratch,
    states: np.ndarray,
    spare_record: np.ndarray,
) -> None:
    """Run each sequence with all the rules of the shop, and keep the details if `runs` has room for them."""
    detailed = len(runs.usage) > 0
    for number in range(len(sequences)):
        for replication, key in enumerate(draws.keys):
            row = row_of(arrays, replication)
            first, stop = span_of(arrays, replication, OPERATIONS, arrays.operations)
            if row == 0 and not _sort(arrays, sequences[number, first:stop], scratch):
                runs.outcome[number] = DEADLOCK
            if runs.outcome[number] != FINISHED:
                break
            first_job, stop_job = span_of(arrays, replication, JOBS, arrays.jobs)
            job_ready = runs.completion[number, row]
            reset_machines(arrays, states, key)
            for job in range(first_job, stop_job):
                job_ready[job] = draws.releases[row, job]
            for option in scratch.sorted_sequence[: stop - first]:
                spec = arrays.options[np.uint32(option)]
                state = states[np.uint64(spec.machine)]
                arrival = job_ready[np.uint64(spec.job)]
                early = arrays.early_setup and not arrays.jobs[np.uint64(spec.job)].unforeseen
                if not arrays.chains:
                    arrival = _arrival(arrays, key, arrays.operations[spec.operation], job_ready)
                    early = early and not arrays.machines[spec.machine].unlimited
                ready = state.free if early else max(state.free, arrival)
                record = runs.records[row, spec.operation] if detailed else spare_record[0]
                record.option = option
                end = perform(arrays, state, spec, ready, arrival, draws.times[row, np.uint32(option)], record)
                if end >= NEVER:
                    runs.outcome[number] = spec.machine
                    break
                if not arrays.chains:
                    record.done = end = end + wait_after(arrays, key, arrays.operations[spec.operation])
                job_ready[np.uint64(spec.job)] = end
            if detailed and runs.outcome[number] == FINISHED:
                write_usage(arrays, states, job_ready[first_job:stop_job], runs.usage[replication])
