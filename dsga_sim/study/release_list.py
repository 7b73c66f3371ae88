"""When to release each job, and by when the material for each step must be there."""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.timing.padding import held_at
from dsga_sim.search.timing.rounding import grain_of
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.engine import engine_for, run
from dsga_sim.simulation.problem.data import ProblemData

_EARLY_SHARE = 0.05  # of the replications, in which a step may begin before its material is asked for
_REPLICATIONS, _OPERATIONS = (20, 400), {"compiled": 500_000, "simpy": 20_000}


class Release(NamedTuple):
    """When a job goes to the floor, and for how long it is `held` beyond its own release."""

    job: str
    release: float
    held: float
    due: float | None


class MaterialDate(NamedTuple):
    """By when a step needs its material: it begins sooner in at most one replication in twenty."""

    job: str
    step: int
    machine: str  # in the nominal run
    needed_by: float


def dates_of(problem: ProblemData, control: ControlPolicy, seed: int) -> tuple[list[Release], list[MaterialDate]]:
    """Return the releases of the jobs that have not begun, and the dates of the steps that have not, each by time.

    Orders that are yet to arrive are left out, since as a rule they only make a step later.
    """
    problem, engine = problem.closed, engine_for(problem)
    jobs, operations, scenario = problem.arrays.jobs, problem.arrays.operations, problem.scenario
    count = int(np.clip(_OPERATIONS[engine] // max(1, len(operations)), *_REPLICATIONS)) if problem.random else 1
    sampled = run(problem, control, draw(problem, stream(seed, Purpose.REPORT), 0, count), engine, True).records
    nominal = run(problem.nominal, control, mean_draws(problem.nominal), engine, True).records[0]
    needed = np.quantile(held_at(problem, control, sampled), _EARLY_SHARE, axis=0, method="lower")
    needed, grain = np.minimum(needed, held_at(problem, control, nominal)), grain_of(problem)
    needed = np.maximum(needed // grain * grain, problem.arrays.now)
    machines = (problem.machine_names[each] for each in problem.arrays.options["machine"][nominal["option"]])
    dates = [
        MaterialDate(*step, machine, problem.time(tick))
        for step, machine, tick in zip(problem.steps, machines, needed, strict=True)
        if step not in problem.progress.begun
    ]
    releases = []
    for job, row, due in zip(scenario.shop.jobs, jobs, scenario.dues, strict=True):
        if row["first"] < row["stop"] and (job.name, 1) not in problem.progress.begun:
            own = max(row["release"], operations["release"][row["first"]])
            tick = own if control.holds is None else max(own, control.holds[row["first"]])
            releases.append(Release(job.name, problem.time(tick), problem.time(tick - own), due))
    return sorted(releases, key=lambda each: each.release), sorted(dates, key=lambda each: each.needed_by)
