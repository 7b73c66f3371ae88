"""The cooling schedule that all annealers follow."""

from collections.abc import Callable

import numpy as np

from dsga_sim.model.objectives import COUNT, LARGEST
from dsga_sim.search.budget import Budget
from dsga_sim.search.goal import goal_of
from dsga_sim.simulation.problem.data import ProblemData

_JOBS_SHIFTED = 5  # by one move, as a rule, which makes a total that much more sensitive than a maximum


def cool(
    problem: ProblemData,
    state: np.void,
    take_steps: Callable[[], int],
    temperatures: tuple[float, float],
    steps: int,
    bound: float,
    budget: Budget,
) -> None:
    """Lower `state["temperature"]` geometrically over so many steps, or by the deadline if that comes first.

    `take_steps` tries some moves at the present temperature, and returns how many.
    The annealing ends early once `state["best"]` meets the bound, which is in the shop's unit.
    """
    hot, cold = temperatures
    pace = budget.pace()
    bound_in_ticks = bound * (problem.scale if problem.measure.is_a_time else 1)
    done = 0
    while (cooled := max(done / steps, pace())) < 1 and not budget.over:
        state["temperature"] = hot * (cold / hot) ** cooled if hot else 0
        done += take_steps()
        if state["best"] <= bound_in_ticks:
            break


def typical_time(problem: ProblemData) -> float:
    """Return the mean run time of an operation on its quickest machine, in ticks."""
    return max(1.0, problem.arrays.options["time"][problem.quickest].mean())


def typical_change(problem: ProblemData) -> float:
    """Return about how much one move changes the measure. Temperatures are multiples of this."""
    goal = goal_of(problem)
    if goal.form == COUNT:
        return 1
    return typical_time(problem) * (1 if goal.form == LARGEST else _JOBS_SHIFTED * goal.weight.mean())


def varied(temperatures: tuple[float, float], unit: float, random: np.random.Generator) -> tuple[float, float]:
    """Return the temperatures in this unit, times a random factor, since no one temperature suits every shop."""
    factor = unit * 1.6 ** random.uniform(-1, 1)
    return temperatures[0] * factor, temperatures[1] * factor
