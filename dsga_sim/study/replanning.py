"""`replan`: plan the remaining work, from the progress that the shop floor reports."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.formats.tables.cells import Notation
from dsga_sim.formats.tables.options import ReadOptions, parse_options
from dsga_sim.formats.tables.sheets import TableSource
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, located, require_range, shown
from dsga_sim.model.in_code import as_flag
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import Progress, Scheduled
from dsga_sim.model.progress import contradiction, scenario_at
from dsga_sim.model.settings import SECONDS, to_moment
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study import inputs
from dsga_sim.study.changes import Change, changes, moves, without_jobs
from dsga_sim.study.changes import Move as Move
from dsga_sim.study.outlook import JobOutlook
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.replan.booking_matching import read_progress
from dsga_sim.study.replan.bookings import carried_progress
from dsga_sim.study.replan.current_plan import continued_plan, frozen_operations
from dsga_sim.study.replan.old_plan import OldPlan
from dsga_sim.study.replan.stages import ReplanStages
from dsga_sim.study.replications import Replications, affordable_replications
from dsga_sim.study.simulating import assess
from dsga_sim.study.solving import TIME_LIMIT, OnProgress, Result, SearchOptions, search_problem
from dsga_sim.study.statistics import Estimate
from dsga_sim.study.trace import trace

CARRYING_ON = "carrying on"  # the name of the baseline that continues the old plan


@dataclass(kw_only=True, repr=False)
class Replan(Result):
    """The result of `replan`: the new plan, and what it changes.

    Its gain over continuing the old plan is among the `baselines`, as "carrying on".
    """

    now: float
    moved: list[Move]
    new_jobs: list[str]
    changes: list[Change] = field(default_factory=list)
    clear_gain: Estimate | None = None  # the gain that justified new sequences, with its 99.9% interval

    @property
    def kept(self) -> bool:
        """Whether the old operations have kept their sequences, priorities and machines."""
        return self.clear_gain is None

    def figures(self) -> dict[str, Any]:
        first = {"new_jobs": self.new_jobs, "changes": [change._asdict() for change in self.changes]}
        rest = {"now": self.now, "kept": self.kept, "moved": [move._asdict() for move in self.moved]}
        return first | super().figures() | rest | {"clear_gain": self.clear_gain and self.clear_gain._asdict()}


def replan(
    target: Target,
    plan: inputs.PlanLike,
    progress: TableSource | None = None,
    now: float | datetime | str | None = None,
    *,
    freeze: float | str | timedelta = 0,
    keep_order: bool = False,
    seed: int | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    progress_sheet: str | None = None,
    progress_encoding: str | None = None,
    ignore: Collection[str] = (),
    on_progress: OnProgress | None = None,
    **search: Any,
) -> Replan:
    """Plan the work that has not begun by `now`, and return the new plan with what it changes.

    The old sequences stay unless others are clearly better. With `keep_order`, they always stay.
    The scenario may have new orders and outages, and may lack finished steps and cancelled orders.
    Operations that are due to start within `freeze`, such as 480 or "8h", keep their machine and their sequence.

    `progress` is a file or a data frame.
    `columns`, `date_order`, `decimal`, `progress_sheet`, `progress_encoding` and `ignore` say how to read it.
    `search` takes these keywords of `solve`:
    method, engine, policy, time_limit, iterations, workers, replications, parameters and model.
    """
    options = SearchOptions(**search)
    keep_order = as_flag("keep_order", keep_order)
    old = OldPlan(inputs.as_plan(plan, ignore), load(target))
    notation = {"columns": dict(columns or {}), "date_order": date_order, "decimal": decimal}
    source = {"sheet": progress_sheet, "encoding": progress_encoding, "ignore": ignore}
    state = _progress_at(old, progress, now, parse_options(notation | source))
    scenario = scenario_at(old.scenario, state)
    horizon = _freeze_length(freeze, scenario.clock)
    if not options.policy and scenario.settings.execution.policy == "auto":
        options = replace(options, policy=policy_of(old.plan))  # the shop keeps its way of working
    if options.policy != "pull":
        inputs.warn_of_unused_priorities(old.plan, scenario, old.name)

    problem = ProblemData(scenario, state, options.model)
    before = _nominal_run(problem, old)
    if horizon:
        frozen = frozen_operations(problem, old, before, state.now + horizon)
        problem = ProblemData(scenario, replace(state, frozen=frozen), options.model)
    is_new = np.array([step not in old.known and step not in state.begun for step in problem.steps], bool)
    policy = options.policy or scenario.settings.execution.policy
    stages = ReplanStages(continued_plan(problem, old, policy), is_new, keep_order)
    seed = inputs.seed_or_drawn(seed)
    result = search_problem(
        problem, options, seed, continued_plan(problem, old), None, on_progress, CARRYING_ON, stages.pipeline()
    )

    new_jobs = [job.name for job in scenario.shop.jobs if job.name not in old.lengths]
    movable = old.known - state.begun.keys()
    runs = ([each for each in run if each.key in movable] for run in (before, result.plan.operations))
    replanned = Replan(
        **vars(result),
        now=state.now,
        moved=moves(*runs) if stages.gain else [],
        new_jobs=new_jobs,
        changes=changes(_outlooks_before(problem, old, new_jobs, options, seed), result.jobs, new_jobs),
        clear_gain=stages.gain,
    )
    if progress is None and state.now > max(0, old.progress.now):
        replanned.notes.append("no progress was given, so no more work has begun than the old plan knew of")
    replanned.plan = replace(replanned.plan, record=replanned.figures())
    return replanned


def _progress_at(
    old: OldPlan, table: TableSource | None, now: float | datetime | str | None, reading: ReadOptions
) -> Progress:
    """Return the progress at `now`: from the table if there is one, and otherwise what the old plan knew."""
    clock = old.scenario.clock
    if now is None and table is not None:
        raise InputError("progress needs the time at which it was taken; give --now, such as 2027-01-05T10:00")
    with located("now"):
        time = max(0, old.progress.now) if now is None else clock.time(to_moment(now))
    if time < 0:
        raise InputError(f"now, {now}, is before the scenario's start, {clock.start:%Y-%m-%d %H:%M}; mend one of them")
    require_range("now, counted from the scenario's start,", time, 0, MAX_TIME)
    if table is not None:
        return read_progress(table, old, time, reading)
    state = carried_progress(old, time)
    if fault := contradiction(old.scenario, state.begun, time, inputs.time_formatter(clock)):
        raise InputError(f"{old.name}: progress: {fault[1]}")
    return state


def _freeze_length(freeze: float | str | timedelta, clock: Clock) -> float:
    """Return the length of the freeze in the shop's unit."""
    if isinstance(freeze, str | timedelta):
        notation = Notation([freeze], ",", None, None)
        try:
            seconds = notation.seconds(freeze)
            if seconds is None:
                return notation.number(freeze)
        except InputError:
            raise InputError(f"freeze {shown(freeze)} is no duration; write one such as 480, 8h or 2d") from None
        if not clock.unit:
            raise InputError(f"freeze {shown(freeze)} needs the shop's unit; give --time-unit, or a plain number")
        freeze = seconds / SECONDS[clock.unit]
    require_range("freeze", freeze, 0, MAX_TIME)
    return freeze


def _nominal_run(problem: ProblemData, old: OldPlan) -> Sequence[Scheduled]:
    """Return the operations of the old plan's nominal run from here on, in the built-in shop."""
    nominal = problem.built_in.nominal
    return trace(nominal, continued_plan(problem, old), mean_draws(nominal)).operations()


def _outlooks_before(
    problem: ProblemData, old: OldPlan, new_jobs: Collection[str], options: SearchOptions, seed: int
) -> list[JobOutlook]:
    """Return the jobs' outlooks if the old plan were continued without the new jobs.

    There are none if the old plan deadlocks in the user's model.
    """
    earlier = ProblemData(*without_jobs(set(new_jobs), problem.scenario, problem.progress), problem.model)
    workers = inputs.checked_workers(options.workers, options.replications, "compiled")
    sampled = Replications(earlier, continued_plan(earlier, old), seed, "compiled", workers)
    with earlier.processes.spread(workers):
        return assess(
            sampled, affordable_replications(earlier, options.replications, options.time_limit or TIME_LIMIT)
        ).jobs
