"""What is known of the work beforehand, at mean times and in ticks. Rules, the search and the bound draw on it."""

from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.jit.kernels import kernel
from dsga_sim.simulation.problem.arrays import OPTIONS, Arrays
from dsga_sim.simulation.problem.data import ProblemData


class OperationFeatures(NamedTuple):
    """Arrays with a value for each option.

    A step's time includes its own setup. Other steps count at their quickest, with their waits.
    """

    time: np.ndarray
    work_before: np.ndarray
    work_left: np.ndarray  # with the step itself
    steps_left: np.ndarray
    work_beyond: np.ndarray  # the longest chain of work that waits for the job
    release: np.ndarray  # counted from now
    due: np.ndarray  # for a part, no later than its parent's due date less the parent's remaining work
    weight: np.ndarray  # for a part, its parent's
    open_until_due: np.ndarray
    next_time: np.ndarray  # 0 after the last step


def operation_features(problem: ProblemData) -> OperationFeatures:
    """Return the features of each of the problem's options."""
    arrays = problem.arrays
    options, operations = arrays.options, arrays.operations
    job, operation = options["job"].astype(np.intp), options["operation"].astype(np.intp)
    jobs = {name: arrays.jobs[name].take(job) for name in ("first", "stop", "release")}
    time = options["time"] + options["setup"]
    total = np.concatenate([[0], np.cumsum(time[problem.quickest] + operations["wait"])])
    following = np.append(time[problem.quickest], 0)[operation + 1]
    beyond, dues, weights = np.zeros(len(arrays.jobs), np.int64), problem.dues.copy(), problem.weights.copy()
    if len(arrays.users):
        users_first = np.array(problem.parts_first[::-1])
        _inherit(arrays, users_first, total, beyond, dues, weights)
    return OperationFeatures(
        time=time,
        work_before=total[operation] - total[jobs["first"]],
        work_left=total[jobs["stop"]] - total[operation + 1] + operations["wait"][operation] + time,
        steps_left=jobs["stop"] - operation,
        work_beyond=beyond[job],
        release=jobs["release"] - arrays.now,
        due=dues[job],
        weight=weights[job],
        open_until_due=open_time_until(problem, dues[job]),
        next_time=np.where(operation + 1 < jobs["stop"], following, 0),
    )


@kernel
def _inherit(
    arrays: Arrays, jobs: np.ndarray, total: np.ndarray, beyond: np.ndarray, dues: np.ndarray, weights: np.ndarray
) -> None:
    """Give each part the work beyond it, the due date and the weight that it inherits from its parents.

    `jobs` has parents before their parts. `total` is the work of all the operations numbered before each.
    """
    for part in jobs:
        first, stop = arrays.jobs[part].first_user, arrays.jobs[part].stop_user
        if first < stop and dues[part] == np.inf:
            weights[part] = 0
        for user in arrays.users[first:stop]:
            parent = arrays.operations[user].job
            remaining = total[arrays.jobs[parent].stop] - total[user]
            beyond[part] = max(beyond[part], remaining + beyond[parent])
            dues[part] = min(dues[part], dues[parent] - remaining)
            weights[part] = max(weights[part], weights[parent])


def open_time_until(problem: ProblemData, times: np.ndarray) -> np.ndarray:
    """Return each option's open ticks from now until its time, in the hours by which its machine counts slack.

    An infinite time counts as somewhat later than all others.
    """
    now, options = problem.arrays.now, problem.arrays.options
    finite, times = np.isfinite(times), times.copy()
    for book in () if finite.all() else starmap(slice, pairwise(problem.books[:, OPTIONS])):
        horizon = times[book].max(initial=now, where=finite[book]) + 100.0 * (options["time"][book].sum() + 1)
        np.copyto(times[book], min(horizon, 2**60), where=~finite[book])
    ticks = times.astype(np.int64)
    rows = problem.slack_hours.take(options["machine"])
    found = np.empty(len(options))
    for row in set(problem.slack_hours.tolist()):
        own = rows == row
        found[own] = problem.hours[row].open_times(now, ticks[own])
    return found
