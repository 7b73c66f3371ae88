"""Checks of reported progress, and the scenario that is left after partly done work."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from dsga_sim.model.distributions import scaled
from dsga_sim.model.errors import listed
from dsga_sim.model.plan import PartlyDone, Progress, Reported, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Job, Option, Shop
from dsga_sim.model.validation import operations_by_step


def contradiction(
    scenario: Scenario, begun: Mapping[Step, Reported], now: float, say: Callable[[float], str] = "{:g}".format
) -> tuple[Step, str] | None:
    """Return the first step whose report contradicts the routes, `now` or another report, with a message.

    Return None if there is none. `say` formats a time for the message.
    Reports may overlap, since an operation that was interrupted spans the work that came between.
    """
    operations = operations_by_step(scenario)
    running: dict[str, Step] = {}
    for step, (machine, start, end) in sorted(begun.items(), key=lambda item: item[1].start):
        if step not in operations:
            return step, f"the shop has no {step}; remove it"
        machines = [option.machine for option in operations[step]]
        earlier = Step(step.job, step.step - 1)
        latest = start if end is None else end
        if machine not in machines:
            return step, f"{step} is reported on {machine}, but its route has {listed(machines)}; mend the machine"
        if latest < start:
            return step, f"{step} ends ({say(latest)}) before it starts ({say(start)}); mend the times"
        if latest > now:
            return step, f"{step} is reported at {say(latest)}, after now ({say(now)}); mend the time, or --now"
        if step.step > 1 and earlier not in begun:
            return step, f"{step} has begun, but {earlier} is not reported; add its row"
        if step.step > 1 and begun[earlier].end is None:
            return step, f"{step} has begun, but {earlier} comes first in the route and is still running; give its end"
        if end is None and machine not in scenario.unlimited and running.setdefault(machine, step) != step:
            return step, f"{step} has begun, but {running[machine]} is on {machine} and is still running; give its end"
    return None


class _Shortened(Scenario):
    """A scenario whose `shop` has only the run times that are left.

    Everything else, such as the due dates, is that of the `whole` scenario.
    """

    def __init__(self, whole: Scenario, partly: Mapping[Step, PartlyDone]) -> None:
        vars(self).update(vars(whole))
        self.whole = whole
        names = {step.job for step in partly}
        jobs = (_shortened(job, partly) if job.name in names else job for job in whole.shop.jobs)
        self.shop = Shop(tuple(jobs), whole.shop.machines)


def scenario_at(scenario: Scenario, progress: Progress | None) -> Scenario:
    """Return the scenario that a plan with this progress is for, in which partly done operations are shorter."""
    whole = scenario.whole if isinstance(scenario, _Shortened) else scenario
    return _Shortened(whole, progress.partly) if progress and progress.partly else whole


def _shortened(job: Job, partly: Mapping[Step, PartlyDone]) -> Job:
    """Return the job with the run times of its partly done operations scaled down."""
    route = list(job.route)
    for index, operation in enumerate(route):
        if part := partly.get(Step(job.name, index + 1)):
            route[index] = tuple(_scaled(option, part.run_share) for option in operation)
    return replace(job, route=tuple(route))


def _scaled(option: Option, share: float) -> Option:
    """Return the option with its time, and any distribution, multiplied by `share`."""
    if option.distribution and share:
        return Option(option.machine, option.time * share, scaled(option.distribution, share))
    return Option(option.machine, float(f"{option.time * share:.12g}"))
