"""The one driver, which takes `solve` and `replan` through their stages, with or without a forecast or a model."""

from dataclasses import replace

from dsga_sim.model.objectives import WEIGHTED_TARDINESS
from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.budget import StageRun
from dsga_sim.search.context import Fidelity, Findings, Search
from dsga_sim.search.route import route_of
from dsga_sim.search.stages.user_model import with_mean_delays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.smoothing import smoothed


def run_search(search: Search) -> Findings:
    """Run the stages of a search's route, note each in its monitor, and return what they found in the true shop."""
    whole, monitor, problem = search.budget, search.budget.monitor, search.problem
    # Where stops are so frequent that they average out, the stages see slower machines that never stop.
    is_smoothed = problem.has_frequent_stops and not problem.forecast
    seen = replace(search, problem=smoothed(problem)) if is_smoothed else search
    untimed = replace(seen, problem=_untimed(seen))
    stages, problems = route_of(seen, untimed), dict[Fidelity, ProblemData | None]()
    was_held = search.replan and search.replan.holds is not None and not search.just_in_time
    for number, (name, run, share, fills, fidelity, is_timed) in enumerate(stages):
        began, findings = monitor.seconds, search.found[fidelity]
        if fidelity not in problems:
            problems[fidelity] = _problem_at(fidelity, untimed)
        seen.problem.random |= untimed.problem.random  # a model may have been seen to draw
        if own := seen.problem if is_timed else problems[fidelity]:
            later = sum(stage.share for stage in stages[number + 1 :])
            budget = whole.all_but(later) if fills else whole.part(share or 1)
            warm = (not is_timed and search.replan and search.replan.kept) or search.warm_start
            goal = search.goal_at(findings.lower_bound)
            run(replace(seen.on(own), budget=budget, goal=goal, warm_start=warm), findings)
            monitor.route.append(StageRun(name, fidelity.value, round(share, 6), monitor.seconds - began))
    findings = search.found[Fidelity.TRUE]
    if is_smoothed and findings.lower_bound is not None:  # that of the smoothed shop proves nothing
        findings.lower_bound = None if problem.random else lower_bound(problem)
    if was_held:
        findings.lower_bound = None  # it counted the old planned starts as releases
    return findings


def _untimed(search: Search) -> ProblemData:
    """Return the problem in which the order of work is searched: one in which sooner is never worse.

    Its objective is never above the true one, so its lower bound holds. A replan's planned starts are releases in it.
    The paper's methods see earliness from the start, as they have no later stage that could change the order.
    """
    problem, replan = search.problem, search.replan
    stays = problem.measure.is_regular or (search.method != "hybrid" and not (replan or problem.model))
    problem = problem.with_objective(problem.measure if stays else WEIGHTED_TARDINESS)
    return problem.with_holds(replan.holds if replan and not search.just_in_time else None)


def _problem_at(fidelity: Fidelity, search: Search) -> ProblemData | None:
    """Return the problem that the stages of a fidelity work on, or None if they are not needed after all."""
    problem = search.problem
    if fidelity == Fidelity.MEAN_DELAYS:
        return with_mean_delays(search.on(problem.closed))
    if fidelity == Fidelity.TRUE:
        return problem
    return problem.closed if fidelity == Fidelity.LISTED else problem.closed.built_in
