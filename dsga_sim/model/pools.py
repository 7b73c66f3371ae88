"""Pools: the groups of machines that share their work."""

import numpy as np
lazy from scipy.sparse import coo_array
lazy from scipy.sparse.csgraph import connected_components

from dsga_sim.model.centres import group_of
from dsga_sim.model.errors import listed
from dsga_sim.model.scenario import Scenario


def pools_of(scenario: Scenario) -> dict[str, list[str]]:
    """Return the machines in named groups that share no work.

    These are the work centres, joined where a step may go to either.
    """
    machines = scenario.shop.machines
    numbers = {name: number for number, name in enumerate(machines)}
    together = {tuple(option.machine for option in step) for job in scenario.shop.jobs for step in job.route}
    together |= {tuple(centre) for centre in scenario.centres.values()}
    firsts, others = np.transpose([(numbers[names[0]], numbers[name]) for names in together for name in names])
    links = coo_array((np.ones(len(firsts)), (firsts, others)), shape=(len(machines), len(machines)))
    groups: dict[int, list[str]] = {}
    for machine, group in zip(machines, connected_components(links, directed=False)[1].tolist(), strict=True):
        groups.setdefault(group, []).append(machine)

    centre_of = group_of(scenario.centres)
    pools: dict[str, list[str]] = {}
    for group in groups.values():
        parts = list(dict.fromkeys(centre_of.get(machine, machine) for machine in group))
        stem, *others = {part.rstrip("0123456789").rstrip(" -_#") for part in parts}  # "Mill" of "Mill 1" and "Mill 2"
        is_free = stem not in pools and stem not in numbers and stem not in scenario.centres
        stem_names_them = len(parts) > 1 and len(stem) > 2 and not others and is_free
        pools[stem if stem_names_them else listed(parts, 3)] = group
    return pools
