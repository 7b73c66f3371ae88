"""From plans and rules, which have names, to strategies, which have numbers; and back."""

import numpy as np

from dsga_sim.formats.labels import labels_of
from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.model.errors import require_choice
from dsga_sim.model.plan import Plan, Progress, Pull, Step
from dsga_sim.search.starts import frozen, order_as_run, pull_by_starts
from dsga_sim.simulation.compiled.sequence import feasible_order
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.rules import rule_strategy
from dsga_sim.simulation.strategy import DISPATCH, LONGEST_WAIT, POLICY_NAMES, PULL, SEQUENCE, Score, Strategy

MODES = {name: mode for mode, name in POLICY_NAMES.items()}


def policy_of(plan: Plan) -> str:
    """Unlike a plan's own `policy`, this tells pull from dispatch."""
    return "pull" if plan.pull else plan.policy


def strategy_of(floor: Floor, plan: Plan | None, rule: str | None, policy: str | None) -> Strategy:
    """A plan under its own policy or the one given. A rule under the sequence policy keeps its mean-time order."""
    require_choice("policy", policy or "auto", ("auto", *MODES))
    if policy not in MODES:
        of_rule = "pull" if floor.scenario.settings.execution.policy == "pull" else "dispatch"
        policy = policy_of(plan) if plan else of_rule
    mode = MODES[policy]
    if rule := rule or (plan.rule if plan else None):
        if mode != SEQUENCE:
            return rule_strategy(floor, rule, mode)
        live = rule_strategy(floor, rule, PULL if plan and plan.pull else DISPATCH)
        return Strategy(frozen(floor, live), SEQUENCE)
    assert plan
    if mode == PULL:
        return _under_pull(floor, plan)
    if plan.pull and not any(plan.sequences.values()):
        return Strategy(frozen(floor, _under_pull(floor, plan)), mode)
    return _in_order(floor, plan, mode)


def deadlocks(floor: Floor, strategy: Strategy) -> bool:
    return strategy.mode == SEQUENCE and feasible_order(floor.arrays, strategy.order) is None


def _in_order(floor: Floor, plan: Plan, mode: int) -> Strategy:
    staffing = None
    if floor.crews:
        staffing = _priorities(floor, plan, 0) if plan.priorities else LONGEST_WAIT
    return Strategy(floor.order_of(plan), mode, staffing=staffing)


def _priorities(floor: Floor, plan: Plan, gap: float) -> np.ndarray:
    """By option. Operations that have none come last, in the order of the job list."""
    given = np.array([plan.priorities.get(step, np.nan) for step in floor.steps], float)
    missing = np.isnan(given)
    given[missing] = np.ceil(max(plan.priorities.values()) + gap) + 1 + np.arange(missing.sum())
    return given[floor.arrays.options["operation"]]


def _under_pull(floor: Floor, plan: Plan) -> Strategy:
    pull = plan.pull or Pull()
    options = floor.arrays.options
    if plan.priorities:
        priorities = _priorities(floor, plan, pull.changeover_penalty)
    else:
        own = _in_order(floor, plan, MODES[plan.policy])
        by_starts = pull_by_starts(floor, own._replace(mode=DISPATCH) if deadlocks(floor, own) else own)
        assert by_starts.score
        priorities = by_starts.score.priority
    allowed = np.ones(len(options), bool)
    for operation, step in zip(floor.arrays.operations, floor.steps, strict=True) if pull.machines else ():
        if names := pull.machines.get(step):
            kept = {machine for name in names for machine in floor.scenario.centres.get(name, [name])}
            own_options = slice(operation["first"], operation["stop"])
            may = [floor.machine_names[machine] in kept for machine in options["machine"][own_options]]
            allowed[own_options] = may if any(may) else True  # it is pinned elsewhere, or those machines are gone
    return Strategy(np.flatnonzero(allowed).astype(np.int32), PULL, score=Score(priorities, pull.changeover_penalty))


def plan_of(floor: Floor, strategy: Strategy, records: np.ndarray | None = None) -> SavedPlan:
    """Where the floor chooses machines, the sequences show the nominal run, of which these are the `records`."""
    order, progress = strategy.order, floor.progress
    if strategy.rule or strategy.mode == PULL:
        order = frozen(floor, strategy) if records is None else order_as_run(floor, strategy, records)
    planned = floor.plan_of(order, "sequence" if strategy.mode == SEQUENCE else "dispatch")
    finished: dict[str, list[Step]] = {name: [] for name in planned.sequences}
    for step, reported in sorted(
        progress.begun.items(), key=lambda item: (item[1].end or 0, item[1].start, item[0].step)
    ):
        if reported.end is not None:
            finished[reported.machine].append(step)
    return SavedPlan(
        {name: [*finished[name], *steps] for name, steps in planned.sequences.items()},
        planned.policy,
        strategy.rule,
        progress=None if progress == Progress() else progress,
        clock=floor.scenario.clock,
        priorities=_priorities_of(floor, strategy),
        pull=_pull_of(floor, strategy) if strategy.mode == PULL else None,
        labels=labels_of(floor.scenario, strategy.mode == PULL),
    )


def _priorities_of(floor: Floor, strategy: Strategy) -> dict[Step, float]:
    """The first to go is listed first."""
    if strategy.rule or strategy.by_wait or not (strategy.score or floor.crews):
        return {}
    by_option = strategy.score.priority if strategy.score else strategy.staffing
    values = np.empty(len(floor.steps))
    operations = floor.arrays.options["operation"][strategy.order]
    values[operations] = 1 + np.arange(len(operations)) if by_option is None else by_option[strategy.order]
    return {floor.steps[operation]: float(values[operation]) for operation in np.argsort(values, kind="stable")}


def _pull_of(floor: Floor, strategy: Strategy) -> Pull:
    if strategy.rule or not strategy.score:
        return Pull()
    operations = floor.arrays.operations
    chosen = floor.arrays.options[np.sort(strategy.order)]
    narrowed = np.bincount(chosen["operation"], minlength=len(operations)) < operations["stop"] - operations["first"]
    machines: dict[Step, tuple[str, ...]] = {}
    for operation, machine in chosen[["operation", "machine"]][narrowed[chosen["operation"]]].tolist():
        step = floor.steps[operation]
        machines[step] = (*machines.get(step, ()), floor.machine_names[machine])
    return Pull(float(strategy.score.penalty), machines)
