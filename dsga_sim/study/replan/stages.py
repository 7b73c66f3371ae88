"""A replan's search: fit the new work in, look for better, and leave the old order only for a clear gain."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.search.budget import Budget
from dsga_sim.search.methods import Method, run_method
from dsga_sim.search.search import Found, Search
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import notice_chance
from dsga_sim.study.replan.acceptance import Judge, clear_gain
from dsga_sim.study.replan.insertion import fitted_in
from dsga_sim.study.replan.undoing import without_idle_moves
from dsga_sim.study.statistics import Estimate

KEEPING_THE_ORDER = "keeping the order"
# The most of the time that each may take.
_FITTING_IN = 0.4
_UNDOING = 0.2
_SECOND_LOOK = 4  # finalists


@dataclass
class SteadySearch:
    old: ControlPolicy  # with the new work last
    is_new: np.ndarray  # [operation]
    keep_order: bool
    gain: Estimate | None = None  # for which the old order was left

    def __call__(self, search: Search, method: Method) -> Found:
        problem, budget = search.problem, search.budget
        notice_chance(problem, [self.old])
        steady = fitted_in(problem, self.old, self.is_new, Judge(search, 1 if self.keep_order else _FITTING_IN))
        if self.keep_order:
            if problem.model and math.isinf(Judge(search, 1)(steady)):
                raise InputError(f"the old order of work deadlocks in {problem.model.__name__}; leave out --keep-order")
            return Found(steady)
        seconds = budget.seconds and max(0, budget.seconds_left - _UNDOING * budget.seconds)
        searching = Budget(budget.monitor, seconds, budget.iterations, budget.whole)
        found = run_method(replace(search, warm_start=steady, budget=searching), method)
        if found.control is steady:  # a search that runs out of time gives its warm start back unmeasured
            rivals = [each for each in found.rivals.values() if each.policy in search.policies]
            found.control = min([steady, *rivals, *found.finalists[:_SECOND_LOOK]], key=Judge(search, 1))
        self.gain = None if found.control is steady else clear_gain(search, found.control, steady)
        if not self.gain:
            return replace(found, control=steady)
        calmer = without_idle_moves(problem, found.control, steady, Judge(search, 1))
        if calmer is not found.control and (gain := clear_gain(search, calmer, steady)):
            found.control = calmer
            self.gain = gain
        if steady is not self.old:
            found.rivals = found.rivals | {KEEPING_THE_ORDER: steady}
        return found
