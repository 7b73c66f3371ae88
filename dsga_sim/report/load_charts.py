"""The chart of loads: by day or week where a plan has those, and otherwise over the whole plan."""

from collections.abc import Iterator

import altair as alt

from dsga_sim.report import style
from dsga_sim.report.loads import by_load
from dsga_sim.report.period_loads import PeriodLoads, period_loads
from dsga_sim.report.phrases import percent
from dsga_sim.study.simulating import Simulation

_FULL = 0.9
_LIGHT_LABEL_FROM = 0.7


def load_charts(result: Simulation) -> Iterator[tuple[str, style.Chart]]:
    """Yield the charts of loads with their names, or none where the chart of the machines' time shows as much."""
    if by_day := period_loads(result, "day"):
        yield "loads", _by_period(by_day)
        if by_day.is_cut and (by_week := period_loads(result, "week")):
            yield "weekly_loads", _by_period(by_week)
    elif any(each.load is not None and each.kind != "machine" for each in by_load(result)):
        yield "loads", _overall(result)


def _by_period(found: PeriodLoads) -> style.Chart:
    """Return the grid that has a row for each resource, and a column for each day or week."""
    cells = [
        {"name": resource.label, found.period: name, "share": round(load, 9), "load": percent(load)}
        for resource, loads in found.loads.items()
        for name, load in zip(found.names, loads, strict=True)
        if load is not None
    ]
    gap = "max(indexof(datum.value, ' '), indexof(datum.value, ' of ') + 3)"
    in_two_lines = f"[slice(datum.value, 0, {gap}), slice(datum.value, {gap} + 1)]"
    axis = alt.Axis(
        orient="top",
        labelAngle=0,
        labelExpr=in_two_lines,
        labelPadding=16,
        labelOverlap=True,
        ticks=False,
        domain=False,
    )
    chart = style.chart_of(cells).encode(
        alt.X(f"{found.period}:N", title=None, scale=alt.Scale(domain=found.names), axis=axis),
        style.rows_axis([resource.label for resource in found.loads], "name", None, gap=0),
        tooltip=["name:N", f"{found.period}:N", "load:N"],
    )
    shade = alt.Color(
        "share:Q", scale=alt.Scale(domain=[0, 1], range=["#F7FBFF", style.BLUE], interpolate="rgb"), legend=None
    )
    grid = chart.mark_rect(stroke="white").encode(
        color=alt.when(f"datum.share >= {_FULL}").then(alt.value(style.VERMILION)).otherwise(shade)
    )
    ink = alt.when(f"datum.share >= {_LIGHT_LABEL_FROM}").then(alt.value("white")).otherwise(alt.value(style.INK))
    figures = chart.transform_filter("datum.share > 0").mark_text(fontSize=10).encode(text="load:N", color=ink)
    subtitle = f"Setups and runs at mean times, as a share of the open hours. Orange is {percent(_FULL)} or more."
    if found.is_cut:
        subtitle += " The plan goes on after these weeks."
    return style.styled(grid + figures, f"Load by {found.period}", style.rows_height(len(found.loads)), subtitle)


def _overall(result: Simulation) -> style.Chart:
    """Return the bars of the loads until all work is done."""
    limited = [each for each in by_load(result) if each.load is not None]
    rows = [{"name": each.label, "kind": each.kind, "load": each.load, "label": each.load_text} for each in limited]
    load = alt.X("load:Q", title="Share of open hours", scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%"))
    chart = style.chart_of(rows).encode(load, style.rows_axis([each.label for each in limited], "name", None))
    palette = {"centre": style.BLUE, "machine": style.BLUE, "crew": style.GREEN}
    bars = chart.mark_bar().encode(style.colours("kind", palette, legend=False))
    return style.styled(
        bars + chart.mark_text(align="left", dx=3).encode(text="label:N"),
        "The load of each work centre and crew",
        style.rows_height(len(rows)),
        "Setups and runs, until all work is done.",
    )
