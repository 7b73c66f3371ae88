"""What `check` prints: how a shop file was read, laid out so that a misreading is seen at once."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dsga_sim.formats.reading import Reading
from dsga_sim.model.arrivals import by_centre, implied_loads, loads_of, mean_gap, orders_of
from dsga_sim.model.distributions import Distribution
from dsga_sim.model.errors import listed
from dsga_sim.model.plan import Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Crew, Processing
from dsga_sim.model.shop import Job
from dsga_sim.report.phrases import counted, moment, objective_name, percent, size_of, unit_of, unrounded
from dsga_sim.search.bounds import lower_bound
from dsga_sim.simulation.problem.data import ProblemData

_ROUTES = 4


class InputSummary(NamedTuple):
    """A scenario as it was read, with the reader's notes and a lower bound on its objective."""

    scenario: Scenario
    reading: Reading
    lower_bound: float  # at mean times
    random: bool

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as `check --json` prints it."""
        scenario, shop = self.scenario, self.scenario.shop
        jobs = [
            {"job": job.name, "release": release, "due": due, "weight": job.weight, "family": job.family}
            | {"route": [{option.machine: option.time for option in step} for step in job.route]}
            | {"after": list(job.after)}
            | {"details": [_details_dict(scenario, job, step) for step in range(1, len(job.details) + 1)]}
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
            "arrivals": [{"every": each.gap.mean, "operations": each.mean_steps} for each in scenario.arrivals],
            "arrival_loads": _arrival_loads(scenario),
            "histories": _histories(scenario, self.reading),
            "routes": jobs,
        }


def summarise_input(scenario: Scenario, reading: Reading) -> InputSummary:
    """Return the summary of a scenario that has just been read."""
    if not scenario.shop.jobs:
        return InputSummary(scenario, reading, 0, random=True)
    problem = ProblemData(scenario)
    return InputSummary(scenario, reading, lower_bound(problem.nominal), problem.random)


def summary_lines(summary: InputSummary) -> list[str]:
    """Return the summary as lines for the terminal."""
    scenario, shop = summary.scenario, summary.scenario.shop
    lines = [f"{scenario.name}: {size_of(shop)}", f"Format: {summary.reading.format}"]
    lines += [f"  {note}" for note in summary.reading.notes]
    lines.append(f"Machines: {listed(shop.machines, 12)}")
    if scenario.centres:
        lines.append(f"Work centres: {listed((_centre_text(scenario, name) for name in scenario.centres), 12)}")
    if scenario.settings.crews:
        lines.append(f"Crews: {listed(_crew_text(scenario, crew) for crew in scenario.settings.crews)}")
    if shop.jobs:
        lines.append("First routes:" if len(shop.jobs) > _ROUTES else "Routes:")
    lines += [f"  {_job_text(scenario, index)}" for index in range(min(_ROUTES, len(shop.jobs)))]
    if details := _detail_counts(scenario):
        lines.append(f"Steps with more to them: {details}")
    lines += _arrival_lines(scenario) + _history_lines(scenario, summary.reading)
    lines.append(f"Variability and stops: {_variability_text(scenario) or 'none'}")
    bound = ""
    if summary.lower_bound:  # one of 0 says nothing
        unit = unit_of(scenario.objective.measure, scenario.clock)
        bound = f"; lower bound {unrounded(summary.lower_bound)}{unit}" + " at mean times" * summary.random
    known = f"; best known {scenario.best_known}" if scenario.best_known else ""
    return [*lines, f"Objective: {objective_name(scenario.objective, summary.random)}{bound}{known}"]


def _arrival_loads(scenario: Scenario) -> dict[str, float]:
    """Return the load that arriving orders bring to each centre and single machine, the highest first."""
    return by_centre(loads_of(scenario.arrivals, scenario), scenario)


def _histories(scenario: Scenario, reading: Reading) -> list[dict[str, Any]]:
    """Return the mean time between orders, and the loads that it implies, of each history: a file, or the shop."""
    found = [(file, scenario.file_orders[file], gap) for file, gap in reading.gaps.items()]
    if gap := mean_gap(scenario):
        found.append(("the listed orders", orders_of(scenario), gap))
    return [{"of": name, "every": gap, "loads": implied_loads(orders, gap, scenario)} for name, orders, gap in found]


def _history_lines(scenario: Scenario, reading: Reading) -> list[str]:
    unit = unit_of("makespan", scenario.clock)
    return [
        f"Load that the dates of {each['of']} imply, with an order every {each['every']:.4g}{unit}: "
        + (listed(f"{name} {percent(load)}" for name, load in each["loads"].items()) or "none")
        for each in _histories(scenario, reading)
    ]


def _arrival_lines(scenario: Scenario) -> list[str]:
    if not scenario.arrivals:
        return []
    unit = unit_of("makespan", scenario.clock)
    streams = (
        f"an order every {stream.gap.mean:.4g}{unit} on average, "
        + ("on a made-up route" if stream.steps else f"like one of {counted(len(stream.templates), 'order')}")
        for stream in scenario.arrivals
    )
    loads = (f"{name} {percent(load)}" for name, load in _arrival_loads(scenario).items())
    return [f"Arrivals: {'; '.join(streams)}", f"Load from arrivals, of the open hours: {listed(loads) or 'none'}"]


def _centre_text(scenario: Scenario, name: str) -> str:
    if name in scenario.unlimited:
        return f"{name} (unlimited)"
    speeds = scenario.centres[name]
    if set(speeds.values()) == {1}:
        return f"{name} ({counted(len(speeds), 'machine')})"
    return f"{name} ({listed((f'{machine} at speed {speed:g}' for machine, speed in speeds.items()), 4)})"


def _crew_text(scenario: Scenario, crew: Crew) -> str:
    work = {"both": "setups and runs", "setup": "setups", "run": "runs"}[crew.needed]
    machines = listed(crew.machines, 4) if crew.machines else "every machine"
    return f"{crew.name} ({counted(len(scenario.staff.crews[crew.name]), 'member')}, for {work} on {machines})"


def _job_text(scenario: Scenario, index: int) -> str:
    """Return a job's line. Its route is as it was written, with centres and not their machines."""
    job = scenario.written_shop.jobs[index]
    release, due = scenario.releases[index], scenario.dues[index]
    promised = scenario.promised.get(job.name)
    extras = {
        f"release {moment(scenario.clock, release)}": release,
        f"due {moment(scenario.clock, due)}": due is not None,
        f"promised {moment(scenario.clock, promised)}": promised is not None,
        f"weight {unrounded(job.weight)}": job.weight != 1,
        f"family {job.family}": job.family != job.name,
        f"after {listed(job.after, 4)}": job.after,
    }
    steps = (_step_text(scenario, job, step) for step in range(1, len(job.route) + 1))
    return f"{job.name}: {listed(steps, 6)}{_bracketed('()', extras)}"


def _step_text(scenario: Scenario, job: Job, step: int) -> str:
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
    return " or ".join(f"{option.machine} {option.time:.6g}" for option in operation) + _bracketed("[]", extras)


def _applying(texts: Mapping[str, object]) -> list[str]:
    """Return the texts whose values are true."""
    return [text for text, applies in texts.items() if applies]


def _bracketed(brackets: str, texts: Mapping[str, object]) -> str:
    """Return the texts whose values are true, between these two brackets, or "" if there are none."""
    return f" {brackets[0]}{', '.join(applying)}{brackets[1]}" if (applying := _applying(texts)) else ""


def _detail_counts(scenario: Scenario) -> str:
    """Return the text that counts the steps with each kind of detail, which the first routes may not show."""
    steps = [details for job in scenario.shop.jobs for details in job.details]
    counts = {
        "a setup of their own": sum(bool(details.setup or details.setups) for details in steps),
        "a wait": sum(bool(details.wait) for details in steps),
        "a release": len(scenario.step_releases),
        "a family": sum(bool(details.family) for details in steps),
        "parts to wait for": len(scenario.parts),
    }
    return "; ".join(f"{count:,} with {what}" for what, count in counts.items() if count)


def _factor_text(rule: Processing) -> str:
    numbers = rule.model_dump(include={"mean", "cv", "shape", "low", "mode", "high", "sd", "chance"}, exclude_none=True)
    text = " ".join([rule.distribution, *(f"{name}={value:g}" for name, value in numbers.items())])
    return f"{rule.name}: {text} per {rule.per}" if rule.name else text


def _variability_text(scenario: Scenario) -> str:
    """Return the text that lists what varies or stops work, or "" if nothing does."""
    jobs, settings = scenario.shop.jobs, scenario.settings
    factors = dict.fromkeys(map(_factor_text, settings.processing))
    of_steps = (time for job in jobs for details in job.details for time in (details.setup, details.wait))
    rework = (f"{percent(rule.chance)} on {listed(rule.machines or ['every machine'], 4)}" for rule in settings.rework)
    calendars = (*scenario.calendars.items(), *scenario.staff.calendars.items())
    on_overtime = [name for name, calendar in calendars if calendar.overtime]
    modes = dict.fromkeys(rule.name for rule in settings.breakdowns if rule.name)
    sources = {
        "triangular times from the table": any(
            each.distribution for job in jobs for step in job.route for each in step
        ),
        f"processing times ({listed(factors)})": factors,
        "own setups or waits that vary": any(isinstance(time, Distribution) and time.random for time in of_steps),
        f"breakdowns of {listed(scenario.failures, 4)}{f' ({listed(modes)})' if modes else ''}": scenario.failures,
        f"absences of {listed(scenario.absences, 4)}": scenario.absences,
        f"late material for {listed(scenario.step_delays, 4)}": scenario.step_delays,
        f"rework ({listed(rework, 4)})": settings.rework,
        f"release delays of {listed(scenario.delays, 4)}": scenario.delays,
        f"changeovers on {listed(scenario.setups, 4)}": scenario.setups,
        f"shifts or outages on {listed(scenario.calendars, 4)}": scenario.calendars,
        f"shifts or outages of {listed(scenario.staff.calendars, 4)}": scenario.staff.calendars,
        f"overtime for {listed(on_overtime, 4)}": on_overtime,
    }
    return "; ".join(_applying(sources))


def _details_dict(scenario: Scenario, job: Job, step: int) -> dict[str, Any]:
    """Return a step's details as `check --json` prints them."""
    details = job.details_of(step)
    return {
        "name": details.name or None,
        "setup": {option.machine: details.setup_on(option.machine).mean for option in job.route[step - 1]},
        "wait": details.wait_time.mean,
        "family": job.family_at(step),
        "release": scenario.step_releases.get(Step(job.name, step)),
        "after": list(details.after),
    }
