"""The charts of a rolling horizon."""

from collections.abc import Iterator
from itertools import cycle

import altair as alt

from dsga_sim.report import style
from dsga_sim.report.phrases import estimate, interval, with_unit
from dsga_sim.report.rolling_answers import FIGURE_NAMES
from dsga_sim.report.style import Chart
from dsga_sim.study.rolling import Rolling

_MOST_POINTS = 2000


def rolling_charts(result: Rolling) -> Iterator[tuple[str, Chart]]:
    """Yield the charts of a rolling horizon, each with its name."""
    palette = dict(zip((each.candidate for each in result.standings), cycle(style.SERIES), strict=False))
    yield "candidates", _candidates(result, palette)
    yield "work_in_progress", _work_in_progress(result, palette)
    if any(order.promise is not None for order in result.orders):
        yield "promises", _promises(result)


def _candidates(result: Rolling, palette: dict[str, str]) -> Chart:
    """Return the chart of each candidate's mean, with its interval across the runs."""
    by = result.ranked_by
    rows = []
    for each in result.standings:
        value, (low, high) = result.means[each.candidate][by], each.intervals[by]
        texts = {"mean": estimate(value, low, high), "interval": interval(low, high)}
        rows.append({"name": each.candidate, "value": value, "low": low, "high": high} | texts)
    label = with_unit(FIGURE_NAMES[by], "tardy_jobs" if by == "late" else by, result.scenario.clock)
    chart = style.chart_of(rows).encode(
        style.rows_axis(list(palette), "name", None), tooltip=["name:N", "mean:N", "interval:N"]
    )
    layers = chart.mark_bar().encode(alt.X("value:Q", title=label), style.colours("name", palette, False))
    subtitle = "Shorter is better."
    if result.random and result.runs > 1:
        layers += chart.mark_rule(strokeWidth=2, color=style.INK).encode(x="low:Q", x2="high")
        subtitle += " Lines are 95% intervals across the runs; the paired differences in the table are sharper."
    return style.styled(layers, "The candidates side by side", style.rows_height(len(rows)), subtitle)


def _work_in_progress(result: Rolling, palette: dict[str, str]) -> Chart:
    """Return the chart of the orders in the shop over time, with the warm-up and the horizon marked."""
    clock = result.scenario.clock
    rows = [
        {"name": name, "time": style.on_axis(clock, time), "orders": orders}
        for name, curve in result.work_in_progress.items()
        for time, orders in curve
    ]
    curves = style.chart_of(rows).mark_line(strokeWidth=1.5)
    curves = curves.encode(
        style.time_axis(clock, "time"),
        alt.Y("orders:Q", title="Orders in the shop"),
        style.colours("name", palette),
        tooltip=["name:N", alt.Tooltip("orders:Q", format=".1f")],
    )
    marks = [{"time": style.on_axis(clock, time)} for time in (result.warm_up, result.horizon) if time]
    ends = style.chart_of(marks).mark_rule(color=style.GREY, strokeDash=[4, 4]).encode(style.time_axis(clock, "time"))
    subtitle = "Dashes mark the end of the warm-up, and the horizon." if result.warm_up else "Dashes mark the horizon."
    subtitle += f" Each curve is the mean of {result.runs} runs." if result.runs > 1 else ""
    return style.styled(curves + ends, "Work in progress", 260, subtitle)


def _promises(result: Rolling) -> Chart:
    """Return the chart of each order's real lead time against the one that it was first promised."""
    clock = result.scenario.clock
    rows = [
        {
            "order": f"{order.job}, run {order.run}",
            "promised": order.promise - order.release,
            "real": order.completion - order.release,
            "promise": "kept" if order.completion <= order.promise else "broken",
        }
        for order in result.orders
        if order.promise is not None
    ]
    longest = max(max(row["promised"], row["real"]) for row in rows)
    stride = -(-len(rows) // _MOST_POINTS)
    axes = (
        alt.X("promised:Q", title=with_unit("promised lead time", "flow_time", clock)),
        alt.Y("real:Q", title=with_unit("real lead time", "flow_time", clock)),
    )
    points = style.chart_of(rows[::stride]).mark_circle(size=24, opacity=0.55)
    points = points.encode(
        *axes,
        style.colours("promise", {"kept": style.BLUE, "broken": style.VERMILION}),
        tooltip=["order:N", alt.Tooltip("promised:Q", format=",.4~r"), alt.Tooltip("real:Q", format=",.4~r")],
    )
    diagonal = style.chart_of([{"promised": end, "real": end} for end in (0, longest)]).mark_line(color=style.GREY)
    subtitle = "An order above the line broke its first promise." + (
        f" One in {stride} is shown." if stride > 1 else ""
    )
    return style.styled(diagonal.encode(*axes) + points, "Promised against real lead times", 340, subtitle)
