"""When a machine is open, or a member on duty, in ticks."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from dsga_sim.simulation.problem.arrays import NEVER


class Hours:
    """Shifts that repeat every `period` (0: always open), less outages."""

    def __init__(self, row: np.void, spans: np.ndarray) -> None:
        self.period = int(row["period"])
        self.shifts: list[list[int]] = spans[row["first_window"] : row["stop_window"]].tolist()
        self.outages: list[list[int]] = spans[row["first_outage"] : row["stop_outage"]].tolist()
        self.always_open = not self.period and not self.outages
        self._outage_ends = [end for _, end in self.outages]
        losses = (self._in_shift_before(end) - self._in_shift_before(start) for start, end in self.outages)
        self._lost_before = list(accumulate(losses, initial=0))

    def next_opening(self, time: int) -> tuple[int, int]:
        """Return the first open moment from `time`, and the end of that opening."""
        if self.always_open:
            return time, NEVER
        while True:
            time, closes = self._next_shift(time)
            coming = bisect_right(self._outage_ends, time)
            if coming == len(self.outages):
                return time, closes
            stops, resumes = self.outages[coming]
            if stops > time:
                return time, min(closes, stops)
            time = resumes

    def _next_shift(self, time: int) -> tuple[int, int]:
        if not self.period:
            return time, NEVER
        day = time - time % self.period
        for opens, closes in self.shifts:
            if day + closes > time:
                return max(time, day + opens), day + closes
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
        in_shift = np.minimum(ends, np.array([*(stops for stops, _ in self.outages), NEVER])[over])
        if self.period:
            turns, rest = np.divmod(in_shift, self.period)
            in_shift = sum(
                turns * (closes - opens) + np.minimum(np.maximum(rest, opens), closes) - opens
                for opens, closes in self.shifts
            )
        return in_shift - np.array(self._lost_before)[over] - self._open_before(start)

    def _open_before(self, time: int) -> int:
        over = bisect_right(self._outage_ends, time)
        if over < len(self.outages):
            time = min(time, self.outages[over][0])
        return self._in_shift_before(time) - self._lost_before[over]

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
