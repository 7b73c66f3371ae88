"""A job in the SimPy engine: it is released, and follows its route."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import simpy
from simpy.events import ProcessGenerator

from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.shop.environment import Delay, Signal
from dsga_sim.simulation.shop.shop_data import OperationData, OptionData

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication


@dataclass(slots=True)
class Visit:
    """What happened to one operation, in ticks."""

    option: OptionData
    previous: OperationData | None  # on the same machine
    setup: tuple[int, int] | None = None
    start: int = 0
    end: int = NONE  # until the work is done
    done: int = 0  # when the wait after the work is over
    for_setter: int = 0  # open time spent waiting for a member
    for_runner: int = 0


class JobProcess:
    """A job's state in one replication. Its `process` ends when the job is complete."""

    def __init__(self, replication: Replication, route: list[OperationData], release: int) -> None:
        self.replication, self.env = replication, replication.env
        self.route = route
        self.completion = release
        self.ready_for: OperationData | None = None
        self.arrival = 0
        self.journeys: dict[OperationData, tuple[int, int]] = {}  # from and until, in a model with travel
        self._arrival_events: dict[OperationData, Signal] = {}
        self.process = self.env.process(self._follow_route(release))

    def _follow_route(self, release: int) -> ProcessGenerator:
        replication, env, holds = self.replication, self.env, self.replication.instructions.holds
        if release > env.tick:
            yield Delay(env, release - env.tick)
        for operation in self.route:
            for part in operation.parts:
                yield replication.jobs[part].process
            release = max(operation.release, holds[operation.number]) if holds else operation.release
            if operation.late_material:
                release = max(release, replication.streams.material_comes(operation))
            if release and release > env.tick:
                yield Delay(env, release - env.tick)
            if replication.hooks.travel and not operation.begun:
                set_out = env.tick
                yield from replication.hooks.run("travel", operation)
                self.journeys[operation] = set_out, env.tick
            self.ready_for, self.arrival = operation, env.tick
            if operation in self._arrival_events:
                self._arrival_events.pop(operation).fire()
            elif replication.routes_arrivals:
                replication.receive(operation)
            self.work_done = Signal(env)
            visit = yield self.work_done
            if operation.wait.mean:
                yield Delay(env, replication.streams.wait_after(operation))
            self.completion = visit.done = env.tick
        replication.job_is_complete()

    def arrival_for(self, operation: OperationData) -> simpy.Event:
        """Return the event of this job arriving for an operation, for a machine that waits for it."""
        event = self._arrival_events[operation] = Signal(self.env)
        return event
