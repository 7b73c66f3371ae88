"""A SimPy shop whose plan is replaced while it runs.

The shop goes on through each replan, with its queues, its machines' wear and any model of the user's.
The planner works on a problem of its own, which holds only the open orders, so a replan costs the same at any time.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.shop.crews import Member
from dsga_sim.simulation.shop.dispatcher import Dispatcher
from dsga_sim.simulation.shop.instructions import Instructions
from dsga_sim.simulation.shop.queues import Choice
from dsga_sim.simulation.shop.random_streams import RandomStreams
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.simulation.shop.shop_data import OperationData, OptionData, ShopData


class HandOver(NamedTuple):
    """A control policy for the planner's problem, with what is needed to read it in the running shop."""

    control: ControlPolicy
    options: list[OptionData]  # the running shop's, for each of the planner's options
    ticks: float  # of the running shop, in one of the planner's
    holds: dict[OperationData, int]  # the planned starts, in the running shop's ticks


class _ChangingInstructions(Instructions):
    """Instructions that are rewritten for the open orders alone. At first every operation may use all its machines."""

    def __init__(self, shop_data: ShopData) -> None:
        count = len(shop_data.options)
        super().__init__(shop_data, ControlPolicy(np.empty(0), PULL, score=Score(np.zeros(count))), np.arange(count))
        self._latest_of_all, self._staffing_of_all = [0.0] * count, [0.0] * count
        self._priority = [0.0] * count
        self.watches_next_queue = True  # as some later plan may
        self.arrived_at: dict[OperationData, int] = {}  # of the work that no machine has taken

    def priority(self, option: OptionData, arrival: int) -> float:
        return super().priority(option, self.arrived_at.get(option.operation, arrival))

    def rewrite(self, new: HandOver, open_times: list[int]) -> None:
        """Take over a plan. Its slack counts from now, when each machine has been open for its `open_times`."""
        control, options, ticks, _ = new
        self.pull, self.first_come, self.by_wait = control.policy == PULL, control.first_come, control.by_wait
        self.score = score = control.score and control.score.in_finer_ticks(ticks)
        self.shortest_first, self.priority_is_bound = control.shortest_first, not (score and score.critical_ratio)
        used = [options[number] for number in control.sequence.tolist()]
        self._sequence = [option.number for option in used]
        vars(self).pop("ranks", None)
        for option in used:
            self.choices[option.operation.number] = []
        priorities = score.priority[control.sequence].tolist() if score else range(len(used))
        for option, priority in zip(used, priorities, strict=True):
            self.choices[option.operation.number].append(option)
            self._priority[option.number] = priority

        self._latest = self._staffing = None
        if score and score.latest is not None:
            self._latest = self._latest_of_all
            for option, latest in zip(options, score.latest.tolist(), strict=True):
                self._latest[option.number] = latest + open_times[option.machine]
        if control.staffing is not None and not control.by_wait:
            self._staffing = self._staffing_of_all
            for option, rank in zip(options, control.staffing.tolist(), strict=True):
                self._staffing[option.number] = rank


class ReplannedDispatcher(Dispatcher):
    """A dispatcher that consults the planner before each round, and can also follow the sequence policy."""

    instructions: _ChangingInstructions

    def __init__(self, replication: Replication, planner: Callable[[ReplannedDispatcher], None]) -> None:
        super().__init__(replication)
        self.planner = planner
        self.taken: dict[OperationData, tuple[int, bool]] = {}  # when a machine took it, and whether to set it up
        self._present = self.instructions.arrived_at
        self._lists: list[deque[OptionData]] | None = None  # by machine, under the sequence policy
        # Planned starts change from plan to plan, so it is the dispatcher that keeps a job waiting for one.
        self._holds: dict[OperationData, int] = {}
        self._held: list[OperationData] = []
        self.held_until: dict[OperationData, int] = {}  # of the work that was kept waiting

    def adopt(self, new: HandOver) -> None:
        """Follow another plan from now on. Work that a machine has taken stays with it."""
        assert self.next_queues
        self.next_queues.waiting_work = [0] * len(self.queues)
        for queue in self.queues:
            queue.next_queues = self.next_queues if new.control.score and new.control.score.watches_next_queue else None
            for _, _, option in list(queue.waiting):
                queue.remove(option)
                queue.load -= (option.own_setup.mean + option.mean_time) * (not queue.machine.data.unlimited)
        self.arrivals = list(dict.fromkeys([*self._present, *self.arrivals]))
        self._holds = new.holds
        for operation in self._present.keys() & new.holds.keys():
            if new.holds[operation] > self.env.tick:
                del self._present[operation]
        start = self.replication.shop_data.now
        self.instructions.rewrite(
            new, [each.machine.data.slack_hours.open_time(start, self.env.tick) for each in self.queues]
        )

        self._lists = None
        if new.control.policy == SEQUENCE:
            self._lists = [deque() for _ in self.queues]
            for option in map(new.options.__getitem__, new.control.sequence.tolist()):
                if option.operation not in self.taken and not self.queues[option.machine].machine.data.unlimited:
                    self._lists[option.machine].append(option)

    def begin_round(self) -> None:
        self.planner(self)

    def queue_arrivals(self) -> None:
        # A machine that set up early has taken its work before the job came.
        waiting = [operation for operation in (*self._held, *self.arrivals) if operation not in self.taken]
        self.held_until.update(dict.fromkeys(self._held, self.env.tick))
        self._held = list(filter(self._is_held, waiting))
        self.arrivals = [operation for operation in waiting if not self._is_held(operation)]
        for operation in self.arrivals:
            self._present.setdefault(operation, self.env.tick)
        if self._lists is not None:
            for operation in sorted(self.arrivals, key=lambda operation: operation.number):
                (option,) = self.instructions.choices[operation.number]
                if self.queues[option.machine].machine.data.unlimited:
                    self._take(option)
            self.arrivals.clear()
        super().queue_arrivals()

    def _is_held(self, operation: OperationData) -> bool:
        """Say whether an operation's planned start is yet to come, and if so ask for a round then."""
        if is_held := self._holds.get(operation, 0) > self.env.tick:
            self.request_round_at(self._holds[operation])
        return is_held

    def dispatch_work(self) -> None:
        if self._lists is None:
            super().dispatch_work()
            return
        for queue, options in zip(self.queues, self._lists, strict=True):
            if options and not queue.occupied and self._may_begin(options[0].operation):
                self._take(options.popleft())

    def _may_begin(self, operation: OperationData) -> bool:
        # The planner lists only orders that have come, so none of them is unforeseen any longer.
        return operation in self._present or (self.replication.shop_data.sets_up_early and not self._is_held(operation))

    def _take(self, option: OptionData) -> None:
        """Give a machine the next operation of its list. It waits for its own stops, members and job by itself."""
        queue = self.queues[option.machine]
        queue.add(option)
        queue.load += (option.own_setup.mean + option.mean_time) * (not queue.machine.data.unlimited)
        sets_up = bool(queue.machine.changeover_to(option.family) or option.own_setup.mean)
        rank = self.instructions.priority(option, self.env.tick)
        self.start(Choice(rank, 0, option.operation.number, 0, option.machine, option, rank, None, sets_up), None)

    def start(self, choice: Choice, member: Member | None) -> None:
        self.taken[choice.option.operation] = self.env.tick, choice.sets_up
        self._present.pop(choice.option.operation, None)
        super().start(choice, member)


def replanned_shop(
    shop_data: ShopData, streams: RandomStreams, planner: Callable[[ReplannedDispatcher], None]
) -> Replication:
    """Return a replication, ready to run, in which `planner` is called before each round of the dispatcher."""
    return Replication(
        shop_data,
        _ChangingInstructions(shop_data),
        streams,
        keeps_log=False,
        dispatcher=partial(ReplannedDispatcher, planner=planner),
    )
