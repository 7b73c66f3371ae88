"""What all charts share: colours that colour-blind readers can tell apart, sizes, and the time axis."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import cycle
from typing import Any

import altair as alt

from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import printable

Chart = alt.Chart | alt.LayerChart | alt.FacetChart
WIDTH = 800
# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
INK, GREY, PALE = "#222222", "#777777", "#E6E6E6"
SERIES = [BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, INK, GREY]
# Paul Tol's light palette and four more, on which dark labels can be read.
JOB_COLOURS = ["#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00"]
JOB_COLOURS += [PURPLE, ORANGE, "#B0A0E8", "#CCEECC"]
# Vega looks names up in plain JavaScript objects, which already have these.
_IN_EVERY_OBJECT = {
    *("constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable", "toLocaleString", "toString"),
    *("valueOf", "__proto__", "__defineGetter__", "__defineSetter__", "__lookupGetter__", "__lookupSetter__"),
}


def chart_of(rows: Sequence[dict[str, Any]]) -> alt.Chart:
    """Return a chart with these rows as its data, and no marks yet."""
    data = alt.InlineData(values=[])
    # The rows are set afterwards, as they are too many for Altair to validate one by one.
    data["values"] = [{key: _chart_value(value) for key, value in row.items()} for row in rows]
    return alt.Chart(data)


def _chart_value(value: Any) -> Any:
    """Return a value as a chart's data can hold it. A float that is not finite becomes None."""
    if isinstance(value, float):
        return value if abs(value) < float("inf") else None
    return label(value) if isinstance(value, str) else value


def spec_of(chart: Chart) -> dict[str, Any]:
    """Return a chart's Vega-Lite specification, whatever data transformer the user has turned on in Altair."""
    with alt.data_transformers.enable("default"):
        return chart.to_dict(validate=False)


def label(name: str) -> str:
    """Return a name as a chart can hold it: printable, and different from the properties of a JavaScript object."""
    if name in _IN_EVERY_OBJECT:
        return name + " "
    return name if name.isprintable() else printable(name)


def styled(chart: Any, title: str, height: float, subtitle: str = "", panels: alt.Row | None = None) -> Chart:
    """Return the chart with its title and size, and the fonts and axes that all charts share.

    With `panels`, it is repeated at that height for each value of a field, each time with its own vertical scale.
    """
    chart = chart.properties(width=WIDTH, height=height)
    if panels:
        chart = chart.facet(row=panels, spacing=8).resolve_scale(y="independent")
    heading = alt.Title(
        printable(title), subtitle=printable(subtitle) or alt.Undefined, anchor="start", fontSize=15, subtitleColor=GREY
    )
    return (
        chart.properties(title=heading)
        .configure(font="Helvetica, Arial, DejaVu Sans, sans-serif", background="white")
        .configure_axis(
            labelFontSize=11, titleFontSize=12, titleFontWeight="normal", gridColor="#EEEEEE", labelLimit=300
        )
        .configure_axisQuantitative(tickCount=8)
        .configure_legend(orient="bottom", labelFontSize=11, labelLimit=320)
        .configure_view(stroke=None)
    )


def rows_axis(names: Sequence[str], field: str, title: str | None, gap: float = 0.15) -> alt.Y:
    """Return a vertical axis with one row for each name, in the order given. `gap` is the share between rows."""
    scale = alt.Scale(domain=[label(name) for name in names], paddingInner=gap, paddingOuter=0.1)
    return alt.Y(
        f"{field}:N", title=title, scale=scale, axis=alt.Axis(labelOverlap=len(names) > 90, ticks=False, labelPadding=6)
    )


def rows_height(count: int) -> float:
    """Return the height in pixels of a chart with this many rows."""
    return max(40, min(26 * count, max(600, 13 * count), 1200))


def palette(names: Iterable[str]) -> dict[str, str]:
    """Return a colour for each name."""
    return dict(zip(dict.fromkeys(names), cycle(SERIES), strict=False))


def colours(field: str, palette: dict[str, str], legend: bool = True) -> alt.Color:
    """Return the encoding that colours marks by a field, with a colour for each of its values."""
    scale = alt.Scale(domain=[label(name) for name in palette], range=list(palette.values()))
    return alt.Color(f"{field}:N", scale=scale, legend=alt.Legend(title=None, symbolOpacity=1) if legend else None)


def on_axis(clock: Clock, time: float) -> float:
    """Return a time as `time_axis` takes it. Dates pass as UTC, so that no browser shifts the shop's wall clock."""
    return (clock.date(time) - datetime(1970, 1, 1)).total_seconds() * 1000 if clock.start else time


def time_axis(clock: Clock, field: str) -> alt.X:
    """Return a horizontal axis of dates if the clock has a start, and otherwise of plain times."""
    if not clock.start:
        return alt.X(
            f"{field}:Q", title=f"Time ({clock.unit or 'time units'})", scale=alt.Scale(zero=False, nice=False)
        )
    midnight = "utchours(datum.value) + utcminutes(datum.value) == 0"
    axis = alt.Axis(labelExpr=f"utcFormat(datum.value, {midnight} ? '%a %d %b' : '%a %H:%M')", tickCount=9)
    return alt.X(f"{field}:T", title="Date and time", scale=alt.Scale(type="utc"), axis=axis)
