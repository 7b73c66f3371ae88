"""The work that waits at a machine, and what the machine would take first."""

import math
from bisect import insort
from typing import NamedTuple

from dsga_sim.simulation.shop.crews import Crew
from dsga_sim.simulation.shop.layout import Operation, Task
from dsga_sim.simulation.shop.machine import Machine


class Choice(NamedTuple):
    """A machine and the task that it would start. Choices sort in the order in which they are granted."""

    claim: float
    mean_time: int  # which settles ties only under pull
    operation: int
    machine: int
    task: Task
    rank: float  # without the cost of any changeover
    crew: Crew | None  # that its first piece of work needs
    sets_up: bool

    @property
    def takes_no_time(self) -> bool:
        return not self.sets_up and self.task.mean_time == 0


class Queue:
    def __init__(self, machine: Machine) -> None:
        self.machine, self.shop = machine, machine.shop
        self.instructions = machine.shop.instructions
        self.waiting: list[tuple[float, int, Task]] = []  # by priority
        self.load = 0  # the mean time of the work that was sent here, and is not yet done
        self.taken = 0
        self.occupied = False
        self.free_since = machine.env.tick

    def add(self, task: Task) -> None:
        insort(self.waiting, (self.instructions.priority(task, self.machine.env.tick), task.number, task))

    def remove(self, task: Task) -> None:
        self.waiting.pop(next(place for place, entry in enumerate(self.waiting) if entry[2] is task))

    def expected_end(self, task: Task) -> int:
        opens = self.machine.hours.next_opening(self.machine.env.tick)[0]
        return opens + self.load + task.own_setup.mean + task.mean_time

    def waited_since(self, task: Task) -> int:
        return max(self.shop.jobs[task.operation.job].arrival, self.free_since)

    def first_choice(self, matched: set[Operation]) -> Choice | None:
        """The best of the waiting work that no other machine has, and that can be staffed now."""
        machine, instructions = self.machine, self.instructions
        open_time = machine.station.slack_hours.open_time(self.shop.layout.now, machine.env.tick)
        best = None
        for priority, _, task in self.waiting:
            if best and priority > best.claim:  # slack and changeovers only add to a priority
                break
            if task.operation in matched or not self._is_its_turn(task):
                continue
            changeover = machine.changeover_to(task.family)
            sets_up = bool(changeover or task.own_setup.mean)
            crew = machine.setters if sets_up else self._runners_for(task)
            if crew and not crew.free_member():
                continue
            rank = priority + instructions.for_slack(task, open_time)
            score = rank + instructions.for_changeover(changeover)
            tie = task.mean_time if instructions.pull else 0
            choice = Choice(score, tie, task.operation.number, machine.number, task, rank, crew, sets_up)
            best = min(best, choice) if best else choice
        if best and best.task.operation.begun:
            return best._replace(claim=-math.inf)
        if best and self.shop.crews:
            return best._replace(claim=instructions.claim(best.task, best.claim, self.waited_since(best.task)))
        return best

    def _runners_for(self, task: Task) -> Crew | None:
        return self.machine.runners if task.mean_time else None

    def _is_its_turn(self, task: Task) -> bool:
        """A machine with pinned operations takes nothing else until it has done them, in turn."""
        station = self.machine.station
        return self.taken >= station.pinned or station.unlimited or task.operation.turn == self.taken
