"""The stages that improve plans in the real shop: each policy gets a trial, and the leader the rest of the budget."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsga_sim.search import thresholds
from dsga_sim.search.best_rule import BEST_RULE
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.hybrid.outer_loop import Hybrid
from dsga_sim.search.stages.mean_times import tunes_at_mean_times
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
    evaluator = search.evaluator(template, sample, search.budget.whole)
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
    """Put the dispatching rules in order, the best first. That one is a baseline, unless time cut the race short."""
    findings.rules = search.race(findings.rules)
    is_cut_short = (search.budget.whole if search.budget.iterations else search.budget).over
    if search.problem.random and not (is_cut_short or search.fitness):
        findings.baselines[BEST_RULE] = findings.rules[0]


def tuning_shares(search: Search) -> tuple[float, float] | None:
    """Return the shares for tuning a rule's coefficients and the jobs' offsets, or None if no rule is tuned."""
    for_dispatch = DISPATCH in search.policies and search.is_large and tunes_at_mean_times(search)
    if search.fitness or not (PULL in search.policies or for_dispatch):
        return None
    return thresholds.TUNING_LARGE if search.is_large else thresholds.TUNING


def sequence_policies(search: Search) -> list[str]:
    """Return the policies under which sequences are searched.

    Pull also gains from a search of dispatch, which keeps each operation to one machine.
    """
    return [each for each in search.policies if each != PULL] or [DISPATCH]


def enter_policies(search: Search, findings: Findings) -> None:
    """Tune a rule where that pays, and make an optimiser for each policy that is in the running."""
    problem, whole = search.problem, search.budget.whole
    rules = findings.rules[:2]
    to_beat = math.inf
    if (shares := tuning_shares(search)) and not search.is_overdue:
        tuner = Tuner(problem, search.random, search.workers, whole, findings.tuner)
        tuned = tuner.tune_rule(search.budget, (shares[0] / sum(shares), shares[1] / sum(shares)))
        rules = [tuned, *rules]
        # With nothing random, dispatch can repeat what pull does.
        if (PULL in search.policies or not problem.random) and not search.is_overdue:
            tuner.set_out([tuned, *search.warm_controls(), ControlPolicy(findings.starts[0], DISPATCH)], whole)
            findings.optimisers.append(tuner)
            if search.is_large and problem.random:
                to_beat = thresholds.OUT_OF_THE_RUNNING * search.estimate(tuner.finalists()[-1], _ESTIMATE, whole)

    staffing = LONGEST_WAIT if search.fitness else None  # a user's fitness is shown no priorities
    for policy in sequence_policies(search):
        if search.is_overdue and not search.fitness:
            break
        starts = [*findings.starts, *_sequences_of_rules(search, policy, rules)]
        candidates = ControlPolicy(np.array([*search.warm_sequences(policy), *starts]), policy)
        if to_beat == math.inf or search.estimate(candidates, _ESTIMATE, whole) <= to_beat:
            findings.optimisers.append(hybrid_for(search, ControlPolicy(starts[0], policy, staffing=staffing), starts))


def _sequences_of_rules(search: Search, policy: str, rules: Sequence[ControlPolicy]) -> Iterator[np.ndarray]:
    """Yield what each rule does at mean times and, for dispatch, its own priorities on the machines that it chose."""
    for rule in rules if not search.budget.whole.over else ():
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
    for optimiser in optimisers:
        optimiser.run(budget.part(1 / len(optimisers)), search.goal)

    entries = [(control, optimiser) for optimiser in optimisers for control in optimiser.finalists()]
    racing = replace(search, budget=budget.whole.part(thresholds.FINAL_RACE / 2))
    winner = racing.race([control for control, _ in entries])[0]
    leader = next(optimiser for control, optimiser in entries if control is winner)
    optimisers.sort(key=lambda optimiser: optimiser is not leader)


def improve_leader(search: Search, findings: Findings) -> None:
    """Give the first optimiser the rest of the budget, and then collect the finalists of all."""
    if not findings.optimisers:
        return
    search.run_in_turn(findings.optimisers)
    most = 1 if search.fitness else 3 if search.problem.model else None  # each run in a model is dear
    found = [search.allowed(each)[-1] for optimiser in findings.optimisers for each in optimiser.finalists()[:most]]
    findings.finalists = [*found, *findings.finalists]
    if search.fitness:
        findings.fitness_value = findings.optimisers[0].best_value
