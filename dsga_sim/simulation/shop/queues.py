"""The work that waits at a machine, and what the machine would take first."""

import math
from bisect import insort
from typing import NamedTuple

from dsga_sim.simulation.shop.crews import Crew
from dsga_sim.simulation.shop.layout import OperationData, OptionData
from dsga_sim.simulation.shop.machine import Machine


class Choice(NamedTuple):
    """A machine and the task that it would start. Choices sort in the order in which they are granted."""

    claim: float
    mean_time: int  # which settles ties only under pull
    operation: int
    machine: int
    option: OptionData
    rank: float  # without the cost of any changeover
    crew: Crew | None  # that its first piece of work needs
    sets_up: bool

    @property
    def takes_no_time(self) -> bool:
        return not self.sets_up and self.option.mean_time == 0


class Queue:
    def __init__(self, machine: Machine) -> None:
        self.machine, self.shop = machine, machine.shop
        self.instructions = machine.shop.instructions
        self.waiting: list[tuple[float, int, OptionData]] = []  # by priority
        self.load = 0  # the mean time of the work that was sent here, and is not yet done
        self.taken = 0
        self.occupied = False
        self.free_since = machine.env.tick

    def add(self, option: OptionData) -> None:
        insort(self.waiting, (self.instructions.priority(option, self.machine.env.tick), option.number, option))

    def remove(self, option: OptionData) -> None:
        self.waiting.pop(next(place for place, entry in enumerate(self.waiting) if entry[2] is option))

    def expected_end(self, option: OptionData) -> int:
        opens = self.machine.hours.next_opening(self.machine.env.tick)[0]
        return opens + self.load + option.own_setup.mean + option.mean_time

    def waited_since(self, option: OptionData) -> int:
        return max(self.shop.jobs[option.operation.job].arrival, self.free_since)

    def first_choice(self, matched: set[OperationData]) -> Choice | None:
        """The best of the waiting work that no other machine has, and that can be staffed now."""
        machine, instructions = self.machine, self.instructions
        open_time = machine.data.slack_hours.open_time(self.shop.layout.now, machine.env.tick)
        best = None
        for priority, _, option in self.waiting:
            if best and priority > best.claim:  # slack and changeovers only add to a priority
                break
            if option.operation in matched or not self._is_its_turn(option):
                continue
            changeover = machine.changeover_to(option.family)
            sets_up = bool(changeover or option.own_setup.mean)
            crew = machine.setters if sets_up else self._runners_for(option)
            if crew and not crew.free_member():
                continue
            rank = priority + instructions.for_slack(option, open_time)
            score = rank + instructions.for_changeover(changeover)
            tie = option.mean_time if instructions.pull else 0
            choice = Choice(score, tie, option.operation.number, machine.number, option, rank, crew, sets_up)
            best = min(best, choice) if best else choice
        if best and best.option.operation.begun:
            return best._replace(claim=-math.inf)
        if best and self.shop.crews:
            return best._replace(claim=instructions.claim(best.option, best.claim, self.waited_since(best.option)))
        return best

    def _runners_for(self, option: OptionData) -> Crew | None:
        return self.machine.runners if option.mean_time else None

    def _is_its_turn(self, option: OptionData) -> bool:
        """A machine with pinned operations takes nothing else until it has done them, in turn."""
        data = self.machine.data
        return self.taken >= data.pinned or data.unlimited or option.operation.turn == self.taken
