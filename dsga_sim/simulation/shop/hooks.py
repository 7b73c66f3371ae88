"""Calls a user's model at the right moments, and keeps what it did."""

import math
from collections.abc import Callable, Generator
from numbers import Real
from types import GeneratorType
from typing import TYPE_CHECKING

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from dsga_sim.model.plan import Step
from dsga_sim.simulation.runs import HOOKS
from dsga_sim.simulation.shop.machine import LogEntry, Machine
from dsga_sim.simulation.shop.shop import Hook, SimpyShop
from dsga_sim.simulation.shop.shop_data import OperationData

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication

_NUMBERS = int, float, Real, np.bool_


class Hooks:
    """The hooks of a user's model in one replication. Each is None unless the model overrides it."""

    shop: SimpyShop
    travel: Callable[..., Hook] | None = None
    before_work: Callable[..., Hook] | None = None
    after_work: Callable[..., Hook] | None = None
    hold_machine: Callable[..., Hook] | None = None

    def __init__(self, replication: Replication) -> None:
        self.replication, self.env = replication, replication.env
        self.failure: BaseException | None = None
        self.taken_events: dict[Step, simpy.Event] = {}
        # The hooks that have yet to end, each with the tick at which it began, its process and its machine.
        self.under_way: dict[tuple[str, OperationData], tuple[int, simpy.Process | None, Machine | None]] = {}
        self.log: list[tuple[str, OperationData, int, int]] = []  # each hook that took time, from and until
        self.levels: dict[str, list[tuple[int, float]]] = {}  # by name: each tick and value that was recorded
        self.has_model = replication.shop_data.model is not None

    def prepare(self, shop: SimpyShop) -> None:
        """Give the model its environment, find its hooks, and start its `prepare`."""
        self.shop = shop
        shop.env, shop._hooks = self.env, self
        for name in HOOKS:
            if getattr(type(shop), name) is not getattr(SimpyShop, name):
                setattr(self, name, getattr(shop, name))
        if isinstance(generator := shop.prepare(), Generator):
            self.env.process(generator)

    def run(self, name: str, operation: OperationData, machine: Machine | None = None) -> ProcessGenerator:
        """Call a hook, and wait for whatever it returns or yields. Keep the first exception that any hook raises."""
        env, hook, key = self.env, getattr(self, name), (name, operation)
        began = env.tick
        if machine and machine.member:
            self.replication.request_round()
        self.under_way[key] = began, env._active_proc, machine
        try:
            result = hook(operation.step, machine.name) if machine else hook(operation.step)
            if isinstance(result, GeneratorType):
                yield from result
            elif isinstance(result, simpy.Event):
                yield result
            elif isinstance(result, Generator):
                yield from result
            elif result is not None:
                raise TypeError(f"{hook.__qualname__} returned {result!r}; let it yield events, such as self.wait(3)")
        except (Exception, KeyboardInterrupt) as error:
            self.failure = self.failure or error
            raise
        del self.under_way[key]
        if self.replication.keeps_log and env.tick > began:
            self._note(name, operation, machine, began, env.tick)

    def log_unfinished(self, until: int) -> None:
        """Log the hooks that are still under way at the end of a run, as lasting until this tick."""
        for (name, operation), (began, _, machine) in self.under_way.items():
            if until > began or not self.env.is_over:  # in a deadlock, the last to begin matters most
                self._note(name, operation, machine, began, until)

    def _note(self, name: str, operation: OperationData, machine: Machine | None, began: int, ended: int) -> None:
        self.log.append((name, operation, began, ended))
        if machine:
            machine.log.append(LogEntry("blocked" if name == "hold_machine" else "held", operation, began, ended))

    def record(self, name: str, value: float) -> None:
        """Note the value that a level has from now on, if this run keeps a log."""
        if not isinstance(value, _NUMBERS) or not math.isfinite(value):
            raise ValueError(f"record needs a name and then a finite number, not {name!r} and {value!r}")
        if self.replication.keeps_log:
            self.levels.setdefault(str(name), []).append((self.env.tick, float(value)))

    def taken(self, step: Step) -> simpy.Event:
        """Return the event of a machine having the job for this step."""
        if step not in self.taken_events:
            self.taken_events[step] = simpy.Event(self.env)
            if step not in self.replication.shop_data.operation_at:  # it was done before this plan began
                self.taken_events[step].succeed()
        return self.taken_events[step]

    def note_taken(self, step: Step) -> None:
        """Trigger that event, unless it has happened already."""
        if not (event := self.taken(step)).triggered:
            event.succeed()
