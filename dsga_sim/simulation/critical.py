"""The operations whose delay would worsen the objective."""

import numpy as np

from dsga_sim.simulation.jit.interpreting import compiled_if_worth_it
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Runs


def critical_operations(problem: ProblemData, runs: Runs, jobs: int | None = None) -> np.ndarray:
    """Return, by [replication, operation], whether it is on the critical path of a job that counts.

    Those jobs are, by the measure, the last to finish, the latest, all the late ones, or all.
    When none is late, the last stands in.
    If a number of `jobs` is given, only so many at the front are looked at.
    """
    measure = problem.scenario.objective.measure
    completion = runs.completion[0][:, :jobs]
    counts = completion == completion.max(axis=1, keepdims=True)
    if measure == "flow_time":
        counts[:] = True
    elif measure != "makespan":
        lateness = completion - problem.dues[:jobs]
        late = lateness > 0
        if measure == "max_tardiness":
            late &= lateness == lateness.max(axis=1, keepdims=True)
        counts = np.where(late.any(axis=1, keepdims=True), late, counts)
    counts = np.pad(counts, ((0, 0), (0, problem.sizes.jobs - counts.shape[1]))) if jobs else counts
    critical = np.zeros(runs.records.shape, bool)
    compiled_if_worth_it(_mark_critical_paths, critical.size, problem.arrays, runs.records, counts, critical)
    return critical


@inlined
def _arrival_and_cause(arrays: Arrays, records: np.ndarray, number: int) -> tuple[int, int]:
    """Return when an operation's job arrived, and the operation that it waited for last (NONE: a release)."""
    operation = arrays.operations[number]
    job = arrays.jobs[operation.job]
    arrival, cause = (job.release, NONE) if number == job.first else (records[number - 1].done, number - 1)
    if operation.release > arrival:
        arrival, cause = operation.release, NONE
    for link in range(operation.first_part, operation.stop_part):
        part = arrays.jobs[arrays.parts[link]]
        if part.first < part.stop and records[part.stop - 1].done > arrival:
            arrival = records[part.stop - 1].done
            cause = part.stop - 1
    return arrival, cause


@kernel
def _mark_critical_paths(arrays: Arrays, records: np.ndarray, counts: np.ndarray, critical: np.ndarray) -> None:
    """Walk back from each job's end, always to whichever of job and machine held the operation up."""
    for row in range(len(records)):
        for number in range(len(arrays.jobs)):
            job = arrays.jobs[number]
            operation = job.stop - 1 if counts[row, number] and job.first < job.stop else NONE
            while operation != NONE and not critical[row, operation]:
                critical[row, operation] = True
                record = records[row][operation]
                arrival, cause = _arrival_and_cause(arrays, records[row], operation)
                freed = NONE if record.previous == NONE else records[row][record.previous].end
                if arrays.early_setup and record.previous != NONE and record.setup_start < arrival:
                    freed = max(freed, record.setup_end)
                operation = record.previous if freed >= arrival else cause
