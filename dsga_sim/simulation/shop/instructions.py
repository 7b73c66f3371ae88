"""A strategy as the people on the floor would read it."""

from functools import cached_property

import numpy as np

from dsga_sim.simulation.shop.layout import Changeover, Layout, Task
from dsga_sim.simulation.strategy import PULL, SEQUENCE, Strategy


class Instructions:
    def __init__(self, layout: Layout, strategy: Strategy, order: np.ndarray) -> None:
        self.in_sequence = strategy.mode == SEQUENCE
        self.pull = strategy.mode == PULL
        self.first_come = strategy.first_come
        self.by_wait = strategy.by_wait
        self.score = score = strategy.score
        self._latest = score.latest.tolist() if score and score.latest is not None else None
        self._staffing = None if strategy.staffing is None else strategy.staffing.tolist()
        self._layout = layout
        self._order = order.tolist()
        self.lists: list[list[Task]] = [[] for _ in layout.stations]  # by machine, in the plan's order
        for task in map(layout.tasks.__getitem__, self._order):
            self.lists[task.machine].append(task)

    @cached_property
    def choices(self) -> list[list[Task]]:
        """By operation."""
        choices: list[list[Task]] = [[] for _ in self._layout.operations]
        for task in map(self._layout.tasks.__getitem__, self._order):
            choices[task.operation.number].append(task)
        return choices

    @cached_property
    def _priority(self) -> list[float] | dict[int, int]:
        return self.score.priority.tolist() if self.score else {task: place for place, task in enumerate(self._order)}

    def priority(self, task: Task, arrival: int) -> float:
        """The lowest goes first."""
        return arrival if self.first_come else self._priority[task.number]

    def for_slack(self, task: Task, open_time: int) -> float:
        """What a rule that watches due dates adds to a priority, once this much open time has passed."""
        if not self.score or self._latest is None:
            return 0
        return self.score.urgency * max(self._latest[task.number] - open_time, 0)

    def for_changeover(self, changeover: Changeover | None) -> float:
        if not self.score or not changeover:
            return 0
        return self.score.penalty + self.score.per_changeover_time * changeover.mean_in_units

    def claim(self, task: Task, rank: float, waiting_since: int) -> float:
        """Which work gets a member first. `rank` is what its machine chose it by."""
        if self.by_wait:
            return waiting_since
        return self._staffing[task.number] if self._staffing else rank
