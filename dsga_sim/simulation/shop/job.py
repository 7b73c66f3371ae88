"""A job in the SimPy shop: it is released, and walks its route."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import simpy

from dsga_sim.simulation.shop.clock import Delay, Signal, Story
from dsga_sim.simulation.shop.layout import OperationData, OptionData

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication


@dataclass(slots=True)
class Visit:
    """What happened to one operation, in ticks."""

    option: OptionData
    previous: OperationData | None  # on the same machine
    setup: tuple[int, int] | None = None
    start: int = 0
    end: int = 0
    done: int = 0  # when the wait after the work is over
    for_setter: int = 0  # open time spent waiting for a member
    for_runner: int = 0


class Job:
    def __init__(self, shop: "Replication", route: list[OperationData], release: int) -> None:
        self.shop, self.env = shop, shop.env
        self.route = route
        self.completion = release
        self.ready_for: OperationData | None = None
        self.arrival = 0
        self.journeys: dict[OperationData, tuple[int, int]] = {}  # from and until, in a model with travel
        self._called: dict[OperationData, Signal] = {}
        self.life = self.env.process(self._live(release))

    def _live(self, release: int) -> Story:
        shop, env = self.shop, self.env
        if release > env.tick:
            yield Delay(env, release - env.tick)
        for operation in self.route:
            for part in operation.parts:
                yield shop.jobs[part].life
            if operation.release and operation.release > env.tick:
                yield Delay(env, operation.release - env.tick)
            if shop.hooks.travel and not operation.begun:
                set_out = env.tick
                yield from shop.hooks.travel(operation.step)
                self.journeys[operation] = set_out, env.tick
            self.ready_for, self.arrival = operation, env.tick
            if operation in self._called:
                self._called.pop(operation).give()
            elif shop.must_receive:
                shop.receive(operation)
            self.worked_on = Signal(env)
            visit = yield self.worked_on
            if operation.wait.mean:
                yield Delay(env, shop.streams.wait_after(operation))
            self.completion = visit.done = env.tick
        shop.job_is_complete()

    def arrival_for(self, operation: OperationData) -> simpy.Event:
        """For a machine that is waiting for this job."""
        event = self._called[operation] = Signal(self.env)
        return event
