"""`check`: validate a plan against a scenario."""

from warnings import warn

from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.distributions import Distribution
from dsga_sim.model.errors import InputWarning, located
from dsga_sim.model.plan import Plan
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import faults
from dsga_sim.study.inputs import Model, PlanLike, as_plan, checked_model, label_of, time_formatter
from dsga_sim.study.railway import warn_of_rows_out_of_order
from dsga_sim.study.simulating import simulate

_REPLICATIONS = 100  # in which a deadlock is looked for


def check(target: Target, plan: PlanLike, *, model: Model | None = None) -> list[str]:
    """Return every fault in a plan and its times. The list is empty if the plan is valid.

    The validator shares no code with the engines.
    With a `model`, a valid plan is also run in that. It must not deadlock there, or start work later than it says.
    """
    checked_model(model)
    scenario = load(target)
    given = as_plan(scenario, plan)
    found = _faults(scenario, given, model is not None)
    warn_of_rows_out_of_order(given, scenario)
    if getattr(given, "is_foreign", False) and getattr(given, "written", {}) and not given.operations:
        warn(
            f"{label_of(given)}: its times were not checked, as a table's plan is the order of its rows; to check "
            "them, give --follow-starts, with numbers in the columns start and end",
            InputWarning,
            1,
        )
    return found if found or not model else _faults_in_model(scenario, given, model)


def _faults_in_model(scenario: Scenario, plan: Plan, model: Model) -> list[str]:
    """Return a deadlock in the first replications, or else each operation that the nominal run starts too late."""
    result = simulate(scenario, plan, model=model, replications=_REPLICATIONS, seed=0, workers=1)
    if not result.feasible:
        return result.notes[:1]
    planned, shown = {each.key: each.start for each in plan.operations}, time_formatter(scenario.clock)
    return [
        f"in {result.model}, {each.key} starts at {shown(each.start)}, and not at {shown(planned[each.key])}"
        for each in result.plan.operations
        if each.key in planned and each.start > planned[each.key] + 1e-6 + 1e-12 * each.start
    ]


def _faults(scenario: Scenario, given: Plan, has_model: bool) -> list[str]:
    with located(label_of(given)):
        found = faults(scenario_at(scenario, given.progress), given)
    if found:
        found[0] += scenario.misfit_hint
    record = getattr(given, "record", {})
    stated = record.get("makespan")
    if not given.operations or not isinstance(stated, int | float):
        return found
    last_end = max(each.end for each in given.operations)
    waits = [] if found else _waits(scenario, given)  # a faulty plan may name steps that the shop does not have
    if has_model or record.get("own_model") or (given.progress and any(wait.random for _, wait in waits)):
        # A model's hooks, and a random wait that was under way, take times that the plan does not show.
        makespan = max(last_end, stated)
    else:
        makespan = max((end + wait.mean for end, wait in waits), default=last_end)
    if abs(stated - makespan) > 1e-6 + 1e-12 * makespan:
        found.append(f"the makespan is given as {stated}, but the last operation ends at {makespan}")
    return found


def _waits(scenario: Scenario, plan: Plan) -> list[tuple[float, Distribution]]:
    """Return each operation's end, and the distribution of the wait that follows it."""
    jobs = {job.name: job for job in scenario.shop.jobs}
    return [(each.end, jobs[each.job].details_of(each.step).wait_time) for each in plan.operations]
