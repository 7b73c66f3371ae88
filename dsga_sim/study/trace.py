"""Record what happens in one run, by name and in the shop's time unit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dsga_sim.model.plan import Scheduled
from dsga_sim.search.thresholds import MANY_OPTIONS
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.critical import critical_operations
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import engine_for, never_finishes, play, run
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, Runs, blank_runs
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.simulation.shop.running import write_run
from dsga_sim.simulation.shop.shop_data import OperationData

# An interval as an engine gives it: a machine's or member's name, a kind, an operation's number, and two ticks.
RawInterval = tuple[str, str, int, int, int]
# Each kind of interval, and the fields of an operation's record that hold its start and end.
_RECORD_FIELDS = (("setup", "setup_start", "setup_end"), ("working", "start", "end"), ("wait", "end", "done"))


class Interval(NamedTuple):
    """A stretch of time in which a machine, a job or a crew member does one thing.

    A machine's `kind` is "working", "setup", "repair", "closed", or "reported" for work that the floor has booked.
    In a user's model it is "held" by a hook before or after the run, and "blocked" once the job may go on.
    A job's "wait" after a step, as for cooling, and its "travel" to one
    stand under that step's machine, but leave it free.
    For "attending" and "off duty", `machine` is the name of a crew member.
    """

    machine: str
    kind: str
    job: str | None
    step: int | None
    start: float
    end: float
    critical: bool = False


@dataclass(frozen=True)
class Trace:
    """The record of one run, from which its operations and its intervals can be read."""

    problem: ProblemData
    runs: Runs
    raw_intervals: Iterable[RawInterval]

    @property
    def makespan(self) -> float:
        """The time at which the last job is complete."""
        return self.problem.time(self.runs.completion.max())

    def operations(self) -> list[Scheduled]:
        """Return every operation of the shop, ordered by start. Reported work keeps its reported times."""
        problem, begun = self.problem, self.problem.progress.begun
        operations = [
            Scheduled(*step, machine, start, end) for step, (machine, start, end) in begun.items() if end is not None
        ]
        machines = problem.arrays.options["machine"].tolist()
        records = self.runs.records[0][["option", "setup_start", "setup_end", "start", "end"]]
        for step, (option, setup_start, setup_end, start, end) in zip(problem.steps, records.tolist(), strict=True):
            machine = problem.machine_names[machines[option]]
            setup = (None, None) if setup_start == NONE else (problem.time(setup_start), problem.time(setup_end))
            began = begun[step].start if step in begun else problem.time(start)
            operations.append(Scheduled(*step, machine, began, problem.time(end), *setup))
        return sorted(operations, key=lambda operation: (operation.start, operation.end))

    def intervals(self) -> list[Interval]:
        """Return all the intervals up to the makespan, ordered by start."""
        problem = self.problem
        critical = critical_operations(problem, self.runs)[0].tolist()
        makespan = int(self.runs.completion.max())
        found = [
            Interval(machine, "reported", *step, start, problem.progress.now if end is None else end)
            for step, (machine, start, end) in problem.progress.begun.items()
        ]
        found += _waits_under_way(problem)
        members = problem.scenario.staff.members
        rows = [*((name, "closed") for name in problem.machine_names), *((name, "off duty") for name in members)]
        closures = [
            (name, kind, NONE, *span)
            for (name, kind), hours in zip(rows, problem.hours, strict=True)
            for span in hours.closures(0, 0 if problem.has_frequent_stops else makespan)
        ]
        for name, kind, operation, start, end in [*closures, *self.raw_intervals]:
            if operation != NONE or start < makespan:
                job, step = (None, None) if operation == NONE else problem.steps[operation]
                times = problem.time(start), problem.time(min(end, makespan))
                is_critical = operation != NONE and critical[operation] and kind != "attending"
                found.append(Interval(name, kind, job, step, *times, is_critical))
        return sorted(found, key=lambda interval: interval.start)


def _waits_under_way(problem: ProblemData) -> Iterator[Interval]:
    """Yield the waits that follow reported work and are not yet over.

    Random waits are left out, because a run does not record their ends.
    """
    jobs = {job.name: job for job in problem.scenario.shop.jobs}
    for step, (machine, _, end) in problem.progress.begun.items():
        wait = jobs[step.job].details_of(step.step).wait_time
        has_moved_on = (step.job, step.step + 1) in problem.progress.begun
        if end is not None and not (wait.random or has_moved_on) and end + wait.mean > problem.progress.now:
            yield Interval(machine, "wait", *step, end, end + wait.mean)


def nominal_run(problem: ProblemData, control: ControlPolicy) -> Trace:
    """Return the operations of the nominal run in the built-in shop. It is quick, but has no intervals."""
    nominal = problem.built_in.nominal
    runs = run(nominal, control, mean_draws(nominal), "compiled", detailed=True)
    if runs.outcome[0] != FINISHED:
        raise never_finishes(nominal, runs.outcome[0])
    return Trace(nominal, runs, [])


def trace(problem: ProblemData, control: ControlPolicy, draws: Draws) -> Trace:
    """Run one replication in SimPy, and return its trace. Raise an error if it never finishes."""
    if problem.has_frequent_stops and not problem.model:
        return _coarse_trace(problem, control, draws)
    shop, outcome = play(problem, control, draws)
    if outcome != FINISHED:
        raise never_finishes(problem, outcome)
    runs = blank_runs(problem.sizes, 1, 1, detailed=True)
    write_run(shop, runs, 0, 0)
    return Trace(problem, runs, list(_raw_intervals(shop)))


def trace_on_demand(problem: ProblemData, control: ControlPolicy, draws: Draws) -> Trace:
    """Return what `trace` does. On a large shop, SimPy plays the run only when its intervals are first asked for."""
    if len(problem.arrays.options) <= MANY_OPTIONS or engine_for(problem, control=control) == "simpy":
        return trace(problem, control, draws)
    runs = run(problem, control, draws, "compiled", detailed=True)
    if runs.outcome[0] != FINISHED:
        raise never_finishes(problem, runs.outcome[0])
    return Trace(problem, runs, _IntervalsOnDemand(problem, control, draws))


class _IntervalsOnDemand:
    """The raw intervals of a run, which is played when they are first iterated over."""

    def __init__(self, problem: ProblemData, control: ControlPolicy, draws: Draws) -> None:
        self._run = problem, control, draws

    @cached_property
    def _intervals(self) -> Iterable[RawInterval]:
        return trace(*self._run).raw_intervals

    def __iter__(self) -> Iterator[RawInterval]:
        return iter(self._intervals)


def _coarse_trace(problem: ProblemData, control: ControlPolicy, draws: Draws) -> Trace:
    """Return a trace from the compiled engine, in which each piece of work is one interval, pauses included.

    This serves where machines stop too often to be simulated in SimPy or to be drawn.
    """
    runs = run(problem, control, draws, "compiled", detailed=True)
    if runs.outcome[0] != FINISHED:
        raise never_finishes(problem, runs.outcome[0])
    raw_intervals = []
    for number, record in enumerate(runs.records[0]):
        machine = problem.machine_names[problem.arrays.options["machine"][record["option"]]]
        for kind, start, end in _RECORD_FIELDS:
            if kind == "working" or record[end] > record[start]:
                raw_intervals.append((machine, kind, number, int(record[start]), int(record[end])))
    return Trace(problem, runs, raw_intervals)


def _raw_intervals(shop: Replication) -> Iterator[RawInterval]:
    """Yield the intervals that the machines and jobs of a finished SimPy replication have logged."""

    def machine_of(operation: OperationData) -> str:
        return shop.machines[shop.visits[operation.number].option.machine].name

    for machine in shop.machines:
        for kind, operation, start, end, member in machine.log:
            number = operation.number if operation else NONE
            yield machine.name, kind, number, start, end
            if member:
                yield member.name, "attending", number, start, end
    for number, visit in shop.visits.items():
        if visit.option.operation.wait.mean:
            yield machine_of(visit.option.operation), "wait", number, visit.end, visit.done
    for job in shop.jobs:
        for operation, (set_out, arrived) in job.journeys.items():
            if arrived > set_out:
                yield machine_of(operation), "travel", operation.number, set_out, arrived
