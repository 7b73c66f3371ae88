"""Check and convert the arguments that the studies share."""

import operator
import os
import secrets
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import get_args
from warnings import warn

from dsga_sim.formats.labels import Labels, operation_numbers
from dsga_sim.formats.output import PathLike
from dsga_sim.formats.plan_file import load_plan
from dsga_sim.formats.spelling import name_key, with_names_of
from dsga_sim.formats.tables.cells import Notation
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import (
    InputError,
    InputWarning,
    counted,
    listed,
    located,
    require_choice,
    require_range,
    require_whole,
    shown,
)
from dsga_sim.model.in_code import as_flag, as_name, plain
from dsga_sim.model.limits import MAX_REPLICATIONS, MAX_TIME, MAX_WORKERS
from dsga_sim.model.plan import Plan, Policy, Progress, Step
from dsga_sim.model.progress import contradiction, scenario_at
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import SECONDS
from dsga_sim.model.validation import coverage_faults
from dsga_sim.simulation import rules
from dsga_sim.simulation.engine import Engine, all_cores
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.shop.shop import SimpyShop
from dsga_sim.study.railway import warn_of_rows_out_of_order, with_starts_held

REPLICATIONS = 1000
PlanLike = Plan | PathLike
Model = type[SimpyShop]
type Rule = rules.Rule


def seed_or_drawn(seed: int | None) -> int:
    """Return the checked random seed, or a new one if none is given."""
    require_whole("the seed", seed, 0, 2**63)
    return secrets.randbelow(10**9) if seed is None else operator.index(seed)


def checked_workers(workers: int | None, replications: int, engine: str) -> int:
    """Check the workers, replications and engine, and return the number of workers: by default one for each core."""
    require_whole("workers", workers, 1, MAX_WORKERS)
    require_whole("replications", replications, 1, MAX_REPLICATIONS)
    require_choice("engine", engine, get_args(Engine))
    return int(workers or all_cores())


def as_plan(scenario: Scenario, plan: PlanLike, ignore: Collection[str] = ()) -> Plan:
    """Return the plan that is given, loading it if it is a path, with names as the scenario spells them."""
    if isinstance(plan, Plan):
        return with_names_of(scenario, _with_names_as_text(plan))
    if not isinstance(plan, str | os.PathLike):
        raise InputError(f"the plan is {shown(plan)}; give a Plan, such as result.plan, or the path of a plan file")
    return with_names_of(scenario, load_plan(plan, ignore=ignore))


def _with_names_as_text(plan: Plan) -> Plan:
    """Return the plan with text for all its names.

    A plan built in code may name jobs and machines by whole numbers, as its shop may.
    """
    if not isinstance(plan.planned_starts, Mapping):
        raise InputError(f'planned_starts is {shown(plan.planned_starts)}; give a dict, such as {{("J1", 1): 30}}')
    steps = [*(step for each in plan.sequences.values() for step in each), *plan.priorities, *plan.planned_starts]
    if malformed := [step for step in steps if not isinstance(step, tuple | list) or len(step) != 2]:
        raise InputError(f'the plan holds {shown(malformed[0])}; give each operation as (job, step), such as ("J1", 1)')
    if isinstance(plan.expedited, str):
        raise InputError(f"expedited is {shown(plan.expedited)}; give a tuple of jobs, such as ({plan.expedited!r},)")
    names = (*plan.sequences, *(step[0] for step in steps), *plan.promises, *plan.expedited)
    if all(isinstance(name, str) for name in names):
        return plan

    def named(step: tuple[str, int]) -> Step:
        return Step(as_name("a job", step[0]), step[1])

    sequences = {as_name("a machine", name): list(map(named, each)) for name, each in plan.sequences.items()}
    priorities = {named(step): priority for step, priority in plan.priorities.items()}
    promises = {as_name("a job", job): promise for job, promise in plan.promises.items()}
    expedited = tuple(as_name("a job", job) for job in plan.expedited)
    plan = replace(plan, planned_starts={named(step): time for step, time in plan.planned_starts.items()})
    return replace(plan, sequences=sequences, priorities=priorities, promises=promises, expedited=expedited)


def time_formatter(clock: Clock) -> Callable[[float], str]:
    """Return a function that formats a time for a message: as a date, if the shop has a calendar."""
    return lambda time: f"{clock.date(time):%Y-%m-%d %H:%M}" if clock.start else f"{time:g}"


def label_of(plan: Plan) -> str:
    """Return what a message calls a plan: its path, or "the plan"."""
    return getattr(plan, "path", None) or "the plan"


def checked_plan(
    scenario: Scenario,
    given: PlanLike,
    policy: str | None = None,
    model: Model | None = None,
    hold_starts: bool = False,
) -> Plan:
    """Return the plan, after checking that it places each operation once and that its progress fits the scenario.

    `policy` is the one under which it will run, if that is not its own, and `model` the one in which it will.
    """
    plan = as_plan(scenario, given)
    with located(label_of(plan)):
        require_choice("policy", plan.policy, get_args(Policy))
        if faults := coverage_faults(scenario, plan):
            more = f", and there are {len(faults) - 1} more faults, which `check` lists" if faults[1:] else ""
            raise InputError(f"{faults[0]}{more}; mend the plan, or solve this shop again{scenario.misfit_hint}")
        if as_flag("hold_starts", hold_starts):
            plan = with_starts_held(scenario, plan, policy)
        else:
            warn_of_rows_out_of_order(plan, scenario)
        clocks = zip(getattr(plan, "clock", scenario.clock), scenario.clock, strict=True)
        if plan.planned_starts and any(None not in pair and pair[0] != pair[1] for pair in clocks):
            raise InputError("its planned starts count from another start or unit than the scenario's; use replan")
        if progress := plan.progress:
            if getattr(plan, "clock", scenario.clock) != scenario.clock:
                raise InputError("its progress counts from another start or unit than the scenario's; use replan")
            if fault := contradiction(scenario, progress.begun, progress.now, time_formatter(scenario.clock)):
                raise InputError(f"progress: {fault[1]}")
            placed = {(*step, machine) for machine, steps in plan.sequences.items() for step in steps}
            for step, machine in progress.frozen.items():
                if (*step, machine) not in placed or step in progress.begun:
                    raise InputError(f"progress: the frozen {step} is not waiting on {machine}; remove it")
    _warn_of_other_routes(plan, scenario)
    warn_of_other_model(plan, model)
    if policy != "pull" and not model:
        warn_of_unused_priorities(plan, scenario, label_of(plan))
    return plan


def plan_and_problem(
    scenario: Scenario, given: PlanLike | None, policy: str | None, model: Model | None, hold_starts: bool = False
) -> tuple[Plan | None, ProblemData]:
    """Return the checked plan, if one is given, and the work that is left after its progress."""
    model = checked_model(model)
    require_plan_to_hold(given, hold_starts)
    plan = None if given is None else checked_plan(scenario, given, policy, model, hold_starts)
    progress, planned = (plan.progress, [*plan.planned_starts.values()]) if plan else (None, [])
    return plan, ProblemData(scenario_at(scenario, progress), progress, model, planned=planned)


def require_plan_to_hold(plan: object, hold_starts: bool) -> None:
    """Refuse `hold_starts` where no plan is given."""
    if as_flag("hold_starts", hold_starts) and not plan:
        raise InputError("--hold-starts holds the starts of a plan, and none is given; give one, or leave it out")


def require_drift(problem: ProblemData, what: str) -> None:
    """Refuse to buffer a shop in which every run is the nominal one."""
    scenario = problem.scenario
    if not (problem.random or problem.model or scenario.is_disturbed):
        raise InputError(
            f"{scenario.name}: nothing varies here, so no work drifts and {what} has nothing to lower; add "
            "[[processing]], [[breakdowns]], [[rework]] or [[releases]]"
        )


def warn_of_other_model(plan: Plan, model: Model | None) -> None:
    """Warn if a plan was made for a model, and is run in neither that nor one derived from it."""
    if plan.model and plan.model not in (each.__name__ for each in (model.__mro__ if model else ())):
        warn(
            f"{label_of(plan)} was made for the model {plan.model}, and is run "
            f"{f'in {model.__name__}' if model else 'without one'}, so its times will differ; "
            f"give --model FILE.py:{plan.model}",
            InputWarning,
            1,
        )


def _warn_of_other_routes(plan: Plan, scenario: Scenario) -> None:
    """Warn if a job's operation numbers differ from those that were saved with the plan."""
    planned_numbers = getattr(plan, "labels", Labels()).operations
    numbered = (
        job for job in scenario.shop.jobs if job.name in planned_numbers and any(each.name for each in job.details)
    )
    changed = [
        job.name
        for job in numbered
        if list(map(name_key, operation_numbers(job))) != list(map(name_key, planned_numbers[job.name]))
    ]
    if changed:
        warn(
            f"{label_of(plan)}: the operations of {listed(changed, 5)} have other numbers than in this plan, and are "
            "taken by their places in the route; if the routes have changed, use replan",
            InputWarning,
            1,
        )


def warn_of_unused_priorities(plan: Plan, scenario: Scenario, label: str) -> None:
    """Warn if a plan has priorities that have no effect, as it is no pull plan and the shop has no crews."""
    if plan.priorities and not plan.pull and not scenario.staff.crews:
        warn(
            f"{label}: under {plan.policy}, in a shop with no crews, the order on each machine counts and priorities "
            "do not; change that order, or give --policy pull",
            InputWarning,
            1,
        )


def warn_of_work_under_way(scenario: Scenario, progress: Progress) -> None:
    """Warn of steps that have begun by their status in the shop's table, and of which no booking tells."""
    if unbooked := [step for step in scenario.under_way if step not in progress.begun and step not in progress.partly]:
        warn(
            f"{scenario.name}: the status says that work has begun on {counted(len(unbooked), 'operation')} "
            f"({listed(unbooked, 3)}), but not when, so it is planned afresh, with its setups; to go on from where it "
            "is, give its starts to replan --progress",
            InputWarning,
            1,
        )


def checked_model(model: Model | None) -> Model | None:
    """Return the user's model, after checking that it is a subclass of `SimpyShop`."""
    if model is not None and not (isinstance(model, type) and issubclass(model, SimpyShop)):
        remedy = (
            "the class itself, with no brackets" if isinstance(model, SimpyShop) else "a class derived from SimpyShop"
        )
        raise InputError(f"model is {shown(model)}; give {remedy}")
    return model


def duration_in_units(what: str, given: float | str | timedelta, clock: Clock) -> float:
    """Return a duration, such as 480, "8h" or a timedelta, in the shop's unit."""
    if isinstance(given, str | timedelta):
        notation = Notation([given], ",", None, None)
        try:
            seconds = notation.seconds(given)
            number = notation.number(given) if seconds is None else 0
        except InputError:
            raise InputError(f"{what} {shown(given)} is no duration; write one such as 480, 8h or 2d") from None
        if seconds is not None and not clock.unit:
            raise InputError(f"{what} {shown(given)} needs the shop's unit; give --time-unit, or a plain number")
        given = number if seconds is None or not clock.unit else seconds / SECONDS[clock.unit]
    require_range(what, given, 0, MAX_TIME)
    return plain(given)
