"""A rough estimate of when a run ends, made before anything is simulated."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from operator import itemgetter
from statistics import median_low

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.problem.work_left import Timing, WorkLeft


def expected_rework(timing: Timing) -> float:
    """Return the time that repeats are expected to take, as a share of the first attempt's."""
    return timing.rework.share * timing.rework.chance / (1 - timing.rework.chance) if timing.rework else 0


def expected_work(timing: Timing) -> float:
    """Return an option's mean time, with its rework and its own setup."""
    return timing.mean * (1 + expected_rework(timing)) + timing.setup.mean


def calendars_needed(scenario: Scenario) -> dict[str, list[set[Calendar]]]:
    """Return the calendars on which each machine's work depends: its own, and for each of its crews the members'."""
    staff, always = scenario.staff, Calendar()
    of_crew = {crew: {staff.calendars.get(each, always) for each in members} for crew, members in staff.crews.items()}
    return {
        name: [
            {scenario.calendars.get(name, always)},
            *(of_crew[crew] for crew in (staff.setters.get(name), staff.runners.get(name)) if crew),
        ]
        for name in scenario.shop.machines
    }


def expected_horizon(work: WorkLeft, slowdowns: Mapping[str, float]) -> float:
    """Return about when the work ends: with its longest chain of steps, or with its busiest machine.

    `slowdowns` says how many times longer shifts and failures make each machine's work last.
    Each step takes the machine on which it ends first, so a huge time or outage that bars a machine does not count.
    """
    scenario = work.scenario
    with_outages = {
        name: [each for each in needed if all(calendar.outages for calendar in each)]
        for name, needed in calendars_needed(scenario).items()
    }

    def end_on(machine: str, start: float, time: float) -> float:
        end = start + time * slowdowns[machine]
        ends = [min(_past_outages(each, start, end) for each in calendars) for calendars in with_outages[machine]]
        return max(ends, default=end)

    timings: list[list[Timing]] = [[] for _ in work.steps]
    for timing in work.timings:
        timings[timing.operation].append(timing)
    operations_of = defaultdict(list)
    for operation, step in enumerate(work.steps):
        operations_of[step.job].append(operation)
    ready = {
        job.name: release.time + (release.delay.mean if release.delay else 0)
        for job, release in zip(scenario.shop.jobs, work.releases, strict=True)
    }
    loads: dict[str, float] = defaultdict(float)
    families = defaultdict(set)
    for job in scenario.parts_first:
        for operation in operations_of[job.name]:
            step = work.steps[operation]
            parts = (ready[part] for part in scenario.parts.get(step, ()))
            start = max(ready[job.name], scenario.step_releases.get(step, 0), *parts)
            choices = ((each.machine, expected_work(each)) for each in timings[operation])
            end, machine, time = min((end_on(name, start, time), name, time) for name, time in choices)
            ready[job.name] = end + work.waits[operation].mean
            loads[machine] += time / len(timings[operation])
            families[machine].add(work.families[operation])

    ends = [work.progress.now, *ready.values()]
    for machine in loads.keys() - scenario.unlimited:
        changeover = median_low([rule.time.mean for rule in scenario.setups.get(machine, ())] or [0])
        ends.append(end_on(machine, work.progress.now, loads[machine] + changeover * (len(families[machine]) - 1)))
    return max(ends)


def _past_outages(calendar: Calendar, start: float, end: float) -> float:
    """Return when work ends that would last from `start` to `end` if the calendar had no outages."""
    for number in range(bisect_right(calendar.outages, start, key=itemgetter(1)), len(calendar.outages)):
        stops, resumes = calendar.outages[number]
        if stops >= end:
            break
        end += resumes - max(start, stops)
    return end
