"""Matching the names in a plan or in bookings to the shop's, where a file has changed how they are spelt."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from dsga_sim.formats.labels import Labels
from dsga_sim.model.plan import Plan, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import clean_name

_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:\.0)?")


def name_key(name: str) -> str:
    """Return what is left of a name in any file. A spreadsheet or a data frame may turn 007 into 7 or 7.0.

    Other decimals are kept, because 4711.1 and 4711.10 are often two positions of one order.
    """
    name = clean_name(name)
    return whole[1] if (whole := _WHOLE_NUMBER.fullmatch(name)) else name


def spelt_as(known: Iterable[str]) -> Callable[[str], str]:
    """Return a function that gives the known name for a name. One that fits none, or several, stays as it is."""
    keys = {name: name_key(name) for name in known}
    counts = Counter(keys.values())
    by_key = {key: name for name, key in keys.items() if counts[key] == 1}
    return lambda name: name if name in keys else by_key.get(name_key(name), name)


def with_names_of(scenario: Scenario, plan: Plan) -> Plan:
    """Return the plan with its jobs and machines spelt as the scenario spells them."""
    placed = (*plan.sequences.values(), plan.priorities)
    jobs = _respellings({job for steps in placed for job, _ in steps}, (job.name for job in scenario.shop.jobs))
    machines = _respellings(set(plan.sequences), scenario.shop.machines)
    if not (jobs or machines):
        return plan

    def job(name: str) -> str:
        return jobs.get(name, name)

    def machine(name: str) -> str:
        return machines.get(name, name)

    def step(given: Step) -> Step:
        return Step(job(given[0]), given[1])

    if progress := plan.progress:
        progress = replace(
            progress,
            begun={step(key): each._replace(machine=machine(each.machine)) for key, each in progress.begun.items()},
            frozen={step(key): machine(name) for key, name in progress.frozen.items()},
            partly={step(key): part for key, part in progress.partly.items()},
        )
    if pull := plan.pull:
        pull = replace(pull, machines={step(key): tuple(map(machine, names)) for key, names in pull.machines.items()})
    more: dict[str, Any] = {}
    if written := getattr(plan, "written", None):
        more["written"] = {step(key): times for key, times in written.items()}
    if isinstance(labels := getattr(plan, "labels", None), Labels):
        operations = {job(name): numbers for name, numbers in labels.operations.items()}
        articles = {job(name): article for name, article in labels.articles.items()}
        assemblies = {job(name): list(map(step, steps)) for name, steps in labels.assemblies.items()}
        times = {job(name): own for name, own in labels.times.items()}
        more["labels"] = replace(labels, operations=operations, articles=articles, assemblies=assemblies, times=times)
    return replace(
        plan,
        sequences={machine(name): list(map(step, steps)) for name, steps in plan.sequences.items()},
        operations=[each._replace(job=job(each.job), machine=machine(each.machine)) for each in plan.operations],
        priorities={step(key): priority for key, priority in plan.priorities.items()},
        promises={job(name): promise for name, promise in plan.promises.items()},
        expedited=tuple(map(job, plan.expedited)),
        planned_starts={step(key): time for key, time in plan.planned_starts.items()},
        progress=progress,
        pull=pull,
        **more,
    )


def _respellings(names: set[str], known: Iterable[str]) -> dict[str, str]:
    """Return the known name for each name that is spelt otherwise, unless two names would become one."""
    own = dict(zip(names, map(spelt_as(known), names), strict=True))
    counts = Counter(own.values())
    return {name: other for name, other in own.items() if name != other and counts[other] == 1}
