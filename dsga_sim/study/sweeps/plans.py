"""Adapt a fixed plan to the points of a sweep."""

from dataclasses import replace

from dsga_sim.model.errors import InputError
from dsga_sim.model.plan import Plan, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import operations_by_step
from dsga_sim.simulation.control import PULL
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.plan_conversion import control_of, plan_of


def without_figures(plan: Plan) -> Plan:
    """Return the plan without what no run depends on: its times, its figures, its promises and who chose its policy."""
    return Plan(
        plan.sequences,
        plan.policy,
        plan.rule,
        progress=plan.progress,
        priorities=plan.priorities,
        pull=plan.pull,
        tuned_rule=dict(sorted(plan.tuned_rule.items())),  # so that their order is no part of a store's identity
        expedited=tuple(plan.expedited),
        planned_starts=dict(sorted(plan.planned_starts.items())),
    )


def plan_for_point(plan: Plan, written: Scenario, point: Scenario, policy: str | None) -> Plan:
    """Return the plan for a point of the grid, at which a work centre may have more or fewer machines.

    `written` is the scenario that the plan was made for.
    """
    if point.shop.machines == written.shop.machines:
        return plan
    problem = ProblemData(written, plan.progress, planned=[*plan.planned_starts.values()])
    control = control_of(problem, plan, None, policy)
    if control.policy != PULL and not control.rule:
        raise InputError(
            "this plan names each operation's machine, so it cannot run on more or fewer of them; give a rule, a pull "
            "plan or --policy pull, or leave out the plan to solve anew"
        )
    converted = plan_of(problem, control)
    # The sequences only make the plan valid: under pull or a rule, they bind nothing.
    sequences: dict[str, list[Step]] = {}
    for step, options in operations_by_step(point).items():
        sequences.setdefault(options[0].machine, []).append(step)
    pull = converted.pull
    if pull:
        existing = set(point.shop.machines)
        left = {step: [name for name in names if name in existing] for step, names in pull.machines.items()}
        pull = replace(pull, machines={step: names for step, names in left.items() if names})
    return replace(
        without_figures(plan),
        sequences=sequences,
        policy="dispatch",
        rule=converted.rule,
        priorities=converted.priorities,
        pull=pull,
    )
