"""Numbers the work that is left, and packs it into arrays."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from dsga_sim.model.calendar import Calendar, Span
from dsga_sim.model.distributions import Distribution
from dsga_sim.model.errors import InputError
from dsga_sim.model.scenario import START, Setup
from dsga_sim.model.variability import Factor, Mode
from dsga_sim.simulation.problem.arrays import (
    BY_ALL,
    BY_FAMILY,
    FACTOR,
    JOB,
    MACHINE,
    MODE,
    NONE,
    NOT_SHARED,
    OPERATION,
    OPTION,
    REWORK,
    Arrays,
    Crews,
)
from dsga_sim.simulation.problem.work_left import WorkLeft, key_of
from dsga_sim.simulation.sampling import pack_distributions


class Packing:
    """Builds a problem's `arrays`, `crews`, `factors`, `reworks` and `pinned` options, at `scale` ticks to the unit."""

    def __init__(self, work: WorkLeft, scale: int) -> None:
        self.work, self.scenario, self.scale = work, work.scenario, scale
        shop = self.scenario.shop
        self._job_number = {job.name: number for number, job in enumerate(shop.jobs)}
        self._machine_number = {name: number for number, name in enumerate(shop.machines)}
        self._operation_number = {step: number for number, step in enumerate(work.steps)}
        self._families = {name: number for number, name in enumerate(shop.families, 1)}
        self._distributions: dict[Distribution, int] = {}
        self._spans: list[Span] = []
        self._modes: list[tuple[int, int, int, int, bool, bool]] = []
        self.crews = self._crews()
        self.factors = self._factors()
        self.reworks = self._reworks()
        self.arrays = self._arrays()
        self.pinned = self._pin()

    def ticks(self, times: object) -> np.ndarray:
        """Return times in the shop's unit as whole ticks."""
        return np.rint(np.asarray(times, float) * self.scale).astype(np.int64)

    def _distribution(self, distribution: Distribution | None) -> int:
        """Return the distribution's number, giving it one if it is new, or NONE for None."""
        return NONE if distribution is None else self._distributions.setdefault(distribution, len(self._distributions))

    def _random_distribution(self, distribution: Distribution | None) -> int:
        """Return the distribution's number if it is random, and otherwise NONE."""
        return self._distribution(distribution) if distribution and distribution.random else NONE

    def _arrays(self) -> Arrays:
        jobs = self._jobs()
        operations = self._operations(jobs)
        options = self._options(operations)
        jobs["first"], jobs["stop"] = _row_ranges(operations["job"], len(jobs))
        operations["first"], operations["stop"] = _row_ranges(options["operation"], len(operations))
        parts, users = self._link(jobs, operations)
        machines = self._machines()
        family_class, changeovers = self._changeovers(machines)
        mark_plain(machines, options)
        return Arrays(
            jobs=jobs,
            operations=operations,
            options=options,
            machines=machines,
            spans=self.ticks(self._spans).reshape(-1, 2),
            family_class=family_class,
            changeovers=changeovers,
            parts=parts,
            users=users,
            distributions=pack_distributions(list(self._distributions), self.scale)._replace(
                modes=np.array(self._modes, MODE)
            ),
            now=int(self.ticks(self.work.progress.now)),
            early_setup=self.scenario.settings.execution.early_setup,
            chains=_are_chains(operations, parts) and not self.scenario.unlimited,
        )

    def _jobs(self) -> np.ndarray:
        releases = self.work.releases
        jobs = np.zeros(len(releases), JOB)
        jobs["release"] = self.ticks([release.time for release in releases])
        jobs["delay_distribution"] = [self._distribution(release.delay) for release in releases]
        jobs["begun"] = [release.begun for release in releases]
        jobs["key"] = jobs["delay_key"] = [key_of("release", name) for name in self._job_number]
        for name in self.scenario.delays:
            job, delay = jobs[self._job_number[name]], self.scenario.delay(name)
            if delay and delay.supplier and not job["begun"]:
                job["delay_key"], job["shares_delay"] = key_of("supplier", str(delay.supplier)), True
        return jobs

    def _operations(self, jobs: np.ndarray) -> np.ndarray:
        steps, waits = self.work.steps, self.work.waits
        operations = np.zeros(len(steps), OPERATION)
        operations["job"] = [self._job_number[step.job] for step in steps]
        operations["key"] = jobs["key"][operations["job"]] + np.array([step.step for step in steps], np.uint64)
        operations["wait"] = self.ticks([wait.mean for wait in waits])
        operations["wait_distribution"] = [self._random_distribution(wait) for wait in waits]
        operations["begun"] = [step in self.work.progress.begun for step in steps]
        operations["release"] = self.ticks([self.scenario.step_releases.get(step, 0) for step in steps])
        operations["release"][operations["begun"]] = 0
        operations["delay_distribution"] = NONE
        for step, delay in self.scenario.step_delays.items():
            if step not in self.work.progress.begun:
                operation, release = (
                    operations[self._operation_number[step]],
                    self.scenario.releases[self._job_number[step.job]],
                )
                operation["material"] = self.ticks(self.scenario.step_releases.get(step, release))
                operation["delay_distribution"] = self._distribution(delay.distribution)
                operation["shares_delay"] = bool(delay.supplier)
                operation["delay_key"] = (
                    key_of("supplier", str(delay.supplier)) if delay.supplier else key_of("material", str(step))
                )
        return operations

    def _options(self, operations: np.ndarray) -> np.ndarray:
        timings = self.work.timings
        options = np.zeros(len(timings), OPTION)
        options["operation"] = [timing.operation for timing in timings]
        options["job"] = operations["job"][options["operation"]]
        options["family"] = np.array([self._families[name] for name in self.work.families])[options["operation"]]
        options["machine"] = [self._machine_number[timing.machine] for timing in timings]
        options["time"] = self.ticks([timing.mean for timing in timings])
        options["distribution"] = [self._random_distribution(timing.distribution) for timing in timings]
        options["multiplier"] = [timing.multiplier * self.scale for timing in timings]
        options["key"] = [timing.key for timing in timings]
        options["setup"] = self.ticks([timing.setup.mean for timing in timings])
        options["setup_distribution"] = [self._random_distribution(timing.setup) for timing in timings]
        sources = options[["operation", "key", "distribution", "multiplier"]]
        options["shares_draw"][1:] = sources[1:] == sources[:-1]
        return options

    def _factors(self) -> np.ndarray:
        """Return the named factors by [option, place]. There are no places if no factor has a name."""
        timings = self.work.timings
        factors = np.zeros((len(timings), max((len(each.named) for each in timings), default=0)), FACTOR)
        factors["distribution"] = NONE
        for number, timing in enumerate(timings if factors.size else ()):
            for place, (factor, key) in enumerate(timing.named):
                factors[number, place] = self._distribution(factor.distribution), factor.number, key, sharing_of(factor)
        return factors

    def _pack_modes(self, row: np.void, kind: str, name: str, modes: Sequence[Mode]) -> None:
        """Write how a "machine" fails, or a "member" is absent, into its row."""
        row["first_mode"] = len(self._modes) if modes else NONE
        for mode in modes:
            times = self.work.first_uptimes[kind, name, mode.name], *mode.failures[:2]
            key = key_of(f"{kind} {mode.name}" if mode.name else kind, name)
            self._modes.append((*map(self._distribution, times), key, *mode.failures[2:]))  # type: ignore[arg-type]
        row["stop_mode"], row["restart"] = len(self._modes), any(mode.failures.restart for mode in modes)

    def _reworks(self) -> np.ndarray:
        """Return a row for each option, or none at all if nothing is reworked."""
        timings = self.work.timings
        reworks = np.zeros(len(timings) if any(timing.rework for timing in timings) else 0, REWORK)
        for number, timing in enumerate(timings):
            if timing.rework:
                reworks[number] = timing.rework.chance, timing.rework.share, round(timing.worked * self.scale)
        return reworks

    def _link(self, jobs: np.ndarray, operations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the jobs that operations wait for and the operations that wait for jobs, and note each row's range."""
        links = [
            (self._operation_number[step], self._job_number[part])
            for step, parts in self.scenario.parts.items()
            if step not in self.work.progress.begun
            for part in parts
        ]
        return link_parts(jobs, operations, *np.array(sorted(links), np.int64).reshape(-1, 2).T)

    def _pack_hours(self, row: np.void, calendar: Calendar, who: str) -> None:
        """Write a calendar into the row of a machine or member."""
        row["period"] = self.ticks(calendar.period)
        row["closes"] = calendar != Calendar()
        lengths = map(len, (self._spans, calendar.windows, calendar.overtime, calendar.outages))
        row["first_window"], row["stop_window"], row["first_outage"], row["stop_outage"] = accumulate(lengths)
        self._spans += calendar.windows + calendar.overtime + calendar.outages
        if calendar.period and not np.diff(self.ticks(calendar.windows)).all():
            raise InputError(f"{who} has a shift too short to count beside the work; lengthen it")

    def _crews(self) -> Crews | None:
        staff = self.scenario.staff
        if not staff.crews:
            return None
        numbers = {name: number for number, name in enumerate(staff.members)}
        members = np.zeros(len(numbers), MACHINE)
        for name, row in zip(numbers, members, strict=True):
            self._pack_hours(row, staff.calendars.get(name, Calendar()), f"member {name}")
            self._pack_modes(row, "member", name, self.scenario.absences.get(name, ()))
        skills = Counter(name for crew in staff.crews.values() for name in crew)
        roster = [numbers[name] for crew in staff.crews.values() for name in sorted(crew, key=skills.__getitem__)]
        return Crews(members, np.array(roster, np.int64), np.cumsum([0, *map(len, staff.crews.values())]))

    def _machines(self) -> np.ndarray:
        scenario, staff = self.scenario, self.scenario.staff
        crew_number: dict[str | None, int] = {name: number for number, name in enumerate(staff.crews)}
        machines = np.zeros(len(self._machine_number), MACHINE)
        crew_hours = self._crew_hours()
        for (name, number), machine in zip(self._machine_number.items(), machines, strict=True):
            self._pack_hours(machine, scenario.calendars.get(name, Calendar()), f"machine {name}")
            machine["key"] = key_of("machine", name)
            machine["unlimited"] = name in scenario.unlimited
            machine["setters"] = crew_number.get(staff.setters.get(name), NONE)
            machine["runners"] = crew_number.get(staff.runners.get(name), NONE)
            machine["slack_hours"] = number if machine["period"] else crew_hours.get(staff.runners.get(name), number)
            self._pack_modes(machine, "machine", name, scenario.modes.get(name, ()))
        begun = self.work.progress.begun
        for step in sorted(begun, key=lambda step: (begun[step].end is None, begun[step].end, begun[step].start)):
            family = scenario.shop.jobs[self._job_number[step.job]].family_at(step.step)
            machines["family"][self._machine_number[begun[step].machine]] = self._families[family]
        return machines

    def _crew_hours(self) -> dict[str | None, int]:
        """Return, by crew, the row of its first member, if all of that crew have shifts.

        A machine with no shifts of its own counts slack in those hours.
        """
        staff = self.scenario.staff
        rows = {name: row for row, name in enumerate(staff.members, len(self._machine_number))}
        return {
            crew: rows[members[0]]
            for crew, members in staff.crews.items()
            if all(staff.calendars.get(member, Calendar()).period for member in members)
        }

    def _changeovers(self, machines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each family's class and the changeover tables, and give each machine its table."""
        rules_of = [tuple(self.scenario.setups.get(name, ())) for name in self._machine_number]
        tables = {rules: number for number, rules in enumerate(dict.fromkeys(filter(None, rules_of)))}
        machines["setup_table"] = [tables.get(rules, NONE) for rules in rules_of]
        named = {name for rules in tables for rule in rules for name in (*(rule.sources or ()), *(rule.targets or ()))}
        classes = {START: 0} | {name: number for number, name in enumerate(sorted(named - {START}), 2)}
        distributions = np.full((len(tables), len(classes) + 1, len(classes) + 1), NONE, np.int32)
        for table, rules in zip(distributions, tables, strict=True):
            self._fill_changeovers(table, rules, classes)
        return np.array([0] + [classes.get(name, 1) for name in self._families], np.int64), distributions

    def _fill_changeovers(self, table: np.ndarray, rules: Sequence[Setup], classes: dict[str, int]) -> None:
        def rows_of(names: frozenset[str] | None) -> Sequence[int]:
            return range(1, len(table)) if names is None else [classes[name] for name in names]

        for sources, targets, time in rules:
            table[np.ix_(rows_of(sources), rows_of(targets))] = self._distribution(time) if time.mean else NONE

    def _pin(self) -> np.ndarray:
        """Give pinned operations their turns, and return their options."""
        operations, machines = self.arrays.operations, self.arrays.machines
        operations["turn"] = NONE
        pinned = [self._operation_number[step] for step in self.work.pins]
        for operation, name in zip(pinned, self.work.pins.values(), strict=True):
            machine = machines[self._machine_number[name]]
            operations["turn"][operation] = machine["pinned"]
            machine["pinned"] += 1
        return operations["first"][pinned].astype(np.int32)


def sharing_of(factor: Factor | None) -> int:
    """Return with whom an order shares a factor's draw."""
    return {"family": BY_FAMILY, "machine": BY_ALL, "shop": BY_ALL}.get(factor.per if factor else "", NOT_SHARED)


def link_parts(
    jobs: np.ndarray, operations: np.ndarray, users: np.ndarray, parts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Note that each of the operations `users`, which are sorted, waits for its job in `parts`.

    Return the `parts` and the `users` of `Arrays`.
    """
    by_part = np.argsort(parts, kind="stable")
    operations["first_part"], operations["stop_part"] = _row_ranges(users, len(operations))
    jobs["first_user"], jobs["stop_user"] = _row_ranges(parts[by_part], len(jobs))
    return parts.copy(), users[by_part]


def first_jobs(arrays: Arrays, count: int, has_unlimited: bool) -> Arrays:
    """Return the arrays of the first jobs alone. None of those may wait for, or go into, a later one."""
    jobs = arrays.jobs[:count]
    operations = arrays.operations[: jobs["stop"].max(initial=0)]
    options = arrays.options[: operations["stop"].max(initial=0)]
    links = operations["stop_part"].max(initial=0)
    parts, users = arrays.parts[:links], arrays.users[:links]
    chains = _are_chains(operations, parts) and not has_unlimited
    return arrays._replace(jobs=jobs, operations=operations, options=options, parts=parts, users=users, chains=chains)


def _are_chains(operations: np.ndarray, parts: np.ndarray) -> bool:
    return not (
        len(parts)
        or operations["release"].any()
        or operations["wait"].any()
        or (operations["delay_distribution"] != NONE).any()
    )


def mark_plain(machines: np.ndarray, options: np.ndarray) -> None:
    """Set `plain` on the machines that never close, fail or need a setup."""
    machines["plain"] = ~machines["closes"] & (machines["first_mode"] == NONE) & (machines["setup_table"] == NONE)
    machines["plain"][options["machine"][options["setup"] > 0]] = False


def _row_ranges(owners: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where each owner's rows begin and stop, in rows that are sorted by owner."""
    return np.searchsorted(owners, np.arange(count)), np.searchsorted(owners, np.arange(count), side="right")
