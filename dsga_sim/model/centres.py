"""Work centres, and their replacement in routes by the machines that they consist of."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from warnings import warn

from dsga_sim.model.distributions import scaled
from dsga_sim.model.errors import InputError, InputWarning, listed, shown
from dsga_sim.model.limits import MAX_OPTIONS
from dsga_sim.model.settings import WorkCentre
from dsga_sim.model.shop import Job, Operation, Option, Shop, StepDetails, require_size

# For each centre, its machines and their speeds. An unlimited centre is one machine, which has the centre's name.
Centres = Mapping[str, Mapping[str, float]]


def centres_of(given: Sequence[WorkCentre]) -> Centres:
    """Return the machines and speeds of each [[work_centres]] section. A name that is used twice is an InputError."""
    centres: dict[str, dict[str, float]] = {}
    require_size(0, sum(centre.count for centre in given if isinstance(centre.count, int)))
    for number, centre in enumerate(given, 1):
        if centre.name in centres:
            raise InputError(f"work_centres #{number}: two centres are called {shown(centre.name)}; rename one")
        centres[centre.name] = _speeds(centre)
    for name, machines in centres.items():
        if others := [machine for machine in machines if machine in centres and machine != name]:
            raise InputError(
                f"work_centres: {shown(others[0])} is both a centre and a machine of {shown(name)}; rename one"
            )
    return centres


def group_of(groups: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """Return, for each machine of these work centres or pools, the name of its own."""
    return {machine: name for name, machines in groups.items() for machine in machines}


def grouped(machines: Iterable[str], groups: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """Return the machines by their work centre or pool. One that is in none stands under its own name."""
    names, found = group_of(groups), dict[str, list[str]]()
    for machine in machines:
        found.setdefault(names.get(machine, machine), []).append(machine)
    return found


def _speeds(centre: WorkCentre) -> dict[str, float]:
    """Return a centre's machines, each with its speed."""
    if centre.count == "unlimited":
        return {centre.name: 1}
    if centre.count is not None:
        return {f"{centre.name} {number}": 1 for number in range(1, centre.count + 1)}
    return dict(centre.machines) if isinstance(centre.machines, dict) else dict.fromkeys(centre.machines or (), 1)


def on_machines(shop: Shop, centres: Centres, also_used: Collection[str] = ()) -> Shop:
    """Return the shop with each centre in its routes replaced by that centre's machines.

    Where a step also gives a time for one of those machines by name, that time is kept.
    """
    if not centres:
        return shop
    named = [option.machine for job in shop.jobs for operation in job.route for option in operation]
    if (options := sum(len(centres[name]) if name in centres else 1 for name in named)) > MAX_OPTIONS:
        raise InputError(
            f"work_centres: operations and the machines that can do them make {options:,} pairs, which is past the "
            f'limit of {MAX_OPTIONS:,}; for a centre at which nothing waits, write count = "unlimited"'
        )
    used = {*shop.machines, *also_used}
    if unused := [name for name, machines in centres.items() if name not in used and used.isdisjoint(machines)]:
        warn(f"no route uses the work centre {listed(unused)}; check its name", InputWarning, 1)
    machines = [machine for name in (*shop.machines, *centres) for machine in centres.get(name, [name])]
    return Shop(tuple(job_on_machines(job, centres) for job in shop.jobs), tuple(machines))


def job_on_machines(job: Job, centres: Centres) -> Job:
    """Return the job with the machines of each centre in that centre's place."""
    route = tuple(_operation_on_machines(operation, centres) for operation in job.route)
    return replace(job, route=route, details=tuple(_setups_on_machines(each, centres) for each in job.details))


def without_machine(shop: Shop, centres: Centres, machine: str) -> tuple[Shop, Centres]:
    """Return the shop and the centres in which a machine is no longer a choice. It stays in the shop, idle."""
    jobs = (
        replace(job, route=tuple(tuple(each for each in step if each.machine != machine) for step in job.route))
        for job in shop.jobs
    )
    others = {name: {each: own[each] for each in own if each != machine} for name, own in centres.items()}
    return Shop(tuple(jobs), shop.machines), others


def _operation_on_machines(operation: Operation, centres: Centres) -> Operation:
    options = {option.machine: option for option in operation if option.machine not in centres}
    for name, time, distribution in operation:
        for machine, speed in centres.get(name, {}).items():
            if speed == 1:
                options.setdefault(machine, Option(machine, time, distribution))
            else:
                options.setdefault(
                    machine, Option(machine, time / speed, distribution and scaled(distribution, 1 / speed))
                )
    return tuple(options.values())


def _setups_on_machines(details: StepDetails, centres: Centres) -> StepDetails:
    if not details.setups:
        return details
    by_centre = {machine: setup for name, setup in details.setups.items() for machine in centres.get(name, ())}
    return replace(details, setups=by_centre | dict(details.setups))
