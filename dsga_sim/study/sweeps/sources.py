"""Switch off the sources of variability one at a time, so that the cost of each can be measured on the same draws."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import FIXED

_MOST_MACHINES = 40  # beyond this, breakdowns are switched off only all together


def without_each_source(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    """Yield the name of each source of variability, and the problem without it.

    Times that are switched off take their mean. Breakdowns, rework and release delays vanish.
    """
    if problem.forecast:
        yield "new orders", problem.closed
        for name, catalogue in without_each_source(problem.forecast.catalogue):
            yield name, problem.with_catalogue(catalogue)
        return
    arrays = problem.arrays
    yield from _with_fixed_processing(problem)
    yield from _without_breakdowns(problem)
    if len(problem.reworks):
        no_rework = problem.with_arrays(arrays)
        no_rework.reworks = problem.reworks[:0]
        yield "rework", no_rework
    waits = arrays.operations["wait_distribution"] != NONE
    if waits.any():
        yield "waits", problem.with_columns("operations", waits, wait_distribution=NONE)
    delayed = (arrays.jobs["delay_distribution"] != NONE) & ~arrays.jobs["begun"]
    if delayed.any():
        yield "release delays", problem.with_columns("jobs", delayed, delay_distribution=NONE)
    if problem.has_late_material:
        yield "late material", problem.with_columns("operations", delay_distribution=NONE)
    if problem.scenario.absences:
        yield "absences", problem.without_absences()
    yield from _with_fixed_setups(problem)


def _with_fixed_times(problem: ProblemData, options: np.ndarray, factors: np.ndarray) -> ProblemData:
    """Return the problem without the draws of these options, and without the named factors that are marked."""
    changed = problem.with_columns("options", options, distribution=NONE)
    changed.factors = problem.factors.copy()
    changed.factors["distribution"][factors] = NONE
    return changed


def _with_fixed_processing(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    """Yield the problem with all processing times fixed, and then with those of each rule, if there are several."""
    arrays, scenario = problem.arrays, problem.scenario
    random = arrays.options["distribution"] != NONE
    named = problem.factors["distribution"] != NONE
    if not (random.any() or named.any()):
        return
    yield "processing times", _with_fixed_times(problem, random, named)
    names = np.array([rule.name or "" for rule in scenario.settings.processing])[problem.factors["rule"] - 1]
    for name in np.unique(names[named]).tolist():
        yield f"processing times: {name}", _with_fixed_times(problem, random & False, named & (names == name))
    places = zip(arrays.options["job"].tolist(), arrays.options["machine"].tolist(), strict=True)
    factors = (scenario.factor(scenario.shop.jobs[job].name, problem.machine_names[machine]) for job, machine in places)
    rules = np.array([factor.number if factor else 0 for factor in factors])
    numbers = np.unique(rules[random])
    if len(numbers) > 1 or named.any():
        for number in numbers:
            name = f"processing times of rule #{number}" if number else "processing times from the table"
            yield name, problem.with_columns("options", rules == number, distribution=NONE)


def _without_breakdowns(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    """Yield the problem without any breakdowns, and then without those of each machine and each named mode."""
    arrays = problem.arrays
    failing = np.flatnonzero(arrays.machines["first_mode"] != NONE)
    if len(failing) > 1:
        yield "breakdowns", problem.with_columns("machines", failing, first_mode=NONE)
    if len(failing) <= _MOST_MACHINES:
        for machine in failing:
            name = f"breakdowns of {problem.machine_names[machine]}"
            yield name, problem.with_columns("machines", machine, first_mode=NONE)
    rows = defaultdict(list)
    for machine in failing:
        for place, mode in enumerate(problem.scenario.modes[problem.machine_names[machine]]):
            rows[mode.name].append(arrays.machines["first_mode"][machine] + place)
    for name, own in rows.items() if any(rows) else ():
        (modes := arrays.distributions.modes.copy())["first_uptime"][own] = NONE
        distributions = arrays.distributions._replace(modes=modes)
        yield f"breakdowns: {name or 'unnamed'}", problem.with_arrays(arrays._replace(distributions=distributions))


def _with_fixed_setups(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    """Yield the problem with its setups and changeovers fixed, if any of them is random."""
    arrays = problem.arrays
    table, changeovers = arrays.distributions.table, arrays.changeovers
    own_setups = arrays.options["setup_distribution"] != NONE
    changeover_kinds = table["kind"][changeovers[changeovers != NONE]]
    if not own_setups.any() and (changeover_kinds == FIXED).all():
        return
    # Changeovers get fixed copies of their distributions, since one may share its distribution with a repair.
    fixed = table.copy()
    fixed["kind"] = FIXED
    distributions = arrays.distributions._replace(table=np.concatenate([table, fixed]))
    shifted = np.where(changeovers == NONE, NONE, changeovers + len(table)).astype(changeovers.dtype)
    changed = problem.with_arrays(arrays._replace(distributions=distributions, changeovers=shifted))
    yield "setup times", changed.with_columns("options", setup_distribution=NONE)


def without_each_machine(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    """Yield each machine at which something varies, and the problem without its variability."""
    return _without_each(problem, "machine", problem.machine_names)


def without_each_job(problem: ProblemData) -> Iterator[tuple[str, ProblemData]]:
    """Yield each listed job of which something varies, and the problem without its variability."""
    return _without_each(problem, "job", [job.name for job in problem.scenario.shop.jobs])


def _without_each(problem: ProblemData, owner: str, names: Sequence[str]) -> Iterator[tuple[str, ProblemData]]:
    """Switch off the run times, own setups and rework of each owner, and a machine's failures or a job's delays."""
    whole = problem.forecast.catalogue if problem.forecast else problem
    for number, name in enumerate(names):
        own = whole.arrays.options[owner] == number
        changed = _with_fixed_times(whole, own, own).with_columns("options", own, setup_distribution=NONE)
        if owner == "machine":
            changed = changed.with_columns("machines", number, first_mode=NONE)
        else:
            changed = changed.with_columns("jobs", number, delay_distribution=NONE)
            changed = changed.with_columns(
                "operations", whole.arrays.operations["job"] == number, wait_distribution=NONE, delay_distribution=NONE
            )
        changed.reworks = whole.reworks.copy()
        changed.reworks["chance"][own[: len(whole.reworks)]] = 0
        tables = zip(
            (*changed.arrays[:4], changed.reworks, changed.factors),
            (*whole.arrays[:4], whole.reworks, whole.factors),
            strict=True,
        )
        if not all(np.array_equal(*pair) for pair in tables):
            yield f"{owner} {name}", problem.with_catalogue(changed) if problem.forecast else changed


SOURCES = {"machine": without_each_machine, "job": without_each_job}
