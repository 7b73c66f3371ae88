"""What is known of the work beforehand, at mean times and in ticks. Rules, the search and the bound draw on it."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.floor import Floor


class Facts(NamedTuple):
    """For each option. A step's time includes its own setup. Other steps count at their quickest, with their waits."""

    time: np.ndarray
    work_before: np.ndarray
    work_left: np.ndarray  # with the step itself
    steps_left: np.ndarray
    work_beyond: np.ndarray  # the longest chain of work that waits for the job
    release: np.ndarray  # counted from now
    due: np.ndarray  # for a part, no later than its parent's due date less the parent's remaining work
    weight: np.ndarray  # for a part, its parent's
    open_until_due: np.ndarray


def option_facts(floor: Floor) -> Facts:
    arrays = floor.arrays
    options, operations = arrays.options, arrays.operations
    jobs = arrays.jobs[options["job"]]
    operation = options["operation"]
    time = options["time"] + options["setup"]
    total = np.concatenate([[0], np.cumsum(time[floor.quickest] + operations["wait"])])
    beyond, dues, weights = _inherited(floor, total)
    return Facts(
        time=time,
        work_before=total[operation] - total[jobs["first"]],
        work_left=total[jobs["stop"]] - total[operation + 1] + operations["wait"][operation] + time,
        steps_left=jobs["stop"] - operation,
        work_beyond=beyond[options["job"]],
        release=jobs["release"] - arrays.now,
        due=dues[options["job"]],
        weight=weights[options["job"]],
        open_until_due=open_time_until(floor, dues[options["job"]]),
    )


def _inherited(floor: Floor, total: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each job: the work beyond it, its due date and its weight. `total` is the work before each operation."""
    arrays = floor.arrays
    beyond = np.zeros(len(arrays.jobs), np.int64)
    dues = floor.dues.copy()
    weights = floor.weights.copy()
    for part in reversed(parts_first(floor)) if len(arrays.users) else ():
        users = arrays.users[arrays.jobs["first_user"][part] : arrays.jobs["stop_user"][part]]
        if len(users):
            parents = arrays.operations["job"][users]
            remaining = total[arrays.jobs["stop"][parents]] - total[users]
            own_weight = weights[part] if np.isfinite(dues[part]) else 0
            beyond[part] = (remaining + beyond[parents]).max()
            dues[part] = min(dues[part], (dues[parents] - remaining).min())
            weights[part] = max(own_weight, weights[parents].max())
    return beyond, dues, weights


def parts_first(floor: Floor) -> list[int]:
    """The jobs' numbers, each after those that it waits for."""
    numbers = {job.name: number for number, job in enumerate(floor.scenario.shop.jobs)}
    return [numbers[job.name] for job in floor.scenario.parts_first]


def open_time_until(floor: Floor, times: np.ndarray) -> np.ndarray:
    """For each option, the open ticks from now until its time, in the hours by which its machine counts slack.

    An infinite time counts as somewhat later than all others.
    """
    now, options = floor.arrays.now, floor.arrays.options
    finite = np.isfinite(times)
    horizon = max(now, times[finite].max(initial=now)) + 100.0 * (options["time"].sum() + 1)
    ticks = np.where(finite, times, min(horizon, 2**60)).astype(np.int64)
    keepers = floor.arrays.machines["timekeeper"][options["machine"]]
    alike: dict[str, list[int]] = {}
    for keeper in np.unique(keepers).tolist():
        hours = floor.hours[keeper]
        alike.setdefault(repr((hours.period, hours.shifts, hours.outages)), []).append(keeper)
    found = np.empty(len(options))
    for group in alike.values():
        own = np.isin(keepers, group)
        found[own] = floor.hours[group[0]].open_times(now, ticks[own])
    return found
