"""Convert plans and rules, which use names, to control policies, which use numbers, and back."""

from collections.abc import Mapping

import numpy as np

from dsga_sim.formats.labels import labels_of
from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.model.errors import require_choice
from dsga_sim.model.plan import Plan, Progress, Pull, Step
from dsga_sim.search.starts import kept_to_machines, nominal_records, pull_by_starts, realised_sequence, sequence_as_run
from dsga_sim.simulation.compiled.sequence import topological_sequence
from dsga_sim.simulation.control import DISPATCH, LONGEST_WAIT, POLICIES, PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import engine_for, run
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import TUNED, Rule, rule_control
from dsga_sim.simulation.runs import FINISHED
from dsga_sim.simulation.tuned_rule import tuned_control


def policy_of(plan: Plan) -> str:
    """Return the name of a plan's policy. Unlike the plan's own `policy` field, this tells pull from dispatch."""
    return "pull" if plan.pull else plan.policy


def control_of(problem: ProblemData, plan: Plan | None, rule: Rule | None, policy: str | None) -> ControlPolicy:
    """Return the control policy that runs a plan or a rule, under `policy` or else under its own.

    Under the sequence policy, a rule keeps the sequence that it gives with mean times.
    """
    require_choice("policy", policy or "auto", ("auto", *POLICIES))
    holds = _holds_of(problem, plan.planned_starts if plan else {})
    return _order_of_work(problem.closed.with_holds(holds), problem, plan, rule, policy)._replace(holds=holds)


def _holds_of(problem: ProblemData, planned_starts: Mapping[Step, float]) -> np.ndarray | None:
    """Return the tick of each operation's planned start, or None if no work that has yet to begin has one."""
    if not planned_starts:
        return None
    ticks = np.array([planned_starts.get(step, -1) for step in problem.steps], float) * problem.scale
    is_held = (ticks >= 0) & ~problem.arrays.operations["begun"]
    rounded_up = np.ceil(ticks - np.minimum(0.25, 1e-12 * ticks))
    return np.where(is_held, rounded_up, NONE).astype(np.int64) if is_held.any() else None


def planned_starts_of(problem: ProblemData, control: ControlPolicy) -> dict[Step, float]:
    """Return a control policy's planned starts by name, in the shop's unit."""
    holds = zip(problem.steps, [] if control.holds is None else control.holds.tolist(), strict=False)
    return {step: problem.time(tick) for step, tick in holds if tick != NONE}


def _order_of_work(
    held: ProblemData, problem: ProblemData, plan: Plan | None, rule: Rule | None, policy: str | None
) -> ControlPolicy:
    """Return a control policy without its holds. An order that is read from a nominal run is read in `held`."""
    if policy not in POLICIES:
        rule_policy = "pull" if problem.scenario.settings.execution.policy == "pull" else "dispatch"
        policy = policy_of(plan) if plan else rule_policy
    assert policy
    if rule := rule or (plan.rule if plan else None):
        live_policy = policy if policy != SEQUENCE else PULL if plan and plan.pull else DISPATCH
        if plan and rule == TUNED:
            live = tuned_control(problem, plan.tuned_rule, live_policy)
        else:
            live = rule_control(problem, rule, live_policy)
        return live if policy != SEQUENCE else ControlPolicy(realised_sequence(held, live), SEQUENCE)
    assert plan
    if policy == PULL:
        return _pull_control(held, plan)._replace(tuned_rule=plan.tuned_rule if plan.priorities else None)
    if plan.pull and not any(plan.sequences.values()):
        return ControlPolicy(realised_sequence(held, _pull_control(held, plan)), policy)
    return _sequence_control(problem, plan, policy)


def deadlocks(problem: ProblemData, control: ControlPolicy) -> bool:
    """Say whether the policy is sequence, and the machines' sequences form a cycle with the jobs' routes."""
    return control.policy == SEQUENCE and topological_sequence(problem.arrays, control.sequence) is None


def _sequence_control(problem: ProblemData, plan: Plan, policy: str) -> ControlPolicy:
    """Return the control policy that follows a plan's sequences, under the sequence or the dispatch policy."""
    staffing = None
    if problem.crews:
        staffing = _option_priorities(problem, plan, 0) if plan.priorities else LONGEST_WAIT
    elif problem.model and plan.priorities:  # its hooks may ask for them
        staffing = _option_priorities(problem, plan, 0)
    return ControlPolicy(problem.sequence_of(plan), policy, staffing=staffing)


def _option_priorities(problem: ProblemData, plan: Plan, gap: float) -> np.ndarray:
    """Return the plan's priority for each option.

    Operations without one come last, in the order of the job list, and more than `gap` behind the others.
    """
    given = np.array([plan.priorities.get(step, np.nan) for step in problem.steps], float)
    missing = np.isnan(given)
    given[missing] = np.ceil(max(plan.priorities.values()) + gap) + 1 + np.arange(missing.sum())
    return given[problem.arrays.options["operation"]]


def _pull_control(problem: ProblemData, plan: Plan) -> ControlPolicy:
    """Return the control policy that runs a plan under pull.

    A plan without priorities is ranked by the starts of its operations in the nominal run.
    """
    pull = plan.pull or Pull()
    options = problem.arrays.options
    if plan.priorities:
        priorities = _option_priorities(problem, plan, pull.changeover_penalty)
    else:
        own = _sequence_control(problem, plan, plan.policy)
        by_starts = pull_by_starts(problem, own._replace(policy=DISPATCH) if deadlocks(problem, own) else own)
        assert by_starts.score
        priorities = by_starts.score.priority
    allowed = np.ones(len(options), bool)
    for operation, step in zip(problem.arrays.operations, problem.steps, strict=True) if pull.machines else ():
        if names := pull.machines.get(step):
            kept = {machine for name in names for machine in problem.scenario.centres.get(name, [name])}
            own_options = slice(operation["first"], operation["stop"])
            permitted = [problem.machine_names[machine] in kept for machine in options["machine"][own_options]]
            # If none is permitted, the operation is pinned elsewhere, or those machines are gone.
            allowed[own_options] = permitted if any(permitted) else True
    return ControlPolicy(
        np.flatnonzero(allowed).astype(np.int32), PULL, score=Score(priorities, pull.changeover_penalty)
    )


def plan_of(problem: ProblemData, control: ControlPolicy, records: np.ndarray | None = None) -> SavedPlan:
    """Return the plan that a control policy stands for, including the work that is already finished.

    Where machines are chosen during the run, the sequences are those of the nominal run.
    Pass that run's `records`, if they are at hand, to save simulating it again.
    """
    if control.function is not None:
        control, _ = control_as_run(problem, control, nominal_records(problem, control) if records is None else records)
    sequence, progress = control.sequence, problem.progress
    if control.rule or control.policy == PULL:
        sequence = (
            realised_sequence(problem, control) if records is None else sequence_as_run(problem, control, records)
        )
    planned = problem.plan_of(sequence, "sequence" if control.policy == SEQUENCE else "dispatch")
    finished: dict[str, list[Step]] = {name: [] for name in planned.sequences}
    for step, reported in sorted(
        progress.begun.items(), key=lambda item: (item[1].end or 0, item[1].start, item[0].step)
    ):
        if reported.end is not None:
            finished[reported.machine].append(step)
    sequences = {name: [*finished[name], *steps] for name, steps in planned.sequences.items()}
    return SavedPlan(
        sequences,
        planned.policy,
        control.rule,
        progress=None if progress == Progress() else progress,
        clock=problem.scenario.clock,
        priorities=_step_priorities(problem, control),
        pull=_pull_of(problem, control) if control.policy == PULL else None,
        labels=labels_of(problem.scenario, control.policy == PULL, Plan(sequences, progress=progress)),
        tuned_rule=control.tuned_rule or {},
        planned_starts=planned_starts_of(problem, control),
    )


def control_as_run(problem: ProblemData, control: ControlPolicy, records: np.ndarray) -> tuple[ControlPolicy, bool]:
    """Return fixed priorities for what a rule did in its nominal run, and whether they repeat that run's `records`.

    Under pull, the choice of machines stays open if the run then still repeats.
    """
    sequence = sequence_as_run(problem, control, records)
    candidates = [ControlPolicy(sequence, DISPATCH)]
    if control.policy == PULL:
        kept = kept_to_machines(problem, sequence)
        candidates = [kept._replace(sequence=np.arange(len(problem.arrays.options), dtype=np.int32)), kept]
    candidates = [each._replace(holds=control.holds) for each in candidates]
    nominal, times = problem.nominal, ["option", "start", "end"]
    for candidate in candidates:
        runs = run(nominal, candidate, mean_draws(nominal), engine_for(nominal), detailed=True)
        if runs.outcome[0] == FINISHED and np.array_equal(runs.records[0][times], records[times]):
            return candidate, True
    return candidates[-1], False


def _step_priorities(problem: ProblemData, control: ControlPolicy) -> dict[Step, float]:
    """Return the priorities that a plan must keep, the most urgent first. It is empty if none are needed."""
    if control.rule or control.by_wait or not (control.score or problem.crews or control.staffing is not None):
        return {}
    by_option = control.score.priority if control.score else control.staffing
    values = np.empty(len(problem.steps))
    operations = problem.arrays.options["operation"][control.sequence]
    values[operations] = 1 + np.arange(len(operations)) if by_option is None else by_option[control.sequence]
    return {problem.steps[operation]: float(values[operation]) for operation in np.argsort(values, kind="stable")}


def _pull_of(problem: ProblemData, control: ControlPolicy) -> Pull:
    """Return a pull plan's changeover penalty, and the machines of each operation that may not use all its options."""
    if control.rule or not control.score:
        return Pull()
    operations = problem.arrays.operations
    chosen = problem.arrays.options[np.sort(control.sequence)]
    narrowed = np.bincount(chosen["operation"], minlength=len(operations)) < operations["stop"] - operations["first"]
    machines: dict[Step, tuple[str, ...]] = {}
    for operation, machine in chosen[["operation", "machine"]][narrowed[chosen["operation"]]].tolist():
        step = problem.steps[operation]
        machines[step] = (*machines.get(step, ()), problem.machine_names[machine])
    return Pull(float(control.score.penalty), machines)
