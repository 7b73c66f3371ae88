"""What each source of variability costs a plan, found by switching each off in turn on the same draws."""

from collections.abc import Iterator

import numpy as np

from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import FIXED

_MOST_MACHINES = 40  # beyond this, breakdowns are switched off only all together


def calmer_problems(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    """Times that are switched off take their mean; breakdowns, rework and delays vanish."""
    arrays = problem.arrays
    yield from _steady_processing(problem)
    yield from _without_breakdowns(problem)
    if len(problem.reworks):
        first_time_right = problem.with_arrays(arrays)
        first_time_right.reworks = problem.reworks[:0]
        yield "rework", first_time_right
    waits = arrays.operations["wait_distribution"] != NONE
    if waits.any():
        yield "waits", problem.with_arrays(_cleared(arrays, "operations", "wait_distribution", waits))
    delayed = (arrays.jobs["delay_distribution"] != NONE) & ~arrays.jobs["begun"]
    if delayed.any():
        yield "release delays", problem.with_arrays(_cleared(arrays, "jobs", "delay_distribution", delayed))
    yield from _steady_setups(problem)


def _steady_processing(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    """All processing times together, and then those of each rule, if there are several."""
    arrays, scenario = problem.arrays, problem.scenario
    random = arrays.options["distribution"] != NONE
    if not random.any():
        return
    yield "processing times", problem.with_arrays(_cleared(arrays, "options", "distribution", random))
    places = zip(arrays.options["job"].tolist(), arrays.options["machine"].tolist(), strict=True)
    factors = (scenario.factor(scenario.shop.jobs[job].name, problem.machine_names[machine]) for job, machine in places)
    rules = np.array([factor.number if factor else 0 for factor in factors])
    numbers = np.unique(rules[random])
    if len(numbers) > 1:
        for number in numbers:
            name = f"processing times of rule #{number}" if number else "processing times from the table"
            yield name, problem.with_arrays(_cleared(arrays, "options", "distribution", rules == number))


def _without_breakdowns(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    arrays = problem.arrays
    failing = np.flatnonzero(arrays.machines["uptime_distribution"] != NONE)
    if len(failing) > 1:
        yield "breakdowns", problem.with_arrays(_cleared(arrays, "machines", "uptime_distribution", failing))
    if len(failing) <= _MOST_MACHINES:
        for machine in failing:
            name = f"breakdowns of {problem.machine_names[machine]}"
            yield name, problem.with_arrays(_cleared(arrays, "machines", "uptime_distribution", machine))


def _steady_setups(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    arrays = problem.arrays
    table, changeovers = arrays.distributions.table, arrays.changeovers
    own_setups = arrays.options["setup_distribution"] != NONE
    changeover_kinds = table["kind"][changeovers[changeovers != NONE]]
    if not own_setups.any() and (changeover_kinds == FIXED).all():
        return
    # Changeovers get fixed copies of their laws, since one may share its law with a repair.
    steady = table.copy()
    steady["kind"] = FIXED
    distributions = arrays.distributions._replace(table=np.concatenate([table, steady]))
    shifted = np.where(changeovers == NONE, NONE, changeovers + len(table)).astype(changeovers.dtype)
    calm = _cleared(arrays, "options", "setup_distribution", own_setups)._replace(
        distributions=distributions, changeovers=shifted
    )
    yield "setup times", problem.with_arrays(calm)


def _cleared(arrays: Arrays, name: str, distribution: str, rows: np.ndarray | np.integer) -> Arrays:
    table = getattr(arrays, name).copy()
    table[distribution][rows] = NONE
    return arrays._replace(**{name: table})
