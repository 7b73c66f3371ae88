"""The charts of the levels that a user's model records."""

from collections.abc import Sequence
from itertools import groupby

import altair as alt

from dsga_sim.report import style
from dsga_sim.report.style import Chart
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.trace import Level

MOST_LEVELS = 12
PANEL_HEIGHT = 70
_MOST_STEPS = 2 * style.WIDTH


def panels(names: Sequence[str]) -> alt.Row:
    """Return the encoding that gives each level a panel of its own, under its name."""
    header = alt.Header(labelOrient="top", labelAnchor="start", labelAngle=0, labelFontSize=12, labelPadding=4)
    return alt.Row("level:N", title=None, sort=[style.label(name) for name in names], header=header)


def left_out(count: int) -> str:
    """Return the note for a chart that cannot show this many levels, or ""."""
    return f" These are the first {MOST_LEVELS} of {count:,} levels." if count > MOST_LEVELS else ""


def level_history(result: Simulation) -> Chart:
    """Return the chart of each level through the nominal run, beside its mean over the replications."""
    clock, now = result.scenario.clock, result.plan.progress.now if result.plan.progress else 0
    recorded, shown = result.trace_levels(), result.levels[:MOST_LEVELS]
    rows = []
    for level in shown:
        steps = [Level(level.level, now, 0), *_thinned([each for each in recorded if each.name == level.level])]
        steps.append(steps[-1]._replace(time=result.makespan))
        rows += [
            {"level": name, "place": place, "at": style.on_axis(clock, time), "value": value, "mean": level.mean}
            for place, (name, time, value) in enumerate(steps)
        ]
    is_whole = all(each.value % 1 == 0 for each in recorded)
    axis = alt.Axis(tickCount=3, tickMinStep=1, format=",d") if is_whole else alt.Axis(tickCount=3)
    history = alt.Chart().mark_line(interpolate="step-after", color=style.BLUE, strokeWidth=1.5)
    history = history.encode(style.time_axis(clock, "at"), alt.Y("value:Q", title=None, axis=axis), order="place:Q")
    mean = alt.Chart().mark_rule(color=style.VERMILION, strokeDash=[5, 3]).encode(alt.Y("max(mean):Q", title=None))
    over = "the mean over time and replications" if result.random else "the mean over time"
    return style.styled(
        alt.layer(history, mean, data=style.chart_of(rows).data),
        f"The levels in one run of {result.model}",
        PANEL_HEIGHT,
        f"A dashed line is {over}.{left_out(len(result.levels))}",
        panels([each.level for each in shown]),
    )


def _thinned(steps: list[Level]) -> list[Level]:
    """Return a level's steps or, if they are too many to draw, the lowest, highest and last at each pixel."""
    if len(steps) <= _MOST_STEPS:
        return steps
    pixel = (steps[-1].time - steps[0].time) / style.WIDTH or 1
    kept = []
    for _, group in groupby(steps, key=lambda step: step.time // pixel):
        own = list(group)
        extremes = min(own, key=lambda step: step.value), max(own, key=lambda step: step.value)
        kept += [*sorted(extremes), own[-1]]
    return kept
