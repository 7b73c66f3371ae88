"""The Gantt chart of one run."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import cycle, pairwise
from statistics import median
from typing import Any

import altair as alt

from dsga_sim.formats.labels import Labels, labels_of
from dsga_sim.model.calendar import Span, merged, open_time
from dsga_sim.model.open_hours import edges
from dsga_sim.model.plan import Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.report import style
from dsga_sim.report.gantt_rows import GanttRows, Occupancy, occupancies
from dsga_sim.report.phrases import moment
from dsga_sim.report.time_line import TimeLine
from dsga_sim.study.trace import Interval

_MOST_LABELS = 6000
_BARS_IN_VIEW = 36  # bars of median length that fit side by side when a long run opens
_THINNEST_OUTLINED = 4  # pixels; thinner bars are outlined in their own colour, so that they stay visible
_WORK = ("working", "reported", "attending")
HOOK_COLOURS = {"held": "#5E3C99", "blocked": "#7F3B08"}
_BLOCKS = {
    "closed": style.PALE,
    "off duty": "#FBF0CF",
    "down": "#E9B4B4",
    "setup": style.GREY,
    "repair": "#B2182B",
    "buffer": "#EDE7F6",
} | HOOK_COLOURS
_LINES = {"wait": style.BLUE, "travel": style.GREEN}  # kinds that hold no machine, and so are drawn as lines
_SHARED = "#B8C7D6"
_CRITICAL = {"critical path": style.INK}
_LETTER = 6.2  # pixels
# The part of a bar that is in view, in pixels. Its label stands at the left of that.
_LEFT, _RIGHT = "max(0, scale('x', datum.start))", "min(width, scale('x', datum.end))"
_LABEL_FITS = f"!datum.covered && {_RIGHT} - {_LEFT} > {_LETTER} * length(datum.job) + 3"
_WIDEST = 4500  # pixels, of a whole run
_ZOOM = "wheel![event.ctrlKey || event.metaKey || event.shiftKey]"


def gantt(
    scenario: Scenario,
    intervals: Sequence[Interval],
    title: str,
    until: float,
    now: float = 0,
    whole: bool = True,
    late: Collection[str] = (),
) -> style.Chart:
    """Return the Gantt chart of one run's intervals, with a time axis that reaches at least to `until`.

    Unless `whole` is set, a long run opens zoomed in on the time just after `now`.
    Otherwise it is made wide enough for most bars to have their labels. The bars of `late` jobs are outlined.
    """
    first = min(0, now, *(each.start for each in intervals))
    last = max(until or 1, now, *(each.end for each in intervals))
    time_line = TimeLine(scenario.clock, _shop_closures(scenario, intervals), first, last)
    rows = GanttRows(scenario)
    labels = labels_of(scenario)
    intervals = [part for each in intervals for part in _closed_or_down(scenario, each)]
    bars = [_bar(each, rows.of(each), time_line, labels) for each in intervals]
    shared = [
        _shared_bar(each, time_line, labels)
        for centre in sorted(scenario.unlimited)
        for each in occupancies(centre, intervals)
    ]
    covers = {(bar["row"], bar["start"]) for bar in shared}
    for bar in bars:
        if (bar["row"], bar["start"]) in covers:
            bar["covered"] = True
    median_bar = median([bar["end"] - bar["start"] for bar in bars if bar["kind"] == "working"] or [0])
    everything = time_line.position(first), time_line.position(last)
    view = everything if whole else _opening_view(everything, time_line.position(now), median_bar)

    label_width = _LETTER * median([len(job.name) for job in scenario.shop.jobs] or [0]) + 4
    needed = label_width * (view[1] - view[0]) / median_bar if whole and median_bar and len(bars) <= _MOST_LABELS else 0
    width = round(min(max(style.WIDTH, needed), _WIDEST))
    height = style.rows_height(len(rows.names)) * (1.4 if len(rows.names) < 12 else 1)
    half_row = 0.425 * height / len(rows.names)
    kinds = {each.kind for each in intervals} | _CRITICAL.keys()
    palette = {kind: shade for kind, shade in (_BLOCKS | _LINES | _CRITICAL).items() if kind in kinds}
    marks = style.colours("kind", palette)
    picked = alt.selection_point(name="picked", fields=["job"], on="click")
    zoom = alt.selection_interval(name="zoom", bind="scales", encodings=["x"], zoom=_ZOOM)
    faded = alt.when(picked).then(alt.value(1)).otherwise(alt.value(0.15))
    x_axis = time_line.axis(view)
    y_axis = style.rows_axis(rows.names, "row", None)
    placed = alt.Chart().encode(x_axis, y_axis)
    tooltip = [
        alt.Tooltip("what:N", title="What"),
        alt.Tooltip("row:N", title="Where"),
        alt.Tooltip("when:N", title="When"),
    ]
    spans = placed.encode(x2="end", tooltip=tooltip)

    layers = _group_lines(rows, y_axis, half_row)
    if not kinds.isdisjoint(_BLOCKS):
        layers.append(spans.transform_filter(_among(_BLOCKS)).mark_rect(clip=True).encode(color=marks))
    work = spans.transform_filter(_among(_WORK)).mark_rect(clip=True, strokeWidth=0.6, cursor="pointer")
    is_thin = median_bar * width < _THINNEST_OUTLINED * (view[1] - view[0])
    layers.append(work.encode(**_job_colours(scenario, is_thin), opacity=faded).add_params(picked, zoom))
    if late:
        of_late = spans.transform_filter(alt.FieldOneOfPredicate(field="job", oneOf=sorted(map(style.label, late))))
        outline = of_late.transform_filter(_among(_WORK)).mark_rect(
            clip=True, filled=False, stroke="#B2182B", strokeWidth=1.6, aria=False
        )
        layers.append(outline.encode(opacity=faded))
    if sum(bar["kind"] in _WORK for bar in bars) <= _MOST_LABELS:
        shift = alt.ExprRef(f"2 + {_LEFT} - scale('x', datum.start)")
        names = placed.transform_filter(_among(_WORK)).mark_text(
            clip=True, align="left", dx=shift, fontSize=10, aria=False
        )
        text = alt.when(_LABEL_FITS).then(alt.Text("job:N")).otherwise(alt.value(""))
        layers.append(names.encode(text=text, opacity=faded))
    if shared:
        layers += _shared_layers(style.chart_of(shared).encode(x_axis, y_axis), tooltip)
        outside = alt.FieldOneOfPredicate(field="row", oneOf=[style.label(name) for name in sorted(scenario.unlimited)])
        on_top = work.transform_filter(outside).transform_filter(picked, empty=False)
        layers.append(on_top.encode(**_job_colours(scenario, is_thin)))
    if not kinds.isdisjoint(_LINES):
        overline = spans.transform_filter(_among(_LINES)).mark_rule(clip=True, strokeWidth=2.5, yOffset=1.5 - half_row)
        layers.append(overline.encode(color=marks, opacity=faded))
    if any(each.critical for each in intervals):
        critical = spans.transform_filter("datum.critical && datum.kind != 'travel'").transform_calculate(
            kind="'critical path'"
        )
        underline = critical.mark_rule(clip=True, strokeWidth=2.5, yOffset=half_row - 1.5, aria=False)
        layers.append(underline.encode(color=marks))
    if now:
        present = style.chart_of([{"start": time_line.position(now)}])
        layers.append(present.mark_rule(strokeDash=[5, 3], clip=True, aria=False).encode(x_axis))

    notes = {
        "Colours tell jobs apart, and repeat.": len(scenario.shop.jobs) > len(style.JOB_COLOURS),
        "Late orders have a red outline.": late,
        "The dashed line is now.": now,
        "The last rows show what each member attends.": scenario.staff.crews,
        f"The work goes on until {moment(scenario.clock, last)}.": view[1] < everything[1],
    }
    subtitle = " ".join(note for note, applies in notes.items() if applies)
    return style.styled(alt.layer(*layers, data=style.chart_of(bars).data), title, height, subtitle).properties(
        width=width
    )


def _closed_or_down(scenario: Scenario, interval: Interval) -> Iterator[Interval]:
    """Yield an interval, in which the open hours that a machine loses to an outage are told apart as "down"."""
    calendar, since = scenario.calendars.get(interval.machine), interval.start
    if interval.kind == "closed" and calendar and calendar.outages:
        planned = calendar.with_spans((), calendar.overtime)
        for start, end in pairwise(sorted({since, *edges([planned], since, interval.end), interval.end})):
            if open_time(planned, start, end) > (end - start) / 2:
                yield from [interval._replace(start=since, end=start)] * (start > since)
                yield interval._replace(kind="down", start=start, end=(since := end))
    if since < interval.end or since == interval.start:
        yield interval._replace(start=since)


def _among(kinds: Any) -> alt.FieldOneOfPredicate:
    """Return the filter that keeps the bars of these kinds."""
    return alt.FieldOneOfPredicate(field="kind", oneOf=list(kinds))


def _shop_closures(scenario: Scenario, intervals: Sequence[Interval]) -> Sequence[Span]:
    """Return the spans in which no machine can work, since it is closed or all who could run it are off duty.

    Unlimited centres do not count.
    """
    staff = scenario.staff
    away: dict[tuple[str, str], list[Span]] = {}
    for each in intervals:
        if each.kind in ("closed", "off duty"):
            away.setdefault((each.kind, each.machine), []).append((each.start, each.end))
    off_duty = {
        crew: _intersection([away.get(("off duty", name), []) for name in names]) for crew, names in staff.crews.items()
    }
    stopped = [
        merged([*away.get(("closed", machine), ()), *off_duty.get(staff.runners.get(machine, ""), ())])
        for machine in scenario.shop.machines
        if machine not in scenario.unlimited
    ]
    return _intersection(list(set(stopped)))


def _intersection(lists: Sequence[Sequence[Span]]) -> Sequence[Span]:
    """Return the spans of time that lie in a span of every list."""
    changes = Counter(start for spans in lists for start, _ in spans)
    changes.subtract(end for spans in lists for _, end in spans)
    found, depth, since = [], 0, 0.0
    for time in sorted(changes):
        if depth == len(lists):
            found.append((since, time))
        depth += changes[time]
        since = time
    return merged(found)


def _opening_view(everything: Span, now: float, median_bar: float) -> Span:
    """Return the part of the axis that is shown at first: from just before `now`, wide enough for _BARS_IN_VIEW."""
    first, last = everything
    width = _BARS_IN_VIEW * median_bar
    if not width or last - first < 1.5 * width:
        return everything
    begins = max(first, min(now - 0.1 * width, last - width))
    return begins, begins + width


def _group_lines(rows: GanttRows, y_axis: alt.Y, half_row: float) -> list[alt.Chart]:
    """Return the layer of lines between groups of rows, or no layer if the lines would tell nothing."""
    if len(rows.groups) in (1, len(rows.names)):
        return []
    tops = style.chart_of([{"row": group[0]} for group in rows.groups[1:]])
    return [tops.mark_rule(color="#BBBBBB", yOffset=-half_row / 0.85, aria=False).encode(y_axis)]


def _bar(each: Interval, row: str, time_line: TimeLine, labels: Labels) -> dict[str, Any]:
    """Return the chart's data for one interval in one row."""
    what = each.kind
    if each.job and each.step:
        step = Step(each.job, each.step)
        name = f"{each.job} operation {labels.operation(step)}" if each.job in labels.operations else str(step)
        what = f"{name}: {each.kind}"
    return each._asdict() | {
        "row": row,
        "what": what,
        "when": f"{moment(time_line.clock, each.start)} to {moment(time_line.clock, each.end)}",
        "start": time_line.position(each.start),
        "end": time_line.position(each.end),
    }


def _shared_bar(each: Occupancy, time_line: TimeLine, labels: Labels) -> dict[str, Any]:
    """Return the chart's data for a stretch in which several jobs share a row."""
    bar = _bar(Interval(each.centre, "working", None, None, each.start, each.end), each.centre, time_line, labels)
    unnamed = ", ..." * (each.number > len(each.jobs))
    return bar | {"kind": "shared", "jobs": each.number, "what": f"{each.number} jobs: {', '.join(each.jobs)}{unnamed}"}


def _shared_layers(placed: alt.Chart, tooltip: list[alt.Tooltip]) -> list[alt.Chart]:
    """Return the layers that cover overlapping bars with one that counts them, in as much text as fits."""
    room = "(scale('x', datum.end) - scale('x', datum.start))"
    text = alt.ExprRef(f"{room} > 48 ? datum.jobs + ' jobs' : {room} > 15 ? datum.jobs : ''")
    return [
        placed.mark_rect(clip=True, fill=_SHARED, stroke="white", strokeWidth=0.6).encode(x2="end", tooltip=tooltip),
        placed.mark_text(text=text, clip=True, align="left", dx=2, fontSize=10, aria=False),
    ]


def _job_colours(scenario: Scenario, is_thin: bool) -> dict[str, Any]:
    """Return the fill and stroke encodings that colour bars by job."""
    palette = dict(zip((style.label(job.name) for job in scenario.shop.jobs), cycle(style.JOB_COLOURS), strict=False))
    scale = alt.Scale(domain=list(palette), range=list(palette.values()))
    legend = alt.Legend(title=None, columns=6, symbolOpacity=1) if len(palette) <= len(style.JOB_COLOURS) else None
    outline = alt.Stroke("job:N", scale=scale, legend=legend) if is_thin else alt.value("white")
    return {"fill": alt.Fill("job:N", scale=scale, legend=legend), "stroke": outline}
