"""Checks that a plan is valid. This shares no code with the engines, so that it is an independent check on them."""

import math
from collections import Counter
from collections.abc import Container
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from numbers import Real

from dsga_sim.model.errors import InputError, listed, shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import Plan, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Operation
from dsga_sim.model.time_check import TimeCheck


def faults(scenario: Scenario, plan: Plan) -> list[str]:
    """Return a message for each fault in a plan and, if it has them, its times.

    A plan for another shop is an InputError.
    """
    found = coverage_faults(scenario, plan)
    if not found and plan.policy == "sequence" and (circle := deadlock(plan, scenario)):
        found.append(circle)
    if not found and plan.operations:
        found += TimeCheck(scenario, plan).faults()
    return found


def coverage_faults(scenario: Scenario, plan: Plan) -> list[str]:
    """Return a message for each operation that is not planned exactly once, on a machine that can do it.

    Faults in the priorities, the settings of pull, the tuned rule, expediting and planned starts are included.
    """
    operations = operations_by_step(scenario)
    placed = [(Step(*step), machine) for machine, steps in plan.sequences.items() for step in steps]
    ranked = [Step(*step) for step in (*plan.priorities, *(plan.pull.machines if plan.pull else ()))]
    machines = set(scenario.shop.machines)
    unknown = [f"machine {name}" for name, steps in plan.sequences.items() if steps and name not in machines]
    unknown += [str(step) for step in dict.fromkeys([*dict(placed), *ranked]) if step not in operations]
    remedy = (
        f"the plan is for another shop; solve this one, or give the plan that was made for it{scenario.misfit_hint}"
    )
    if unknown:
        raise InputError(f"{scenario.name} has no {listed(unknown, 3)}: {remedy}")
    found = [
        f"{step} is on {machine}, but can only run on {listed(option.machine for option in operations[step])}"
        for step, machine in placed
        if all(option.machine != machine for option in operations[step])
    ]
    if len(found) > max(2, len(placed) / 3):
        raise InputError(f"{len(found)} operations are on machines that cannot do them in {scenario.name}: {remedy}")
    counts = Counter(step for step, _ in placed)
    found += [f"{step} stands {count} times in the plan" for step, count in counts.items() if count > 1]
    if placed or not (plan.pull and plan.priorities):  # under pull, the priorities are the plan
        found += [f"{step} is missing from the plan" for step in operations if step not in counts]
    found += [f"{job} is expedited, but is no job here" for job in plan.expedited if Step(job, 1) not in operations]
    return (
        found
        + _pull_faults(scenario, plan, operations)
        + _tuned_rule_faults(plan)
        + planned_start_faults(plan, operations)
    )


def planned_start_faults(plan: Plan, steps: Container[Step]) -> list[str]:
    """Return a message for each planned start that is no time, or is for none of these steps."""
    found = []
    for step, time in plan.planned_starts.items():
        if step not in steps:
            found.append(f"{Step(*step)} has a planned start, but there is no such step")
        elif isinstance(time, bool) or not isinstance(time, Real) or not 0 <= float(time) <= MAX_TIME:
            found.append(f"the planned start of {Step(*step)} is {shown(time)}, and should be from 0 to {MAX_TIME:.0e}")
    return found


def _tuned_rule_faults(plan: Plan) -> list[str]:
    """Return a message for each fault in the numbers of a plan's tuned rule."""
    if plan.rule == "tuned" and not plan.tuned_rule:
        return ['the rule is "tuned", but the plan holds no numbers for it (tuned_rule)']
    unusable = [name for name, number in plan.tuned_rule.items() if not math.isfinite(number)]
    return [f"the tuned rule's {name} is not a finite number" for name in unusable]


def _pull_faults(scenario: Scenario, plan: Plan, operations: dict[Step, Operation]) -> list[str]:
    """Return a message for each fault in a plan's priorities and its settings of pull."""
    unusable = [step for step, priority in plan.priorities.items() if not math.isfinite(priority)]
    found = [f"the priority of {Step(*step)} is not a number" for step in unusable]
    if not plan.pull:
        return found
    if plan.policy != "dispatch":
        found.append('pull is a kind of dispatch, but the policy is "sequence"')
    if not 0 <= plan.pull.changeover_penalty < math.inf:
        found.append(f"the changeover penalty is {plan.pull.changeover_penalty}, and should be from 0")
    if plan.priorities:
        begun = plan.progress.begun if plan.progress else {}
        found += [f"{step} has no priority" for step in operations if step not in plan.priorities and step not in begun]
    for step, names in plan.pull.machines.items():
        possible = [option.machine for option in operations[Step(*step)]]
        if not names or any(set(scenario.centres.get(name, [name])).isdisjoint(possible) for name in names):
            found.append(f"{Step(*step)} is kept to {listed(names) or 'no machine'}, but can run on {listed(possible)}")
    return found


def deadlock(plan: Plan, scenario: Scenario | None = None) -> str | None:
    """Return a message that names a cycle of operations which wait on each other, or None if there is none."""
    waits_for: TopologicalSorter[Step] = TopologicalSorter()
    for machine, steps in plan.sequences.items():
        for job, step in steps:
            waits_for.add(Step(job, step), Step(job, step - 1))
        for earlier, later in pairwise(() if scenario and machine in scenario.unlimited else steps):
            waits_for.add(Step(*later), Step(*earlier))
    if scenario and scenario.parts:
        last_steps = {job.name: Step(job.name, len(job.route)) for job in scenario.shop.jobs}
        begun = plan.progress.begun if plan.progress else {}
        for assembly_step, parts in scenario.parts.items():
            waits_for.add(assembly_step, *(last_steps[part] for part in parts if assembly_step not in begun))
    try:
        waits_for.prepare()
    except CycleError as error:
        return f"deadlock: these wait on each other in a circle: {listed(error.args[1][:-1])}"
    return None


def operations_by_step(scenario: Scenario) -> dict[Step, Operation]:
    """Return the options of every operation, by job and step."""
    return {Step(job.name, step): each for job in scenario.shop.jobs for step, each in enumerate(job.route, 1)}
