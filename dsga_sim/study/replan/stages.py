"""The stages that a replan puts around the search: insert the new work, and leave the old plan for a clear gain."""

import math
from dataclasses import dataclass

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget
from dsga_sim.search.context import Findings, Search, Stage
from dsga_sim.search.pipeline import STAGES
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import notice_chance
from dsga_sim.study.replan.acceptance import Trials, clear_gain
from dsga_sim.study.replan.insertion import with_new_work_inserted
from dsga_sim.study.replan.undoing import without_needless_moves
from dsga_sim.study.statistics import Estimate

KEEPING_THE_ORDER = "keeping the order"  # the name of the baseline that only inserts the new work
_FINALISTS_MEASURED_AGAIN = 4


@dataclass
class ReplanStages:
    """The stages of one replan, and the gain for which they left the old plan, if they did."""

    old: ControlPolicy  # with the new work last
    is_new: np.ndarray  # [operation]
    keep_order: bool
    gain: Estimate | None = None

    def pipeline(self) -> list[Stage]:
        """Return the stages in their order."""
        return [Stage(self._only_insert)] if self.keep_order else [Stage(self._insert), *STAGES, Stage(self._accept)]

    def _with_new_work(self, search: Search, share: float) -> ControlPolicy:
        """Return the old plan with the new work inserted, within this share of the budget."""
        notice_chance(search.problem, [self.old])
        return with_new_work_inserted(search.problem, self.old, self.is_new, Trials(search, share))

    def _only_insert(self, search: Search, findings: Findings) -> None:
        """Make the old plan with the new work the only finalist, without any search."""
        findings.finalists = [kept := self._with_new_work(search, 1)]
        if (model := search.problem.model) and math.isinf(Trials(search)(kept)):
            raise InputError(f"the old order of work deadlocks in {model.__name__}; leave out --keep-order")

    def _insert(self, search: Search, findings: Findings) -> None:
        """Make the old plan with the new work the warm start, and set some time aside for undoing moves."""
        search.warm_start = self._with_new_work(search, thresholds.INSERTION)
        whole = search.budget
        seconds = whole.seconds and max(0, whole.seconds_left - thresholds.UNDOING * whole.seconds)
        search.budget = Budget(whole.monitor, seconds, whole.iterations, whole)

    def _accept(self, search: Search, findings: Findings) -> None:
        """Put the plan that kept the old order first, unless the search's plan gains clearly on it."""
        search.budget = search.budget.whole
        kept, best = search.warm_start, findings.finalists[0]
        assert kept
        if best is kept:  # a race that runs out of time gives the warm start back unmeasured
            baselines = [each for each in findings.baselines.values() if each.policy in search.policies]
            best = min([kept, *baselines, *findings.finalists[:_FINALISTS_MEASURED_AGAIN]], key=Trials(search))
        self.gain = None if best is kept else clear_gain(search, best, kept)
        if not self.gain:
            findings.finalists = [kept]
            return

        fewer_moves = without_needless_moves(search.problem, best, kept, Trials(search))
        if fewer_moves is not best and (gain := clear_gain(search, fewer_moves, kept)):
            best, self.gain = fewer_moves, gain
        findings.finalists = [best]
        if kept is not self.old:
            findings.baselines[KEEPING_THE_ORDER] = kept
