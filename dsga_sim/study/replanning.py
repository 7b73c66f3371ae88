"""`replan`: plan the rest, from what the floor reports."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from dsga_sim.formats.output import PathLike
from dsga_sim.formats.progress_table import read_progress
from dsga_sim.formats.reading import ReadOptions
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, located, require_range
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.parsing import parse
from dsga_sim.model.plan import Plan, Progress, Scheduled, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import to_moment
from dsga_sim.model.validation import operations_by_step
from dsga_sim.search.starts import frozen
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.strategy import DISPATCH, Strategy
from dsga_sim.study import inputs
from dsga_sim.study.solving import OnProgress, Result, SearchOptions, search_floor
from dsga_sim.study.trace import trace
from dsga_sim.study.translating import deadlocks, strategy_of

CARRYING_ON = "carrying on"


class Move(NamedTuple):
    """An operation that changed machine or its place in the order. `start_before` is its start if one carries on."""

    job: str
    step: int
    machine_before: str
    machine: str
    start_before: float
    start: float


@dataclass(kw_only=True)
class Replan(Result):
    """The gain over carrying on is among the `baselines`."""

    now: float
    moved: list[Move] = field(repr=False)
    new_jobs: list[str]

    def figures(self) -> dict[str, Any]:
        return super().figures() | {
            "now": self.now,
            "moved": [move._asdict() for move in self.moved],
            "new_jobs": self.new_jobs,
        }


def replan(
    target: Target,
    plan: inputs.PlanLike,
    progress: PathLike,
    now: float | datetime | str,
    *,
    freeze: float = 0,
    seed: int | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    on_progress: OnProgress | None = None,
    **search: Any,
) -> Replan:
    """Plan what has not begun by `now`. Operations due to start within `freeze` keep their machine and order.

    The scenario may have new orders and outages, and lack cancelled orders. `columns`, `date_order` and `decimal`
    say how to read `progress`. `search` takes `solve`'s method, engine, policy, time_limit, iterations, workers,
    replications, parameters and model.
    """
    options, scenario, old = SearchOptions(**search), load(target), inputs.as_plan(plan)
    with located("now"):
        time = scenario.clock.time(to_moment(now))
    require_range("now, counted from the scenario's start,", time, 0, MAX_TIME)
    require_range("freeze", freeze, 0, MAX_TIME)
    known = _steps_in_both(scenario, old)
    reading = parse(ReadOptions, {"columns": dict(columns or {}), "date_order": date_order, "decimal": decimal})
    state = Progress(time, read_progress(progress, scenario, old, time, reading))
    floor = Floor(scenario, state, options.model)
    carrying_on = _carrying_on(floor, old)
    nominal = floor.built_in.nominal
    before = trace(nominal, carrying_on, mean_draws(nominal)).operations()
    if freeze:
        held = _held(floor, carrying_on, old, before, known, time + freeze)
        floor = Floor(scenario, replace(state, frozen=held), options.model)
        carrying_on = _carrying_on(floor, old)
    result = search_floor(floor, options, inputs.seed_or_drawn(seed), carrying_on, None, on_progress, CARRYING_ON)
    new_jobs = [job.name for job in scenario.shop.jobs if Step(job.name, 1) not in known]
    moved = _moves(
        *(
            [each for each in run if each.key in known and each.key not in state.begun]
            for run in (before, result.plan.operations)
        )
    )
    replanned = Replan(**vars(result), now=time, moved=moved, new_jobs=new_jobs)
    replanned.plan = replace(replanned.plan, record=replanned.figures())
    return replanned


def _steps_in_both(scenario: Scenario, plan: Plan) -> set[Step]:
    operations, names = operations_by_step(scenario), {job.name for job in scenario.shop.jobs}
    placed = [(Step(*step), machine) for machine, steps in plan.sequences.items() for step in steps if step[0] in names]
    known = {step for step, machine in placed if any(option.machine == machine for option in operations.get(step, ()))}
    if len(known) <= len(placed) * 2 / 3 or len(dict(placed)) < len(placed):
        fault = (
            "an operation stands twice in it; remove one"
            if len(dict(placed)) < len(placed)
            else "it is for another shop; give the plan that the floor is running"
        )
        raise InputError(f"{inputs.label_of(plan)} does not fit {scenario.name}: {fault}")
    return known


def _carrying_on(floor: Floor, plan: Plan) -> Strategy:
    """The old plan on the work that is left, with new orders last. Where that would deadlock, its order gives way."""
    strategy = strategy_of(floor, plan, None, None)
    if deadlocks(floor, strategy):
        return strategy._replace(order=frozen(floor, Strategy(strategy.order, DISPATCH)))
    return strategy


def _held(
    floor: Floor, carrying_on: Strategy, old: Plan, before: Sequence[Scheduled], known: set[Step], horizon: float
) -> dict[Step, str]:
    """Operations that start before the horizon, as planned or as things stand, and all that those wait for."""
    soon = {each.key for each in (*old.operations, *before) if each.start < horizon and each.key in known}
    held: dict[Step, str] = {}
    machines, parts = set(), set()
    for option in floor.arrays.options[np.flip(frozen(floor, carrying_on))]:
        step, machine = floor.steps[option["operation"]], floor.machine_names[option["machine"]]
        awaited = step.job in parts or Step(step.job, step.step + 1) in held
        needed = step in soon or awaited or (machine in machines and step in known)
        if needed and step not in floor.progress.begun:
            held[step] = machine
            parts.update(floor.scenario.parts.get(step, ()))
            if machine not in floor.scenario.unlimited:
                machines.add(machine)
    return dict(reversed(held.items()))


def _moves(before: Sequence[Scheduled], after: Sequence[Scheduled]) -> list[Move]:
    """The fewest operations whose moving explains the new orders: those outside a longest common subsequence."""
    was = {operation.key: (place, operation) for place, operation in enumerate(before)}
    # For each machine and length, the common subsequence that ends earliest in the old order, as a linked list.
    chains: dict[str, list[tuple[int, Step, Any]]] = {}
    for operation in after:
        place, old = was[operation.key]
        if old.machine == operation.machine:
            ends = chains.setdefault(operation.machine, [])
            length = bisect_left(ends, place, key=lambda end: end[0])
            ends[length : length + 1] = [(place, operation.key, ends[length - 1] if length else None)]
    stayed = set()
    for link in (ends[-1] for ends in chains.values()):
        while link:
            stayed.add(link[1])
            link = link[2]
    moved = ((was[each.key][1], each) for each in after if each.key not in stayed)
    return [Move(new.job, new.step, old.machine, new.machine, old.start, new.start) for old, new in moved]
