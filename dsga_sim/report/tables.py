"""Any result's figures as tables of text. The most important rows come first, as the terminal may show only those."""

from functools import singledispatch
from pathlib import Path
from typing import TYPE_CHECKING

from dsga_sim.model.plan import Plan
from dsga_sim.report.answers import Outcome
from dsga_sim.report.benchmark_answers import benchmark_tables
from dsga_sim.report.explain_answers import explain_tables
from dsga_sim.report.phrases import column_header, counted, estimate, interval, number, unrounded
from dsga_sim.report.plan_tables import plan_tables
from dsga_sim.report.promise_answers import confirmed_tables
from dsga_sim.report.replan_answers import replan_tables
from dsga_sim.report.rolling_answers import rolling_tables
from dsga_sim.report.text_table import TextTable
from dsga_sim.report.timing_answers import front_tables
from dsga_sim.study.benchmarking import Benchmark, BenchmarkComparison
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.explaining import Explanation
from dsga_sim.study.front import Front
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.replanning import Replan
from dsga_sim.study.results import ResultRow
from dsga_sim.study.rolling import Rolling
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Result
from dsga_sim.study.sweeping import Sweep
from dsga_sim.study.sweeps.points import LEVEL_FIGURES, level_column

if TYPE_CHECKING:  # fitting needs scipy.stats, which is slow to import
    from dsga_sim.study.fitting.result import Fit


@singledispatch
def tables(outcome: object) -> list[TextTable]:
    """Return the tables of a result."""
    raise TypeError(type(outcome).__name__)


tables.register(Explanation, explain_tables)
tables.register(Front, front_tables)


@tables.register
def _simulation_tables(result: Simulation) -> list[TextTable]:
    return [*confirmed_tables(result), *plan_tables(result)] if result.feasible else []


@tables.register
def _replan_tables(result: Replan) -> list[TextTable]:
    own = replan_tables(result)
    is_shown = any(table.in_terminal for table in own)
    return [*own, *(table._replace(in_terminal=table.in_terminal and not is_shown) for table in plan_tables(result))]


@tables.register
def _comparison_tables(result: Comparison) -> list[TextTable]:
    objective = column_header("Objective", result.scenario.objective.measure, result.scenario.clock)
    headers = ["Candidate", "Policy", objective, "Behind by"]
    rows = [
        [
            each.name,
            each.policy,
            estimate(each.value, each.ci_low, each.ci_high),
            estimate(each.difference, each.difference_ci_low, each.difference_ci_high),
        ]
        for each in result.standings
    ]
    if result.random:
        headers += ["Paired interval", column_header("Drift", "makespan", result.scenario.clock)]
        for row, each in zip(rows, result.standings, strict=True):
            row.append(interval(each.difference_ci_low, each.difference_ci_high))
            row.append(estimate(*result.drifts[each.name]) if each.name in result.drifts else "-")
    found = [TextTable("Standings", headers, rows)]
    if result.hindsight:
        mean = result.hindsight.values.mean()
        regrets = [
            [name, estimate(*each), interval(*each[1:]), f"{each.value / mean:.1%}" if mean else "-"]
            for name, each in result.hindsight.regrets.items()
        ]
        found.append(TextTable("Regret", ["Candidate", "Mean regret", "95% interval", "Of hindsight"], regrets))
    return found


@tables.register
def _sweep_tables(result: Sweep) -> list[TextTable]:
    def key_cells(row: dict[str, object]) -> list[str]:
        return [str(row[key]) for key in result.keys]

    costs = [
        [
            *key_cells(row),
            row["source"],
            estimate(row["without"], row["ci_low"], row["ci_high"]),
            estimate(row["cost"], row["ci_low"], row["ci_high"]),
            interval(row["ci_low"], row["ci_high"]),
        ]
        for row in result.sources
    ]
    points = [
        [
            *key_cells(row),
            row["policy"],
            estimate(row["value"], row["ci_low"], row["ci_high"]),
            interval(row["ci_low"], row["ci_high"]),
            estimate(row["outcome_p95"], row["ci_low"], row["ci_high"]),
            estimate(row["drift"], row["drift_ci_low"], row["drift_ci_high"]) if "drift" in row else "-",
        ]
        for row in result.points
    ]
    measure, clock = result.scenario.objective.measure, result.scenario.clock
    found = []
    if costs:
        headers = [*result.keys, "Source", "Without it", column_header("Cost", measure, clock), "Paired interval"]
        found.append(TextTable("What each source costs", headers, costs))
    if candidates := result.by_candidate():
        least = [min(row["value"] for row in column) for column in zip(*candidates.values(), strict=True)]
        rows = [
            [name, *(_beside_best(row, low) for row, low in zip(own, least, strict=True))]
            for name, own in candidates.items()
        ]
        found.append(TextTable("Each candidate at each point", ["Candidate", *result.point_names()], rows))
    if result.keys:
        headers = [
            *result.keys,
            "Policy",
            column_header("Objective", measure, clock),
            "95% interval",
            "95th percentile",
            column_header("Drift", "makespan", clock),
        ]
        found.append(TextTable("Points", headers, points, in_terminal=not (costs or candidates)))
    if result.levels:
        levels = [
            [*key_cells(row), name, estimate(mean, low, high), interval(low, high), number(most)]
            for name in result.levels
            for row in result.points
            if level_column(name, "mean") in row
            for mean, low, high, most in [[row[level_column(name, figure)] for figure in LEVEL_FIGURES]]
        ]
        found.append(TextTable("Levels", [*result.keys, "Level", "Mean over time", "95% interval", "Most"], levels))
    return found


def _beside_best(row: ResultRow, least: float) -> str:
    """Return a point's objective, and by how much it is above the best candidate's there."""
    excess = "best" if row["value"] == least else f"+{row['value'] / least - 1:.1%}" if least else "worse"
    return f"{estimate(row['value'], row['ci_low'], row['ci_high'])} ({excess})"


@tables.register
def _benchmark_tables(result: Benchmark) -> list[TextTable]:
    rows = [
        [
            Path(row["instance"]).name,
            number(row["best_known"]),
            unrounded(row["best"]),
            number(row["mean"]),
            number(row["std"]),
            "-" if row["gap"] is None else f"{row['gap']:.2f}%",
            f"{row['seconds']:.2f}",
        ]
        for row in result.instances
    ]
    headers = ["Shop", "Best known", "Best", "Mean", "Spread", "Mean gap", "Seconds"]
    if any("drift" in row for row in result.instances):
        headers.append("Drift")
        rows = [[*cells, number(row.get("drift"))] for cells, row in zip(rows, result.instances, strict=True)]
    return [TextTable("Shops", headers, rows)]


tables.register(BenchmarkComparison, benchmark_tables)
tables.register(Rolling, rolling_tables)


def fit_table(result: Fit) -> TextTable:
    """Return the table of the distributions that were fitted to a log."""
    rows = []
    for rule in result.rules:
        machines = rule.machines[0] if len(rule.machines) == 1 else f"{len(rule.machines)} machines"
        for key, fit in rule.fits.items():
            times = rule.section if len(rule.fits) == 1 else key
            times += f" ({rule.keys['name']})" if rule.keys else ""
            sample = f"pooled {fit.n}" if fit.pooled else str(fit.n)
            p_value = "-" if fit.p is None else f"{fit.p:.3f}"
            rows.append([machines, times, fit.spec["distribution"], sample, p_value])
    return TextTable("Distributions", ["Machine", "Times of", "Distribution", "Sample", "KS p"], rows)


def provenance(outcome: Outcome) -> str:
    """Return one line on how a result was made: its policy, its search and its random seed."""
    parts = []
    if isinstance(outcome, Simulation):
        parts.append(_execution(outcome.plan, outcome.own_rule or outcome.plan.rule))
        if outcome.random:
            parts.append(counted(outcome.statistics["makespan"].replications, "replication"))
        if outcome.model:
            parts.append(f"model {outcome.model}")
    if isinstance(outcome, Result) and (outcome.history or not isinstance(outcome, Replan)):
        iterations = counted(len(outcome.history), "iteration")
        parts.append(f"{outcome.method} method, {iterations} in {outcome.seconds:.1f} s")
    if type(outcome) is Benchmark and "engine" in (first := outcome.runs[0]):
        parts.append(f"{' or '.join(sorted({row['policy'] for row in outcome.runs}))} policy; {first['engine']} engine")
    if isinstance(outcome, Explanation) and outcome.replications > 1:
        parts.append(f"means of {outcome.replications:,} replications")
    if isinstance(outcome, Front):
        parts.append(f"searched for {outcome.seconds:.1f} s" + (f"; model {outcome.model}" if outcome.model else ""))
    if isinstance(outcome, Result | Front) and outcome.interrupted:
        parts.append("interrupted")
    if isinstance(outcome, Sweep | Benchmark | Rolling) and outcome.resumed:
        parts.append(f"{counted(outcome.resumed, 'run')} resumed from disk")
    text = "; ".join([*parts, f"seed {outcome.seed}"])
    return f"{text[0].upper()}{text[1:]}."


def _execution(plan: Plan, rule: str | None) -> str:
    """Return the words for how a plan is executed: its policy, or its live rule."""
    if not rule:
        return f"{policy_of(plan)} policy"
    return f"rule {rule}, run live under pull" if plan.pull else f"rule {rule}, run live"
