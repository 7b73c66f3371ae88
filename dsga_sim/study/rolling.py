"""`rolling`: run a shop for weeks while orders keep coming, under replanning and under dispatching rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from dsga_sim.formats.output import PathLike
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, InputWarning, counted, require_whole
from dsga_sim.model.in_code import as_flag, require_function
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.model.plan import Plan
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Objective
from dsga_sim.model.validation import deadlock
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import Rule, rule_control, rules_by_name
from dsga_sim.study import inputs
from dsga_sim.study.baselines import CARRYING_ON
from dsga_sim.study.campaigns.campaign import OnRun, Run, run_campaign
from dsga_sim.study.plan_conversion import control_of, deadlocks, plan_of
from dsga_sim.study.results import ResultRow, TabularResult
from dsga_sim.study.rolling_horizon.figures import RollingStanding as RollingStanding
from dsga_sim.study.rolling_horizon.figures import means_of, run_figures, standings_of, work_in_progress
from dsga_sim.study.rolling_horizon.runs import RollingSetup, run_carrying_on, run_replanning, run_rule
from dsga_sim.study.rolling_horizon.true_shop import history
from dsga_sim.study.solving import SearchOptions
from dsga_sim.study.sweeps.plans import without_figures
from dsga_sim.study.tuning import is_tuned

REPLANNING = "replanning"
_RUNS = 5
# A study makes many replans, so each has less time, and fewer replications behind its promises, than a single one.
_TIME_LIMIT, _REPLICATIONS = 1.0, 200
_CURVE_POINTS = 200

Duration = float | str | timedelta


class RollingOrder(NamedTuple):
    """What became of one order, under one candidate and in one run."""

    candidate: str
    run: int
    job: str
    release: float
    due: float | None
    promise: float | None  # its first
    completion: float


@dataclass(repr=False)
class Rolling(TabularResult):
    """The result of `rolling`. Times are in the shop's unit."""

    scenario: Scenario
    seed: int
    runs: int
    every: float | str | None  # "arrival" or "breakdown" for a replan at each, and None without replanning
    horizon: float  # for recorded orders, by default the last release
    warm_up: float
    recorded: bool
    random: bool  # whether the runs differ, so that the figures are estimates
    ranked_by: str  # the figure that stands for the scenario's measure
    standings: list[RollingStanding]  # the best first
    orders: list[RollingOrder] = field(repr=False)
    # For each candidate, (time, the mean number of orders in the shop around that time) over all runs.
    work_in_progress: dict[str, list[tuple[float, float]]] = field(repr=False)
    replan_seconds: float | None = None  # the mean cost of a replan beyond its search
    resumed: int = 0
    means: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)  # of all figures, by candidate

    def __repr__(self) -> str:
        return f"<Rolling of {self.scenario.name}: {counted(self.runs, 'run')}, {self.standings[0].candidate} is best>"

    def rows(self) -> list[ResultRow]:
        """Return one row for each order, under each candidate and in each run."""
        return [order._asdict() for order in self.orders]

    def to_dict(self) -> dict[str, Any]:
        names = ("seed", "runs", "every", "horizon", "warm_up", "recorded", "ranked_by", "replan_seconds")
        standings = [
            each._asdict()
            | self.means.get(each.candidate, {})
            | {"differences": {name: own._asdict() for name, own in each.differences.items()}}
            for each in self.standings
        ]
        head = {"scenario": self.scenario.name} | {name: getattr(self, name) for name in names}
        return head | {"standings": standings, "orders": self.rows()}


def rolling(
    target: Target,
    *,
    every: Duration | None = None,
    horizon: Duration | None = None,
    warm_up: Duration = 0,
    rules: Rule | Sequence[Rule] = (),
    replanning: bool = True,
    recorded: bool = False,
    promises: bool = True,
    runs: int | None = None,
    seed: int | None = None,
    store: PathLike | None = None,
    cluster: str | None = None,
    on_run: OnRun | None = None,
    on_time: Callable[[float], None] | None = None,
    plan: inputs.PlanLike | None = None,
    hold_starts: bool = False,
    **search: Any,
) -> Rolling:
    """Let orders arrive until the horizon, run until all are done, and compare replanning with dispatching rules.

    Replanning is the real `replan`, at the interval `every`, such as 480 or "1d", or at each "arrival" or "breakdown".
    At a breakdown, the planner knows only the distribution of the repair.
    A `plan` for a closed order book is where replanning begins, and "carrying on" with it is one more candidate.
    In one run, all candidates meet the same orders, times and failures.
    With `recorded`, the listed jobs are the stream, and `[[arrivals]]` is only the planner's forecast.
    `on_time` is told, after each replan on this computer, what share of the horizon that run has reached.

    `search` takes these keywords of `solve`, for one replan:
    method, engine, policy, time_limit, iterations, workers, replications, parameters, model and just_in_time.
    It also takes `tune_time`, the seconds for which the rule "tuned" is tuned.
    """
    given = {key: value for key, value in search.items() if value is not None}
    defaults: dict[str, Any] = {
        "replications": _REPLICATIONS,
        "time_limit": None if "iterations" in given else _TIME_LIMIT,
    }
    options = SearchOptions(**(defaults | given))
    replanning, recorded = as_flag("replanning", replanning), as_flag("recorded", recorded)
    require_whole("runs", runs, 1, MAX_RUNS)
    require_function("on_time", on_time)
    scenario = load(target)
    at_breakdowns = replanning and isinstance(every, str) and every.strip().lower() in ("breakdown", "breakdowns")
    if at_breakdowns and not scenario.failures:
        raise InputError(
            f"{scenario.name}: no machine fails, so there is no breakdown to replan at; add [[breakdowns]]"
        )
    first = _first_plan(scenario, plan, options, recorded, hold_starts)
    is_closed = bool(first or at_breakdowns) and not (recorded or scenario.arrivals)
    if is_closed and (horizon is not None or warm_up not in (0, "0", None)):
        raise InputError(f"{scenario.name}: no orders arrive, so all are run to their end; give no horizon or warm-up")
    until, warm_up = (None, 0) if is_closed else _checked_horizon(scenario, horizon, warm_up, recorded)
    end = max(scenario.releases) if until is None else until
    interval = _checked_interval(scenario, every) if replanning and not at_breakdowns else None
    setup = RollingSetup(
        scenario, interval, until, recorded, as_flag("promises", promises), options, at_breakdowns, first
    )

    problem = ProblemData(history(scenario, until) if recorded else scenario, may_be_empty=True)
    named = _named_rules(problem, [rules] if isinstance(rules, str) or callable(rules) else rules)
    if not (named or replanning or first):
        raise InputError("there is nothing to run; give a rule (--rule), or leave replanning on")
    if recorded and not scenario.arrivals and any(map(is_tuned, named.values())):
        warn(
            "with no [[arrivals]] to tune on, the tuned rule is tuned on the very orders that it is tested on",
            InputWarning,
            1,
        )
    random = problem.random or options.model is not None
    runs = int(runs or (_RUNS if random else 1))

    tell = None if cluster or not on_time else lambda time: on_time(min(1, time / end) if end else 1)
    tasks: dict[str, list[Run]] = {
        name: [partial(run_rule, setup, rule, run) for run in range(runs)] for name, rule in named.items()
    }
    if first:
        tasks[CARRYING_ON] = [partial(run_carrying_on, setup, run) for run in range(runs)]
    if replanning:
        tasks[REPLANNING] = [partial(run_replanning, setup, run, tell) for run in range(runs)]
    depends_on = setup, list(named.values()), replanning, runs
    rows, seed, resumed = run_campaign(
        [task for own in tasks.values() for task in own], depends_on, seed, store, cluster, on_run
    )
    by_candidate = {name: rows[place * runs : (place + 1) * runs] for place, name in enumerate(tasks)}

    figures = {
        name: [run_figures(row, warm_up, end, scenario.has_due_dates) for row in own]
        for name, own in by_candidate.items()
    }
    if not any("flow_time" in run for own in figures.values() for run in own):
        raise InputError(f"{scenario.name}: no order arrived after the warm-up; shorten it, or lengthen the horizon")
    _warn_of_backlog(by_candidate, end)
    ranked_by = _ranking_figure(scenario.objective, is_closed)
    replans = sum(row.get("replans", -1) + 1 for row in rows)
    return Rolling(
        scenario=scenario,
        seed=seed,
        runs=runs,
        every=(interval or ("breakdown" if at_breakdowns else "arrival")) if replanning else None,
        horizon=end,
        warm_up=warm_up,
        recorded=recorded,
        random=random or runs > 1,
        ranked_by=ranked_by,
        standings=standings_of(figures, ranked_by, random or runs > 1),
        orders=_orders(by_candidate, warm_up),
        work_in_progress=_curves(by_candidate),
        replan_seconds=sum(row.get("seconds", 0) for row in rows) / replans if replans else None,
        resumed=resumed,
        means={name: means_of(runs) for name, runs in figures.items()},
    )


def _first_plan(
    scenario: Scenario, given: inputs.PlanLike | None, options: SearchOptions, recorded: bool, hold_starts: bool
) -> Plan | None:
    """Return the plan that the shop begins with, if one is given, without what no run depends on."""
    plan, problem = (
        inputs.plan_and_problem(scenario, given, options.policy, options.model, hold_starts)
        if given or hold_starts
        else (None, None)
    )
    if not plan or not problem:
        return None
    if recorded or scenario.arrivals or plan.progress:
        raise InputError(
            f"{inputs.label_of(plan)}: rolling takes a plan only from time 0 and for a closed order book; leave out "
            "the plan, or else [[arrivals]] and --recorded"
        )
    if deadlocks(problem, control := control_of(problem, plan, None, options.policy)):
        raise InputError(f"{inputs.label_of(plan)}: {deadlock(plan, scenario)}; mend its order")
    return without_figures(plan_of(problem, control))


def _ranking_figure(objective: Objective, is_closed: bool) -> str:
    """Return the figure that stands for the measure. The default measure says little of a shop that never ends."""
    if "measure" not in objective.model_fields_set and not is_closed:
        return "flow_time"
    return "late" if objective.measure == "tardy_jobs" else objective.measure


def _checked_horizon(
    scenario: Scenario, horizon: Duration | None, warm_up: Duration, recorded: bool
) -> tuple[float | None, float]:
    """Return the horizon, if there is one, and the warm-up, in the shop's unit."""
    if recorded and not scenario.shop.jobs:
        raise InputError(f"{scenario.name} lists no jobs, so there is no record to replay; leave out --recorded")
    if not recorded and not scenario.arrivals:
        raise InputError(
            f"{scenario.name}: no orders arrive; add [[arrivals]], or give --recorded to let the listed jobs arrive "
            "at their releases"
        )
    if not recorded and horizon is None:
        raise InputError("say until when orders arrive, such as --horizon 60d")
    until = None if horizon is None else inputs.duration_in_units("the horizon", horizon, scenario.clock)
    if until == 0 and not recorded:
        raise InputError("the horizon is 0, so no order would arrive; lengthen it")
    start = inputs.duration_in_units("the warm-up", warm_up or 0, scenario.clock)
    if start and (start > max(scenario.releases) if until is None else start >= until):
        limit = f"the last release, {max(scenario.releases):g}" if until is None else f"the horizon, {until:g}"
        raise InputError(f"the warm-up, {start:g}, reaches past {limit}, so no order would count; shorten it")
    return until, start


def _checked_interval(scenario: Scenario, every: Duration | None) -> float | None:
    """Return the time between replans, or None for a replan at each arrival."""
    if every is None:
        raise InputError("say how often to replan, such as --every 1d, arrival or breakdown, or give --no-replanning")
    if isinstance(every, str) and every.strip().lower() in ("arrival", "arrivals"):
        return None
    interval = inputs.duration_in_units("every", every, scenario.clock)
    if not interval:
        raise InputError('every is 0; give the time between replans, or "arrival"')
    return interval


def _named_rules(problem: ProblemData, rules: Sequence[Rule]) -> dict[str, Rule]:
    """Return the rules by the names of their candidates. A rule that does not apply is refused before any run."""
    named = {f"rule {name}" if name == REPLANNING else name: rule for name, rule in rules_by_name(rules or ()).items()}
    for rule in named.values():
        if not is_tuned(rule):
            rule_control(problem.forecast.catalogue if problem.forecast else problem, rule)
    return named


def _warn_of_backlog(by_candidate: dict[str, list[ResultRow]], end: float) -> None:
    """Warn if, under every candidate, the shop was still filling up when the orders stopped."""
    thirds = np.linspace(0, end, 4)
    growth = [np.mean([work_in_progress(row, thirds) for row in rows], axis=0) for rows in by_candidate.values()]
    if end and all(late > 1.4 * middle and middle > 2 * early and late > 20 for early, middle, late in growth):
        warn(
            "work in progress grows all the way to the horizon, so the figures depend on its length; check the load "
            "with `check`, or lengthen the horizon and the warm-up",
            InputWarning,
            1,
        )


def _orders(by_candidate: dict[str, list[ResultRow]], warm_up: float) -> list[RollingOrder]:
    return [
        RollingOrder(name, run, *values)
        for name, rows in by_candidate.items()
        for run, row in enumerate(rows)
        for values in zip(*(row[column] for column in RollingOrder._fields[2:]), strict=True)
        if values[1] >= warm_up
    ]


def _curves(by_candidate: dict[str, list[ResultRow]]) -> dict[str, list[tuple[float, float]]]:
    last = max(max(row["completion"]) for rows in by_candidate.values() for row in rows)
    edges = np.linspace(0, last, _CURVE_POINTS + 1)
    times = ((edges[:-1] + edges[1:]) / 2).tolist()
    return {
        name: list(zip(times, np.mean([work_in_progress(row, edges) for row in rows], axis=0).tolist(), strict=True))
        for name, rows in by_candidate.items()
    }
