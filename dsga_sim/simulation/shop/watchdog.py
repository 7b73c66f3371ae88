"""Ends the runs of a user's model that would go on for ever, or beyond a search's time.

A model may have processes that never end, such as a monitor, or a hook that polls.
Its queue of events then never runs empty, and no program can tell for sure whether the jobs will move again.
So a run counts as deadlocked after many events in which no work begins or ends.
Those events do not count while the shop or a hook is waiting out a known time, however long.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

import simpy

from dsga_sim.simulation.shop.environment import Delay

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication

EVENTS_BETWEEN_CHECKS = 1000
_EVENTS_AN_OPERATION = 20  # more than the shop itself has in one instant
_LONG_TIMEOUT_DISCOUNT = 10  # events count this many times less while any process is in a long timeout

_time_is_up: ContextVar[Callable[[], bool]] = ContextVar("time_is_up", default=lambda: False)


class Deadlock(Exception):
    """Work remains, and nothing more can happen."""


class Livelock(Deadlock):
    """Work remains, and events go on without getting any of it done."""


class TimeStandsStill(Livelock):
    """Events go on without end in one instant."""


class Abandoned(Deadlock):
    """The search that asked for this run has no time left for it."""


@contextmanager
def abandoning_runs_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Within the context, let this thread's runs of a model end as deadlocks once the condition holds."""
    token = _time_is_up.set(condition)
    try:
        yield
    finally:
        _time_is_up.reset(token)


def time_is_up() -> bool:
    """Say whether runs of a model are to be abandoned."""
    return _time_is_up.get()()


def awaited(event: simpy.Event | None) -> Iterator[simpy.Event]:
    """Yield the events to come for which this one waits, through any processes and conditions."""
    stack, seen = [event], set()
    while stack:
        if (event := stack.pop()) is None or event in seen or event.processed:
            continue
        seen.add(event)
        if isinstance(event, simpy.Process) and event.is_alive:
            stack.append(event.target)
        elif isinstance(event, simpy.events.Condition) and not event.triggered:
            stack += event._events
        else:
            yield event


class Watchdog:
    """Looks at a replication after every EVENTS_BETWEEN_CHECKS events."""

    def __init__(self, replication: Replication) -> None:
        self.replication, self.env = replication, replication.env
        self.progress: tuple[int, ...] = ()
        self.idle_events = 0.0
        self.expected_until = self.tick = -1
        self.events_in_instant = 0
        self.last_event_id = 0
        self.usual_events = _EVENTS_AN_OPERATION * len(replication.shop_data.operations)

    def check(self) -> None:
        """Raise a Deadlock if the run should end."""
        replication, env = self.replication, self.env
        if time_is_up():
            raise Abandoned
        self.events_in_instant = self.events_in_instant + EVENTS_BETWEEN_CHECKS if env.tick == self.tick else 0
        self.tick = env.tick
        stands_still = self.events_in_instant > self.usual_events
        if stands_still:  # a hook that polls with timeouts of 0 may be waiting for the dispatcher
            env.bring_end_of_instant_forward()
        progress = len(replication.visits), replication.jobs_left, replication.last_work_ends
        if progress != self.progress:
            self.progress, self.idle_events, self.expected_until = progress, 0, replication.last_work_ends
        elif stands_still:
            self.idle_events += EVENTS_BETWEEN_CHECKS
        elif env.tick >= self.expected_until:
            self._count_idle_events()
        self.last_event_id = env.events
        if self.idle_events > replication.shop_data.most_idle_events + self.usual_events:
            raise TimeStandsStill if stands_still else Livelock

    def _count_idle_events(self) -> None:
        """Count the events since the last check, and note until when the shop or a hook waits out a known time."""
        expected = {each for _, process, _ in self.replication.hooks.under_way.values() for each in awaited(process)}
        is_engine_waiting = has_long_timeout = False
        for tick, _, event_id, event in self.env._queue:
            if event.callbacks:
                is_engine_waiting |= isinstance(event, Delay) and tick > self.env.tick
                has_long_timeout |= event_id < self.last_event_id and event not in expected
                if isinstance(event, Delay) or event in expected:
                    self.expected_until = max(self.expected_until, int(tick))
        if not is_engine_waiting:  # that timeout may be of a process that has what the jobs wait for
            self.idle_events += EVENTS_BETWEEN_CHECKS / (_LONG_TIMEOUT_DISCOUNT if has_long_timeout else 1)
