"""Assemblies: steps that wait for other jobs (their parts) to be complete."""

from collections.abc import Iterator
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter

from dsga_sim.model.errors import InputError, listed, located, require_choice
from dsga_sim.model.plan import Step
from dsga_sim.model.shop import Job, Shop

Parts = dict[Step, tuple[str, ...]]


def parts_of(shop: Shop) -> Parts:
    """Return the steps that wait for other jobs, each with those jobs. An unknown name is an InputError."""
    names = dict.fromkeys(job.name for job in shop.jobs)
    parts: Parts = {}
    for job in shop.jobs:
        for step in range(1, max(1, len(job.details)) + 1):
            if awaited := job.parts_at(step):
                parts[Step(job.name, step)] = awaited
                with located(f"job {job.name}, after"):
                    for name in awaited:
                        require_choice("job", name, names)
    return parts


def parts_first(shop: Shop, parts: Parts) -> list[Job]:
    """Return the jobs in topological order, each after those that it waits for. A cycle is an InputError."""
    if not parts:
        return list(shop.jobs)
    jobs = {job.name: job for job in shop.jobs}
    waits_for: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(jobs, ()))
    for step, awaited in parts.items():
        waits_for.add(step.job, *awaited)
    try:
        return [jobs[name] for name in waits_for.static_order()]
    except CycleError as error:
        circle = error.args[1][:-1]
        fault = f"job {circle[0]} waits for itself"
        if len(circle) > 1:
            fault = f"the jobs {listed(circle)} wait for each other in a circle"
        raise InputError(f"{fault}, so none of that work can begin; remove a name from an `after`") from None


def longest_chains(jobs: list[Job]) -> dict[str, Fraction]:
    """Return each job's earliest completion if nothing queues: the longest path through its parts and its route.

    `jobs` must be in the order of `parts_first`. Releases are ignored.
    """
    chains: dict[str, Fraction] = {}
    for job in jobs:
        length = Fraction()
        for step, operation in enumerate(job.route, 1):
            details = job.details_of(step)
            length = max([length, *(chains[name] for name in job.parts_at(step))])
            length += min(exact(option.time) + exact(details.setup_on(option.machine).mean) for option in operation)
            length += exact(details.wait_time.mean)
        chains[job.name] = length
    return chains


def stated_times(job: Job) -> Iterator[float]:
    """Yield the job's run times, and the means of its own setups and waits."""
    for step, operation in enumerate(job.route, 1):
        details = job.details_of(step)
        yield details.wait_time.mean
        for option in operation:
            yield from (option.time, details.setup_on(option.machine).mean)


def exact(value: float) -> Fraction:
    """Return a number as the fraction that its decimal digits spell, so that sums have no rounding error."""
    return Fraction(str(value))
