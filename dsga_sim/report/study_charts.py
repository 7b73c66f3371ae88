"""The charts of comparisons and sweeps."""

import math
from collections.abc import Iterator, Mapping, Sequence

import altair as alt
import numpy as np

from dsga_sim.model.scenario import Scenario
from dsga_sim.report import level_charts, style
from dsga_sim.report.answers import point_name, swept_objective
from dsga_sim.report.phrases import MEASURE_NAMES, estimate, interval, objective_name, with_unit
from dsga_sim.report.style import Chart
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
        style.colours("name", style.palette(samples), len(samples) > 1),
        order="chance:Q",
        tooltip=["name:N", alt.Tooltip("value:Q", format=".5~r"), alt.Tooltip("chance:Q", format=".1%")],
    )
    title = f"The distribution of the {MEASURE_NAMES[measure]}"
    return style.styled(curves, title, 240, "Further left is better, and steeper is surer.")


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
    series = style.colours("series", style.palette(row["series"] for row in rows), bool(others))
    chart = style.chart_of(rows).encode(x_axis, series, tooltip=["point:N", alt.Tooltip("value:Q", format=".5~r")])
    return chart.mark_area(opacity=0.2).encode(y_axis, y2="ci_high") + chart.mark_line(point=True).encode(y="value:Q")
