"""When a machine is open, or a member on duty, in ticks."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from dsga_sim.simulation.problem.arrays import NEVER


class Hours:
    """Shifts that repeat every `period` (0: always open), plus overtime, less outages."""

    def __init__(self, row: np.void, spans: np.ndarray) -> None:
        self.period = int(row["period"])
        self.shifts: list[list[int]] = spans[row["first_window"] : row["stop_window"]].tolist()
        self.outages: list[list[int]] = spans[row["first_outage"] : row["stop_outage"]].tolist()
        self.overtime: list[list[int]] = spans[row["stop_window"] : row["first_outage"]].tolist() if self.period else []
        self.always_open = not self.period and not self.outages
        self._outage_ends = [end for _, end in self.outages]
        self._overtime_ends = [end for _, end in self.overtime]
        gains = (self._off_shift_before(end) - self._off_shift_before(start) for start, end in self.overtime)
        self._gained_before = list(accumulate(gains, initial=0))
        losses = (self._planned_before(end) - self._planned_before(start) for start, end in self.outages)
        self._lost_before = list(accumulate(losses, initial=0))

    def next_opening(self, time: int) -> tuple[int, int]:
        """Return the first open moment from `time`, and the end of that opening."""
        if self.always_open:
            return time, NEVER
        while True:
            time, closes = self._next_planned(time)
            coming = bisect_right(self._outage_ends, time)
            if coming == len(self.outages):
                return time, closes
            stops, resumes = self.outages[coming]
            if stops > time:
                return time, min(closes, stops)
            time = resumes

    def _next_planned(self, time: int) -> tuple[int, int]:
        """Return what `next_opening` would without outages."""
        if not self.period:
            return time, NEVER
        opens, closes = self._next_shift(time)
        coming = bisect_right(self._overtime_ends, time)
        if coming < len(self.overtime) and self.overtime[coming][0] < opens:
            opens, closes = self.overtime[coming]
        return max(time, opens), closes

    def _next_shift(self, time: int) -> tuple[int, int]:
        """Return the start and end of the first shift that ends after `time`."""
        day = time - time % self.period
        for opens, closes in self.shifts:
            if day + closes > time:
                return day + opens, day + closes
        opens, closes = self.shifts[0]
        return day + self.period + opens, day + self.period + closes

    def closures(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Yield the start and end of each closed span between two times."""
        while start < end:
            opens, closes = self.next_opening(start)
            if opens > start:
                yield start, min(opens, end)
            start = closes

    def open_time(self, start: int, end: int) -> int:
        """Return the open ticks between two times: negative if `end` is the earlier."""
        return end - start if self.always_open else self._open_before(end) - self._open_before(start)

    def open_times(self, start: int, ends: np.ndarray) -> np.ndarray:
        """Return `open_time` for many ends at once."""
        if self.always_open:
            return ends - start
        over = np.searchsorted(self._outage_ends, ends, side="right")
        times = np.minimum(ends, np.array([*(stops for stops, _ in self.outages), NEVER])[over])
        planned = self._in_shifts_before(times)
        if self.overtime:
            coming = np.searchsorted(self._overtime_ends, times, side="right")
            since = np.minimum(times, np.array([*(opens for opens, _ in self.overtime), NEVER])[coming])
            planned = self._in_shifts_before(since) + np.array(self._gained_before)[coming] + times - since
        return planned - np.array(self._lost_before)[over] - self._open_before(start)

    def _in_shifts_before(self, times: np.ndarray) -> np.ndarray:
        """Return `_in_shift_before` for many times at once."""
        if not self.period:
            return times
        turns, rest = np.divmod(times, self.period)
        opens, closes = np.array([[0, 0], *self.shifts]).T
        worked, last = np.cumsum(closes - opens), np.searchsorted(opens, rest, side="right") - 1
        return turns * worked[-1] + worked[last] - np.maximum(closes[last] - rest, 0)

    def _open_before(self, time: int) -> int:
        over = bisect_right(self._outage_ends, time)
        if over < len(self.outages):
            time = min(time, self.outages[over][0])
        return self._planned_before(time) - self._lost_before[over]

    def _planned_before(self, time: int) -> int:
        """Return the ticks before `time` that lie in a shift or in overtime."""
        coming = bisect_right(self._overtime_ends, time)
        since = min(time, self.overtime[coming][0]) if coming < len(self.overtime) else time
        return self._in_shift_before(since) + self._gained_before[coming] + time - since

    def _off_shift_before(self, time: int) -> int:
        return time - self._in_shift_before(time)

    def _in_shift_before(self, time: int) -> int:
        if not self.period:
            return time
        turns, rest = divmod(time, self.period)
        return sum(turns * (closes - opens) + min(max(rest, opens), closes) - opens for opens, closes in self.shifts)

    def end_of(self, start: int, work: int) -> int:
        """Return when work that begins at `start` ends, if nothing but closing stops it."""
        while True:
            opens, start = self.next_opening(start)
            if opens + work <= start:
                return opens + work
            work -= start - opens
