"""The last stages: the race among the finalists, and the baselines that the winner is measured against."""

from dsga_sim.search.best_rule import BEST_RULE
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.starts import pull_by_starts, under_policy
from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy

MEAN_TIME_PLAN = "mean-time plan"
_ESTIMATE = 100_000  # operations simulated to tell the policy under which the mean-time plan does best


def enter_fallbacks(search: Search, findings: Findings) -> None:
    """Enter the mean-time plan and the best rule for the last race, and name both as baselines."""
    problem, sequence, rules = search.problem, findings.starts[0], findings.rules
    mean_time_plans = [
        pull_by_starts(problem, ControlPolicy(sequence, SEQUENCE))
        if policy == PULL
        else ControlPolicy(sequence, policy)
        for policy in search.policies
    ]
    allowed_rule = next((rule for rule in rules if rule.policy in search.policies), None)
    by_rule = allowed_rule or under_policy(problem, SEQUENCE, rules[0])[0]
    # With no time to improve a plan there may be none for the race, and a rule is then the safer answer.
    findings.fallbacks += [*mean_time_plans, by_rule] if findings.finalists else [by_rule, *mean_time_plans]

    # They are simulated again, because the race drops losers after few replications.
    best = min(mean_time_plans, key=lambda control: search.estimate(control, _ESTIMATE, search.budget.whole.overtime()))
    findings.baselines |= {MEAN_TIME_PLAN: best, BEST_RULE: rules[0]}


def hold_final_race(search: Search, findings: Findings) -> None:
    """Rank the finalists. A warm start goes first, so that it stays unless another is seen to be better."""
    findings.finalists = search.final_race([*search.warm_controls(), *findings.finalists, *findings.fallbacks])


def name_other_policies(search: Search, findings: Findings) -> None:
    """Name the best plan under each other policy that was searched as a baseline."""
    searched = {optimiser.policy for optimiser in findings.optimisers}
    for policy in search.policies:
        if policy in searched and policy != findings.finalists[0].policy:
            plans = (each for each in findings.finalists if each.policy == policy and not each.rule)
            findings.baselines[f"best {policy} plan"] = next(plans)
