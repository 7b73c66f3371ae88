"""Which planned start each operation's real start goes back to. Moving that one a little moves the other as much."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.critical import arrival_and_cause
from dsga_sim.simulation.jit.kernels import kernel
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws, Runs


class Origins(NamedTuple):
    """Two arrays by [replication, operation]. Waits for a shift, a repair or a member are passed over."""

    origin: np.ndarray  # the operation whose planned start begins the longest path to this one, or NONE
    ready: np.ndarray  # the tick at which its job and its machine were both ready


def origins_of(problem: ProblemData, holds: np.ndarray, runs: Runs, draws: Draws) -> Origins:
    """Return the origins in runs that finished, and whose records were kept."""
    found = Origins(*(np.empty(runs.records.shape, np.int64) for _ in Origins._fields))
    _trace_back(problem.arrays, holds, runs.records, draws.releases, *found)
    return found


@kernel
def _trace_back(
    arrays: Arrays, holds: np.ndarray, records: np.ndarray, releases: np.ndarray, origins: np.ndarray, ready: np.ndarray
) -> None:
    for row in range(len(records)):
        own, origin = records[row], origins[row]
        for number in range(len(own)):  # first, what each waited for last
            record, job = own[number], arrays.operations[number].job
            time, cause = arrival_and_cause(arrays, own, number)
            if number == arrays.jobs[job].first and releases[row, job] > time:
                time, cause = releases[row, job], NONE
            if record.previous != NONE:
                is_set_up_early = arrays.early_setup and NONE < record.setup_start < max(time, holds[number])
                freed = record.setup_end if is_set_up_early else own[record.previous].end
                if freed >= time:
                    time, cause = freed, record.previous
            ready[row, number] = time = max(time, arrays.now)
            origin[number] = number if holds[number] >= time else cause
        for number in range(len(own)):
            root = number
            while root != NONE and origin[root] != root:
                root = origin[root]
            link = number
            while link != NONE and link != root:
                following = origin[link]
                origin[link] = root
                link = following
