"""What holds a plan up: each resource's, wait's and hook's share of the critical path."""

from typing import NamedTuple

from dsga_sim.report.loads import Resource, resources
from dsga_sim.report.phrases import duration, number, percent, unit_of
from dsga_sim.study.outlook import WaitOutlook
from dsga_sim.study.simulating import Simulation

_WORTH_NAMING = 0.1  # the share from which a resource is named after a wait
_HOLDING_HOOKS = ("before_work", "after_work")
_HOOK_LABELS = {
    "travel": "Travel",
    "before_work": "Time before work",
    "after_work": "Time after work",
    "hold_machine": "Blocking",
}


class PathShare(NamedTuple):
    """A resource, a kind of wait, or a hook of a user's model, with its share of all the time on critical paths."""

    label: str
    share: float
    of: Resource | WaitOutlook | str  # the longest wait of its kind, or the name of a hook


def resources_share(result: Simulation) -> float:
    """Return the machines' and crews' share of the time on critical paths. A `critical_share` is a share of that."""
    return max(0, 1 - sum(each.share for each in result.hooks) - sum(each.share for each in result.waits))


def path_shares(result: Simulation) -> list[PathShare]:
    """Return the resources, the waits and the hooks, with the most of the critical path first."""
    whole = resources_share(result)
    found = [PathShare(each.label, each.critical_share * whole, each) for each in resources(result)]
    for kind, label in (
        ("release", "Releases and material"),
        ("wait", "Waits after steps"),
        ("planned", "Planned starts"),
    ):
        if waits := [each for each in result.waits if each.kind == kind]:
            found.append(PathShare(label, sum(each.share for each in waits), waits[0]))
    for hook in dict.fromkeys(each.hook for each in result.hooks):
        place = _only_place(result, hook)
        share = sum(each.share for each in result.hooks if each.hook == hook)
        found.append(PathShare(_HOOK_LABELS[hook] + (f" at {place}" if place else ""), share, hook))
    return sorted(found, key=lambda each: -each.share)


def _with_time_held(result: Simulation, own: PathShare) -> PathShare:
    """Return a resource's share with that of the hooks that hold jobs there, as an oven's do."""
    hooks = (each for each in result.hooks if each.where == own.label and each.hook in _HOLDING_HOOKS)
    return own._replace(share=own.share + sum(each.share for each in hooks))


def _only_place(result: Simulation, hook: str) -> str | None:
    """Return the machine or centre that has all of a hook's time on critical paths, if any. Travel has none."""
    places = [each.where for each in result.hooks if each.hook == hook and each.critical_time]
    return places[0] if len(places) == 1 and hook != "travel" else None


def _hook_sentence(result: Simulation, largest: PathShare, share: str) -> str:
    """Return the sentence for a hook that has most of the critical path."""
    time = sum(each.critical_time for each in result.hooks if each.hook == largest.of)
    times = f"{number(time)} of {number(round(time / largest.share, 9))}{unit_of('makespan', result.scenario.clock)}"
    if largest.of in _HOLDING_HOOKS and (place := _only_place(result, str(largest.of))):
        return f"{place} holds things up most: {share} ({times}, in the model's {largest.of})."
    return f"{largest.label} in {result.model} holds things up most: {share} ({times})."


def _wait_sentence(result: Simulation, longest: WaitOutlook, share: str) -> str:
    """Return the sentence for a kind of wait that has most of the critical path. No plan shortens that."""
    time = duration(result.scenario.clock, longest.critical_time)
    if longest.kind == "planned":
        return f"Waiting for planned starts takes {share}."
    several = sum(each.kind == longest.kind for each in result.waits) > 1
    what = f"the release of {longest.where}" if longest.kind == "release" else f"the wait after {longest.where}"
    if several:
        waiting = "for releases and material" if longest.kind == "release" else "after steps"
        return f"Waiting {waiting} holds things up most: {share} (above all {what}, {time})."
    return f"{what[0].upper()}{what[1:]} holds things up most: {share} ({time})."


def bottleneck_sentence(result: Simulation) -> str:
    """Return the sentence that names the resource, wait or hook with most of the critical path, or else ""."""
    found = path_shares(result)
    held = [_with_time_held(result, each) for each in found if isinstance(each.of, Resource) and each.share]
    largest = max([found[0], *held], key=lambda each: each.share)
    if not largest.share:
        return ""
    share = f"{percent(largest.share)} of the critical path"
    is_mostly_late = any(job.on_time is not None and job.on_time < 0.5 for job in result.jobs)
    if is_mostly_late and result.scenario.measure.needs_due_dates:
        share += " of the late orders"
    if isinstance(bottleneck := largest.of, str):
        return _hook_sentence(result, largest, share)
    if isinstance(bottleneck, WaitOutlook):
        following = [each for each in found if isinstance(each.of, Resource) and each.share >= _WORTH_NAMING]
        more = f" Next is {following[0].label}, with {percent(following[0].share)}." if following else ""
        return _wait_sentence(result, bottleneck, share) + more
    if largest not in found:
        return f"{largest.label} holds things up most: {share}, with the time that {result.model} holds jobs there."
    return _resource_sentence(result, bottleneck, share)


def _resource_sentence(result: Simulation, bottleneck: Resource, share: str) -> str:
    """Return the sentence for a machine, a centre or a crew that has most of the critical path."""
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
