"""The evidence as tables of text. The most telling rows come first, as the terminal may show only those."""

from collections.abc import Sequence
from functools import singledispatch
from pathlib import Path
from typing import NamedTuple

from dsga_sim.report.answers import Outcome, at_risk
from dsga_sim.report.phrases import MEASURE_NAMES, counted, exact, interval, moment, number, percent
from dsga_sim.study.benchmarking import Benchmark
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.replanning import Replan
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Result
from dsga_sim.study.sweeping import Sweep
from dsga_sim.study.translating import policy_of


class Table(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    in_terminal: bool = True


@singledispatch
def tables(outcome: object) -> list[Table]:
    raise TypeError(type(outcome).__name__)


@tables.register
def _(result: Simulation) -> list[Table]:
    if not result.feasible:
        return []
    machines = [
        [each.machine, *map(percent, (each.working, each.setup, each.down, each.idle, each.critical_share))]
        + ([percent(each.critical), number(each.drift)] if result.random else [])
        for each in sorted(result.machines, key=lambda machine: -machine.critical_share)
    ]
    headers = ["Machine", "Working", "Setup", "Down", "Idle", "Of critical path", "Critical in", "Start drift"]
    dated = result.scenario.has_due_dates
    found = [
        _jobs(result)._replace(in_terminal=dated),
        Table("Machines", headers[: len(machines[0])], machines, not dated),
    ]
    if result.random:
        found.append(_measures(result))
    if isinstance(result, Replan) and result.moved:
        clock = result.scenario.clock
        rows = [
            [
                f"{move.job} step {move.step}",
                move.machine_before,
                moment(clock, move.start_before, True),
                move.machine,
                moment(clock, move.start, True),
            ]
            for move in result.moved
        ]
        found = [
            Table("What moved", ["Operation", "Was on", "at", "Now on", "at"], rows),
            *(each._replace(in_terminal=False) for each in found),
        ]
    return found


def _jobs(result: Simulation) -> Table:
    clock, risky = result.scenario.clock, {job.job: job for job in at_risk(result)}
    jobs = [*risky.values(), *sorted((job for job in result.jobs if job.job not in risky), key=lambda job: job.p50)]
    columns = {
        "Order": [job.job for job in jobs],
        "Median" if result.random else "Done": [moment(clock, job.p50, True) for job in jobs],
    }
    if result.random:
        columns["Promise (90%)"] = [moment(clock, job.promise, True) for job in jobs]
    if result.scenario.has_due_dates:
        columns["Due"] = [moment(clock, job.due, True) for job in jobs]
        columns["On time"] = [
            percent(job.on_time) if result.random or job.on_time is None else "yes" if job.on_time else "no"
            for job in jobs
        ]
    return Table("Orders", list(columns), list(zip(*columns.values(), strict=True)))


def _measures(result: Simulation) -> Table:
    rows = []
    for name, summary in result.statistics.items():
        figures = [
            (getattr(summary, figure), *summary.intervals[figure]) for figure in ("std", "p50", "p90", "p95", "cvar")
        ]
        cells = (
            f"{number(value)} ({interval(low, high)})"
            for value, low, high in [(summary.mean, summary.ci_low, summary.ci_high), *figures]
        )
        rows.append([MEASURE_NAMES[name].capitalize(), *cells])
    headers = ["Measure", "Mean", "Spread (sd)", "Median", "90%", "95%", f"CVaR {100 * result.objective.level:g}%"]
    return Table("Measures, with 95% intervals", headers, rows, in_terminal=False)


def brief_measure(result: Simulation) -> str:
    """The objective's measure on one line, for the terminal."""
    name = result.scenario.objective.measure
    summary = result.statistics[name]
    figures = ", ".join(
        f"{figure} {number(getattr(summary, figure))}" for figure in ("std", "p50", "p90", "p95", "cvar")
    )
    return f"{MEASURE_NAMES[name].capitalize()}: {figures}."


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
    width = 5 if result.replications > 1 else 4
    return [
        Table(
            "Standings",
            ["Candidate", "Policy", "Objective", "Behind by", "Paired interval"][:width],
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
    found = (
        [Table("What each source costs", [*result.keys, "Source", "Without it", "Cost", "Paired interval"], costs)]
        if costs
        else []
    )
    if result.keys:
        found.append(
            Table("Points", [*result.keys, "Policy", "Objective", "95% interval", "95th percentile"], points, not costs)
        )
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
    if isinstance(outcome, Result):
        facts.append(
            f"{outcome.method} method, {counted(len(outcome.history), 'iteration')} in {outcome.seconds:.1f} s"
        )
        facts += ["interrupted"] * outcome.interrupted
    if isinstance(outcome, Sweep | Benchmark) and outcome.resumed:
        facts.append(f"{counted(outcome.resumed, 'run')} resumed from disk")
    text = "; ".join([*facts, f"seed {outcome.seed}"])
    return f"{text[0].upper()}{text[1:]}."
