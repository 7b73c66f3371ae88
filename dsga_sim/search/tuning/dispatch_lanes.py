"""Dispatch on a plain shop, for many runs side by side in vector instructions: several times the engine's speed.

A dispatcher always starts next the operation with the earliest possible start, and of those the first in priority.
Packing start, priority and job into one float makes that a plain minimum over the jobs.
Times and priorities are rounded to fit, so this only estimates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsga_sim.search.features import ANY_MEASURE, Feature, features_of
from dsga_sim.search.goal import larger
from dsga_sim.simulation.control import PLAIN_DISPATCH
from dsga_sim.simulation.jit.kernels import kernel
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws

_SUPPORTS = Feature.DISPATCH_POLICY | ANY_MEASURE | Feature.ALTERNATIVES | Feature.RANDOMNESS | Feature.RELEASE_DELAYS
_MOST_JOBS = 256  # each step looks at every job, so beyond this the engine's heaps are quicker
_LEVELS = 2**16  # of priority, from -3.5 to 4.5
_TIME = float(_MOST_JOBS * _LEVELS)  # the weight of one unit of time in a key
_HORIZON = 2**24  # units of time for all the work, end to end
_DONE = 2.0**70
_Index = np.uint32


class _Runs(NamedTuple):
    """The state of all runs: [job, lane] arrays about each job's next operation, and [machine, lane] for `free`."""

    key: np.ndarray
    rank: np.ndarray  # the key without its time
    machine: np.ndarray
    operation: np.ndarray
    completion: np.ndarray
    free: np.ndarray
    chosen: np.ndarray  # [(least key, its machine, that machine's next free time), lane]


def dispatcher_in_lanes(problem: ProblemData, sequence: np.ndarray) -> Callable[[np.ndarray, Draws], np.ndarray] | None:
    """Return a function that gives the completions for rows of priorities, or None if the shop is not plain."""
    arrays = problem.arrays
    jobs = arrays.jobs
    option_of = np.sort(sequence).astype(_Index)
    if features_of(problem, PLAIN_DISPATCH) not in _SUPPORTS or len(jobs) > _MOST_JOBS:
        return None
    machine_of = arrays.options["machine"][option_of].astype(_Index)
    routes = np.array([jobs["first"], jobs["stop"]], _Index)

    def completions(priorities: np.ndarray, draws: Draws) -> np.ndarray:
        longest = draws.releases.max() + draws.times.sum(axis=1, dtype=float).max()  # so that no key loses its job
        width = len(priorities)
        units = _HORIZON / max(1, longest)
        key, rank, machine, completion = np.empty((4, len(jobs), width))
        completion[:] = np.rint(draws.releases[np.arange(width) % len(draws.keys)].T * units) * _TIME
        operation = np.repeat(routes[0, :, None], width, axis=1)
        free = np.zeros((len(arrays.machines), width))
        runs = _Runs(key, rank, machine, operation, completion, free, chosen=np.empty((3, width)))
        _dispatch(option_of, machine_of, routes[1], priorities, draws.times, units, runs)
        return completion.T / (_TIME * units)

    return completions


@kernel
def _dispatch(
    option_of: np.ndarray,
    machine_of: np.ndarray,
    stops: np.ndarray,
    priorities: np.ndarray,
    times: np.ndarray,
    units: float,
    runs: _Runs,
) -> None:
    """Start one operation in every lane at each step, until all are done."""
    jobs, width = runs.key.shape
    least = runs.chosen[0]
    taken = runs.chosen[1]
    until = runs.chosen[2]
    for step in range(-jobs, len(option_of)):  # the first steps only bring each job to its first machine
        row = 0
        for lane in range(width):
            job = _Index(step + jobs if step < 0 else int(least[lane]) & (_MOST_JOBS - 1))
            operation, end = runs.operation[job, lane], runs.completion[job, lane]
            taken[lane], until[lane] = -1, 0
            if step >= 0:
                end = least[lane] - runs.rank[job, lane] + int(times[row, option_of[operation]] * units + 0.5) * _TIME
                runs.free[machine_of[operation], lane] = runs.completion[job, lane] = until[lane] = end
                taken[lane] = machine_of[operation]
                runs.operation[job, lane] = operation = _Index(operation + 1)
            runs.key[job, lane], runs.machine[job, lane] = _DONE, -2
            if operation < stops[job]:
                level = min(max(int((priorities[lane, option_of[operation]] + 3.5) * (_LEVELS / 8)), 0), _LEVELS - 1)
                runs.rank[job, lane] = level * _MOST_JOBS + job
                runs.machine[job, lane] = machine_of[operation]
                runs.key[job, lane] = larger(end, runs.free[machine_of[operation], lane]) + runs.rank[job, lane]
            least[lane] = _DONE
            row = row + 1 if row + 1 < len(times) else 0
        for other in range(jobs if step >= -1 else 0):
            for lane in range(width):
                held = (until[lane] + runs.rank[other, lane]) * (runs.machine[other, lane] == taken[lane])
                key = larger(held, runs.key[other, lane]) + 0.0  # the sum stops LLVM from using a slow masked store
                runs.key[other, lane], least[lane] = key, key if key < least[lane] else least[lane]
