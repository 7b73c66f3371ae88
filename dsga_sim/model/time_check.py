"""Checks a plan's times against the shop at mean times. Reported work is taken as it happened."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from dsga_sim.model.calendar import open_time
from dsga_sim.model.errors import listed
from dsga_sim.model.plan import Plan, Progress, Scheduled, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.staffing_check import Need, staffing_faults


class TimeCheck:
    """One check of a plan's timed operations: precedence, overlaps, run times, setups and crews."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario, self.plan = scenario, plan
        self.progress = plan.progress or Progress()
        self.timed = {operation.key: operation for operation in plan.operations}
        self.jobs = {job.name: job for job in scenario.shop.jobs}
        self.release = dict(zip(self.jobs, scenario.releases, strict=True))
        self.slack = 1e-6 + 1e-12 * max(abs(operation.end) for operation in plan.operations)
        self.needs: list[Need] = []

    def faults(self) -> list[str]:
        """Return a message for each fault in the times. Crews are checked only if all else is right."""
        planned = {Step(*step): machine for machine, steps in self.plan.sequences.items() for step in steps}
        timed = {step: operation.machine for step, operation in self.timed.items()}
        if timed != planned or len(timed) != len(self.plan.operations):
            differing = (step for step in planned | timed if planned.get(step) != timed.get(step))
            return [f"the timed operations are not those in the sequences: see {listed(differing, 3) or 'repeats'}"]
        found: list[str] = []
        for machine, steps in self.plan.sequences.items():
            queue = [self.timed[Step(*step)] for step in steps]
            if self.plan.policy == "dispatch":
                queue.sort(key=self._time_order)
            for own in [[each] for each in queue] if machine in self.scenario.unlimited else [queue]:
                found += self._machine_faults(machine, own)
        return found or staffing_faults(self.scenario, self.needs, self.slack)

    def _time_order(self, operation: Scheduled) -> tuple[bool, float, float]:
        """Return the key that sorts a machine's operations by time, with the reported ones first.

        Those go by their ends, as they may have been interrupted, and what ended last decides the next changeover.
        """
        if operation.key in self.progress.begun:
            return False, operation.end, operation.start
        return True, operation.start, operation.end

    def completion(self, job: str) -> float:
        """Return when a job is complete, including the wait after its last step."""
        return self._done(Step(job, len(self.jobs[job].route)))

    def _done(self, step: Step) -> float:
        """Return the end of the wait after a step.

        A random wait that has already begun counts as 0, since nothing is certain of its length.
        """
        wait = self.jobs[step.job].details_of(step.step).wait_time
        reported = self.progress.begun.get(step)
        under_way = reported is not None and reported.end is not None
        return self.timed[step].end + (0 if under_way and wait.random else wait.mean)

    def _machine_faults(self, machine: str, queue: Sequence[Scheduled]) -> Iterator[str]:
        """Yield the faults of the operations that one machine does in this sequence."""
        # A dispatcher's order among zero-length operations at one instant cannot be read from their times.
        instants = Counter(operation.start for operation in queue if operation.start == operation.end)
        tied = {time for time, count in instants.items() if count > 1 and self.plan.policy == "dispatch"}
        previous, free = None, self.progress.now
        for operation in queue:
            if operation.key not in self.progress.begun:
                begins = operation.start if operation.setup_start is None else operation.setup_start
                if (operation.start if operation.start in tied else begins) < free - self.slack:
                    yield f"{operation.key} begins at {begins:g}, but {machine} is not free until {free:g}"
                yield from self._work_faults(operation)
                if operation.start not in tied:
                    known = not (previous and previous.start in tied)
                    yield from self._setup_faults(operation, self._changeover(previous, operation) * known, free)
            previous = operation
            free = max(free, operation.end)

    def _arrival(self, operation: Scheduled) -> float:
        """Return when an operation is ready: past its release and planned start, with all that it waits for done."""
        job, step = operation.key
        times = [self._done(Step(job, step - 1)) if step > 1 else self.release[job]]
        times += [self.scenario.step_releases.get(operation.key, 0), self.plan.planned_starts.get(operation.key, 0)]
        return max(times + [self.completion(part) for part in self.scenario.parts.get(operation.key, ())])

    def _open_time(self, machine: str, start: float, end: float) -> float:
        return open_time(self.scenario.calendars.get(machine), start, end)

    def _work_faults(self, operation: Scheduled) -> Iterator[str]:
        """Yield a fault if an operation starts too early or has the wrong length. Record its need of a crew."""
        if operation.start < (planned := self.plan.planned_starts.get(operation.key, -math.inf)) - self.slack:
            yield f"{operation.key} starts at {operation.start:g}, before its planned start at {planned:g}"
        elif operation.start < (arrival := self._arrival(operation)) - self.slack:
            yield f"{operation.key} starts at {operation.start:g}, before the job is ready at {arrival:g}"
        options = self.jobs[operation.job].route[operation.step - 1]
        option = next(option for option in options if option.machine == operation.machine)
        needed = self.scenario.mean_time(operation.job, option)
        given = self._open_time(operation.machine, operation.start, operation.end)
        tolerance = max(self.slack, 1e-9 * needed)
        crew = self.scenario.staff.runners.get(operation.machine)  # work may then pause for want of a member
        if given < needed - tolerance or (given > needed + tolerance and not crew):
            yield f"{operation.key} takes {needed:g} on {operation.machine}, but is given {given:g} of open time"
        if crew and needed:
            self.needs.append(Need(operation.key, operation.machine, crew, operation.start, operation.end, needed))

    def _changeover(self, previous: Scheduled | None, operation: Scheduled) -> float:
        """Return the mean time of the changeover from the previous operation on the machine."""
        source = self.jobs[previous.job].family_at(previous.step) if previous else None
        time = self.scenario.setup(operation.machine, source, self.jobs[operation.job].family_at(operation.step))
        return time.mean if time else 0

    def _setup_faults(self, operation: Scheduled, changeover: float, free: float) -> Iterator[str]:
        """Yield a fault if a setup does not fit between `free` and the run. Record its need of a crew."""
        machine = operation.machine
        needed = changeover + self.jobs[operation.job].details_of(operation.step).setup_on(machine).mean
        if not needed:
            return
        early = self.scenario.settings.execution.early_setup and self.plan.policy == "sequence"
        if not early or machine in self.scenario.unlimited:
            free = max(free, self._arrival(operation))
        begins = max(free, operation.setup_start or 0)
        ends = operation.start if operation.setup_end is None else min(operation.start, operation.setup_end)
        if (given := self._open_time(machine, begins, ends)) < needed - self.slack:
            yield f"{operation.key} needs a setup of {needed:g} on {machine}, but has {max(given, 0):g}"
        if crew := self.scenario.staff.setters.get(machine):
            self.needs.append(Need(operation.key, machine, crew, begins, ends, needed))
