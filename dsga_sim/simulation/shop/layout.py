"""What stays the same from one replication to the next, as plain objects. Times are in ticks."""

from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from dsga_sim.model.plan import Step
from dsga_sim.simulation.arrays import NONE
from dsga_sim.simulation.hours import Hours

if TYPE_CHECKING:
    from dsga_sim.simulation.floor import Floor

_serial_numbers = count()


class Duration(NamedTuple):
    """A mean and, if it varies, the number of its distribution."""

    mean: int
    law: int | None


class Changeover(NamedTuple):
    duration: Duration
    mean_in_units: float


class Failures(NamedTuple):
    uptime: Duration
    repair: Duration
    ages_when_idle: bool
    restarts: bool


@dataclass(slots=True, eq=False)
class Operation:
    number: int
    step: Step
    job: int
    release: int
    parts: list[int]  # the jobs that it waits for
    wait: Duration
    turn: int | None  # its place among the operations that are pinned to the front of its machine
    begun: bool
    source: int  # of its draws


@dataclass(slots=True, eq=False)
class Task:
    """One way to do an operation."""

    number: int
    operation: Operation
    machine: int
    family: int
    mean_time: int
    own_setup: Duration


@dataclass(slots=True, eq=False)
class Station:
    """A machine as it is before the run."""

    number: int
    name: str
    hours: Hours
    slack_hours: Hours  # in which rules count slack
    failures: Failures | None
    changeovers: list[list[Changeover | None]] | None  # by the classes of the two families
    family: int
    pinned: int
    setters: int | None
    runners: int | None
    unlimited: bool
    source: int


class Layout:
    def __init__(self, floor: "Floor") -> None:
        arrays, staff = floor.arrays, floor.scenario.staff
        self.serial_number = next(_serial_numbers)
        self.model = floor.model
        self.sizes = floor.sizes
        self.now = arrays.now
        self.ticks_per_unit = floor.scale
        self.early_setup = arrays.early_setup
        self.laws = arrays.laws
        self.family_class: list[int] = arrays.family_class.tolist()
        self._durations = _durations(floor)
        self.operations = self._operations(floor)
        self.routes = [self.operations[first:stop] for first, stop in arrays.jobs[["first", "stop"]].tolist()]
        self.operation_at = dict(zip(floor.steps, self.operations, strict=True))
        self.tasks = self._tasks(floor)
        self.stations = self._stations(floor)
        self.has_unlimited = bool(floor.scenario.unlimited)
        self.members = list(zip(staff.members, floor.hours[len(self.stations) :], strict=True))
        self.crews: list[list[int]] = []  # their members, in the order in which a machine takes them
        if crews := floor.crews:
            self.crews = [crews.roster[a:b].tolist() for a, b in zip(crews.starts, crews.starts[1:], strict=False)]
        self.drawn: dict[tuple[int, ...], int] = {}  # remembered, as a search meets the same replications again

    def _operations(self, floor: "Floor") -> list[Operation]:
        parts = floor.arrays.parts.tolist()
        columns = ["job", "release", "first_part", "stop_part", "wait", "wait_law", "turn", "begun", "key"]
        rows = enumerate(zip(floor.steps, floor.arrays.operations[columns].tolist(), strict=True))
        return [
            Operation(
                number, step, job, release, parts[first:stop], Duration(wait, _given(law)), _given(turn), begun, key
            )
            for number, (step, (job, release, first, stop, wait, law, turn, begun, key)) in rows
        ]

    def _tasks(self, floor: "Floor") -> list[Task]:
        rows = floor.arrays.options[["operation", "machine", "family", "time", "setup", "setup_law"]].tolist()
        return [
            Task(number, self.operations[operation], machine, family, time, Duration(setup, _given(law)))
            for number, (operation, machine, family, time, setup, law) in enumerate(rows)
        ]

    def _stations(self, floor: "Floor") -> list[Station]:
        means = floor.arrays.laws.table["mean"].tolist()
        by_law = [*map(Changeover, self._durations, means), None]  # the last is for NONE
        tables = [[[by_law[law] for law in row] for row in table] for table in floor.arrays.setup_laws.tolist()]
        stations = []
        for number, (name, row) in enumerate(zip(floor.machine_names, floor.arrays.machines, strict=True)):
            failures = None
            if row["uptime_law"] != NONE:
                uptime, repair = self._durations[row["uptime_law"]], self._durations[row["repair_law"]]
                failures = Failures(uptime, repair, bool(row["elapsed"]), bool(row["restart"]))
            station = Station(
                number=number,
                name=name,
                hours=floor.hours[number],
                slack_hours=floor.hours[row["timekeeper"]],
                failures=failures,
                changeovers=None if row["setup_table"] == NONE else tables[row["setup_table"]],
                family=int(row["family"]),
                pinned=int(row["pinned"]),
                setters=_given(int(row["setters"])),
                runners=_given(int(row["runners"])),
                unlimited=bool(row["unlimited"]),
                source=int(row["key"]),
            )
            stations.append(station)
        return stations


def _durations(floor: "Floor") -> list[Duration]:
    from dsga_sim.simulation.sampling import FIXED  # here, so that a worker process can do without numba

    rows = enumerate(floor.arrays.laws.table[["kind", "mean"]].tolist())
    return [Duration(int(mean * floor.scale + 0.5), None if kind == FIXED else law) for law, (kind, mean) in rows]


def _given(number: int) -> int | None:
    return None if number == NONE else number
