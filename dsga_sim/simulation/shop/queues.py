"""The work that waits at a machine, and what the machine would take first."""

import math
from bisect import bisect_left, insort
from typing import NamedTuple

from dsga_sim.simulation.shop.crews import CrewPool
from dsga_sim.simulation.shop.machine import Machine
from dsga_sim.simulation.shop.next_queue import NextQueues
from dsga_sim.simulation.shop.own_rule import own_rank
from dsga_sim.simulation.shop.shop_data import OperationData, OptionData


class Choice(NamedTuple):
    """A machine and the option that it would start. Choices sort in the order in which they are granted."""

    score: float  # with crews, its staffing rank; -inf for work that is already running
    tie: int  # the mean run time, where the shortest goes first
    operation: int
    mean_time: int
    machine: int
    option: OptionData
    rank: float  # without the cost of any changeover
    crew: CrewPool | None  # that its first piece of work needs
    sets_up: bool

    @property
    def takes_no_time(self) -> bool:
        """Whether the work has neither a setup nor a mean run time."""
        return not self.sets_up and self.option.mean_time == 0


class Queue:
    """The options that wait at one machine, and what the dispatcher knows of that machine."""

    def __init__(self, machine: Machine, next_queues: NextQueues | None) -> None:
        self.next_queues = next_queues
        self.machine, self.replication = machine, machine.replication
        self.instructions = machine.replication.instructions
        self.waiting: list[tuple[float, int, OptionData]] = []  # by priority
        self._priorities: dict[int, float] = {}  # of the waiting options, by their numbers
        self._without_setup = 0  # how many of them have no setup of their own
        self.load = 0  # the mean time of the work that was sent here, and is not yet done
        self.taken = 0  # operations started here
        self.occupied = False  # by work, or by a stop
        self.free_since = machine.env.tick

    def add(self, option: OptionData) -> None:
        """Put an option in the queue, by its priority."""
        priority = self._priorities[option.number] = self.instructions.priority(option, self.machine.env.tick)
        insort(self.waiting, (priority, option.number, option))
        self._without_setup += not option.own_setup.mean

    def remove(self, option: OptionData) -> None:
        """Take an option out of the queue."""
        del self.waiting[bisect_left(self.waiting, (self._priorities.pop(option.number), option.number))]
        self._without_setup -= not option.own_setup.mean

    def expected_end(self, option: OptionData) -> int:
        """Return when the option would end behind all the work sent here, by mean times and the next opening."""
        opens = self.machine.hours.next_opening(self.machine.env.tick)[0]
        return opens + self.load + option.own_setup.mean + option.mean_time

    def waited_since(self, option: OptionData) -> int:
        """Return since when both the job and the machine have been ready."""
        return max(self.replication.jobs[option.operation.job].arrival, self.free_since)

    def first_choice(self, matched: set[OperationData]) -> Choice | None:
        """Return the best of the waiting work that no other machine has, and that can be staffed now."""
        machine, instructions = self.machine, self.instructions
        if machine.setters and not self._without_setup and not machine.setters.free_member():
            return None
        open_time = machine.data.slack_hours.open_time(self.replication.shop_data.now, machine.env.tick)
        best = None
        for priority, _, option in self.waiting:
            if best and priority > best.score and instructions.priority_is_bound:
                break
            rank = instructions.with_slack(priority, option, open_time)
            if best and rank > best.score and instructions.function is None:  # all else only adds to a rank
                continue
            if option.operation in matched or not self._is_in_turn(option):
                continue
            changeover = machine.changeover_to(option.family)
            sets_up = bool(changeover or option.own_setup.mean)
            crew = machine.setters if sets_up else self._runners_for(option)
            if crew and not crew.free_member():
                continue
            if self.next_queues:
                ticks, fraction = self.next_queues.work_after(option.operation)
                if instructions.function is None:
                    rank = instructions.with_next_queue(rank, ticks, fraction)
                else:
                    rank = own_rank(machine, option, ticks + fraction)
            score = rank + instructions.changeover_cost(changeover)
            tie = option.mean_time if instructions.shortest_first else 0
            choice = Choice(
                score, tie, option.operation.number, option.mean_time, machine.number, option, rank, crew, sets_up
            )
            best = min(best, choice) if best else choice
        if best and best.option.operation.begun:
            return best._replace(score=-math.inf)
        if best and self.replication.crews:
            return best._replace(
                score=instructions.staffing_rank(best.option, best.score, self.waited_since(best.option))
            )
        return best

    def _runners_for(self, option: OptionData) -> CrewPool | None:
        return self.machine.runners if option.mean_time else None

    def _is_in_turn(self, option: OptionData) -> bool:
        """Say whether the option may start: a machine takes nothing else until its pinned work is done, in turn."""
        data = self.machine.data
        return self.taken >= data.pinned or data.unlimited or option.operation.turn == self.taken
