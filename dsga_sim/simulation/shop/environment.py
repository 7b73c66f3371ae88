"""A SimPy environment that counts whole ticks, so that ties are exact, and shows its users the shop's unit.

The engine's own events bypass SimPy's checks and go straight onto the event queue, as a search runs millions of
them.
"""

from heapq import heappop, heappush
from itertools import count

import simpy
from simpy.core import EmptySchedule
from simpy.events import NORMAL, PENDING, EventPriority

_LAST = EventPriority(NORMAL + 1)


class TickEnvironment(simpy.Environment):
    """An environment whose `now`, `timeout` and other SimPy members are in the shop's unit.

    `tick` and `Delay` are in ticks.
    """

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
        self.run_events(1)

    def run_events(self, most: int) -> None:
        """Process this many events, or fewer if the run is over sooner. Raise a failed event that nobody handles."""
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
        """Return an event that happens now, but after everything else that happens now."""
        return Delay(self, 0, _LAST)


class Delay(simpy.Event):
    """A timeout in ticks."""

    _ok, _value = True, None

    def __init__(self, env: TickEnvironment, ticks: int, priority: EventPriority = NORMAL) -> None:
        self.env, self.callbacks = env, []
        heappush(env._queue, (env.tick + ticks, priority, next(env._eid), self))


class Signal(simpy.Event):
    """An event that happens when it is fired."""

    env: TickEnvironment
    _ok, _value = True, PENDING

    def fire(self, value: object = None) -> None:
        """Let the event happen now, with this value: a quicker `succeed`."""
        self._value = value
        heappush(self.env._queue, (self.env.tick, NORMAL, next(self.env._eid), self))
