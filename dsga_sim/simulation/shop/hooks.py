"""Calls a user's model at the right moments."""

from collections.abc import Callable, Generator
from functools import partial
from typing import TYPE_CHECKING

import simpy
from simpy.events import ProcessGenerator

from dsga_sim.model.plan import Step
from dsga_sim.simulation.shop.shop import Hook, SimpyShop

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication


class Hooks:
    """The hooks of a user's model in one replication. Each is None unless the model overrides it."""

    travel: Callable[..., ProcessGenerator] | None
    before_work: Callable[..., ProcessGenerator] | None
    after_work: Callable[..., ProcessGenerator] | None
    hold_machine: Callable[..., ProcessGenerator] | None

    def __init__(self, replication: "Replication") -> None:
        self.replication = replication
        self.failure: Exception | None = None
        self._taken: dict[Step, simpy.Event] = {}
        self.has_model = replication.shop_data.model is not None
        self.travel = self.before_work = self.after_work = self.hold_machine = None
        if replication.shop_data.model:
            self._bind(replication.shop_data.model())

    def _bind(self, shop: SimpyShop) -> None:
        """Give the model its environment, find its hooks, and start its `prepare`."""
        self._shop, replication = shop, self.replication
        shop.env, shop._hooks = replication.env, self
        self.travel = self._overridden("travel")
        self.before_work = self._overridden("before_work")
        self.after_work = self._overridden("after_work")
        self.hold_machine = self._overridden("hold_machine")
        if isinstance(generator := shop.prepare(), Generator):
            replication.env.process(self._run_hook(lambda: generator))

    def _overridden(self, name: str) -> Callable[..., ProcessGenerator] | None:
        """Return the hook of this name as a process, or None if the model does not override it."""
        if getattr(type(self._shop), name) is getattr(SimpyShop, name):
            return None
        return partial(self._run_hook, getattr(self._shop, name))

    def _run_hook(self, hook: Callable[..., Hook], *arguments: object) -> ProcessGenerator:
        """Wait for whatever a hook returns or yields, and keep the first exception that any hook raises."""
        try:
            result = hook(*arguments)
            if isinstance(result, simpy.Event):
                yield result
            elif isinstance(result, Generator):
                yield from result
            elif result is not None:
                raise TypeError(f"{hook.__qualname__} returned {result!r}; let it yield events, such as self.wait(3)")
        except Exception as error:
            self.failure = self.failure or error
            raise

    def taken(self, step: Step) -> simpy.Event:
        """Return the event of a machine having the job for this step."""
        if step not in self._taken:
            self._taken[step] = self.replication.env.event()
            if step not in self.replication.shop_data.operation_at:  # it was done before this plan began
                self._taken[step].succeed()
        return self._taken[step]

    def note_taken(self, step: Step) -> None:
        """Trigger that event, unless it has happened already."""
        if not (event := self.taken(step)).triggered:
            event.succeed()
