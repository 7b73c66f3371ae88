"""Crews in the SimPy engine: their members, and the requests that machines make for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import simpy

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.problem.arrays import NEVER
from dsga_sim.simulation.problem.hours import Hours
from dsga_sim.simulation.shop.shop_data import ModeData, OptionData
from dsga_sim.simulation.shop.wear import Wear

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.machine import Machine
    from dsga_sim.simulation.shop.replication import Replication


class Member:
    """A member of one or more crews, who attends one machine at a time."""

    def __init__(self, replication: Replication, name: str, hours: Hours, absences: Sequence[ModeData]) -> None:
        self.replication, self.name, self.hours = replication, name, hours
        self.machine: Machine | None = None
        self.wear = Wear(replication.streams, absences, replication.env.tick)
        self._starts, self._ends = self._next_duty(replication.env.tick)

    def _next_duty(self, time: int) -> tuple[int, int]:
        """Return the first stretch from `time` on in which the member is on a shift and not absent."""
        for _ in range(MAX_ATTEMPTS):
            self.wear.age_until(time)
            time, ends = self.hours.next_opening(max(time, self.wear.repaired_at))
            if time < self.wear.fails_at:
                return time, min(ends, self.wear.fails_at)
        return NEVER, NEVER

    def on_duty_until(self) -> int:
        """Return when the member, who is on duty, has to leave."""
        self.next_on_duty()
        return self._ends

    def next_on_duty(self) -> int:
        """Return now, if the member is on duty; else the next time at which they are."""
        now = self.replication.env.tick
        if now >= self._ends:
            self._starts, self._ends = self._next_duty(now)
        return max(now, self._starts)

    def is_on_duty(self) -> bool:
        """Say whether the member is on duty now."""
        return self.next_on_duty() == self.replication.env.tick

    def join(self, machine: Machine) -> None:
        """Attend this machine."""
        self.machine = machine
        machine.member = self

    def detach(self) -> None:
        """Leave the machine, if the member is at one."""
        if self.machine:
            self.machine.member = None
            self.machine = None

    def release(self) -> None:
        """Leave the machine, and ask the dispatcher for a round."""
        self.detach()
        self.replication.request_round()


@dataclass
class CrewPool:
    """The members of a crew in one replication."""

    members: list[Member]  # those who are in fewest crews come first

    def free_member(self) -> Member | None:
        """Return the first member who is on duty and at no machine, if any."""
        return next((member for member in self.members if not member.machine and member.is_on_duty()), None)


@dataclass
class MemberRequest:
    """The request of a machine that has taken an operation, and has no member for it."""

    machine: Machine
    crew: CrewPool
    option: OptionData
    resumes: bool  # the work is paused, or its job is set up and present
    since: int
    answered: simpy.Event

    def sort_key(self) -> tuple[bool, bool, float, int]:
        """Return the request's place in line: work that resumes, then new work, then early setups, each by rank."""
        replication, operation = self.machine.replication, self.option.operation
        is_early_setup = not self.resumes and replication.jobs[operation.job].ready_for is not operation
        staffing_rank = replication.instructions.staffing_rank(self.option, self.machine.rank, self.since)
        return not self.resumes, is_early_setup, staffing_rank, operation.number
