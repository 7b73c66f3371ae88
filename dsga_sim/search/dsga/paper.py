"""The paper's DSGA (section 2.2), and the classic GA that it is compared with (section 3.1)."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from dsga_sim.search.dsga.descent import descend
from dsga_sim.search.dsga.genetic import Breeding, InnerGA, Solution
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.parameters import Parameters

ITERATIONS = 500
SAMPLE = 32
_POPULATION = 20
_GENERATIONS = {"paper": 1, "classic": 5}
_BEST_FEW = 3
_RECENT_SEEDS = 8  # to whose values the seed may not return
# Ever cheaper iterations: the sample, and the solutions that get the local search.
_EFFORTS = [(SAMPLE, _BEST_FEW), (32, 2), (24, 2), (16, 2), (12, 2), (8, 2), (4, 1)]
_LEAST_ITERATIONS = 12  # at the cost of the first ones; later descents are shorter


def with_defaults(given: Parameters, method: str, sample: int = SAMPLE, best_few: int = _BEST_FEW) -> Parameters:
    """Return the parameters with the method's own value for each that is not given."""
    return replace(
        given,
        population=given.population or _POPULATION,
        generations=_GENERATIONS[method] if given.generations is None else max(1, given.generations),
        mutation=0.06 if given.mutation is None else given.mutation,
        density=0.2 if given.density is None else given.density,
        best_few=given.best_few if given.sets_best_few else best_few,
        sample=given.sample or sample,
    )


def fitted_to(runs: float, given: Parameters, operations: int, random: bool) -> Parameters:
    """Return the parameters, with those not given set so that this many runs of the shop make enough iterations."""
    for effort in _EFFORTS:
        fitted = with_defaults(given, "paper", *effort)
        descent = operations * (1 if random else 0.6)  # several replications have more critical operations
        evaluations = (fitted.population or 1) * (fitted.generations or 1) + fitted.best_few * descent
        if runs >= _LEAST_ITERATIONS * evaluations * ((fitted.sample or 1) if random else 1):
            break
    return fitted


def dynamic_seed_ga(
    evaluator: Evaluator, seed: np.ndarray, parameters: Parameters, bound: float, random: np.random.Generator
) -> Solution:
    """Run the DSGA, and return its best solution.

    Each iteration runs the inner GA around the seed, and improves its best few.
    The next seed is the best of those whose value no recent seed had, so that it can leave a local optimum.
    """
    parameters = with_defaults(parameters, "paper")
    best = current = Solution(evaluator.of(seed), seed)
    few, most = parameters.best_few, parameters.evaluations or math.inf
    recent = deque([best.value], maxlen=_RECENT_SEEDS)
    for _ in range(evaluator.budget.iterations or 10**15):
        if _done(evaluator, parameters, best, bound):
            break
        inner = InnerGA(evaluator, current.sequence, _breeding(parameters, elite=0), random)
        found = inner.evolve(parameters.generations or 1, max(1, few), most)
        found[:few] = descend(evaluator, found[:few], random, most)
        best = min([best, *found], key=lambda solution: solution.value)
        # Among equals a new solution is preferred, which lets the seed cross plateaus.
        others = [each for each in found if not np.array_equal(each.sequence, inner.decoder.seed)]
        fresh = [each for each in others if each.value not in recent]
        before, current = current, min(fresh or [*others, current], key=lambda solution: solution.value)
        recent.append(current.value)
        evaluator.budget.record("paper", current.value, best.value, current is not before, evaluator.evaluations)
    return best


def classic_ga(
    evaluator: Evaluator, seed: np.ndarray, parameters: Parameters, bound: float, random: np.random.Generator
) -> Solution:
    """Run the same GA for long around the first seed, with elitism, and return its best solution."""
    parameters = with_defaults(parameters, "classic")
    best = Solution(evaluator.of(seed), seed)
    inner = InnerGA(evaluator, seed, _breeding(parameters, parameters.elite), random)
    for _ in range(evaluator.budget.iterations or 10**15):
        if _done(evaluator, parameters, best, bound):
            break
        found = inner.evolve(parameters.generations or 1, 1, parameters.evaluations or math.inf)
        best = min([best, *found], key=lambda solution: solution.value)
        evaluator.budget.record("classic", best.value, best.value, False, evaluator.evaluations)
    return best


def _breeding(given: Parameters, elite: int) -> Breeding:
    assert given.population and given.mutation is not None and given.density is not None
    return Breeding(given.population, given.crossover, given.mutation, given.density, given.tournament, elite)


def _done(evaluator: Evaluator, parameters: Parameters, best: Solution, bound: float) -> bool:
    return evaluator.budget.over or best.value <= bound or evaluator.evaluations >= (parameters.evaluations or math.inf)
