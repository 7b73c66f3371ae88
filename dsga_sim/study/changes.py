"""List what a replan changes, for each order and for each operation."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from dsga_sim.model.plan import Progress, Scheduled
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.outlook import JobOutlook
from dsga_sim.study.replan.undoing import longest_increasing_subsequence


class Change(NamedTuple):
    """An order's outlook before and after a replan.

    "Before" is the old plan continued without the new orders, on the same draws.
    """

    job: str
    new: bool
    end_before: float | None  # in the nominal run
    end_after: float
    promise_before: float | None
    promise_after: float
    on_time_before: float | None  # the probability of meeting the due date
    on_time_after: float | None


class Move(NamedTuple):
    """An operation that has changed its machine or its place in the sequence.

    `start_before` is when it would start if the old plan were continued.
    """

    job: str
    step: int
    machine_before: str
    machine: str
    start_before: float
    start: float


def changes(before: Sequence[JobOutlook], after: Sequence[JobOutlook], new_jobs: Collection[str]) -> list[Change]:
    """Return each job's outlook after a replan, beside its outlook before if it had one."""
    earlier = {each.job: each for each in before}
    rows = []
    for outlook in after:
        old = earlier.get(outlook.job)
        row = Change(
            outlook.job, outlook.job in new_jobs, None, outlook.completion, None, outlook.promise, None, outlook.on_time
        )
        if old:
            row = row._replace(end_before=old.completion, promise_before=old.promise, on_time_before=old.on_time)
        rows.append(row)
    return rows


def moves(before: Sequence[Scheduled], after: Sequence[Scheduled]) -> list[Move]:
    """Return the fewest operations whose moving explains the new sequences.

    They are those outside a longest common subsequence of each machine's old and new sequence.
    """
    place_before = {operation.key: place for place, operation in enumerate(before)}
    on_same_machine = defaultdict(list)
    for operation in after:
        if before[place_before[operation.key]].machine == operation.machine:
            on_same_machine[operation.machine].append(place_before[operation.key])
    stayed = {places[index] for places in on_same_machine.values() for index in longest_increasing_subsequence(places)}
    moved = ((before[place_before[each.key]], each) for each in after if place_before[each.key] not in stayed)
    return [Move(new.job, new.step, old.machine, new.machine, old.start, new.start) for old, new in moved]


def without_jobs(jobs: Collection[str], scenario: Scenario, progress: Progress) -> tuple[Scenario, Progress]:
    """Return the scenario and the progress as if these jobs had never come."""
    begun = {step: reported for step, reported in progress.begun.items() if step.job not in jobs}
    frozen = {step: machine for step, machine in progress.frozen.items() if step.job not in jobs}
    others = {job.name for job in scenario.shop.jobs if job.name not in jobs}
    return scenario.with_jobs(others), replace(progress, begun=begun, frozen=frozen)
