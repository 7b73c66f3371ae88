"""A shop together with its settings, resolved into what applies to each machine and job."""

import copy
import math
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple
from warnings import warn

from dsga_sim.model.arrivals import ArrivalStream, Order, file_named_by, loads_of, names_in, orders_of, stream_of
from dsga_sim.model.assemblies import exact, longest_chains, parts_first, parts_of, stated_times
from dsga_sim.model.calendar import Calendar, Clock, Span, end_of_night, ever_open_together, open_time, shift_calendar
from dsga_sim.model.centres import centres_of, job_on_machines, on_machines, without_machine
from dsga_sim.model.crews import Staff
from dsga_sim.model.distributions import Distribution
from dsga_sim.model.errors import InputError, InputWarning, counted, listed, located, require_choice, shown
from dsga_sim.model.in_code import Day, plain
from dsga_sim.model.objectives import MAKESPAN, MEASURES
from dsga_sim.model.overtime import idle_overtime
from dsga_sim.model.parsing import parse
from dsga_sim.model.plan import Step
from dsga_sim.model.settings import Outages, Overtime, Rework, Settings, Shifts, distribution_of
from dsga_sim.model.shop import Job, Moment, Option, Shop
from dsga_sim.model.variability import (
    Delay,
    Factor,
    Failures,
    Mode,
    modes_by_owner,
    warn_of_replaced,
    warn_of_unlikely_factor,
)

START = "start"  # the family of a machine that has run nothing yet


class Setup(NamedTuple):
    """The time of a changeover from any family in `sources` to any in `targets`.

    None stands for every family, but not for START.
    """

    sources: frozenset[str] | None
    targets: frozenset[str] | None
    time: Distribution


class Bounds(NamedTuple):
    """Published bounds on a bundled instance's makespan. They are reported, and never reach a search."""

    lower: int
    upper: int


class _CoveredSpan(NamedTuple):
    """An outage or a stretch of overtime, and whom it covers."""

    span: Span
    machines: Collection[str]
    members: Collection[str]


class _Everything:
    """The names that a rule covers if it names none. They include the orders that are yet to arrive."""

    def __contains__(self, name: object) -> bool:
        return True


_EVERYTHING = _Everything()


class Scenario:
    """A shop, what varies in it, and an objective. Times are numbers in the shop's unit, from time zero.

    The settings may be a dict with the keys of a scenario file.

    The routes of `shop` name machines; those of `written_shop`, the shop as it was given, may name work centres.
    `file_orders` has the orders of each file that an `[[arrivals]]` section is `like`. `load` reads them.
    """

    misfit_hint = ""  # what the shop's reader adds to the message about a plan that does not fit
    under_way: Sequence[Step] = ()  # the steps that have begun, going by a status in the shop's table
    # The age of each (machine, mode) now, where that is known and need not be told from the bookings.
    known_ages: Mapping[tuple[str, str], float] = frozendict()
    horizon: float | None = None  # until when arriving orders count, where a study needs the same for all its parts

    def __init__(
        self,
        shop: Shop,
        settings: Settings | Mapping[str, Any] | None = None,
        name: str = "shop",
        published: Bounds | None = None,
        *,
        file_orders: Mapping[str, Sequence[Order]] | None = None,
    ) -> None:
        if not isinstance(shop, Shop):
            raise InputError(f"the shop is {shown(shop)}; give a Shop, such as load(path).shop")
        if not isinstance(settings, Settings):
            with located("settings"):
                settings = parse(Settings, plain({} if settings is None else settings), in_code=True)
        self.settings = settings
        self.written_shop = shop
        self.centres = centres_of(settings.work_centres)
        self.unlimited = frozenset(centre.name for centre in settings.work_centres if centre.count == "unlimited")
        self.file_orders = dict(file_orders or {})
        self.shop = shop = self._on_machines(shop)
        self.parts = parts_of(shop)
        self.parts_first = parts_first(shop, self.parts)
        self.name = name
        self.published = published
        self.objective = settings.objective
        self.measure = MEASURES[self.objective.measure]
        self.clock = Clock(settings.start, settings.time_unit)
        self._known = {
            "machine": dict.fromkeys((*shop.machines, *self.centres)),
            "job": dict.fromkeys(job.name for job in shop.jobs),
        }
        if settings.start:
            self.clock.anchor("a start date")
        self._resolve_dates()
        self._resolve_randomness()
        self._resolve_crews()
        self._resolve_absences()
        self._resolve_calendars()
        self._resolve_setups()
        self._resolve_arrivals()
        self._require_due_dates()

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {len(self.shop.jobs)} jobs, {len(self.shop.machines)} machines>"

    def factor(self, job: str, machine: str) -> Factor | None:
        """Return the factor with no name on a job's run times on a machine, if any. The last that applies wins."""
        return self.factors(job, machine).get("")

    def factors(self, job: str, machine: str) -> dict[str, Factor]:
        """Return, by name, the factors that multiply a job's run times on a machine."""
        return {name: factor for name, machines, jobs, factor in self._factors if machine in machines and job in jobs}

    def delay(self, job: str, step: int | None = None) -> Delay | None:
        """Return the delay of a job's release, or of the material for one of its steps. The last that applies wins."""
        for jobs, own_step, delay in reversed(self._delay_rules):
            if own_step == step and job in jobs:
                return delay
        return None

    def rework(self, job: str, machine: str) -> Rework | None:
        """Return the rework rule for a job on a machine, if any. The last rule that applies wins."""
        for machines, jobs, rule in self._reworks:
            if machine in machines and job in jobs:
                return rule if rule.chance and rule.share else None
        return None

    def mean_time(self, job: str, option: Option) -> float:
        """Return an option's mean run time, with any random factors but without rework."""
        return math.prod(
            (each.distribution.mean for each in self.factors(job, option.machine).values()), start=option.time
        )

    def setup(self, machine: str, source: str | None, target: str) -> Distribution | None:
        """Return the time of a machine's changeover from the family `source` to `target`, or None if none is due.

        A `source` of None means that the machine has run nothing.
        """
        if source == target:
            return None
        for rule in reversed(self.setups.get(machine, ())):
            covers = source is not None if rule.sources is None else (source or START) in rule.sources
            if covers and (rule.targets is None or target in rule.targets):
                return rule.time
        return None

    @property
    def has_due_dates(self) -> bool:
        """Whether any job has a due date, or any that will arrive."""
        return any(due is not None for due in self.dues) or any(stream.has_due_dates for stream in self.arrivals)

    @property
    def is_disturbed(self) -> bool:
        """Whether there are breakdowns, absences or delays, which the nominal run leaves out."""
        return bool(self.failures or self.absences or self.delays or self.step_delays)

    @property
    def promised(self) -> dict[str, float]:
        """The time that the customer was told, for each job that has one."""
        return {job.name: self._due(job.promised) for job in self.shop.jobs if job.promised is not None}

    @property
    def part_names(self) -> set[str]:
        """The jobs that go into others."""
        return set[str]().union(*self.parts.values())

    @property
    def best_known(self) -> int | None:
        """The best published makespan, if this scenario is a bundled instance as it was published."""
        settings = self.settings
        varies = settings.processing or settings.rework or self.is_disturbed
        changed = varies or self.calendars or self.setups or self.centres or settings.crews or settings.arrivals
        if not self.published or changed or any(self.releases) or self.measure != MAKESPAN:
            return None
        return self.published.upper

    @property
    def unread_files(self) -> list[str]:
        """The files that an `[[arrivals]]` section is `like`, and that `load` has yet to read."""
        files = (file_named_by(section, self._known["job"]) for section in self.settings.arrivals)
        return [file for file in files if file and file not in self.file_orders]

    def with_jobs(self, kept: Collection[str], added: Sequence[Job] = ()) -> Scenario:
        """Return the same shop with only these of its jobs, and then the added ones.

        The added jobs name machines and not centres, and their times are numbers. Rules for all jobs cover them too.
        """
        scenario = copy.copy(self)
        numbers = [number for number, job in enumerate(self.shop.jobs) if job.name in kept] if kept else []
        new = Shop(tuple(added))
        scenario.shop = Shop((*(self.shop.jobs[number] for number in numbers), *added), self.shop.machines)
        scenario.releases = [self.releases[number] for number in numbers] + [
            max(0, self.clock.time(job.release)) for job in added
        ]
        scenario.dues = [self.dues[number] for number in numbers] + [
            None if job.due is None else self.clock.time(job.due) for job in added
        ]

        awaited = {step: tuple(filter(kept.__contains__, parts)) for step, parts in self.parts.items() if kept}
        new_parts = parts_of(new)
        scenario.parts = {step: parts for step, parts in awaited.items() if parts and step.job in kept} | new_parts
        scenario.parts_first = [job for job in self.parts_first if kept and job.name in kept] + parts_first(
            new, new_parts
        )
        scenario.step_releases = {step: time for step, time in self.step_releases.items() if step.job in kept}
        scenario.step_releases |= self._step_releases(added)
        scenario._resolve_delays()
        return scenario

    def _on_machines(self, shop: Shop) -> Shop:
        """Return the shop with machines in place of centres, and with those that only arriving orders visit."""
        made_up = [name for section in self.settings.arrivals for name in section.machines or ()]
        if not shop.jobs and not made_up:
            raise InputError("the shop has no jobs; give at least one")
        in_centres = (name for centre, machines in self.centres.items() for name in (centre, *machines))
        copied = (job for orders in self.file_orders.values() for order in orders for job in order)
        visited = made_up + [option.machine for job in copied for step in job.route for option in step]
        if shop.jobs and (strangers := set(visited).difference(shop.machines, in_centres)):
            warn(f"arrivals: no listed job uses {listed(sorted(strangers))}; check the name", InputWarning, 1)
        return on_machines(Shop(shop.jobs, (*shop.machines, *visited)) if visited else shop, self.centres, visited)

    def _resolve_arrivals(self) -> None:
        self.arrivals = self.arrivals_like(lambda names: orders_of(self, names), self._known["job"])
        for number, section in enumerate(self.settings.arrivals, 1):
            gone = [name for name in names_in(section) if name not in self._known["job"]]
            if gone and not file_named_by(section, self._known["job"]):
                instead = "; all its orders serve instead" if len(gone) == len(names_in(section)) else ""
                warn(
                    f"arrivals #{number}, like: the book has no {listed(gone, 5)}, so that is dropped{instead}",
                    InputWarning,
                    1,
                )
        for stream in self.arrivals:
            dues = [self.clock.time(due) for order in stream.templates if (due := order[-1].due) is not None]
            if not stream.due_factor and 2 * sum(due <= 0 for due in dues) > len(dues):
                warn(
                    "arrivals: most of the orders that they copy are due before they are released, so each copy is "
                    'late when it comes; name their order dates with --column release="HEADER", or give a due_factor',
                    InputWarning,
                    1,
                )
        machine, load = max(loads_of(self.arrivals, self).items(), key=lambda item: item[1], default=("", 0))
        if load > 1 - 1e-9:
            warn(
                f"arrivals: they fill {load:.0%} of the open hours of {machine}, so its queue grows without end; "
                "a load is a share, such as 0.9",
                InputWarning,
                1,
            )

    def arrivals_like(
        self, orders_called: Callable[[list[str]], Sequence[Order]], known: Container[str]
    ) -> list[ArrivalStream]:
        """Return the streams of arrivals, given the orders that may serve as `like`.

        `orders_called` returns the orders with these `known` names, or all for none.
        A section that has nothing to copy is left out.
        """
        streams = []
        for number, section in enumerate(self.settings.arrivals, 1):
            templates: Sequence[Order] = ()
            if file := file_named_by(section, self._known["job"]):
                orders = self.file_orders.get(file, ())
                templates = [tuple(job_on_machines(job, self.centres) for job in order) for order in orders]
            elif not section.machines:
                templates = orders_called([name for name in names_in(section) if name in known])
            if templates or section.machines:
                with located(f"arrivals #{number}"):
                    streams.append(stream_of(section, templates, self))
        return streams

    def _step_releases(self, jobs: Iterable[Job]) -> dict[Step, float]:
        releases = {}
        for job in jobs:
            for step, details in enumerate(job.details, 1):
                if details.release is not None:
                    with located(f"job {job.name}"):
                        releases[Step(job.name, step)] = max(0, self.clock.time(details.release))
        return releases

    def _resolve_delays(self) -> None:
        """Set the delays of the jobs' releases, and of their steps' material."""
        jobs, steps = self.shop.jobs if self._delay_rules else (), {step for _, step, _ in self._delay_rules if step}
        self.delays = {job.name: delay.distribution for job in jobs if (delay := self.delay(job.name))}
        self.step_delays = {
            Step(job.name, step): delay
            for job in jobs
            for step in sorted(steps)
            if step <= len(job.route) and (delay := self.delay(job.name, step))
        }

    def _selected(self, place: str, what: str, names: Sequence[str] | None) -> Container[str]:
        """Return the names that a rule gives, after checking that they exist, or all of their kind for None."""
        with located(place):
            for name in names or ():
                require_choice(what, name, self._known[what])
        return _EVERYTHING if names is None else dict.fromkeys(names)

    def _machines(self, place: str, names: Sequence[str] | None, barred: str = "") -> Collection[str]:
        """Return the machines that a rule covers. A centre stands for its machines.

        An unlimited centre is covered only if it is named.
        Naming one is an InputError if `barred` is given, which says what such a centre cannot have.
        """
        if names is None:
            return dict.fromkeys(name for name in self.shop.machines if name not in self.unlimited)
        self._selected(place, "machine", names)
        if barred and (outside := self.unlimited.intersection(names)):
            raise InputError(
                f"{place}: {min(outside)} is unlimited, so it can have no {barred}; remove it from machines"
            )
        return dict.fromkeys(machine for name in names for machine in self.centres.get(name, [name]))

    def _due(self, moment: Moment) -> float:
        """Return a due date as a time. A date with no time of day gets the scenario's `due_time`."""
        if isinstance(moment, Day) and self.settings.due_time:
            hours, minutes = map(int, self.settings.due_time.split(":"))
            moment += min(timedelta(hours=hours, minutes=minutes), moment.max - moment)
        return self.clock.time(moment)

    def _resolve_dates(self) -> None:
        """Set the releases and due dates as times, making up due dates where `due_factor` asks for them."""
        self.releases: list[float] = []
        self.dues: list[float | None] = []
        for job in self.shop.jobs:
            with located(f"job {job.name}"):
                # A job released before time zero is simply there from the start.
                self.releases.append(max(0, self.clock.time(job.release)))
                self.dues.append(None if job.due is None else self._due(job.due))
                if job.promised is not None:
                    self._due(job.promised)  # refuses a date where the shop has no start
        self.step_releases = self._step_releases(self.shop.jobs)
        if (factor := self.objective.due_factor) is not None:
            times = (time for job in self.shop.jobs for time in stated_times(job))
            whole = all(time % 1 == 0 for time in (*times, *self.releases))
            chains = longest_chains(self.parts_first)
            for index, job in enumerate(self.shop.jobs):
                if job.due is None:
                    due = exact(self.releases[index]) + exact(factor) * chains[job.name]
                    self.dues[index] = math.floor(due) if whole else float(due)

    def _require_due_dates(self) -> None:
        if self.measure.needs_due_dates and not self.has_due_dates and not self.unread_files:
            raise InputError(
                f"objective: {self.objective.measure} needs due dates, and no job has one; give jobs a due "
                '(a key in [[jobs]], or a column in the table, which --column due="HEADER" names), or make some up '
                "with due_factor = 1.3 under [objective]"
            )

    def _resolve_randomness(self) -> None:
        """Set the factors on run times, the failures, the release delays and the rework rules."""
        settings = self.settings
        self._factors: list[tuple[str, Collection[str], Container[str], Factor]] = []
        for number, processing in enumerate(settings.processing, 1):
            machines = self._machines(f"processing #{number}", processing.machines)
            jobs = self._selected(f"processing #{number}", "job", processing.jobs)
            distribution = processing.build()
            self._factors.append((processing.name or "", machines, jobs, Factor(distribution, processing.per, number)))
            warn_of_unlikely_factor(f"processing #{number}", distribution.mean, processing.cv or processing.sd)
        all_jobs = [*self._known["job"], *[""] * bool(settings.arrivals)]
        warn_of_replaced("processing", settings.processing, [each[1] for each in self._factors], all_jobs)

        covered = []
        for number, rule in enumerate(settings.breakdowns, 1):
            uptime, repair = distribution_of(rule.uptime), distribution_of(rule.repair)
            failures = Failures(uptime, repair, rule.clock == "elapsed", rule.interrupted == "restart")
            machines = self._machines(f"breakdowns #{number}", rule.machines, "breakdowns")
            covered.append((machines, Mode(rule.name or "", failures, rule.age)))
        warn_of_replaced("breakdowns", settings.breakdowns, [machines for machines, _ in covered], [""])
        self.modes = modes_by_owner(covered, "breakdowns")
        self.failures = {machine: modes[0].failures for machine, modes in self.modes.items()}  # its first mode

        self._delay_rules: list[tuple[Container[str], int | None, Delay]] = []
        for number, release in enumerate(settings.releases, 1):
            jobs = self._selected(f"releases #{number}", "job", release.jobs)
            lengths = {job.name: len(job.route) for job in self.shop.jobs if job.name in jobs}
            short = [name for name, length in lengths.items() if length < (release.step or 0)]
            if short and (release.jobs or (len(short) == len(lengths) and not settings.arrivals)):
                raise InputError(
                    f"releases #{number}: {listed(short, 3)} has no step {release.step}; "
                    "give its place in the route, from 1"
                )
            is_occasional = getattr(release.delay, "chance", None) is not None
            delay = Delay(distribution_of(release.delay), number if release.shared else None, is_occasional)
            self._delay_rules.append((jobs, release.step, delay))
        self._resolve_delays()
        self._reworks: list[tuple[Collection[str], Container[str], Rework]] = []
        for number, rework in enumerate(self.settings.rework, 1):
            machines = self._machines(f"rework #{number}", rework.machines)
            self._reworks.insert(0, (machines, self._selected(f"rework #{number}", "job", rework.jobs), rework))

    def _resolve_crews(self) -> None:
        self.staff = Staff()
        for number, crew in enumerate(self.settings.crews, 1):
            machines = self._machines(f"crews #{number}", crew.machines, "crew")
            with located(f"crews #{number}"):
                self.staff.add(crew, list(machines))
        self._known["member"] = dict.fromkeys((*self.staff.members, *self.staff.crews))

    def _resolve_absences(self) -> None:
        covered = []
        for number, rule in enumerate(self.settings.absences, 1):
            if not self.staff.crews:
                raise InputError(f"absences #{number}: there are no crews, so nobody can be absent; add [[crews]]")
            members = self._members(f"absences #{number}", rule.members) if rule.members else self.staff.members
            failures = Failures(distribution_of(rule.every), distribution_of(rule.length), True, False)
            covered.append((members, Mode(rule.name or "", failures)))
        warn_of_replaced("absences", self.settings.absences, [members for members, _ in covered], [""])
        self.absences = modes_by_owner(covered, "absences")

    def _members(self, place: str, names: Sequence[str]) -> list[str]:
        """Return the members that a rule names. A crew's name stands for its members."""
        people = set(self.staff.members)
        self._selected(place, "member", names)
        return [
            each for name in dict.fromkeys(names) for each in ([name] if name in people else self.staff.crews[name])
        ]

    def covered(self, place: str, rule: Shifts | Outages | Overtime) -> tuple[Collection[str], Collection[str]]:
        """Return the machines and the members that a rule covers."""
        if rule.members is None:
            return self._machines(place, rule.machines), ()
        if not self.staff.crews:
            raise InputError(f"{place}: there are no crews, so no member {listed(rule.members, 3)}; add [[crews]]")
        members = self._members(place, rule.members)
        return self._machines(place, rule.machines or ()), members

    def _resolve_calendars(self) -> None:
        self.calendars: dict[str, Calendar] = {}
        for number, shifts in enumerate(self.settings.shifts, 1):
            with located(f"shifts #{number}"):
                calendar = shift_calendar(shifts, self.clock)
            machines, members = self.covered(f"shifts #{number}", shifts)
            earlier = self.settings.shifts[: number - 1]
            is_repeated = any((each.machines, each.members) == (shifts.machines, shifts.members) for each in earlier)
            replaced = {*map(self.calendars.get, machines), *map(self.staff.calendars.get, members)}
            if is_repeated or any(each and _looks_like_an_addition(calendar, each) for each in replaced):
                warn(
                    f"shifts #{number} replaces an earlier rule's hours; it does not add to them. "
                    "List all the hours in it or, for a single day, use [[overtime]]",
                    InputWarning,
                    1,
                )
            self.calendars |= dict.fromkeys(machines, calendar)
            self.staff.calendars |= dict.fromkeys(members, calendar)
        for what, calendars in (("machine", self.calendars), ("member", self.staff.calendars)):
            if never := [name for name, calendar in calendars.items() if calendar.period and not calendar.windows]:
                raise InputError(
                    f"shifts: {what} {listed(never)} is never open; give it days, hours or an open stretch"
                )
        for machine, problem in self.staff.unstaffed(self.calendars).items():
            if not self._can_do_without(machine):
                raise InputError(f"crews: {problem}; let their shifts overlap")
            warn(f"crews: {problem}, so it gets no work; let their shifts overlap", InputWarning, 1)
            self.shop, self.centres = without_machine(self.shop, self.centres, machine)
            self.staff.unassign(machine)
        self._resolve_outages_and_overtime()

    def _can_do_without(self, machine: str) -> bool:
        """Say whether every step and centre has another machine, and no arriving order names this one."""
        copied = (job for orders in self.file_orders.values() for order in orders for job in order)
        named = [option.machine for job in copied for step in job.route for option in step]
        named += [name for section in self.settings.arrivals for name in section.machines or ()]
        steps = ({option.machine for option in step} for job in self.shop.jobs for step in job.route)
        return machine not in named and {machine} not in (*steps, *map(set, self.centres.values()))

    def _spans(self, section: str, rules: Sequence[Outages | Overtime]) -> list[_CoveredSpan]:
        """Return what each of these rules covers and when, without what is over at time zero."""
        found = []
        for number, rule in enumerate(rules, 1):
            with located(place := f"{section} #{number}"):
                start, end = self.clock.time(rule.start), self.clock.time(rule.end)
                if end <= start:
                    raise InputError("end must come after start (a date with no time is that day at 00:00)")
            machines, members = self.covered(place, rule)
            nights = self._over_whole_shifts(rule, machines, members) if isinstance(rule, Outages) else {}
            if nights and not getattr(rule, "by_shift", False):
                warn(
                    f"the stop from {self.clock.date(start):%Y-%m-%d} begins or ends at midnight, within a night "
                    f"shift of {listed([name for _, name in nights], 3)}; for the shifts that begin on those days, "
                    'set by_shift = true under [[outages]], or add the word "shift" to the kind in a calendar',
                    InputWarning,
                    1,
                )
                nights = {}
            if nights:
                machines = [name for name in machines if (False, name) not in nights]
                members = [name for name in members if (True, name) not in nights]
            spans = [_CoveredSpan((start, end), machines, members)]
            spans += [
                _CoveredSpan(span, [name] * (not is_member), [name] * is_member)
                for (is_member, name), span in nights.items()
            ]
            found += [each._replace(span=(max(0, each.span[0]), each.span[1])) for each in spans if each.span[1] > 0]
        return found

    def _over_whole_shifts(
        self, rule: Outages, machines: Collection[str], members: Collection[str]
    ) -> dict[tuple[bool, str], Span]:
        """Return an outage of whole days as one of whole shifts, for each machine and member for whom that differs."""
        if not (isinstance(rule.start, Day) and isinstance(rule.end, Day)) or self.clock.time(rule.end) <= 0:
            return {}
        start, end, found = self.clock.time(rule.start), self.clock.time(rule.end), {}
        for is_member, names, calendars in ((False, machines, self.calendars), (True, members, self.staff.calendars)):
            for name in filter(calendars.__contains__, names):
                span = end_of_night(calendars[name], start), end_of_night(calendars[name], end)
                if span != (start, end):
                    found[is_member, name] = span
        return found

    def _resolve_outages_and_overtime(self) -> None:
        outages = self._spans("outages", self.settings.outages)
        overtime = self._spans("overtime", self.settings.overtime)
        for calendars, whose in ((self.calendars, "machines"), (self.staff.calendars, "members")):
            closed, opened = _spans_by_name(outages, whose), _spans_by_name(overtime, whose)
            for name in closed | {name: spans for name, spans in opened.items() if name in calendars}:
                shifts = calendars.get(name, Calendar())
                calendars[name] = shifts.with_spans(closed.get(name, ()), opened.get(name, ()))
        remarks: dict[str, list[float]] = {}
        for span, machines, members in overtime:
            for remark in idle_overtime(span, machines, members, self.calendars, self.staff):
                remarks.setdefault(remark, []).append(span[0])
        for remark, (first, *others) in remarks.items():
            when = f"{self.clock.date(first):%a %Y-%m-%d %H:%M}" if self.clock.start else f"{first:g}"
            again = f" (and likewise {counted(len(others), 'more time')})" if others else ""
            warn(f"overtime from {when}: {remark}{again}", InputWarning, 1)

    def _resolve_setups(self) -> None:
        self.setups: dict[str, list[Setup]] = {}
        families = self._known["family"] = dict.fromkeys(self.shop.families)
        families |= dict.fromkeys(
            job.family_at(step + 1)
            for orders in self.file_orders.values()
            for order in orders
            for job in order
            for step in range(len(job.route))
        )
        for number, rule in enumerate(self.settings.setups, 1):
            place = f"setups #{number}"
            if START in families:
                raise InputError(f'{place}: "start" means a machine that has run nothing; rename the family so called')
            self._selected(place, "family", [name for name in rule.source or () if name != START] + (rule.to or []))
            setup = Setup(_frozenset_or_none(rule.source), _frozenset_or_none(rule.to), distribution_of(rule.time))
            if rule.to and len(rule.to) == 1 and rule.source == rule.to and setup.time.mean:
                raise InputError(f"{place}: a setup is due only when the family changes; let from and to differ")
            for machine in self._machines(place, rule.machines, "changeovers"):
                self.setups.setdefault(machine, []).append(setup)


def _spans_by_name(rules: Iterable[_CoveredSpan], whose: str) -> dict[str, list[Span]]:
    """Return the spans of each of the rules' "machines" or "members"."""
    spans: dict[str, list[Span]] = {}
    for rule in rules:
        for name in getattr(rule, whose):
            spans.setdefault(name, []).append(rule.span)
    return spans


def _looks_like_an_addition(new: Calendar, old: Calendar) -> bool:
    """Say whether new shifts lie outside the old ones and are far shorter, as a Saturday is and a night is not."""
    if not new.period or new.period != old.period or ever_open_together(new, old):
        return False
    return 2 * open_time(new, 0, new.period) <= open_time(old, 0, old.period)


def _frozenset_or_none(names: Iterable[str] | None) -> frozenset[str] | None:
    return None if names is None else frozenset(names)
