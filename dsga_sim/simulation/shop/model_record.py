"""Sums up what a user's model did in one replication: the time in its hooks, and its levels."""

import numpy as np

from dsga_sim.simulation.runs import HOOKS, ModelRecord
from dsga_sim.simulation.shop.machine import Machine
from dsga_sim.simulation.shop.replication import Replication


def model_record(replication: Replication, makespan: int) -> ModelRecord:
    """Return the record of a replication that kept a log, and ended at this tick."""
    hooks, now = replication.hooks, replication.shop_data.now
    hook_ticks = np.zeros((len(replication.shop_data.operations), len(HOOKS)), np.int64)
    for name, operation, began, ended in hooks.log:
        hook_ticks[operation.number, HOOKS.index(name)] = ended - began
    occupied = np.array([_occupied(machine) for machine in replication.machines], np.int64)
    levels = {name: _mean_and_most(values, now, makespan) for name, values in hooks.levels.items()}
    return ModelRecord(hook_ticks, occupied, levels)


def _occupied(machine: Machine) -> tuple[int, int]:
    """Return the ticks for which hooks held a machine, and blocked it, when it could have worked."""
    spent = {"held": 0, "blocked": 0}
    repairs = [(start, end) for start, end, _ in machine.wear.repairs]
    open_time = machine.hours.open_time
    for kind, _, start, end, _ in machine.log:
        if kind in spent:
            down = sum(open_time(max(start, a), min(end, b)) for a, b in repairs if a < end and b > start)
            spent[kind] += open_time(start, end) - down
    return spent["held"], spent["blocked"]


def _mean_and_most(values: list[tuple[int, float]], start: int, end: int) -> tuple[float, float]:
    """Return a level's mean between two ticks, and the highest value that was recorded. It is 0 before the first."""
    untils = [*(tick for tick, _ in values[1:]), end]
    area = sum(value * (until - tick) for (tick, value), until in zip(values, untils, strict=True))
    return area / (end - start) if end > start else values[-1][1], max(value for _, value in values)
