"""One replication in SimPy. docs/shop-rules.md says the same in words, and the compiled twin must give the same times.

Jobs walk their routes. Under the sequence policy each machine follows its list; otherwise a foreman hands waiting
work to free machines. Wherever there are crews, the foreman also sends their members round.
"""

import simpy
from simpy.core import EmptySchedule

from dsga_sim.simulation.shop.clock import Clock, Delay
from dsga_sim.simulation.shop.crews import Call, Crew, Member
from dsga_sim.simulation.shop.dispatcher import Dispatcher
from dsga_sim.simulation.shop.hooks import Hooks
from dsga_sim.simulation.shop.instructions import Instructions
from dsga_sim.simulation.shop.job import Job, Visit
from dsga_sim.simulation.shop.layout import Layout, OperationData, OptionData
from dsga_sim.simulation.shop.machine import Machine
from dsga_sim.simulation.shop.random_streams import RandomStreams

# A model may have processes that never end. After so many of their events with no work done, the shop is stuck.
_MOST_IDLE_EVENTS = 500_000


class Deadlock(Exception):
    """Work remains, and nothing more can happen."""


class Replication:
    def __init__(
        self, layout: Layout, instructions: Instructions, streams: RandomStreams, keeps_log: bool = True
    ) -> None:
        self.layout, self.instructions, self.streams = layout, instructions, streams
        self.env = Clock(layout.now, layout.ticks_per_unit)
        self.keeps_log = keeps_log
        self.must_receive = not instructions.in_sequence or layout.has_unlimited
        self.visits: dict[int, Visit] = {}  # by operation
        self.last_work_ends = layout.now
        self.jobs_left = len(layout.routes)
        self.hooks = Hooks(self)  # first, so that a model prepares before any job sets out
        self.members = [Member(self, name, hours) for name, hours in layout.members]
        self.crews = [Crew([self.members[number] for number in crew]) for crew in layout.crews]
        self.machines = [Machine(self, data) for data in layout.machines]
        self.jobs = [Job(self, route, release) for route, release in zip(layout.routes, streams.releases, strict=True)]
        self.dispatcher = Dispatcher(self) if self.crews or not instructions.in_sequence else None
        if instructions.in_sequence:
            for machine, options in zip(self.machines, instructions.lists, strict=True):
                if options and not machine.data.unlimited:
                    self.env.process(machine.follow(options))

    def run(self) -> None:
        """Play until every job is complete. Raises Deadlock, NeverFinishes, or whatever a hook raised."""
        try:
            while not self.env.is_over:
                work_ends = self.last_work_ends
                self.env.play(_MOST_IDLE_EVENTS)
                if self.last_work_ends == work_ends and not self.env.is_over and not self._expects_anything():
                    raise Deadlock
            return
        except EmptySchedule:
            raise Deadlock from None
        except Exception:
            if not self.hooks.failure:
                raise
        raise self.hooks.failure  # itself, and not the copy that SimPy makes at each process that it passes

    def _expects_anything(self) -> bool:
        """Whether the shop has an event of its own to come, or a job is waiting out a hook's time."""
        if any(isinstance(job.life.target, simpy.Timeout) for job in self.jobs):
            return True
        return any(isinstance(event, Delay) for *_, event in self.env._queue)

    def clear_away(self) -> None:
        """Everything here refers back to the replication. Cut loose, it is freed without the garbage collector."""
        if not self.layout.model:  # whose processes may still have something to do as they are closed
            self.env._queue.clear()
            vars(self).clear()

    def receive(self, operation: OperationData) -> None:
        """A job has come for this operation."""
        if not self.instructions.in_sequence:
            assert self.dispatcher
            self.dispatcher.arrivals.append(operation)
            self.dispatcher.ring()
            return
        (option,) = self.instructions.choices[operation.number]
        machine = self.machines[option.machine]
        if machine.data.unlimited:
            self.env.process(machine.perform(Visit(option, None)))

    def call_for_member(self, machine: Machine, crew: Crew, option: OptionData, resumes: bool) -> simpy.Event:
        assert self.dispatcher
        call = Call(machine, crew, option, resumes, self.env.tick, self.env.event())
        self.dispatcher.calls.append(call)
        self.dispatcher.ring()
        return call.answered

    def ring(self) -> None:
        if self.dispatcher:
            self.dispatcher.ring()

    def job_is_complete(self) -> None:
        self.jobs_left -= 1
        self.env.is_over = not self.jobs_left
