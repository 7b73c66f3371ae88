"""The one interface behind which the hybrid finds its local search, and which search serves which shop."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from dsga_sim.search import thresholds
from dsga_sim.search.annealing.cooling import varied
from dsga_sim.search.annealing.crew_annealing import anneal_with_crews, carrying_moves
from dsga_sim.search.annealing.critical_paths import anneal
from dsga_sim.search.annealing.incremental_annealing import anneal_sum
from dsga_sim.search.annealing.plain_crews import is_plain
from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing.blind_moves import batch_length, mixed_moves
from dsga_sim.search.climbing.climb import climb
from dsga_sim.search.climbing.costs import ScreenedCost
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.features import ANY_CREWS, ANY_MEASURE, IN_GRAPH, IN_LANES, Feature, features_of
from dsga_sim.search.hybrid.pool import Seed
from dsga_sim.search.hybrid.relinking import distance, midpoint, shift_job, walk, with_precedences
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.starts import perturbed, realised_sequence, sorted_by_start
from dsga_sim.search.tabu.tabu_search import tabu_search
from dsga_sim.search.tabu.windows import is_for_windows, sweep_windows, usual_width
from dsga_sim.search.timing.start_annealing import anneal_starts
from dsga_sim.search.tuning.dispatch_priorities import tune_priorities
from dsga_sim.simulation.control import SEQUENCE
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.sampling import Key

_MOVES = 280  # of an annealer, for each operation
_MOST_WORK = 300_000_000  # operations times lanes times moves, where calendars keep lanes from sharing instructions
# All that the compiled engine plays, for the searches that measure each move in it.
_IN_ENGINE = IN_LANES | ANY_CREWS | ANY_MEASURE | Feature.SEQUENCE_POLICY | Feature.DISPATCH_POLICY
_UNCERTAINTY = Feature.RANDOMNESS | Feature.BREAKDOWNS
_BEYOND_ESTIMATES = Feature.USER_MODEL | Feature.NON_REGULAR | Feature.UNKNOWN
_NEIGHBOURS_A_SAMPLE = 800  # of the descent with crews
# Of the search by simulation: its batches, and about the share by which a plan may be worse and still be gone on from.
_BATCHES, _LENIENCE = 40, 0.005


class Improved(NamedTuple):
    """The result of one iteration."""

    value: float
    sequence: np.ndarray
    tabu_steps: int


@dataclass
class LocalSearch:
    """One iteration's search. The hybrid makes it anew, calls `first_seed` or `child`, and then `improve`."""

    evaluator: Evaluator
    parameters: Parameters
    bound: float
    random: np.random.Generator

    supports: ClassVar[Feature]  # it is never given a problem with any other feature
    needs: ClassVar[Feature] = Feature(0)
    generations = 2  # of the inner GA beforehand. Beside a strong search it earns only a few (reports/ablation.md).
    persistence = 0.25  # how long the hybrid goes on without gain; quick searches get more iterations
    seeds = 8  # in the pool, where nothing is random
    job_shifts = 0.25  # the share of children that are a seed with one whole job moved

    def __post_init__(self) -> None:
        self.problem = self.evaluator.problem
        self.budget = self.evaluator.budget
        self.size = len(self.problem.steps)
        self.tabu_steps = 0

    @classmethod
    def serves(cls, problem: ProblemData, features: Feature) -> bool:
        """Say whether this search is meant for a problem with these features."""
        return features in cls.supports and features & cls.needs == cls.needs

    def search_from(self, sequence: np.ndarray) -> np.ndarray:
        """Return a sequence that should be better than this one."""
        raise NotImplementedError

    def improve(self, sequence: np.ndarray) -> Improved:
        """Search from a sequence, and measure the result, even if the deadline cut the search short."""
        found = self.search_from(sequence)
        return Improved(self._value_past_deadline(found), found, self.tabu_steps)

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        """Return where iteration `number` sets out from while the pool is filling. `starts` has the best first."""
        taken_as_they_are = len(starts) if self.problem.random else min(2, len(starts))
        if number < taken_as_they_are:
            return starts[number if self.size < thresholds.ONLY_THE_BEST_START else 0]
        strength = min(self._perturbation(), (thresholds.FULLY_PERTURBED / self.size) ** 2)
        return realised_sequence(self.problem, perturbed(self.problem, starts[0], strength, self.random))

    def child(self, seeds: list[Seed]) -> np.ndarray:
        """Return a new sequence made from the pool's seeds, as a rule by path relinking."""
        problem, random = self.problem, self.random
        one, other = self._parents(seeds)
        if problem.random and random.random() < 0.3:  # on new draws, the best seed is worth another search as it is
            return _best(seeds)
        if self.job_shifts and random.random() < self.job_shifts:
            return shift_job(problem, one.sequence, random)
        if self.parameters.relinking and (apart := distance(one.places, other.places)) > 4:
            return walk(problem, one.sequence, other.sequence, apart / 2, random)
        all_options = np.arange(len(problem.arrays.options), dtype=np.int32)
        elsewhere = realised_sequence(problem, perturbed(problem, all_options, 1, random))
        swaps = 2 + min(self.size, 1000) * random.random() / 4
        return walk(problem, one.sequence, elsewhere, swaps, random)

    def finalists(self, sequences: list[np.ndarray]) -> list[np.ndarray]:
        """Return what is worth racing, given the pool's sequences with the best first."""
        return sequences

    def fresh_draws(self, count: int) -> Draws:
        """Return replications that nothing else has met; only one, if nothing is random."""
        return draw(self.problem, Key(self.random.integers(2**63)), 0, count if self.problem.random else 1)

    def _perturbation(self) -> float:
        """Return how far from the best start the other first seeds are."""
        return 1

    def _parents(self, seeds: list[Seed]) -> tuple[Seed, Seed]:
        one, other = self.random.permutation(max(2, len(seeds)))[:2] % len(seeds)
        return seeds[one], seeds[other]

    def _value_past_deadline(self, sequence: np.ndarray) -> float:
        grace = Budget(self.budget.monitor, 0.05 + self.budget.seconds_left, None)
        return replace(self.evaluator, budget=grace).of(sequence)


def _best(seeds: list[Seed]) -> np.ndarray:
    return min(seeds, key=lambda seed: seed.value).sequence


class TabuSearch(LocalSearch):
    """Tabu search on the critical path, for the makespan."""

    supports = IN_GRAPH | Feature.SEQUENCE_POLICY | Feature.MAKESPAN
    persistence = 1
    job_shifts = 0

    @classmethod
    def serves(cls, problem: ProblemData, features: Feature) -> bool:
        is_too_large = problem.flexible and len(problem.steps) > thresholds.LARGEST_FLEXIBLE_TABU
        return super().serves(problem, features) and not is_too_large

    def search_from(self, sequence: np.ndarray) -> np.ndarray:
        problem, limits = self.problem, (self.bound, self.budget, self.random)
        if is_for_windows(problem):
            sequence, self.tabu_steps = sweep_windows(problem, sequence, usual_width(problem), *limits)
            if self.budget.over:
                return sequence
        patience = self.parameters.patience or min(12_000, 60 * self.size) + self.size
        sequence, steps = tabu_search(problem, sequence, patience, *limits)
        self.tabu_steps += steps
        return sequence


class SumAnnealing(LocalSearch):
    """Many short annealings of a sum over jobs, as the order of the jobs changes between them and hardly within one."""

    supports = IN_LANES | Feature.SEQUENCE_POLICY | Feature.SUM_OVER_JOBS
    generations = 0
    job_shifts = 0.5
    seeds = 20  # with fewer, all soon have the same order of jobs

    def search_from(self, sequence: np.ndarray) -> np.ndarray:
        steps = self.size * min(50, 10 * self.size)
        temperatures = varied((2, 0.4), 1, self.random)
        return anneal_sum(self.problem, sequence, steps, temperatures, self.bound, self.budget, self.random)

    def _perturbation(self) -> float:
        return float(self.random.choice([0.1, 0.15, 0.25, 0.6]))


class LongSumAnnealing(SumAnnealing):
    """One annealing that fills the budget, for a shop on which a child far from the best would never recover."""

    seeds = 1

    @classmethod
    def serves(cls, problem: ProblemData, features: Feature) -> bool:
        return super().serves(problem, features) and len(problem.steps) >= thresholds.ONE_LONG_ANNEALING

    def search_from(self, sequence: np.ndarray) -> np.ndarray:
        steps = self.size * (_MOVES if self.budget.iterations else 9000)  # as a rule, the deadline comes first
        return anneal_sum(self.problem, sequence, steps, (1, 0.1), self.bound, self.budget, self.random)

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        return starts[0]

    def child(self, seeds: list[Seed]) -> np.ndarray:
        return _best(seeds)


class StartAnnealing(LocalSearch):
    """Annealing on the start times, for earliness and tardiness."""

    supports = IN_GRAPH | Feature.CHANGEOVERS | Feature.EARLY_SETUPS | Feature.SEQUENCE_POLICY | Feature.NON_REGULAR
    generations = 0
    job_shifts = 0
    seeds = 6
    moves = 600  # for each operation
    temperatures = 2.4, 0.12

    def improve(self, sequence: np.ndarray) -> Improved:
        moves, limits = self.size * min(self.moves, 50 * self.size), (self.bound, self.budget, self.random)
        if self.budget.iterations:  # with no deadline to cut it short
            moves = min(moves, _MOST_WORK // 10 // self.size)
        return Improved(*anneal_starts(self.problem, sequence, moves, self.temperatures, *limits), 0)


class CrewAnnealing(LocalSearch):
    """Annealing that plays out every move, for crews where nothing is random."""

    supports = _IN_ENGINE | Feature.FIXED_BREAKDOWNS
    needs = Feature.CREWS
    generations = 0  # a chromosome knows the machines' sequences, but not who gets a member first

    def search_from(self, sequence: np.ndarray) -> np.ndarray:
        problem, limits = self.problem, (self.bound, self.budget, self.random)
        sequence = with_precedences(problem, sequence)
        # Where members are seldom short, a plan that is good without them is most of the way.
        without_crews = features_of(problem, self.evaluator.template) & ~ANY_CREWS
        if TabuSearch.serves(problem, without_crews) and self.random.random() < 0.5:
            sequence, _ = tabu_search(problem, sequence, 10 * self.size, *limits)
            sequence = realised_sequence(problem, self.evaluator.control(sequence))
        start = self.evaluator.control(sequence)
        moves = 150 if is_plain(problem, start) else 100
        return anneal_with_crews(problem, start, self.size * min(moves, 20 * self.size), *limits)


class CriticalPathAnnealing(LocalSearch):
    """Annealing on the critical paths of any measure, over many replications at once."""

    supports = IN_LANES | ANY_MEASURE | Feature.SEQUENCE_POLICY | _UNCERTAINTY | ANY_CREWS

    def search_from(self, sequence: np.ndarray) -> np.ndarray:
        problem = self.problem
        if self.evaluator.template.policy != SEQUENCE:
            sequence = realised_sequence(problem, self.evaluator.control(sequence))
        lanes = 64 if problem.scenario.objective.risk == "mean" else 192  # few lanes fall in a tail
        lanes = max(8, min(lanes, 500_000 // len(problem.arrays.options))) if problem.random else 1
        steps = self.size * min(_MOVES, 10 * self.size)
        if self.budget.iterations and problem.scenario.calendars:  # with no deadline to cut it short
            steps = max(self.size, min(steps, _MOST_WORK // (self.size * lanes)))
        return anneal(problem, sequence, steps, partial(self.fresh_draws, lanes), self.bound, self.budget, self.random)


class CrewDescent(CriticalPathAnnealing):
    """A descent in the engine, for a small random shop with crews, whose waits for members no critical path shows."""

    needs = Feature.CREWS | Feature.RANDOMNESS
    generations = 0

    @classmethod
    def serves(cls, problem: ProblemData, features: Feature) -> bool:
        return super().serves(problem, features) and len(problem.steps) <= thresholds.LARGEST_CREW_DESCENT

    def search_from(self, sequence: np.ndarray) -> np.ndarray:
        if self.random.random() < 0.5:  # the annealer sees no crews, but it gets further
            sequence = super().search_from(sequence)
        return self.descend(with_precedences(self.problem, sequence), self.size * min(80, 2 * self.size))

    def descend(self, sequence: np.ndarray, neighbours: int) -> np.ndarray:
        """Try about so many neighbours, on a sample that is changed often, and return the last sequence."""
        moves = carrying_moves(self.problem, self.random)
        sample = 64 if self.problem.scenario.objective.risk == "mean" else 192  # few replications fall in a tail
        for _ in range(0, neighbours, _NEIGHBOURS_A_SAMPLE):
            if not self.budget.over:
                evaluator = replace(self.evaluator, draws=self.fresh_draws(sample), engine="compiled")
                cost = ScreenedCost(evaluator, sequence, self.random)
                sequence = climb(sequence, moves, cost, self.budget, most=_NEIGHBOURS_A_SAMPLE).best
        return sequence


class PriorityEvolution(LocalSearch):
    """An evolution strategy on the priorities, for dispatch under uncertainty."""

    supports = _IN_ENGINE | _UNCERTAINTY
    needs = Feature.DISPATCH_POLICY | Feature.RANDOMNESS
    generations = 0

    def search_from(self, sequence: np.ndarray) -> np.ndarray:
        return tune_priorities(self.problem, sequence, self.fresh_draws, self.budget, self.random)

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        return starts[number % min(len(starts), 3)]

    def child(self, seeds: list[Seed]) -> np.ndarray:
        one, other = self._parents(seeds)
        return midpoint(self.problem, [one.sequence, other.sequence]) if self.parameters.relinking else one.sequence

    def finalists(self, sequences: list[np.ndarray]) -> list[np.ndarray]:
        """Add the mean of the best two. Under noise, it is often better than either."""
        return [sequences[0], midpoint(self.problem, sequences[:2]), *sequences[1:]]


class SimulationSearch(LocalSearch):
    """A search that asks the evaluator about every move. So it supports every feature, known or not."""

    supports = ~Feature(0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.generations = 0 if self.problem.model else 10 if self.evaluator.fitness else 2

    def improve(self, sequence: np.ndarray) -> Improved:
        evaluator = self.evaluator
        if not (evaluator.fitness or features_of(self.problem, evaluator.template) & _BEYOND_ESTIMATES):
            sequence = self._by_estimate(sequence)
        value = self._value_past_deadline(sequence)
        best, value, _ = climb(
            sequence,
            partial(mixed_moves, evaluator, _BATCHES, self.random),
            lambda batch: np.array([value]) if batch[0] is sequence else evaluator(np.array(batch)),
            self.budget,
            self.random,
            most=_BATCHES * batch_length(evaluator),
            temperature=0 if self.problem.random or math.isinf(value) else _LENIENCE * abs(value),
        )
        return Improved(value, sorted_by_start(self.problem, best), 0)

    def _by_estimate(self, sequence: np.ndarray) -> np.ndarray:
        """Let a fast search go first, two times in three. It only estimates, and the evaluator has the last word."""
        way = self.random.integers(3)
        fast = PriorityEvolution if way == 2 and self.evaluator.template.policy != SEQUENCE else CriticalPathAnnealing
        return fast(self.evaluator, self.parameters, self.bound, self.random).search_from(sequence) if way else sequence

    def first_seed(self, starts: list[np.ndarray], number: int) -> np.ndarray:
        """In a user's model, keep to the best starts: a plan far from those that work may well deadlock."""
        return starts[number % min(len(starts), 2)] if self.problem.model else super().first_seed(starts, number)

    def child(self, seeds: list[Seed]) -> np.ndarray:
        return _best(list(self._parents(seeds))) if self.problem.model else super().child(seeds)


# The first that serves a problem is taken.
LOCAL_SEARCHES = (
    TabuSearch,
    LongSumAnnealing,
    SumAnnealing,
    StartAnnealing,
    CrewAnnealing,
    CrewDescent,
    CriticalPathAnnealing,
    PriorityEvolution,
    SimulationSearch,
)


def local_search_for(evaluator: Evaluator) -> type[LocalSearch]:
    """Return the local search for an evaluator's problem and policy."""
    features = features_of(evaluator.problem, evaluator.template)
    if evaluator.fitness:
        features |= Feature.USER_FITNESS
    return next(each for each in LOCAL_SEARCHES if each.serves(evaluator.problem, features))
