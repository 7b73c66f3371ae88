"""Dispatching rules, run live. They know mean times, never draws. Ties go to the job listed first."""

from collections.abc import Callable

import numpy as np

from dsga_sim.model.errors import InputError, unknown
from dsga_sim.simulation.arrays import NONE
from dsga_sim.simulation.facts import Facts, option_facts
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.strategy import DISPATCH, PULL, Score, Strategy

# The lowest value goes first.
RULES: dict[str, Callable[[Facts], np.ndarray]] = {
    "FIFO": lambda facts: np.zeros_like(facts.time),  # the engines order it by arrival
    "SPT": lambda facts: facts.time,
    "LPT": lambda facts: -facts.time,
    "WSPT": lambda facts: facts.time / np.maximum(facts.weight, 1e-12),
    "MWKR": lambda facts: -facts.work_left,
    "LWKR": lambda facts: facts.work_left,
    "MOPNR": lambda facts: -facts.steps_left,
    "FDD/MWKR": lambda facts: (facts.release + facts.work_before + facts.time) / np.maximum(facts.work_left, 1e-12),
    "EDD": lambda facts: facts.due,
    "SLACK": lambda facts: facts.due - facts.work_left,
    "ATC": lambda facts: np.log(np.maximum(facts.time, 1) / np.maximum(facts.weight, 1e-12)),
    "ATCS": lambda facts: RULES["ATC"](facts),
}
_WATCH_SLACK = ("ATC", "ATCS")
_NEED_DUE_DATES = ("EDD", "SLACK", *_WATCH_SLACK)
_LOOK_AHEAD = 3  # in mean operation times: that much slack lowers ATC's index by a factor of e
_LEAD_TIME = 2  # later steps are expected to take this many times their work
_CHANGEOVER_SCALE = 1  # in mean changeovers: one that long lowers ATCS's index by a factor of e


def rule_names(floor: Floor) -> list[str]:
    """The rules that apply. Without changeovers, ATCS is ATC."""
    names = [name for name in RULES if floor.scenario.has_due_dates or name not in _NEED_DUE_DATES]
    return [name for name in names if name != "ATCS" or floor.has_changeovers]


def pull_differs(floor: Floor) -> bool:
    """Whether pull can do what dispatch cannot."""
    return floor.flexible or floor.has_changeovers


def rule_strategy(floor: Floor, name: str, mode: int = DISPATCH, facts: Facts | None = None) -> Strategy:
    """A rule under dispatch or pull."""
    rule = str(name).strip().upper().replace("_", "/").replace("-", "/")
    if rule not in RULES:
        raise unknown("rule", str(name), RULES)
    if rule in _NEED_DUE_DATES and not floor.scenario.has_due_dates:
        raise InputError(f"the rule {rule} needs due dates; give jobs a due, or set due_factor under [objective]")
    facts = facts or option_facts(floor)
    if mode == PULL:  # an operation has one rank, that of its quickest machine
        quickest = floor.quickest[floor.arrays.options["operation"]]
        facts = Facts(*(column[quickest] for column in facts))
    values = RULES[rule](facts).astype(float)
    order = floor.pinned_first(np.argsort(values, kind="stable").astype(np.int32))
    if rule in _WATCH_SLACK:
        return Strategy(order, mode, rule, _apparent_tardiness_cost(floor, facts, values, rule == "ATCS"))
    if mode == PULL:
        return Strategy(order, mode, rule, Score(np.unique(values, return_inverse=True)[1].astype(float)))
    return Strategy(order, mode, rule)


def _apparent_tardiness_cost(floor: Floor, facts: Facts, priority: np.ndarray, with_changeovers: bool) -> Score:
    """Minus the logarithm of the index of Vepsalainen and Morton (1987), or of Lee, Bhaskaran and Pinedo (1997)."""
    mean_time = max(1.0, facts.time[floor.quickest].mean()) if len(priority) else 1
    later_work = facts.work_left - facts.time
    latest = facts.open_until_due - facts.time - _LEAD_TIME * later_work
    score = Score(priority, urgency=1 / (_LOOK_AHEAD * mean_time), latest=latest)
    if with_changeovers and floor.has_changeovers:
        laws = floor.arrays.setup_laws
        mean_changeover = floor.arrays.laws.table["mean"][laws[laws != NONE]].mean()
        return score._replace(per_changeover_time=1 / (_CHANGEOVER_SCALE * mean_changeover))
    return score
