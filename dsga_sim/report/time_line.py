"""The Gantt chart's time axis, on which the hours when the whole shop is closed shrink."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta

import altair as alt
import numpy as np

from dsga_sim.model.calendar import Clock, Span
from dsga_sim.model.settings import SECONDS
from dsga_sim.report import style

_CLOSED_SCALE = 0.08  # the width of a closed hour, beside an open one
_TICK_HOURS = (1, 4, 24, 7 * 24, 28 * 24, 364 * 24)
_TICKS_IN_VIEW = 14
_MOST_TICKS = 3000
_A_MONDAY = datetime(2001, 1, 1)


class TimeLine:
    """Maps the times from `first` to `last` to positions on the axis.

    Closures shrink only on an axis of dates, as plain numbers on an uneven axis would mislead.
    """

    def __init__(self, clock: Clock, closures: Sequence[Span], first: float, last: float) -> None:
        self.clock, self.first, self.last = clock, first, last
        within = [(max(start, first), min(end, last)) for start, end in closures if end > first and start < last]
        self.closures = within if clock.start else []
        self._edges = np.array([first, *(edge for span in self.closures for edge in span), last], float)
        widths = np.diff(self._edges)
        widths[1::2] *= _CLOSED_SCALE
        self._positions = np.concatenate([[0], np.cumsum(widths)])

    def position(self, time: float) -> float:
        """Return a time's position on the axis."""
        if not self.closures:
            return style.on_axis(self.clock, time)
        return float(np.interp(time, self._edges, self._positions))

    def axis(self, view: Span) -> alt.X:
        """Return the axis for the field "start", which opens on the positions in `view`."""
        if not self.closures:
            # Vega-Lite would read a `domain` as dates for the bars' starts alone, and warn of a conflict.
            dates = alt.Scale(type="utc", domainMin=view[0], domainMax=view[1], nice=False)
            even = dates if self.clock.start else alt.Scale(type="linear", domain=list(view), nice=False)
            return style.time_axis(self.clock, "start").scale(even)
        levels = [ticks for hours in _TICK_HOURS if (ticks := self._ticks(hours))]
        labels = {position: label for ticks in levels for position, label in ticks.items()}  # a day's name wins
        values = json.dumps(list(levels[-1]))
        for ticks in reversed(levels[:-1]):
            widest = _TICKS_IN_VIEW * self._positions[-1] / len(ticks)
            values = (
                f"span(domain('x')) <= {widest} * max(1, width / {style.WIDTH}) ? {json.dumps(list(ticks))} : {values}"
            )
        text = f"{json.dumps(list(labels.values()))}[indexof({json.dumps(list(labels))}, datum.value)]"
        axis = alt.Axis(values=alt.ExprRef(values), tickCount=len(labels), labelExpr=text, labelOverlap="greedy")
        scale = alt.Scale(domain=list(view), nice=False, zero=False)
        return alt.X("start:Q", title="Date and time, with closed hours shrunk", scale=scale, axis=axis)

    def _ticks(self, hours: int) -> dict[float, str]:
        """Return the labels of ticks this many hours apart, by position, or none if they would be too many.

        A day's tick stands at its first open moment.
        """
        assert self.clock.unit
        length = timedelta(hours=hours)
        step = hours * 3600 / SECONDS[self.clock.unit]
        if (self.last - self.first) / step > _MOST_TICKS:
            return {}
        since_tick = (self.clock.date(self.first) - _A_MONDAY) % length
        ticks = {}
        for time in np.arange(self.first - step * (since_tick / length), self.last, step).tolist():
            opens = self._next_open(max(time, self.first))
            date = self.clock.date(opens)
            if hours >= 24 and opens < self.last:
                ticks[round(self.position(opens), 6)] = f"{date:%a %d %b}"
            elif opens == time:
                ticks[round(self.position(opens), 6)] = f"{date:%a %H:%M}"
        if hours >= 24:
            return ticks or {0.0: ""}
        days = self._ticks(24)
        day_positions = np.array(list(days))
        clear = {
            position: text for position, text in ticks.items() if np.abs(day_positions - position).min() > 0.7 * step
        }
        return dict(sorted((clear | days).items()))

    def _next_open(self, time: float) -> float:
        """Return the time itself if the shop is open then, and otherwise the end of that closure."""
        edge = int(np.searchsorted(self._edges, time, side="right"))
        is_closed = edge % 2 == 0 and edge < len(self._edges)
        return float(self._edges[edge]) if is_closed else time
