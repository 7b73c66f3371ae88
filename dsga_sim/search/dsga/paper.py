"""The paper's DSGA (section 2.2), and the classic GA that it is compared with (section 3.1)."""

import math
from dataclasses import replace

import numpy as np

from dsga_sim.search.dsga.descent import descend
from dsga_sim.search.dsga.genetic import Breeding, InnerGA, Solution
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.parameters import Parameters

ITERATIONS = 100
SAMPLE = 32
_GENERATIONS = 5
_POPULATION = 20
# Ever cheaper iterations: the sample, the generations, and the solutions that get the local search.
_EFFORTS = [
    (SAMPLE, _GENERATIONS, 10),
    (32, 3, 4),
    (32, 2, 2),
    (24, 1, 2),
    (16, 1, 2),
    (12, 1, 2),
    (8, 1, 2),
    (4, 1, 1),
]
_LEAST_ITERATIONS = 12  # at the cost of the first ones; later descents are shorter


def fitted_to(runs: float, given: Parameters, operations: int, random: bool) -> Parameters:
    """Return the parameters, with those not given set so that this many runs of the shop make enough iterations."""
    for sample, generations, best_few in _EFFORTS:
        fitted = replace(
            given,
            sample=given.sample or sample,
            generations=generations if given.generations is None else given.generations,
            best_few=given.best_few if given.sets_best_few else best_few,
        )
        descent = operations * (1 if random else 0.6)  # several replications have more critical operations
        evaluations = (given.population or _POPULATION) * _generations(fitted) + fitted.best_few * descent
        if runs >= _LEAST_ITERATIONS * evaluations * ((fitted.sample or 1) if random else 1):
            break
    return fitted


def dynamic_seed_ga(
    evaluator: Evaluator, seed: np.ndarray, parameters: Parameters, bound: float, random: np.random.Generator
) -> Solution:
    """Run the DSGA, and return its best solution.

    Each iteration runs the inner GA around the seed, improves its best few, and makes the best the next seed.
    """
    best = Solution(evaluator.of(seed), seed)
    few = parameters.best_few
    for _ in range(evaluator.budget.iterations or 10**15):
        if _done(evaluator, parameters, best, bound):
            break
        inner = InnerGA(evaluator, best.sequence, _breeding(parameters, elite=0), random)
        found = inner.evolve(_generations(parameters), max(1, few), parameters.evaluations or math.inf)
        found[:few] = descend(evaluator, found[:few], random)
        # Among equals a new solution is preferred, which lets the seed cross plateaus.
        others = [each for each in found if not np.array_equal(each.sequence, inner.decoder.seed)]
        seed_before = best
        best = min([*others, best], key=lambda solution: solution.value)
        evaluator.budget.record("paper", best.value, best.value, best is not seed_before)
    return best


def classic_ga(
    evaluator: Evaluator, seed: np.ndarray, parameters: Parameters, bound: float, random: np.random.Generator
) -> Solution:
    """Run the same GA for long around the first seed, with elitism, and return its best solution."""
    best = Solution(evaluator.of(seed), seed)
    inner = InnerGA(evaluator, seed, _breeding(parameters, parameters.elite), random)
    for _ in range(evaluator.budget.iterations or 10**15):
        if _done(evaluator, parameters, best, bound):
            break
        found = inner.evolve(_generations(parameters), 1, parameters.evaluations or math.inf)
        best = min([best, *found], key=lambda solution: solution.value)
        evaluator.budget.record("classic", best.value, best.value, False)
    return best


def _generations(parameters: Parameters) -> int:
    return _GENERATIONS if parameters.generations is None else max(1, parameters.generations)


def _breeding(parameters: Parameters, elite: int) -> Breeding:
    mutation = 0.06 if parameters.mutation is None else parameters.mutation
    density = 0.2 if parameters.density is None else parameters.density
    return Breeding(
        parameters.population or _POPULATION, parameters.crossover, mutation, density, parameters.tournament, elite
    )


def _done(evaluator: Evaluator, parameters: Parameters, best: Solution, bound: float) -> bool:
    return evaluator.budget.over or best.value <= bound or evaluator.evaluations >= (parameters.evaluations or math.inf)
