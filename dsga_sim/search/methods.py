"""Each method from start to finish."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.dsga import paper
from dsga_sim.search.dsga.chromosome import natural_sequence
from dsga_sim.search.own_model import search_with_model
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.search import CHOICE, Found, Search
from dsga_sim.search.stages import hybrid
from dsga_sim.search.starts import job_by_job
from dsga_sim.simulation.control import DISPATCH, LONGEST_WAIT, PULL, ControlPolicy
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.jit.clock import working_time
from dsga_sim.simulation.problem.smoothing import smoothed

Method = Literal["hybrid", "paper", "classic"]


def on_searchable_problem(search: Search, run: Callable[[Search], Found]) -> Found:
    """A floor that flickers is searched as its smooth stand-in. The lower bound is still the true floor's."""
    if not search.problem.has_frequent_stops:
        return run(search)
    found = run(replace(search, problem=smoothed(search.problem)))
    return replace(found, lower_bound=_bound(search))


def run_method(search: Search, method: Method) -> Found:
    if search.problem.model:
        return search_with_model(search, method == "hybrid", lambda each: _built_in_or_paper(each, method))
    bound = _bound(search)
    found = _built_in_or_paper(replace(search, goal=search.goal_at(bound)), method)
    return replace(found, lower_bound=bound)


def _bound(search: Search) -> float | None:
    problem = search.problem
    return None if problem.random or problem.model or search.custom else lower_bound(problem)


def _built_in_or_paper(search: Search, method: Method) -> Found:
    return hybrid(search) if method == "hybrid" else _paper(search, method)


def _paper(search: Search, method: Method) -> Found:
    """A chromosome gives each machine an order. So pull is searched as dispatch, and members go by the longest wait."""
    problem = search.problem
    budget = search.budget
    wanted = search.policies[0]
    policy = DISPATCH if wanted == PULL else wanted
    template = ControlPolicy(np.empty(0), policy, staffing=LONGEST_WAIT if problem.crews and wanted != PULL else None)
    seed = (search.warm_sequences(policy) or [natural_sequence(problem)])[0]
    if problem.model and math.isinf(search.evaluator(template, 1, budget).of(seed)):
        seed = job_by_job(problem, seed)
    if method == "paper" and search.fits_to_time and not search.custom:
        search = replace(search, parameters=_fitted(search, template._replace(sequence=seed)))
    warm_start_may_win = search.warm_start is not None and (problem.random or problem.crews)
    ends_in_race = not search.custom and (wanted == PULL or warm_start_may_win)
    evaluator = search.evaluator(
        template, paper.SAMPLE, budget.part(1 - CHOICE) if ends_in_race and problem.random else budget
    )
    algorithm = paper.dynamic_seed_ga if method == "paper" else paper.classic_ga
    best = algorithm(evaluator, seed, search.parameters, search.goal, search.random)
    finalists = search.under(wanted, evaluator.control(best.sequence))
    if wanted == PULL:  # with machines free to choose, the first seed may do better
        finalists = [*search.under(PULL, evaluator.control(seed)), *finalists]
    control = search.choose([*search.warm_controls(), *finalists])[0] if ends_in_race else finalists[-1]
    counts = {"evaluations": evaluator.evaluations, "bred": evaluator.bred, "feasible": evaluator.feasible}
    return Found(
        control, counts=counts, custom_value=best.value if search.custom else None, parameters=search.parameters
    )


def _fitted(search: Search, seed: ControlPolicy) -> Parameters:
    """Time some runs of the first seed, and fit the parameters to the runs that the budget affords."""
    problem = search.problem
    draws = search.evaluator(seed, 4, search.budget).draws
    sample = draws.rows(0, 1 if search.engine == "simpy" else len(draws.keys))
    taken: list[float] = []
    while len(taken) < 5 and (not taken or sum(taken) < 0.02 * search.budget.seconds_left):
        began = working_time()
        run(problem, seed, sample, search.engine)
        taken.append(working_time() - began)
    cores = 1 + 0.6 * (search.workers - 1) if search.engine == "simpy" else 1  # workers start late, and wait
    runs = search.budget.seconds_left * cores * len(sample.keys) / max(1e-6, min(taken))
    return paper.fitted_to(runs, search.parameters, len(problem.steps), problem.random)
