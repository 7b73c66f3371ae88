"""`check`: validate a plan against a scenario."""

from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.distributions import Distribution
from dsga_sim.model.errors import located
from dsga_sim.model.plan import Plan
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import faults
from dsga_sim.study.inputs import PlanLike, as_plan, label_of


def check(target: Target, plan: PlanLike) -> list[str]:
    """Return every fault in a plan and its times. The list is empty if the plan is valid.

    The validator shares no code with the engines.
    """
    scenario = load(target)
    given = as_plan(scenario, plan)
    with located(label_of(given)):
        found = faults(scenario_at(scenario, given.progress), given)
    record = getattr(given, "record", {})
    stated = record.get("makespan")
    if not given.operations or not isinstance(stated, int | float):
        return found
    last_end = max(each.end for each in given.operations)
    waits = [] if found else _waits(scenario, given)  # a faulty plan may name steps that the shop does not have
    if record.get("own_model") or (given.progress and any(wait.random for _, wait in waits)):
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
