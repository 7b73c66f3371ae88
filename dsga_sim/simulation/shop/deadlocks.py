"""Says when a replication got stuck, and what each job waits for. None of this is done unless it is to be shown."""

from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import simpy
from simpy.resources.base import Get, Put

from dsga_sim.model.plan import Step
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.shop.job import JobProcess
from dsga_sim.simulation.shop.machine import Machine
from dsga_sim.simulation.shop.mistakes import innermost_frame
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.simulation.shop.shop_data import OperationData
from dsga_sim.simulation.shop.watchdog import TimeStandsStill


class Wait(NamedTuple):
    """What one step of a job does in a deadlock. `reason` follows the step's name, as in "waits for M1"."""

    job: str
    step: int
    reason: str


def stuck_since(shop: Replication) -> int:
    """Return the tick at which a deadlocked replication last got anywhere."""
    if shop.deadlock is TimeStandsStill:
        return shop.env.tick
    ticks = chain(
        (began for began, *_ in shop.hooks.under_way.values()),
        (ended for *_, ended in shop.hooks.log),
        (max(job.arrival, job.completion) for job in shop.jobs),
        (entry.end for machine in shop.machines for entry in machine.log if entry.operation),
    )
    return min(shop.env.tick, max(shop.shop_data.now, *ticks))


def waits(shop: Replication) -> list[Wait]:
    """Return what each job of a deadlocked replication waits for, and then why machines stay blocked.

    A machine that is blocked until another takes its job is named only by those who wait for it.
    """
    under_way = shop.hooks.under_way
    found = [_in_hook(shop, hook, operation) for hook, operation in under_way if hook != "hold_machine"]
    in_hooks = {operation.job for hook, operation in under_way if hook != "hold_machine"}
    for number, job in enumerate(shop.jobs):
        left = (each for each in job.route if not (visit := shop.visits.get(each.number)) or visit.end == NONE)
        if number not in in_hooks and (waiting := next(left, None)):
            found.append(Wait(*waiting.step, _reason(shop, job, waiting)))
    for (hook, operation), (_, process, _) in under_way.items():
        own = shop.hooks.taken_events.get(Step(operation.step.job, operation.step.step + 1))
        if hook == "hold_machine" and process and process.target is not own:
            found.append(_in_hook(shop, hook, operation))
    return found


def _in_hook(shop: Replication, hook: str, operation: OperationData) -> Wait:
    """Return what a hook that is under way waits for, and where in the user's code."""
    _, process, machine = shop.hooks.under_way[hook, operation]
    assert process
    holding = f"{_verb(hook)} {machine.name} and " if machine else ""
    frame = innermost_frame(process)
    place = f" ({Path(frame.f_code.co_filename).name} line {frame.f_lineno})" if frame else ""
    return Wait(*operation.step, f"{holding}waits in {hook}{place} for {_event_text(shop, process.target)}")


def _verb(hook: str) -> str:
    return "blocks" if hook == "hold_machine" else "holds"


def _reason(shop: Replication, job: JobProcess, operation: OperationData) -> str:
    """Return what a job that is in no hook waits for."""
    if parts := [shop.jobs[part].route[0].step.job for part in operation.parts if shop.jobs[part].process.is_alive]:
        return f"waits for its parts {', '.join(parts)}"
    if job.ready_for is not operation or operation.number in shop.visits:
        return "waits for time to pass"
    machines = [shop.machines[option.machine] for option in shop.instructions.choices[operation.number]]
    return "waits for " + " or ".join(machine.name + _occupant(shop, machine) for machine in machines)


def _occupant(shop: Replication, machine: Machine) -> str:
    """Return the clause that says why a machine takes no other work, or "" if that is not known."""
    for (name, operation), (*_, held) in shop.hooks.under_way.items():
        if held is machine and not machine.data.unlimited:
            return f", which {operation.step.job} {_verb(name)}"
    for option in shop.instructions.lists[machine.number]:
        visit = shop.visits.get(option.operation.number)
        is_next = shop.instructions.in_sequence or option.operation.turn is not None
        if is_next and (not visit or visit.end == NONE):
            return f", which must first do {option.operation.step}"
    return ""


def _event_text(shop: Replication, event: simpy.Event, within: tuple[simpy.Event, ...] = ()) -> str:
    """Return an event in words, by the names that the model has for it. `within` are those that wait for it."""
    if step := next((step for step, taken in shop.hooks.taken_events.items() if taken is event), None):
        return f"a machine to take {step}"
    if isinstance(event, simpy.Process):
        is_told = event in within or not event.is_alive
        more = "" if is_told else f", which waits for {_event_text(shop, event.target, (*within, event))}"
        return f"the process {event.name}{more}"
    if isinstance(event, simpy.events.Condition):
        word = " and " if event._evaluate is event.all_events else " or "
        texts = [_event_text(shop, each, within) for each in event._events if not each.processed]
        return word.join(dict.fromkeys(texts)) or "a condition"
    if isinstance(event, Put | Get):
        return _resource_text(shop, event)
    if isinstance(event, simpy.Timeout):
        is_due = any(each is event for *_, each in shop.env._queue)
        return (
            "one timeout after another"
            if is_due and shop.deadlock is not TimeStandsStill
            else f"a timeout of {event._delay}"
        )
    return _name_of(shop, event) or "an event that nothing triggers"


def _resource_text(shop: Replication, request: Put | Get) -> str:
    resource = request.resource
    name = _name_of(shop, resource) or f"a {type(resource).__name__}"
    if not isinstance(resource, simpy.Resource):
        return f"room in {name}" if isinstance(request, Put) else f"something from {name}"
    job_of = {job.process: job.route[0].step.job for job in shop.jobs if job.route}
    holders = [job_of.get(each.proc) for each in resource.users]  # type: ignore[arg-type]
    return f"{name}, held by {', '.join(map(str, holders))}" if holders and all(holders) else name


def _name_of(shop: Replication, thing: object) -> str | None:
    """Return the expression by which the model has an object, such as self.buffers['M1'], or None."""
    for name, value in vars(shop.hooks.shop).items():
        if value is thing:
            return f"self.{name}"
        if isinstance(value, Mapping | list | tuple):
            for key, each in value.items() if isinstance(value, Mapping) else enumerate(value):
                if each is thing:
                    return f"self.{name}[{key if isinstance(key, Step) else repr(key)}]"
    return None
