"""Measure the few plans that a replan tries, and decide whether a new plan is clearly better than the old."""

import math

import numpy as np

from dsga_sim.search.context import Search
from dsga_sim.search.evaluator import Evaluator, affordable_sample
from dsga_sim.search.merit import Merit, merits
from dsga_sim.simulation.arrivals.open_shop import cost_of_a_run
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import batch_size, engine_for, run
from dsga_sim.study.statistics import Estimate, exactly, paired_difference, risk_estimate

# Amounts of work, in simulated operations. An operation in a user's model counts as `_MODEL_SLOWDOWN` of them.
_PER_TRIAL = 20_000
_LEAST_PER_TRIAL = 2_000
_PER_ITERATION = 3_000_000
_PER_ACCEPTANCE_TEST = 500_000
_MODEL_SLOWDOWN = 100

_FIRST_UNSEEN = 10**6  # the number of a replication that no race reaches
_FEWEST_FOR_A_TEST = 3  # replications
_LEAST_GAIN = 0.01  # of the objective
_BONFERRONI_FACTOR = 50  # makes a 95% interval one of 99.9%


class Trials:
    """A function that measures plans on one small sample, until a share of the budget is spent.

    If the search is limited by iterations, the budget is counted in simulated operations and not in time.
    """

    def __init__(self, search: Search, share: float = 1) -> None:
        problem = search.problem
        size = _cost_of_a_run(search)
        count = int(np.clip(_PER_TRIAL // size, 4 if problem.model else 16, 400))
        self._evaluator = _evaluator(search, Purpose.SEARCH, 0, affordable_sample(problem, count, search.budget))
        self._promised = search.promised
        self._budget = search.budget.part(share)
        self._cost = max(_LEAST_PER_TRIAL, size * len(self._evaluator.draws.keys))
        self._left = math.inf if search.fits_to_time else _PER_ITERATION * (search.budget.iterations or 1)

    @property
    def is_spent(self) -> bool:
        """Whether the share is used up."""
        return self._left <= 0 or self._budget.over

    def __call__(self, control: ControlPolicy) -> float:
        """Return a plan's objective."""
        self._left -= self._cost
        return self._evaluator.of_control(control)

    def merit(self, control: ControlPolicy) -> Merit:
        """Return a plan's merit. The problem must have no arrivals."""
        self._left -= self._cost
        problem, draws = self._evaluator.problem, self._evaluator.draws
        runs = run(problem, control, draws, self._evaluator.engine, often=True)
        outcomes = self._evaluator.measured(runs, draws.releases)
        if not np.isfinite(outcomes).all():
            return Merit(math.inf, math.inf, math.inf)
        return Merit(*merits(problem, outcomes, runs.completion, self._promised)[0].tolist())


def clear_gain(search: Search, new: ControlPolicy, old: ControlPolicy, has_new_work: bool) -> Estimate | None:
    """Return the gain of one plan on another if it is clear, on draws that had no part in finding either.

    Where nothing is random, any gain is clear. If time runs out, the replications so far must show it.
    Without new work the test is stricter, or replanning an unchanged shop each day would move work by chance.
    """
    problem, objective = search.problem, search.problem.scenario.objective
    count = int(np.clip(_PER_ACCEPTANCE_TEST // _cost_of_a_run(search), 30 if problem.model else 100, 10_000))
    count, size = count if problem.random else 1, batch_size(problem, engine_for(problem))
    pairs = []
    for first in range(0, count, size):
        evaluator = _evaluator(search, Purpose.CHOOSE, _FIRST_UNSEEN + first, min(size, count - first))
        pairs.append([evaluator.outcomes(old)[0], evaluator.outcomes(new)[0]])
        if search.is_overdue:
            break
    before, after = np.hstack(pairs)
    if not np.isfinite(after).all():
        return None
    if not np.isfinite(before).all():
        return exactly(math.inf)
    if problem.random and len(before) < _FEWEST_FOR_A_TEST:
        return None

    gain = paired_difference(before, after, objective, problem.random, 1 if has_new_work else _BONFERRONI_FACTOR)
    least = _LEAST_GAIN if problem.random else 1e-12
    is_worth_it = gain.value > least * abs(risk_estimate(before, objective, problem.random).value)
    return gain if is_worth_it and gain.ci_low > 0 else None


def _evaluator(search: Search, purpose: Purpose, first: int, count: int) -> Evaluator:
    """Return an evaluator on `count` replications from number `first`, or on one if nothing is random."""
    problem = search.problem
    draws = draw(problem, stream(search.random_seed, purpose), first, count if problem.random else 1)
    return Evaluator(problem, draws, engine_for(problem))


def _cost_of_a_run(search: Search) -> int:
    """Return the work of one replication, in simulated operations."""
    size = cost_of_a_run(search.problem) if search.problem.forecast else len(search.problem.steps)
    return size * (_MODEL_SLOWDOWN if search.problem.model else 1)
