"""Which stages a search goes through, and the share of the budget that each has. thresholds.py has the reasons.

A forecast or a user's model makes the true shop dear to evaluate.
So the first stages plan in a cheaper shop, and the later ones adapt and judge those plans in the true one.
"""

import numpy as np

from dsga_sim.search import thresholds
from dsga_sim.search.context import Fidelity, Search, Stage, StageFunction
from dsga_sim.search.idling import has_idling_cost
from dsga_sim.search.open_shop_planner import has_time_for_futures, samples_futures
from dsga_sim.search.stages import (
    arrivals,
    choosing,
    mean_times,
    optimising,
    paper_methods,
    tie_break,
    timing,
    user_model,
)
from dsga_sim.search.timing import just_in_time
from dsga_sim.simulation.control import PULL

_REST = -1.0  # as a share: whatever the other stages of its list leave


def route_of(search: Search, untimed: Search) -> list[Stage]:
    """Return the stages of a search: those that order the work, in the `untimed` one, and then those that time it."""
    timed = [stage._replace(is_timed=True) for stage in _timing(search)]
    if search.just_in_time:
        holding = Stage("hold orders back", just_in_time.hold_orders_back, thresholds.HOLDING_BACK, True, is_timed=True)
        timed = [*(each._replace(share=each.share * (1 - holding.share)) for each in timed), holding]
    return (
        [*_within(1 - sum(stage.share for stage in timed), _ordering(untimed)), *timed] if timed else _ordering(untimed)
    )


def _timing(search: Search) -> list[Stage]:
    """Return the stages that find planned starts, with their shares of the whole. Most objectives need none."""
    problem, replan = search.problem, search.replan
    wants_buffers, is_early_bad = bool(problem.drift_cost or search.front_points), not problem.measure.is_regular
    if search.own_method and not (replan or search.front_points):  # its plan is measured as it is
        return []
    if search.fitness or not (wants_buffers or is_early_bad):
        return [Stage("keep planned starts", replan.time_again)] if replan and replan.holds is not None else []
    is_exact = not (wants_buffers or problem.random or problem.model or problem.crews or problem.scenario.calendars)
    share = thresholds.EXACT_TIMING if is_exact else thresholds.FRONT if search.front_points else thresholds.TIMING
    stages, may_reorder = [], search.method == "hybrid" and not (replan and replan.keep_order)
    if may_reorder and is_early_bad:
        all_count = np.isfinite(problem.dues).sum() >= len(problem.steps)
        annealing = thresholds.START_TIMES[2 if is_exact and all_count and not replan else int(is_exact)]
        stages.append(Stage("start times", timing.anneal_start_times, annealing, fills=True))
    elif may_reorder and not (replan or search.is_large or problem.forecast):
        stages.append(Stage("padded times", timing.plan_with_padding, thresholds.PADDED_TIMES))
    if replan:
        return [*stages, Stage("time again", replan.time_again, share, fills=True)]
    if search.front_points:
        return [*stages, Stage("trace the front", timing.trace_front, share, fills=True)]
    return [
        *stages,
        Stage("planned starts", timing.time_plans, share, fills=True),
        _final_race(search)._replace(name="race the timed plans"),
    ]


def _ordering(search: Search) -> list[Stage]:
    """Return the stages that find the order of work."""
    problem, replan = search.problem, search.replan
    if not problem.forecast or (replan and replan.keep_order and replan.old.rule):  # a rule ranks new orders itself
        return _closed_book(search)

    stages, has_futures = [], samples_futures(search)
    if not has_idling_cost(problem):  # futures are far noisier than the listed jobs, and tell little about their order
        share = thresholds.LISTED_JOBS if has_time_for_futures(search) else 1
        stages += _within(share, _closed_book(search.on(problem.closed)), Fidelity.LISTED)
    stages.append(Stage("rule for new orders", arrivals.tune_rule, arrivals.share_for_the_rule(search)))
    if not replan:
        stages.append(_rest("priorities among new orders", arrivals.rank_among_new_orders))
        stages.append(Stage("rules", arrivals.enter_rules, thresholds.RULES * has_futures))
        stages.append(_final_race(search))
    elif has_idling_cost(problem):
        stages.append(_rest("climb with a cost for idling", replan.climb_with_idling))
        stages.append(Stage("defend promises", replan.defend_promises, thresholds.DEFENDING * has_futures, fills=True))
    else:
        stages.append(_rest("defend promises", replan.defend_promises))
    return _within(1, stages)


def _closed_book(search: Search) -> list[Stage]:
    """Return the stages for the listed jobs: a search, and in a replan those that keep it near the old plan."""
    own = _own(search) if search.own_method else _in_a_model(search) if search.problem.model else _built_in(search)
    if not (replan := search.replan):
        return own
    if replan.keep_order:
        return [Stage("insert new work", replan.insert, 1, fills=True)]
    return [
        Stage("insert new work", replan.insert, thresholds.INSERTION),
        *_within(1 - thresholds.INSERTION - thresholds.UNDOING, own),
        Stage("accept or undo moves", replan.accept, thresholds.UNDOING, fills=True),
    ]


def _own(search: Search) -> list[Stage]:
    """Return the stages for a user's method. Nothing else has a hand in its plan."""
    assert search.own_method
    is_exact = not (search.problem.random or search.problem.model)
    own = Stage(search.method, search.own_method, 1, fills=True, is_timed=not (search.replan or search.front_points))
    return [*([Stage("lower bound", mean_times.find_lower_bound)] * is_exact), own]


def _in_a_model(search: Search) -> list[Stage]:
    """Return the stages for a user's model: the compiled shop proposes plans, and the model judges them."""
    cheap, seconds = search.on(search.problem.built_in), search.budget.seconds
    most = 1.0
    if seconds and search.fits_to_time and not cheap.problem.random:
        most = thresholds.SECONDS_AN_OPERATION * len(search.problem.steps) / seconds
    stages = _within(min(most, thresholds.WITHOUT_MODEL), _built_in(cheap), Fidelity.BUILT_IN)
    stages.append(Stage("try that plan in the model", user_model.try_plan))
    if search.method == "hybrid":
        stages += _within(min(most, thresholds.WITH_MEAN_DELAYS), _built_in(cheap), Fidelity.MEAN_DELAYS)
        share = thresholds.RACE_IN_MODEL + thresholds.RULES
        stages.append(Stage("race the proposals", user_model.race_proposals, share))
        stages.append(_rest("improve the leader", optimising.improve_leader))
    else:
        stages.append(_rest(search.method, paper_methods.run_paper_method))
    return _within(1, [*stages, _final_race(search), Stage("ties", tie_break.break_ties, fills=True)])


def _built_in(search: Search) -> list[Stage]:
    """Return the stages for a closed order book in the built-in shop."""
    problem = search.problem
    is_uncertain = problem.random and not search.fitness
    stages = [] if problem.random or search.fitness else [Stage("lower bound", mean_times.find_lower_bound)]
    if search.method != "hybrid":
        stages.append(_rest(search.method, paper_methods.run_paper_method))
    else:
        stages += _hybrid(search)
    if not search.fitness:
        has_rivals = search.method == "hybrid" or search.warm_start is not None or search.policies == [PULL]
        stages.append(_final_race(search) if has_rivals else _final_race(search)._replace(share=0))
    stages.append(Stage("ties", tie_break.break_ties, fills=True))
    if is_uncertain and search.method == "hybrid":
        stages.append(Stage("baselines", choosing.name_baselines))
    return _within(1, stages)


def _hybrid(search: Search) -> list[Stage]:
    """Return the hybrid's own stages: the plan at mean times, and then whatever that leaves out."""
    optimisers = int(mean_times.tries_longest_wait(search))
    if mean_times.is_exact(search):
        share = thresholds.MEAN_TIMES_BEFORE_LONGEST_WAIT if optimisers else _REST
        stages = [Stage("mean times", mean_times.plan_at_mean_times, share, fills=True)]
    else:
        tuning = optimising.tuning_shares(search)
        optimisers += len(optimising.sequence_policies(search)) + bool(tuning)
        stages = [
            Stage("mean times", mean_times.plan_at_mean_times, thresholds.MEAN_TIMES),
            Stage("rules", optimising.rank_rules, thresholds.RULES),
            Stage("enter the policies", optimising.enter_policies, sum(tuning or ())),
        ]
    if mean_times.tries_longest_wait(search):
        stages.append(Stage("enter the longest wait", optimising.enter_longest_wait))
    if optimisers > 1:
        left = 1 - sum(stage.share for stage in stages)
        stages.append(Stage("trials", optimising.hold_trials, min(thresholds.TRIALS, left / 2)))
    if optimisers:
        stages.append(_rest("improve the leader", optimising.improve_leader))
    if not (mean_times.is_exact(search) or search.fitness):
        stages.append(Stage("enter fallbacks", choosing.enter_fallbacks))
    return stages


def _final_race(search: Search) -> Stage:
    """Return the last race. Where nothing is random it is one run of each finalist, and needs no share."""
    problem = search.problem
    share = thresholds.RACE_IN_MODEL if problem.model else thresholds.FINAL_RACE * (2 if problem.forecast else 1)
    return Stage("final race", choosing.hold_final_race, share * problem.random, fills=True)


def _rest(name: str, run: StageFunction) -> Stage:
    return Stage(name, run, _REST, fills=True)


def _within(share: float, stages: list[Stage], fidelity: Fidelity = Fidelity.TRUE) -> list[Stage]:
    """Return the stages with shares that add up to this one. Those for the true shop get this fidelity."""
    taken = sum(stage.share for stage in stages if stage.share != _REST)
    return [
        stage._replace(
            share=share * (max(0, 1 - taken) if stage.share == _REST else stage.share / max(1, taken)),
            fidelity=fidelity if stage.fidelity == Fidelity.TRUE else stage.fidelity,
        )
        for stage in stages
    ]
