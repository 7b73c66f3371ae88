"""A replan as the search takes it: the work that is left, the old plan on it, and the stages to run."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dsga_sim.model.objectives import MAKESPAN
from dsga_sim.model.plan import Progress, Scheduled, Step
from dsga_sim.model.progress import scenario_at
from dsga_sim.search import thresholds
from dsga_sim.search.context import Search
from dsga_sim.search.expediting import operations_of_orders, with_expedited_first
from dsga_sim.search.merit import promised_ticks
from dsga_sim.simulation.control import PULL, ControlPolicy, Score, without_holds
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.changes import Move, moves
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.replan.current_plan import continued_plan, frozen_operations
from dsga_sim.study.replan.old_plan import OldPlan
from dsga_sim.study.replan.stages import Reason, ReplanStages
from dsga_sim.study.solving import OnProgress, SearchOptions, is_auto, new_search, plans_for_arrivals
from dsga_sim.study.trace import nominal_run

_WIDEST_SCALE = 1e9  # of priorities


class ReplanRequest:
    """One replan of `replan` or of `rolling`. The steps `held`, and all that is due within `freeze`, stay put."""

    def __init__(
        self,
        old: OldPlan,
        state: Progress,
        options: SearchOptions,
        keep_order: bool = False,
        freeze: float = 0,
        held: Collection[Step] = (),
        expedite: Collection[str] = (),
    ) -> None:
        scenario, planned_starts = scenario_at(old.scenario, state), [*old.plan.planned_starts.values()]
        self.old, self.state, self.keep_order = old, state, keep_order
        self.problem = self._unfrozen = ProblemData(scenario, state, options.model, planned=planned_starts)
        self.is_new = np.array([step not in old.known and step not in state.begun for step in self.problem.steps], bool)
        self._is_unasked = not options.policy and is_auto(scenario, options)
        self.options = replace(options, policy=self._unasked_policy(options)) if self._is_unasked else options
        was_auto = old.plan.policy_was_auto if self._is_unasked else is_auto(scenario, options)
        # What the new plan is to remember.
        self.earlier = replace(
            old.plan, expedited=tuple(dict.fromkeys([*old.plan.expedited, *expedite])), policy_was_auto=was_auto
        )
        if keep_order and old.plan.expedited and not expedite:  # what a freeze kept ahead of those orders stays ahead
            held = [*held, *old.frozen]
        if freeze or held:
            planned = (*old.plan.operations, *self._before) if freeze else ()
            soon = {each.key for each in planned if each.start < state.now + freeze and each.key in old.known}
            frozen = frozen_operations(self.problem, old, soon.union(held))
            self.problem = ProblemData(scenario, replace(state, frozen=frozen), options.model, planned=planned_starts)

    def _unasked_policy(self, options: SearchOptions) -> str:
        """Return the policy where none is asked for: the old plan's, unless `auto` chose that for an earlier book.

        New orders at two replans running show a shop that keeps getting them.
        There a sequence holds machines idle for a future that will not come.
        So pull does better over the weeks, whatever today's book says.
        """
        plan, problem = self.old.plan, self.problem
        if not plan.policy_was_auto or self.keep_order or plan.pull or options.method != "hybrid":
            return policy_of(plan)
        is_worth_it = self.is_new.any() and len(problem.steps) - len(problem.pinned) >= thresholds.SMALLEST_OPEN_SHOP
        if problem.forecast or (is_worth_it and plan.progress and problem.measure != MAKESPAN):
            return PULL
        return "auto" if problem.random and self.is_new.mean() >= thresholds.ANOTHER_BOOK else policy_of(plan)

    @cached_property
    def warm_start(self) -> ControlPolicy:
        """The old plan, carried on under its own policy."""
        return self._unfrozen_start if self.problem is self._unfrozen else continued_plan(self.problem, self.old)

    @cached_property
    def stages(self) -> ReplanStages:
        """The stages of the search, which afterwards say whether they left the old plan."""
        problem, control = self.problem, self.warm_start
        among_arrivals = plans_for_arrivals(problem, self.options)
        policy = self.options.policy or problem.scenario.settings.execution.policy
        if policy != control.policy and (among_arrivals or not self._is_unasked):
            control = continued_plan(problem, self.old, policy)
        # A plan holds fixed priorities, also for what its rule has ranked so far.
        if control.score and len(control.sequence) and not control.rule:
            # New work that is placed at either end widens the scale, replan after replan.
            shrink = 1e-6 if np.ptp(control.score.priority) > _WIDEST_SCALE else 1
            control = control._replace(score=Score(control.score.priority * shrink, control.score.penalty * shrink))
        given = {job: each.time for job, each in self.old.plan.promises.items()}
        promised = promised_ticks(problem, given | problem.scenario.promised)
        expedited = operations_of_orders(problem, self.earlier.expedited)
        reason: Reason | None = "policy" if control.policy != self.warm_start.policy else None
        redated = operations_of_orders(problem, self.old.redated)
        holds, control = without_holds(without_holds(control.holds, expedited), redated), control._replace(holds=None)
        first = with_expedited_first(problem, control, expedited)
        if expedited is not None and first is not control and (expedited & ~self.is_new).any():
            reason = "expediting"
        return ReplanStages(
            old=first,
            is_new=self.is_new,
            keep_order=self.keep_order,
            promised=promised,
            expedited=expedited,
            holds=holds,
            redated=redated,
            moved=self._moved_by,
            is_same_time=self.state.now == self.old.progress.now,
            may_keep_policy=self._is_unasked,
            may_change_policy=self._is_unasked and self.old.plan.policy_was_auto and not self.keep_order,
            reason=reason,
        )

    def _moved_by(self, control: ControlPolicy) -> np.ndarray:
        """Return which operations a plan has moved."""
        moved = {Step(each.job, each.step) for each in self.moves(nominal_run(self.problem, control).operations())}
        return np.array([step in moved for step in self.problem.steps], bool)

    def search(self, seed: int, on_progress: OnProgress | None = None) -> Search:
        """Return the search of this replan."""
        return new_search(self.problem, self.options, seed, self.warm_start, None, on_progress, self.stages)

    def moves(self, after: Sequence[Scheduled]) -> list[Move]:
        """Return the old operations that have moved in the nominal run of the new plan."""
        if not self.stages.reason:
            return []
        movable = self.old.known - self.state.begun.keys()
        return moves(*([each for each in run if each.key in movable] for run in (self._before, after)))

    @cached_property
    def _before(self) -> list[Scheduled]:
        """The nominal run of the old plan from here on, in the built-in shop."""
        return nominal_run(self._unfrozen, self._unfrozen_start).operations()

    @cached_property
    def _unfrozen_start(self) -> ControlPolicy:
        return continued_plan(self._unfrozen, self.old)
