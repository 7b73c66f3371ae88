"""The work still to be done in a scenario, by name and in the shop's unit."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache, cached_property
from typing import NamedTuple

from dsga_sim.model.calendar import merged
from dsga_sim.model.distributions import Distribution, fixed, scaled
from dsga_sim.model.open_hours import staffed_time
from dsga_sim.model.plan import Progress, Step
from dsga_sim.model.residuals import excess_over, product, remaining_time
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Rework
from dsga_sim.model.shop import Job, Option
from dsga_sim.model.variability import Factor, Mode

_NO_TIME = fixed(0)


class Timing(NamedTuple):
    """The time of an option: `multiplier` times a draw (or 1), from the source with this key."""

    operation: int
    machine: str
    multiplier: float
    distribution: Distribution | None
    key: int
    named: tuple[tuple[Factor, int], ...]  # random factors on top, each with its key; `multiplier` holds their means
    setup: Distribution
    rework: Rework | None
    worked: float = 0  # of an operation that is running

    @property
    def mean(self) -> float:
        """The mean run time, without setup or rework."""
        return self.multiplier * self.distribution.mean if self.distribution else self.multiplier


class Release(NamedTuple):
    """When a job's remaining work may begin (for a finished job, its completion), and a delay to come on top."""

    time: float
    delay: Distribution | None
    begun: bool


class WorkLeft:
    """The steps that remain, with their times. Running and frozen ones are pinned to their machines."""

    def __init__(self, scenario: Scenario, progress: Progress, planned: Collection[float] = ()) -> None:
        self.scenario, self.progress = scenario, progress
        self.planned = planned  # the planned starts of the plans that will be run
        running = {step: reported.machine for step, reported in progress.begun.items() if reported.end is None}
        self.pins = running | dict(progress.frozen)
        self.steps: list[Step] = []
        self.families: list[str] = []
        self.waits: list[Distribution] = []
        self.timings: list[Timing] = []
        self.releases: list[Release] = []
        # A factor's draws go by its name and its place among those of that name, whatever other names there are.
        names = [rule.name or "" for rule in scenario.settings.processing]
        self._factor_labels = [
            f"factor {names[: place + 1].count(name)}{name and ' '}{name}" for place, name in enumerate(names)
        ]
        for job, release in zip(scenario.shop.jobs, scenario.releases, strict=True):
            self._add_job(job)
            self.releases.append(self._release(job, release))

    def _add_job(self, job: Job) -> None:
        job_key = key_of("job", job.name)
        for number in range(1, len(job.route) + 1):
            step = Step(job.name, number)
            reported = self.progress.begun.get(step)
            if not reported or reported.end is None:
                timings = self._timings(job, step, job_key + number)
                self.timings += [self._rest_of(each, reported.start) for each in timings] if reported else timings
                self.steps.append(step)
                self.families.append(job.family_at(number))
                self.waits.append(job.details[number - 1].wait_time if job.details else _NO_TIME)

    def _timings(self, job: Job, step: Step, key: int) -> Iterator[Timing]:
        """Yield a Timing for each machine that the step may still use."""
        pin = self.pins.get(step)
        for option in job.route[step.step - 1]:
            if pin in (None, option.machine):
                setup = job.details_of(step.step).setup_on(option.machine) if job.details else _NO_TIME
                rework = self.scenario.rework(job.name, option.machine)
                yield Timing(len(self.steps), option.machine, *self._source(job, step, option, key), setup, rework)

    def _source(
        self, job: Job, step: Step, option: Option, key: int
    ) -> tuple[float, Distribution | None, int, tuple[tuple[Factor, int], ...]]:
        """Return the multiplier, the distribution and the key of an option's draws, and its named factors."""
        multiplier, distribution = 1 if option.distribution else option.time, option.distribution
        if not self._factor_labels:
            return multiplier, distribution, key, ()
        named, scale = [], 1.0
        for name, factor in sorted(self.scenario.factors(job.name, option.machine).items()):
            own_key = key
            if name or factor.per != "operation":
                family = job.family_at(step.step)
                who = {"operation": str(step), "job": job.name, "machine": option.machine, "family": family, "shop": ""}
                own_key = key_of(self._factor_labels[factor.number - 1], who[factor.per])
            if not name:
                multiplier, distribution, key = option.time, factor.distribution, own_key
                continue
            scale *= factor.distribution.mean
            named += [(factor, own_key)] * factor.distribution.random
        return multiplier * scale, distribution, key, tuple(named)

    @cached_property
    def first_uptimes(self) -> dict[tuple[str, str, str], Distribution]:
        """The time to each mode's next failure, by "machine" or "member", its name and the mode's name."""
        scenario, now, found = self.scenario, self.progress.now, {}
        spans = defaultdict(list)
        for machine, start, end in self.progress.begun.values() if scenario.modes else ():
            spans[machine].append((start, now if end is None else end))
        first_uptime = cache(Mode.first_uptime)
        for kind, owners in (("machine", scenario.modes), ("member", scenario.absences)):
            for owner, mode in ((owner, mode) for owner, modes in owners.items() for mode in modes):
                since = now
                if (age := scenario.known_ages.get((owner, mode.name))) is not None and kind == "machine":
                    mode, since = mode._replace(age=age), 0
                elif not mode.failures.elapsed and mode.failures.uptime.kind != "exponential":
                    crew = scenario.staff.runners.get(owner)
                    since = sum(staffed_time(scenario, owner, crew, *span) for span in merged(spans[owner]))
                found[kind, owner, mode.name] = first_uptime(mode, since)
        return found

    def _rest_of(self, timing: Timing, start: float) -> Timing:
        """Return the timing of what is left of an operation that has been running since `start`."""
        crew = self.scenario.staff.runners.get(timing.machine)
        worked = staffed_time(self.scenario, timing.machine, crew, start, self.progress.now)
        whole = timing.distribution or fixed(1)
        if timing.named:
            whole = product(
                [whole, *(scaled(each.distribution, 1 / each.distribution.mean) for each, _ in timing.named)]
            )
        rest = remaining_time(whole, timing.multiplier, worked)
        first_attempt = min(worked, timing.mean) if not rest.mean else worked
        return timing._replace(multiplier=1, distribution=rest, named=(), setup=_NO_TIME, worked=first_attempt)

    def _release(self, job: Job, release: float) -> Release:
        now, begun = self.progress.now, self.progress.begun
        if Step(job.name, 1) not in begun:
            delay = self.scenario.delays.get(job.name)
            if release < now and delay and (rule := self.scenario.delay(job.name)) and rule.is_occasional:
                return Release(now, excess_over(delay, now - release), False)  # it may well be there, and queue
            if release < now:
                return Release(now, delay and remaining_time(delay, 1, now - release), False)
            return Release(release, delay, False)
        latest = max(step for step in range(1, len(job.route) + 1) if Step(job.name, step) in begun)
        end = begun[Step(job.name, latest)].end
        wait = job.details_of(latest).wait_time
        if end is None:
            return Release(now, None, True)
        if wait.random and (rest := remaining_time(wait, 1, now - end)).mean:
            return Release(now, rest, True)
        over = min(end + wait.mean, now) if wait.random else end + wait.mean
        return Release(over if latest == len(job.route) else max(now, over), None, True)


def key_of(kind: str, name: str) -> int:
    """Return a source's key. It comes from the name, so a source keeps its draws when others come and go."""
    return int.from_bytes(hashlib.blake2b(f"{kind}:{name}".encode(), digest_size=8).digest()) >> 1
