"""Finds the best dispatching rule, against which a plan is measured.

A search races the rules within its time limit, which may cut that race short.
A gain over the wrong rule would be overstated, so the race is then held again, after the search.
"""

from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.racing import race
from dsga_sim.search.starts import all_rules
from dsga_sim.simulation.arrivals.open_shop import cost_of_a_run
from dsga_sim.simulation.control import DISPATCH, PULL
from dsga_sim.simulation.draws import Purpose, stream
from dsga_sim.simulation.engine import engine_for
from dsga_sim.simulation.rules import pull_differs

BEST_RULE = "best rule"
# Operations simulated for all rules together, unless one round takes more: some tenths of a second.
_WORK = {"compiled": 3_000_000, "simpy": 30_000}
_LEAST_SECONDS, _SHARE_OF_LIMIT = 5, 0.5  # after which a very large or slow shop's other rules are left untried


def name_best_rule(search: Search, findings: Findings) -> None:
    """Make the best rule a baseline of a search under uncertainty or in a user's model."""
    problem, limit = search.problem, search.budget.seconds
    has_choice = len(problem.steps) > len(problem.pinned)
    if search.method != "hybrid" or search.fitness or not (problem.random or problem.model) or not has_choice:
        return
    if BEST_RULE in findings.baselines:
        return
    policies = [PULL, DISPATCH] if pull_differs(problem) else [PULL if PULL in search.policies else DISPATCH]
    rules, engine = all_rules(problem, [PULL] if problem.forecast else policies), engine_for(problem)
    seconds = limit and max(_LEAST_SECONDS, _SHARE_OF_LIMIT * limit)
    budget = Budget(Monitor(), 1 if search.budget.monitor.interrupted else seconds, None)
    key, runs = stream(search.random_seed, Purpose.SEARCH), _WORK[engine] / cost_of_a_run(problem)
    order, reached = race(problem, rules, key, engine, budget, search.workers, most_runs=runs)
    first, *others = findings.baselines.items() or [(BEST_RULE, rules[order[0]])]
    findings.baselines = dict([first, (BEST_RULE, rules[order[0]]), *others])
    if reached < len(rules):
        tried = ", ".join(f"{each.rule} under {each.policy}" for each in rules[: max(1, reached)])
        findings.notes.append(f"the best rule is the best of those that time allowed: {tried}")
