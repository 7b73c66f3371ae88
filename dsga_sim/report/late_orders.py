"""The orders that are late or at risk, divided into those that can still be saved and those that cannot."""

import math

from dsga_sim.report.phrases import counted, duration, first_few, listing, percent
from dsga_sim.study.outlook import PROMISE_LEVEL, JobOutlook
from dsga_sim.study.simulating import Simulation


def urgency(job: JobOutlook) -> tuple[float, float]:
    """Return a key that sorts jobs by their chance of being on time, and then by their margin.

    Jobs with no due date come last.
    """
    if job.due is None or job.on_time is None:
        return math.inf, -job.promise
    return job.on_time, job.due - job.promise


def chance_text(chance: float | None) -> str:
    """Return a chance of being on time as a percentage, never rounded up to the level at which it could be promised."""
    is_just_short = chance is not None and PROMISE_LEVEL - 0.01 < chance < PROMISE_LEVEL
    return percent(PROMISE_LEVEL - 0.01 if is_just_short else chance)


def at_risk(result: Simulation) -> tuple[list[JobOutlook], list[JobOutlook]]:
    """Return the jobs whose due date cannot be promised: those that can still be saved, and the others.

    A job can be saved if it is on time in some replication, or would be if it never had to queue.
    Those are sorted by due date, as the first leaves least time to act, and then by how narrowly they miss it.
    Of the others, the latest is first.
    """
    savable: list[JobOutlook] = []
    lost: list[JobOutlook] = []
    for number, job in enumerate(result.jobs):
        if job.due is not None and job.on_time is not None and job.on_time < PROMISE_LEVEL:
            is_savable = job.on_time > 0 or result._earliest_completions[number] <= job.due
            (savable if is_savable else lost).append(job)
    return sorted(savable, key=lambda job: (job.due, job.promise)), sorted(lost, key=urgency)


def order_sentences(result: Simulation) -> list[str]:
    """Return a line on the orders that can still be saved, and one on those that cannot, where there are any."""
    if not result.scenario.has_due_dates:
        return []
    savable, lost = at_risk(result)
    if not savable and not lost:
        return [
            "Every order has at least a 90% chance of being on time." if result.random else "Every order is on time."
        ]
    sentences = [_savable_sentence(result, savable)] if savable else []
    if lost:
        total = counted(sum(job.due is not None for job in result.jobs), "order")
        sentences.append(listing(f"Too late to save, {len(lost):,} of {total}", [job.job for job in lost]))
    return sentences


def saving_sentences(result: Simulation) -> list[str]:
    """Return how an order that is never on time in this plan can be saved, and what is left for those that cannot."""
    savable, lost = at_risk(result)
    sentences = []
    if never := [job.job for job in savable if not job.on_time]:
        sentences.append(
            f"{first_few(never, 3)} would be on time with no queueing; "
            f"`explain --order {never[0]}` tries expediting and overtime, and says what they cost."
        )
    if lost:
        sentences.append(
            "No order of work saves what is too late; overtime, earlier material, splitting a large lot "
            "or a new date may."
        )
    return sentences


def _savable_sentence(result: Simulation, jobs: list[JobOutlook]) -> str:
    if result.random:
        chances = [f"{job.job} ({chance_text(job.on_time)}{' on time' * (job is jobs[0])})" for job in jobs]
        return listing("At risk, can be saved", chances)
    clock = result.scenario.clock
    return listing("Late, can be saved", [f"{job.job} ({duration(clock, -urgency(job)[1])} late)" for job in jobs])
