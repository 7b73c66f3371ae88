"""The charts of comparisons, sweeps and benchmarks."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle

import altair as alt
import numpy as np

from dsga_sim.model.scenario import Scenario
from dsga_sim.report import level_charts, style
from dsga_sim.report.answers import point_name, swept_objective
from dsga_sim.report.benchmark_answers import has_intervals, measure_of, point_of, shop_names
from dsga_sim.report.phrases import MEASURE_NAMES, estimate, interval, objective_name, with_unit
from dsga_sim.report.style import Chart
from dsga_sim.study.benchmarking import Benchmark, BenchmarkComparison, gap
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.results import ResultRow
from dsga_sim.study.sweeping import Sweep
from dsga_sim.study.sweeps.points import level_column

_MOST_CURVES = 5


def distribution(scenario: Scenario, samples: Mapping[str, np.ndarray]) -> Chart:
    """Return the chart of the measure's cumulative distribution, with a curve for each named sample."""
    measure = scenario.objective.measure
    chances = np.linspace(0.005, 0.995, 199).tolist()
    rows = []
    for name, outcomes in samples.items():
        values = np.quantile(outcomes, chances, method="inverted_cdf").tolist()
        rows += [
            {"name": name, "value": value, "chance": chance} for value, chance in zip(values, chances, strict=True)
        ]
    label = with_unit(MEASURE_NAMES[measure], measure, scenario.clock)
    curves = style.chart_of(rows).mark_line()
    curves = curves.encode(
        alt.X("value:Q", title=label, scale=alt.Scale(zero=False)),
        alt.Y("chance:Q", title="Chance of this or less", axis=alt.Axis(format="%")),
        style.colours("name", _palette(samples), len(samples) > 1),
        order="chance:Q",
        tooltip=["name:N", alt.Tooltip("value:Q", format=".5~r"), alt.Tooltip("chance:Q", format=".1%")],
    )
    title = f"The distribution of the {MEASURE_NAMES[measure]}"
    return style.styled(curves, title, 240, "Further left is better, and steeper is surer.")


def _palette(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), cycle(style.SERIES), strict=False))


def differences(scenario: Scenario, found: Sequence[tuple[str, float, float, float]], title: str, what: str) -> Chart:
    """Return the chart of paired differences in the objective, each given as (name, value, low, high).

    `what` begins the axis title, as in "gain in".
    """
    random = any(low != high for *_, low, high in found)
    rows = [
        {
            "name": name,
            "value": value,
            "low": low,
            "high": high,
            "difference": estimate(value, low, high),
            "interval": interval(low, high),
        }
        for name, value, low, high in found
    ]
    label = with_unit(
        f"{what} {objective_name(scenario.objective, random)}", scenario.objective.measure, scenario.clock
    )
    chart = style.chart_of(rows).encode(
        style.rows_axis([name for name, *_ in found], "name", None), tooltip=["name:N", "difference:N", "interval:N"]
    )
    layers = alt.layer(
        chart.mark_rule(strokeWidth=3, color=style.SKY).encode(alt.X("low:Q", title=label), x2="high"),
        chart.mark_circle(size=70, opacity=1, color=style.BLUE).encode(x="value:Q"),
        style.chart_of([{"value": 0}]).mark_rule(color=style.GREY).encode(x="value:Q"),
    )
    subtitle = "On the same draws. A 95% interval that crosses zero shows no clear difference." if random else ""
    if any(math.isinf(high) for *_, high in found):
        subtitle = "There are too few replications for intervals, so no difference is clear."
    return style.styled(layers, title, style.rows_height(len(rows)), subtitle)


def comparison_charts(result: Comparison) -> Iterator[tuple[str, Chart]]:
    """Yield the charts of a comparison, each with its name."""
    best, *others = (each for each in result.standings if each.name in result.samples)
    if others:
        behind = [(each.name, each.difference, each.difference_ci_low, each.difference_ci_high) for each in others]
        yield "differences", differences(result.scenario, behind, f"How far each is behind {best.name}", "excess in")
    if result.replications > 1:
        samples = {each.name: result.samples[each.name] for each in [best, *others][:_MOST_CURVES]}
        yield "distribution", distribution(result.scenario, samples)


def sweep_charts(result: Sweep) -> Iterator[tuple[str, Chart]]:
    """Yield the charts of a sweep, each with its name."""
    if result.sources:
        costs = []
        for row in result.sources:
            name = f"{row['source']}; {point_name(result, row)}" if result.keys else row["source"]
            costs.append((name, row["cost"], row["ci_low"], row["ci_high"]))
        yield "sources", differences(result.scenario, costs, "What each source of variability costs", "rise in")
    if result.keys:
        yield "curves", _objective_curves(result)
    if result.keys and result.levels:
        yield "levels", _level_curves(result)


def _objective_curves(result: Sweep) -> Chart:
    """Return the chart of the objective against the first key."""
    figures = [(row, {key: row[key] for key in ("value", "ci_low", "ci_high")}) for row in result.points]
    label = with_unit(swept_objective(result), result.scenario.objective.measure, result.scenario.clock)
    chart = _curves(result, figures, alt.Y("ci_low:Q", title=label, scale=alt.Scale(zero=False)))
    return style.styled(chart, f"The objective against {result.keys[0]}", 280, "Bands are 95% intervals.")


def _level_curves(result: Sweep) -> Chart:
    """Return the chart of the mean of each level that a user's model records, against the first key."""
    names, fields = (
        result.levels[: level_charts.MOST_LEVELS],
        {"value": "mean", "ci_low": "ci_low", "ci_high": "ci_high"},
    )
    figures = [
        (row, {"level": name} | {field: row[level_column(name, figure)] for field, figure in fields.items()})
        for name in names
        for row in result.points
        if level_column(name, "mean") in row
    ]
    return style.styled(
        _curves(result, figures, alt.Y("ci_low:Q", title=None, axis=alt.Axis(tickCount=3))),
        f"The mean levels against {result.keys[0]}",
        level_charts.PANEL_HEIGHT,
        f"Bands are 95% intervals.{level_charts.left_out(len(result.levels))}",
        level_charts.panels(names),
    )


def _curves(result: Sweep, figures: list[tuple[ResultRow, ResultRow]], y_axis: alt.Y) -> alt.LayerChart:
    """Return curves along the first key, one for each combination of the others, from points and their figures."""
    first, *others = result.keys
    numeric = all(isinstance(row[first], int | float) and not isinstance(row[first], bool) for row in result.points)
    rows = [
        {
            "x": row[first] if numeric else str(row[first]),
            "series": ", ".join(f"{key} = {row[key]}" for key in others),
            "point": point_name(result, row),
        }
        | own
        for row, own in figures
    ]
    if numeric:
        x_axis = alt.X("x:Q", title=first, scale=alt.Scale(zero=False))
    else:
        x_axis = alt.X("x:N", title=first, sort=None, axis=alt.Axis(labelAngle=0))
    series = style.colours("series", _palette(row["series"] for row in rows), bool(others))
    chart = style.chart_of(rows).encode(x_axis, series, tooltip=["point:N", alt.Tooltip("value:Q", format=".5~r")])
    return chart.mark_area(opacity=0.2).encode(y_axis, y2="ci_high") + chart.mark_line(point=True).encode(y="value:Q")


def benchmark_charts(result: Benchmark) -> Iterator[tuple[str, Chart]]:
    """Yield a benchmark's chart with its name: the candidates side by side, or a single method's gaps."""
    if isinstance(result, BenchmarkComparison):
        yield "candidates", _candidates(result)
    else:
        yield "gaps", _gaps(result)


def _candidates(result: BenchmarkComparison) -> Chart:
    """Return the chart of how far each candidate is behind over all shops, at each point.

    Where there are no such percentages, it shows each shop's objective instead.
    """
    measure = measure_of(result)
    if len(result.candidates) > 1 and result.standings:
        groups = [(point_of(result, row), row) for row in result.points]
        groups += [("All points" if result.keys else row["candidate"], row) for row in result.standings]
        columns = "difference", "difference_ci_low", "difference_ci_high"
        title, label = "How far each is behind the best, over all shops", f"Excess in {measure} (%)"
    else:
        shops = shop_names(result)
        groups = [(f"{shops[row['instance']]}, {point_of(result, row)}".rstrip(", "), row) for row in result.instances]
        columns = "mean", "ci_low", "ci_high"
        title, label = f"The {measure} of each shop", measure[0].upper() + measure[1:]
    rows = []
    for group, row in groups:
        value, low, high = (row[column] for column in columns)
        texts = {
            "group": group,
            "candidate": row["candidate"],
            "figure": estimate(value, low, high),
            "interval": interval(low, high),
        }
        rows.append(texts | {"value": value, "low": low, "high": high})
    names = list(dict.fromkeys(group for group, _ in groups))
    shares_rows = len(rows) > len(names)
    order = [row["candidate"] for row in result.standings] or result.candidates
    chart = style.chart_of(rows).encode(
        style.rows_axis(names, "group", None),
        style.colours("candidate", _palette(order), shares_rows),
        tooltip=["candidate:N", "figure:N", "interval:N"],
    )
    if shares_rows:
        chart = chart.encode(
            style.rows_axis(names, "group", None, gap=0.35),
            yOffset=alt.YOffset("candidate:N", scale=alt.Scale(domain=list(map(style.label, order)))),
        )
    layers = alt.layer(
        style.chart_of([{"value": 0}]).mark_rule(color=style.GREY).encode(alt.X("value:Q", title=label)),
        chart.mark_rule(strokeWidth=2).encode(x="low:Q", x2="high"),
        chart.mark_circle(size=70, opacity=1).encode(x="value:Q"),
    )
    across = "runs" if result.runs_each > 1 else "the replications of one run"
    subtitle = f"Lines are 95% intervals across {across}, on the same draws." if has_intervals(result) else ""
    return style.styled(layers, title, style.rows_height(len(rows)), subtitle)


def _gaps(result: Benchmark) -> Chart:
    """Return the chart of each run's gap to the best known."""
    known = all(row["best_known"] for row in result.instances)
    best = {row["instance"]: row["best_known"] or row["best"] for row in result.instances}
    rows = [
        {
            "shop": row["instance"],
            "gap": gap(row["value"], best[row["instance"]]) or 0,
            "value": row["value"],
            "seed": row["seed"],
        }
        for row in result.runs
    ]
    title = "Gap to the best known (%)" if known else "Gap to the best known or, without one, to the best run (%)"
    scale = alt.Scale(
        domain=[min(0, *(row["gap"] for row in rows)), max(0.1, *(row["gap"] for row in rows))], nice=True
    )
    chart = style.chart_of(rows).encode(style.rows_axis(list(best), "shop", "Shop"))
    means = chart.mark_bar(color=style.SKY).encode(alt.X("mean(gap):Q", title=title, scale=scale))
    runs = chart.mark_circle(color=style.INK, opacity=0.6).encode(x="gap:Q", tooltip=["shop:N", "seed:N", "value:Q"])
    height = style.rows_height(len(best))
    return style.styled(means + runs, "Gaps", height, "Bars are means, and dots are runs.")
