"""Whether what the floor reports can have happened."""

from collections.abc import Mapping

from dsga_sim.model.errors import listed
from dsga_sim.model.plan import Reported, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import operations_by_step


def contradiction(scenario: Scenario, begun: Mapping[Step, Reported], now: float) -> tuple[Step, str] | None:
    """The first report that contradicts the routes, the clock or another report, and how."""
    operations = operations_by_step(scenario)
    last_on: dict[str, Step] = {}
    for step, (machine, start, end) in sorted(
        begun.items(), key=lambda item: (item[1].start, item[1].end is None, item[1].end)
    ):
        if step not in operations:
            return step, f"the shop has no {step}; remove it"
        machines, earlier = [option.machine for option in operations[step]], Step(step.job, step.step - 1)
        if machine not in machines:
            return step, f"{step} is reported on {machine}, but its route has {listed(machines)}; mend the machine"
        if end is not None and end < start:
            return step, f"{step} ends ({end:g}) before it starts ({start:g}); mend the times"
        if max(start, end or start) > now:
            return (
                step,
                f"{step} is reported at {max(start, end or start):g}, after now ({now:g}); mend the time, or --now",
            )
        if step.step > 1 and earlier not in begun:
            return step, f"{step} has begun, but {earlier} is not reported; add its row"
        for other, what in ((earlier, "comes first in the route"), (last_on.get(machine), f"is on {machine}")):
            if other and other in begun and ((freed := begun[other].end) is None or freed > start):
                until = "is still running" if freed is None else f"ends at {freed:g}"
                return step, f"{step} starts at {start:g}, but {other} {what} and {until}; mend the times"
        if machine not in scenario.unlimited:
            last_on[machine] = step
    return None
