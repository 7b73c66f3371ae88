"""What is known of the work beforehand, at mean times and in ticks. Rules, the search and the bound draw on it."""

from typing import NamedTuple

import numpy as np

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
    beyond, dues, weights = _inherited(problem, total)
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


def _inherited(problem: ProblemData, total: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each job's work beyond, due date and weight, which parts inherit from their parents.

    `total` is the work of all the operations numbered before each.
    """
    arrays = problem.arrays
    beyond = np.zeros(len(arrays.jobs), np.int64)
    dues = problem.dues.copy()
    weights = problem.weights.copy()
    for part in reversed(problem.parts_first) if len(arrays.users) else ():
        users = arrays.users[arrays.jobs["first_user"][part] : arrays.jobs["stop_user"][part]]
        if len(users):
            parents = arrays.operations["job"][users]
            remaining = total[arrays.jobs["stop"][parents]] - total[users]
            own_weight = weights[part] if np.isfinite(dues[part]) else 0
            beyond[part] = (remaining + beyond[parents]).max()
            dues[part] = min(dues[part], (dues[parents] - remaining).min())
            weights[part] = max(own_weight, weights[parents].max())
    return beyond, dues, weights


def open_time_until(problem: ProblemData, times: np.ndarray) -> np.ndarray:
    """Return each option's open ticks from now until its time, in the hours by which its machine counts slack.

    An infinite time counts as somewhat later than all others.
    """
    now, options = problem.arrays.now, problem.arrays.options
    finite = np.isfinite(times)
    horizon = max(now, times[finite].max(initial=now)) + 100.0 * (options["time"].sum() + 1)
    ticks = np.where(finite, times, min(horizon, 2**60)).astype(np.int64)
    rows = problem.slack_hours.take(options["machine"])
    found = np.empty(len(options))
    for row in set(problem.slack_hours.tolist()):
        own = rows == row
        found[own] = problem.hours[row].open_times(now, ticks[own])
    return found
