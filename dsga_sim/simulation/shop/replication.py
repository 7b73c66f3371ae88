"""One replication in SimPy. docs/shop-rules.md says the same in words; the compiled engine must give the same times.

Jobs follow their routes.
Under the sequence policy each machine follows its list; otherwise a dispatcher gives waiting work to free machines.
Wherever there are crews, the dispatcher also assigns their members.
"""

import sys
import time
from collections.abc import Callable

import simpy
from simpy.core import EmptySchedule

from dsga_sim.simulation.shop.crews import CrewPool, Member, MemberRequest
from dsga_sim.simulation.shop.dispatcher import Dispatcher
from dsga_sim.simulation.shop.environment import TickEnvironment
from dsga_sim.simulation.shop.hooks import Hooks
from dsga_sim.simulation.shop.instructions import Instructions
from dsga_sim.simulation.shop.job import JobProcess, Visit
from dsga_sim.simulation.shop.machine import Machine
from dsga_sim.simulation.shop.mistakes import explained
from dsga_sim.simulation.shop.random_streams import RandomStreams
from dsga_sim.simulation.shop.shop_data import OperationData, OptionData, ShopData
from dsga_sim.simulation.shop.watchdog import EVENTS_BETWEEN_CHECKS, Deadlock, Watchdog


class Replication:
    """The jobs, machines and crews of one simulated run, and their environment."""

    env: TickEnvironment
    routes_arrivals: bool
    hooks: Hooks
    crews: list[CrewPool]
    machines: list[Machine]
    jobs: list[JobProcess]
    dispatcher: Dispatcher | None
    is_replanned = False  # a planner then hears of each breakdown
    deadlock: type[Deadlock] | None = None  # the kind in which the run has ended

    def __init__(
        self,
        shop_data: ShopData,
        instructions: Instructions,
        streams: RandomStreams,
        keeps_log: bool = True,
        dispatcher: Callable[[Replication], Dispatcher] = Dispatcher,
    ) -> None:
        self.shop_data, self.instructions, self.streams = shop_data, instructions, streams
        self.began = time.perf_counter()  # before a model's `prepare`, which may be its slowest part
        self.env = TickEnvironment(shop_data.now, shop_data.ticks_per_unit)
        self.keeps_log = keeps_log
        # Whether a job that no machine is waiting for must be passed to `receive`.
        self.routes_arrivals = not instructions.in_sequence or shop_data.has_unlimited
        self.visits: dict[int, Visit] = {}  # by operation
        self.last_work_ends = shop_data.now
        self.jobs_left = len(shop_data.routes)
        self.hooks = Hooks(self)
        self.members = [Member(self, *each) for each in shop_data.members]
        self.crews = [CrewPool([self.members[number] for number in crew]) for crew in shop_data.crews]
        self.machines = [Machine(self, data) for data in shop_data.machines]
        self.jobs = [
            JobProcess(self, route, release) for route, release in zip(shop_data.routes, streams.releases, strict=True)
        ]
        self.dispatcher = dispatcher(self) if self.crews or not instructions.in_sequence else None
        if shop_data.model:  # it may ask about all of the above, but its processes start before any job sets out
            with self.env.going_first():
                self.hooks.prepare(shop_data.model())
        if instructions.in_sequence:
            for machine, options in zip(self.machines, instructions.lists, strict=True):
                if options and not machine.data.unlimited:
                    self.env.process(machine.follow(options))

    def run(self) -> None:
        """Simulate until every job is complete. Raise Deadlock, NeverFinishes, or whatever a hook raised."""
        env, model = self.env, self.shop_data.model
        try:
            env.run_events(EVENTS_BETWEEN_CHECKS if model else sys.maxsize)
            if not env.is_over:
                watchdog = Watchdog(self)
                while not env.is_over:
                    watchdog.check()
                    env.run_events(EVENTS_BETWEEN_CHECKS)
        except EmptySchedule:
            raise Deadlock from None
        except Exception as error:
            if not self.hooks.failure:
                if model and (clearer := explained(error, model, env.active_process)) is not error:
                    raise clearer from None
                raise
        if self.hooks.failure:
            raise self.hooks.failure  # itself, and not the copy that SimPy makes at each process that it passes

    def break_cycles(self) -> None:
        """Drop all attributes, so that the replication is freed without the garbage collector.

        Everything that it holds refers back to it.
        """
        if not self.shop_data.model:  # a model's processes may still act as they are closed
            self.env._queue.clear()
            vars(self).clear()

    def receive(self, operation: OperationData) -> None:
        """Send a job that has arrived for this operation to the dispatcher, or start it at an unlimited centre."""
        if not self.instructions.in_sequence:
            assert self.dispatcher
            self.dispatcher.arrivals.append(operation)
            self.dispatcher.request_round()
            return
        (option,) = self.instructions.choices[operation.number]
        machine = self.machines[option.machine]
        if machine.data.unlimited:
            self.env.process(machine.perform(Visit(option, None)))

    def request_member(self, machine: Machine, crew: CrewPool, option: OptionData, resumes: bool) -> simpy.Event:
        """Ask for a member of the crew, and return the event of the machine getting one."""
        assert self.dispatcher
        request = MemberRequest(machine, crew, option, resumes, self.env.tick, self.env.event())
        self.dispatcher.requests.append(request)
        self.dispatcher.request_round()
        return request.answered

    def request_round(self) -> None:
        """Ask the dispatcher, if there is one, for a round at the end of this instant."""
        if self.dispatcher:
            self.dispatcher.request_round()

    def job_is_complete(self) -> None:
        """Count a job as complete, and end the run after the last."""
        self.jobs_left -= 1
        self.env.is_over = not self.jobs_left
