"""Asks a user's own dispatching rule for the rank of waiting work."""

import sys
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from dsga_sim.model.errors import InputError, shown
from dsga_sim.simulation.shop.shop_data import OptionData

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.machine import Machine

_LARGEST = sys.float_info.max  # a rank stays finite, so that work which is already running goes before any
_DIGITS = 14  # a float's last digits are rounded away, so that 0.1 + 0.2 ties with 0.3


@dataclass(slots=True)
class WaitingOperation:
    """An operation that a free machine could start, as a user's rule sees it. Times are means, in the shop's unit."""

    job: str
    step: int
    machine: str
    now: float
    queued_since: float
    next_queue: float
    changeover: float  # that this machine would need first
    time: float  # with the step's own setup; under pull, on its quickest machine
    next_time: float
    work_left: float  # with this step
    steps_left: int  # with this step
    release: float
    due: float  # infinite if the job has none
    weight: float


def own_rank(machine: Machine, option: OptionData, next_queue: float) -> float:
    """Return the rank that the user's function gives an option that waits at a machine. `next_queue` is in ticks."""
    replication, operation = machine.replication, option.operation
    instructions, scale = replication.instructions, replication.env.ticks_per_unit
    assert instructions.function is not None
    changeover = machine.changeover_to(option.family)
    time, next_time, work_left, steps_left, release, due, weight = instructions.features[option.number]
    waiting = WaitingOperation(
        job=operation.step.job,
        step=operation.step.step,
        machine=machine.name,
        now=replication.env.now,
        queued_since=replication.jobs[operation.job].arrival / scale,
        next_queue=next_queue / scale,
        changeover=changeover.mean_in_units if changeover else 0.0,
        time=time,
        next_time=next_time,
        work_left=work_left,
        steps_left=int(steps_left),
        release=release,
        due=due,
        weight=weight,
    )
    try:
        return _as_rank(instructions.function(waiting), str(instructions.rule), waiting)
    except Exception as error:
        replication.hooks.failure = error  # so that it is raised itself, and not as SimPy's copy
        raise


def _as_rank(value: object, rule: str, waiting: WaitingOperation) -> float:
    """Return a function's value as a finite float. Raise InputError if it is no number."""
    if not isinstance(value, float | Real | Decimal | np.bool_) or value != value:
        hint = (
            "; the due of a job that has none is infinite" if isinstance(value, float) and waiting.due == np.inf else ""
        )
        raise InputError(
            f"the rule {rule} returned {shown(value)} for step {waiting.step} of {waiting.job} on {waiting.machine}; "
            f"make it return one number, the lowest for what goes first{hint}"
        )
    if isinstance(value, float):
        value = float(f"{value:.{_DIGITS}g}")
    return float(max(-_LARGEST, min(_LARGEST, value)))
