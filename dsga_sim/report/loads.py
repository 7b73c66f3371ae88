"""The loads of machines, work centres and crews, and which of them is the bottleneck."""

from typing import Literal, NamedTuple

from dsga_sim.model.objectives import DUE_DATE_MEASURES
from dsga_sim.report.phrases import duration, first_few, number, percent, unit_of
from dsga_sim.study.outlook import MachineOutlook, WaitOutlook
from dsga_sim.study.simulating import Simulation

_MOST_LOADS = 12
_HOOK_LABELS = {
    "travel": "Travel",
    "before_work": "Time before work",
    "after_work": "Time after work",
    "hold_machine": "Blocking",
}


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


class Cause(NamedTuple):
    """A resource, a kind of wait, or a hook of a user's model, with its share of all the time on critical paths."""

    label: str
    share: float
    of: Resource | WaitOutlook | str  # the longest wait of its kind, or the name of a hook


def resources_share(result: Simulation) -> float:
    """Return the machines' and crews' share of the time on critical paths. A `critical_share` is a share of that."""
    return max(0, 1 - sum(each.share for each in result.hooks) - sum(each.share for each in result.waits))


def causes(result: Simulation) -> list[Cause]:
    """Return the resources, the waits and the hooks, with the most of the critical path first."""
    whole = resources_share(result)
    found = [Cause(each.label, each.critical_share * whole, each) for each in resources(result)]
    for kind, label in (("release", "Releases and material"), ("wait", "Waits after steps")):
        if waits := [each for each in result.waits if each.kind == kind]:
            found.append(Cause(label, sum(each.share for each in waits), waits[0]))
    for hook in dict.fromkeys(each.hook for each in result.hooks):
        place = _only_place(result, hook)
        share = sum(each.share for each in result.hooks if each.hook == hook)
        found.append(Cause(_HOOK_LABELS[hook] + (f" at {place}" if place else ""), share, hook))
    return sorted(found, key=lambda each: -each.share)


def _with_time_held(result: Simulation, cause: Cause) -> Cause:
    """Return a resource's cause with the share of the hooks that hold jobs there, as an oven's do."""
    hooks = (each for each in result.hooks if each.where == cause.label and each.hook in ("before_work", "after_work"))
    return cause._replace(share=cause.share + sum(each.share for each in hooks))


def _only_place(result: Simulation, hook: str) -> str | None:
    """Return the machine or centre that has all of a hook's time on critical paths, if any. Travel has none."""
    places = [each.where for each in result.hooks if each.hook == hook and each.critical_time]
    return places[0] if len(places) == 1 and hook != "travel" else None


def _hook_sentence(result: Simulation, cause: Cause, share: str) -> str:
    """Return the sentence for a hook that has most of the critical path."""
    time = sum(each.critical_time for each in result.hooks if each.hook == cause.of)
    times = f"{number(time)} of {number(round(time / cause.share, 9))}{unit_of('makespan', result.scenario.clock)}"
    if cause.of in ("before_work", "after_work") and (place := _only_place(result, str(cause.of))):
        return f"{place} holds things up most: {share} ({times}, in the model's {cause.of})."
    return f"{cause.label} in {result.model} holds things up most: {share} ({times})."


def _wait_sentence(result: Simulation, longest: WaitOutlook, share: str) -> str:
    """Return the sentence for a kind of wait that has most of the critical path. No plan shortens that."""
    time = duration(result.scenario.clock, longest.critical_time)
    several = sum(each.kind == longest.kind for each in result.waits) > 1
    what = f"the release of {longest.where}" if longest.kind == "release" else f"the wait after {longest.where}"
    if several:
        waiting = "for releases and material" if longest.kind == "release" else "after steps"
        sentence = f"Waiting {waiting} holds things up most: {share} (above all {what}, {time})."
    else:
        sentence = f"{what[0].upper()}{what[1:]} holds things up most: {share} ({time})."
    following = next((each for each in causes(result) if isinstance(each.of, Resource) and each.share >= 0.1), None)
    return sentence + (f" Next is {following.label}, with {percent(following.share)}." if following else "")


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


def bottleneck_sentence(result: Simulation) -> str:
    """Return the sentence that names the resource, wait or hook with most of the critical path, or else ""."""
    found = causes(result)
    held = [_with_time_held(result, each) for each in found if isinstance(each.of, Resource) and each.share]
    cause = max([found[0], *held], key=lambda each: each.share)
    if not cause.share:
        return ""
    share = f"{percent(cause.share)} of the critical path"
    is_mostly_late = any(job.on_time is not None and job.on_time < 0.5 for job in result.jobs)
    if is_mostly_late and result.scenario.objective.measure in DUE_DATE_MEASURES:
        share += " of the late orders"
    if isinstance(bottleneck := cause.of, str):
        return _hook_sentence(result, cause, share)
    if isinstance(bottleneck, WaitOutlook):
        return _wait_sentence(result, bottleneck, share)
    if cause not in found:
        return f"{cause.label} holds things up most: {share}, with the time that {result.model} holds jobs there."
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
