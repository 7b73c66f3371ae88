"""The progress that the old plan knew of, at a later time."""

from dsga_sim.model.open_hours import staffed_time
from dsga_sim.model.plan import PartlyDone, Progress, Reported, Step
from dsga_sim.study.replan.old_plan import OldPlan


def carried_progress(old: OldPlan, now: float) -> Progress:
    """Return the old plan's progress at a later time. Where the export has counted pieces since, its count stands."""
    partly = {step: part for step, part in old.progress.partly.items() if not old.has_other_pieces(step)}
    for step, reported in old.progress.begun.items():
        if reported.end is None and old.has_other_pieces(step):
            partly[step] = _running_with(old, step, reported, now)
    return Progress(now, old.progress.begun, partly=partly)


def _running_with(old: OldPlan, step: Step, reported: Reported, now: float) -> PartlyDone:
    """Return the state of a running operation whose whole run time, as the export gives it, is still to come."""
    scenario, machine = old.scenario, reported.machine
    job = next(job for job in scenario.shop.jobs if job.name == step.job)
    means = (scenario.mean_time(job.name, each) for each in job.route[step.step - 1] if each.machine == machine)
    worked = staffed_time(scenario, machine, scenario.staff.runners.get(machine), reported.start, now)
    mean = next(means, 0)
    return PartlyDone(1 + worked / mean if mean else 1, 0)
