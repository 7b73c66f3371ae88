"""The promises that a plan remembers, and the chance that each still holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.model.plan import Plan, Promise
from dsga_sim.model.scenario import Scenario
from dsga_sim.search.merit import promised_ticks
from dsga_sim.study.replications import Replications


class PromiseOutlook(NamedTuple):
    """An order's promise as it was first given, and the chance that it still holds."""

    job: str
    promised: float
    chance: float


def remembering(plan: SavedPlan, earlier: Plan | None, scenario: Scenario, times: Sequence[float] | None) -> SavedPlan:
    """Return the plan with what an earlier one remembered, and with these times as promises for the other orders.

    A promise lapses when its order's due date changes. A job's own `promised` date takes the place of any other.
    """
    earlier, promises, confirmed = earlier or Plan({}), {}, scenario.promised
    for number, (job, due) in enumerate(zip(scenario.shop.jobs, scenario.dues, strict=True)):
        if job.name in confirmed:
            promises[job.name] = Promise(confirmed[job.name], due)
        elif (given := earlier.promises.get(job.name)) and given[1] == due:
            promises[job.name] = Promise(*given)
        elif times is not None:
            promises[job.name] = Promise(times[number], due)
    return replace(plan, promises=promises, expedited=tuple(earlier.expedited), policy_was_auto=earlier.policy_was_auto)


def promise_outlooks(sampled: Replications, promises: Mapping[str, Promise]) -> list[PromiseOutlook]:
    """Return the outlook of each job's promise."""
    problem = sampled.problem
    chances = (
        np.rint(sampled["completion"] * problem.scale)
        <= promised_ticks(problem, {job: each.time for job, each in promises.items()})
    ).mean(axis=0)
    jobs = (job.name for job in problem.scenario.shop.jobs)
    return [PromiseOutlook(job, promises[job].time, chance) for job, chance in zip(jobs, chances.tolist(), strict=True)]
