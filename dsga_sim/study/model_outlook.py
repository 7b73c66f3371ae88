"""Summarise what a user's model did over the replications: its levels, and the time in its hooks."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.runs import HOOKS
from dsga_sim.study.outlook import MachineOutlook, places, time_on_paths
from dsga_sim.study.replications import Replications
from dsga_sim.study.statistics import exactly, mean_estimate


class LevelOutlook(NamedTuple):
    """A level that the model records: its time-weighted mean until all work is done, with a 95% interval."""

    level: str
    mean: float
    mean_ci_low: float
    mean_ci_high: float
    most: float  # the highest value that any replication recorded


class HookOutlook(NamedTuple):
    """The time in one hook at one machine or work centre, as the mean of a replication."""

    hook: str
    where: str  # for travel, where the job is going
    time: float
    critical_time: float  # the part of it that lies on critical paths
    share: float  # of all the time on critical paths


class OccupiedOutlook(NamedTuple):
    """The parts of a machine's `idle` share of the time in which a hook keeps it from other work."""

    machine: str
    held: float  # in before_work and after_work
    blocked: float  # in hold_machine


def level_outlooks(sampled: Replications) -> list[LevelOutlook]:
    """Return each level's outlook, in the order in which they were first recorded."""
    replications = sampled["levels"].tolist()
    outlooks = []
    for name in dict.fromkeys(name for levels in replications for name in levels):
        means = np.array([levels[name][0] if name in levels else 0 for levels in replications])
        mean = mean_estimate(means) if sampled.problem.random else exactly(means[0])
        most = max(levels[name][1] for levels in replications if name in levels)
        outlooks.append(LevelOutlook(name, *(mean.non_negative() if means.min() >= 0 else mean), most))
    return outlooks


def hook_outlooks(sampled: Replications) -> list[HookOutlook]:
    """Return the outlook of each hook wherever it takes time, with the most time on critical paths first."""
    problem = sampled.problem
    times, critical = (sampled[name].mean(axis=0) / problem.scale for name in ("hook_time", "hook_critical_time"))
    whole, machines_at = time_on_paths(sampled), places(problem)
    outlooks = [
        HookOutlook(name, where, time, on_paths := float(critical[hook, machines].sum()), on_paths / whole)
        for hook, name in enumerate(HOOKS)
        for where, machines in machines_at.items()
        if (time := float(times[hook, machines].sum()))
    ]
    return sorted(outlooks, key=lambda each: -each.critical_time)


def occupied_outlooks(sampled: Replications, machines: list[MachineOutlook]) -> list[OccupiedOutlook]:
    """Return for how long hooks occupy each machine. An unlimited centre is left out, as it is never full."""
    shares = sampled["occupied"].sum(axis=0, dtype=float) / max(1.0, sampled["span"].sum(dtype=float))
    return [
        OccupiedOutlook(each.machine, *own)
        for each, own in zip(machines, shares.tolist(), strict=True)
        if each.machine not in sampled.problem.scenario.unlimited
    ]
