"""`sweep`: a robustness study over a grid of scenario values, or over the sources of variability."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

from dsga_sim.formats.output import PathLike, save_rows
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, counted, require_range, shown
from dsga_sim.model.in_code import as_flag, as_tuple, plain
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.model.plan import Plan, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import operations_by_step
from dsga_sim.simulation.control import PULL
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study import inputs
from dsga_sim.study.campaigns.campaign import OnRun, Row, run_campaign
from dsga_sim.study.notebook import NotebookDisplay
from dsga_sim.study.plan_conversion import control_of, plan_of, policy_of
from dsga_sim.study.replications import Replications
from dsga_sim.study.simulating import Simulation, simulate, way_out
from dsga_sim.study.solving import SearchOptions, search_problem
from dsga_sim.study.statistics import risk_estimate, stated_difference
from dsga_sim.study.sweeps.sources import calmer_problems
from dsga_sim.study.sweeps.varying import varied


@dataclass(repr=False)
class Sweep(NotebookDisplay):
    """`points` has a row for each point of the grid. `sources` has one for each source, the costliest first."""

    scenario: Scenario
    seed: int
    keys: list[str]
    solved: bool  # anew at each point
    points: list[Row]
    sources: list[Row]
    resumed: int = 0

    def __repr__(self) -> str:
        return f"<Sweep of {self.scenario.name}: {counted(len(self.points), 'point')}>"

    def rows(self) -> list[Row]:
        return self.sources or self.points

    def to_dict(self) -> dict[str, Any]:
        head = {"scenario": self.scenario.name, "seed": self.seed, "keys": self.keys, "solved": self.solved}
        return head | {"points": self.points, "sources": self.sources}

    def save(self, path: PathLike) -> None:
        save_rows(path, self.rows(), self.to_dict())


def sweep(
    target: Target,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    plan: inputs.PlanLike | None = None,
    rule: str | None = None,
    sources: bool = False,
    seed: int | None = None,
    store: PathLike | None = None,
    cluster: str | None = None,
    on_run: OnRun | None = None,
    **search: Any,
) -> Sweep:
    """Measure a plan or rule at every point of a grid or, given neither, solve anew there. All points share draws.

    With `sources`, also find what each source of variability costs at each point. `search` takes `solve`'s method,
    engine, policy, time_limit, iterations, workers, replications, parameters and model.
    """
    options = SearchOptions(**search)
    scenario = load(target)
    if not isinstance(vary, Mapping | None):
        raise InputError(f'vary is {shown(vary)}; give a dict, such as {{"cv": [0.1, 0.3]}}')
    sources = as_flag("sources", sources)
    vary = {key: as_tuple(f"vary[{key!r}]", values) for key, values in (vary or {}).items()}
    if not vary and not sources:
        raise InputError(
            "give values to vary (--vary cv=0.1,0.3), or ask what each source of variability costs (--sources)"
        )
    if any(key.endswith("measure") for key in vary):
        raise InputError("different measures cannot be compared along a curve; `simulate` reports them all")
    if plan is not None and rule is not None:
        raise InputError("give a plan or a rule, not both")
    require_range("the number of points", math.prod(map(len, vary.values())), 1, MAX_RUNS)
    fixed = None if plan is None else inputs.checked_plan(scenario, plan, options.policy)
    grid_as_given = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    grid = plain(grid_as_given)
    scenarios = [varied(scenario, point) for point in grid]
    if sources and not any(next(calmer_problems(ProblemData(each)), None) for each in scenarios):
        raise InputError(
            f"{scenario.name}: nothing varies here; add [[processing]], [[breakdowns]], [[rework]] or [[releases]]"
        )
    bare = _bare(fixed) if fixed else None
    runs = []
    for point, there in zip(grid, scenarios, strict=True):
        policy = next((value for key, value in point.items() if key.endswith("policy")), options.policy)
        plan_there = _on_these_machines(bare, scenario, there, policy) if bare else None
        runs.append(partial(_run, there, plan_there, rule, replace(options, policy=policy), sources))
    given = scenario, grid_as_given, bare, bare and bare.progress, rule, sources, options
    rows, seed, resumed = run_campaign(runs, given, seed, store, cluster, on_run)
    # A point's keys come first, and keep their values where a figure has the same name, as "policy" has.
    points = [point | row["figures"] | point for point, row in zip(grid, rows, strict=True)]
    costs = [point | cost for point, row in zip(grid, rows, strict=True) for cost in row["sources"]]
    return Sweep(scenario, seed, list(vary), not (fixed or rule), points, costs, resumed)


def _bare(plan: Plan) -> Plan:
    """Without its times and figures, on which no run depends."""
    return Plan(
        plan.sequences, plan.policy, plan.rule, progress=plan.progress, priorities=plan.priorities, pull=plan.pull
    )


def _on_these_machines(plan: Plan, written: Scenario, point: Scenario, policy: str | None) -> Plan:
    """A plan for a point of the grid, at which a centre may have more machines or fewer."""
    if point.shop.machines == written.shop.machines:
        return plan
    problem = ProblemData(written, plan.progress)
    control = control_of(problem, plan, None, policy)
    if control.policy != PULL and not control.rule:
        raise InputError(
            "this plan names each operation's machine, so it cannot run on more or fewer of them; give a rule, a pull "
            "plan or --policy pull, or leave out the plan to solve anew"
        )
    ranked = plan_of(problem, control)
    # The sequences only make the plan valid: under pull or a rule, they bind nothing.
    sequences: dict[str, list[Step]] = {}
    for step, options in operations_by_step(point).items():
        sequences.setdefault(options[0].machine, []).append(step)
    pull = ranked.pull
    if pull:
        there = set(point.shop.machines)
        left = {step: [name for name in names if name in there] for step, names in pull.machines.items()}
        pull = replace(pull, machines={step: names for step, names in left.items() if names})
    return Plan(sequences, "dispatch", ranked.rule, progress=plan.progress, priorities=ranked.priorities, pull=pull)


def _run(
    scenario: Scenario, plan: Plan | None, rule: str | None, options: SearchOptions, sources: bool, seed: int
) -> Row:
    if plan or rule:
        result = simulate(
            scenario,
            plan,
            rule=rule,
            policy=options.policy,
            engine=options.engine or "compiled",
            replications=options.replications,
            seed=seed,
            workers=options.workers,
            model=options.model,
        )
    else:
        result = search_problem(ProblemData(scenario, model=options.model), options, seed)
        if result.interrupted:
            raise KeyboardInterrupt
    if not result.feasible:
        raise InputError(f"{result.notes[0]}; {way_out(options.model is not None)}")
    summary = result.statistics[scenario.objective.measure]
    figures = {"policy": policy_of(result.plan), "measure": result.objective.measure, "risk": result.objective.risk}
    figures |= {name: getattr(result.objective, name) for name in ("value", "ci_low", "ci_high")}
    # Prefixed, as a key that is varied may itself be called "mean".
    spread = {f"outcome_{name}": getattr(summary, name) for name in ("mean", "std", "p50", "p90", "p95")}
    return {
        "figures": figures | spread | {"replications": summary.replications},
        "sources": _costs(result, options) if sources else [],
    }


def _costs(result: Simulation, options: SearchOptions) -> list[Row]:
    objective = result.scenario.objective
    problem = ProblemData(result.scenario, result.plan.progress, options.model)
    problem.random = result.random
    control = control_of(problem, result.plan, None, None)
    full = result.samples[objective.measure]
    workers = inputs.checked_workers(options.workers, len(full), "compiled")
    calmer = list(calmer_problems(problem))
    rows = []
    for name, calm in calmer:
        with problem.processes.spread(workers):
            sampled = Replications(calm, control, result.seed, "compiled", workers).extend_to(len(full))
        values = sampled[objective.measure]
        cost = stated_difference(full, values, objective, problem.random, len(calmer))
        without = risk_estimate(values, objective, problem.random).value
        rows.append(
            {"source": name, "without": without, "cost": cost.value, "ci_low": cost.ci_low, "ci_high": cost.ci_high}
        )
    return sorted(rows, key=lambda row: -row["cost"])
