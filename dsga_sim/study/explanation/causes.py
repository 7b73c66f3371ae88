"""Divides the time until an order's completion into its causes.

An order's path leads back from its last step, always to the step or part that it waited for last.
Each moment on that path gets one cause, from what the step's machine was then doing.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import Literal, NamedTuple

from dsga_sim.model.centres import group_of
from dsga_sim.model.errors import InputError
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.outlook import JobOutlook
from dsga_sim.study.trace import Trace, trace

Kind = Literal["release", "queue", "crew", "closed", "repair", "setup", "work", "wait", "outside", "model", "planned"]
NEW_ORDERS = "new orders"
_MOST_AHEAD = 3
_MOST_CLOSURES = 10_000  # during one step; more are counted as part of its work
_PHRASES = {
    "release": "waiting for the release of {}",
    "queue": "queueing for {}",
    "crew": "waiting for {}",
    "closed": "{} closed",
    "repair": "{} under repair",
    "setup": "setup at {}",
    "work": "work at {}",
    "wait": "the wait after {}",
    "outside": "outside, at {}",
    "model": "in the model, at {}",
    "planned": "waiting for the planned start of {}",
}


class Cause(NamedTuple):
    """A part of the mean time until an order's completion."""

    kind: Kind
    # A machine or its centre. For "crew" it is the crew, and for "release" the job, with its step if that has its own.
    # For "planned", which is waiting for planned starts, it is the job.
    where: str
    time: float
    ahead: tuple[str, ...] = ()  # in a queue, the orders that are most often ahead; for repairs, the named modes


def cause_text(cause: Cause) -> str:
    """Return a cause in a few words, without its time."""
    text = "travel" if cause[:2] == ("model", "travel") else _PHRASES[cause.kind].format(cause.where)
    return text + (f" {'for' if cause.kind == 'repair' else 'behind'} {', '.join(cause.ahead)}" if cause.ahead else "")


class Stretch(NamedTuple):
    """Some time on an order's path in one run, with its cause."""

    kind: Kind
    where: str
    start: int
    end: int
    operation: int  # that is waiting, or in work
    ahead: str | None = None


class _Entry(NamedTuple):
    """What a machine did between two ticks, and for which operation."""

    start: int
    end: int
    kind: str
    operation: int


class Paths:
    """The orders' paths in one traced run."""

    def __init__(self, trace: Trace, listed: int) -> None:
        """Jobs from number `listed` on are arrivals."""
        problem = self.problem = trace.problem
        self.records, self.listed = trace.runs.records[0], listed
        self.completion, self.releases = trace.runs.completion[0, 0], trace.draws.releases[0]
        self._holds, self._modes = trace.holds, trace.modes
        self._centres = group_of(problem.scenario.centres)
        self._travel: dict[int, int] = {}  # [operation]: the tick at which its job arrives
        self._work: dict[str, list[_Entry]] = defaultdict(list)
        self._repairs: dict[str, list[_Entry]] = defaultdict(list)
        self._outside: dict[int, list[_Entry]] = defaultdict(list)  # [operation], in an unlimited centre
        for machine, kind, operation, start, end in trace.raw_intervals:
            if kind == "travel":
                self._travel[operation] = end
            elif kind not in ("wait", "attending", "off duty") and start < end:
                log = self._repairs if kind == "repair" else self._work
                entries = self._outside[operation] if machine in problem.scenario.unlimited else log[machine]
                entries.append(_Entry(start, end, kind, operation))
        for entries in (*self._work.values(), *self._repairs.values()):
            entries.sort()

    def of(self, job: int) -> list[Stretch]:
        """Return the stretches from now until a job's completion, without gaps."""
        problem, now = self.problem, self.problem.arrays.now
        found: list[Stretch] = []
        operation = self._last_operation(job)
        if operation == NONE:  # only a wait is left, if anything
            found.append(Stretch("wait", self._name(job), now, int(self.completion[job]), NONE))
        while operation != NONE:
            ready, earlier, lead_in = self._ready(operation)
            found += [*lead_in, *self._at_step(operation, max(ready, now))]
            operation = earlier
        found = [each._replace(start=max(each.start, problem.arrays.now)) for each in found]
        return sorted((each for each in found if each.start < each.end), key=lambda each: each.start)

    def _name(self, job: int) -> str:
        return self.problem.scenario.shop.jobs[job].name if job < self.listed else NEW_ORDERS

    def _last_operation(self, job: int) -> int:
        first, stop = self.problem.arrays.jobs[["first", "stop"]][job].tolist()
        return stop - 1 if first < stop else NONE

    def _ready(self, operation: int) -> tuple[int, int, list[Stretch]]:
        """Return when a job was free to go to an operation, the one that it waited for last, and any time before."""
        problem, arrays = self.problem, self.problem.arrays
        own, step = arrays.operations[operation], problem.steps[operation]
        job, before = int(own["job"]), list[Stretch]()
        if operation > arrays.jobs["first"][job]:
            ready, earlier = int(self.records["done"][operation - 1]), operation - 1
        else:  # with a step behind it, a job's release is the end of that step's wait
            ready, earlier = int(self.releases[job]), NONE
            kind: Kind = "wait" if step.step > 1 else "release"
            before = [Stretch(kind, step.job, arrays.now, ready, operation)]
        for part in arrays.parts[own["first_part"] : own["stop_part"]].tolist():
            if self.completion[part] > ready:
                ready, earlier = int(self.completion[part]), self._last_operation(part)
                before = [Stretch("wait", self._name(part), arrays.now, ready, NONE)] if earlier == NONE else []
        if (release := int(max(own["release"], self.records["material"][operation]))) > ready:
            before.append(Stretch("release", str(step), ready, ready := release, operation))
        if self._holds is not None and self._holds[operation] > ready:
            before.append(Stretch("planned", step.job, ready, ready := int(self._holds[operation]), operation))
        return ready, earlier, before

    def _at_step(self, operation: int, ready: int) -> Iterator[Stretch]:
        """Yield the stretches from when a job is free to go to an operation until the wait after it is over."""
        problem, record = self.problem, self.records[operation]
        machine = int(problem.arrays.options["machine"][record["option"]])
        name = problem.machine_names[machine]
        where, end = self._centres.get(name, name), int(record["end"])
        arrival = max(ready, self._travel.get(operation, ready))
        yield Stretch("model", "travel", ready, arrival, operation)
        yield Stretch("wait", where, end, int(record["done"]), operation)

        is_outside = name in problem.scenario.unlimited
        work = sorted(self._outside[operation]) if is_outside else _within(self._work[name], arrival, end)
        most = _MOST_CLOSURES if problem.has_frequent_stops else None
        closures = list(islice(problem.hours[machine].closures(arrival, end), most))
        if len(closures) == most:
            closures = []
        layers = [
            [_Entry(*span, "closed", NONE) for span in closures],
            _within(self._repairs[name], arrival, end),
            work,
        ]
        begin = int(record["start"] if record["setup_start"] == NONE else record["setup_start"])
        pieces = list(_uppermost(layers, arrival, end, begin))
        # A machine that stands idle before the work begins waits for a member last, and until then for its turn.
        for_crew = int(record["for_setter"] + record["for_runner"])
        for_crew -= sum(each.end - each.start for each in pieces if each.kind == "idle" and each.start >= begin)
        behind: Stretch | None = None  # the job's wait for other work, if that is what comes next
        for start, stop, doing, other in reversed(pieces):
            if doing == "closed" and behind:  # an open machine would not have served this job either
                yield behind._replace(start=start, end=stop)
                continue
            if doing not in ("closed", "repair", "idle"):
                behind = None if other == operation else Stretch("queue", where, 0, 0, operation, self._job_of(other))
            if doing == "idle":
                role = "setters" if start < record["setup_end"] else "runners"
                crew = int(problem.arrays.machines[role][machine])
                waited = 0 if crew == NONE else stop - start if start >= begin else max(0, min(for_crew, stop - start))
                for_crew -= waited * (start < begin)
                if waited:
                    yield Stretch("crew", list(problem.scenario.staff.crews)[crew], stop - waited, stop, operation)
                yield Stretch("queue", where, start, stop - waited, operation, self._job_of(int(record["previous"])))
            elif doing == "closed":
                yield Stretch("closed", where, start, stop, operation)
            elif doing == "repair":
                mode = self._modes.get((name, _within(self._repairs[name], start, stop)[0].start))
                yield Stretch("repair", where, start, stop, operation, mode)
            elif other != operation:
                yield Stretch("queue", where, start, stop, operation, self._job_of(other))
            else:
                kinds: dict[str, Kind] = {"setup": "setup", "working": "work"}
                kind = "outside" if is_outside and doing in kinds else kinds.get(doing, "model")
                yield Stretch(kind, where, start, stop, operation)

    def _job_of(self, operation: int) -> str | None:
        return None if operation == NONE else self._name(int(self.problem.arrays.operations["job"][operation]))


def _within(entries: list[_Entry], start: int, end: int) -> list[_Entry]:
    """Return those of some sorted entries, which do not overlap, that lie at least in part between two ticks."""
    return entries[bisect_right(entries, start, key=lambda each: each.end) : bisect_right(entries, (end,))]


def _uppermost(layers: Sequence[list[_Entry]], start: int, end: int, cut: int) -> Iterator[_Entry]:
    """Cut a span at `cut` and at the entries' ends, and yield each piece as the first layer that covers it, or idle."""
    edges = {start, end, cut, *(tick for layer in layers for each in layer for tick in each[:2])}
    for first, stop in pairwise(sorted(tick for tick in edges if start <= tick <= end)):
        covering = (each for layer in layers for each in _within(layer, first, stop))
        yield next(covering, _Entry(0, 0, "idle", NONE))._replace(start=first, end=stop)


def sampled_paths(problem: ProblemData, control: ControlPolicy, seed: int, count: int) -> Iterator[Paths]:
    """Yield the paths in the first replications of a report, or in the only one if nothing is random."""
    for replication in range(count if problem.random else 1):
        played = trace(problem, control, seed, replication)
        if played.deadlock:
            raise InputError(played.fault)
        yield Paths(played, problem.sizes.jobs)


class CauseTotals:
    """Adds up one order's paths over several runs."""

    def __init__(self) -> None:
        self._times: dict[tuple[Kind, str], float] = defaultdict(float)
        self._ahead: dict[tuple[Kind, str], Counter[str]] = defaultdict(Counter)
        self._runs = 0

    def add(self, path: list[Stretch], scale: int) -> None:
        """Add one run's path, whose times have `scale` ticks to the unit."""
        self._runs += 1
        for each in path:
            self._times[each.kind, each.where] += (each.end - each.start) / scale
            if each.ahead:
                self._ahead[each.kind, each.where][each.ahead] += each.end - each.start

    def causes(self) -> list[Cause]:
        """Return the mean time of each cause, the largest first."""
        found = []
        for (kind, where), time in self._times.items():
            orders = self._ahead[kind, where].most_common(_MOST_AHEAD)
            found.append(Cause(kind, where, time / self._runs, tuple(name for name, _ in orders)))
        return sorted(found, key=lambda cause: -cause.time)


def main_causes(nominal: Trace, jobs: Sequence[JobOutlook], has_forecast: bool) -> dict[str, str]:
    """Return, by job, the largest cause of its time: in the nominal run, or else what that run leaves out."""
    paths, found = Paths(nominal, len(jobs)), {}
    left_out = "new orders and variability" if has_forecast else "variability"
    for number, job in enumerate(jobs):
        (totals := CauseTotals()).add(paths.of(number), nominal.problem.scale)
        for cause in totals.causes()[:1]:
            found[job.job] = left_out if job.mean - job.completion > cause.time else cause_text(cause)
    return found
