"""Run any schedule as a railway: no step begins before the time that the schedule gives it."""

import math
from dataclasses import replace
from warnings import warn

from dsga_sim.formats.plans.start_times import in_order_of_starts
from dsga_sim.model.errors import InputError, InputWarning, counted, listed
from dsga_sim.model.plan import Plan, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.plan_conversion import policy_of


def with_starts_held(scenario: Scenario, plan: Plan, policy: str | None) -> Plan:
    """Return the plan with the starts of its operations as its planned starts.

    A job is held until its setup begins, unless the machine may set up before the job is there.
    """
    written = {each.key: (each.start, each.setup_start) for each in plan.operations} or getattr(plan, "written", {})
    clock = own if (own := getattr(plan, "clock", scenario.clock)).start else scenario.clock
    begun = plan.progress.begun if plan.progress else {}
    machines = {
        Step(*step): name for name, steps in plan.sequences.items() for step in steps if tuple(step) not in begun
    }
    if not written or (missing := [step for step in machines if step not in written]):
        raise InputError(
            f"it has no start time{f' for {listed(missing, 3)}' if written else 's'}, so there is nothing to hold; "
            "give its operations, or a column 'start' with numbers, or leave out --hold-starts"
        )
    in_sequence = (plan.policy if policy in (None, "auto") else policy) == "sequence"
    sets_up_early = scenario.settings.execution.early_setup and in_sequence
    planned_starts = {}
    for step, machine in machines.items():
        start, setup = written[step]
        is_early = sets_up_early and machine not in scenario.unlimited
        planned_starts[step] = max(0, clock.time(start if setup is None or is_early else setup))

    def time_of(step: Step) -> float:
        return clock.time(written[step][0]) if step in machines else -1

    sequences = {name: sorted(map(Step._make, steps), key=time_of) for name, steps in plan.sequences.items()}
    reordered = [name for name, steps in plan.sequences.items() if list(map(Step._make, steps)) != sequences[name]]
    if plan.policy != "sequence" or not (reordered := [name for name in reordered if name not in scenario.unlimited]):
        return replace(plan, planned_starts=planned_starts)
    warn(
        f"{getattr(plan, 'path', None) or 'the plan'}: the rows of {listed(reordered, 3)} are not in the order of "
        "their starts, and with --hold-starts the starts count; to keep the order of the rows, leave that out",
        InputWarning,
        1,
    )
    return replace(plan, sequences=sequences, planned_starts=planned_starts)


def warn_of_rows_out_of_order(plan: Plan, scenario: Scenario) -> None:
    """Warn if another tool's table lists a machine's rows in another order than that of their starts."""
    if not getattr(plan, "is_foreign", False) or plan.pull:
        return
    by_starts = in_order_of_starts(plan, getattr(plan, "written", {}))
    limited = (name for name in plan.sequences if name not in scenario.unlimited)
    if others := [name for name in limited if by_starts[name] != list(map(tuple, plan.sequences[name]))]:
        warn(
            f"{getattr(plan, 'path', 'the plan')}: the rows of {listed(others, 3)} are not in the order of their "
            "starts, and the rows count; to follow the starts, give --follow-starts (follow_starts=True in load_plan)",
            InputWarning,
            1,
        )


def idle_time_note(given: Plan, as_run: Plan) -> list[str]:
    """Return a note if the given schedule has idle time that its run has dropped: work starts only sooner."""
    written = {each.key: each.start for each in given.operations}
    written = written or {step: start for step, (start, _) in getattr(given, "written", {}).items()}
    if given.planned_starts or given.model or given.rule or policy_of(given) != policy_of(as_run):
        return []
    starts = [(written.get(each.key), each.start) for each in as_run.operations]
    sooner = [
        old - new for old, new in starts if isinstance(old, int | float) and not math.isclose(old, new, abs_tol=1e-3)
    ]
    if not sooner or min(sooner) < 0:
        return []
    return [
        f"the schedule's idle time is dropped, so {counted(len(sooner), 'operation')} began sooner than it says; "
        "to keep its starts, give --hold-starts"
    ]
