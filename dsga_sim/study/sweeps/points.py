"""Measure one point of a sweep."""

from dsga_sim.model.errors import InputError
from dsga_sim.model.plan import Plan
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.study import inputs
from dsga_sim.study.plan_conversion import control_of, policy_of
from dsga_sim.study.replications import Replications
from dsga_sim.study.results import ResultRow, drift_columns
from dsga_sim.study.simulating import Simulation, deadlock_remedy, simulate
from dsga_sim.study.solving import SearchOptions, search_to_completion
from dsga_sim.study.statistics import risk_estimate, stated_difference
from dsga_sim.study.sweeps.sources import SOURCES, without_each_source

LEVEL_FIGURES = "mean", "ci_low", "ci_high", "most"


def level_column(level: str, figure: str) -> str:
    """Return the column of a sweep's points that holds one of the LEVEL_FIGURES of a level."""
    return f"level_{level}_{figure}"


def simulate_or_solve(
    scenario: Scenario,
    plan: Plan | None,
    rule: inputs.Rule | None,
    options: SearchOptions,
    seed: int,
    sample_seed: int | None = None,
) -> Simulation:
    """Return the figures of the plan or the rule or, given neither, of a plan that is searched for.

    For one seed, all three meet the same draws, which are those of `sample_seed` if it is given.
    A deadlock is an InputError.
    """
    if plan or rule:
        result = simulate(
            scenario,
            plan,
            rule=rule,
            policy=options.policy,
            engine=options.engine or "compiled",
            replications=options.replications,
            seed=seed if sample_seed is None else sample_seed,
            workers=options.workers,
            model=options.model,
            tune_time=options.tune_time,
        )
    else:
        result = search_to_completion(scenario, options, seed, sample_seed)
    if not result.feasible:
        raise InputError(f"{result.notes[0]}; {deadlock_remedy(options.model is not None)}")
    return result


def run_point(
    scenario: Scenario,
    plan: Plan | None,
    rule: inputs.Rule | None,
    options: SearchOptions,
    sources: bool | str,
    seed: int,
) -> ResultRow:
    """Return the figures of one point, and with `sources` the cost of each source of variability there."""
    result = simulate_or_solve(scenario, plan, rule, options, seed)
    summary = result.statistics[scenario.objective.measure]
    figures = {"policy": policy_of(result.plan), "measure": result.objective.measure, "risk": result.objective.risk}
    figures |= {name: getattr(result.objective, name) for name in ("value", "ci_low", "ci_high")}
    # Prefixed, as a key that is varied may itself be called "mean".
    spread = {f"outcome_{name}": getattr(summary, name) for name in ("mean", "std", "p50", "p90", "p95")}
    levels = {
        level_column(each.level, figure): value
        for each in result.levels
        for figure, value in zip(LEVEL_FIGURES, each[1:], strict=True)
    }
    return {
        "figures": figures | spread | {"replications": summary.replications} | levels | drift_columns(result.drift),
        "sources": _source_costs(result, rule, options, sources) if sources else [],
    }


def _source_costs(
    result: Simulation, rule: inputs.Rule | None, options: SearchOptions, by: bool | str
) -> list[ResultRow]:
    """Return by how much the objective falls without each source of variability, the costliest first."""
    objective = result.scenario.objective
    problem = ProblemData(
        result.scenario, result.plan.progress, options.model, planned=[*result.plan.planned_starts.values()]
    )
    problem.random = result.random
    control = control_of(problem, result.plan, rule if callable(rule) else None, None)  # no plan holds a function
    full = result.objective_samples
    workers = inputs.checked_workers(options.workers, len(full), "compiled")
    variants = SOURCES.get(str(by), without_each_source)
    count, rows = sum(1 for _ in variants(problem)), []
    for name, variant in variants(problem):
        with on_cores(workers):
            sampled = Replications(variant, control, result.seed, "compiled", workers).extend_to(len(full))
        values = sampled["objective"]
        cost = stated_difference(full, values, objective, problem.random, count)
        without = risk_estimate(values, objective, problem.random).value
        rows.append(
            {"source": name, "without": without, "cost": cost.value, "ci_low": cost.ci_low, "ci_high": cost.ci_high}
        )
    return sorted(rows, key=lambda row: -row["cost"])
