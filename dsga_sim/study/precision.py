"""Add replications until the objective is known to a given precision."""

import math

from dsga_sim.model.limits import MAX_REPLICATIONS
from dsga_sim.simulation.arrivals.open_shop import expected_operations
from dsga_sim.study.replications import Replications
from dsga_sim.study.statistics import Estimate, risk_estimate

_MOST_OPERATIONS = 2 * 10**9  # simulated in pursuit of a precision: about a minute
_MOST_IDENTICAL = 100_000  # replications, while all have given the same value


def extend_to_precision(sampled: Replications, precision: float | None) -> tuple[Estimate, list[str]]:
    """Replicate until the interval's half-width is at most `precision` times the objective.

    Return the objective's estimate, and a note for the user if the precision was not reached.
    """
    problem, objective = sampled.problem, sampled.problem.scenario.objective
    slowdown = (3 if problem.forecast else 1) if sampled.engine == "compiled" else 300
    most = min(MAX_REPLICATIONS, _MOST_OPERATIONS // (1 + expected_operations(problem)) // slowdown)
    while True:
        values = sampled["objective"]
        estimate = risk_estimate(values, objective, problem.random)
        if not precision or not problem.random:
            return estimate, []
        # A sample without any spread has an interval of no width, but may only have missed something rare.
        all_identical = values.min() == values.max()
        wanted = 0 if all_identical else precision * abs(estimate.value)
        if not all_identical and estimate.half_width <= wanted and sampled.count >= 100:
            return estimate, []
        missed = f"the precision of {100 * precision:g}% was not reached in {sampled.count:,} replications"
        if all_identical and sampled.count >= min(most // 10, _MOST_IDENTICAL):
            return estimate, [f"{missed}: all gave {values[0]:g}, so something rarer may have been missed"]
        if sampled.count >= most:
            return estimate, [f"{missed}, the limit"]
        growth = 1.05 * (estimate.half_width / wanted) ** 2 if wanted else 10
        sampled.extend_to(min(most, max(100, math.ceil(sampled.count * min(10, max(1.1, growth))))))
