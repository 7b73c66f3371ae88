"""Measuring the few strategies that a replan tries, within a share of the search's budget."""

import math

import numpy as np

from dsga_sim.search.budget import Budget, Watch
from dsga_sim.search.fitness import Fitness
from dsga_sim.search.search import Search
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import engine_for
from dsga_sim.simulation.strategy import Strategy
from dsga_sim.study.statistics import Estimate, exactly, paired_difference, risk_estimate

# In simulated operations. One in a user's model counts as many.
_PER_TRIAL = 20_000
_LEAST_TRIAL = 2_000
_PER_ITERATION = 3_000_000
_PER_VERDICT = 500_000
_SLOWNESS = 100
_UNSEEN = 10**6  # the number of a replication that no race reaches
_LEAST_GAIN = 0.01  # of the objective
_STRICTNESS = 50  # makes a 95% interval one of 99.9%


class Judge:
    """Gives a strategy's objective on one small sample. With iterations, it counts work and not time."""

    def __init__(self, search: Search, share: float) -> None:
        self.floor = search.floor
        self.budget = search.budget.part(share)
        size = len(self.floor.steps) * _slowness(search)
        fewest = 4 if self.floor.model else 16
        count = int(np.clip(_PER_TRIAL // size, fewest, 400)) if self.floor.random else 1
        self._draws = draw(self.floor, stream(search.random_seed, Purpose.SEARCH), 0, count)
        self._cost = max(_LEAST_TRIAL, size * count)
        self._left = math.inf if search.fits_to_time else _PER_ITERATION * (search.budget.iterations or 1)
        self._engine = engine_for(self.floor)

    @property
    def is_spent(self) -> bool:
        return self._left <= 0 or self.budget.over

    def __call__(self, strategy: Strategy) -> float:
        self._left -= self._cost
        return Fitness(self.floor, strategy, self._engine, self._draws, _unhurried()).of(strategy.order)


def clear_gain(search: Search, new: Strategy, old: Strategy) -> Estimate | None:
    """If there is one, on draws that had no part in finding either. Where nothing is random, any gain is clear."""
    floor, objective = search.floor, search.floor.scenario.objective
    affordable = _PER_VERDICT // (len(floor.steps) * _slowness(search))
    fewest = 30 if floor.model else 100
    count = int(np.clip(affordable, fewest, 10_000)) if floor.random else 1
    draws = draw(floor, stream(search.random_seed, Purpose.CHOOSE), _UNSEEN, count)

    def outcomes(strategy: Strategy) -> np.ndarray:
        return Fitness(floor, strategy, engine_for(floor), draws, _unhurried()).outcomes(strategy.order[None])[0]

    before, after = outcomes(old), outcomes(new)
    if not np.isfinite(after).all():
        return None
    if not np.isfinite(before).all():
        return exactly(math.inf)
    gain = paired_difference(before, after, objective, floor.random, _STRICTNESS)
    least = _LEAST_GAIN if floor.random else 1e-12
    is_worth_it = gain.value > least * abs(risk_estimate(before, objective, floor.random).value)
    return gain if is_worth_it and gain.ci_low > 0 else None


def _unhurried() -> Budget:
    """A measurement that is begun is finished."""
    return Budget(Watch(), None, 1)


def _slowness(search: Search) -> int:
    return _SLOWNESS if search.floor.model else 1
