"""The last stages: the race among the finalists, and the baselines that the winner is measured against."""

from dsga_sim.search.context import Findings, Search
from dsga_sim.search.starts import pull_by_starts, under_policy
from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy

MEAN_TIME_PLAN = "mean-time plan"
_ESTIMATE = 100_000  # operations simulated to tell the policy under which the mean-time plan does best


def enter_fallbacks(search: Search, findings: Findings) -> None:
    """Enter the mean-time plan and the best rule for the last race, lest the answer be worse than those."""
    rules = findings.rules
    if not search.problem.random:  # the plan at mean times was a start of all that ran, and no worse than the rules
        findings.finalists = findings.finalists or search.allowed(ControlPolicy(findings.starts[0], SEQUENCE))[-1:]
        return
    allowed_rule = next((rule for rule in rules if rule.policy in search.policies), None)
    by_rule = allowed_rule or under_policy(search.problem, SEQUENCE, rules[0])[0]
    plans = _mean_time_plans(search, findings)
    # With no time to improve a plan there may be none for the race, and a rule is then the safer answer.
    findings.finalists += [*plans, by_rule] if findings.finalists else [by_rule, *plans]


def _mean_time_plans(search: Search, findings: Findings) -> list[ControlPolicy]:
    """Return the mean-time plan under each policy that is allowed."""
    plan = ControlPolicy(findings.starts[0], SEQUENCE)
    return [
        pull_by_starts(search.problem, plan) if each == PULL else plan._replace(policy=each) for each in search.policies
    ]


def hold_final_race(search: Search, findings: Findings) -> None:
    """Rank the finalists. A warm start goes first, so that it stays unless another is seen to be better."""
    findings.finalists = search.final_race([*search.warm_controls(), *findings.finalists])


def name_baselines(search: Search, findings: Findings) -> None:
    """Name the mean-time plan as a baseline, and the best plan under each other policy that was searched."""
    plans, overtime = _mean_time_plans(search, findings), search.budget.whole.overtime()
    # They are simulated again, because the race drops losers after few replications.
    best = min(plans, key=lambda control: search.estimate(control, _ESTIMATE, overtime)) if plans[1:] else plans[0]
    findings.baselines = {MEAN_TIME_PLAN: best} | findings.baselines
    searched = {optimiser.policy for optimiser in findings.optimisers}
    for policy in search.policies:
        if policy in searched and policy != findings.finalists[0].policy:
            found = (each for each in findings.finalists if each.policy == policy and not each.rule)
            findings.baselines[f"best {policy} plan"] = next(found)
