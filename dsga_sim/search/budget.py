"""How long a search may go on, and the progress that it reports meanwhile."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from dsga_sim.search.thresholds import OVERTIME
from dsga_sim.simulation.jit.clock import working_time


class Sighting(NamedTuple):
    """What the search saw at the end of one iteration."""

    stage: str
    seconds: float
    value: float
    best: float
    seed_changed: bool


class StageRun(NamedTuple):
    """A stage that a search went through."""

    stage: str
    evaluated_in: str  # the true shop, or a cheaper one that stood in for it
    share: float  # of the budget, as it was planned
    seconds: float  # that it took


@dataclass
class Monitor:
    """The history of one search, and whether the user has interrupted it. All its stages share one."""

    # Called now and then with the share of the budget that is spent, and the latest sighting.
    on_progress: Callable[[float, Sighting | None], None] = lambda share, latest: None
    interrupted: bool = False
    history: list[Sighting] = field(default_factory=list)
    evaluations: list[int] = field(default_factory=list)  # up to each of those, or 0 if the stage counts none
    route: list[StageRun] = field(default_factory=list)
    began: float = field(default_factory=working_time)

    @property
    def seconds(self) -> float:
        """The time since the search began, without compiling."""
        return working_time() - self.began


class Budget:
    """A limit in seconds, in iterations, or both.

    With iterations, the clock may cut a search short but never steers it, so a seeded run can be repeated.
    """

    def __init__(self, monitor: Monitor, seconds: float | None, iterations: int | None, whole: Budget | None = None):
        self.monitor, self.seconds, self.iterations = monitor, seconds, iterations
        self.whole: Budget = whole or self
        self.began = working_time()
        self.deadline = math.inf if seconds is None else self.began + seconds
        self.cancelled = False

    def part(self, share: float) -> Budget:
        """Return a budget of this share of the iterations and of the time, which ends no later than this one."""
        seconds = self.seconds and min(share * self.seconds, self.seconds_left)
        return Budget(self.monitor, seconds, self.iterations and max(1, round(share * self.iterations)), self.whole)

    def all_but(self, share: float) -> Budget:
        """Return a budget of what is left of the whole, but for this share of it. It has at least one iteration."""
        seconds = self.seconds and max(0, self.seconds_left - share * self.seconds)
        iterations = self.iterations and max(1, round((1 - share) * self.iterations) - len(self.monitor.history))
        return Budget(self.monitor, seconds, iterations, self.whole)

    def overtime(self) -> Budget:
        """Return a budget that ends a moment after this one, for work that is worth finishing. Ctrl-C leaves it be."""
        longer = unlimited()
        longer.deadline = min(self.deadline, self.whole.deadline) + OVERTIME
        return longer

    def at_least(self, seconds: float, at_most: float = math.inf) -> Budget:
        """Return a budget of the time that is left. To give it these seconds, it may run into overtime."""
        seconds = min(max(self.seconds_left, seconds), at_most, self.whole.overtime().seconds_left)
        return Budget(self.monitor, seconds, None, self.whole)

    @property
    def seconds_left(self) -> float:
        """The time until the deadline."""
        return max(0.0, self.deadline - working_time())

    @property
    def over(self) -> bool:
        """Whether the time is up, or the search was stopped. Iterations are counted by whoever makes them."""
        return self.cancelled or self.monitor.interrupted or working_time() >= self.deadline

    def spent(self, iterations_done: float) -> float:
        """Return the share that is used up: of the iterations if they are limited, and otherwise of the time."""
        if self.iterations:
            return min(1.0, iterations_done / self.iterations)
        return 1 - self.seconds_left / self.seconds if self.seconds else 1.0

    def pace(self) -> Callable[[], float]:
        """Return a gauge that runs from 0 now to 1 at the deadline, for work that must wind down in time."""
        left = self.seconds_left
        if self.iterations:
            return lambda: 0.0
        return lambda: 1 - self.seconds_left / left if left else 1.0

    def record(self, stage: str, value: float, best: float, seed_changed: bool, evaluations: int = 0) -> None:
        """Add an iteration to the history, and report it."""
        self.monitor.history.append(Sighting(stage, self.monitor.seconds, float(value), float(best), seed_changed))
        self.monitor.evaluations.append(evaluations)
        self.report_progress()

    def report_progress(self) -> None:
        """Tell the user's callback how much of the whole budget is spent."""
        history, whole = self.monitor.history, self.whole
        by_time = 1 - whole.seconds_left / whole.seconds if whole.seconds else 0
        self.monitor.on_progress(max(whole.spent(len(history)), by_time), history[-1] if history else None)


def unlimited() -> Budget:
    """Return a budget that neither the clock nor Ctrl-C ends, for a measurement that must be finished."""
    return Budget(Monitor(), None, None)
