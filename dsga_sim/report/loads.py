"""How loaded the machines, work centres and crews are, and which of them holds things up."""

from typing import Literal, NamedTuple

from dsga_sim.model.objectives import DUE_DATE_MEASURES
from dsga_sim.report.phrases import percent, some
from dsga_sim.study.simulating import Simulation

_MOST_LOADS = 12


class Resource(NamedTuple):
    name: str
    kind: Literal["machine", "centre", "unlimited centre", "crew"]
    size: int | None  # its machines or members
    load: float | None
    in_work: float  # jobs at once, on average
    critical_share: float

    @property
    def label(self) -> str:
        return f"{self.name} (crew)" if self.kind == "crew" else self.name

    @property
    def busyness(self) -> str:
        return f"{self.in_work:,.1f} jobs at once" if self.load is None else percent(self.load)


def groups(result: Simulation) -> list[Resource]:
    """The centres and the crews, the most loaded first."""
    found = [
        Resource(name, "centre" if size else "unlimited centre", size, load, in_work, share)
        for name, size, load, in_work, share in result.centres
    ]
    found += [Resource(name, "crew", size, load, load * size, share) for name, size, load, share in result.crews]
    return sorted(found, key=lambda each: -(each.load or 0))


def resources(result: Simulation) -> list[Resource]:
    """The groups, and the machines that are in no centre."""
    in_centres = {machine for machines in result.scenario.centres.values() for machine in machines}
    single = (each for each in result.machines if each.machine not in in_centres)
    machines = [Resource(each.machine, "machine", 1, each.load, each.load, each.critical_share) for each in single]
    return [*groups(result), *machines]


def by_load(result: Simulation) -> list[Resource]:
    """Beside centres and crews, a single machine is a centre of one. A shop with neither has its table of machines."""
    return sorted(resources(result), key=lambda each: -(each.load or 0)) if groups(result) else []


def loads(result: Simulation) -> str:
    with_work = [each for each in by_load(result) if each.load is not None or each.in_work]
    said = [f"{each.name} {each.busyness}" for each in with_work]
    return f"Load in open hours: {some(said, _MOST_LOADS)}." if said else ""


def hold_up(result: Simulation) -> str:
    cause = max(resources(result), key=lambda each: each.critical_share)
    if not cause.critical_share:
        return ""
    share = f"{percent(cause.critical_share)} of the critical path"
    is_mostly_late = any(job.on_time is not None and job.on_time < 0.5 for job in result.jobs)
    if is_mostly_late and result.scenario.objective.measure in DUE_DATE_MEASURES:
        share += " of the late orders"
    if cause.kind == "crew":
        return f"Waiting for {cause.name} holds things up most: {share} (busy {cause.busyness} of their hours)."
    if cause.kind == "unlimited centre":
        return f"{cause.name} holds things up most: {share} (its lead time, as it has no queue)."
    names = result.scenario.centres.get(cause.name, [cause.name])
    machines = [each for each in result.machines if each.machine in names]
    open_time = sum(1 - each.closed for each in machines)
    repair = sum(each.down - each.closed for each in machines) / (open_time or 1)
    whole = "its open hours" if open_time < len(machines) else "the time"
    repairs = f", under repair {percent(repair)}" if repair > 0.005 else ""
    return f"{cause.name} holds things up most: {share} (busy {cause.busyness} of {whole}{repairs})."
