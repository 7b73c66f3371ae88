"""A strategy as the people on the floor would read it."""

from functools import cached_property

import numpy as np

from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.shop.layout import Changeover, Layout, OptionData


class Instructions:
    def __init__(self, layout: Layout, control: ControlPolicy, sequence: np.ndarray) -> None:
        self.in_sequence = control.policy == SEQUENCE
        self.pull = control.policy == PULL
        self.first_come = control.first_come
        self.by_wait = control.by_wait
        self.score = score = control.score
        self._latest = score.latest.tolist() if score and score.latest is not None else None
        self._staffing = None if control.staffing is None else control.staffing.tolist()
        self._layout = layout
        self._sequence = sequence.tolist()
        self.lists: list[list[OptionData]] = [[] for _ in layout.machines]  # by machine, in the plan's order
        for option in map(layout.options.__getitem__, self._sequence):
            self.lists[option.machine].append(option)

    @cached_property
    def choices(self) -> list[list[OptionData]]:
        """By operation."""
        choices: list[list[OptionData]] = [[] for _ in self._layout.operations]
        for option in map(self._layout.options.__getitem__, self._sequence):
            choices[option.operation.number].append(option)
        return choices

    @cached_property
    def _priority(self) -> list[float] | dict[int, int]:
        return (
            self.score.priority.tolist()
            if self.score
            else {option: place for place, option in enumerate(self._sequence)}
        )

    def priority(self, option: OptionData, arrival: int) -> float:
        """The lowest goes first."""
        return arrival if self.first_come else self._priority[option.number]

    def for_slack(self, option: OptionData, open_time: int) -> float:
        """What a rule that watches due dates adds to a priority, once this much open time has passed."""
        if not self.score or self._latest is None:
            return 0
        return self.score.urgency * max(self._latest[option.number] - open_time, 0)

    def for_changeover(self, changeover: Changeover | None) -> float:
        if not self.score or not changeover:
            return 0
        return self.score.penalty + self.score.per_changeover_time * changeover.mean_in_units

    def claim(self, option: OptionData, rank: float, waiting_since: int) -> float:
        """Which work gets a member first. `rank` is what its machine chose it by."""
        if self.by_wait:
            return waiting_since
        return self._staffing[option.number] if self._staffing else rank
