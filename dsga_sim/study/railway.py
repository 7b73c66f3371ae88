"""Run any schedule as a railway: no step begins before the time that the schedule gives it."""

from dataclasses import replace
from warnings import warn

from dsga_sim.model.errors import InputError, InputWarning, listed
from dsga_sim.model.plan import Plan, Step
from dsga_sim.model.scenario import Scenario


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
