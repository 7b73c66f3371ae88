"""How long a search may go on, and what it tells the outside while it does."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from dsga_sim.simulation.jit.clock import working_time


class Sighting(NamedTuple):
    """The end of one iteration."""

    stage: str
    seconds: float
    value: float
    best: float
    seed_changed: bool


@dataclass
class Monitor:
    """Shared by all the stages of one search."""

    # Called now and then with the share of the budget that is spent, and the latest sighting.
    on_progress: Callable[[float, Sighting | None], None] = lambda share, latest: None
    interrupted: bool = False
    history: list[Sighting] = field(default_factory=list)
    began: float = field(default_factory=working_time)

    @property
    def seconds(self) -> float:
        return working_time() - self.began


class Budget:
    """Seconds, iterations or both. With iterations, the clock may cut a search short but never steers it."""

    def __init__(self, monitor: Monitor, seconds: float | None, iterations: int | None, whole: "Budget | None" = None):
        self.monitor, self.seconds, self.iterations = monitor, seconds, iterations
        self.whole: Budget = whole or self
        self.began = working_time()
        self.deadline = math.inf if seconds is None else self.began + seconds
        self.cancelled = False

    def part(self, share: float, leaving: float = 0) -> "Budget":
        """A budget for the next stage: this share of the iterations and of the time, `leaving` a share of the time."""
        seconds = self.seconds and max(0, min(share * self.seconds, self.seconds_left - leaving * self.seconds))
        return Budget(self.monitor, seconds, self.iterations and max(1, round(share * self.iterations)), self.whole)

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - working_time())

    @property
    def over(self) -> bool:
        return self.cancelled or self.monitor.interrupted or working_time() >= self.deadline

    def spent(self, iterations_done: float) -> float:
        if self.iterations:
            return min(1.0, iterations_done / self.iterations)
        return 1 - self.seconds_left / self.seconds if self.seconds else 1.0

    def pace(self) -> Callable[[], float]:
        """A gauge from 0, now, to 1 at the deadline, for work that must wind down in time."""
        left = self.seconds_left
        if self.iterations:
            return lambda: 0.0
        return lambda: 1 - self.seconds_left / left if left else 1.0

    def record(self, stage: str, value: float, best: float, seed_changed: bool) -> None:
        self.monitor.history.append(Sighting(stage, self.monitor.seconds, float(value), float(best), seed_changed))
        self.report_progress()

    def report_progress(self) -> None:
        history, whole = self.monitor.history, self.whole
        by_time = 1 - whole.seconds_left / whole.seconds if whole.seconds else 0
        self.monitor.on_progress(max(whole.spent(len(history)), by_time), history[-1] if history else None)


def unlimited() -> Budget:
    """Return a budget that neither the clock nor Ctrl-C ends, for a measurement that must be finished."""
    return Budget(Monitor(), None, None)
