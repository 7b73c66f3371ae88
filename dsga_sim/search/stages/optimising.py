"""The stages that improve plans in the real shop: each policy gets a trial, and the leader the rest of the budget."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget
from dsga_sim.search.context import Findings, Optimiser, Search
from dsga_sim.search.hybrid.outer_loop import Hybrid
from dsga_sim.search.starts import realised_sequence
from dsga_sim.search.tuning.tuner import Tuner
from dsga_sim.simulation.control import DISPATCH, LONGEST_WAIT, PULL, ControlPolicy
from dsga_sim.simulation.engine import never_finishes, run
from dsga_sim.simulation.runs import DEADLOCK, FINISHED

_ESTIMATE = 20_000  # operations simulated for a first look at a policy


def hybrid_for(search: Search, template: ControlPolicy, starts: Sequence[np.ndarray]) -> Hybrid:
    """Return a hybrid that sets out from these sequences and the warm start, and carries them out as the template."""
    problem = search.problem
    sample = max(4, min(256, 100_000 // len(problem.arrays.options)))
    if problem.model:
        sample = max(4, min(16, 2000 // len(problem.steps)))
    if problem.scenario.objective.risk != "mean":  # few replications fall in a tail
        sample *= 4
    evaluator = search.evaluator(template, sample, search.budget)
    name = "own model" if problem.model else template.policy
    threads = 1 if problem.model else search.workers  # SimPy shares each batch among processes itself
    starts = [*search.warm_sequences(template.policy), *starts]
    hybrid = Hybrid(name, evaluator, starts, search.parameters, search.random, threads)
    if math.isinf(hybrid.best_value) and not (problem.flexible or problem.model or search.fitness):
        outcome = run(problem, evaluator.control(starts[0]), evaluator.draws.rows(0, 1), "compiled").outcome[0]
        if outcome not in (FINISHED, DEADLOCK):  # no plan can spare that machine its work
            raise never_finishes(problem, outcome)
    return hybrid


def rank_rules(search: Search, findings: Findings) -> None:
    """Put the dispatching rules in order, the best first."""
    clock = search.budget.part(1 if search.budget.iterations else thresholds.RULES)
    findings.rules = search.race(findings.rules, thresholds.RULES)
    findings.rules_are_ranked = not clock.over


def enter_policies(search: Search, findings: Findings) -> None:
    """Make an optimiser for each policy that is in the running.

    Pull also gains from a search of dispatch, which keeps each operation to one machine.
    """
    problem, policies = search.problem, search.policies
    rules = findings.rules[:2]
    to_beat = math.inf
    if not (search.fitness or search.is_overdue) and (PULL in policies or (findings.tuner and DISPATCH in policies)):
        tuner = Tuner(problem, search.random, search.workers, search.budget, findings.tuner)
        tuned = tuner.tune_rule(search.budget, thresholds.TUNING_LARGE if search.is_large else thresholds.TUNING)
        rules = [tuned, *rules]
        # With nothing random, dispatch can repeat what pull does.
        if (PULL in policies or not problem.random) and not search.is_overdue:
            tuner.set_out([tuned, *search.warm_controls(), ControlPolicy(findings.starts[0], DISPATCH)], search.budget)
            findings.optimisers.append(tuner)
            if search.is_large and problem.random:
                best = search.estimate(tuner.finalists()[-1], _ESTIMATE, search.budget)
                to_beat = thresholds.OUT_OF_THE_RUNNING * best

    staffing = LONGEST_WAIT if search.fitness else None  # a user's fitness is shown no priorities
    for policy in [each for each in policies if each != PULL] or [DISPATCH]:
        if search.is_overdue and not search.fitness:
            break
        starts = [*findings.starts, *_sequences_of_rules(search, policy, rules)]
        candidates = ControlPolicy(np.array([*search.warm_sequences(policy), *starts]), policy)
        if to_beat == math.inf or search.estimate(candidates, _ESTIMATE, search.budget) <= to_beat:
            findings.optimisers.append(hybrid_for(search, ControlPolicy(starts[0], policy, staffing=staffing), starts))


def _sequences_of_rules(search: Search, policy: str, rules: Sequence[ControlPolicy]) -> Iterator[np.ndarray]:
    """Yield what each rule does at mean times and, for dispatch, its own priorities on the machines that it chose."""
    for rule in rules if not search.budget.over else ():
        yield (sequence := realised_sequence(search.problem, rule))
        if policy == DISPATCH and not rule.first_come:
            ranks = rule.score.priority[sequence] if rule.score else np.argsort(rule.sequence)[sequence]
            yield search.problem.pinned_first(sequence[np.argsort(ranks, kind="stable")])


def enter_longest_wait(search: Search, findings: Findings) -> None:
    """Make an optimiser for plans in which a crew's members go to the work that has waited longest."""
    template = ControlPolicy(findings.starts[0], search.policies[0], staffing=LONGEST_WAIT)
    findings.optimisers.append(hybrid_for(search, template, findings.starts))


def hold_trials(search: Search, findings: Findings) -> None:
    """Run each of several optimisers for a while, and put the one with the best plan first."""
    optimisers, budget = findings.optimisers, search.budget
    if len(optimisers) < 2 or search.is_overdue:
        return
    share = thresholds.TRIALS
    if search.fits_to_time and budget.seconds:
        share = min(share, budget.seconds_left / budget.seconds / 2)
    for optimiser in optimisers:
        optimiser.run(budget.part(share / len(optimisers)), search.goal)
    findings.share_left -= thresholds.TRIALS

    entries = [(control, optimiser) for optimiser in optimisers for control in optimiser.finalists()]
    winner = search.race([control for control, _ in entries], thresholds.FINAL_RACE / 2)[0]
    leader = next(optimiser for control, optimiser in entries if control is winner)
    optimisers.sort(key=lambda optimiser: optimiser is not leader)


def run_in_turn(search: Search, optimisers: Sequence[Optimiser], budget: Budget) -> None:
    """Run the first optimiser. If it stalls far from any bound with time left, run the next, or the same afresh."""
    problem = search.problem
    is_tiny = len(problem.steps) - len(problem.pinned) <= thresholds.TINY_SHOP
    # No measure is below zero, but a user's fitness may be.
    near_bound = thresholds.NEAR_BOUND * max(search.goal, 0) if not search.fitness else -math.inf
    for optimiser in cycle(optimisers):
        optimiser.run(budget.part(1), search.goal)
        if is_tiny or not search.fits_to_time or budget.over or optimiser.best_value <= near_bound:
            return


def improve_leader(search: Search, findings: Findings) -> None:
    """Give the first optimiser the rest of the budget, and then collect the finalists of all."""
    if not findings.optimisers:
        return
    problem, leader = search.problem, findings.optimisers[0]
    for_race = (thresholds.RACE_IN_MODEL if problem.model else thresholds.FINAL_RACE) if problem.random else 0
    run_in_turn(search, findings.optimisers, search.budget.part(findings.share_left, leaving=for_race))

    most = 1 if search.fitness else 3 if problem.model else None  # each run in a model is dear
    for optimiser in findings.optimisers:
        findings.finalists += [search.allowed(control)[-1] for control in optimiser.finalists()[:most]]
    if search.fitness:
        findings.fitness_value = leader.best_value
