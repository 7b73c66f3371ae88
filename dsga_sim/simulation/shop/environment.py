"""A SimPy environment that counts whole ticks, so that ties are exact, and shows its users the shop's unit.

The engine's own events bypass SimPy's checks and go straight onto the event queue, as a search runs millions of
them.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from heapq import heapify, heappop, heappush
from itertools import count
from typing import NoReturn

import numpy as np
import simpy
from simpy.core import EmptySchedule
from simpy.events import NORMAL, PENDING, EventPriority

from dsga_sim.simulation.problem.arrays import NEVER

# An instant ends with the dispatcher's rounds, and then with whatever a user's model has put off until after them.
LAST, AFTER_ROUNDS = EventPriority(NORMAL + 1), EventPriority(NORMAL + 2)


_ROUNDING = 2  # ticks by which the clock may be past a time that was asked for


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

    @property
    def events(self) -> int:
        """About how many events have been scheduled. A later one has a higher number in the queue."""
        return next(self._eid)

    def timeout(self, delay: float = 0, value: object = None) -> simpy.Timeout:
        return simpy.Timeout(self, self.without_rounding(delay), value)

    def without_rounding(self, delay: float) -> float:
        """Return a delay, or 0 if it is negative only because the clock was rounded past the time that was meant."""
        return 0 if -_ROUNDING / self.ticks_per_unit <= delay < 0 else delay

    def peek(self) -> float:
        return super().peek() / self.ticks_per_unit

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        tick = self.tick
        if delay:
            if type(delay) is not float:  # numpy's small types would overflow, or lose digits
                delay = float(delay.item() if isinstance(delay, np.ndarray) else delay)
            ticks = delay * self.ticks_per_unit
            if not ticks < NEVER - tick:
                if math.isnan(ticks):
                    raise ValueError("a timeout needs a time, not nan")
                return  # it never happens
            # A delay that would move SimPy's own clock moves this one, or a loop that waits until some time never ends.
            tick += round(ticks) or self.now + delay > self.now
        heappush(self._queue, (tick, priority, next(self._eid), event))

    def run(self, until: object = None) -> NoReturn:
        raise RuntimeError("the shop runs self.env itself; to let time pass in a hook, yield self.wait(duration)")

    @contextmanager
    def going_first(self) -> Iterator[None]:
        """Within the context, let new events go before those that they tie with and that are already scheduled."""
        later, self._eid = self._eid, count(-NEVER)
        try:
            yield
        finally:
            self._eid = later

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

    def end_of_instant(self, priority: EventPriority = LAST) -> simpy.Event:
        """Return an event that happens now, but after everything else that happens now."""
        return Delay(self, 0, priority)

    def bring_end_of_instant_forward(self) -> None:
        """Let the events that wait for the end of this instant happen next, as it seems to have no end."""
        queue = self._queue
        for place in sorted((place for place, each in enumerate(queue) if each[1] > NORMAL), key=queue.__getitem__):
            queue[place] = queue[place][0], NORMAL, next(self._eid), queue[place][3]
        heapify(queue)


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
