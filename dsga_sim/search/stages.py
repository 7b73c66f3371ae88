"""The hybrid's stages, their shares of the budget, and the choice among finalists."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.budget import Budget
from dsga_sim.search.fitness import Fitness
from dsga_sim.search.hybrid import Hybrid
from dsga_sim.search.local import tabu
from dsga_sim.search.local.tabu_state import X
from dsga_sim.search.search import Found, Search
from dsga_sim.search.starts import all_rules, by_family, frozen, pull_by_starts
from dsga_sim.search.tuning.tuner import Tuner
from dsga_sim.simulation.draws import Purpose, mean_draws
from dsga_sim.simulation.rules import pull_differs
from dsga_sim.simulation.strategy import DISPATCH, LONGEST_WAIT, POLICY_NAMES, PULL, SEQUENCE, Strategy

MEAN_TIME_PLAN, BEST_RULE = "mean-time plan", "best rule"
# Shares of the budget under uncertainty. Each policy that is in the running gets a trial, and the leader the rest.
_MEAN_TIME, _RULES, _TRIALS, CHOICE = 0.15, 0.05, 0.3, 0.04
_OUT_OF_THE_RUNNING = 1.08  # times the leader's objective, at the outset
_LARGE = 400  # operations, from which tuning a rule gets further in its time than moving operations does
_FEW_OPERATIONS = 30


def hybrid(search: Search) -> Found:
    floor = search.floor
    if floor.random and not search.custom:
        return _under_uncertainty(search)
    disturbed = floor.random or floor.scenario.failures or floor.scenario.delays
    rules = all_rules(floor)
    if search.modes == [SEQUENCE] and not (disturbed or search.custom or floor.crews):
        stage, _ = _at_mean_times(search, rules, search.budget.part(1), search.goal)
        return Found(stage.finalists()[0], counts={"tabu_steps": stage.tabu_steps}, finalists=stage.finalists())
    return _with_nothing_random(search, rules)


def _at_mean_times(search: Search, rules: list[Strategy], budget: Budget, goal: float) -> tuple[Hybrid, Tuner | None]:
    """The hybrid on the nominal shop under the sequence policy, from the rules and, if it is large, a tuned one."""
    floor = search.floor.nominal
    starts, building = search.warm_orders(SEQUENCE), budget if budget.iterations else budget.part(0.3)
    for strategy in [*rules[:1], *([by_family(floor)] if floor.scenario.setups else []), *rules[1:]]:
        if not (starts and building.over):
            starts.append(frozen(floor, strategy))
    tuner = None
    if len(floor.steps) - len(floor.pinned) >= X("LARGE", _LARGE) and not tabu.applies(floor) and not budget.over:
        tuner = Tuner(floor, search.random)
        starts.append(frozen(floor, tuner.tune_rule(budget, search.workers, (X("SN", 0.15), X("SJ", 0.3)))))
    fitness = Fitness(floor, Strategy(starts[0], SEQUENCE), search.engine, mean_draws(floor), budget)
    stage = Hybrid("mean times", fitness, starts, search.parameters, search.random)
    stage.run(budget.part(1), search.workers, goal)
    return stage, tuner


def _with_nothing_random(search: Search, rules: list[Strategy]) -> Found:
    """For what the plan at mean times leaves out: a fitness of the user's, dispatch, pull, or failures like clockwork."""
    floor, budget, wanted = search.floor, search.budget, search.modes[0]
    mode, is_nominal = min(wanted, DISPATCH), not (floor.random or floor.scenario.failures or floor.scenario.delays)
    is_all = is_nominal and mode == SEQUENCE and not search.custom
    # On a small shop, members that go by the longest wait can do what no priorities make them do.
    tries_waits = floor.crews and wanted != PULL and len(floor.steps) <= _FEW_OPERATIONS and not search.custom
    share = (0.7 if tries_waits else 1) if is_all else _MEAN_TIME
    planned, tuner = _at_mean_times(search, rules, budget.part(share), search.goal_at(lower_bound(floor.nominal)))
    starts = [*planned.leading_orders()[:4], *planned.starts]
    finalists = planned.finalists() if is_all else []
    if wanted != SEQUENCE and tuner and not search.custom:
        tuner = Tuner(floor, search.random, tuner)
        tuner.set_out([tuner.tune_rule(budget, search.workers, (0.1, 0.2))], budget)
        tuner.run(budget.part(0.4), search.workers, search.goal)
        finalists += tuner.finalists() if wanted == PULL else []
        starts.append(frozen(floor, tuner.finalists()[-1]))
    if not is_all:
        stage = search.stage(Strategy(starts[0], mode), starts)
        stage.run(budget.part(0.6 if tries_waits else 1, leaving=0.01), search.workers, search.goal)
        finalists += search.under(wanted, stage.finalists()[0])
        if search.custom:
            return Found(finalists[-1], custom_value=stage.best.value)
    if tries_waits:
        stage = search.stage(Strategy(starts[0], mode, staffing=LONGEST_WAIT), starts)
        stage.run(budget.part(0.3), search.workers, search.goal)
        finalists.append(stage.finalists()[0])
    ranking = search.choose([*search.warm_strategies(), *finalists])
    return Found(ranking[0], finalists=ranking)


def _under_uncertainty(search: Search) -> Found:
    floor, budget, modes = search.floor, search.budget, search.modes
    rules = all_rules(floor, (PULL, DISPATCH) if pull_differs(floor) else (DISPATCH,))
    nominal_goal = search.goal_at(lower_bound(floor.nominal))
    planned, tuner = _at_mean_times(search, rules, budget.part(X("MT", _MEAN_TIME)), nominal_goal)
    starts = planned.leading_orders()[:4]
    rules = search.choose(rules, _RULES, Purpose.SEARCH)
    mean_time_plans = [_mean_time_plan(search, starts[0], mode) for mode in modes]

    tuned = []
    if PULL in modes or (tuner and DISPATCH in modes):
        tuner = Tuner(floor, search.random, tuner)
        tuned = [tuner.tune_rule(budget, search.workers, (X("RN", 0.1), X("RJ", 0.3)))]
        tuner.set_out([*tuned, *search.warm_strategies(), Strategy(starts[0], DISPATCH)], budget)
    stages: dict[int, Hybrid | Tuner] = {PULL: tuner} if tuner and PULL in modes else {}
    for mode in modes if modes != [PULL] else [DISPATCH]:
        if mode != PULL:
            orders = [*starts, *_rule_orders(search, mode, [*tuned, *rules[:2]])]
            if not stages or search.estimate(
                Strategy(starts[0], mode), orders
            ) <= _OUT_OF_THE_RUNNING * search.estimate(*_leader(stages)):
                stages[mode] = search.stage(Strategy(starts[0], mode), orders)
    finalists = _hold_trials(search, stages)

    finalists += mean_time_plans
    finalists += [_as_allowed(search, rule) for rule in rules[:1]]
    ranking = search.choose(
        [*search.warm_strategies(), *finalists]
    )  # a warm start stays unless another is seen to be better
    rivals = {
        MEAN_TIME_PLAN: next(each for each in ranking if any(each is plan for plan in mean_time_plans)),
        BEST_RULE: rules[0],
    }
    for mode in stages.keys() & set(modes) - {ranking[0].mode}:
        rivals[f"best {POLICY_NAMES[mode]} plan"] = next(
            each for each in ranking if each.mode == mode and not each.rule
        )
    return Found(ranking[0], rivals, finalists=ranking)


def _leader(stages: dict[int, Hybrid | Tuner]) -> tuple[Strategy, list[np.ndarray]]:
    strategy = next(iter(stages.values())).finalists()[0]
    return strategy, [strategy.order]


def _hold_trials(search: Search, stages: dict[int, Hybrid | Tuner]) -> list[Strategy]:
    """Run each stage for a while, and the leader for the rest. Gives all finalists, the leader's first."""
    budget, leader = search.budget, next(iter(stages))
    share = 1 - _MEAN_TIME
    if len(stages) > 1:
        for stage in stages.values():
            stage.run(budget.part(_TRIALS / len(stages)), search.workers)
        tried = [each for stage in stages.values() for each in stage.finalists()]
        leader = search.choose(tried, CHOICE / 2, Purpose.SEARCH)[0].mode
        share -= _TRIALS
    stages[leader].run(budget.part(share, leaving=CHOICE), search.workers)
    finalists = [each for mode in sorted(stages, key=lambda mode: mode != leader) for each in stages[mode].finalists()]
    return [
        allowed for each in finalists for allowed in ([each] if each.mode in search.modes else search.under(PULL, each))
    ]


def _mean_time_plan(search: Search, order: np.ndarray, mode: int) -> Strategy:
    return pull_by_starts(search.floor, Strategy(order, SEQUENCE)) if mode == PULL else Strategy(order, mode)


def _as_allowed(search: Search, rule: Strategy) -> Strategy:
    return rule if rule.mode in search.modes else search.under(search.modes[-1], rule)[0]


def _rule_orders(search: Search, mode: int, rules: Sequence[Strategy]) -> Iterator[np.ndarray]:
    for rule in rules if not search.budget.over else ():
        yield (order := frozen(search.floor, rule))
        if mode == DISPATCH and not rule.first_come:  # its own priorities, on the machines that it chose
            ranks = rule.score.priority[order] if rule.score else np.argsort(rule.order)[order]
            yield search.floor.pinned_first(order[np.argsort(ranks, kind="stable")])
