"""One iteration of the hybrid: make a child of the seeds, run the inner GA around it, and give it a local search."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from dsga_sim.search import tabu
from dsga_sim.search.annealing import anneal
from dsga_sim.search.budget import Budget
from dsga_sim.search.descent import descend
from dsga_sim.search.fitness import Fitness
from dsga_sim.search.genetic import Breeding, InnerGA, Solution
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.pool import Seed
from dsga_sim.search.priorities import climb
from dsga_sim.search.relinking import distance, midpoint, places_on_machines, shift_job, walk
from dsga_sim.search.starts import frozen, shaken
from dsga_sim.search.windows import sweep_windows, usual_width
from dsga_sim.simulation.arrays import NONE
from dsga_sim.simulation.compiled_sequence import feasible_order
from dsga_sim.simulation.draws import Draws, draw
from dsga_sim.simulation.engine import Strategy
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.runs import SEQUENCE
from dsga_sim.simulation.sampling import Key

_PATIENCE = 12_000
_MOVES = 280  # of the annealer, for each operation
_LANES = 64


class LocalSearch(Enum):
    TABU = auto()
    ANNEAL = auto()
    CLIMB = auto()
    # For a fitness that has no noise, and that the fast searches only estimate or cannot see at all.
    DESCENT = auto()


def local_search_for(fitness: Fitness) -> LocalSearch:
    floor = fitness.floor
    if fitness.custom:
        return LocalSearch.DESCENT
    if floor.random:
        return LocalSearch.ANNEAL if fitness.mode == SEQUENCE else LocalSearch.CLIMB
    if fitness.mode != SEQUENCE or (floor.arrays.machines["uptime_law"] != NONE).any():
        return LocalSearch.DESCENT
    return LocalSearch.TABU if tabu.applies(floor) else LocalSearch.ANNEAL


def in_time_order(floor: Floor, order: np.ndarray) -> np.ndarray:
    """The same plan with each operation after those it waits for. Dispatch priorities may have no such order."""
    return order if feasible_order(floor.arrays, order) is None else frozen(floor, Strategy(order, SEQUENCE))


@dataclass
class Iteration:
    fitness: Fitness
    local_search: LocalSearch
    parameters: Parameters
    bound: float
    random: np.random.Generator

    def __post_init__(self) -> None:
        self.floor, self.budget, self.size = self.fitness.floor, self.fitness.budget, len(self.fitness.floor.steps)

    def run(self, seeds: list[Seed], starts: list[np.ndarray], number: int) -> tuple[Seed, int]:
        """The new seed, and the tabu steps taken. With no `seeds`, it sets out from the constructive `starts`."""
        floor, kind, steps = self.floor, self.local_search, 0
        order = self._inner_ga(self._child(seeds) if seeds else self._first_seed(starts, number))
        # Descent alone is slow, so two times in three an estimating search goes first.
        estimate = self.random.integers(3) if kind is LocalSearch.DESCENT and not self.fitness.custom else 0
        if kind is LocalSearch.TABU:
            order, steps = self._tabu(order)
        elif kind is LocalSearch.CLIMB or (estimate == 2 and self.fitness.mode != SEQUENCE):
            order = climb(floor, order, self._fresh_draws, self.budget, self.random)
        elif kind is LocalSearch.ANNEAL or estimate:
            order = self._anneal(order)
        # What the deadline cut short still deserves its value.
        grace = Budget(self.budget.watch, 0.05 + self.budget.seconds_left, None)
        found = Solution(replace(self.fitness, budget=grace).of(order), order)
        if kind is LocalSearch.DESCENT:
            found = descend(self.fitness, found, self.random, blind_moves=min(200, 4 * self.size))
            order = in_time_order(floor, found.order)
        return Seed(found.value, order, places_on_machines(floor, order)), steps

    def _fresh_draws(self, count: int) -> Draws:
        return draw(self.floor, Key(self.random.integers(2**63)), 0, count if self.floor.random else 1)

    def _first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        if self.local_search is LocalSearch.CLIMB:
            return starts[number % min(len(starts), 3)]
        if number < (len(starts) if self.floor.random else min(2, len(starts))):
            return starts[number]
        # Small shops gain from seeds far apart; large ones have no time to recover from a poor start.
        return frozen(self.floor, shaken(self.floor, starts[0], min(1, (500 / self.size) ** 2), self.random))

    def _child(self, seeds: list[Seed]) -> np.ndarray:
        floor, random, relinking = self.floor, self.random, self.parameters.relinking
        one, other = (seeds[index] for index in random.permutation(max(2, len(seeds)))[:2] % len(seeds))
        if self.local_search is LocalSearch.CLIMB:
            return midpoint(floor, [one.order, other.order]) if relinking else one.order
        if floor.random and random.random() < 0.3:  # on new draws, the best seed is worth another search as it is
            return min(seeds, key=lambda seed: seed.value).order
        if self.local_search is not LocalSearch.TABU and random.random() < 0.25:
            return shift_job(floor, one.order, random)
        if relinking and (apart := distance(one.places, other.places)) > 4:
            return walk(floor, one.order, other.order, apart / 2, random)
        elsewhere = frozen(floor, shaken(floor, np.arange(len(floor.arrays.options), dtype=np.int32), 1, random))
        return walk(floor, one.order, elsewhere, 2 + min(self.size, 1000) * random.random() / 4, random)

    def _inner_ga(self, seed: np.ndarray) -> np.ndarray:
        """Beside a strong local search it earns only a few small generations (reports/ablation.md)."""
        given, fitness = self.parameters, self.fitness
        usual = 0 if self.local_search is LocalSearch.CLIMB else 10 if fitness.custom else 2
        if not (generations := usual if given.generations is None else given.generations):
            return seed
        mutation, density = (
            min(0.1, 2 / self.size) if rate is None else rate for rate in (given.mutation, given.density)
        )
        breeding = Breeding(given.population or 8, given.crossover, mutation, density, given.tournament, given.elite)
        if self.floor.random:
            fitness = replace(fitness, draws=self._fresh_draws(max(2, min(16, 50_000 // self.size))))
        found = InnerGA(fitness, seed, breeding, self.random).evolve(generations, keep=1)
        return in_time_order(self.floor, found[0].order) if found else seed

    def _tabu(self, order: np.ndarray) -> tuple[np.ndarray, int]:
        floor, in_windows = self.floor, 0
        if self.size >= 2 * (width := usual_width(floor)):
            order, in_windows = sweep_windows(floor, order, width, self.bound, self.budget, self.random)
            if self.budget.over:
                return order, in_windows
        patience = self.parameters.patience or min(_PATIENCE, 60 * self.size) + self.size
        order, steps = tabu.tabu_search(floor, order, patience, self.bound, self.budget, self.random)
        return order, in_windows + steps

    def _anneal(self, order: np.ndarray) -> np.ndarray:
        floor, mode = self.floor, self.fitness.mode
        lanes = _LANES * (1 if floor.scenario.objective.risk == "mean" else 3)  # few lanes fall in a tail
        sample = partial(self._fresh_draws, max(8, min(lanes, 500_000 // len(floor.arrays.options))))
        feasible = order if mode == SEQUENCE else frozen(floor, Strategy(order, mode))
        return anneal(
            floor, feasible, self.size * min(_MOVES, 10 * self.size), sample, self.bound, self.budget, self.random
        )
