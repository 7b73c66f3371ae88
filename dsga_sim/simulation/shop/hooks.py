"""Calls a user's model at the right moments."""

from collections.abc import Callable, Generator
from functools import partial
from typing import TYPE_CHECKING

import simpy

from dsga_sim.model.plan import Step
from dsga_sim.simulation.shop.clock import Story
from dsga_sim.simulation.shop.shop import Hook, SimpyShop

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication


class Hooks:
    """Each hook is None unless the model has its own."""

    travel: Callable[..., Story] | None
    before_work: Callable[..., Story] | None
    after_work: Callable[..., Story] | None
    hold_machine: Callable[..., Story] | None

    def __init__(self, replication: "Replication") -> None:
        self.replication = replication
        self.failure: Exception | None = None
        self._taken: dict[Step, simpy.Event] = {}
        self.any = replication.layout.model is not None
        self.travel = self.before_work = self.after_work = self.hold_machine = None
        if replication.layout.model:
            self._call_on(replication.layout.model())

    def _call_on(self, shop: SimpyShop) -> None:
        self._shop, replication = shop, self.replication
        shop.env, shop._hooks = replication.env, self
        self.travel = self._own("travel")
        self.before_work = self._own("before_work")
        self.after_work = self._own("after_work")
        self.hold_machine = self._own("hold_machine")
        if isinstance(story := shop.prepare(), Generator):
            replication.env.process(self._play(lambda: story))

    def _own(self, name: str) -> Callable[..., Story] | None:
        if getattr(type(self._shop), name) is getattr(SimpyShop, name):
            return None
        return partial(self._play, getattr(self._shop, name))

    def _play(self, hook: Callable[..., Hook], *arguments: object) -> Story:
        try:
            story = hook(*arguments)
            if isinstance(story, simpy.Event):
                yield story
            elif isinstance(story, Generator):
                yield from story
            elif story is not None:
                raise TypeError(f"{hook.__qualname__} returned {story!r}; let it yield events, such as self.wait(3)")
        except Exception as error:
            self.failure = self.failure or error
            raise

    def taken(self, step: Step) -> simpy.Event:
        if step not in self._taken:
            self._taken[step] = self.replication.env.event()
            if step not in self.replication.layout.operation_at:  # it was done before this plan began
                self._taken[step].succeed()
        return self._taken[step]

    def note_taken(self, step: Step) -> None:
        if not (event := self.taken(step)).triggered:
            event.succeed()
