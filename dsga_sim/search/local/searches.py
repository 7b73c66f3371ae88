"""The one interface behind which the hybrid finds its local search, and which search serves which shop."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.dsga.descent import descend
from dsga_sim.search.dsga.genetic import Solution
from dsga_sim.search.fitness import Fitness
from dsga_sim.search.local import plain_crews, ripples, tabu, windows
from dsga_sim.search.local.annealing import anneal, temperature_factor
from dsga_sim.search.local.judging import wander
from dsga_sim.search.local.priorities import climb
from dsga_sim.search.local.reordering import reorder
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.pool import Seed
from dsga_sim.search.relinking import distance, in_route_order, midpoint, shift_job, walk
from dsga_sim.search.starts import frozen, in_time_order, shaken
from dsga_sim.simulation.arrays import NONE
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.sampling import Key
from dsga_sim.simulation.strategy import SEQUENCE

_MOVES = 280  # of an annealer, for each operation
_MOST_WORK = 300_000_000  # operations times lanes times moves, where hours keep lanes from sharing instructions
_LONG = 450  # operations


class Improved(NamedTuple):
    value: float
    order: np.ndarray
    tabu_steps: int = 0


@dataclass
class LocalSearch:
    """Made anew for each iteration, which calls `first_seed` or `child`, and then `improve`."""

    fitness: Fitness
    parameters: Parameters
    bound: float
    random: np.random.Generator

    generations = 2  # of the inner GA beforehand. Beside a strong search it earns only a few (reports/ablation.md).
    stamina = 0.25  # how long the hybrid goes on without gain; quick searches get more iterations
    seeds = 8  # in the pool, where nothing is random
    job_shifts = 0.25  # the share of children that are a seed with one whole job moved

    def __post_init__(self) -> None:
        self.floor = self.fitness.floor
        self.budget = self.fitness.budget
        self.size = len(self.floor.steps)

    def improve(self, order: np.ndarray) -> Improved:
        raise NotImplementedError

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        """Where iteration `number` sets out from while the pool is filling. `starts` has the best first."""
        taken_as_they_are = len(starts) if self.floor.random else min(2, len(starts))
        if number < taken_as_they_are:
            return starts[number if self.size < 1000 else 0]
        # Small shops gain from seeds far apart; large ones have no time to recover from a poor start.
        strength = min(self._shake(), (500 / self.size) ** 2)
        return frozen(self.floor, shaken(self.floor, starts[0], strength, self.random))

    def child(self, seeds: list[Seed]) -> np.ndarray:
        floor, random = self.floor, self.random
        one, other = self._parents(seeds)
        if floor.random and random.random() < 0.3:  # on new draws, the best seed is worth another search as it is
            return min(seeds, key=lambda seed: seed.value).order
        if self.job_shifts and random.random() < self.job_shifts:
            return shift_job(floor, one.order, random)
        if self.parameters.relinking and (apart := distance(one.places, other.places)) > 4:
            return walk(floor, one.order, other.order, apart / 2, random)
        all_options = np.arange(len(floor.arrays.options), dtype=np.int32)
        elsewhere = frozen(floor, shaken(floor, all_options, 1, random))
        swaps = 2 + min(self.size, 1000) * random.random() / 4
        return walk(floor, one.order, elsewhere, swaps, random)

    def finalists(self, orders: list[np.ndarray]) -> list[np.ndarray]:
        """What is worth racing, given the pool's orders with the best first."""
        return orders

    def fresh_draws(self, count: int) -> Draws:
        return draw(self.floor, Key(self.random.integers(2**63)), 0, count if self.floor.random else 1)

    def _shake(self) -> float:
        """How far from the best start the other first seeds are."""
        return 1

    def _parents(self, seeds: list[Seed]) -> tuple[Seed, Seed]:
        one, other = self.random.permutation(max(2, len(seeds)))[:2] % len(seeds)
        return seeds[one], seeds[other]

    def _valued(self, order: np.ndarray, tabu_steps: int = 0) -> Improved:
        """What the deadline cut short still deserves its value."""
        grace = Budget(self.budget.watch, 0.05 + self.budget.seconds_left, None)
        return Improved(replace(self.fitness, budget=grace).of(order), order, tabu_steps)

    def _annealed(self, order: np.ndarray) -> np.ndarray:
        floor = self.floor
        feasible = order if self.fitness.like.mode == SEQUENCE else frozen(floor, self.fitness.strategy(order))
        lanes = 64 if floor.scenario.objective.risk == "mean" else 192  # few lanes fall in a tail
        lanes = max(8, min(lanes, 500_000 // len(floor.arrays.options))) if floor.random else 1
        sample = partial(self.fresh_draws, lanes)
        steps = self.size * min(_MOVES, 10 * self.size)
        if self.budget.iterations and floor.scenario.calendars:  # with no deadline to cut it short
            steps = max(self.size, min(steps, _MOST_WORK // (self.size * lanes)))
        return anneal(floor, feasible, steps, sample, self.bound, self.budget, self.random)


class TabuSearch(LocalSearch):
    stamina = 1
    job_shifts = 0

    def improve(self, order: np.ndarray) -> Improved:
        floor, in_windows = self.floor, 0
        if windows.applies(floor):
            width = windows.usual_width(floor)
            order, in_windows = windows.sweep_windows(floor, order, width, self.bound, self.budget, self.random)
            if self.budget.over:
                return self._valued(order, in_windows)
        patience = self.parameters.patience or min(12_000, 60 * self.size) + self.size
        order, steps = tabu.tabu_search(floor, order, patience, self.bound, self.budget, self.random)
        return self._valued(order, in_windows + steps)


class Annealing(LocalSearch):
    def improve(self, order: np.ndarray) -> Improved:
        return self._valued(self._annealed(order))


class Rippling(LocalSearch):
    """Many short annealings, as the order of the jobs changes between them and hardly within one."""

    generations = 0
    job_shifts = 0.5
    seeds = 20  # with fewer, all soon have the same order of jobs

    def improve(self, order: np.ndarray) -> Improved:
        factor = temperature_factor(self.random)
        return self._rippled(order, moves=min(50, 10 * self.size), temperatures=(2 * factor, 0.4 * factor))

    def _shake(self) -> float:
        return self.random.choice([0.1, 0.15, 0.25, 0.6])

    def _rippled(self, order: np.ndarray, moves: int, temperatures: tuple[float, float]) -> Improved:
        steps = moves * self.size
        annealed = ripples.anneal_sum(self.floor, order, steps, temperatures, self.bound, self.budget, self.random)
        return self._valued(annealed)


class LongRippling(Rippling):
    """For a shop so large that one annealing fills the budget: a child far from the best would never recover."""

    seeds = 1

    def improve(self, order: np.ndarray) -> Improved:
        moves = _MOVES if self.budget.iterations else 9000  # as a rule, the deadline comes first
        return self._rippled(order, moves, temperatures=(1, 0.1))

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        return starts[0]

    def child(self, seeds: list[Seed]) -> np.ndarray:
        return min(seeds, key=lambda seed: seed.value).order


class Reordering(LocalSearch):
    generations = 0  # a chromosome knows the machines' lists, but not who gets a member first

    def improve(self, order: np.ndarray) -> Improved:
        order = in_route_order(self.floor, order)
        # Where members are seldom short, a plan that is good without them is most of the way.
        is_plain = self.fitness.like.mode == SEQUENCE and tabu.applies(self.floor, but_for_crews=True)
        if is_plain and self.random.random() < 0.5:
            order, _ = tabu.tabu_search(self.floor, order, 10 * self.size, self.bound, self.budget, self.random)
            order = frozen(self.floor, self.fitness.strategy(order))
        start = self.fitness.strategy(order)
        moves = 150 if plain_crews.applies(self.floor, start) else 100
        steps = self.size * min(moves, 20 * self.size)
        return self._valued(reorder(self.floor, start, steps, self.bound, self.budget, self.random))


class Climbing(LocalSearch):
    generations = 0

    def improve(self, order: np.ndarray) -> Improved:
        return self._valued(climb(self.floor, order, self.fresh_draws, self.budget, self.random))

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        return starts[number % min(len(starts), 3)]

    def child(self, seeds: list[Seed]) -> np.ndarray:
        one, other = self._parents(seeds)
        return midpoint(self.floor, [one.order, other.order]) if self.parameters.relinking else one.order

    def finalists(self, orders: list[np.ndarray]) -> list[np.ndarray]:
        """Under noise, a mean of priorities is often better than either."""
        return [orders[0], midpoint(self.floor, orders[:2]), *orders[1:]]


class Descent(LocalSearch):
    """For a fitness that has no noise, and that the fast searches cannot see at all."""

    generations = 10

    def improve(self, order: np.ndarray) -> Improved:
        start = Solution(self._valued(order).value, order)
        (found,) = descend(self.fitness, [start], self.random, blind_moves=min(200, 4 * self.size))
        return Improved(found.value, in_time_order(self.floor, found.order))


class EstimateThenDescent(Descent):
    """Descent alone is slow, so two times in three a search that only estimates goes first."""

    generations = 2

    def improve(self, order: np.ndarray) -> Improved:
        way = self.random.integers(3)
        if way == 2 and self.fitness.like.mode != SEQUENCE:
            order = climb(self.floor, order, self.fresh_draws, self.budget, self.random)
        elif way:
            order = self._annealed(order)
        return super().improve(order)


class Judging(LocalSearch):
    """For a user's model, in which a plan far from those known to work may well deadlock."""

    generations = 0

    def improve(self, order: np.ndarray) -> Improved:
        return Improved(*wander(self.fitness, order, self.random))

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        return starts[number % min(len(starts), 2)]

    def child(self, seeds: list[Seed]) -> np.ndarray:
        return min(self._parents(seeds), key=lambda seed: seed.value).order


def local_search_for(fitness: Fitness) -> type[LocalSearch]:
    floor = fitness.floor
    in_sequence = fitness.like.mode == SEQUENCE
    if fitness.custom:
        return Descent
    if floor.model:
        return Judging
    if floor.random:
        return Annealing if in_sequence else Climbing
    if floor.crews:
        return Reordering
    if not in_sequence or (floor.arrays.machines["uptime_law"] != NONE).any():
        return EstimateThenDescent
    if ripples.applies(floor):
        return Rippling if len(floor.steps) < _LONG else LongRippling
    return TabuSearch if tabu.applies(floor) else Annealing
