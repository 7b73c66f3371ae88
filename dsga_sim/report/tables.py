"""The evidence as tables of text. The most telling rows come first, as the terminal may show only those."""

from functools import singledispatch
from pathlib import Path

from dsga_sim.report.answers import Outcome
from dsga_sim.report.phrases import counted, exact, headed, interval, number
from dsga_sim.report.plan_tables import Table as Table
from dsga_sim.report.plan_tables import plan_tables
from dsga_sim.report.replan_answers import replan_tables
from dsga_sim.study.benchmarking import Benchmark
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.replanning import Replan
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Result
from dsga_sim.study.sweeping import Sweep
from dsga_sim.study.translating import policy_of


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
    rows = [
        [
            each.name,
            each.policy,
            number(each.value),
            number(each.difference),
            interval(each.difference_ci_low, each.difference_ci_high),
        ]
        for each in result.standings
    ]
    objective = headed("Objective", result.scenario.objective.measure, result.scenario.clock)
    width = 5 if result.replications > 1 else 4
    return [
        Table(
            "Standings",
            ["Candidate", "Policy", objective, "Behind by", "Paired interval"][:width],
            [row[:width] for row in rows],
        )
    ]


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


def provenance(outcome: Outcome) -> str:
    """How the result was made, on one line."""
    facts = []
    if isinstance(outcome, Simulation):
        facts.append(f"{policy_of(outcome.plan)} policy")
        if outcome.plan.rule:
            facts[0] = f"rule {outcome.plan.rule}, run live" + " under pull" * bool(outcome.plan.pull)
        if outcome.model:
            facts.append(f"model {outcome.model}")
    if isinstance(outcome, Result) and (outcome.history or not isinstance(outcome, Replan)):
        facts.append(
            f"{outcome.method} method, {counted(len(outcome.history), 'iteration')} in {outcome.seconds:.1f} s"
        )
    if isinstance(outcome, Result) and outcome.interrupted:
        facts.append("interrupted")
    if isinstance(outcome, Sweep | Benchmark) and outcome.resumed:
        facts.append(f"{counted(outcome.resumed, 'run')} resumed from disk")
    text = "; ".join([*facts, f"seed {outcome.seed}"])
    return f"{text[0].upper()}{text[1:]}."
