"""The search as one pipeline of stages, which `solve`, `replan` and a user's model all go through."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.compiling_ahead import compiling_ahead
from dsga_sim.search.context import Findings, Search, Stage, run_stages
from dsga_sim.search.idling import has_idling_cost
from dsga_sim.search.stages import arrivals, choosing, mean_times, optimising, paper_methods, tie_break, user_model
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.problem.smoothing import smoothed


def run_search(search: Search, stages: Sequence[Stage]) -> Findings:
    """Run the stages, and return what they found.

    Where stops are so frequent that they average out, the stages see slower machines that never stop.
    """
    with compiling_ahead(search):
        if search.problem.forecast or not search.problem.has_frequent_stops:
            return run_stages(search, stages)
        findings = run_stages(replace(search, problem=smoothed(search.problem)), stages)
    if findings.lower_bound is not None:
        findings.lower_bound = lower_bound(search.problem) if _has_bound(search) else None
    return findings


def _run_nested(search: Search) -> Findings:
    """Run a whole search within a stage, as for a plan that is made without the user's model."""
    return run_stages(search, STAGES)


def _find_lower_bound(search: Search, findings: Findings) -> None:
    findings.lower_bound = lower_bound(search.problem)
    search.goal = search.goal_at(findings.lower_bound)


def _fall_back_on_start(search: Search, findings: Findings) -> None:
    """Make the plan at mean times the finalist, if there was no time to enter any policy."""
    if not findings.finalists:
        findings.finalists = search.allowed(ControlPolicy(findings.starts[0], SEQUENCE))[-1:]


def _has_bound(search: Search) -> bool:
    return not (search.problem.random or search.problem.model or search.fitness)


def _has_model(search: Search) -> bool:
    return search.problem.model is not None


def _is_paper(search: Search) -> bool:
    return search.method != "hybrid"


def _is_hybrid(search: Search) -> bool:
    return search.method == "hybrid"


def _is_hybrid_in_model(search: Search) -> bool:
    return _is_hybrid(search) and _has_model(search)


def _is_hybrid_without_model(search: Search) -> bool:
    return _is_hybrid(search) and not _has_model(search)


def _goes_beyond_mean_times(search: Search) -> bool:
    return _is_hybrid_without_model(search) and not mean_times.is_exact(search)


def _is_under_uncertainty(search: Search) -> bool:
    return _is_hybrid_without_model(search) and search.problem.random and not search.fitness


STAGES = (
    Stage(_find_lower_bound, _has_bound),
    Stage(partial(user_model.plan_without_model, _run_nested), _has_model),
    Stage(partial(user_model.plan_with_mean_delays, _run_nested), _is_hybrid_in_model),
    Stage(user_model.race_proposals, _is_hybrid_in_model),
    Stage(paper_methods.run_paper_method, _is_paper),
    Stage(mean_times.plan_at_mean_times, _is_hybrid_without_model),
    Stage(optimising.rank_rules, _goes_beyond_mean_times),
    Stage(optimising.enter_policies, _goes_beyond_mean_times),
    Stage(optimising.enter_longest_wait, mean_times.tries_longest_wait),
    Stage(optimising.hold_trials, _is_hybrid),
    Stage(optimising.improve_leader, _is_hybrid),
    Stage(_fall_back_on_start, lambda search: _goes_beyond_mean_times(search) and not search.problem.random),
    Stage(choosing.enter_fallbacks, _is_under_uncertainty),
    Stage(choosing.hold_final_race, lambda search: not search.fitness),
    Stage(tie_break.break_ties),
    Stage(choosing.name_other_policies, _is_under_uncertainty),
)
# For a shop that keeps getting orders, under pull.
STAGES_WITH_ARRIVALS = (
    Stage(partial(arrivals.plan_listed_jobs, STAGES), lambda search: not has_idling_cost(search.problem)),
    Stage(arrivals.allow_for_arrivals),
    Stage(arrivals.enter_rules),
    Stage(choosing.hold_final_race),
)
