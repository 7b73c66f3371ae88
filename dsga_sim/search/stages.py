"""The hybrid's stages, their shares of the budget, and the choice among finalists."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsga_sim.search.annealing import incremental_annealing as annealer
from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.outer_loop import Hybrid
from dsga_sim.search.search import CHOICE, Found, Search
from dsga_sim.search.starts import all_rules, by_family, pull_by_starts, realised_sequence
from dsga_sim.search.tabu import tabu_search as tabu
from dsga_sim.search.tuning.tuner import Tuner
from dsga_sim.simulation.control import DISPATCH, LONGEST_WAIT, PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose, mean_draws
from dsga_sim.simulation.rules import pull_differs

MEAN_TIME_PLAN, BEST_RULE = "mean-time plan", "best rule"
# Shares of the budget under uncertainty. Each policy that is in the running gets a trial, and the leader the rest.
_MEAN_TIME, _RULES, _TRIALS = 0.15, 0.05, 0.3
# From this many operations, tuning a rule gets further in its time than moving operations does, and a policy that
# sets out this far behind the tuned plan cannot catch up.
_LARGE, _OUT_OF_THE_RUNNING = 400, 1.08
_TUNED_FOR_A_SUM = 100  # operations
# Up to this many, members that go by the longest wait are tried too: they can do what no priorities make them do.
_FEW_OPERATIONS = 30
Stage = Hybrid | Tuner


def hybrid(search: Search) -> Found:
    return _under_uncertainty(search) if search.problem.random and not search.custom else _with_nothing_random(search)


def _is_large(search: Search) -> bool:
    return len(search.problem.steps) - len(search.problem.pinned) >= _LARGE


def _at_mean_times(
    search: Search, rules: list[ControlPolicy], budget: Budget, goal: float
) -> tuple[Hybrid, Tuner | None]:
    """The hybrid on the nominal shop under the sequence policy, from the rules and, if it is large, a tuned one."""
    problem = search.problem.nominal
    starts = search.warm_sequences(SEQUENCE)
    building = budget if budget.iterations else budget.part(0.3)
    for control in [*rules[:1], *([by_family(problem)] if problem.scenario.setups else []), *rules[1:]]:
        if not (starts and building.over):
            starts.append(realised_sequence(problem, control))
    tuner = None
    # For a sum over jobs, their order decides much even on a small shop, and single moves seldom change that.
    is_worth_tuning = _is_large(search) or (annealer.applies(problem) and len(problem.steps) >= _TUNED_FOR_A_SUM)
    if is_worth_tuning and not tabu.applies(problem) and not budget.over:
        tuner = Tuner(problem, search.random, search.workers)
        if _is_large(search):
            tuned = tuner.tune_rule(budget, for_numbers=0.07, for_jobs=0.6 if problem.crews else 0.3)
        else:
            tuned = tuner.tune_rule(budget, for_numbers=0.02, for_jobs=0.06)
        starts.append(realised_sequence(problem, tuned))
    evaluator = Evaluator(problem, ControlPolicy(starts[0], SEQUENCE), search.engine, mean_draws(problem), budget)
    stage = Hybrid("mean times", evaluator, starts, search.parameters, search.random)
    stage.run(budget.part(1), search.workers, goal)
    return stage, tuner if _is_large(search) else None


def _with_nothing_random(search: Search) -> Found:
    """The plan at mean times, and then what that leaves out: dispatch, pull, failures like clockwork, or a fitness of
    the user's."""
    problem = search.problem
    budget = search.budget
    wanted = search.policies[0]
    policy = DISPATCH if wanted == PULL else wanted  # with nothing random, a dispatch order can do all that pull can
    goes_on = policy != SEQUENCE or search.custom or problem.scenario.failures or problem.scenario.delays
    tries_waits = problem.crews and wanted != PULL and len(problem.steps) <= _FEW_OPERATIONS and not search.custom
    share = 0.7 if tries_waits else 1

    goal = search.goal_at(lower_bound(problem.nominal)) if goes_on else search.goal
    planned, tuner = _at_mean_times(search, all_rules(problem), budget.part(_MEAN_TIME if goes_on else share), goal)
    starts = [*planned.leading_sequences()[:4], *planned.starts]
    finalists = [] if goes_on else planned.finalists()
    if not (goes_on or problem.crews):
        return Found(finalists[0], counts={"tabu_steps": planned.tabu_steps}, finalists=finalists)

    if policy != SEQUENCE and tuner and not search.custom:
        tuner = Tuner(problem, search.random, search.workers, tuner)
        tuner.set_out([tuner.tune_rule(budget, for_numbers=0.05, for_jobs=0.25)], budget)
        tuner.run(budget.part(0.3), search.workers, search.goal)
        finalists += tuner.finalists() if wanted == PULL else []
        starts.append(realised_sequence(problem, tuner.finalists()[-1]))
    if goes_on:
        staffing = LONGEST_WAIT if search.custom else None  # a user's fitness is shown no priorities
        stage = search.stage(ControlPolicy(starts[0], policy, staffing=staffing), starts)
        stage.run(budget.part(share, leaving=1 - share), search.workers, search.goal)
        finalists += search.under(wanted, stage.finalists()[0])
        if search.custom:
            return Found(finalists[-1], custom_value=stage.best.value)
    if tries_waits:
        stage = search.stage(ControlPolicy(starts[0], policy, staffing=LONGEST_WAIT), starts)
        stage.run(budget.part(1 - share), search.workers, search.goal)
        finalists.append(stage.finalists()[0])
    ranking = search.choose([*search.warm_controls(), *finalists])
    return Found(ranking[0], finalists=ranking)


def _under_uncertainty(search: Search) -> Found:
    problem, policies = search.problem, search.policies
    rules = all_rules(problem, (PULL, DISPATCH) if pull_differs(problem) or PULL in policies else (DISPATCH,))
    nominal_goal = search.goal_at(lower_bound(problem.nominal))
    planned, tuner = _at_mean_times(search, rules, search.budget.part(_MEAN_TIME), nominal_goal)
    starts = planned.leading_sequences()[:4]
    rules = search.choose(rules, _RULES, Purpose.SEARCH)

    stages = _stages(search, starts, rules[:2], tuner)
    finalists = _hold_trials(search, stages)
    in_sequence = ControlPolicy(starts[0], SEQUENCE)
    mean_time_plans = [
        pull_by_starts(problem, in_sequence) if policy == PULL else ControlPolicy(starts[0], policy)
        for policy in policies
    ]
    allowed_rule = (
        next((rule for rule in rules if rule.policy in policies), None) or search.under(SEQUENCE, rules[0])[0]
    )
    # A warm start goes first, so that it stays unless another is seen to be better.
    ranking = search.choose([*search.warm_controls(), *finalists, *mean_time_plans, allowed_rule])

    rivals = {MEAN_TIME_PLAN: _best_of(search, mean_time_plans), BEST_RULE: rules[0]}
    for policy in sorted(stages.keys() & set(policies) - {ranking[0].policy}):
        rivals[f"best {policy} plan"] = next(each for each in ranking if each.policy == policy and not each.rule)
    return Found(ranking[0], rivals, finalists=ranking)


def _best_of(search: Search, baselines: list[ControlPolicy]) -> ControlPolicy:
    """On a sample of their own, since those that are dropped early from the final race are hardly measured."""
    unhurried = replace(search, budget=Budget(Monitor(), None, None))
    return min(baselines, key=lambda each: unhurried.estimate(each, [each.sequence], operations=100_000))


def _stages(
    search: Search, starts: list[np.ndarray], rules: list[ControlPolicy], earlier: Tuner | None
) -> dict[str, Stage]:
    """A stage for each policy in the running. Pull also gains from dispatch, which keeps work to one machine."""
    problem, policies = search.problem, search.policies
    stages: dict[str, Stage] = {}
    to_beat = math.inf
    if PULL in policies or (earlier and DISPATCH in policies):
        tuner = Tuner(problem, search.random, search.workers, earlier)
        for_numbers, for_jobs = (0.08, 0.35) if _is_large(search) else (0.03, 0.05)
        rules = [tuner.tune_rule(search.budget, for_numbers, for_jobs), *rules]
        if PULL in policies:
            tuner.set_out([rules[0], *search.warm_controls(), ControlPolicy(starts[0], DISPATCH)], search.budget)
            stages[PULL] = tuner
            if _is_large(search):
                tuned = tuner.finalists()[-1]
                to_beat = _OUT_OF_THE_RUNNING * search.estimate(tuned, [tuned.sequence])
    for policy in [policy for policy in policies if policy != PULL] or [DISPATCH]:
        template = ControlPolicy(starts[0], policy)
        sequences = [*starts, *_rule_orders(search, policy, rules)]
        if to_beat == math.inf or search.estimate(template, [*search.warm_sequences(policy), *sequences]) <= to_beat:
            stages[policy] = search.stage(template, sequences)
    return stages


def _hold_trials(search: Search, stages: dict[str, Stage]) -> list[ControlPolicy]:
    """Run each stage for a while, and the leader for the rest. Gives all finalists, the leader's first."""
    budget = search.budget
    leader = next(iter(stages))
    share = 1 - _MEAN_TIME
    if len(stages) > 1:
        trial = _TRIALS
        if search.fits_to_time and budget.seconds:
            trial = min(trial, budget.seconds_left / budget.seconds / 2)
        for stage in stages.values():
            stage.run(budget.part(trial / len(stages)), search.workers)
        tried = [each for stage in stages.values() for each in stage.finalists()]
        leader = search.choose(tried, CHOICE / 2, Purpose.SEARCH)[0].policy
        share -= _TRIALS
    stages[leader].run(budget.part(share, leaving=CHOICE), search.workers)
    finalists = []
    for policy in sorted(stages, key=lambda policy: policy != leader):
        for each in stages[policy].finalists():
            finalists += [each] if policy in search.policies else search.under(PULL, each)[-1:]
    return finalists


def _rule_orders(search: Search, policy: str, rules: Sequence[ControlPolicy]) -> Iterator[np.ndarray]:
    for rule in rules if not search.budget.over else ():
        yield (sequence := realised_sequence(search.problem, rule))
        if policy == DISPATCH and not rule.first_come:  # its own priorities, on the machines that it chose
            ranks = rule.score.priority[sequence] if rule.score else np.argsort(rule.sequence)[sequence]
            yield search.problem.pinned_first(sequence[np.argsort(ranks, kind="stable")])
