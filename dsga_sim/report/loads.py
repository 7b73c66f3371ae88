"""The loads of machines, work centres and crews."""

from typing import Literal, NamedTuple

from dsga_sim.model.centres import group_of
from dsga_sim.report.phrases import first_few, percent
from dsga_sim.study.outlook import MachineOutlook
from dsga_sim.study.simulating import Simulation

_MOST_LOADS = 12


class Resource(NamedTuple):
    """A machine, a work centre or a crew, with its load and its share of the critical path."""

    name: str
    kind: Literal["machine", "centre", "unlimited centre", "crew"]
    size: int | None  # its machines or members
    load: float | None
    in_work: float  # jobs at once, on average
    critical_share: float

    @property
    def label(self) -> str:
        """Its name for a chart, in which a crew is marked as one."""
        return f"{self.name} (crew)" if self.kind == "crew" else self.name

    @property
    def load_text(self) -> str:
        """Its load as a percentage or, for an unlimited centre, as the mean number of jobs there."""
        return f"{self.in_work:,.1f} jobs at once" if self.load is None else percent(self.load)


def centres_and_crews(result: Simulation) -> list[Resource]:
    """Return the work centres and the crews, the most loaded first."""
    found = [
        Resource(name, "centre" if size else "unlimited centre", size, load, in_work, share)
        for name, size, load, in_work, share in result.centres
    ]
    found += [Resource(name, "crew", size, load, load * size, share) for name, size, load, share in result.crews]
    return sorted(found, key=lambda each: -(each.load or 0))


def resources(result: Simulation) -> list[Resource]:
    """Return the centres and crews, followed by the machines that are in no centre."""
    in_centres = group_of(result.scenario.centres)
    single = (each for each in result.machines if each.machine not in in_centres)
    machines = [Resource(each.machine, "machine", 1, each.load, each.load, each.critical_share) for each in single]
    return [*centres_and_crews(result), *machines]


def blocking_sentence(result: Simulation) -> str:
    """Return the sentence that lists the machines which a user's model blocks, or "" if it blocks none."""
    blocked = sorted((each for each in result.occupied if each.blocked), key=lambda each: -each.blocked)
    closed = {each.machine: each.closed for each in result.machines}
    texts = [f"{each.machine} {percent(each.blocked / (1 - closed[each.machine]))}" for each in blocked]
    return f"Blocked in open hours: {first_few(texts, _MOST_LOADS)}." if texts else ""


def time_shares(result: Simulation, machine: MachineOutlook) -> dict[str, float]:
    """Return how a machine spends its open hours. Here, what a user's hooks occupy is not idle."""
    working, setup, repair, idle = machine.of_open_hours
    own = next((each[1:] for each in result.occupied if each.machine == machine.machine), (0, 0))
    held, blocked = (share and share / (1 - machine.closed) for share in own)
    idle = max(0, idle - held - blocked)
    return {"working": working, "setup": setup, "under repair": repair, "held": held, "blocked": blocked, "idle": idle}


def by_load(result: Simulation) -> list[Resource]:
    """Return all resources, the most loaded first.

    A shop with neither centres nor crews gives none, since its table of machines has the same figures.
    """
    return sorted(resources(result), key=lambda each: -(each.load or 0)) if centres_and_crews(result) else []


def load_sentence(result: Simulation) -> str:
    """Return the sentence that lists the loads, or "" if there are none to list."""
    with_work = [each for each in by_load(result) if each.load is not None or each.in_work]
    texts = [f"{each.name} {each.load_text}" for each in with_work]
    return f"Load in open hours: {first_few(texts, _MOST_LOADS)}." if texts else ""
