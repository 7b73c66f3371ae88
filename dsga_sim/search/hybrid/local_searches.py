"""The one interface behind which the hybrid finds its local search, and which search serves which shop."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsga_sim.search.annealing import incremental_annealing as annealer
from dsga_sim.search.annealing import plain_crews
from dsga_sim.search.annealing.crew_annealing import reorder
from dsga_sim.search.annealing.critical_paths import anneal, temperature_factor
from dsga_sim.search.budget import Budget
from dsga_sim.search.dsga.descent import descend
from dsga_sim.search.dsga.genetic import Solution
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.pool import Seed
from dsga_sim.search.hybrid.relinking import distance, midpoint, shift_job, walk, with_precedences
from dsga_sim.search.hybrid.simulation_search import wander
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.starts import realised_sequence, shaken, sorted_by_start
from dsga_sim.search.tabu import tabu_search as tabu
from dsga_sim.search.tabu import windows
from dsga_sim.search.tuning.dispatch_priorities import climb
from dsga_sim.simulation.control import SEQUENCE
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.sampling import Key

_MOVES = 280  # of an annealer, for each operation
_MOST_WORK = 300_000_000  # operations times lanes times moves, where hours keep lanes from sharing instructions
_LONG = 450  # operations


class Improved(NamedTuple):
    value: float
    sequence: np.ndarray
    tabu_steps: int = 0


@dataclass
class LocalSearch:
    """Made anew for each iteration, which calls `first_seed` or `child`, and then `improve`."""

    evaluator: Evaluator
    parameters: Parameters
    bound: float
    random: np.random.Generator

    generations = 2  # of the inner GA beforehand. Beside a strong search it earns only a few (reports/ablation.md).
    stamina = 0.25  # how long the hybrid goes on without gain; quick searches get more iterations
    seeds = 8  # in the pool, where nothing is random
    job_shifts = 0.25  # the share of children that are a seed with one whole job moved

    def __post_init__(self) -> None:
        self.problem = self.evaluator.problem
        self.budget = self.evaluator.budget
        self.size = len(self.problem.steps)

    def improve(self, sequence: np.ndarray) -> Improved:
        raise NotImplementedError

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        """Where iteration `number` sets out from while the pool is filling. `starts` has the best first."""
        taken_as_they_are = len(starts) if self.problem.random else min(2, len(starts))
        if number < taken_as_they_are:
            return starts[number if self.size < 1000 else 0]
        # Small shops gain from seeds far apart; large ones have no time to recover from a poor start.
        strength = min(self._shake(), (500 / self.size) ** 2)
        return realised_sequence(self.problem, shaken(self.problem, starts[0], strength, self.random))

    def child(self, seeds: list[Seed]) -> np.ndarray:
        problem, random = self.problem, self.random
        one, other = self._parents(seeds)
        if problem.random and random.random() < 0.3:  # on new draws, the best seed is worth another search as it is
            return min(seeds, key=lambda seed: seed.value).sequence
        if self.job_shifts and random.random() < self.job_shifts:
            return shift_job(problem, one.sequence, random)
        if self.parameters.relinking and (apart := distance(one.places, other.places)) > 4:
            return walk(problem, one.sequence, other.sequence, apart / 2, random)
        all_options = np.arange(len(problem.arrays.options), dtype=np.int32)
        elsewhere = realised_sequence(problem, shaken(problem, all_options, 1, random))
        swaps = 2 + min(self.size, 1000) * random.random() / 4
        return walk(problem, one.sequence, elsewhere, swaps, random)

    def finalists(self, sequences: list[np.ndarray]) -> list[np.ndarray]:
        """What is worth racing, given the pool's orders with the best first."""
        return sequences

    def fresh_draws(self, count: int) -> Draws:
        return draw(self.problem, Key(self.random.integers(2**63)), 0, count if self.problem.random else 1)

    def _shake(self) -> float:
        """How far from the best start the other first seeds are."""
        return 1

    def _parents(self, seeds: list[Seed]) -> tuple[Seed, Seed]:
        one, other = self.random.permutation(max(2, len(seeds)))[:2] % len(seeds)
        return seeds[one], seeds[other]

    def _valued(self, sequence: np.ndarray, tabu_steps: int = 0) -> Improved:
        """What the deadline cut short still deserves its value."""
        grace = Budget(self.budget.monitor, 0.05 + self.budget.seconds_left, None)
        return Improved(replace(self.evaluator, budget=grace).of(sequence), sequence, tabu_steps)

    def _annealed(self, sequence: np.ndarray) -> np.ndarray:
        problem = self.problem
        feasible = (
            sequence
            if self.evaluator.template.policy == SEQUENCE
            else realised_sequence(problem, self.evaluator.control(sequence))
        )
        lanes = 64 if problem.scenario.objective.risk == "mean" else 192  # few lanes fall in a tail
        lanes = max(8, min(lanes, 500_000 // len(problem.arrays.options))) if problem.random else 1
        sample = partial(self.fresh_draws, lanes)
        steps = self.size * min(_MOVES, 10 * self.size)
        if self.budget.iterations and problem.scenario.calendars:  # with no deadline to cut it short
            steps = max(self.size, min(steps, _MOST_WORK // (self.size * lanes)))
        return anneal(problem, feasible, steps, sample, self.bound, self.budget, self.random)


class TabuSearch(LocalSearch):
    stamina = 1
    job_shifts = 0

    def improve(self, sequence: np.ndarray) -> Improved:
        problem, in_windows = self.problem, 0
        if windows.applies(problem):
            width = windows.usual_width(problem)
            sequence, in_windows = windows.sweep_windows(problem, sequence, width, self.bound, self.budget, self.random)
            if self.budget.over:
                return self._valued(sequence, in_windows)
        patience = self.parameters.patience or min(12_000, 60 * self.size) + self.size
        sequence, steps = tabu.tabu_search(problem, sequence, patience, self.bound, self.budget, self.random)
        return self._valued(sequence, in_windows + steps)


class Annealing(LocalSearch):
    def improve(self, sequence: np.ndarray) -> Improved:
        return self._valued(self._annealed(sequence))


class Rippling(LocalSearch):
    """Many short annealings, as the order of the jobs changes between them and hardly within one."""

    generations = 0
    job_shifts = 0.5
    seeds = 20  # with fewer, all soon have the same order of jobs

    def improve(self, sequence: np.ndarray) -> Improved:
        factor = temperature_factor(self.random)
        return self._rippled(sequence, moves=min(50, 10 * self.size), temperatures=(2 * factor, 0.4 * factor))

    def _shake(self) -> float:
        return self.random.choice([0.1, 0.15, 0.25, 0.6])

    def _rippled(self, sequence: np.ndarray, moves: int, temperatures: tuple[float, float]) -> Improved:
        steps = moves * self.size
        annealed = annealer.anneal_sum(
            self.problem, sequence, steps, temperatures, self.bound, self.budget, self.random
        )
        return self._valued(annealed)


class LongRippling(Rippling):
    """For a shop so large that one annealing fills the budget: a child far from the best would never recover."""

    seeds = 1

    def improve(self, sequence: np.ndarray) -> Improved:
        moves = _MOVES if self.budget.iterations else 9000  # as a rule, the deadline comes first
        return self._rippled(sequence, moves, temperatures=(1, 0.1))

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        return starts[0]

    def child(self, seeds: list[Seed]) -> np.ndarray:
        return min(seeds, key=lambda seed: seed.value).sequence


class Reordering(LocalSearch):
    generations = 0  # a chromosome knows the machines' lists, but not who gets a member first

    def improve(self, sequence: np.ndarray) -> Improved:
        sequence = with_precedences(self.problem, sequence)
        # Where members are seldom short, a plan that is good without them is most of the way.
        is_plain = self.evaluator.template.policy == SEQUENCE and tabu.applies(self.problem, but_for_crews=True)
        if is_plain and self.random.random() < 0.5:
            sequence, _ = tabu.tabu_search(self.problem, sequence, 10 * self.size, self.bound, self.budget, self.random)
            sequence = realised_sequence(self.problem, self.evaluator.control(sequence))
        start = self.evaluator.control(sequence)
        moves = 150 if plain_crews.applies(self.problem, start) else 100
        steps = self.size * min(moves, 20 * self.size)
        return self._valued(reorder(self.problem, start, steps, self.bound, self.budget, self.random))


class Climbing(LocalSearch):
    generations = 0

    def improve(self, sequence: np.ndarray) -> Improved:
        return self._valued(climb(self.problem, sequence, self.fresh_draws, self.budget, self.random))

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        return starts[number % min(len(starts), 3)]

    def child(self, seeds: list[Seed]) -> np.ndarray:
        one, other = self._parents(seeds)
        return midpoint(self.problem, [one.sequence, other.sequence]) if self.parameters.relinking else one.sequence

    def finalists(self, sequences: list[np.ndarray]) -> list[np.ndarray]:
        """Under noise, a mean of priorities is often better than either."""
        return [sequences[0], midpoint(self.problem, sequences[:2]), *sequences[1:]]


class Descent(LocalSearch):
    """For a fitness that has no noise, and that the fast searches cannot see at all."""

    generations = 10

    def improve(self, sequence: np.ndarray) -> Improved:
        start = Solution(self._valued(sequence).value, sequence)
        (found,) = descend(self.evaluator, [start], self.random, blind_moves=min(200, 4 * self.size))
        return Improved(found.value, sorted_by_start(self.problem, found.sequence))


class EstimateThenDescent(Descent):
    """Descent alone is slow, so two times in three a search that only estimates goes first."""

    generations = 2

    def improve(self, sequence: np.ndarray) -> Improved:
        way = self.random.integers(3)
        if way == 2 and self.evaluator.template.policy != SEQUENCE:
            sequence = climb(self.problem, sequence, self.fresh_draws, self.budget, self.random)
        elif way:
            sequence = self._annealed(sequence)
        return super().improve(sequence)


class Judging(LocalSearch):
    """For a user's model, in which a plan far from those known to work may well deadlock."""

    generations = 0

    def improve(self, sequence: np.ndarray) -> Improved:
        return Improved(*wander(self.evaluator, sequence, self.random))

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        return starts[number % min(len(starts), 2)]

    def child(self, seeds: list[Seed]) -> np.ndarray:
        return min(self._parents(seeds), key=lambda seed: seed.value).sequence


def local_search_for(evaluator: Evaluator) -> type[LocalSearch]:
    problem = evaluator.problem
    in_sequence = evaluator.template.policy == SEQUENCE
    if evaluator.custom:
        return Descent
    if problem.model:
        return Judging
    if problem.random:
        return Annealing if in_sequence else Climbing
    if problem.crews:
        return Reordering
    if not in_sequence or (problem.arrays.machines["uptime_distribution"] != NONE).any():
        return EstimateThenDescent
    if annealer.applies(problem):
        return Rippling if len(problem.steps) < _LONG else LongRippling
    return TabuSearch if tabu.applies(problem) else Annealing
