"""A plan's figures as tables of text. The most important rows come first, as the terminal may show only those."""

import math
from collections.abc import Sequence

from dsga_sim.formats.labels import Article, articles_of
from dsga_sim.report.bottleneck import resources_share
from dsga_sim.report.late_orders import at_risk, chance_text
from dsga_sim.report.loads import centres_and_crews, time_shares
from dsga_sim.report.phrases import (
    MEASURE_NAMES,
    column_header,
    duration,
    estimate,
    interval,
    moment,
    number,
    percent,
    percents,
    roughly,
    unit_of,
    unrounded,
)
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.report.timing_answers import release_tables
from dsga_sim.study.simulating import Simulation

_TIME_HEADERS = {"setup": "Setup", "under repair": "Repair", "held": "Held", "blocked": "Blocked", "idle": "Idle"}
_SPREAD_FIGURES = ("std", "p50", "p90", "p95", "cvar")


def plan_tables(result: Simulation) -> list[TextTable]:
    """Return the tables of a feasible plan: orders, centres and crews, machines, levels, hooks, and measures."""
    dated = result.scenario.has_due_dates
    orders = _order_columns(result)
    brief = {header: column for header, column in orders.items() if header not in ("Product", "Quantity", "Margin")}
    found = [
        table_of("Orders", brief, in_terminal=dated, on_page=False),
        table_of("Orders", orders, in_terminal=False, leads=True),
    ]
    found += release_tables(result)
    if centres_and_crews(result):
        found.append(_centres_table(result))
    if (machines := _machines_table(result)).rows:
        found.append(machines._replace(in_terminal=not dated))
    if result.modes:
        headers = [
            "Machine",
            "Mode",
            "Failures in a run",
            column_header("Under repair", "makespan", result.scenario.clock),
        ]
        worst = sorted(result.modes, key=lambda each: -each.repair_time)
        rows = [[each.machine, each.mode, f"{each.failures:,.2f}", number(each.repair_time)] for each in worst]
        found.append(TextTable("Failure modes", headers, rows))
    if result.levels:
        found.append(_levels_table(result))
    if result.hooks:
        found.append(_hooks_table(result))
    if result.random:
        found.append(_measures_table(result))
    return found


def time_column(result: Simulation, header: str, times: Sequence[float | None]) -> dict[str, Column]:
    """Return one column of points in time, under its header."""
    clock = result.scenario.clock
    header = header if clock.start else column_header(header, "makespan", clock)
    return {header: (times, lambda time: moment(clock, time, short=True))}


def on_time(result: Simulation, chance: float | None) -> str:
    """Return a chance of being on time as a percentage or, if nothing is random, as "yes" or "no"."""
    if result.random or chance is None:
        return chance_text(chance)
    return "yes" if chance else "no"


def _order_columns(result: Simulation) -> dict[str, Column]:
    """Return the columns of the table of orders, beginning with those that a phone has room for.

    The orders that can still be saved come first, then those that cannot, and then the rest by completion.
    Jobs with no due date, such as parts, come last.
    """
    clock = result.scenario.clock
    risky = {job.job: job for jobs in at_risk(result) for job in jobs}
    others = sorted((job for job in result.jobs if job.job not in risky), key=lambda job: (job.due is None, job.p50))
    jobs = [*risky.values(), *others]
    columns: dict[str, Column] = {"Order": ([job.job for job in jobs], str)}
    columns |= time_column(result, "Promise (90%)" if result.random else "Done", [job.promise for job in jobs])
    if result.scenario.has_due_dates:
        columns["On time"] = [job.on_time for job in jobs], lambda chance: on_time(result, chance)
        columns |= time_column(result, "Due", [job.due for job in jobs])
        margins = [None if job.due is None else job.due - job.promise for job in jobs]
        columns["Margin"] = margins, lambda margin: "-" if margin is None else duration(clock, margin)
    if result.random:
        columns |= time_column(result, "Median", [job.p50 for job in jobs])
    articles = [articles_of(result.scenario).get(job.job, Article()) for job in jobs]
    if any(each.product for each in articles):
        columns["Product"] = [each.product or "-" for each in articles], str
    if any(each.quantity for each in articles):
        columns["Quantity"] = [each.quantity for each in articles], number
    return columns


def _centres_table(result: Simulation) -> TextTable:
    rows = [
        [
            each.name,
            each.kind,
            number(each.size),
            each.load_text,
            percent(each.critical_share * resources_share(result)),
        ]
        for each in centres_and_crews(result)
    ]
    headers = ["Name", "Kind", "Size", "Load", "Of critical path"]
    return TextTable("Work centres and crews", headers, rows, in_terminal=False)


def _machines_table(result: Simulation) -> TextTable:
    limited = (each for each in result.machines if each.machine not in result.scenario.unlimited)
    machines = sorted(limited, key=lambda each: -each.critical_share)
    columns: dict[str, Column] = {"Machine": ([each.machine for each in machines], str)}
    shares = [time_shares(result, each) for each in machines]
    rounded = [dict(zip(own, percents(list(own.values())), strict=True)) for own in shares]
    columns["Working"] = [each["working"] for each in rounded], str
    for kind, header in _TIME_HEADERS.items():
        if kind not in ("held", "blocked") or any(each[kind] for each in shares):
            columns[header] = [each[kind] for each in rounded], str
    columns["Of critical path"] = percents([each.critical_share * resources_share(result) for each in machines]), str
    if result.random:
        columns["Critical in"] = [each.critical for each in machines], percent
        columns[column_header("Drift", "makespan", result.scenario.clock)] = [each.drift for each in machines], roughly
    return table_of("Machines, in their open hours", columns)


def _levels_table(result: Simulation) -> TextTable:
    levels = result.levels
    columns: dict[str, Column] = {"Level": ([each.level for each in levels], str)}
    columns["Mean over time"] = [estimate(each.mean, each.mean_ci_low, each.mean_ci_high) for each in levels], str
    if result.random:
        columns["95% interval"] = [interval(each.mean_ci_low, each.mean_ci_high) for each in levels], str
    columns["Most"] = [each.most for each in levels], number
    return table_of(f"Levels in {result.model}", columns, in_terminal=False)


def _hooks_table(result: Simulation) -> TextTable:
    hooks, clock = result.hooks, result.scenario.clock
    shares = [each.share for each in hooks]
    columns: dict[str, Column] = {
        "Hook": ([*(each.hook for each in hooks), "Total"], str),
        "Where": ([*(each.where for each in hooks), "-"], str),
    }
    for header, name in (("Time in a run", "time"), ("On critical path", "critical_time")):
        times = [getattr(each, name) for each in hooks]
        decimals = max(0, 3 - math.floor(math.log10(sum(times) or 1)))  # the same for all, so that they add up
        times = [round(each, decimals) for each in times]
        columns[column_header(header, "makespan", clock)] = [*times, sum(times)], unrounded
    columns["Of critical path"] = [*percents(shares), *percents([sum(shares)])], str
    return table_of(f"Time in the hooks of {result.model}", columns, in_terminal=False)


def _measures_table(result: Simulation) -> TextTable:
    rows = []
    for name, summary in result.statistics.items():
        figures = [(summary.mean, summary.ci_low, summary.ci_high)]
        figures += [(getattr(summary, figure), *summary.intervals[figure]) for figure in _SPREAD_FIGURES]
        cells = (f"{estimate(value, low, high)} ({interval(low, high)})" for value, low, high in figures)
        rows.append([column_header(MEASURE_NAMES[name].capitalize(), name, result.scenario.clock), *cells])
    headers = [
        "Measure",
        "Mean",
        "Spread (sd)",
        "Median",
        "90%",
        "95%",
        f"Mean of worst {100 - 100 * result.objective.level:g}%",
    ]
    return TextTable("Measures, with 95% intervals", headers, rows, in_terminal=False)


def brief_measure(result: Simulation) -> str:
    """Return quantiles of the objective's measure on one line, for the terminal."""
    name = result.scenario.objective.measure
    unit = unit_of(name, result.scenario.clock)
    summary = result.statistics[name]
    median, most, nearly_all = (
        estimate(getattr(summary, each), *summary.intervals[each]) for each in ("p50", "p90", "p95")
    )
    return (
        f"{MEASURE_NAMES[name].capitalize()}: at most {median}{unit} in half of the runs, {most} in 9 of 10, "
        f"and {nearly_all} in 19 of 20."
    )
