"""Measure the few plans that a replan tries, and decide whether a new plan is clearly better than the old."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing.costs import MeritCost
from dsga_sim.search.context import Search
from dsga_sim.search.evaluator import Evaluator, affordable_sample
from dsga_sim.simulation.arrivals.open_shop import cost_of_a_run
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import batch_size, engine_for
from dsga_sim.study.statistics import Estimate, exactly, paired_difference, risk_estimate

# Amounts of work, in simulated operations. An operation in a user's model counts as `_MODEL_SLOWDOWN` of them.
_PER_TRIAL = 20_000
_LEAST_PER_TRIAL = 2_000
_PER_ITERATION = 3_000_000
_PER_ACCEPTANCE_TEST = 500_000
_MODEL_SLOWDOWN = 100
_LONG = 5  # seconds; a shorter search has a smaller test, which would otherwise take much of its time

_FIRST_UNSEEN = 10**6  # the number of a replication that no race reaches
_FEWEST_FOR_A_TEST = 3  # replications
_LEAST_GAIN = 0.01  # of the objective
_BONFERRONI_FACTOR = 50  # makes a 95% interval one of 99.9%


class Trials(NamedTuple):
    """The cost of plans on one small sample, and how long a stage may go on trying them."""

    cost: MeritCost
    budget: Budget
    most: float  # plans; under a limit on iterations it is they that count, and not the time


def trials_for(search: Search) -> Trials:
    """Return the trials of a stage."""
    problem, budget, size = search.problem, search.budget, _cost_of_a_run(search)
    count = int(np.clip(_PER_TRIAL // size, 4 if problem.model else 16, 400))
    evaluator = _evaluator(search, Purpose.SEARCH, 0, affordable_sample(problem, count, budget))
    work = math.inf if search.fits_to_time else _PER_ITERATION * (budget.whole.iterations or 1)
    most = work / max(_LEAST_PER_TRIAL, size * len(evaluator.draws.keys))
    return Trials(MeritCost(replace(evaluator, budget=budget.whole.overtime()), search.promised), budget, most)


def clear_gain(search: Search, new: ControlPolicy, old: ControlPolicy, has_new_work: bool) -> Estimate | None:
    """Return the gain of one plan on another if it is clear, on draws that had no part in finding either.

    Where nothing is random, any gain is clear. If time runs out, the replications so far must show it.
    Without new work the test is stricter, or replanning an unchanged shop each day would move work by chance.
    """
    problem, objective = search.problem, search.problem.scenario.objective
    work = _PER_ACCEPTANCE_TEST * min(1, (search.budget.whole.seconds or 0) / _LONG if search.fits_to_time else 1)
    count = int(np.clip(work // _cost_of_a_run(search), 30 if problem.model else 100, 10_000))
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
