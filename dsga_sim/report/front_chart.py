"""The chart of a front."""

import altair as alt

from dsga_sim.report import style
from dsga_sim.report.phrases import objective_name, with_unit
from dsga_sim.study.front import Front

_FRONT, _PADDING = "planned starts", "every time padded by one share"


def front_chart(result: Front) -> style.Chart:
    """Return the chart of drift against the objective, for the front and for plain padding."""
    objective, clock = result.scenario.objective, result.scenario.clock
    points = [row | {"name": _FRONT} for row in result.rows()]
    padded = [each._asdict() | {"name": _PADDING} for each in result.padding]
    title = with_unit(objective_name(objective, with_drift=False), objective.measure, clock)
    drift = with_unit("mean drift", "makespan", clock)
    axes = (
        alt.X("objective:Q", title=title, scale=alt.Scale(zero=False)),
        alt.Y("drift:Q", title=drift),
    )
    figures = [alt.Tooltip(f"{name}:Q", format=".4~r") for name in ("objective", "drift")]
    curves = style.chart_of(points + padded).encode(
        *axes, style.colours("name", {_FRONT: style.BLUE, _PADDING: style.ORANGE})
    )
    own = style.chart_of(points).encode(*axes)
    layers = alt.layer(
        own.mark_rule(color=style.SKY).encode(alt.X("objective_ci_low:Q", title=title), x2="objective_ci_high"),
        own.mark_rule(color=style.SKY).encode(alt.Y("drift_ci_low:Q", title=drift), y2="drift_ci_high"),
        curves.mark_line(point=True).encode(tooltip=["name:N", *figures]),
        own.mark_text(dx=-9, dy=10, color=style.BLUE).encode(text="point:N"),
    )
    subtitle = "Lower and further left is better. All met the same draws, and the bars are 95% intervals."
    return style.styled(layers, "What stability costs", 320, subtitle)
