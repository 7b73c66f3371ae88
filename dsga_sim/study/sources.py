"""What each source of variability costs a plan, found by switching each off in turn on the same draws."""

from collections.abc import Iterator

import numpy as np

from dsga_sim.simulation.arrays import NONE, Arrays
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.sampling import FIXED

_MOST_MACHINES = 40  # beyond this, breakdowns are switched off only all together


def calmer_floors(floor: Floor) -> Iterator[tuple[str, Floor]]:
    """Times that are switched off take their mean; breakdowns, rework and delays vanish."""
    arrays, scenario = floor.arrays, floor.scenario
    if (random := arrays.options["law"] != NONE).any():
        yield "processing times", floor.with_arrays(_cleared(arrays, "options", "law", random))
        places = zip(arrays.options["job"].tolist(), arrays.options["machine"].tolist(), strict=True)
        factors = (
            scenario.factor(scenario.shop.jobs[job].name, floor.machine_names[machine]) for job, machine in places
        )
        rules = np.array([factor.number if factor else 0 for factor in factors])
        for number in (numbers := np.unique(rules[random]))[: len(numbers) * (len(numbers) > 1)]:
            name = f"processing times of rule #{number}" if number else "processing times from the table"
            yield name, floor.with_arrays(_cleared(arrays, "options", "law", rules == number))
    failing = np.flatnonzero(arrays.machines["uptime_law"] != NONE)
    if len(failing) > 1:
        yield "breakdowns", floor.with_arrays(_cleared(arrays, "machines", "uptime_law", failing))
    for machine in failing if len(failing) <= _MOST_MACHINES else ():
        yield (
            f"breakdowns of {floor.machine_names[machine]}",
            floor.with_arrays(_cleared(arrays, "machines", "uptime_law", machine)),
        )
    if len(floor.reworks):
        first_time_right = floor.with_arrays(arrays)
        first_time_right.reworks = floor.reworks[:0]
        yield "rework", first_time_right
    if (waits := arrays.operations["wait_law"] != NONE).any():
        yield "waits", floor.with_arrays(_cleared(arrays, "operations", "wait_law", waits))
    if (delayed := (arrays.jobs["delay_law"] != NONE) & ~arrays.jobs["begun"]).any():
        yield "release delays", floor.with_arrays(_cleared(arrays, "jobs", "delay_law", delayed))
    table, setups = arrays.laws.table, arrays.setup_laws
    own_setups = arrays.options["setup_law"] != NONE
    if own_setups.any() or (table["kind"][setups[setups != NONE]] != FIXED).any():
        arrays = _cleared(arrays, "options", "setup_law", own_setups)
        steady = table.copy()
        steady["kind"] = FIXED  # as laws of their own, since a setup may share its law with a repair
        laws = arrays.laws._replace(table=np.concatenate([table, steady]))
        shifted = np.where(setups == NONE, NONE, setups + len(table)).astype(setups.dtype)
        yield "setup times", floor.with_arrays(arrays._replace(laws=laws, setup_laws=shifted))


def _cleared(arrays: Arrays, name: str, law: str, rows: np.ndarray | np.integer) -> Arrays:
    table = getattr(arrays, name).copy()
    table[law][rows] = NONE
    return arrays._replace(**{name: table})
