"""`simulate`: how a plan or a rule will fare."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dsga_sim.formats.output import PathLike, save_rows
from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, require_range
from dsga_sim.model.limits import MAX_REPLICATIONS
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import deadlock
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.engine import Engine, Infeasible, notice_chance
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study import inputs, outlook
from dsga_sim.study.notebook import NotebookDisplay
from dsga_sim.study.outlook import CentreOutlook, CrewOutlook, JobOutlook, MachineOutlook
from dsga_sim.study.plan_conversion import control_of, deadlocks, plan_of, policy_of
from dsga_sim.study.replications import Replications
from dsga_sim.study.statistics import Estimate, Summary, exactly, mean_estimate, risk_estimate, summarise
from dsga_sim.study.trace import Interval, Trace, trace
from dsga_sim.version import __version__

_MOST_OPERATIONS = 2 * 10**9  # simulated in pursuit of a precision: about a minute
_MOST_ALIKE = 100_000  # replications, while all have given the same value


class ObjectiveValue(NamedTuple):
    measure: str
    risk: str
    level: float
    value: float
    ci_low: float
    ci_high: float


@dataclass(kw_only=True, repr=False)
class Simulation(NotebookDisplay):
    """A plan's nominal run, and its figures over replications. One that deadlocks is not `feasible`, and has none."""

    scenario: Scenario
    seed: int
    plan: SavedPlan = field(repr=False)
    objective: ObjectiveValue
    makespan: float = math.inf  # of the nominal run
    statistics: dict[str, Summary] = field(default_factory=dict, repr=False)
    jobs: list[JobOutlook] = field(default_factory=list, repr=False)
    machines: list[MachineOutlook] = field(default_factory=list, repr=False)
    centres: list[CentreOutlook] = field(default_factory=list, repr=False)
    crews: list[CrewOutlook] = field(default_factory=list, repr=False)
    drift: Estimate | None = None  # how far operations start from their planned times, on average
    samples: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # each measure, by replication
    notes: list[str] = field(default_factory=list)
    model: str | None = None  # the name of the user's own, if the figures describe one
    _run: tuple[ProblemData, ControlPolicy, Trace] | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        outcome = f"{self.objective.measure} {self.objective.value:.6g}" if self.feasible else "infeasible"
        return f"<{type(self).__name__} of {self.scenario.name}: {outcome}, under {policy_of(self.plan)}>"

    @property
    def feasible(self) -> bool:
        return self._run is not None

    @property
    def random(self) -> bool:
        return bool(self._run and self._run[0].random)

    def trace(self, replication: int | None = None) -> list[Interval]:
        """What each machine did in one replication (counted from 0) or in the nominal run, as SimPy plays it."""
        if not self._run:
            raise InputError(f"a plan that deadlocks has no trace; {way_out(self.model is not None)}")
        problem, control, nominal = self._run
        if replication is None:
            return nominal.intervals()
        require_range("the replication", replication, 0, MAX_REPLICATIONS)
        return trace(problem, control, draw(problem, stream(self.seed, Purpose.REPORT), replication, 1)).intervals()

    def figures(self) -> dict[str, Any]:
        return {
            "dsga_sim": __version__,
            "scenario": self.scenario.name,
            "seed": self.seed,
            "feasible": self.feasible,
            "objective": self.objective._asdict(),
            "makespan": self.makespan,
            "statistics": {name: asdict(summary) for name, summary in self.statistics.items()},
            "drift": self.drift._asdict() if self.drift else None,
            "jobs": [_given(job._asdict()) for job in self.jobs],
            "machines": self._machine_figures(),
            "centres": [centre._asdict() for centre in self.centres],
            "crews": [crew._asdict() for crew in self.crews],
            "own_model": self.model is not None,
            "notes": self.notes,
        }

    def _machine_figures(self) -> list[dict[str, Any]]:
        unlimited = self.scenario.unlimited
        return [each._asdict() | {"load": None if each.machine in unlimited else each.load} for each in self.machines]

    def to_dict(self) -> dict[str, Any]:
        pull = {"pull": {"changeover_penalty": self.plan.pull.changeover_penalty}} if self.plan.pull else {}
        return {"policy": self.plan.policy, "rule": self.plan.rule} | pull | self.figures()

    def rows(self) -> list[dict[str, Any]]:
        """Every figure as a tidy row: what it is about, its name, its value and its interval."""
        found: list[tuple[Any, ...]] = []
        for name, summary in self.statistics.items():
            found.append(("measure", name, "mean", summary.mean, summary.ci_low, summary.ci_high))
            found += [
                ("measure", name, figure, getattr(summary, figure), *ends) for figure, ends in summary.intervals.items()
            ]
        found += [("plan", "starts", "drift", *self.drift)] if self.drift else []
        subjects = {
            "job": [each._asdict() for each in self.jobs],
            "machine": self._machine_figures(),
            "centre": [each._asdict() for each in self.centres],
            "crew": [each._asdict() for each in self.crews],
        }
        for about, outlooks in subjects.items():
            for values in map(_given, outlooks):
                figures = [figure for figure in values if figure != about and "_ci_" not in figure]
                ends = ([values.get(f"{figure}_ci_{end}") for end in ("low", "high")] for figure in figures)
                found += [(about, values[about], figure, values[figure], *next(ends)) for figure in figures]
        return [dict(zip(("about", "name", "figure", "value", "ci_low", "ci_high"), row, strict=True)) for row in found]

    def save(self, path: PathLike) -> None:
        """Write the figures as tidy .csv or as .json."""
        save_rows(path, self.rows(), self.to_dict())


def way_out(has_model: bool) -> str:
    """Of a deadlock. Dispatch never deadlocks in the built-in shop, but it may in a user's model."""
    return "make a plan for the model with solve --model" if has_model else "mend its order, or use the dispatch policy"


def _given(figures: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in figures.items() if value is not None}


def simulate(
    target: Target,
    plan: inputs.PlanLike | None = None,
    *,
    rule: str | None = None,
    policy: str | None = None,
    engine: Engine = "compiled",
    replications: int = inputs.REPLICATIONS,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    model: inputs.Model | None = None,
) -> Simulation:
    """Run a plan, or a dispatching rule live.

    With `precision` (0.005 is 0.5%), replicate on until the objective's interval reaches that share of it each way.
    With a `model`, your own subclass of `SimpyShop`, the engine is always SimPy.
    """
    if (plan is None) == (rule is None):
        raise InputError("give either a plan (--plan) or a rule (--rule) to simulate")
    require_range("precision", precision, 1e-6, 1)
    workers = inputs.checked_workers(workers, replications, engine)
    scenario = load(target)
    given = None if plan is None else inputs.checked_plan(scenario, plan, policy)
    progress = given.progress if given else None
    problem = ProblemData(scenario_at(scenario, progress), progress, inputs.checked_model(model))
    control = control_of(problem, given, rule, policy)
    sampled = Replications(problem, control, inputs.seed_or_drawn(seed), engine, workers)
    with problem.processes.spread(workers):
        return assess(sampled, replications, precision)


def assess(sampled: Replications, replications: int, precision: float | None = None) -> Simulation:
    problem, control, scenario = sampled.problem, sampled.control, sampled.problem.scenario
    if deadlocks(problem, control):
        return _infeasible(sampled, str(deadlock(plan_of(problem, control), scenario)))
    try:
        notice_chance(problem, [control])
        nominal = trace(problem.nominal, control, mean_draws(problem.nominal))
        sampled.planned_starts = nominal.runs.records["start"][0]
        estimate, notes = _to_precision(sampled.extend_to(replications), precision)
    except Infeasible as error:
        return _infeasible(sampled, str(error))
    level = scenario.objective.level
    jobs = outlook.job_outlooks(sampled, nominal.runs.completion[0, 0])
    plan = plan_of(problem, control, nominal.runs.records[0])
    return Simulation(
        scenario=scenario,
        seed=sampled.random_seed,
        plan=replace(plan, operations=nominal.operations(), record={"jobs": [_given(job._asdict()) for job in jobs]}),
        objective=_objective_value(scenario, estimate),
        makespan=nominal.makespan,
        statistics={name: summarise(sampled[name], level, problem.random) for name in sampled.measures},
        jobs=jobs,
        machines=outlook.machine_outlooks(sampled),
        centres=outlook.centre_outlooks(sampled),
        crews=outlook.crew_outlooks(sampled),
        drift=mean_estimate(sampled["drift"]) if problem.random else exactly(sampled["drift"][0]),
        samples={name: sampled[name] for name in sampled.measures},
        notes=notes,
        model=problem.model.__name__ if problem.model else None,
        _run=(problem, control, nominal),
    )


def _objective_value(scenario: Scenario, estimate: Estimate) -> ObjectiveValue:
    return ObjectiveValue(scenario.objective.measure, scenario.objective.risk, scenario.objective.level, *estimate)


def _infeasible(sampled: Replications, reason: str) -> Simulation:
    problem = sampled.problem
    return Simulation(
        scenario=problem.scenario,
        seed=sampled.random_seed,
        plan=plan_of(problem, sampled.control),
        objective=_objective_value(problem.scenario, exactly(math.inf)),
        notes=[reason],
        model=problem.model.__name__ if problem.model else None,
    )


def _to_precision(sampled: Replications, precision: float | None) -> tuple[Estimate, list[str]]:
    problem, objective = sampled.problem, sampled.problem.scenario.objective
    slowness = 1 if sampled.engine == "compiled" else 300
    most = min(MAX_REPLICATIONS, _MOST_OPERATIONS // (1 + len(problem.steps)) // slowness)
    while True:
        values = sampled[objective.measure]
        estimate = risk_estimate(values, objective, problem.random)
        if not precision or not problem.random:
            return estimate, []
        # A sample without any spread has an interval of no width, but may only have missed something rare.
        all_alike = values.min() == values.max()
        wanted = 0 if all_alike else precision * abs(estimate.value)
        if not all_alike and estimate.half_width <= wanted and sampled.count >= 100:
            return estimate, []
        missed = f"the precision of {100 * precision:g}% was not reached in {sampled.count:,} replications"
        if all_alike and sampled.count >= min(most // 10, _MOST_ALIKE):
            return estimate, [f"{missed}: all gave {values[0]:g}, so something rarer may have been missed"]
        if sampled.count >= most:
            return estimate, [f"{missed}, the limit"]
        growth = 1.05 * (estimate.half_width / wanted) ** 2 if wanted else 10
        sampled.extend_to(min(most, max(100, math.ceil(sampled.count * min(10, max(1.1, growth))))))
