"""Dispatching rules, run live. They know mean times, never draws. Ties go to the job listed first."""

from collections.abc import Callable

import numpy as np

from dsga_sim.model.errors import InputError, unknown
from dsga_sim.simulation.control import DISPATCH, PULL, ControlPolicy, Score
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import OperationFeatures, operation_features

# The lowest value goes first.
RULES: dict[str, Callable[[OperationFeatures], np.ndarray]] = {
    "FIFO": lambda features: np.zeros_like(features.time),  # the engines order it by arrival
    "SPT": lambda features: features.time,
    "LPT": lambda features: -features.time,
    "WSPT": lambda features: features.time / np.maximum(features.weight, 1e-12),
    "MWKR": lambda features: -features.work_left,
    "LWKR": lambda features: features.work_left,
    "MOPNR": lambda features: -features.steps_left,
    "FDD/MWKR": lambda features: (
        (features.release + features.work_before + features.time) / np.maximum(features.work_left, 1e-12)
    ),
    "EDD": lambda features: features.due,
    "SLACK": lambda features: features.due - features.work_left,
    "ATC": lambda features: np.log(np.maximum(features.time, 1) / np.maximum(features.weight, 1e-12)),
    "ATCS": lambda features: RULES["ATC"](features),
}
_WATCH_SLACK = ("ATC", "ATCS")
_NEED_DUE_DATES = ("EDD", "SLACK", *_WATCH_SLACK)
_LOOK_AHEAD = 3  # in mean operation times: that much slack lowers ATC's index by a factor of e
_LEAD_TIME = 2  # later steps are expected to take this many times their work
_CHANGEOVER_SCALE = 1  # in mean changeovers: one that long lowers ATCS's index by a factor of e


def rule_names(problem: ProblemData) -> list[str]:
    """Return the names of the rules that apply. ATCS is left out without changeovers, as it is then ATC."""
    names = [name for name in RULES if problem.scenario.has_due_dates or name not in _NEED_DUE_DATES]
    return [name for name in names if name != "ATCS" or problem.has_changeovers]


def pull_differs(problem: ProblemData) -> bool:
    """Say whether pull can do anything here that dispatch cannot."""
    return problem.flexible or problem.has_changeovers


def rule_control(
    problem: ProblemData, name: str, policy: str = DISPATCH, features: OperationFeatures | None = None
) -> ControlPolicy:
    """Return the control policy that runs the named rule under dispatch or pull."""
    rule = str(name).strip().upper().replace("_", "/").replace("-", "/")
    if rule not in RULES:
        raise unknown("rule", str(name), RULES)
    if rule in _NEED_DUE_DATES and not problem.scenario.has_due_dates:
        raise InputError(f"the rule {rule} needs due dates; give jobs a due, or set due_factor under [objective]")
    features = features or operation_features(problem)
    if policy == PULL:  # an operation has one rank, that of its quickest machine
        quickest = problem.quickest[problem.arrays.options["operation"]]
        features = OperationFeatures(*(column[quickest] for column in features))
    values = RULES[rule](features).astype(float)
    sequence = problem.pinned_first(np.argsort(values, kind="stable").astype(np.int32))
    if rule in _WATCH_SLACK:
        return ControlPolicy(
            sequence, policy, rule, _apparent_tardiness_cost(problem, features, values, rule == "ATCS")
        )
    if policy == PULL:
        return ControlPolicy(sequence, policy, rule, Score(np.unique(values, return_inverse=True)[1].astype(float)))
    return ControlPolicy(sequence, policy, rule)


def _apparent_tardiness_cost(
    problem: ProblemData, features: OperationFeatures, priority: np.ndarray, with_changeovers: bool
) -> Score:
    """Return the score of ATC or ATCS, which is minus the logarithm of its index.

    The indices are those of Vepsalainen and Morton (1987), and of Lee, Bhaskaran and Pinedo (1997).
    """
    mean_time = max(1.0, features.time[problem.quickest].mean()) if len(priority) else 1
    later_work = features.work_left - features.time
    latest = features.open_until_due - features.time - _LEAD_TIME * later_work
    score = Score(priority, urgency=1 / (_LOOK_AHEAD * mean_time), latest=latest)
    if with_changeovers and problem.has_changeovers:
        distributions = problem.arrays.changeovers
        mean_changeover = problem.arrays.distributions.table["mean"][distributions[distributions != NONE]].mean()
        return score._replace(per_changeover_time=1 / (_CHANGEOVER_SCALE * mean_changeover))
    return score
