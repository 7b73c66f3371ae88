"""Dispatching rules, run live. They know mean times, never draws."""

import inspect
import re
from collections.abc import Callable, Iterable
from itertools import chain, count
from typing import Any

import numpy as np

from dsga_sim.model.errors import InputError, shown, unknown
from dsga_sim.simulation.control import DISPATCH, PULL, ControlPolicy, Score
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import OperationFeatures, open_time_until, operation_features

TUNED = "tuned"  # a rule whose numbers come with it; see tuned_rule.py
# A rule's name, or a function that ranks a `WaitingOperation`.
Rule = str | Callable[[Any], float]
# Each rule's priority, the lowest first. `_live_score` adds what changes during a run.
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
    "WINQ": lambda features: np.zeros_like(features.time),
    "PT+WINQ": lambda features: features.time,
    "2PT+WINQ+NPT": lambda features: 2 * features.time + features.next_time,
    "CR": lambda features: np.maximum(features.work_left, 1e-12),
    "MOD": lambda features: features.time,
}
_NEED_DUE_DATES = ("EDD", "SLACK", "ATC", "ATCS", "CR", "MOD")
_NEVER_DUE = 1e100  # so late that jobs without a due date come last, and tie with each other
_DUE_RESOLUTION = 2.0**16  # to a tick: operations' due dates are rounded to this, so that sums with them are exact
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


def rule_name(rule: Rule) -> str:
    """Return the name under which a rule is shown: a built-in one's as it is spelt here, or a function's own."""
    if callable(rule):
        function = getattr(rule, "func", rule)  # a partial has no name
        return str(getattr(function, "__name__", type(function).__name__))
    if not isinstance(rule, str):
        raise InputError(f'the rule is {shown(rule)}; give a name, such as "SPT", or a function of a waiting operation')
    for name in (*RULES, TUNED):
        if _words(name.upper()) == _words(rule):
            return name
    raise unknown("rule", rule, (*RULES, TUNED))


def rules_by_name(rules: Iterable[Rule]) -> dict[str, Rule]:
    """Return each rule once, under its name. Different rules of one name, such as lambdas, are numbered."""
    found: dict[str, Rule] = {}
    for given in rules:
        name = rule_name(given)
        rule = given if callable(given) else name
        labels = chain([name], (f"{name} ({number})" for number in count(2)))
        found[next(label for label in labels if found.get(label, rule) == rule)] = rule
    return found


def _words(name: str) -> list[str]:
    return re.split(r"\s*[-_/+]\s*", name.strip().upper())


def rule_control(
    problem: ProblemData, rule: Rule, policy: str = DISPATCH, features: OperationFeatures | None = None
) -> ControlPolicy:
    """Return the control policy that runs a rule under dispatch or pull."""
    name = rule_name(rule)
    features = features or operation_features(problem)
    if policy == PULL and problem.flexible:
        # An operation has the times of its quickest machine, but slack counts in each one's own hours
        quickest = problem.quickest[problem.arrays.options["operation"]]
        shared = OperationFeatures(*(column[quickest] for column in features))
        features = shared._replace(open_until_due=features.open_until_due)
    if callable(rule):
        return _own_rule_control(problem, rule, policy, features)
    if name in _NEED_DUE_DATES and not problem.scenario.has_due_dates:
        raise InputError(f"the rule {name} needs due dates; give jobs a due, or set due_factor under [objective]")
    values = RULES[name](features).astype(float)
    score = _live_score(problem, name, features, values)
    if not score and policy == PULL:
        score = Score(np.unique(values, return_inverse=True)[1].astype(float))
    order = np.arange(len(values)) if score else np.argsort(values, kind="stable")
    return ControlPolicy(problem.pinned_first(order.astype(np.int32)), policy, name, score)


def _own_rule_control(
    problem: ProblemData, function: Callable[[Any], float], policy: str, features: OperationFeatures
) -> ControlPolicy:
    """Return the control policy that asks a user's function for each rank."""
    name, options, scale = rule_name(function), problem.arrays.options, problem.scale
    if not _takes_one_argument(function):
        raise InputError(f"the rule {name} must take one argument, the waiting operation, as in lambda w: w.time")
    columns = (
        features.time / scale,
        features.next_time / scale,
        features.work_left / scale,
        features.steps_left,
        (problem.arrays.jobs["release"] - problem.waited)[options["job"]] / scale,
        features.due / scale,
        features.weight,
    )
    sequence = problem.pinned_first(np.arange(len(options), dtype=np.int32))
    score = Score(np.zeros(len(options)), ties_by_job=True)
    return ControlPolicy(sequence, policy, name, score, function=function, features=np.column_stack(columns))


def _takes_one_argument(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    except ValueError:  # some built-in functions do not say what they take
        pass
    return True


def _live_score(problem: ProblemData, name: str, features: OperationFeatures, priority: np.ndarray) -> Score | None:
    """Return the score of a rule whose ranks change during a run, or None for any other."""
    if name in ("ATC", "ATCS"):
        return _apparent_tardiness_cost(problem, features, priority, name == "ATCS")
    if "WINQ" in name:
        return Score(priority, next_queue=1, ties_by_job=True)
    has_due = np.isfinite(features.due)
    if name == "CR":
        latest = np.where(has_due, features.open_until_due, _NEVER_DUE)
        return Score(np.where(has_due, priority, 1), latest=latest, critical_ratio=True, ties_by_job=True)
    if name == "MOD":  # max(due, now + time) - now = time + max(due - time - now, 0)
        latest = np.where(has_due, _operation_dues(problem, features) - features.time, _NEVER_DUE)
        return Score(priority, urgency=1, latest=latest, ties_by_job=True)
    return None


def _operation_dues(problem: ProblemData, features: OperationFeatures) -> np.ndarray:
    """Return the open ticks from the outset until each option's operation is due.

    The time from a job's release to its due date is shared out in proportion to work (Baker and Kanet, 1983).
    """
    release = open_time_until(problem, (features.release + problem.arrays.now).astype(float))
    work = features.work_before + features.work_left
    share = np.divide(features.work_before + features.time, work, out=np.ones(len(work)), where=work > 0)
    return np.rint((release + share * (features.open_until_due - release)) * _DUE_RESOLUTION) / _DUE_RESOLUTION


def _apparent_tardiness_cost(
    problem: ProblemData, features: OperationFeatures, priority: np.ndarray, with_changeovers: bool
) -> Score:
    """Return the score of ATC or ATCS, which is minus the logarithm of its index.

    The indices are those of Vepsalainen and Morton (1987), and of Lee, Bhaskaran and Pinedo (1997).
    """
    mean_time = problem.mean_time
    later_work = features.work_left - features.time
    latest = features.open_until_due - features.time - _LEAD_TIME * later_work
    score = Score(priority, urgency=1 / (_LOOK_AHEAD * mean_time), latest=latest)
    if with_changeovers and problem.has_changeovers:
        distributions = problem.arrays.changeovers
        mean_changeover = problem.arrays.distributions.table["mean"][distributions[distributions != NONE]].mean()
        return score._replace(per_changeover_time=1 / (_CHANGEOVER_SCALE * mean_changeover))
    return score
