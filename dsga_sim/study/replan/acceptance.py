"""Measuring the few strategies that a replan tries, within a share of the search's budget."""

import math

import numpy as np

from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.search import Search
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import engine_for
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
        self.problem = search.problem
        self.budget = search.budget.part(share)
        size = len(self.problem.steps) * _slowness(search)
        fewest = 4 if self.problem.model else 16
        count = int(np.clip(_PER_TRIAL // size, fewest, 400)) if self.problem.random else 1
        self._draws = draw(self.problem, stream(search.random_seed, Purpose.SEARCH), 0, count)
        self._cost = max(_LEAST_TRIAL, size * count)
        self._left = math.inf if search.fits_to_time else _PER_ITERATION * (search.budget.iterations or 1)
        self._engine = engine_for(self.problem)

    @property
    def is_spent(self) -> bool:
        return self._left <= 0 or self.budget.over

    def __call__(self, control: ControlPolicy) -> float:
        self._left -= self._cost
        return Evaluator(self.problem, control, self._engine, self._draws, _unhurried()).of(control.sequence)


def clear_gain(search: Search, new: ControlPolicy, old: ControlPolicy) -> Estimate | None:
    """If there is one, on draws that had no part in finding either. Where nothing is random, any gain is clear."""
    problem, objective = search.problem, search.problem.scenario.objective
    affordable = _PER_VERDICT // (len(problem.steps) * _slowness(search))
    fewest = 30 if problem.model else 100
    count = int(np.clip(affordable, fewest, 10_000)) if problem.random else 1
    draws = draw(problem, stream(search.random_seed, Purpose.CHOOSE), _UNSEEN, count)

    def outcomes(control: ControlPolicy) -> np.ndarray:
        return Evaluator(problem, control, engine_for(problem), draws, _unhurried()).outcomes(control.sequence[None])[0]

    before, after = outcomes(old), outcomes(new)
    if not np.isfinite(after).all():
        return None
    if not np.isfinite(before).all():
        return exactly(math.inf)
    gain = paired_difference(before, after, objective, problem.random, _STRICTNESS)
    least = _LEAST_GAIN if problem.random else 1e-12
    is_worth_it = gain.value > least * abs(risk_estimate(before, objective, problem.random).value)
    return gain if is_worth_it and gain.ci_low > 0 else None


def _unhurried() -> Budget:
    """A measurement that is begun is finished."""
    return Budget(Monitor(), None, 1)


def _slowness(search: Search) -> int:
    return _SLOWNESS if search.problem.model else 1
