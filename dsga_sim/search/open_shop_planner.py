"""Makes pull plans for a shop that keeps getting orders.

Such a plan has a live rule for the orders to come, and fixed priorities on that rule's scale for the listed ones.
Sampled order books, called futures here, tell how far the listed work should be ahead of new orders.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from dsga_sim.model.objectives import FLOW_TIME
from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing.moves import climb_plan
from dsga_sim.search.context import Search
from dsga_sim.search.evaluator import risks
from dsga_sim.search.expediting import with_expedited_first
from dsga_sim.search.idling import RULE_FOR_FLOW_TIME, FlowTimeAndIdling, has_idling_cost, with_an_eye_on_next_queues
from dsga_sim.search.merit import NEARLY_EQUAL, PROMISE_LEVEL, Merit, best_of, broken_promises
from dsga_sim.search.starts import as_fixed_pull, beginnings, fixed_as_run, nominal_records
from dsga_sim.search.tuning.futures import HORIZONS, Futures
from dsga_sim.search.tuning.live_rule import tune_live_rule
from dsga_sim.simulation.arrivals.open_shop import books_at_once, expected_options
from dsga_sim.simulation.control import PULL, ControlPolicy, Score
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.operation_features import open_time_until
from dsga_sim.simulation.rankings import Rankings
from dsga_sim.simulation.tuned_rule import RuleFeatures, numbers_of, rule_of, yardsticks_of

# A rule in the manner of ATC, for a search that is too short to tune one.
_FOR_DUE_DATES = {"log_weight": -1, "log_time": 1, "urgency": 1 / 3, "lead_time": 2, "changeover_penalty": 1}
_TOLERANCE = {"tolerance": 0.6}
_FIRST_BATCH = 6
# Futures on which whole plans are compared: at least, at most, and their options for each second of the time limit.
_FEWEST_FUTURES, _MOST_FUTURES, _OPTIONS_A_SECOND = 4, 400, 15_000
_RAISES = (0.4, 1.2, 3)  # of an order's priorities, to save its promise
_LEADS = (0, 0.5, 1, 2, 4, -0.5)  # of all listed work, in priority
_PATIENCE = 30
# The share of a plan's departures from the rule with which a climb sets out. Stale ones would otherwise pile up.
_REMEMBERED = 0.5


def has_time_for_futures(search: Search) -> bool:
    """Say whether the order books that would be sampled are small enough for the time limit."""
    problem, seconds = search.problem, search.budget.whole.seconds
    return not search.fits_to_time or expected_options(problem) <= thresholds.LARGEST_FUTURE * max(1, seconds or 0)


def samples_futures(search: Search) -> bool:
    """Say whether the search is also long enough to tune on those books, and is not overdue."""
    is_long = not search.fits_to_time or (search.budget.whole.seconds or 0) >= thresholds.SHORTEST_FOR_FUTURES
    return is_long and has_time_for_futures(search) and not search.is_overdue


class OpenShopPlanner:
    """The means to make and to compare plans in one search with a forecast."""

    def __init__(self, search: Search, earlier_rule: Mapping[str, float] | None, tunes_rule: bool) -> None:
        self.search, self.problem = search, search.problem.built_in
        problem = self.problem
        self._has_time = has_time_for_futures(search) and not search.is_overdue
        is_flow_time = problem.measure == FLOW_TIME
        assert problem.forecast
        self._idling = None
        if has_idling_cost(problem):
            self._idling = FlowTimeAndIdling(problem.closed, problem.forecast.loads, problem.arrays.now)

        if tunes_rule:
            self.numbers = tune_live_rule(
                problem, PULL, search.budget, search.random, search.workers, None, False, earlier_rule
            )
        elif earlier_rule:
            self.numbers = dict(earlier_rule)
        else:
            known = _FOR_DUE_DATES if problem.scenario.has_due_dates and not is_flow_time else RULE_FOR_FLOW_TIME
            self.numbers = numbers_of(rule_of(known | _TOLERANCE, problem)[0], yardsticks_of(problem), problem)
        self._rule, self._yardsticks = rule_of(self.numbers, problem)
        self._features = RuleFeatures(problem, self._yardsticks)

    @cached_property
    def futures(self) -> list[Futures]:
        """The order books on which whole plans are compared.

        The first batch is small, for what needs only a few.
        """
        whole, size = self.search.budget.whole, books_at_once(self.problem, horizons=HORIZONS)
        affordable = _OPTIONS_A_SECOND * (whole.seconds or 0) / expected_options(self.problem, HORIZONS)
        wanted = 8 * whole.iterations if whole.iterations else affordable
        left, found = int(np.clip(wanted, _FEWEST_FUTURES, _MOST_FUTURES)), list[Futures]()
        while left and not (found and self.search.is_overdue):
            keys = self.search.random.integers(2**63, size=min(left, size, size if found else _FIRST_BATCH), dtype="u8")
            found.append(Futures(self.problem, self._rule, self._yardsticks, keys))
            left -= len(keys)
        return found

    def _in_time(self, futures: Sequence[Futures]) -> Iterator[Futures]:
        """Yield the first of these batches, and the others until the search is overdue."""
        for future in futures:
            yield future
            if self.search.is_overdue:
                return

    @cached_property
    def _scores(self) -> Rankings:
        """The rule's score of each listed operation, at the time at which the rule itself would start it."""
        problem, rule = self.problem, self._features.rankings(self._rule[None])
        priority = rule.priority
        if rule.latest is not None and rule.urgency is not None and rule.urgency[0]:
            if self._has_time:
                starts = self.futures[0].starts_under_the_rule().mean(axis=0)
            else:
                starts = beginnings(nominal_records(problem, rule.as_control(self._features)))
            slack = rule.latest[0] - open_time_until(problem, starts[self._features.operation_of])
            priority = priority + rule.urgency[0] * np.maximum(slack[problem.quickest], 0)
        return Rankings(priority, rule.penalty, rule.tolerance)

    def by_the_rule(self) -> ControlPolicy:
        """Return the plan whose priorities imitate the rule."""
        return self._control(self._scores)

    def on_the_scale(self, plan: ControlPolicy) -> list[ControlPolicy]:
        """Return pull plans that rank the listed work as this one does, with priorities on the rule's scale.

        They differ in how far the listed work is ahead of new orders.
        """
        plan = as_fixed_pull(self.problem, plan)
        assert plan.score
        movable = self.search.movable[self._features.operation_of]
        if not movable.any():
            return [self._control(self._scores)]
        own, scores = plan.score.priority[movable], self._scores.priority[0, self._features.operation_of][movable]
        if self.problem.has_changeovers:  # the gaps between priorities count too, against the penalty
            factor = 10.0 ** np.floor(np.log10(ratio := (_spread(scores) or 1) / (_spread(own) or 1)))
            factor *= round(ratio / factor)
            scaled, penalty = (
                own * factor + round(np.median(scores) - np.median(own) * factor, 4),
                plan.score.penalty * factor,
            )
        else:
            places = np.unique(own, return_inverse=True)[1]
            steps = np.quantile(scores, np.linspace(0, 1, places.max() + 1)).round(4)
            scaled, penalty = (steps + np.arange(len(steps)) / 10**4)[places], 0
        found = []
        for lead in _LEADS if self._has_time else _LEADS[:1]:
            priority = plan.score.priority.copy()
            priority[movable] = (scaled - lead).round(9)
            control = plan._replace(score=Score(priority, round(penalty, 9)), tuned_rule=self.numbers)
            found.append(with_expedited_first(self.problem, control, self.search.expedited))
        return found

    def best_among(self, plans: Sequence[ControlPolicy]) -> ControlPolicy:
        """Return the plan of most merit, the first among equals, or the first of all if time is too short."""
        if not self._has_time:
            return plans[0]
        found = np.array(self.merits(plans))
        return plans[best_of(found, found[:, 0].min())]

    def with_new_work(self, old: ControlPolicy, is_new: np.ndarray) -> ControlPolicy:
        """Return a pull plan with the old one's ranking and machines, and the rule's scores for the new operations."""
        fresh = self.by_the_rule()
        old = as_fixed_pull(self.problem, old)
        old = old if old.tuned_rule else self.on_the_scale(old)[0]
        return self._only_moving(fresh, old, is_new)

    def _control(self, rankings: Rankings) -> ControlPolicy:
        plan = rankings.as_control(self._features)._replace(tuned_rule=self.numbers)
        return with_expedited_first(self.problem, plan, self.search.expedited)

    def climbed(self, plan: ControlPolicy, movable: np.ndarray, budget: Budget) -> ControlPolicy:
        """Return the plan with better priorities for these operations, where a cost for idling can tell."""
        closed, random = self.problem.closed, self.search.random
        assert plan.score
        if not (self._idling and movable.any()):
            return plan
        if not movable.all() or len(movable) > thresholds.LARGEST_LIVE_CLIMB:
            return climb_plan(closed, plan, movable, mean_draws(closed), self._idling, budget, random, _PATIENCE)
        by_rule = self._scores.priority[0, self._features.operation_of]
        priority = by_rule + _REMEMBERED * (plan.score.priority - by_rule)
        live = with_an_eye_on_next_queues(closed, plan._replace(score=Score(priority, plan.score.penalty)))
        climbed = climb_plan(closed, live, movable, mean_draws(closed), self._idling, budget, random, _PATIENCE)
        return fixed_as_run(closed, climbed)

    def _only_moving(self, new: ControlPolicy, old: ControlPolicy, movable: np.ndarray) -> ControlPolicy:
        """Return the new plan with exactly the old one's priorities and machines for what may not move."""
        assert new.score and old.score
        moves = movable[self._features.operation_of]
        sequence = np.sort(np.append(new.sequence[moves[new.sequence]], old.sequence[~moves[old.sequence]]))
        priority = np.where(moves, new.score.priority, old.score.priority)
        score = Score(priority, new.score.penalty if movable.all() else old.score.penalty)
        return with_expedited_first(self.problem, new._replace(sequence=sequence, score=score), self.search.expedited)

    def _run(self, plans: Sequence[ControlPolicy], futures: Sequence[Futures]) -> tuple[np.ndarray, np.ndarray]:
        """Return the measures [plan, future] and completions [plan, future, job] of plans that have this rule."""
        priority = np.full((len(plans), len(self.problem.arrays.options)), np.inf)
        penalty = np.empty(len(plans))
        for row, plan in enumerate(plans):
            assert plan.score
            priority[row, plan.sequence], penalty[row] = plan.score.priority[plan.sequence], plan.score.penalty
        results = (future.run_plans(priority, penalty) for future in self._in_time(futures))
        values, completions = zip(*results, strict=True)
        return np.hstack(values), np.hstack(completions)

    def _merits(self, values: np.ndarray, completion: np.ndarray) -> np.ndarray:
        promised = self.search.promised
        broken = np.zeros(len(values)) if promised is None else broken_promises(completion, promised)
        return np.column_stack([risks(self.problem, values), broken, np.zeros(len(values))])

    def merits(self, plans: Sequence[ControlPolicy]) -> list[Merit]:
        """Return the merit of each plan that has this rule, by the measure on which plans are improved."""
        if self._idling:
            return [Merit(float(self._idling([plan])[0]), 0, 0) for plan in plans]
        return [Merit(*row) for row in self._merits(*self._run(plans, self.futures)).tolist()]

    def saved_promises(self, plan: ControlPolicy, other: ControlPolicy) -> float:
        """Return how many more promises one plan keeps than another."""
        own, others = self._merits(*self._run([plan, other], self.futures))[:, 1]
        return float(others - own)

    def with_promises_defended(self, plan: ControlPolicy, movable: np.ndarray, budget: Budget) -> ControlPolicy:
        """Return the plan with the priorities raised of orders whose promise is at risk, as far as 1% pays for it.

        A raise is refused only if the futures show it to cost more than that, by over a standard error.
        """
        promised = self.search.promised
        if promised is None or not samples_futures(self.search):
            return plan
        options = self.problem.arrays.options
        first_values, completion = self._run([plan], self.futures)
        is_tried = np.zeros(len(promised), bool)
        while not budget.over:
            chance = np.where(is_tried, 1, (completion[0] <= promised).mean(axis=0))
            if not len(at_risk := np.flatnonzero(chance < PROMISE_LEVEL)):
                break
            job = at_risk[chance[at_risk].argmax()]  # the one that is cheapest to save, as a rule
            is_tried[job] = True
            own = (options["job"] == job) & movable[options["operation"]]
            assert plan.score
            scores = (plan.score._replace(priority=(plan.score.priority - by * own).round(9)) for by in _RAISES)
            tried = [plan._replace(score=score) for score in scores]
            values, completions = self._run(tried, self.futures)
            if values.shape[1] < first_values.shape[1]:
                break
            costs = values - first_values
            least_costs = costs.mean(axis=1) - costs.std(axis=1) / np.sqrt(costs.shape[1])
            broken = np.where(
                least_costs <= NEARLY_EQUAL * first_values.mean(), broken_promises(completions, promised), np.inf
            )
            if broken.min() < broken_promises(completion, promised)[0]:
                plan, completion = tried[broken.argmin()], completions[broken.argmin(), None]
        return plan


def _spread(values: np.ndarray) -> float:
    return float(np.subtract(*np.quantile(values, [0.9, 0.1])))
