"""The decorator behind every compiled kernel, and the time that compiling takes."""

import gc
import hashlib
import os
import re
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent.parent
# Without numba's runtime a kernel cannot allocate, and is spared reference counting, which costs more than its work.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_CONSTANTS = (".arrays", ".runs", ".strategy", ".limits", ".jit")  # modules without kernels that kernels draw on

# Widens a narrow integer, and keeps a constant from compiling a kernel of its own.
whole: Callable[[Any], Any] = np.int64


def inlined(function: Function) -> Function:
    """A step of a kernel, compiled into those that call it. From Python it runs as Python."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, to run without the GIL, and keep the result on disk if there is somewhere to write."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT and (root := _cache_root()):
        # numba notices changes only in a kernel's own file, so the folder's name covers the files it draws on.
        users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(root / _digest(function.__module__))
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_choice
    return cast(Function, compiled)


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "dsga-sim")


@cache
def _cache_root() -> Path | None:
    for folder in filter(None, (numba.config.CACHE_DIR, user_cache(), _PACKAGE / "__pycache__")):
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return Path(folder)
    return None


@cache
def _digest(module: str) -> str:
    source = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    if "simulation.jit import" not in source and not module.endswith(_CONSTANTS):
        return ""  # nothing here is compiled
    imported = re.findall(r"^from (dsga_sim\.(?:simulation\.[\w.]+|search\.[\w.]+|model\.limits)) import", source, re.M)
    parts = (source, str(numba.config.BOUNDSCHECK), *map(_digest, imported))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


class _Compiler(event.Listener):
    """Times how long any thread has been compiling or loading kernels, which a time limit does not count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._was_collecting = 0, False
        self._since = self._total = 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._depth:
                self._since, self._was_collecting = time.perf_counter(), gc.isenabled()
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
        self._pending = [announce]

    def on_start(self, _: object) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _: object) -> None:
        """Nothing to say."""


_compiler = _Compiler()
event.register("numba:compiler_lock", _compiler)


def working_time() -> float:
    """A clock in seconds that stands still during compilation."""
    return _compiler.working_time()


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, if a kernel has to be compiled rather than loaded."""
    event.register("numba:compile", _Announcer(announce))
