"""A SimPy environment that counts whole ticks, so that ties are exact, and shows the shop's unit.

The shop's own events take a shorter way through it than SimPy's, as a search plays millions of them.
"""

from collections.abc import Generator
from heapq import heappop, heappush
from itertools import count
from typing import Any

import simpy
from simpy.core import EmptySchedule
from simpy.events import NORMAL, PENDING, EventPriority

Story = Generator[simpy.Event, Any, Any]
_LAST = EventPriority(NORMAL + 1)


class Clock(simpy.Environment):
    """`now`, `timeout` and all else that SimPy offers are in the shop's unit. `tick` and `Delay` are in ticks."""

    def __init__(self, tick: int, ticks_per_unit: int) -> None:
        self.tick, self.ticks_per_unit = tick, ticks_per_unit
        self.is_over = False
        self._queue = []
        self._eid = count()
        self._active_proc = None

    @property
    def now(self) -> float:
        return self.tick / self.ticks_per_unit

    def peek(self) -> float:
        return super().peek() / self.ticks_per_unit

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        tick = self.tick + round(delay * self.ticks_per_unit) if delay else self.tick
        heappush(self._queue, (tick, priority, next(self._eid), event))

    def step(self) -> None:
        self.play(1)

    def play(self, most: int) -> None:
        """Let this many events happen, unless the run is over sooner. A failed event that nobody handles is raised."""
        queue = self._queue
        for _ in range(most):
            if self.is_over:
                return
            if not queue:
                raise EmptySchedule
            self.tick, _, _, event = heappop(queue)  # type: ignore[assignment]
            callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
            for callback in callbacks:
                callback(event)
            if not event._ok and not event.defused:
                raise event._value

    def end_of_instant(self) -> simpy.Event:
        """Happens now, but after everything else that happens now."""
        return Delay(self, 0, _LAST)


class Delay(simpy.Event):
    _ok, _value = True, None

    def __init__(self, env: Clock, ticks: int, priority: EventPriority = NORMAL) -> None:
        self.env, self.callbacks = env, []
        heappush(env._queue, (env.tick + ticks, priority, next(env._eid), self))


class Signal(simpy.Event):
    """An event that happens when it is given."""

    env: Clock
    _ok, _value = True, PENDING

    def give(self, value: object = None) -> None:
        self._value = value
        heappush(self.env._queue, (self.env.tick, NORMAL, next(self.env._eid), self))
