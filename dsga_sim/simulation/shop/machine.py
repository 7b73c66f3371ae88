"""A machine in the SimPy engine: it keeps its hours, fails and is repaired, is set up, and works."""

from typing import TYPE_CHECKING, NamedTuple

from simpy.events import ProcessGenerator

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.shop.crews import CrewPool, Member
from dsga_sim.simulation.shop.environment import Delay
from dsga_sim.simulation.shop.job import Visit
from dsga_sim.simulation.shop.shop_data import Changeover, MachineData, OperationData, OptionData
from dsga_sim.simulation.shop.wear import Wear

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication


class LogEntry(NamedTuple):
    """An unbroken stretch of a machine's time: "setup", "working", "repair", or "held" or "blocked" by a hook."""

    kind: str
    operation: OperationData | None
    start: int
    end: int
    member: Member | None = None


class NeverFinishes(Exception):
    """Work on the machine with this number can never finish."""


class Machine:
    """A machine's state in one replication, and the processes that do its work."""

    def __init__(self, replication: Replication, data: MachineData) -> None:
        self.replication, self.env, self.data = replication, replication.env, data
        self.number, self.name, self.hours = data.number, data.name, data.hours
        self.setters = None if data.setters is None else replication.crews[data.setters]
        self.runners = None if data.runners is None else replication.crews[data.runners]
        self.never_stops = data.hours.always_open and not data.modes and not replication.crews
        self.family = data.family
        self.last: OperationData | None = None
        self.member: Member | None = None
        self.rank: float = 0  # of its current operation, for requests for a member
        self.working = False
        self.log: list[LogEntry] = []
        self.wear = Wear(replication.streams, data.modes, self.env.tick)

    def follow(self, options: list[OptionData]) -> ProcessGenerator:
        """Take operations strictly in order, waiting for each, as the sequence policy asks."""
        replication = self.replication
        for option in options:
            job = replication.jobs[option.operation.job]
            if job.ready_for is not option.operation and not replication.shop_data.early_setup[option.operation.job]:
                yield job.arrival_for(option.operation)
            if replication.crews:
                self.rank = replication.instructions.priority(option, job.arrival)
            yield from self.perform(Visit(option, self.last))

    def perform(self, visit: Visit) -> ProcessGenerator:
        """Set up, process the job once it is there, and send it on."""
        replication, env, hooks = self.replication, self.env, self.replication.hooks
        option, operation = visit.option, visit.option.operation
        job = replication.jobs[operation.job]
        replication.visits[operation.number] = visit
        if hooks.has_model and job.ready_for is operation:
            hooks.note_taken(operation.step)
        if self.data.changeovers or option.own_setup.mean:
            yield from self.set_up(visit)
        if job.ready_for is not operation:
            yield job.arrival_for(operation)
        if hooks.has_model:
            hooks.note_taken(operation.step)
        if hooks.before_work and not operation.begun:
            yield from hooks.run("before_work", operation, self)
        run_time = replication.streams.run_times[option.number]
        if self.never_stops:  # the commonest case, spared all that `work` looks out for
            visit.start = env.tick
            if env.tick + run_time > replication.last_work_ends:
                replication.last_work_ends = env.tick + run_time
            yield Delay(env, run_time)
            if replication.keeps_log:
                self.log.append(LogEntry("working", operation, visit.start, env.tick))
        else:
            visit.start = yield from self.work("working", visit, run_time, self.runners)
        visit.end = env.tick
        if self.member:
            self.member.release()
        if not self.data.unlimited:
            self.last = operation
        if hooks.after_work:
            yield from hooks.run("after_work", operation, self)
        job.work_done.fire(visit)
        if hooks.hold_machine:
            yield from hooks.run("hold_machine", operation, self)

    def changeover_to(self, family: int) -> Changeover | None:
        """Return the changeover that work of this family would need now, if any."""
        if not self.data.changeovers or family == self.family:
            return None
        classes = self.replication.shop_data.family_class
        return self.data.changeovers[classes[self.family]][classes[family]]

    def set_up(self, visit: Visit) -> ProcessGenerator:
        """Do the changeover, if the family changes, and the step's own setup."""
        duration = self.replication.streams.setup_time(visit.option, self.changeover_to(visit.option.family))
        self.family = visit.option.family
        if duration:
            start = yield from self.work("setup", visit, duration, self.setters)
            visit.setup = start, self.env.tick

    def work(self, kind: str, visit: Visit, duration: int, crew: CrewPool | None) -> ProcessGenerator:
        """Work from stop to stop until the duration is done, and return the first start."""
        env, operation = self.env, visit.option.operation
        crew = crew if duration else None
        resumes = operation.begun or visit.setup is not None
        if crew or self.member or not self.is_available():
            yield from self.wait_until_able(kind, visit, crew, resumes)
        start, left, attempts = env.tick, duration, 0
        while True:
            restarts = self.wear.restarts
            left -= yield from self.work_until_stopped(kind, operation, left)
            if left == 0:  # work that ends at the very instant of a stop is finished
                return start
            yield from self.wait_until_able(kind, visit, crew, resumes=True)
            if self.wear.restarts > restarts:
                left = duration
                attempts += 1
                if attempts == MAX_ATTEMPTS:
                    raise NeverFinishes(self.number)

    def work_until_stopped(self, kind: str, operation: OperationData, left: int) -> ProcessGenerator:
        """Work until `left` is done or the machine or its member stops, and return the ticks worked."""
        began, member = self.env.tick, self.member
        end = min(began + left, self.wear.next_failure(began), self.hours.next_opening(began)[1])
        if member:
            end = min(end, member.on_duty_until())
        self.replication.last_work_ends = max(self.replication.last_work_ends, end)
        self.working = True
        yield Delay(self.env, end - began)
        self.working = False
        if self.replication.keeps_log:
            self.log.append(LogEntry(kind, operation, began, end, member))
        if member:
            self.replication.request_round()
        if self.data.modes:
            self.wear.work(end - began, end)
            if self.replication.is_replanned:
                self.replication.request_round()
        return end - began

    def wait_until_able(self, kind: str, visit: Visit, crew: CrewPool | None, resumes: bool) -> ProcessGenerator:
        """Wait until the machine is available and, if it needs a `crew`, has a member."""
        if self.member:
            if crew and self.member in crew.members and self.member.is_on_duty() and self.is_available():
                return
            self.member.release()
        if crew:
            since = self.env.tick
            yield self.replication.request_member(self, crew, visit.option, resumes)
            self.note_wait_for_member(kind, visit, since)
            return
        for _ in range(MAX_ATTEMPTS):
            if self.is_available():
                return
            yield Delay(self.env, self.next_available() - self.env.tick)
        raise NeverFinishes(self.number)

    def note_wait_for_member(self, kind: str, visit: Visit, since: int) -> None:
        """Add the open time since `since`, or since a later repair, to the visit's wait for a member."""
        waited = self.hours.open_time(max(since, self.wear.repaired_at), self.env.tick)
        if kind == "setup":
            visit.for_setter += waited
        else:
            visit.for_runner += waited

    def is_available(self) -> bool:
        """Say whether the machine is open and in working order now."""
        return self.next_available() == self.env.tick

    def next_available(self) -> int:
        """Return now, if the machine is open and in working order; else the next time at which it may be."""
        now, wear = self.env.tick, self.wear
        if wear.fails_at <= now and not self.working:
            wear.age_until(now)
        return wear.repaired_at if wear.repaired_at > now else self.hours.next_opening(now)[0]

    @property
    def whole_log(self) -> list[LogEntry]:
        """The log with the repairs so far."""
        return self.log + [LogEntry("repair", None, start, end) for start, end, _ in self.wear.repairs]
