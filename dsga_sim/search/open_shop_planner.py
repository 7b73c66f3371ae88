"""Makes pull plans for a shop that keeps getting orders.

Such a plan has a live rule for the orders to come, and fixed priorities on that rule's scale for the listed ones.
A new order's score falls as its slack runs out, and a fixed priority does not.
So listed work is ranked as if it had no slack, and the later an order arrives, the further behind it ranks.
This ageing keeps a stream of new orders from overtaking listed work for ever.
Sampled order books, called futures here, tell how fast work should age, and how far the listed work should lead.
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
from dsga_sim.search.merit import NEARLY_EQUAL, PROMISE_LEVEL, Merit, broken_promises
from dsga_sim.search.starts import as_fixed_pull, beginnings, fixed_as_run, nominal_records
from dsga_sim.search.tuning.futures import HORIZONS, Futures
from dsga_sim.search.tuning.live_rule import tune_live_rule
from dsga_sim.simulation.arrivals.open_shop import books_at_once, expected_options
from dsga_sim.simulation.control import PULL, ControlPolicy, Score
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.operation_features import open_time_until
from dsga_sim.simulation.rankings import Rankings
from dsga_sim.simulation.tuned_rule import RuleFeatures, numbers_of, rule_of, tuned_control, yardsticks_of

# A rule in the manner of ATC, for a search that is too short to tune one.
_FOR_DUE_DATES = {"log_weight": -1, "log_time": 1, "urgency": 1 / 3, "lead_time": 2, "changeover_penalty": 1}
_TOLERANCE = {"tolerance": 0.6}
_FIRST_BATCH = 6
# Futures on which whole plans are compared: at least, at most, and their options for each second of the time limit.
_FEWEST_FUTURES, _MOST_FUTURES, _OPTIONS_A_SECOND = 4, 400, 40_000
_RAISES = (1, 3)  # of an order's priorities, to save its promise
# In each round all orders move at once, by a step that shrinks, and then single ones are raised in turn.
_MOST_ROUNDS, _TURNS, _FIRST_STEP = 8, 3, 3
_LEAST_SAVED = 0.1  # promises, on average, for which a change is made
# The first of each stays unless another is clearly better.
_AGEINGS = (0.1, 0.03, 0.3, 0)  # what a new order's score rises for each mean operation time by which it comes later
_LEADS = (0, 1.5, 4, -1)  # of all listed work, in priority
_AGE_OF_RIVALS = 0.7  # the orders that an operation meets have on average come after this share of its wait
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
        if not self._idling:
            self.numbers |= {"release": 0, "offset": 0}  # `among_new_orders` sets these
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
    def _starts(self) -> np.ndarray:
        """The tick at which the rule itself would start each listed operation."""
        if self._has_time:
            return self.futures[0].starts_under_the_rule().mean(axis=0)
        rule = self._features.rankings(self._rule[None]).as_control(self._features)
        return beginnings(nominal_records(self.problem, rule))

    @cached_property
    def _scores(self) -> Rankings:
        """The rule's score of each listed operation, at the time at which the rule itself would start it."""
        problem, rule = self.problem, self._features.rankings(self._rule[None])
        priority = rule.priority
        if rule.latest is not None and rule.urgency is not None and rule.urgency[0]:
            slack = rule.latest[0] - open_time_until(problem, self._starts[self._features.operation_of])
            priority = priority + rule.urgency[0] * np.maximum(slack[problem.quickest], 0)
        return Rankings(priority, rule.penalty, rule.tolerance)

    def by_the_rule(self) -> ControlPolicy:
        """Return the plan whose priorities imitate the rule."""
        return self._control(self._scores)

    def among_new_orders(
        self, plan: ControlPolicy, keeps_priorities: bool = False, like: ControlPolicy | None = None
    ) -> ControlPolicy:
        """Return a pull plan that ranks the listed work as this one does, with a rule for new orders that suits it.

        The objective alone decides. Promises do not, since tomorrow's plan is not bound by today's view of new orders.
        With `like`, a plan that this made before, it takes that one's rule and tries nothing.
        """
        plan, tries = as_fixed_pull(self.problem, plan), None if self._has_time else 1
        if like and like.tuned_rule:
            return self._on_the_scale(plan, like.tuned_rule.get("release", 0))._replace(tuned_rule=like.tuned_rule)
        plan = self._clearly_best([self._on_the_scale(plan, each, keeps_priorities) for each in _AGEINGS[:tries]])
        rule = dict(plan.tuned_rule or {})
        leading = (rule | {"offset": round(rule["offset"] + lead, 6)} for lead in _LEADS[:tries])
        return self._clearly_best([plan._replace(tuned_rule=each) for each in leading])

    def _on_the_scale(self, plan: ControlPolicy, ageing: float, keeps_priorities: bool = False) -> ControlPolicy:
        """Return the pull plan and the rule for new orders on one scale, on which listed work has no slack."""
        assert plan.score
        features, now = self._features, self.problem.arrays.now
        movable = self.search.movable[features.operation_of]
        scores = features.rankings(self._rule[None]).priority[0]
        if ageing:
            scores = scores + ageing * _AGE_OF_RIVALS * (self._starts - now) / features.mean_time
        own, scores = plan.score.priority[movable], scores[features.operation_of][movable]
        priority, penalty, shift = plan.score.priority.copy(), plan.score.penalty, -ageing * now / features.mean_time
        if not movable.any():
            priority, penalty = self._scores.priority[0, features.operation_of].round(4), 0
        elif keeps_priorities:
            shift += float(np.median(own) - np.median(scores))
        elif self.problem.has_changeovers:  # the gaps between priorities count too, against the penalty
            factor = 10.0 ** np.floor(np.log10(ratio := (_spread(scores) or 1) / (_spread(own) or 1)))
            factor *= round(ratio / factor)
            priority[movable] = (own * factor + round(np.median(scores) - np.median(own) * factor, 4)).round(9)
            penalty = round(penalty * factor, 9)
        else:
            places = np.unique(own, return_inverse=True)[1]
            steps = np.quantile(scores, np.linspace(0, 1, places.max() + 1)).round(4)
            priority[movable], penalty = (steps + np.arange(len(steps)) / 10**4)[places].round(9), 0
        rule = self.numbers | {
            "release": self.numbers.get("release", 0) + ageing,
            "offset": round(self.numbers.get("offset", 0) + shift, 6),
        }
        control = plan._replace(score=Score(priority, penalty), tuned_rule=rule)
        return with_expedited_first(self.problem, control, self.search.expedited)

    def _clearly_best(self, plans: Sequence[ControlPolicy]) -> ControlPolicy:
        """Return the plan with the lowest objective if it leads the first by a standard error, and else the first."""
        if len(plans) == 1 or self.search.is_overdue:
            return plans[0]
        values = self._run(plans, self.futures)[0]
        return plans[int(self._excess(values, values[0], 1).argmin())]

    def live_rule(self) -> ControlPolicy:
        """Return the rule for new orders as one for all work."""
        return tuned_control(self.search.problem, self.numbers | ({} if self._idling else {"release": _AGEINGS[1]}))

    def best_among(self, plans: Sequence[ControlPolicy]) -> ControlPolicy:
        """Return the plan of most merit, the first among equals, or the first of all if time is too short."""
        return plans[int(np.argmin([each.value for each in self.merits(plans)])) if self._has_time else 0]

    def with_new_work(self, old: ControlPolicy, is_new: np.ndarray) -> ControlPolicy:
        """Return a pull plan with the old one's ranking and machines, and the rule's scores for the new operations."""
        fresh = self.by_the_rule()
        old = as_fixed_pull(self.problem, old)
        old = old if old.tuned_rule else self._on_the_scale(old, 0)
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
        offset, release = (
            np.array([(plan.tuned_rule or {}).get(name, 0) - self.numbers.get(name, 0) for plan in plans])
            for name in ("offset", "release")
        )
        results = (future.run_plans(priority, penalty, offset, release) for future in self._in_time(futures))
        values, completions = zip(*results, strict=True)
        return np.hstack(values), np.hstack(completions)

    def merits(self, plans: Sequence[ControlPolicy]) -> list[Merit]:
        """Return the merit of each plan by flow time and the cost of idling."""
        assert self._idling
        return [Merit(float(self._idling([plan])[0]), 0, 0) for plan in plans]

    def saved_promises(self, plan: ControlPolicy, other: ControlPolicy) -> float:
        """Return how many more promises one plan keeps than another."""
        assert self.search.promised is not None
        own, others = broken_promises(self._run([plan, other], self.futures)[1], self.search.promised)
        return float(others - own)

    def with_dates_defended(self, plan: ControlPolicy, movable: np.ndarray, budget: Budget) -> ControlPolicy:
        """Return the plan with orders that have time to spare set back, and those at risk brought forward.

        A change must lower the objective, or save promises for at most 1% of it.
        The futures are noisy, so a gain must pass a standard error, and so must a cost that is to bar a change.
        """
        problem, promised = self.problem, self.search.promised
        promised = np.full(problem.sizes.jobs, np.inf) if promised is None else promised
        dates, options = np.minimum(promised, problem.dues), problem.arrays.options
        if not samples_futures(self.search) or np.isinf(dates).all() or budget.over:
            return plan
        (values,), (completion,) = self._run([plan], self.futures)
        reference, is_tried = values, np.zeros(len(dates), bool)
        for turn in range(_TURNS * (budget.whole.iterations or _MOST_ROUNDS)):
            assert plan.score
            if turn % _TURNS:
                chance = np.where(is_tried, 1, (completion <= promised).mean(axis=0))
                if chance.min() >= PROMISE_LEVEL:
                    continue
                is_tried[job := np.where(chance < PROMISE_LEVEL, np.abs(chance - 0.6), 1).argmin()] = True
                shifts = [-by * (np.arange(len(dates)) == job) for by in _RAISES]
            else:
                room, size = self._room(completion, dates), _FIRST_STEP * 0.7 ** (turn // _TURNS)
                shifts = [size * np.maximum(room, 0), size * room]
            keys = (plan.score.priority + by[options["job"]] * movable[options["operation"]] for by in shifts)
            tried = [plan._replace(score=plan.score._replace(priority=each.round(9))) for each in keys]
            if budget.over or (found := self._run(tried, self.futures))[0].shape[1] < len(values):
                break
            saved = (completion > promised).mean(axis=0).sum() - (found[1] > promised).mean(axis=1).sum(axis=1)
            is_affordable = self._excess(found[0], reference, -1) <= NEARLY_EQUAL * abs(reference.mean())
            is_better = (self._excess(found[0], values, 1) < 0) & (saved >= 0)
            if (is_good := is_better | (is_affordable & (saved >= _LEAST_SAVED))).any():
                best = int(np.where(is_good, saved, -np.inf).argmax())
                plan, values, completion = tried[best], found[0][best], found[1][best]
                reference = min(reference, values, key=np.mean)
        return plan

    def _room(self, completion: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """Return, from -1 to 1, the time that each job has to spare, as a share of the time that it may need."""
        sure = np.quantile(completion, PROMISE_LEVEL, axis=0)
        room = np.clip((dates - sure) / np.maximum(sure - self.problem.arrays.now, 1), -1, 1)
        arrays = self.problem.arrays
        for part in reversed(self.problem.parts_first) if len(arrays.users) else ():  # as urgent as its assembly
            own = arrays.jobs[part]
            users = arrays.operations["job"][arrays.users[own["first_user"] : own["stop_user"]]]
            room[part] = room[users].min(initial=room[part])
        return room

    def _excess(self, values: np.ndarray, others: np.ndarray, errors: float) -> np.ndarray:
        """Return how far each row's objective is above that of `others`, plus so many standard errors."""
        if not np.isfinite(values).all() or not np.isfinite(others).all():
            return np.where(np.isfinite(values).all(axis=1), -np.inf, np.inf)
        error = (values - others).std(axis=1) / np.sqrt(len(others))
        return risks(self.problem, values) - risks(self.problem, others[None]) + errors * error


def _spread(values: np.ndarray) -> float:
    return float(np.subtract(*np.quantile(values, [0.9, 0.1])))
