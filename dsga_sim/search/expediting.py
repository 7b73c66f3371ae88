"""Puts the operations of expedited orders first."""

from collections.abc import Collection

import numpy as np

from dsga_sim.search.starts import pull_by_starts, realised_sequence
from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.problem.data import ProblemData

_LEAD = 1000  # in priority, so that no rule for new orders comes near


def operations_of_orders(problem: ProblemData, orders: Collection[str]) -> np.ndarray | None:
    """Return which operations belong to these orders or to their parts, or None if none is left to do."""
    names = set(orders)
    for job in reversed(problem.scenario.parts_first) if names and problem.scenario.parts else ():
        if job.name in names:
            names.update(part for step in range(1, len(job.route) + 1) for part in job.parts_at(step))
    found = np.array([step.job in names for step in problem.steps], bool) if names else None
    return found if found is not None and found.any() else None


def with_expedited_first(problem: ProblemData, control: ControlPolicy, expedited: np.ndarray | None) -> ControlPolicy:
    """Return the plan with these operations before all others but the pinned, or `control` itself if they are there.

    A live rule cannot make exceptions, so it gives way to the ranking of its nominal run.
    """
    if expedited is None:
        return control
    if control.rule:
        as_run = ControlPolicy(realised_sequence(problem, control), control.policy)
        control = pull_by_starts(problem, control) if control.policy == PULL else as_run
    is_first = expedited[problem.arrays.options["operation"]]
    if control.score:
        priority = _in_front(control.score.priority, is_first, control.score.penalty + _LEAD * bool(control.tuned_rule))
        return (
            control
            if priority is control.score.priority
            else control._replace(score=control.score._replace(priority=priority))
        )

    options = problem.arrays.options[control.sequence]
    # Among themselves they go as they start in a run, since the lists of two machines need not be in step.
    own = realised_sequence(problem, control) if control.policy == SEQUENCE else control.sequence
    sequence = problem.pinned_first(np.concatenate([own[is_first[own]], control.sequence[~is_first[control.sequence]]]))
    staffing = (
        control.staffing if control.staffing is None or control.by_wait else _in_front(control.staffing, is_first, 0)
    )
    old_lists = control.sequence[np.argsort(options["machine"], kind="stable")]
    new_lists = sequence[np.argsort(problem.arrays.options["machine"][sequence], kind="stable")]
    if np.array_equal(old_lists, new_lists) and staffing is control.staffing and not problem.crews:
        return control
    return control._replace(sequence=sequence, staffing=None if control.by_wait else staffing)


def _in_front(ranks: np.ndarray, is_first: np.ndarray, gap: float) -> np.ndarray:
    """Return ranks in which the marked ones lead all others by more than the gap: the same array, if they do."""
    excess = ranks[is_first].max() + gap - ranks[~is_first].min(initial=0 if gap >= _LEAD else np.inf)
    return ranks if excess < 0 else ranks - is_first * (np.floor(excess) + 1)
