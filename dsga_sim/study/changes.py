"""What a replan changes: for each order, and for each operation."""

import copy
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from dsga_sim.model.plan import Progress, Scheduled
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Shop
from dsga_sim.study.outlook import JobOutlook
from dsga_sim.study.replan.undoing import longest_rising


class Change(NamedTuple):
    """An order before and after. "Before" is the old plan carried on without the new orders, on the same draws."""

    job: str
    new: bool
    end_before: float | None  # in the nominal run
    end_after: float
    promise_before: float | None
    promise_after: float
    on_time_before: float | None  # the chance
    on_time_after: float | None


class Move(NamedTuple):
    """An operation that changed machine or its place in the order. `start_before` is its start if one carries on."""

    job: str
    step: int
    machine_before: str
    machine: str
    start_before: float
    start: float


def changes(before: Sequence[JobOutlook], after: Sequence[JobOutlook], new_jobs: Collection[str]) -> list[Change]:
    earlier = {each.job: each for each in before}
    rows = []
    for now in after:
        then = earlier.get(now.job)
        row = Change(now.job, now.job in new_jobs, None, now.completion, None, now.promise, None, now.on_time)
        if then:
            row = row._replace(end_before=then.completion, promise_before=then.promise, on_time_before=then.on_time)
        rows.append(row)
    return rows


def moves(before: Sequence[Scheduled], after: Sequence[Scheduled]) -> list[Move]:
    """The fewest operations whose moving explains the new orders: those outside a longest common subsequence."""
    place_before = {operation.key: place for place, operation in enumerate(before)}
    on_same_machine = defaultdict(list)
    for operation in after:
        if before[place_before[operation.key]].machine == operation.machine:
            on_same_machine[operation.machine].append(place_before[operation.key])
    stayed = {places[index] for places in on_same_machine.values() for index in longest_rising(places)}
    moved = ((before[place_before[each.key]], each) for each in after if place_before[each.key] not in stayed)
    return [Move(new.job, new.step, old.machine, new.machine, old.start, new.start) for old, new in moved]


def without(jobs: Collection[str], scenario: Scenario, progress: Progress) -> tuple[Scenario, Progress]:
    """As if these jobs had never come. The scenario is copied, since its rules may name them."""
    rest = copy.copy(scenario)
    numbers = [number for number, job in enumerate(scenario.shop.jobs) if job.name not in jobs]
    rest.shop = Shop(tuple(scenario.shop.jobs[number] for number in numbers), scenario.shop.machines)
    rest.releases = [scenario.releases[number] for number in numbers]
    rest.dues = [scenario.dues[number] for number in numbers]
    rest.parts_first = [job for job in scenario.parts_first if job.name not in jobs]
    awaited = {step: tuple(part for part in parts if part not in jobs) for step, parts in scenario.parts.items()}
    rest.parts = {step: parts for step, parts in awaited.items() if parts and step.job not in jobs}
    begun = {step: reported for step, reported in progress.begun.items() if step.job not in jobs}
    frozen = {step: machine for step, machine in progress.frozen.items() if step.job not in jobs}
    return rest, replace(progress, begun=begun, frozen=frozen)
