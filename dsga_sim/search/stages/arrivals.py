"""The stages of a search for a shop that keeps getting orders."""

from collections.abc import Mapping

from dsga_sim.search import thresholds
from dsga_sim.search.context import Fidelity, Findings, Search
from dsga_sim.search.open_shop_planner import OpenShopPlanner, samples_futures
from dsga_sim.search.starts import all_rules
from dsga_sim.simulation.control import PULL


def _earlier_rule(search: Search) -> Mapping[str, float] | None:
    earlier = search.replan.old if search.replan else search.warm_start
    return earlier.tuned_rule if earlier else None


def share_for_the_rule(search: Search) -> float:
    """Return the share for tuning the rule for new orders. A replan refines its old one, if it has new work to move."""
    replan, has_rule = search.replan, bool(_earlier_rule(search))
    if not samples_futures(search) or (has_rule and replan and (replan.keep_order or not replan.is_new.any())):
        return 0
    return thresholds.RULE_FOR_NEW_ORDERS * (1 if has_rule else 2)


def tune_rule(search: Search, findings: Findings) -> None:
    """Find the rule for new orders, and make the planner that puts plans on its scale."""
    findings.planner = OpenShopPlanner(search, _earlier_rule(search), tunes_rule=bool(share_for_the_rule(search)))


def rank_among_new_orders(search: Search, findings: Findings) -> None:
    """Put the listed jobs' plan on the rule's scale, or climb to one. That rule itself is a finalist too."""
    planner = findings.planner
    assert planner
    if listed := search.found[Fidelity.LISTED].finalists:
        plan = planner.among_new_orders(listed[0])
        findings.finalists = [planner.with_dates_defended(plan, search.movable, search.budget)]
    else:
        improved = planner.climbed(start := planner.by_the_rule(), search.movable, search.budget)
        findings.finalists = [start] if improved is start else [start, improved]
    if samples_futures(search):
        findings.finalists.append(planner.live_rule())


def enter_rules(search: Search, findings: Findings) -> None:
    """Enter the best dispatching rule in the built-in shop for the last race."""
    if samples_futures(search):
        problem = search.problem.built_in
        findings.finalists.append(search.on(problem).race(all_rules(problem, [PULL], search.budget))[0])
