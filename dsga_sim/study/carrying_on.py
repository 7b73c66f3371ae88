"""The old plan on the work that is left, and the part of it that a freeze holds."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from dsga_sim.formats.old_plan import OldPlan
from dsga_sim.model.plan import Scheduled, Step
from dsga_sim.search.starts import frozen
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.strategy import DISPATCH, Strategy
from dsga_sim.study.translating import deadlocks, strategy_of


def carrying_on(floor: Floor, old: OldPlan, policy: str | None = None) -> Strategy:
    """New work comes last, unless old work waits for it. Where the old order itself deadlocks, it gives way."""
    strategy = strategy_of(floor, old.plan, None, policy)
    if not deadlocks(floor, strategy):
        return strategy
    try:
        return strategy._replace(order=_with_awaited_work_in_time(floor, old, strategy.order))
    except CycleError:
        return strategy._replace(order=frozen(floor, Strategy(strategy.order, DISPATCH)))


def _with_awaited_work_in_time(floor: Floor, old: OldPlan, order: np.ndarray) -> np.ndarray:
    scenario = floor.scenario
    last_steps = {job.name: Step(job.name, len(job.route)) for job in scenario.shop.jobs}
    waits_for: TopologicalSorter[Step] = TopologicalSorter()
    option_of: dict[Step, int] = {}
    last_on: dict[str, Step] = {}
    for option in order.tolist():
        step = floor.steps[floor.arrays.options["operation"][option]]
        machine = floor.machine_names[floor.arrays.options["machine"][option]]
        option_of[step] = option
        parts = () if step in floor.progress.begun else scenario.parts.get(step, ())
        waits_for.add(step, Step(step.job, step.step - 1), *(last_steps[part] for part in parts))
        if step in old.known and machine not in scenario.unlimited:
            waits_for.add(step, *([last_on[machine]] if machine in last_on else []))
            last_on[machine] = step
    awaited = {*old.lengths, *(part for parts in scenario.parts.values() for part in parts)}
    steps = [step for step in waits_for.static_order() if step in option_of]
    steps.sort(key=lambda step: step.job not in awaited)
    return floor.pinned_first(np.array([option_of[step] for step in steps], np.int32))


def held(floor: Floor, old: OldPlan, before: Sequence[Scheduled], horizon: float) -> dict[Step, str]:
    """Operations that start before the horizon, as planned or as things stand, and all that those wait for."""
    soon = {each.key for each in (*old.plan.operations, *before) if each.start < horizon and each.key in old.known}
    found: dict[Step, str] = {}
    machines = set()
    parts = set[str]()
    for option in floor.arrays.options[np.flip(frozen(floor, carrying_on(floor, old)))]:
        step = floor.steps[option["operation"]]
        machine = floor.machine_names[option["machine"]]
        awaited = step.job in parts or Step(step.job, step.step + 1) in found
        needed = step in soon or awaited or (machine in machines and step in old.known)
        if needed and step not in floor.progress.begun:
            found[step] = machine
            parts.update(floor.scenario.parts.get(step, ()))
            if machine not in floor.scenario.unlimited:
                machines.add(machine)
    return dict(reversed(found.items()))
