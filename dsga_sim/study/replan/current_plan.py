"""Continue the old plan on the work that is left, and find the part of it that a freeze holds."""

from collections.abc import Collection, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from dsga_sim.model.plan import Step
from dsga_sim.search.starts import realised_sequence
from dsga_sim.simulation.arrivals.ranking import with_rule_for_the_rest
from dsga_sim.simulation.control import DISPATCH, ControlPolicy, Score, without_holds
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.tuned_rule import tuned_control
from dsga_sim.study.plan_conversion import control_of, deadlocks
from dsga_sim.study.replan.old_plan import OldPlan


def continued_plan(problem: ProblemData, old: OldPlan, policy: str | None = None) -> ControlPolicy:
    """Return the control policy that continues the old plan.

    New work ranks by the plan's rule for new orders. Without one it comes last, unless old work waits for it.
    If the old sequences themselves deadlock, they are replaced by those that dispatching gives.
    Pinned work is never held.
    """
    control = control_of(problem, old.plan, None, policy)
    control = control._replace(holds=without_holds(control.holds, problem.arrays.operations["turn"] != NONE))
    if control.tuned_rule and not control.rule:
        is_planned = np.array([step in old.plan.priorities for step in problem.steps], bool)
        if not is_planned.all():
            control = _with_scores_for_new_work(problem, control, is_planned)
    if old.frozen and control.score and not control.rule:
        control = control._replace(score=_with_frozen_first(problem, control.score, old.frozen))
    if not deadlocks(problem, control):
        return control
    try:
        return control._replace(sequence=_with_awaited_work_in_time(problem, old, control.sequence))
    except CycleError:
        return control._replace(sequence=realised_sequence(problem, ControlPolicy(control.sequence, DISPATCH)))


def _with_frozen_first(problem: ProblemData, score: Score, frozen: Sequence[Step]) -> Score:
    """Return priorities under which this work comes first and in this order, as the old plan's freeze had it."""
    places = {step: place for place, step in enumerate(frozen)}
    place = np.array([places.get(step, np.inf) for step in problem.steps])[problem.arrays.options["operation"]]
    first = score.priority.min(initial=0) - score.penalty
    return score._replace(
        priority=np.where(place < np.inf, (first - (len(frozen) - place) / 100).round(9), score.priority)
    )


def _with_scores_for_new_work(problem: ProblemData, control: ControlPolicy, is_planned: np.ndarray) -> ControlPolicy:
    assert control.tuned_rule
    by_rule = tuned_control(problem, control.tuned_rule)
    return with_rule_for_the_rest(control, by_rule, is_planned[problem.arrays.options["operation"]])


def _with_awaited_work_in_time(problem: ProblemData, old: OldPlan, sequence: np.ndarray) -> np.ndarray:
    """Return the sequence with new work moved ahead of the old work that waits for it.

    Raise `CycleError` if the old work cannot keep its sequence.
    """
    scenario = problem.scenario
    last_steps = {job.name: Step(job.name, len(job.route)) for job in scenario.shop.jobs}
    waits_for: TopologicalSorter[Step] = TopologicalSorter()
    option_of: dict[Step, int] = {}
    last_on: dict[str, Step] = {}
    for option in sequence.tolist():
        step = problem.steps[problem.arrays.options["operation"][option]]
        machine = problem.machine_names[problem.arrays.options["machine"][option]]
        option_of[step] = option
        parts = () if step in problem.progress.begun else scenario.parts.get(step, ())
        waits_for.add(step, Step(step.job, step.step - 1), *(last_steps[part] for part in parts))
        if step in old.known and machine not in scenario.unlimited:
            waits_for.add(step, *([last_on[machine]] if machine in last_on else []))
            last_on[machine] = step
    awaited = {*old.lengths, *(part for parts in scenario.parts.values() for part in parts)}
    steps = [step for step in waits_for.static_order() if step in option_of]
    steps.sort(key=lambda step: step.job not in awaited)
    return problem.pinned_first(np.array([option_of[step] for step in steps], np.int32))


def frozen_operations(problem: ProblemData, old: OldPlan, soon: Collection[Step]) -> dict[Step, str]:
    """Return the machine of each operation that a freeze holds: those that start `soon`, and all that they await."""
    found: dict[Step, str] = {}
    machines = set()
    parts = set[str]()
    for option in problem.arrays.options[np.flip(realised_sequence(problem, continued_plan(problem, old)))]:
        step = problem.steps[option["operation"]]
        machine = problem.machine_names[option["machine"]]
        awaited = step.job in parts or Step(step.job, step.step + 1) in found
        needed = step in soon or awaited or (machine in machines and step in old.known)
        if needed and step not in problem.progress.begun:
            found[step] = machine
            parts.update(problem.scenario.parts.get(step, ()))
            if machine not in problem.scenario.unlimited:
                machines.add(machine)
    return dict(reversed(found.items()))
