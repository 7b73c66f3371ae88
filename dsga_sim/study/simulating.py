"""`simulate`: estimate how a plan or a dispatching rule performs."""

import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, InputWarning, counted, require_range
from dsga_sim.model.limits import MAX_REPLICATIONS
from dsga_sim.model.plan import Plan
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import deadlock
from dsga_sim.search.earliest import earliest_times
from dsga_sim.simulation.arrivals.open_shop import horizon_of
from dsga_sim.simulation.arrivals.ranking import serves_new_orders_last
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import Engine, Infeasible, notice_chance
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.study import inputs, model_outlook, outlook
from dsga_sim.study.deadlocks import Deadlock
from dsga_sim.study.explanation.causes import main_causes
from dsga_sim.study.model_outlook import HookOutlook, LevelOutlook, OccupiedOutlook
from dsga_sim.study.outlook import CentreOutlook, CrewOutlook, JobOutlook, MachineOutlook, WaitOutlook
from dsga_sim.study.plan_conversion import control_as_run, control_of, deadlocks, plan_of, policy_of
from dsga_sim.study.precision import extend_to_precision
from dsga_sim.study.promises import PromiseOutlook, promise_outlooks, remembering
from dsga_sim.study.railway import idle_time_note
from dsga_sim.study.replications import Replications
from dsga_sim.study.results import ResultRow, TabularResult, without_none
from dsga_sim.study.statistics import (
    Estimate,
    Summary,
    allowing_for_drift,
    exactly,
    risk_estimate,
    summarise,
)
from dsga_sim.study.tidy_rows import tidy_rows
from dsga_sim.study.trace import Interval, Level, Trace, trace, trace_on_demand
from dsga_sim.study.tuning import checked_tune_time, is_tuned, tuned_plan
from dsga_sim.version import __version__


class ObjectiveValue(NamedTuple):
    """The objective's definition, and its estimated value with a 95% interval."""

    measure: str
    risk: str
    level: float
    value: float
    ci_low: float
    ci_high: float


class ArrivalFigures(NamedTuple):
    """The two parts of the objective's measure in a shop that keeps getting orders, each as a mean."""

    horizon: float  # orders that arrive by this time count, if the measure is a sum over jobs
    orders: float  # how many of them count, with their parts
    listed: float  # the measure of the listed orders
    arriving: float  # and what those that arrive add to it


@dataclass(kw_only=True, repr=False)
class Simulation(TabularResult):
    """The result of `simulate`: a plan's nominal run, and its figures over the replications.

    A plan that deadlocks is not `feasible`. It has no figures, but it has a trace.
    """

    scenario: Scenario
    seed: int
    plan: SavedPlan = field(repr=False)
    objective: ObjectiveValue
    makespan: float = math.inf  # of the nominal run
    statistics: dict[str, Summary] = field(default_factory=dict, repr=False)
    jobs: list[JobOutlook] = field(default_factory=list, repr=False)
    promises: list[PromiseOutlook] = field(default_factory=list, repr=False)
    machines: list[MachineOutlook] = field(default_factory=list, repr=False)
    centres: list[CentreOutlook] = field(default_factory=list, repr=False)
    crews: list[CrewOutlook] = field(default_factory=list, repr=False)
    waits: list[WaitOutlook] = field(default_factory=list, repr=False)
    modes: list[outlook.ModeOutlook] = field(default_factory=list, repr=False)
    drift: Estimate | None = None  # how far operations start from their planned times, on average
    measure_alone: Estimate | None = field(default=None, repr=False)  # the objective without any cost of drift
    samples: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # each measure, by replication
    # The objective's measure by replication, from which `objective` is estimated. Paired differences use these.
    objective_samples: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    arrivals: ArrivalFigures | None = None
    notes: list[str] = field(default_factory=list)
    model: str | None = None  # the name of the user's own model, if the figures describe one
    own_rule: str | None = None  # likewise of the user's own rule, whose nominal run is then the `plan`
    # Of a user's own model: what it records, the time in its hooks, and how long they occupy each machine.
    levels: list[LevelOutlook] = field(default_factory=list, repr=False)
    hooks: list[HookOutlook] = field(default_factory=list, repr=False)
    occupied: list[OccupiedOutlook] = field(default_factory=list, repr=False)
    deadlock: Deadlock | None = field(default=None, repr=False)  # the first, if the plan is not feasible
    # What `trace` needs: the problem, the control policy, and the nominal run or else the one that deadlocks.
    _run: tuple[ProblemData, ControlPolicy, Trace] | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        outcome = f"{self.objective.measure} {self.objective.value:.6g}" if self.feasible else "infeasible"
        return f"<{type(self).__name__} of {self.scenario.name}: {outcome}, under {policy_of(self.plan)}>"

    @property
    def feasible(self) -> bool:
        """Whether the plan runs to its end without a deadlock."""
        return self._run is not None and not self.deadlock

    @property
    def random(self) -> bool:
        """Whether the figures are estimates, because something in the shop is random."""
        return bool(self._run and self.feasible and self._run[0].random)

    @cached_property
    def _earliest_completions(self) -> list[float]:
        """For each of the `jobs`, when it could be complete if it never had to queue."""
        return list(map(self._run[0].time, earliest_times(self._run[0], in_open_hours=True)[1])) if self._run else []

    @property
    def _has_exact_trace(self) -> bool:
        """Whether the trace leaves out the pauses within work, which it cannot where stops are frequent."""
        return bool(self._run and not self._run[0].has_frequent_stops)

    @property
    def _has_quick_trace(self) -> bool:
        """Whether the nominal run's intervals are at hand. Those of a large shop have yet to be played."""
        return bool(self._run and isinstance(self._run[2].raw_intervals, list))

    def trace(self, replication: int | None = None) -> list[Interval]:
        """Return what each machine did in one replication (counted from 0), or by default in the nominal run.

        The replication is run again in SimPy.
        If the plan is not feasible, the default is the run that deadlocks, up to that time.
        """
        return self._trace(replication).intervals()

    def trace_levels(self, replication: int | None = None) -> list[Level]:
        """Return each value that a user's model recorded, in the same run as `trace`."""
        return list(self._trace(replication).levels)

    def _trace(self, replication: int | None) -> Trace:
        if not self._run:
            raise InputError(f"this plan has no trace; {deadlock_remedy(self.model is not None)}")
        problem, control, default = self._run
        if replication is None:
            return default
        require_range("the replication", replication, 0, MAX_REPLICATIONS)
        played = trace(problem, control, self.seed, replication)
        if played.deadlock and self.feasible:
            warn(f"the trace ends early, with a {played.fault}", InputWarning, 3)
        return played

    def figures(self) -> dict[str, Any]:
        """Return all the figures as plain data."""
        optional: dict[str, Any] = {"arrivals": self.arrivals._asdict()} if self.arrivals else {}
        if (cost := self._run and self._run[0].drift_cost) and self.measure_alone:
            optional |= {"drift_cost": cost, "measure_alone": self.measure_alone._asdict()}
        if causes := self.plan.record.get("main_causes"):
            optional["main_causes"] = causes
        if self.modes:
            optional["modes"] = [each._asdict() for each in self.modes]
        if self.waits:
            optional["waits"] = [each._asdict() for each in self.waits]
        if self.model:
            optional["levels"] = [each._asdict() for each in self.levels]
            optional["hooks"] = [each._asdict() for each in self.hooks]
        if self.deadlock:
            optional["deadlock"] = self.deadlock.to_dict()
        return {
            "dsga_sim": __version__,
            "scenario": self.scenario.name,
            "seed": self.seed,
            "feasible": self.feasible,
            "objective": self.objective._asdict(),
            "makespan": self.makespan,
            "statistics": {name: asdict(summary) for name, summary in self.statistics.items()},
            "drift": self.drift._asdict() if self.drift else None,
            "jobs": [without_none(job._asdict()) for job in self.jobs],
            "machines": self._machine_figures(),
            "centres": [centre._asdict() for centre in self.centres],
            "crews": [crew._asdict() for crew in self.crews],
            "own_model": self.model is not None,
            "notes": self.notes,
        } | optional

    def _machine_figures(self) -> list[dict[str, Any]]:
        """Return each machine's outlook with its load, and with the time that any hooks occupy it.

        An unlimited centre has neither.
        """
        unlimited, occupied = self.scenario.unlimited, {each.machine: each._asdict() for each in self.occupied}
        return [
            each._asdict() | {"load": None if each.machine in unlimited else each.load} | occupied.get(each.machine, {})
            for each in self.machines
        ]

    def to_dict(self) -> dict[str, Any]:
        pull = {"pull": {"changeover_penalty": self.plan.pull.changeover_penalty}} if self.plan.pull else {}
        tuned = {"tuned_rule": dict(self.plan.tuned_rule)} if self.plan.tuned_rule else {}
        head = {"policy": self.plan.policy, "rule": self.own_rule or self.plan.rule}
        return head | ({"model": self.model} if self.model else {}) | pull | tuned | self.figures()

    def rows(self) -> list[ResultRow]:
        """Return every figure as a tidy row: what it is about, its name, its value and its interval."""
        outlooks = {
            "job": [each._asdict() for each in self.jobs],
            "machine": self._machine_figures(),
            "centre": [each._asdict() for each in self.centres],
            "crew": [each._asdict() for each in self.crews],
            "mode": [
                each._asdict() | {"mode": f"{each.mode} of {each.machine}", "machine": None} for each in self.modes
            ],
            "level": [each._asdict() for each in self.levels],
            "hook": [each._asdict() | {"hook": f"{each.hook} at {each.where}", "where": None} for each in self.hooks],
        }
        return tidy_rows(self.statistics, self.drift, outlooks)


def deadlock_remedy(has_model: bool) -> str:
    """Return the advice for a plan that deadlocks.

    Dispatch never deadlocks in the built-in shop, but it may in a user's model.
    """
    return "make a plan for the model with solve --model" if has_model else "mend its order, or use the dispatch policy"


def simulate(
    target: Target,
    plan: inputs.PlanLike | None = None,
    *,
    rule: inputs.Rule | None = None,
    policy: str | None = None,
    engine: Engine = "compiled",
    replications: int = inputs.REPLICATIONS,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    model: inputs.Model | None = None,
    tune_time: float | None = None,
    hold_starts: bool = False,
) -> Simulation:
    """Simulate a plan or a dispatching rule, and return its figures.

    With `precision` (0.005 is 0.5%), replicate until the interval's half-width is that share of the objective.
    With a `model`, your own subclass of `SimpyShop`, the engine is always SimPy.
    So it is if `rule` is no name but your own function of a waiting operation, of which the lowest goes first.
    The rule "tuned" is first tuned for this scenario, for `tune_time` seconds: by default 10.
    With `hold_starts`, no step begins before the time that the plan's `operations` give it.
    """
    if (plan is None) == (rule is None):
        raise InputError("give either a plan (--plan) or a rule (--rule) to simulate")
    require_range("precision", precision, 1e-6, 1)
    workers = inputs.checked_workers(workers, replications, engine)
    given, problem = inputs.plan_and_problem(load(target), plan, policy, model, hold_starts)
    seed, tune_time = inputs.seed_or_drawn(seed), checked_tune_time(tune_time)
    if is_tuned(rule):
        given, rule = tuned_plan(problem, policy, tune_time, seed, workers), None
    sampled = Replications(problem, control_of(problem, given, rule, policy), seed, engine, workers)
    with on_cores(workers):
        result = assess(sampled, replications, precision, given)
    result.notes += idle_time_note(given, result.plan) if given else []
    return result


def assess(
    sampled: Replications, replications: int, precision: float | None = None, earlier: Plan | None = None
) -> Simulation:
    """Run the nominal run and the replications of `sampled`, and gather their figures.

    The plan remembers what the `earlier` one did, and makes its first promise for each other order.
    """
    problem, control, scenario = sampled.problem, sampled.control, sampled.problem.scenario
    if deadlocks(problem, control) and not problem.model:
        circle = str(deadlock(plan_of(problem, control), scenario))
        return _infeasible(sampled, None if problem.has_frequent_stops else trace(problem, control, 0), circle)
    try:
        nominal = trace_on_demand(problem, control, sampled.random_seed)
    except Infeasible as error:  # where stops are too frequent for a trace
        return _infeasible(sampled, None, str(error))
    if nominal.deadlock:
        return _infeasible(sampled, nominal, nominal.fault)
    notice_chance(problem, [control])
    sampled.keeps_details, sampled.nominal_starts = True, nominal.runs.records["start"][0]
    try:
        estimate, notes = extend_to_precision(sampled.extend_to(replications), precision)
    except Infeasible as error:
        stuck = _first_deadlock(sampled)
        return _infeasible(sampled, stuck, stuck.fault if stuck else str(error))
    level = scenario.objective.level
    jobs = outlook.job_outlooks(sampled, nominal.runs.completion[0, 0])
    kept = control
    if control.function is not None:
        kept, repeats = control_as_run(problem, control, nominal.runs.records[0])
        if not repeats:
            notes.append(
                f"these figures are those of the rule {control.rule}; fixed priorities cannot repeat all its choices, "
                "so its plan, if it is run by itself, differs from the schedule that it shows"
            )
    plan = remembering(
        plan_of(problem, kept, nominal.runs.records[0]), earlier, scenario, [job.promise for job in jobs]
    )
    model = problem.model.__name__ if problem.model else None
    machines = outlook.machine_outlooks(sampled)
    has_dates = scenario.has_due_dates or problem.progress.now or scenario.promised
    is_traced = isinstance(nominal.raw_intervals, list)
    causes = main_causes(nominal, jobs, bool(problem.forecast)) if has_dates and is_traced else {}
    return Simulation(
        scenario=scenario,
        seed=sampled.random_seed,
        plan=replace(
            plan,
            operations=nominal.operations(),
            record={"jobs": [without_none(job._asdict()) for job in jobs]}
            | ({"main_causes": causes} if causes else {}),
            model=earlier.model if earlier else model,
        ),
        objective=_objective_value(
            scenario,
            allowing_for_drift(estimate, sampled["drift"], scenario.objective).non_negative()
            if problem.drift_cost
            else estimate,
        ),
        makespan=nominal.makespan,
        statistics={name: summarise(sampled[name], level, problem.random) for name in sampled.measures},
        jobs=jobs,
        promises=promise_outlooks(sampled, plan.promises),
        machines=machines,
        centres=outlook.centre_outlooks(sampled),
        crews=outlook.crew_outlooks(sampled),
        modes=outlook.mode_outlooks(sampled),
        waits=outlook.wait_outlooks(sampled),
        drift=sampled.drift,
        measure_alone=risk_estimate(sampled["measure"], scenario.objective, problem.random),
        samples={name: sampled[name] for name in sampled.measures},
        objective_samples=sampled["objective"],
        arrivals=_arrival_figures(sampled) if problem.forecast else None,
        notes=notes + (_arrival_notes(sampled) if problem.forecast else []),
        model=model,
        levels=model_outlook.level_outlooks(sampled) if model else [],
        hooks=model_outlook.hook_outlooks(sampled) if model else [],
        occupied=model_outlook.occupied_outlooks(sampled, machines) if model else [],
        own_rule=None if control.function is None else control.rule,
        _run=(problem, control, nominal),
    )


def _arrival_figures(sampled: Replications) -> ArrivalFigures:
    problem = sampled.problem
    listed = sampled[problem.scenario.objective.measure]
    means = sampled["arrivals"].mean(), listed.mean(), (sampled["measure"] - listed).mean()
    return ArrivalFigures(problem.time(horizon_of(problem)), *map(float, means))


def _arrival_notes(sampled: Replications) -> list[str]:
    notes = []
    if serves_new_orders_last(sampled.control):
        notes.append("this plan has no rule for new orders, so its promises rest on their being served last")
    if cut_off := int(sampled["cut_off"].sum()):
        notes.append(
            f"in {counted(cut_off, 'replication')} some orders waited for as long as new ones came, so they would "
            "really end later still; check the load with `check`"
        )
    return notes


def _objective_value(scenario: Scenario, estimate: Estimate) -> ObjectiveValue:
    return ObjectiveValue(scenario.objective.measure, scenario.objective.risk, scenario.objective.level, *estimate)


def _first_deadlock(sampled: Replications) -> Trace | None:
    """Return the trace of the first replication that deadlocks in the batch on which `sampled` broke off.

    There is none if a model that draws from elsewhere than `self.random` does not repeat it.
    """
    numbers = range(sampled.count, sampled.count + sampled.largest_batch) if sampled.problem.model else ()
    traces = (trace(sampled.problem, sampled.control, sampled.random_seed, number) for number in numbers)
    return next((each for each in traces if each.deadlock), None)


def _infeasible(sampled: Replications, stuck: Trace | None, reason: str) -> Simulation:
    """Return the result for a plan that deadlocks in the run `stuck`, with the reason as its note."""
    problem = sampled.problem
    return Simulation(
        scenario=problem.scenario,
        seed=sampled.random_seed,
        plan=plan_of(problem, sampled.control),
        objective=_objective_value(problem.scenario, exactly(math.inf)),
        notes=[reason],
        model=problem.model.__name__ if problem.model else None,
        deadlock=stuck.deadlock if stuck else None,
        _run=(problem, sampled.control, stuck) if stuck else None,
    )
