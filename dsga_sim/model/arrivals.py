"""The orders that are not yet known: what they look like, how often they come, and the load that they bring."""

from collections import defaultdict
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

from dsga_sim.model.assemblies import longest_chains
from dsga_sim.model.calendar import Calendar
from dsga_sim.model.centres import job_on_machines
from dsga_sim.model.distributions import Distribution, exponential
from dsga_sim.model.errors import InputError
from dsga_sim.model.settings import Arrivals, distribution_of
from dsga_sim.model.shop import Job, Option

if TYPE_CHECKING:
    from dsga_sim.model.scenario import Scenario

_FILE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".json", ".toml", ".fjs")
# Begins the name of a template, so that no listed job has it and no rule names it.
_TEMPLATE = "\0"
_FEWEST_DATES = 10  # different releases, from which a rate of orders can be told

# An order with its parts, which come first. Its routes name machines, and its times count from its arrival.
Order = tuple[Job, ...]


class ArrivalStream(NamedTuple):
    """One `[[arrivals]]` section, resolved.

    Each arrival is a copy of one of the `templates`.
    For made-up routes there is one template, with a step of one unit of time at each machine or centre.
    An arrival then visits some of those steps in random order, each for a `time` of its own.
    """

    gap: Distribution
    templates: tuple[Order, ...]
    steps: tuple[int, int] | None  # the fewest and the most of a made-up route
    time: Distribution | None
    due_factor: Distribution | None
    weight: Distribution | None

    @property
    def has_due_dates(self) -> bool:
        """Whether any of its orders has a due date."""
        return self.due_factor is not None or any(job.due is not None for order in self.templates for job in order)

    @property
    def mean_steps(self) -> float:
        """The mean number of operations in one arrival."""
        if self.steps:
            return sum(self.steps) / 2
        return sum(len(job.route) for order in self.templates for job in order) / len(self.templates)


def file_named_by(section: Arrivals, jobs: Container[str]) -> str | None:
    """Return the shop file that a section's `like` names, if it names a file and not a job."""
    like = section.like
    is_file = isinstance(like, str) and like not in jobs and PurePath(like).suffix.lower() in _FILE_SUFFIXES
    return str(like) if is_file else None


def names_in(section: Arrivals) -> list[str]:
    """Return the names that a section's `like` lists."""
    return [section.like] if isinstance(section.like, str) else list(section.like or ())


def orders_of(scenario: Scenario, names: Collection[str] = ()) -> list[Order]:
    """Return these jobs of a scenario as templates, each with its parts. The default is all that are no part."""
    jobs = {job.name: number for number, job in enumerate(scenario.shop.jobs)}
    place = {job.name: number for number, job in enumerate(scenario.parts_first)}
    needs: dict[str, set[str]] = {}
    for step, parts in scenario.parts.items():
        needs.setdefault(step.job, set()).update(parts)
    all_parts = set[str]().union(*needs.values())

    orders = []
    for name in names or [name for name in jobs if name not in all_parts]:
        family, unseen = {name}, [name]
        while unseen:
            parts_of_next = needs.get(unseen.pop(), set()) - family
            family |= parts_of_next
            unseen += parts_of_next
        orders.append(_from_its_arrival(scenario, [jobs[each] for each in sorted(family, key=place.__getitem__)]))
    return orders


def _from_its_arrival(scenario: Scenario, numbers: Sequence[int]) -> Order:
    """Return an order's jobs with their times counted from the first of their releases.

    What holds for that order alone is left out: its promised date, and the deliveries that it waits for.
    """
    jobs = [scenario.shop.jobs[number] for number in numbers]
    arrival = min(scenario.clock.time(job.release) for job in jobs)
    copies = []
    for job, number in zip(jobs, numbers, strict=True):
        details = tuple(replace(each, release=None) if each.awaits_delivery else each for each in job.details)
        copy = replace(job, due=scenario.dues[number], promised=None, details=details)
        copies.append(shifted(copy, -arrival, scenario))
    return tuple(copies)


def shifted(job: Job, by: float, scenario: Scenario) -> Job:
    """Return a job whose releases and due date are that much later, as numbers."""
    time = scenario.clock.time
    details = [each if each.release is None else replace(each, release=time(each.release) + by) for each in job.details]
    due = None if job.due is None else time(job.due) + by
    return replace(job, release=time(job.release) + by, due=due, details=tuple(details))


def resolved_jobs(scenario: Scenario) -> list[Job]:
    """Return a scenario's jobs with their releases and due dates as numbers, as `Scenario.with_jobs` takes them."""
    jobs = zip(scenario.shop.jobs, scenario.dues, strict=True)
    return [shifted(replace(job, due=due), 0, scenario) for job, due in jobs]


def renamed(order: Order, names: Mapping[str, str]) -> Order:
    """Return an order whose jobs have other names, also where they wait for each other. Their families stay."""

    def parts(given: Sequence[str]) -> tuple[str, ...]:
        return tuple(names[name] for name in given)

    return tuple(
        replace(
            job,
            name=names[job.name],
            after=parts(job.after),
            details=tuple(replace(each, after=parts(each.after)) for each in job.details),
        )
        for job in order
    )


def template_jobs(scenario: Scenario, now: float) -> Iterator[Job]:
    """Yield the jobs of all the streams' templates as if they arrived now, under names that nothing else has."""
    for stream_number, stream in enumerate(scenario.arrivals):
        for number, order in enumerate(stream.templates):
            names = {job.name: f"{_TEMPLATE}{stream_number}.{number}.{job.name}" for job in order}
            yield from (shifted(job, now, scenario) for job in renamed(order, names))


def work_of(order: Order) -> float:
    """Return the least time in which an order can be done, on which a due date by `due_factor` rests."""
    return float(longest_chains(list(order))[order[-1].name])


def stream_of(section: Arrivals, templates: Sequence[Order], scenario: Scenario) -> ArrivalStream:
    """Resolve a section. `templates` are the orders that it copies, unless it makes routes up."""
    steps, time, due_factor = None, None, section.due_factor
    if section.machines and section.time is not None:
        route = tuple((Option(name, 1),) for name in section.machines)
        templates = [(job_on_machines(Job("made up", route), scenario.centres),)]
        steps, time = section.step_range, distribution_of(section.time)
        due_factor = scenario.objective.due_factor if due_factor is None else due_factor
    stream = ArrivalStream(
        gap=exponential(1) if section.every is None else distribution_of(section.every),
        templates=tuple(templates),
        steps=steps,
        time=time,
        due_factor=None if due_factor is None else distribution_of(due_factor),
        weight=None if section.weight is None else distribution_of(section.weight),
    )
    if section.load is None:
        return stream
    if not (busiest := max(loads_of([stream], scenario).values(), default=0)):
        raise InputError("these orders bring no work to any machine with a queue, so they have no load; give `every`")
    return stream._replace(gap=exponential(busiest / section.load))


def loads_of(streams: Sequence[ArrivalStream], scenario: Scenario) -> dict[str, float]:
    """Return the share of each machine's open hours that these streams fill with runs, rework and own setups.

    An operation's work is shared among its machines such that it loads them all alike.
    """
    loads: dict[str, float] = defaultdict(float)
    open_shares = {machine: _open_share(scenario, machine) for machine in scenario.shop.machines}
    for stream in streams:
        visits = 1 / len(stream.templates) / stream.gap.mean  # of each template's step, in a unit of time
        if stream.time:
            visits *= stream.mean_steps / len(stream.templates[0][0].route) * stream.time.mean
        for job in (job for order in stream.templates for job in order):
            for step, operation in enumerate(job.route, 1):
                times = {option.machine: _mean_time(scenario, job, step, option) for option in operation}
                if scenario.unlimited.isdisjoint(times) and all(times.values()):
                    capacity = sum(open_shares[machine] / time for machine, time in times.items())
                    for machine in times:
                        loads[machine] += visits / capacity
    return dict(loads)


def _mean_time(scenario: Scenario, job: Job, step: int, option: Option) -> float:
    rework = scenario.rework(_TEMPLATE, option.machine)
    repeats = rework.share * rework.chance / (1 - rework.chance) if rework else 0
    return scenario.mean_time(_TEMPLATE, option) * (1 + repeats) + job.details_of(step).setup_on(option.machine).mean


def _open_share(scenario: Scenario, machine: str) -> float:
    """Return the share of all time in which a machine is open or, if it has no shifts, its crew is there."""

    def share(calendar: Calendar | None) -> float:
        if not calendar or not calendar.period:
            return 1
        return sum(closes - opens for opens, closes in calendar.windows) / calendar.period

    staff = scenario.staff
    if (own := share(scenario.calendars.get(machine))) < 1 or machine not in staff.runners:
        return own
    return max(share(staff.calendars.get(member)) for member in staff.crews[staff.runners[machine]])


def mean_gap(scenario: Scenario) -> float | None:
    """Return the mean time between the releases of a scenario's orders, or None unless they look like a history."""
    parts = scenario.part_names
    times = sorted(scenario.clock.time(job.release) for job in scenario.shop.jobs if job.name not in parts)
    is_spread = len(set(times)) >= _FEWEST_DATES and 2 * times.count(times[0]) < len(times)
    return (times[-1] - times[0]) / (len(times) - 1) if is_spread else None


def by_centre(loads: Mapping[str, float], scenario: Scenario) -> dict[str, float]:
    """Return machines' loads as those of the centres and single machines, the highest first."""
    found = dict(loads)
    for centre, machines in scenario.centres.items():
        if own := [found.pop(machine) for machine in machines if machine in found]:
            found[centre] = sum(own) / len(machines)
    return dict(sorted(found.items(), key=lambda item: -round(item[1], 9)))


def implied_loads(orders: Sequence[Order], gap: float, scenario: Scenario) -> dict[str, float]:
    """Return the load of each centre and single machine if such orders keep coming, `gap` apart on average."""
    templates = tuple(tuple(job_on_machines(job, scenario.centres) for job in order) for order in orders)
    return by_centre(loads_of([ArrivalStream(exponential(gap), templates, None, None, None, None)], scenario), scenario)
