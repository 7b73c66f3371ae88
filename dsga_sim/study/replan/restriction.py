"""What keeping the order, or a freeze, costs beside a replan that is free to move all work."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from dsga_sim.model.errors import InputError
from dsga_sim.simulation.arrivals.open_shop import horizon_of
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.study import inputs
from dsga_sim.study.baselines import replications_for_a_baseline
from dsga_sim.study.replan.request import ReplanRequest
from dsga_sim.study.replications import Replications
from dsga_sim.study.solving import TIME_LIMIT, Result, SearchOptions, find_plan
from dsga_sim.study.statistics import stated_difference

_FREE_SHARE = 0.25  # of the time limit, or of the iterations


class Restriction(NamedTuple):
    """How much lower the objective of a free replan is, on the same draws. A longer search might find more."""

    option: str  # "keep_order" or "freeze"
    cost: float
    ci_low: float
    ci_high: float


def divided(options: SearchOptions, keep_order: bool, freeze: float) -> tuple[SearchOptions, SearchOptions]:
    """Return the options of the replan itself, and those of the free one. Together they keep to the time limit."""
    seconds = options.time_limit or (None if options.iterations else TIME_LIMIT)
    iterations = options.iterations and max(1, round(_FREE_SHARE * options.iterations))
    free = replace(options, time_limit=seconds and max(0.001, _FREE_SHARE * seconds), iterations=iterations)
    if not (keep_order or freeze) or not seconds or (options.method != "hybrid" and not options.time_limit):
        return options, free
    return replace(options, time_limit=max(0.001, (1 - _FREE_SHARE) * seconds)), free


def restriction_cost(
    result: Result, restricted: ReplanRequest, options: SearchOptions, expedite: Collection[str]
) -> Restriction | None:
    """Search a free replan, and return what the restricted one costs beside it, or None if that cannot be told."""
    request = ReplanRequest(restricted.old, restricted.state, options, expedite=expedite)
    problem, own = request.problem, result.objective_samples
    problem.random |= restricted.problem.random
    if problem.forecast:
        problem.forecast.horizon = round(horizon_of(restricted.problem) * problem.scale / restricted.problem.scale)
    workers = inputs.checked_workers(options.workers, options.replications, "compiled")
    try:
        with on_cores(workers):
            control = find_plan(request.search(result.seed))[0].finalists[0]
            sampled = Replications(problem, control, result.seed, "compiled", workers)
            free = sampled.extend_to(replications_for_a_baseline(problem, len(own)))["objective"]
    except InputError:  # it deadlocks in the user's model
        return None
    cost = stated_difference(own[: len(free)], free, problem.scenario.objective, result.random)
    return Restriction("keep_order" if restricted.keep_order else "freeze", *cost)
