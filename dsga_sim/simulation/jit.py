"""The decorator behind every compiled kernel, and the time that compiling takes."""

import gc
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from dsga_sim.simulation.kernel_cache import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])
# Without numba's runtime a kernel cannot allocate, and is spared reference counting, which costs more than its work.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# Widens a narrow integer, and keeps a constant from compiling a kernel of its own.
whole: Callable[[Any], Any] = np.int64


def inlined(function: Function) -> Function:
    """A step of a kernel, compiled into those that call it. From Python it runs as Python."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, to run without the GIL, and keep the result on disk if there is somewhere to write."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = cache_for(function)  # as `enable_caching` does, which takes no cache of our own
    return cast(Function, compiled)


class _Compiler(event.Listener):
    """Times how long any thread has been compiling or loading kernels, which a time limit does not count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._was_collecting = 0, False
        self._since = self._total = 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.perf_counter()
                self._was_collecting = gc.isenabled()
                gc.disable()  # sweeping the compiler's long-lived objects is a good part of its time
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._total += time.perf_counter() - self._since
                if self._was_collecting:
                    gc.enable()

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total


class _Announcer(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce

    def on_start(self, _: object) -> None:
        self._announce()

    def on_end(self, _: object) -> None:
        """Nothing to say."""


_compiler = _Compiler()
event.register("numba:compiler_lock", _compiler)


def working_time() -> float:
    """A clock in seconds that stands still during compilation."""
    return _compiler.working_time()


def on_compiling(announce: Callable[[], None]) -> AbstractContextManager[object]:
    """Within this, `announce` is called for each kernel that has to be compiled rather than loaded."""
    return event.install_listener("numba:compile", _Announcer(announce))
