"""Record what happens in one run, by name and in the shop's time unit."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsga_sim.model.plan import Scheduled
from dsga_sim.search.thresholds import MANY_OPTIONS
from dsga_sim.simulation.arrivals.open_shop import run_open
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.critical import critical_operations
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, replication_keys, stream
from dsga_sim.simulation.engine import engine_for, never_finishes, play, run
from dsga_sim.simulation.origins import origins_of
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, Draws, Runs
from dsga_sim.simulation.shop.deadlocks import stuck_since
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.simulation.shop.running import blank_runs_for, write_run
from dsga_sim.simulation.shop.shop_data import OperationData, shop_data_of
from dsga_sim.study.deadlocks import Deadlock, deadlock_error, deadlock_of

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
    In a "buffer", a machine and a job are both ready, and wait for the step's planned start.
    For "attending" and "off duty", `machine` is the name of a crew member.
    """

    machine: str
    kind: str
    job: str | None
    step: int | None
    start: float
    end: float
    critical: bool = False


class Level(NamedTuple):
    """A value that a user's model has recorded. It holds until the next of that name."""

    name: str
    time: float
    value: float


@dataclass(frozen=True)
class Trace:
    """The record of one run, from which its operations and its intervals can be read.

    That of a run that deadlocks has only intervals and levels, and ends at the time of the deadlock.
    """

    problem: ProblemData
    runs: Runs
    draws: Draws
    raw_intervals: Iterable[RawInterval]
    levels: list[Level] = field(default_factory=list)  # by time
    deadlock: Deadlock | None = None
    fault: str = ""  # the deadlock in words
    holds: np.ndarray | None = None  # the planned starts, in ticks
    modes: Mapping[tuple[str, int], str] = frozendict()  # the name behind each repair, by machine and first tick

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
        critical = (
            [False] * len(problem.steps)
            if self.deadlock
            else critical_operations(problem.with_holds(self.holds), self.runs)[0].tolist()
        )
        makespan = int(self.runs.completion.max())
        found = [
            Interval(machine, "reported", *step, start, problem.progress.now if end is None else end)
            for step, (machine, start, end) in problem.progress.begun.items()
        ]
        found += [*_waits_under_way(problem), *self._buffers()]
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

    def _buffers(self) -> Iterator[Interval]:
        """Yield the stretches in which a machine and a job were both ready, and waited for a planned start."""
        if self.holds is None or self.deadlock:
            return
        problem, records = self.problem, self.runs.records[0]
        ready = origins_of(problem, self.holds, self.runs, self.draws).ready[0]
        for number in np.flatnonzero(self.holds > ready).tolist():
            machine = problem.machine_names[problem.arrays.options["machine"][records["option"][number]]]
            times = problem.time(ready[number]), problem.time(self.holds[number])
            yield Interval(machine, "buffer", *problem.steps[number], *times)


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
    draws = mean_draws(nominal)
    runs = run(nominal, control, draws, "compiled", detailed=True)
    if runs.outcome[0] != FINISHED:
        raise never_finishes(nominal, runs.outcome[0])
    return Trace(nominal, runs, draws, [])


def trace(problem: ProblemData, control: ControlPolicy, seed: int, replication: int | None = None) -> Trace:
    """Run one replication of a report in SimPy, or by default the nominal run, and return its trace.

    The run may end in a deadlock. Raise an error if its work can never finish for another reason.
    """
    key = stream(seed, Purpose.REPORT)
    if replication is None:
        problem, draws = problem.nominal, mean_draws(problem.nominal)
    elif problem.forecast:
        (played,) = run_open(problem, control, replication_keys(key, replication, 1), engine_for(problem))
        problem, control, draws = played.books, played.control, played.draws
    else:
        draws = draw(problem, key, replication, 1)
    if problem.has_frequent_stops and not problem.model:
        return _coarse_trace(problem, control, draws)
    shop, outcome = play(problem, control, draws)
    if outcome not in (FINISHED, DEADLOCK):
        raise never_finishes(problem, outcome)
    recorded = (
        Level(name, problem.time(tick), value) for name, each in shop.hooks.levels.items() for tick, value in each
    )
    levels = sorted(recorded, key=lambda level: level.time)
    runs = blank_runs_for(shop_data_of(problem), 1, 1, detailed=True)
    if outcome == FINISHED:
        write_run(shop, runs, 0, 0)
        modes = {(each.name, tick): name for each in shop.machines for tick, _, name in each.wear.repairs if name}
        return Trace(problem, runs, draws, list(_raw_intervals(shop)), levels, holds=control.holds, modes=modes)
    deadlock, fault = deadlock_of(problem, shop, replication), str(deadlock_error(problem, shop, replication))
    runs.completion[:] = until = stuck_since(shop)
    shop.hooks.log_unfinished(until)
    levels = [each for each in levels if each.time <= deadlock.time]
    return Trace(problem, runs, draws, list(_raw_intervals(shop)), levels, deadlock, fault)


def trace_on_demand(problem: ProblemData, control: ControlPolicy, seed: int) -> Trace:
    """Return the trace of the nominal run. On a large shop, SimPy plays it only when its intervals are asked for."""
    nominal = problem.nominal
    if len(nominal.arrays.options) > MANY_OPTIONS and engine_for(nominal, control=control) == "compiled":
        draws = mean_draws(nominal)
        runs = run(nominal, control, draws, "compiled", detailed=True)
        if runs.outcome[0] == FINISHED:
            return Trace(nominal, runs, draws, _IntervalsOnDemand(problem, control, seed), holds=control.holds)
    return trace(problem, control, seed)


class _IntervalsOnDemand:
    """The raw intervals of a nominal run, which is played when they are first iterated over."""

    def __init__(self, problem: ProblemData, control: ControlPolicy, seed: int) -> None:
        self._run = problem, control, seed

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
    return Trace(problem, runs, draws, raw_intervals, holds=control.holds)


def _raw_intervals(shop: Replication) -> Iterator[RawInterval]:
    """Yield the intervals that the machines and jobs of a SimPy replication have logged."""

    def machine_of(operation: OperationData) -> str:
        visit = shop.visits.get(operation.number)  # in a deadlock, a job may never have got there
        return shop.machines[(visit.option if visit else shop.instructions.choices[operation.number][0]).machine].name

    for machine in shop.machines:
        for kind, operation, start, end, member in machine.whole_log:
            number = operation.number if operation else NONE
            yield machine.name, kind, number, start, end
            if member:
                yield member.name, "attending", number, start, end
    for absent in shop.members:
        absent.wear.age_until(shop.env.tick)
        yield from ((absent.name, "off duty", NONE, start, end) for start, end, _ in absent.wear.repairs)
    for number, visit in shop.visits.items():
        if visit.option.operation.wait.mean and visit.done >= visit.end != NONE:
            yield machine_of(visit.option.operation), "wait", number, visit.end, visit.done
    for hook, operation, set_out, arrived in sorted(shop.hooks.log, key=lambda entry: entry[1].number):
        if hook == "travel":
            yield machine_of(operation), "travel", operation.number, set_out, arrived
