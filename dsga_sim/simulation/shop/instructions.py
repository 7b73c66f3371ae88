"""A control policy in the form that the SimPy engine reads."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.shop.ranks import ranks_by_start
from dsga_sim.simulation.shop.shop_data import Changeover, OperationData, OptionData, ShopData


class Instructions:
    """One sequence of a control policy, as lists by machine and by operation, and its ranking of work."""

    def __init__(self, shop_data: ShopData, control: ControlPolicy, sequence: np.ndarray) -> None:
        self.in_sequence = control.policy == SEQUENCE
        self.pull = control.policy == PULL
        self.first_come = control.first_come
        self.shortest_first = control.shortest_first
        self.by_wait = control.by_wait
        self.rule, self.function = control.rule, control.function
        self.features: list[list[float]] = [] if control.features is None else control.features.tolist()
        self.score = score = control.score
        self.watches_next_queue = self.function is not None or bool(score and score.watches_next_queue)
        # Whether no work ranks below its priority, so that a machine need not look through all of its queue.
        self.priority_is_bound = self.function is None and not (score and score.critical_ratio)
        self._latest = score.latest.tolist() if score and score.latest is not None else None
        self._staffing = None if control.staffing is None else control.staffing.tolist()
        self.holds: list[int] | None = None if control.holds is None else control.holds.tolist()
        self._shop_data = shop_data
        self._sequence = sequence.tolist()
        self.lists: list[list[OptionData]] = [[] for _ in shop_data.machines]  # by machine, in the plan's order
        for option in map(shop_data.options.__getitem__, self._sequence):
            self.lists[option.machine].append(option)

    @cached_property
    def choices(self) -> list[list[OptionData]]:
        """The options that each operation may use."""
        choices: list[list[OptionData]] = [[] for _ in self._shop_data.operations]
        for option in map(self._shop_data.options.__getitem__, self._sequence):
            choices[option.operation.number].append(option)
        return choices

    @property
    def ranks_by_lists(self) -> bool:
        """Whether the plan is a list for each machine, and no rule or priorities choose the work."""
        return not (self.score or self.first_come or self.function)

    @cached_property
    def ranks(self) -> Mapping[OperationData, float]:
        """Each operation's rank for a user's model: by the plan's priorities if it has any, and else by its start."""
        options = [self._shop_data.options[number] for number in self._sequence]
        if self._staffing:
            return {option.operation: self._staffing[option.number] for option in options}
        if self._shop_data.crews and not self.by_wait:  # its saved plan has these as priorities
            return {option.operation: place for place, option in enumerate(options, 1)}
        return ranks_by_start(self._shop_data, options)

    @cached_property
    def _priority(self) -> list[float] | dict[int, int]:
        if self.score:
            return self.score.priority.tolist()
        return {option: place for place, option in enumerate(self._sequence)}

    def priority(self, option: OptionData, arrival: int) -> float:
        """Return the priority of an option whose job arrived at this tick. The lowest goes first."""
        return arrival if self.first_come else self._priority[option.number]

    def with_slack(self, priority: float, option: OptionData, open_time: int) -> float:
        """Return the rank that a priority and the option's slack give, once this much open time has passed."""
        if not self.score or self._latest is None:
            return priority
        slack = self._latest[option.number] - open_time
        return slack / priority if self.score.critical_ratio else priority + self.score.urgency * max(slack, 0)

    def with_next_queue(self, rank: float, ticks: int, fraction: float) -> float:
        """Return a rank with the cost of so much work in the next queue added."""
        score = self.score
        assert score
        rank = rank + score.next_queue * ticks + score.next_queue * fraction  # whole numbers first, for exact ties
        return rank + score.log_next_queue * math.log1p(score.next_queue_scale * (ticks + fraction))

    def changeover_cost(self, changeover: Changeover | None) -> float:
        """Return what this changeover adds to a priority."""
        if not self.score or not changeover:
            return 0
        return self.score.penalty + self.score.per_changeover_time * changeover.mean_in_units

    def staffing_rank(self, option: OptionData, rank: float, waiting_since: int) -> float:
        """Return the rank by which work gets a member, the lowest first. `rank` is what its machine chose it by."""
        if self.by_wait:
            return waiting_since
        return self._staffing[option.number] if self._staffing else rank
