"""The stages that a replan puts around the search: insert the new work, and leave the old plan only for a gain."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, takewhile
from typing import Literal

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.search import thresholds
from dsga_sim.search.context import Fidelity, Findings, Search
from dsga_sim.search.expediting import with_expedited_first
from dsga_sim.search.merit import Merit
from dsga_sim.search.stages.timing import best_timed, may_hold
from dsga_sim.search.timing.gradient import Timer
from dsga_sim.simulation.control import ControlPolicy, without_holds
from dsga_sim.simulation.engine import notice_chance
from dsga_sim.study.baselines import CARRYING_ON
from dsga_sim.study.replan.acceptance import clear_gain, trials_for
from dsga_sim.study.replan.insertion import with_new_work_inserted
from dsga_sim.study.replan.undoing import without_needless_moves
from dsga_sim.study.statistics import Estimate

KEEPING_THE_ORDER = "keeping the order"  # the name of the baseline that only inserts the new work
# What moving old work may buy. The first three are in the order of `Merit`.
Reason = Literal["objective", "promises", "time", "expediting", "policy"]
_FINALISTS_MEASURED_AGAIN = 4
# With no gain in the objective, moves must save this many promises, or this share of the jobs' time in the shop.
_LEAST_PROMISES, _LEAST_TIME = 0.5, 0.03


@dataclass
class ReplanStages:
    """The stages of one replan, and why they left the old plan, if they did."""

    old: ControlPolicy  # with the new work last
    is_new: np.ndarray  # [operation]
    keep_order: bool
    promised: np.ndarray | None
    expedited: np.ndarray | None
    holds: np.ndarray | None  # the old plan's planned starts, as far as they may stay
    redated: np.ndarray | None  # [operation]: its order has another due date, so it is timed again
    moved: Callable[[ControlPolicy], np.ndarray]  # gives the operations that a plan has moved
    is_same_time: bool  # as that of the old plan
    may_keep_policy: bool  # that of the old plan, where the search is for another
    may_change_policy: bool
    reason: Reason | None = None
    gain: Estimate | None = None  # in the objective, if it is clear
    kept: ControlPolicy | None = None  # the old plan with the new work inserted

    def __post_init__(self) -> None:
        self._first_reason = self.reason

    def allows(self, name: str) -> bool:
        """Say whether a baseline may be the answer though its policy is not among the search's."""
        return self.may_keep_policy if name == CARRYING_ON else self.may_change_policy

    def fall_back_on(self, name: str) -> None:
        """Note that this baseline is the answer."""
        keeps_order = {CARRYING_ON: None, KEEPING_THE_ORDER: self._first_reason}
        self.reason, self.gain = keeps_order.get(name, "objective"), None

    def insert(self, search: Search, findings: Findings) -> None:
        """Insert the new work into the old plan. That is the answer with `keep_order`, and otherwise the warm start."""
        problem = search.problem
        notice_chance(problem, [self.old])
        inserted = with_new_work_inserted(problem, self.old, self.is_new & search.movable, trials_for(search))
        self.kept = inserted if inserted is self.old else with_expedited_first(problem, inserted, self.expedited)
        if self.keep_order:
            findings.finalists = [self.kept]
            if problem.model and math.isinf(trials_for(search).cost.evaluator.of_control(self.kept)):
                raise InputError(f"the old order of work deadlocks in {problem.model.__name__}; leave out --keep-order")

    def accept(self, search: Search, findings: Findings) -> None:
        """Put the plan that kept the old order first, unless the search's plan buys something with its moves."""
        kept, best, trials = self.kept, findings.finalists[0], trials_for(search)
        assert kept
        if best is kept:  # a race that runs out of time gives the warm start back unmeasured
            others = [each for each in findings.baselines.values() if each.policy in search.policies]
            others += findings.finalists[:_FINALISTS_MEASURED_AGAIN]
            tried = (with_expedited_first(search.problem, each, self.expedited) for each in others)
            in_time = takewhile(lambda _: not search.is_overdue, chain([kept], tried))
            best = min(in_time, key=trials.cost.evaluator.of_control, default=kept)
        findings.finalists = [kept]
        # Past the deadline, only a shop whose replications are dear goes without the test of a gain.
        problem = search.problem
        is_dear = problem.model or problem.has_frequent_stops or len(problem.arrays.options) > thresholds.MANY_OPTIONS
        if best is kept or (search.is_overdue and problem.random and is_dear):
            return
        new, old = trials.cost.of(best), trials.cost.of(kept)
        has_new_work = bool(self.is_new.any())
        gain = clear_gain(search, best, kept, has_new_work)
        if not (reason := self._reason_to_move(new, old, gain is not None)):
            return

        for_figure = ("objective", "promises", "time").index(reason)
        fewer_moves = without_needless_moves(problem, best, kept, trials, for_figure)
        if fewer_moves is not best and not search.is_overdue:
            fewer_moves = with_expedited_first(search.problem, fewer_moves, self.expedited)
            if (smaller_gain := gain and clear_gain(search, fewer_moves, kept, has_new_work)) or not gain:
                best, gain = fewer_moves, smaller_gain
        self._leave(kept, best, reason, gain, findings)

    def _reason_to_move(self, new: Merit, kept: Merit, has_gain: bool) -> Reason | None:
        """Return what the new plan buys, or None if that is too little to disturb the floor."""
        saved = kept.broken - new.broken
        if has_gain:
            return None if kept.is_nearly_as_good_as(new) and saved <= -_LEAST_PROMISES else "objective"
        if saved >= _LEAST_PROMISES and new.is_nearly_as_good_as(kept):
            return "promises"
        is_sooner = new.value <= kept.value and saved >= 0 and new.delay < (1 - _LEAST_TIME) * kept.delay
        return "time" if is_sooner and self.is_new.any() else None

    def _leave(
        self, kept: ControlPolicy, best: ControlPolicy, reason: Reason, gain: Estimate | None, findings: Findings
    ) -> None:
        findings.finalists, self.reason, self.gain = [best], reason, gain
        if kept is not self.old:
            findings.baselines[KEEPING_THE_ORDER] = kept

    def climb_with_idling(self, search: Search, findings: Findings) -> None:
        """Place the new orders, and then move all work, by flow time and the cost of idling."""
        planner = findings.planner
        assert planner
        kept = planner.with_new_work(self.old, self.is_new)
        findings.finalists = [kept]
        if self.keep_order:
            findings.finalists = [planner.climbed(kept, self.is_new & search.movable, search.budget)]
            return
        start = kept if self.old.tuned_rule and not self.old.rule else planner.best_among([kept, planner.by_the_rule()])
        best = planner.climbed(start, search.movable, search.budget)
        new, old = planner.merits([best, kept])
        if new.value < old.value and (self.is_new.any() or not old.is_nearly_as_good_as(new)):
            self._leave(kept, best, "objective", None, findings)

    def defend_promises(self, search: Search, findings: Findings) -> None:
        """Put the plan on the scale of the rule for new orders, and defend the promises that those put at risk."""
        planner, listed = findings.planner, search.found[Fidelity.LISTED]
        assert planner
        (plan,) = findings.finalists = findings.finalists or listed.finalists
        if plan.rule and not self.reason:
            return
        # Where nothing is new and no time has passed, the old rule for new orders still suits the plan.
        is_as_it_was = plan.tuned_rule and not self.reason and not self.is_new.any() and self.is_same_time
        if not listed.finalists:
            plan = plan._replace(tuned_rule=planner.numbers)
        elif not is_as_it_was:
            stays = bool(plan.tuned_rule) and not self.reason and (self.keep_order or not self.is_new.any())
            plan = planner.among_new_orders(plan, keeps_priorities=stays)
        findings.finalists, self.gain = [plan], None  # that gain was one of the listed jobs alone
        defended = plan if self.keep_order else planner.with_dates_defended(plan, search.movable, search.budget.whole)
        if defended is not plan and (
            self.reason or self.is_new.any() or planner.saved_promises(defended, plan) >= _LEAST_PROMISES
        ):
            if not self.reason and self.is_new.any():
                findings.baselines[KEEPING_THE_ORDER] = plan
            findings.finalists, self.reason = [defended], self.reason or "promises"
        if kept := listed.baselines.get(KEEPING_THE_ORDER):
            findings.baselines[KEEPING_THE_ORDER] = planner.among_new_orders(kept, like=plan)

    def time_again(self, search: Search, findings: Findings) -> None:
        """Keep the planned starts of the work that was not moved, and find those of the rest.

        For earliness, a plan with another order and all new times takes its place if it is clearly better.
        """
        problem, plan, free = search.problem, findings.finalists[0], may_hold(search)
        if self.holds is not None:
            moved = self.moved(plan._replace(holds=self.holds))
            self.holds = without_holds(self.holds, moved)
            free &= moved | self.is_new | (False if self.redated is None else self.redated)
        needs_times = problem.drift_cost or not problem.measure.is_regular
        plan = plan._replace(holds=self.holds if needs_times or not search.just_in_time else None)
        if kept := findings.baselines.get(KEEPING_THE_ORDER):
            findings.baselines[KEEPING_THE_ORDER] = kept._replace(holds=self.holds)
        if needs_times and free.any():
            budget = search.budget.part(0.5 if findings.proposals else 1)
            plan = best_timed(search, Timer(search, free), [plan], problem.drift_cost, budget)[0]
        findings.finalists = [plan]
        others = [
            with_expedited_first(problem, each, self.expedited)
            for each in findings.proposals
            if each.policy == plan.policy
        ]
        if others and not search.budget.over:
            best = best_timed(search, Timer(search, may_hold(search)), others, problem.drift_cost, search.budget)[0]
            if gain := clear_gain(search, best, plan, bool(self.is_new.any())):
                findings.finalists, self.reason, self.gain = [best], "objective", gain
