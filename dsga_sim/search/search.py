"""What all methods and stages share: the floor, the budget, and ways to measure and to choose."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dsga_sim.model.plan import Plan
from dsga_sim.search.budget import Budget, Watch
from dsga_sim.search.fitness import Fitness
from dsga_sim.search.hybrid import Hybrid
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.racing import race
from dsga_sim.search.starts import as_pull, frozen, pull_by_starts
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import Engine
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.rules import rule_strategy
from dsga_sim.simulation.strategy import DISPATCH, PULL, Score, Strategy

CHOICE = 0.04  # the share of the budget that is left for the last race
# Played for each finalist that is still in the last race, however short the time: some milliseconds.
_ASSURED_OPTIONS = 50_000


@dataclass
class Found:
    """The chosen strategy, and those that it should be measured against."""

    strategy: Strategy
    rivals: dict[str, Strategy] = field(default_factory=dict)
    lower_bound: float | None = None
    counts: dict[str, int] = field(default_factory=dict)
    custom_value: float | None = None
    finalists: list[Strategy] = field(default_factory=list)  # the best first
    parameters: Parameters | None = None  # if they were fitted to the budget


@dataclass
class Search:
    floor: Floor
    modes: list[int]  # the policies that are allowed
    engine: Engine
    parameters: Parameters
    budget: Budget
    random_seed: int
    random: np.random.Generator
    workers: int
    warm_start: Strategy | None = None
    custom: Callable[[Plan], float] | None = None
    fits_to_time: bool = False  # no iterations were asked for, so the clock may steer
    goal: float = -math.inf  # the value at which to stop

    def goal_at(self, bound: float | None) -> float:
        return bound if bound is not None and self.parameters.stop_at_bound else -math.inf

    def fitness(self, like: Strategy, sample: int, budget: Budget) -> Fitness:
        floor = self.floor
        count = min(self.parameters.sample or sample, max(4, 20_000_000 // len(floor.arrays.options)))
        draws = draw(floor, stream(self.random_seed, Purpose.SEARCH), 0, count if floor.random else 1)
        return Fitness(floor, like, self.engine, draws, budget, self.custom)

    def estimate(self, like: Strategy, orders: Sequence[np.ndarray], operations: int = 20_000) -> float:
        """The best fitness of these orders, each on a sample of about so many operations."""
        fitness = self.fitness(like, max(4, min(1000, operations // len(self.floor.steps))), self.budget)
        return float(replace(fitness, engine="compiled")(np.array(orders)).min())

    def stage(self, like: Strategy, starts: list[np.ndarray]) -> Hybrid:
        floor = self.floor
        sample = max(4, min(256, 100_000 // len(floor.arrays.options)))
        if floor.model:
            sample = max(4, min(16, 2000 // len(floor.steps)))
        tail = 1 if floor.scenario.objective.risk == "mean" else 4
        fitness = self.fitness(like, sample * tail, self.budget)
        name = "own model" if floor.model else like.policy
        return Hybrid(name, fitness, [*self.warm_orders(like.mode), *starts], self.parameters, self.random)

    def choose(self, field: list[Strategy], share: float = 1, purpose: Purpose = Purpose.CHOOSE) -> list[Strategy]:
        """The best first. Among equals, the order stands."""
        budget = self.budget if self.budget.iterations else self.budget.part(share)
        assured = 0
        if share == 1 and budget.seconds is not None and not self.budget.iterations:
            # The last race has its time even if the stages before it overran, or it would choose blindly.
            budget = Budget(budget.watch, max(budget.seconds, CHOICE * (self.budget.seconds or 0)), None, budget.whole)
            if self.engine == "compiled":
                assured = _ASSURED_OPTIONS // len(self.floor.arrays.options)
        if not self.floor.random:  # one run each, which is worth a moment past the deadline
            budget = Budget(Watch(), None, 1)
        draws = stream(self.random_seed, purpose)
        ranking = race(self.floor, field, draws, self.engine, budget, self.workers, assured)
        return [field[index] for index in ranking]

    def warm_orders(self, mode: int) -> list[np.ndarray]:
        if (warm := self.warm_start) is None:
            return []
        as_given = not warm.rule and warm.mode != PULL and mode in (DISPATCH, warm.mode)
        return [warm.order if as_given else frozen(self.floor, warm)]

    def warm_strategies(self) -> list[Strategy]:
        if (warm := self.warm_start) is None:
            return []
        return [warm] if warm.mode in self.modes else self.under(self.modes[-1], warm)

    def under(self, mode: int, strategy: Strategy) -> list[Strategy]:
        """Ways to carry a strategy out under a policy. The last keeps closest to it."""
        floor = self.floor
        if strategy.mode == mode:
            return [strategy]
        if strategy.rule and mode >= DISPATCH:
            return [rule_strategy(floor, strategy.rule, mode)]
        order = strategy.order if mode >= DISPATCH and not strategy.score else frozen(floor, strategy)
        if mode == PULL:
            return [*_on_all_machines(floor, strategy), as_pull(floor, order)]
        return [Strategy(order, mode)]


def _on_all_machines(floor: Floor, strategy: Strategy) -> list[Strategy]:
    """Pull by a strategy's nominal starts, with penalties of some mean operation times."""
    pulled = pull_by_starts(floor, strategy)
    assert pulled.score
    mean_time = round(float(floor.arrays.options["time"].mean()) / floor.scale, 4)
    factors = (0, 1, 4) if floor.has_changeovers else (0,)
    return [pulled._replace(score=Score(pulled.score.priority, factor * mean_time)) for factor in factors]
