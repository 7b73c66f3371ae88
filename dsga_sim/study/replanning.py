"""`replan`: plan the remaining work, from the progress that the shop floor reports."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from dsga_sim.formats.progress.doubts import Doubt
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.formats.tables.options import ReadOptions, parse_options
from dsga_sim.formats.tables.sheets import TableSource
from dsga_sim.model.errors import InputError, located, require_range, unknown
from dsga_sim.model.in_code import as_flag, as_name, as_tuple
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import Progress
from dsga_sim.model.progress import contradiction
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import to_moment
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import Infeasible, engine_for, notice_chance, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.study import inputs
from dsga_sim.study.changes import Change, changes, without_jobs
from dsga_sim.study.changes import Move as Move
from dsga_sim.study.outlook import JobOutlook, job_outlooks
from dsga_sim.study.railway import with_starts_held
from dsga_sim.study.replan.booking_matching import read_progress
from dsga_sim.study.replan.carried_progress import carried_progress
from dsga_sim.study.replan.current_plan import continued_plan
from dsga_sim.study.replan.old_plan import OldPlan
from dsga_sim.study.replan.request import ReplanRequest
from dsga_sim.study.replan.restriction import Restriction, divided, restriction_cost
from dsga_sim.study.replications import Replications, Samples, affordable_replications
from dsga_sim.study.solving import TIME_LIMIT, OnProgress, Result, SearchOptions, solved
from dsga_sim.study.statistics import Estimate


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
    # What the moves bought: "objective", "promises", "time", "expediting" or "policy". None if the old order is kept.
    moved_for: str | None = None
    restriction: Restriction | None = None  # what `keep_order` or `freeze` costs
    doubtful_bookings: list[Doubt] = field(default_factory=list)

    @property
    def kept(self) -> bool:
        """Whether the old operations have kept their sequences, priorities and machines."""
        return self.clear_gain is None and self.moved_for is None

    def figures(self) -> dict[str, Any]:
        first = {"new_jobs": self.new_jobs, "changes": [change._asdict() for change in self.changes]}
        rest: dict[str, Any] = {"now": self.now, "kept": self.kept, "moved": [move._asdict() for move in self.moved]}
        rest |= {"moved_for": self.moved_for, "promise_outlooks": [each._asdict() for each in self.promises]}
        rest |= {"restriction": self.restriction._asdict()} if self.restriction else {}
        if self.doubtful_bookings:
            rest["doubtful_bookings"] = [each._asdict() for each in self.doubtful_bookings]
        return first | super().figures() | rest | {"clear_gain": self.clear_gain and self.clear_gain._asdict()}


def replan(
    target: Target,
    plan: inputs.PlanLike,
    progress: TableSource | None = None,
    now: float | datetime | str | None = None,
    *,
    freeze: float | str | timedelta = 0,
    keep_order: bool = False,
    expedite: str | Sequence[str] = (),
    seed: int | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    progress_sheet: str | None = None,
    progress_encoding: str | None = None,
    ignore: Collection[str] = (),
    on_progress: OnProgress | None = None,
    hold_starts: bool = False,
    plan_anyway: bool = False,
    short_is_partial: bool = False,
    **search: Any,
) -> Replan:
    """Plan the work that has not begun by `now`, and return the new plan with what it changes.

    The old sequences stay unless others are clearly better. With `keep_order`, they always stay.
    The scenario may have new orders and outages, and may lack finished steps and cancelled orders.
    Operations that are due to start within `freeze`, such as 480 or "8h", keep their machine and their sequence.
    The orders in `expedite`, with their parts, rank first everywhere, in this plan and in those that follow it.
    Work that is not moved keeps its planned start. With `hold_starts`, the old plan's `operations` are those.

    `progress` is a file or a data frame.
    `columns`, `date_order`, `decimal`, `progress_sheet`, `progress_encoding` and `ignore` say how to read it.
    Doubtful bookings are an error that lists them all. With `plan_anyway`, the likeliest reading of each is assumed.
    With `short_is_partial`, a booking that gives no pieces and ends well short of its time leaves the rest to do.
    `search` takes these keywords of `solve`:
    method, engine, policy, time_limit, iterations, workers, replications, parameters, model and just_in_time.
    """
    if search.get("tune_time") is not None:
        raise InputError('tune_time is for the rule "tuned", which replan does not take; give time_limit instead')
    options = SearchOptions(**search)
    keep_order = as_flag("keep_order", keep_order)
    scenario = load(target)
    given = inputs.as_plan(scenario, plan, ignore)
    if as_flag("hold_starts", hold_starts):
        with located(inputs.label_of(given)):
            given = with_starts_held(scenario, given, options.policy)
    inputs.warn_of_other_model(given, options.model)
    old = OldPlan(given, scenario)
    notation = {"columns": dict(columns or {}), "date_order": date_order, "decimal": decimal}
    source = {"sheet": progress_sheet, "encoding": progress_encoding, "ignore": ignore}
    choices = as_flag("plan_anyway", plan_anyway), as_flag("short_is_partial", short_is_partial)
    state, doubts = _progress_at(old, progress, now, parse_options(notation | source), *choices)
    inputs.warn_of_work_under_way(old.scenario, state)
    freeze = inputs.duration_in_units("freeze", freeze, old.scenario.clock)
    expedite = _orders_named(expedite, old.scenario)
    own_options, free_options = divided(options, keep_order, freeze)
    request = ReplanRequest(old, state, own_options, keep_order, freeze, expedite=expedite)
    problem, options, stages = request.problem, request.options, request.stages
    if options.policy != "pull" and not options.model:
        inputs.warn_of_unused_priorities(old.plan, problem.scenario, old.name)

    seed = inputs.seed_or_drawn(seed)
    new_jobs = [job.name for job in problem.scenario.shop.jobs if job.name not in old.lengths]
    samples = Samples(problem, seed, inputs.checked_workers(options.workers, options.replications, "compiled"))
    before = _sample_before(samples.of(request.warm_start), old, new_jobs)
    result = solved(problem, options, request.search(seed, on_progress), request.earlier, samples)
    moved = request.moves(result.plan.operations)
    replanned = Replan(
        **vars(result),
        now=state.now,
        moved=moved,
        moved_for=stages.reason if moved or stages.reason in ("objective", "promises", "time") else None,
        new_jobs=new_jobs,
        changes=changes(_outlooks_before(before, options), result.jobs, new_jobs),
        clear_gain=stages.gain,
        doubtful_bookings=doubts,
    )
    if (keep_order or problem.progress.frozen) and not result.interrupted:
        replanned.restriction = restriction_cost(result, request, free_options, expedite)
    replanned.notes += _stuck_work(problem)
    settings = problem.scenario.settings
    shared = [f"a factor per {rule.per}" for rule in settings.processing if rule.per != "operation"]
    if problem.progress.begun and (shared := shared + ["a shared delay" for rule in settings.releases if rule.shared]):
        replanned.notes.append(
            f"what finished work shows of {' and '.join(dict.fromkeys(shared))} is ignored: it is drawn afresh"
        )
    if progress is None and state.now > max(0, old.progress.now):
        replanned.notes.append("no progress was given, so no more work has begun than the old plan knew of")
    replanned.plan = replace(replanned.plan, record=replanned.figures())
    return replanned


def _orders_named(given: str | Sequence[str], scenario: Scenario) -> list[str]:
    """Return the names of the orders to expedite, after checking that the scenario has them."""
    names = [
        as_name("expedite", each) for each in ([given] if isinstance(given, str | int) else as_tuple("expedite", given))
    ]
    known = [job.name for job in scenario.shop.jobs]
    if strangers := [name for name in names if name not in known]:
        raise InputError(f"expedite: {unknown('order', strangers[0], known)}")
    return names


def _progress_at(
    old: OldPlan, table: TableSource | None, now: float | datetime | str | None, reading: ReadOptions, *choices: bool
) -> tuple[Progress, list[Doubt]]:
    """Return the progress at `now` and any doubtful bookings: from the table, or else as the old plan knew it."""
    clock = old.scenario.clock
    if now is None and table is not None:
        raise InputError("progress needs the time at which it was taken; give --now, such as 2027-01-05T10:00")
    with located("now"):
        time = max(0, old.progress.now) if now is None else clock.time(to_moment(now))
    if time < 0:
        raise InputError(f"now, {now}, is before the scenario's start, {clock.start:%Y-%m-%d %H:%M}; mend one of them")
    require_range("now, counted from the scenario's start,", time, 0, MAX_TIME)
    if table is not None:
        return read_progress(table, old, time, reading, *choices)
    state = carried_progress(old, time)
    if fault := contradiction(old.scenario, state.begun, time, inputs.time_formatter(clock)):
        raise InputError(f"{old.name}: progress: {fault[1]}")
    return state, []


def _stuck_work(problem: ProblemData) -> list[str]:
    """Return a note for each operation that is running on a machine which is down now, while others are not."""
    scenario, now = problem.scenario, problem.progress.now
    down = {name: end for name, own in scenario.calendars.items() for start, end in own.outages if start <= now < end}
    working = set(scenario.shop.machines) - scenario.unlimited - down.keys()
    return [
        f"{step} is stuck on {machine}, which is down until {inputs.time_formatter(scenario.clock)(down[machine])}; to "
        "move it, end its booking with the status 'partial' or with its pieces done, and its rest is planned afresh"
        for step, (machine, _, end) in problem.progress.begun.items()
        if end is None and machine in down and working
    ]


def _sample_before(carrying_on: Replications, old: OldPlan, new_jobs: Collection[str]) -> Replications:
    """Return the replications, yet to be run, of the old plan without the new jobs. With none, that is carrying on."""
    if not new_jobs:
        carrying_on.keeps_completions = True
        return carrying_on
    problem = carrying_on.problem
    earlier = ProblemData(
        *without_jobs(set(new_jobs), problem.scenario, problem.progress), problem.model, planned=problem.planned
    )
    control, seed, workers = continued_plan(earlier, old), carrying_on.random_seed, carrying_on.workers
    return Replications(earlier, control, seed, "compiled", workers, keeps_completions=True)


def _outlooks_before(before: Replications, options: SearchOptions) -> list[JobOutlook]:
    """Return the jobs' outlooks under the old plan. There are none if it deadlocks in the user's model."""
    problem, nominal = before.problem, before.problem.nominal
    runs = run(nominal, before.control, mean_draws(nominal), engine_for(nominal))
    notice_chance(problem, [before.control])
    with on_cores(before.workers), suppress(Infeasible):
        before.extend_to(affordable_replications(problem, options.replications, options.time_limit or TIME_LIMIT))
        return job_outlooks(before, runs.completion[0, 0]) if runs.outcome[0] == FINISHED else []
    return []
