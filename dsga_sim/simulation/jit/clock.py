"""A clock that stands still while kernels compile, because a time limit does not count that."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from numba.core import event


class _Clock(event.Listener):
    """It stands still for as long as any thread holds numba's compiler lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._stopped_at = 0.0
        self._stopped_for = 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._depth:
                self._stopped_at = time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._stopped_for += time.perf_counter() - self._stopped_at

    def read(self) -> float:
        with self._lock:
            return (self._stopped_at if self._depth else time.perf_counter()) - self._stopped_for


class _Announcer(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce

    def on_start(self, _: object) -> None:
        self._announce()

    def on_end(self, _: object) -> None:
        """Announce nothing."""


_clock = _Clock()
event.register("numba:compiler_lock", _clock)


def working_time() -> float:
    """Return the time in seconds, less all that was spent in compiling and loading kernels."""
    return _clock.read()


@contextmanager
def clock_stopped() -> Iterator[None]:
    """Stop the clock for work that is done in place of compiling."""
    _clock.on_start(None)
    try:
        yield
    finally:
        _clock.on_end(None)


def on_compiling(announce: Callable[[], None]) -> AbstractContextManager[object]:
    """Return a context in which `announce` is called for each function that is compiled rather than loaded."""
    return event.install_listener("numba:compile", _Announcer(announce))
