"""What was understood of a shop file, laid out so that a misread is seen at once."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dsga_sim.formats.reading import Reading
from dsga_sim.model.distributions import Distribution
from dsga_sim.model.errors import listed
from dsga_sim.model.plan import Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Crew, Processing
from dsga_sim.model.shop import Job
from dsga_sim.report.phrases import counted, exact, moment, objective_name, percent, size_of, unit_of
from dsga_sim.search.bounds import lower_bound
from dsga_sim.simulation.problem.data import ProblemData

_ROUTES = 4


class Understood(NamedTuple):
    scenario: Scenario
    reading: Reading
    lower_bound: float  # at mean times
    random: bool

    def to_dict(self) -> dict[str, Any]:
        scenario, shop = self.scenario, self.scenario.shop
        jobs = [
            {"job": job.name, "release": release, "due": due, "weight": job.weight, "family": job.family}
            | {"route": [{option.machine: option.time for option in step} for step in job.route]}
            | {"after": list(job.after)}
            | {"details": [_details_as_data(scenario, job, step) for step in range(1, len(job.details) + 1)]}
            for job, release, due in zip(shop.jobs, scenario.releases, scenario.dues, strict=True)
        ]
        return {
            "format": self.reading.format,
            "notes": self.reading.notes,
            "jobs": len(shop.jobs),
            "machines": len(shop.machines),
            "operations": shop.operation_count,
            "lower_bound": self.lower_bound,
            "best_known": scenario.best_known,
            "random": self.random,
            "settings": scenario.settings.model_dump(by_alias=True, exclude_none=True),
            "work_centres": scenario.centres,
            "crews": scenario.staff.crews,
            "routes": jobs,
        }


def understood(scenario: Scenario, reading: Reading) -> Understood:
    problem = ProblemData(scenario)
    return Understood(scenario, reading, lower_bound(problem.nominal), problem.random)


def in_words(features: Understood) -> list[str]:
    scenario, shop = features.scenario, features.scenario.shop
    lines = [f"{scenario.name}: {size_of(shop)}", f"Format: {features.reading.format}"]
    lines += [f"  {note}" for note in features.reading.notes]
    lines.append(f"Machines: {listed(shop.machines, 12)}")
    if scenario.centres:
        lines.append(f"Work centres: {listed((_centre(scenario, name) for name in scenario.centres), 12)}")
    if scenario.settings.crews:
        lines.append(f"Crews: {listed(_crew(scenario, crew) for crew in scenario.settings.crews)}")
    lines.append("First routes:" if len(shop.jobs) > _ROUTES else "Routes:")
    lines += [f"  {_job(scenario, index)}" for index in range(min(_ROUTES, len(shop.jobs)))]
    if details := _details_in_all(scenario):
        lines.append(f"Steps with more to them: {details}")
    lines.append(f"Variability and stops: {_variability(scenario) or 'none'}")
    bound = ""
    if features.lower_bound:  # one of 0 says nothing
        unit = unit_of(scenario.objective.measure, scenario.clock)
        bound = f"; lower bound {exact(features.lower_bound)}{unit}" + " at mean times" * features.random
    known = f"; best known {scenario.best_known}" if scenario.best_known else ""
    return [*lines, f"Objective: {objective_name(scenario.objective, features.random)}{bound}{known}"]


def _centre(scenario: Scenario, name: str) -> str:
    if name in scenario.unlimited:
        return f"{name} (unlimited)"
    speeds = scenario.centres[name]
    if set(speeds.values()) == {1}:
        return f"{name} ({counted(len(speeds), 'machine')})"
    return f"{name} ({listed((f'{machine} at speed {speed:g}' for machine, speed in speeds.items()), 4)})"


def _crew(scenario: Scenario, crew: Crew) -> str:
    work = {"both": "setups and runs", "setup": "setups", "run": "runs"}[crew.needed]
    machines = listed(crew.machines, 4) if crew.machines else "every machine"
    return f"{crew.name} ({counted(len(scenario.staff.crews[crew.name]), 'member')}, for {work} on {machines})"


def _job(scenario: Scenario, index: int) -> str:
    """As it was written, with centres and not their machines."""
    job = scenario.written_shop.jobs[index]
    release, due = scenario.releases[index], scenario.dues[index]
    extras = {
        f"release {moment(scenario.clock, release)}": release,
        f"due {moment(scenario.clock, due)}": due is not None,
        f"weight {exact(job.weight)}": job.weight != 1,
        f"family {job.family}": job.family != job.name,
        f"after {listed(job.after, 4)}": job.after,
    }
    steps = (_step(scenario, job, step) for step in range(1, len(job.route) + 1))
    return f"{job.name}: {listed(steps, 6)}{_within('()', extras)}"


def _step(scenario: Scenario, job: Job, step: int) -> str:
    operation = job.route[step - 1]
    details = job.details_of(step)
    setups = [details.setup_on(option.machine).mean for option in operation]
    release = scenario.step_releases.get(Step(job.name, step))
    extras = {
        f"op {details.name}": details.name,
        f"setup {' or '.join(f'{setup:.6g}' for setup in dict.fromkeys(setups))}": any(setups),
        f"wait {details.wait_time.mean:.6g}": details.wait_time.mean,
        f"family {details.family}": details.family,
        f"release {moment(scenario.clock, release)}": release,
        f"after {listed(details.after, 4)}": details.after,
    }
    return " or ".join(f"{option.machine} {option.time:.6g}" for option in operation) + _within("[]", extras)


def _applying(texts: Mapping[str, object]) -> list[str]:
    return [text for text, applies in texts.items() if applies]


def _within(brackets: str, texts: Mapping[str, object]) -> str:
    return f" {brackets[0]}{', '.join(said)}{brackets[1]}" if (said := _applying(texts)) else ""


def _details_in_all(scenario: Scenario) -> str:
    """So that what the first routes do not show is seen too."""
    steps = [details for job in scenario.shop.jobs for details in job.details]
    counts = {
        "a setup of their own": sum(bool(details.setup or details.setups) for details in steps),
        "a wait": sum(bool(details.wait) for details in steps),
        "a release": len(scenario.step_releases),
        "a family": sum(bool(details.family) for details in steps),
        "parts to wait for": len(scenario.parts),
    }
    return "; ".join(f"{count:,} with {what}" for what, count in counts.items() if count)


def _factor(rule: Processing) -> str:
    numbers = rule.model_dump(include={"mean", "cv", "shape", "low", "mode", "high"}, exclude_none=True)
    return " ".join([rule.distribution, *(f"{name}={value:g}" for name, value in numbers.items())])


def _variability(scenario: Scenario) -> str:
    jobs, settings = scenario.shop.jobs, scenario.settings
    factors = dict.fromkeys(map(_factor, settings.processing))
    of_steps = (time for job in jobs for details in job.details for time in (details.setup, details.wait))
    rework = (f"{percent(rule.chance)} on {listed(rule.machines or ['every machine'], 4)}" for rule in settings.rework)
    features = {
        "triangular times from the table": any(
            each.distribution for job in jobs for step in job.route for each in step
        ),
        f"processing times ({listed(factors)})": factors,
        "own setups or waits that vary": any(isinstance(time, Distribution) and time.random for time in of_steps),
        f"breakdowns of {listed(scenario.failures, 4)}": scenario.failures,
        f"rework ({listed(rework, 4)})": settings.rework,
        f"release delays of {listed(scenario.delays, 4)}": scenario.delays,
        f"changeovers on {listed(scenario.setups, 4)}": scenario.setups,
        f"shifts or outages on {listed(scenario.calendars, 4)}": scenario.calendars,
        f"shifts or outages of {listed(scenario.staff.calendars, 4)}": scenario.staff.calendars,
    }
    return "; ".join(_applying(features))


def _details_as_data(scenario: Scenario, job: Job, step: int) -> dict[str, Any]:
    details = job.details_of(step)
    return {
        "name": details.name or None,
        "setup": {option.machine: details.setup_on(option.machine).mean for option in job.route[step - 1]},
        "wait": details.wait_time.mean,
        "family": job.family_at(step),
        "release": scenario.step_releases.get(Step(job.name, step)),
        "after": list(details.after),
    }
