"""What each source of variability costs a plan, found by switching each off in turn on the same draws."""

from collections.abc import Iterator

import numpy as np

from dsga_sim.simulation.arrays import NONE, Arrays
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.sampling import FIXED

_MOST_MACHINES = 40  # beyond this, breakdowns are switched off only all together


def calmer_floors(floor: Floor) -> Iterator[tuple[str, Floor]]:
    """Times that are switched off take their mean; breakdowns, rework and delays vanish."""
    arrays = floor.arrays
    yield from _steady_processing(floor)
    yield from _without_breakdowns(floor)
    if len(floor.reworks):
        first_time_right = floor.with_arrays(arrays)
        first_time_right.reworks = floor.reworks[:0]
        yield "rework", first_time_right
    waits = arrays.operations["wait_law"] != NONE
    if waits.any():
        yield "waits", floor.with_arrays(_cleared(arrays, "operations", "wait_law", waits))
    delayed = (arrays.jobs["delay_law"] != NONE) & ~arrays.jobs["begun"]
    if delayed.any():
        yield "release delays", floor.with_arrays(_cleared(arrays, "jobs", "delay_law", delayed))
    yield from _steady_setups(floor)


def _steady_processing(floor: Floor) -> Iterator[tuple[str, Floor]]:
    """All processing times together, and then those of each rule, if there are several."""
    arrays, scenario = floor.arrays, floor.scenario
    random = arrays.options["law"] != NONE
    if not random.any():
        return
    yield "processing times", floor.with_arrays(_cleared(arrays, "options", "law", random))
    places = zip(arrays.options["job"].tolist(), arrays.options["machine"].tolist(), strict=True)
    factors = (scenario.factor(scenario.shop.jobs[job].name, floor.machine_names[machine]) for job, machine in places)
    rules = np.array([factor.number if factor else 0 for factor in factors])
    numbers = np.unique(rules[random])
    if len(numbers) > 1:
        for number in numbers:
            name = f"processing times of rule #{number}" if number else "processing times from the table"
            yield name, floor.with_arrays(_cleared(arrays, "options", "law", rules == number))


def _without_breakdowns(floor: Floor) -> Iterator[tuple[str, Floor]]:
    arrays = floor.arrays
    failing = np.flatnonzero(arrays.machines["uptime_law"] != NONE)
    if len(failing) > 1:
        yield "breakdowns", floor.with_arrays(_cleared(arrays, "machines", "uptime_law", failing))
    if len(failing) <= _MOST_MACHINES:
        for machine in failing:
            name = f"breakdowns of {floor.machine_names[machine]}"
            yield name, floor.with_arrays(_cleared(arrays, "machines", "uptime_law", machine))


def _steady_setups(floor: Floor) -> Iterator[tuple[str, Floor]]:
    arrays = floor.arrays
    table, changeovers = arrays.laws.table, arrays.setup_laws
    own_setups = arrays.options["setup_law"] != NONE
    changeover_kinds = table["kind"][changeovers[changeovers != NONE]]
    if not own_setups.any() and (changeover_kinds == FIXED).all():
        return
    # Changeovers get fixed copies of their laws, since one may share its law with a repair.
    steady = table.copy()
    steady["kind"] = FIXED
    laws = arrays.laws._replace(table=np.concatenate([table, steady]))
    shifted = np.where(changeovers == NONE, NONE, changeovers + len(table)).astype(changeovers.dtype)
    calm = _cleared(arrays, "options", "setup_law", own_setups)._replace(laws=laws, setup_laws=shifted)
    yield "setup times", floor.with_arrays(calm)


def _cleared(arrays: Arrays, name: str, law: str, rows: np.ndarray | np.integer) -> Arrays:
    table = getattr(arrays, name).copy()
    table[law][rows] = NONE
    return arrays._replace(**{name: table})
