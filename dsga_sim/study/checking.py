"""`check`: is a plan valid for a scenario?"""

from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import located
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.validation import faults
from dsga_sim.study.inputs import PlanLike, as_plan, label_of


def check(target: Target, plan: PlanLike) -> list[str]:
    """Everything that is wrong with the plan and its times, by a validator that shares no code with the engines."""
    scenario, given = load(target), as_plan(plan)
    with located(label_of(given)):
        found = faults(scenario_at(scenario, given.progress), given)
    record = getattr(given, "record", {})
    stated = record.get("makespan")
    if given.operations and isinstance(stated, int | float):
        jobs = {job.name: job for job in scenario.shop.jobs}
        waits = [
            jobs[each.job].details_of(each.step).wait_time
            for each in given.operations
            if each.job in jobs and not found
        ]
        ends = [each.end for each in given.operations]
        end = max(end + wait.mean for end, wait in zip(ends, waits, strict=True)) if waits else max(ends)
        # A model's hooks, and a random wait that was under way, take times that the plan does not show.
        if record.get("own_model") or (given.progress and any(wait.random for wait in waits)):
            end = max(*ends, stated)
        if abs(stated - end) > 1e-6 + 1e-12 * end:
            found.append(f"the makespan is given as {stated}, but the last operation ends at {end}")
    return found
