"""What a user's model may ask of the plan: a step's rank, and its machine."""

import math
from typing import TYPE_CHECKING, Any

from dsga_sim.model.plan import Step
from dsga_sim.simulation.shop.own_rule import own_rank
from dsga_sim.simulation.shop.shop_data import OperationData, OptionData, ShopData

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication

_PAIRS = tuple, list


def operation_of(shop_data: ShopData, step: Step) -> OperationData | None:
    """Return a step's operation, or None if it was done before this plan began. Raise ValueError if it is no step."""
    if isinstance(step, _PAIRS):
        key: Any = tuple(step)
        if (operation := shop_data.operation_at.get(key)) or key in shop_data.booked_on:
            return operation
    raise ValueError(f"the shop has no step {step!r}; give a job's name and a place in its route, from 1")


def machines_for(replication: Replication, step: Step) -> list[str]:
    """Return the machines that the plan allows for a step, or the one on which it was done before this plan."""
    shop_data = replication.shop_data
    if not (operation := operation_of(shop_data, step)):
        return [shop_data.booked_on[Step(*step)]]
    return [shop_data.machines[option.machine].name for option in replication.instructions.choices[operation.number]]


def machine_of(replication: Replication, step: Step) -> str | None:
    """Return the machine that a step has or will have, or None if it is yet to be chosen."""
    shop_data, dispatcher = replication.shop_data, replication.dispatcher
    if not (operation := operation_of(shop_data, step)):
        return shop_data.booked_on[Step(*step)]
    if visit := replication.visits.get(operation.number):
        return shop_data.machines[visit.option.machine].name
    options = replication.instructions.choices[operation.number]
    if len(options) > 1 and dispatcher:  # under dispatch, a job that has arrived is in only one queue
        options = [
            each for each in options if any(each is there for *_, there in dispatcher.queues[each.machine].waiting)
        ]
    return shop_data.machines[options[0].machine].name if len(options) == 1 else None


def priority_of(replication: Replication, step: Step) -> float:
    """Return a step's rank, the lowest first. Under a live rule, that is the rank which it would have now."""
    instructions = replication.instructions
    if not (operation := operation_of(replication.shop_data, step)):
        return -math.inf
    if instructions.ranks_by_lists:
        return instructions.ranks.get(operation, math.inf)
    return min(_live_rank(replication, option) for option in instructions.choices[operation.number])


def _live_rank(replication: Replication, option: OptionData) -> float:
    """Return the rank that the rule or the priorities give an option, without the cost of any changeover."""
    instructions, operation, now = replication.instructions, option.operation, replication.env.tick
    machine, job = replication.machines[option.machine], replication.jobs[operation.job]
    if instructions.first_come:
        travel = replication.hooks.under_way.get(("travel", operation))
        return (
            job.arrival if job.ready_for is operation else travel[0] if travel else now
        ) / replication.env.ticks_per_unit
    open_time = machine.data.slack_hours.open_time(replication.shop_data.now, now)
    rank = instructions.with_slack(instructions.priority(option, now), option, open_time)
    if not (replication.dispatcher and (next_queues := replication.dispatcher.queues[option.machine].next_queues)):
        return rank
    ticks, fraction = next_queues.work_after(operation)
    if instructions.function is None:
        return instructions.with_next_queue(rank, ticks, fraction)
    return own_rank(machine, option, ticks + fraction)
