"""The loads of machines, work centres and crews, and which of them is the bottleneck."""

from typing import Literal, NamedTuple

from dsga_sim.model.objectives import DUE_DATE_MEASURES
from dsga_sim.report.phrases import first_few, percent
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
    in_centres = {machine for machines in result.scenario.centres.values() for machine in machines}
    single = (each for each in result.machines if each.machine not in in_centres)
    machines = [Resource(each.machine, "machine", 1, each.load, each.load, each.critical_share) for each in single]
    return [*centres_and_crews(result), *machines]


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


def bottleneck_sentence(result: Simulation) -> str:
    """Return the sentence that names the resource with most of the critical path, or "" if none has any."""
    bottleneck = max(resources(result), key=lambda each: each.critical_share)
    if not bottleneck.critical_share:
        return ""
    share = f"{percent(bottleneck.critical_share)} of the critical path"
    is_mostly_late = any(job.on_time is not None and job.on_time < 0.5 for job in result.jobs)
    if is_mostly_late and result.scenario.objective.measure in DUE_DATE_MEASURES:
        share += " of the late orders"
    if bottleneck.kind == "crew":
        return (
            f"Waiting for {bottleneck.name} holds things up most: {share} (busy {bottleneck.load_text} of their hours)."
        )
    if bottleneck.kind == "unlimited centre":
        return f"{bottleneck.name} holds things up most: {share} (its lead time, as it has no queue)."
    names = result.scenario.centres.get(bottleneck.name, [bottleneck.name])
    machines = [each for each in result.machines if each.machine in names]
    open_time = sum(1 - each.closed for each in machines)
    repair = sum(each.down - each.closed for each in machines) / (open_time or 1)
    whole = "its open hours" if open_time < len(machines) else "the time"
    repairs = f", under repair {percent(repair)}" if repair > 0.005 else ""
    return f"{bottleneck.name} holds things up most: {share} (busy {bottleneck.load_text} of {whole}{repairs})."
