"""A SimPy environment that counts whole ticks, so that ties are exact, and shows the shop's unit."""

from collections.abc import Generator
from heapq import heappush
from itertools import count
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

Story = Generator[simpy.Event, Any, Any]
_LAST = EventPriority(NORMAL + 1)


class Clock(simpy.Environment):
    """`now`, `timeout` and all else that SimPy offers are in the shop's unit. `tick` and `after` are in ticks."""

    _now: int

    def __init__(self, tick: int, ticks_per_unit: int) -> None:
        self._now = tick
        self._queue = []
        self._eid = count()
        self._active_proc = None
        self.ticks_per_unit = ticks_per_unit

    @property
    def tick(self) -> int:
        return self._now

    @property
    def now(self) -> float:
        return self._now / self.ticks_per_unit

    def peek(self) -> float:
        return super().peek() / self.ticks_per_unit

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        tick = self._now + round(delay * self.ticks_per_unit) if delay else self._now
        heappush(self._queue, (tick, priority, next(self._eid), event))

    def after(self, ticks: int, priority: EventPriority = NORMAL) -> simpy.Event:
        event = simpy.Event(self)
        event._ok, event._value = True, None
        heappush(self._queue, (self._now + ticks, priority, next(self._eid), event))
        return event

    def end_of_instant(self) -> simpy.Event:
        """Happens now, but after everything else that happens now."""
        return self.after(0, _LAST)
