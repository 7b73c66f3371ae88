"""The operations whose delay would worsen the objective."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import AFTER_WORK, HOLD_MACHINE, HOOKS, TRAVEL, ModelRuns, Runs

# What an operation waited for last, if it is on a critical path: its job, or its machine.
OFF_PATH, FOR_JOB, FOR_MACHINE = range(3)


class CriticalPaths(NamedTuple):
    """The critical paths of some jobs, as links that lead back from each job's last operation."""

    waited: np.ndarray  # [replication, operation]: OFF_PATH, FOR_JOB or FOR_MACHINE
    earlier: np.ndarray  # [replication, operation]: the operation before it on the path, or NONE
    # [replication, operation], in ticks on a path: waiting for its release, and from its end until its job may go on.
    for_release: np.ndarray
    after: np.ndarray

    @property
    def critical(self) -> np.ndarray:
        """Whether each [replication, operation] is on a path."""
        return self.waited != OFF_PATH

    def in_hooks(self, hook_ticks: np.ndarray) -> np.ndarray:
        """Return those of the ticks [replication, operation, hook] that lie on a path.

        Travel does only if the operation waited for its job, and blocking only if the next one waited for the machine.
        """
        on_path = np.repeat(self.critical[..., None], len(HOOKS), axis=2)
        on_path[..., TRAVEL] = self.waited == FOR_JOB
        on_path[..., HOLD_MACHINE] = False
        rows, operations = np.nonzero(self.waited == FOR_MACHINE)
        on_path[rows, self.earlier[rows, operations], HOLD_MACHINE] = True
        return hook_ticks * on_path


def critical_operations(problem: ProblemData, runs: Runs) -> np.ndarray:
    """Return, by [replication, operation], whether it is on the critical path of a job that counts."""
    return critical_paths(problem, runs, problem.measure.jobs_that_count(runs.completion[0], problem.dues)).critical


def critical_paths(problem: ProblemData, runs: Runs, counts: np.ndarray) -> CriticalPaths:
    """Return the critical paths of the jobs that `counts` marks, by [replication, job]. They pass through any hooks."""
    shape = runs.records.shape
    travel, held = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    for row, record in enumerate(runs.of_model if isinstance(runs, ModelRuns) else ()):
        travel[row] = record.hook_ticks[:, TRAVEL]
        held[row] = record.hook_ticks[:, AFTER_WORK] + record.hook_ticks[:, HOLD_MACHINE]
    links = np.full(shape, OFF_PATH, np.int8), np.full(shape, NONE, np.int32)
    paths = CriticalPaths(*links, np.zeros(shape, np.int64), np.zeros(shape, np.int64))
    _walk_back(problem.arrays, runs.records, travel, held, counts, *paths)
    return paths


@inlined
def arrival_and_cause(arrays: Arrays, records: np.ndarray, number: int) -> tuple[int, int]:
    """Return when an operation's job arrived, and the operation that it waited for last (NONE: a release)."""
    operation = arrays.operations[number]
    job = arrays.jobs[operation.job]
    arrival, cause = (job.release, NONE) if number == job.first else (records[number - 1].done, number - 1)
    if max(operation.release, records[number].material) > arrival:
        arrival, cause = max(operation.release, records[number].material), NONE
    for link in range(operation.first_part, operation.stop_part):
        part = arrays.jobs[arrays.parts[link]]
        if part.first < part.stop and records[part.stop - 1].done > arrival:
            arrival = records[part.stop - 1].done
            cause = part.stop - 1
    return arrival, cause


@kernel
def _walk_back(
    arrays: Arrays,
    records: np.ndarray,
    travel: np.ndarray,
    held: np.ndarray,
    counts: np.ndarray,
    waited: np.ndarray,
    earlier: np.ndarray,
    for_release: np.ndarray,
    after: np.ndarray,
) -> None:
    """Walk back from each job's end, always to whichever of job and machine held the operation up.

    In a user's model, a job arrives after its `travel`, and a machine is `held` for some ticks after its work.
    """
    for row in range(len(records)):
        for number in range(len(arrays.jobs)):
            job = arrays.jobs[number]
            operation = job.stop - 1 if counts[row, number] and job.first < job.stop else NONE
            for_its_job = True  # whether the path follows the operation's job from here, and not its machine
            while operation != NONE:
                record = records[row][operation]
                if for_its_job:
                    after[row, operation] = record.done - record.end
                if waited[row, operation] != OFF_PATH:
                    break
                previous = record.previous
                arrival, cause = arrival_and_cause(arrays, records[row], operation)
                released = arrival
                arrival += travel[row, operation]
                freed = NONE if previous == NONE else records[row][previous].end + held[row, previous]
                if arrays.early_setup and previous != NONE and record.setup_start < arrival:
                    freed = max(freed, record.setup_end)
                for_its_job = freed < arrival
                if for_its_job and cause == NONE:
                    is_first = operation == arrays.jobs[arrays.operations[operation].job].first
                    ready = arrays.now if is_first else records[row][operation - 1].done
                    for_release[row, operation] = max(0, released - max(ready, arrays.now))
                waited[row, operation] = FOR_JOB if for_its_job else FOR_MACHINE
                earlier[row, operation] = cause if for_its_job else previous
                operation = cause if for_its_job else previous
