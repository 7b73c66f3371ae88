"""The work still to be done in a scenario, by name and in the shop's unit."""

import hashlib
from collections.abc import Collection, Iterator
from typing import NamedTuple

from dsga_sim.model.distributions import Distribution, fixed
from dsga_sim.model.open_hours import staffed_time
from dsga_sim.model.plan import Progress, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Rework
from dsga_sim.model.shop import Job, Option
from dsga_sim.simulation.problem.remaining_time import remaining_time

_NO_TIME = fixed(0)


class Timing(NamedTuple):
    """The time of an option: `multiplier` times a draw (or 1), from the source with this key."""

    operation: int
    machine: str
    multiplier: float
    distribution: Distribution | None
    key: int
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
                yield Timing(len(self.steps), option.machine, *self._source(job.name, option, key), setup, rework)

    def _source(self, job: str, option: Option, key: int) -> tuple[float, Distribution | None, int]:
        """Return the multiplier, the distribution and the key of an option's draws."""
        if not (factor := self.scenario.factor(job, option.machine)):
            return 1 if option.distribution else option.time, option.distribution, key
        if factor.per != "operation":
            key = key_of(f"factor {factor.number}", job if factor.per == "job" else option.machine)
        return option.time, factor.distribution, key

    def _rest_of(self, timing: Timing, start: float) -> Timing:
        """Return the timing of what is left of an operation that has been running since `start`."""
        crew = self.scenario.staff.runners.get(timing.machine)
        worked = staffed_time(self.scenario, timing.machine, crew, start, self.progress.now)
        rest = remaining_time(timing.distribution or fixed(1), timing.multiplier, worked)
        first_attempt = min(worked, timing.mean) if not rest.mean else worked
        return timing._replace(multiplier=1, distribution=rest, setup=_NO_TIME, worked=first_attempt)

    def _release(self, job: Job, release: float) -> Release:
        now, begun = self.progress.now, self.progress.begun
        if Step(job.name, 1) not in begun:
            delay = self.scenario.delays.get(job.name)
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
