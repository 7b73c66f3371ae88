"""The `tuned` rule, whose numbers are tuned for a scenario when it is asked for by name."""

import numpy as np

from dsga_sim.model.errors import require_range
from dsga_sim.model.in_code import plain
from dsga_sim.model.plan import Plan, Pull
from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.tuning.live_rule import tune_live_rule
from dsga_sim.simulation.control import DISPATCH, PULL
from dsga_sim.simulation.draws import Purpose
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import TUNED

TUNE_TIME = 10.0


def is_tuned(rule: object) -> bool:
    """Say whether a rule is asked for by the name "tuned"."""
    return isinstance(rule, str) and rule.strip().lower() == TUNED


def checked_tune_time(seconds: float | None) -> float:
    """Return the seconds for tuning, after checking them."""
    require_range("the tune time", seconds, 0.001, 10**7)
    return TUNE_TIME if seconds is None else float(plain(seconds))


def tuned_plan(
    problem: ProblemData, policy: str | None, seconds: float | None, seed: int, workers: int, until: int | None = None
) -> Plan:
    """Return a plan that holds only a rule, tuned for a problem on draws that no figure is reported on.

    The rule runs under pull if `policy` or else the scenario says so, and otherwise under dispatch.
    With a forecast, orders arrive up to the tick `until`: by default, for as long as they do in a replication.
    """
    pulls = (problem.scenario.settings.execution.policy if policy in (None, "auto") else policy) == PULL
    budget, random = (
        Budget(Monitor(), checked_tune_time(seconds), None),
        np.random.default_rng([seed, len(Purpose) + 1]),
    )
    numbers = tune_live_rule(problem, PULL if pulls else DISPATCH, budget, random, workers, until)
    return Plan({}, "dispatch", TUNED, pull=Pull() if pulls else None, tuned_rule=numbers)
