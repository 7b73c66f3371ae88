"""Crews in the SimPy shop: members, and the calls that machines make for them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import simpy

from dsga_sim.simulation.problem.hours import Hours
from dsga_sim.simulation.shop.layout import OptionData

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.machine import Machine
    from dsga_sim.simulation.shop.replication import Replication


class Member:
    def __init__(self, shop: "Replication", name: str, hours: Hours) -> None:
        self.shop, self.name, self.hours = shop, name, hours
        self.machine: Machine | None = None

    def next_on_duty(self) -> int:
        return self.hours.next_opening(self.shop.env.tick)[0]

    def is_on_duty(self) -> bool:
        return self.next_on_duty() == self.shop.env.tick

    def join(self, machine: "Machine") -> None:
        self.machine = machine
        machine.member = self

    def step_away(self) -> None:
        if self.machine:
            self.machine.member = None
            self.machine = None

    def leave(self) -> None:
        """Step away, and tell the foreman."""
        self.step_away()
        self.shop.ring()


@dataclass
class Crew:
    members: list[Member]  # those who are in fewest crews come first

    def free_member(self) -> Member | None:
        return next((member for member in self.members if not member.machine and member.is_on_duty()), None)


@dataclass
class Call:
    """A machine that has work in hand, and no member for it."""

    machine: "Machine"
    crew: Crew
    option: OptionData
    resumes: bool  # the work is paused, or its job is set up and present
    since: int
    answered: simpy.Event

    def place_in_line(self) -> tuple[bool, bool, float, int]:
        shop, operation = self.machine.shop, self.option.operation
        is_early_setup = not self.resumes and shop.jobs[operation.job].ready_for is not operation
        claim = shop.instructions.claim(self.option, self.machine.rank, self.since)
        return not self.resumes, is_early_setup, claim, operation.number
