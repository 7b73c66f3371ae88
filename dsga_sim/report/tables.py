"""The evidence as tables of text. The most telling rows come first, as the terminal may show only those."""

from functools import singledispatch
from pathlib import Path
from typing import TYPE_CHECKING

from dsga_sim.model.plan import Plan
from dsga_sim.report.answers import Outcome
from dsga_sim.report.phrases import counted, exact, headed, interval, number
from dsga_sim.report.plan_tables import Table as Table
from dsga_sim.report.plan_tables import plan_tables
from dsga_sim.report.replan_answers import replan_tables
from dsga_sim.study.benchmarking import Benchmark
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.replanning import Replan
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Result
from dsga_sim.study.sweeping import Sweep

if TYPE_CHECKING:  # fitting needs scipy.stats, which is slow to import
    from dsga_sim.study.fitting.result import Fit


@singledispatch
def tables(outcome: object) -> list[Table]:
    raise TypeError(type(outcome).__name__)


@tables.register
def _(result: Simulation) -> list[Table]:
    return plan_tables(result) if result.feasible else []


@tables.register
def _(result: Replan) -> list[Table]:
    own = replan_tables(result)
    return [*own, *(table._replace(in_terminal=table.in_terminal and not own) for table in plan_tables(result))]


@tables.register
def _(result: Comparison) -> list[Table]:
    objective = headed("Objective", result.scenario.objective.measure, result.scenario.clock)
    headers = ["Candidate", "Policy", objective, "Behind by"]
    rows = [[each.name, each.policy, number(each.value), number(each.difference)] for each in result.standings]
    if result.random:
        headers.append("Paired interval")
        for row, each in zip(rows, result.standings, strict=True):
            row.append(interval(each.difference_ci_low, each.difference_ci_high))
    return [Table("Standings", headers, rows)]


@tables.register
def _(result: Sweep) -> list[Table]:
    def lead(row: dict[str, object]) -> list[str]:
        return [str(row[key]) for key in result.keys]

    costs = [
        [
            *lead(row),
            row["source"],
            number(row["without"]),
            number(row["cost"]),
            interval(row["ci_low"], row["ci_high"]),
        ]
        for row in result.sources
    ]
    points = [
        [
            *lead(row),
            row["policy"],
            number(row["value"]),
            interval(row["ci_low"], row["ci_high"]),
            number(row["outcome_p95"]),
        ]
        for row in result.points
    ]
    measure, clock = result.scenario.objective.measure, result.scenario.clock
    found = []
    if costs:
        headers = [*result.keys, "Source", "Without it", headed("Cost", measure, clock), "Paired interval"]
        found.append(Table("What each source costs", headers, costs))
    if result.keys:
        headers = [*result.keys, "Policy", headed("Objective", measure, clock), "95% interval", "95th percentile"]
        found.append(Table("Points", headers, points, in_terminal=not costs))
    return found


@tables.register
def _(result: Benchmark) -> list[Table]:
    rows = [
        [
            Path(row["instance"]).name,
            number(row["best_known"]),
            exact(row["best"]),
            number(row["mean"]),
            number(row["std"]),
            "-" if row["gap"] is None else f"{row['gap']:.2f}%",
            f"{row['seconds']:.2f}",
        ]
        for row in result.instances
    ]
    return [Table("Shops", ["Shop", "Best known", "Best", "Mean", "Spread", "Mean gap", "Seconds"], rows)]


def fit_table(result: "Fit") -> Table:
    rows = []
    for rule in result.rules:
        machines = rule.machines[0] if len(rule.machines) == 1 else f"{len(rule.machines)} machines"
        for key, fit in rule.fits.items():
            times = rule.section if len(rule.fits) == 1 else key
            sample = f"pooled {fit.n}" if fit.pooled else str(fit.n)
            p_value = "-" if fit.p is None else f"{fit.p:.3f}"
            rows.append([machines, times, fit.spec["distribution"], sample, p_value])
    return Table("Distributions", ["Machine", "Times of", "Distribution", "Sample", "KS p"], rows)


def provenance(outcome: Outcome) -> str:
    """How the result was made, on one line."""
    facts = []
    if isinstance(outcome, Simulation):
        facts.append(_execution(outcome.plan))
        if outcome.model:
            facts.append(f"model {outcome.model}")
    if isinstance(outcome, Result) and (outcome.history or not isinstance(outcome, Replan)):
        iterations = counted(len(outcome.history), "iteration")
        facts.append(f"{outcome.method} method, {iterations} in {outcome.seconds:.1f} s")
    if isinstance(outcome, Result) and outcome.interrupted:
        facts.append("interrupted")
    if isinstance(outcome, Sweep | Benchmark) and outcome.resumed:
        facts.append(f"{counted(outcome.resumed, 'run')} resumed from disk")
    text = "; ".join([*facts, f"seed {outcome.seed}"])
    return f"{text[0].upper()}{text[1:]}."


def _execution(plan: Plan) -> str:
    if not plan.rule:
        return f"{policy_of(plan)} policy"
    return f"rule {plan.rule}, run live under pull" if plan.pull else f"rule {plan.rule}, run live"
