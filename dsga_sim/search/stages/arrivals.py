"""The stages of a search for a shop that keeps getting orders."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget
from dsga_sim.search.context import Findings, Search, Stage, run_stages
from dsga_sim.search.open_shop_planner import OpenShopPlanner, has_time_for_futures
from dsga_sim.search.starts import all_rules, pull_by_starts
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.tuned_rule import tuned_control


def plan_listed_jobs(stages: Sequence[Stage], search: Search, findings: Findings) -> None:
    """Run the stages of a closed order book on the listed jobs alone, for a share of the budget.

    Sampled futures are far noisier than that book, so they would tell little about the order of today's work.
    """
    budget = search.budget
    seconds = budget.seconds and budget.part(thresholds.LISTED_JOBS if has_time_for_futures(search) else 1).seconds
    listed = replace(
        search,
        problem=search.problem.closed,
        budget=Budget(budget.monitor, seconds, budget.iterations, budget.whole),
    )
    findings.finalists = run_stages(listed, stages).finalists[:1]


def allow_for_arrivals(search: Search, findings: Findings) -> None:
    """Give the plan a rule for new orders, and tune its priorities among them. That rule itself is a fallback."""
    warm = search.warm_start
    planner = findings.planner = OpenShopPlanner(search, warm.tuned_rule if warm else None)
    plans = [each for plan in findings.finalists for each in planner.on_the_scale(as_fixed_pull(search, plan))]
    start = planner.best_among([*plans, planner.by_the_rule()])
    for_races = thresholds.RULES + 2 * thresholds.FINAL_RACE + (thresholds.RACE_IN_MODEL if search.problem.model else 0)
    budget = search.budget.part(thresholds.AMONG_ARRIVALS if search.budget.iterations else 1, leaving=for_races)
    improved = planner.improved(start, search.movable, budget)
    findings.finalists = [start] if improved is start else [start, improved]
    if planner.samples_futures:
        findings.fallbacks.append(tuned_control(search.problem, planner.numbers))


def as_fixed_pull(search: Search, control: ControlPolicy) -> ControlPolicy:
    """Return a control policy as pull by fixed priorities, which it may already be."""
    return control if control.policy == PULL and not control.rule else pull_by_starts(search.problem, control)


def enter_rules(search: Search, findings: Findings) -> None:
    """Enter the best dispatching rule for the last race.

    The worst third drops out after each round, as a run with arrivals is dear.
    """
    planner = findings.planner
    assert planner
    if not planner.samples_futures:
        return
    rules, budget = all_rules(planner.problem, (PULL,), search.budget), search.budget.part(thresholds.RULES)
    totals = np.zeros(len(rules))
    for done, future in enumerate(planner.futures, 1):
        values = np.array([np.nan if search.is_overdue else future.run_control(rule)[0][0] for rule in rules])
        if np.isnan(values).any():  # a round that was cut short counts only if it is the first
            totals = totals if done > 1 else np.where(np.isnan(values), np.inf, values)
            break
        totals += values
        if len(rules) > 2 and done.bit_count() == 1:
            better = np.argsort(totals, kind="stable")[: -(-len(rules) * 2 // 3)]
            rules, totals = [rules[index] for index in better], totals[better]
        if done > 1 and budget.over:
            break
    findings.fallbacks.append(rules[totals.argmin()])
