"""What stays the same from one replication to the next, as plain objects for SimPy. Times are in ticks."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dsga_sim.model.plan import Step
from dsga_sim.model.variability import Mode
from dsga_sim.simulation.problem.arrays import NONE, Distributions
from dsga_sim.simulation.problem.hours import Hours

if TYPE_CHECKING:
    from dsga_sim.simulation.problem.data import ProblemData

_serial_numbers = count()
_of_problem: WeakKeyDictionary[ProblemData, ShopData] = WeakKeyDictionary()


class Duration(NamedTuple):
    """A mean and, if it varies, the number of its distribution."""

    mean: int
    distribution: int | None


class Changeover(NamedTuple):
    """The time that a change of family takes, and its mean in the shop's unit, which rules use."""

    duration: Duration
    mean_in_units: float


class ModeData(NamedTuple):
    """One way in which a machine breaks down, or a member is absent."""

    name: str
    first_uptime: Duration | None  # None if it is switched off
    uptime: Duration
    repair: Duration
    ages_when_idle: bool
    restarts: bool
    source: int


@dataclass(slots=True, eq=False)
class OperationData:
    """A step that is still to be done."""

    number: int
    step: Step
    job: int
    release: int
    parts: list[int]  # the jobs that it waits for
    wait: Duration
    turn: int | None  # its place among the operations that are pinned to the front of its machine
    begun: bool
    source: int  # the key of its draws
    late_material: tuple[int, Duration, int] | None = None  # when it is due, its delay, and the key of that draw


@dataclass(slots=True, eq=False)
class OptionData:
    """One way to do an operation."""

    number: int
    operation: OperationData
    machine: int
    family: int
    mean_time: int
    own_setup: Duration


@dataclass(slots=True, eq=False)
class MachineData:
    """A machine as it is before the run."""

    number: int
    name: str
    hours: Hours
    slack_hours: Hours  # in which rules count slack
    modes: list[ModeData]
    changeovers: list[list[Changeover | None]] | None  # by the classes of the two families
    family: int
    pinned: int
    setters: int | None
    runners: int | None
    unlimited: bool


@dataclass(slots=True)
class RunTimes:
    """The runs of a user's model that this process has made, and the time that they took."""

    runs: int = 0
    seconds: float = 0

    @property
    def mean(self) -> float:
        """The seconds that a run takes, or 0 if none was made."""
        return self.seconds / max(1, self.runs)


class ShopData:
    """The arrays of a `ProblemData` as plain objects, which Python reads sooner. Worker processes are sent this."""

    def __init__(self, problem: ProblemData) -> None:
        arrays, staff = problem.arrays, problem.scenario.staff
        self.serial_number = next(_serial_numbers)
        self.model = problem.model
        self.most_idle_events: int = getattr(problem.model, "most_idle_events", 0)
        self.run_times = RunTimes()
        self.sizes = problem.sizes
        self.now = arrays.now
        self.ticks_per_unit = problem.scale
        self.sets_up_early = bool(arrays.early_setup)
        self.early_setup: list[bool] = (arrays.early_setup & ~arrays.jobs["unforeseen"]).tolist()  # by job
        self.distributions = _plain_distributions(problem)
        self.family_class: list[int] = arrays.family_class.tolist()
        self._durations = _durations(problem)
        self.operations = self._operations(problem)
        for number in np.flatnonzero(arrays.operations["delay_distribution"] != NONE).tolist():
            due, delay, key = arrays.operations[["material", "delay_distribution", "delay_key"]][number].tolist()
            self.operations[number].late_material = due, self._durations[delay], key
        self.routes = [self.operations[first:stop] for first, stop in arrays.jobs[["first", "stop"]].tolist()]
        self.operation_at = dict(zip(problem.steps, self.operations, strict=True))
        self.booked_on = {step: reported.machine for step, reported in problem.progress.begun.items()}
        self.releases: list[int] = arrays.jobs["release"].tolist()
        self.options = self._options(problem)
        self.machines = self._machines(problem)
        self.has_unlimited = bool(problem.scenario.unlimited)
        rows = problem.crews.members if problem.crews else ()
        self.members = [
            (name, hours, self._modes(problem, row, problem.scenario.absences.get(name, ())))
            for name, hours, row in zip(staff.members, problem.hours[len(self.machines) :], rows, strict=True)
        ]
        self.crews: list[list[int]] = []  # their members, in the order in which a machine takes them
        if crews := problem.crews:
            self.crews = [crews.roster[a:b].tolist() for a, b in zip(crews.starts, crews.starts[1:], strict=False)]
        self.drawn: dict[tuple[int, ...], int] = {}  # a cache, as a search meets the same replications again

    @cached_property
    def predecessors(self) -> list[list[OperationData]]:
        """For each operation, the step before it and the last steps of its parts."""
        return [
            [*route[max(0, place - 1) : place], *(last for part in operation.parts for last in self.routes[part][-1:])]
            for route in self.routes
            for place, operation in enumerate(route)
        ]

    @cached_property
    def next_machines(self) -> list[list[int]]:
        """For each operation, the machines that can do its job's next step. There are none after the last."""
        machines: list[list[int]] = [[] for _ in self.operations]
        for option in self.options:
            if option.operation is not self.routes[option.operation.job][0]:
                machines[option.operation.number - 1].append(option.machine)
        return machines

    def _operations(self, problem: ProblemData) -> list[OperationData]:
        parts = problem.arrays.parts.tolist()
        columns = ["job", "release", "first_part", "stop_part", "wait", "wait_distribution", "turn", "begun", "key"]
        rows = enumerate(zip(problem.steps, problem.arrays.operations[columns].tolist(), strict=True))
        return [
            OperationData(
                number,
                step,
                job,
                release,
                parts[first:stop],
                Duration(wait, _optional(distribution)),
                _optional(turn),
                begun,
                key,
            )
            for number, (step, (job, release, first, stop, wait, distribution, turn, begun, key)) in rows
        ]

    def _options(self, problem: ProblemData) -> list[OptionData]:
        rows = problem.arrays.options[
            ["operation", "machine", "family", "time", "setup", "setup_distribution"]
        ].tolist()
        return [
            OptionData(
                number, self.operations[operation], machine, family, time, Duration(setup, _optional(distribution))
            )
            for number, (operation, machine, family, time, setup, distribution) in enumerate(rows)
        ]

    def _modes(self, problem: ProblemData, row: np.void, named: Sequence[Mode]) -> list[ModeData]:
        """Return the modes of a machine or a member."""
        if row["first_mode"] == NONE:
            return []
        rows, durations = problem.arrays.distributions.modes[row["first_mode"] : row["stop_mode"]], self._durations
        return [
            ModeData(
                mode.name,
                None if first == NONE else durations[first],
                durations[uptime],
                durations[repair],
                elapsed,
                restart,
                key,
            )
            for mode, (first, uptime, repair, key, elapsed, restart) in zip(named, rows.tolist(), strict=True)
        ]

    def _machines(self, problem: ProblemData) -> list[MachineData]:
        means = problem.arrays.distributions.table["mean"].tolist()
        by_distribution = [*map(Changeover, self._durations, means, strict=True), None]  # the last is for NONE
        tables = [
            [[by_distribution[distribution] for distribution in row] for row in table]
            for table in problem.arrays.changeovers.tolist()
        ]
        machines = []
        for number, (name, row) in enumerate(zip(problem.machine_names, problem.arrays.machines, strict=True)):
            data = MachineData(
                number=number,
                name=name,
                hours=problem.hours[number],
                slack_hours=problem.hours[row["slack_hours"]],
                modes=self._modes(problem, row, problem.scenario.modes.get(name, ())),
                changeovers=None if row["setup_table"] == NONE else tables[row["setup_table"]],
                family=int(row["family"]),
                pinned=int(row["pinned"]),
                setters=_optional(int(row["setters"])),
                runners=_optional(int(row["runners"])),
                unlimited=bool(row["unlimited"]),
            )
            machines.append(data)
        return machines


def shop_data_of(problem: ProblemData) -> ShopData:
    """Return a problem as the SimPy engine reads it. That is kept for as long as the problem is."""
    problem = problem.same_shop or problem
    if problem not in _of_problem:
        _of_problem[problem] = ShopData(problem)
    return _of_problem[problem]


@contextmanager
def with_most_idle_events(problem: ProblemData, events: int) -> Iterator[None]:
    """Within the context, count a run of this problem as deadlocked after so many events with no work done."""
    usual, problem = shop_data_of(problem), problem.same_shop or problem
    other = _of_problem[problem] = copy.copy(usual)
    other.serial_number, other.most_idle_events = next(_serial_numbers), events
    try:
        yield
    finally:
        _of_problem[problem] = usual


def _plain_distributions(problem: ProblemData) -> Distributions:
    """Return the problem's distributions in the form from which Python draws."""
    from dsga_sim.simulation.jit.interpreting import with_plain_records  # here, so that a worker can do without numba

    return with_plain_records(problem.arrays.distributions)


def _durations(problem: ProblemData) -> list[Duration]:
    """Return a Duration for each of the problem's distributions."""
    from dsga_sim.simulation.sampling import FIXED  # here, so that a worker process can do without numba

    rows = enumerate(problem.arrays.distributions.table[["kind", "mean"]].tolist())
    return [
        Duration(int(mean * problem.scale + 0.5), None if kind == FIXED else distribution)
        for distribution, (kind, mean) in rows
    ]


def _optional(number: int) -> int | None:
    return None if number == NONE else number
