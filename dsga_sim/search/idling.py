"""The cost of a plan for flow time in a steady shop that keeps getting orders.

All that such orders need of today's plan is that no machine wastes time soon.
So the listed jobs' flow time, plus a cost for idling, stands in for sampled futures, and has none of their noise.
"""

from collections.abc import Sequence

import numpy as np

from dsga_sim.model.objectives import FLOW_TIME
from dsga_sim.search.climbing.costs import run_pull_plans
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED

# A rule to set out from, in the manner of 2PT+WINQ+NPT. Its term for the next queue is added only during a climb.
RULE_FOR_FLOW_TIME = {
    "log_time": 1,
    "time": 0.9,
    "log_next_time": 0.7,
    "log_work_left": 0.3,
    "changeover_penalty": 1,
    "tolerance": 0.6,
}
_FADES_OVER = 6  # mean operation times; later plans can still fill a gap that lies further ahead
_MOST_ORDERS = 7  # that one idle moment is taken to delay


def has_idling_cost(problem: ProblemData) -> bool:
    """Say whether this cost serves a problem with a forecast."""
    return problem.measure == FLOW_TIME and not problem.closed.random and not problem.model


def with_an_eye_on_next_queues(problem: ProblemData, plan: ControlPolicy) -> ControlPolicy:
    """Return a pull plan that also weighs each job's next queue, so that its run mends itself around a move."""
    assert plan.score
    return plan._replace(score=plan.score._replace(log_next_queue=0.9, next_queue_scale=1.4 / problem.mean_time))


class FlowTimeAndIdling:
    """A `Cost` for pull plans of the listed jobs alone."""

    def __init__(self, problem: ProblemData, loads: np.ndarray, known_until: int) -> None:
        """Unlisted orders will come from the tick `known_until` on, and put these `loads` on the machines."""
        loads = np.minimum(loads, 0.99)
        options = problem.arrays.options
        # Time that a machine loses delays the orders that come until it has caught up: as many as its mean queue.
        delayed = np.minimum(loads / (1 - loads), _MOST_ORDERS) * ~problem.arrays.machines["unlimited"]
        quickest = problem.quickest[options["operation"]]
        self._worth = delayed[options["machine"]] * (options["time"][quickest] + 1) / (options["time"] + 1)  # [option]
        self._span = _FADES_OVER * problem.mean_time
        self._problem, self._draws, self._known_until = problem, mean_draws(problem), known_until
        self._hours = problem.hours[problem.arrays.machines["slack_hours"][loads.argmax()]]

    def __call__(self, plans: Sequence[ControlPolicy]) -> np.ndarray:
        """Return the cost, less a constant, of plans that differ only in their priorities."""
        runs = run_pull_plans(self._problem, plans, self._draws, records=True)
        records = runs.records
        saved = self._worth[records["option"]] * (self._counted(records["end"]) - self._counted(records["start"]))
        costs = (runs.completion[:, 0] - self._problem.arrays.now).sum(axis=1) - saved.sum(axis=1)
        return np.where(runs.outcome == FINISHED, costs, np.inf)

    def _counted(self, ticks: np.ndarray) -> np.ndarray:
        """Return the open time up to these ticks, plus a constant. After `known_until` it counts less and less."""
        passed = self._hours.open_times(self._known_until, ticks)
        return np.minimum(passed, 0) - np.clip(self._span - passed, 0, self._span) ** 2 / (2 * self._span)
