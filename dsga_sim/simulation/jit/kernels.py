"""The decorators behind all compiled code."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, cast

import numba
import numpy as np
from numba.core import sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from dsga_sim.simulation.jit import llvm
from dsga_sim.simulation.jit.cache import KernelCache
from dsga_sim.simulation.threads import interruptibly

# Without numba's runtime a kernel cannot allocate, and is spared reference counting, which costs more than its work.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Widens a narrow integer, and keeps a constant from compiling a version of its own.
whole: Callable[[Any], Any] = np.int64

_share_of_allowance: ContextVar[float | None] = ContextVar("share_of_allowance", default=None)
_being_compiled: list[_Kernel] = []


class NotCompiled(Exception):
    """A kernel was called within `putting_off_compiling`, and is neither in memory nor in the cache."""


def inlined[Function: Callable[..., Any]](function: Function) -> Function:
    """Mark a function as a step of a kernel, to be compiled into its callers. From Python it runs as Python."""
    decorate = register_jitable(forceinline=True, pipeline_class=llvm.step_compiler(), **_OPTIONS)
    return cast(Function, decorate(function))


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Return a function that is compiled on first use, is kept on disk, and runs without the GIL."""
    return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function))


@contextmanager
def putting_off_compiling(share: float) -> Iterator[None]:
    """Let a kernel that would have to be compiled raise NotCompiled, so that the caller does the work another way.

    Each kernel has an allowance for such work, of which this call uses up a `share`.
    Once it is used up, in this process or in earlier ones, the kernel is compiled after all.
    """
    token = _share_of_allowance.set(share)
    try:
        yield
    finally:
        _share_of_allowance.reset(token)


def is_compiling() -> bool:
    """Say whether some thread is compiling a kernel. Loading one from the cache does not count."""
    return bool(_being_compiled)


class _Kernel(CPUDispatcher):
    """What `numba.njit` makes, with a cache of our own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        options = {"nopython": True, "nogil": True, "boundscheck": None, **_OPTIONS}
        super().__init__(function, targetoptions=options, pipeline_class=llvm.kernel_compiler())
        self._cache = KernelCache(function, options, self.targetctx)

    def compile(self, signature: Any) -> Any:
        """Load or compile the version for these argument types. If another process is compiling it, wait for that."""
        types = tuple(sigutils.normalize_signature(signature)[0])
        if global_compiler_lock.is_locked():  # by this thread, which compiles a caller
            return self._load_or_compile(types)
        # Raised inside the compiler, KeyboardInterrupt would wait for LLVM, and could be lost in one of its callbacks.
        return interruptibly(self._load_or_compile, types)

    def _load_or_compile(self, types: tuple[Any, ...]) -> Any:
        with global_compiler_lock:  # always before the file's lock, so that two threads cannot deadlock
            if types in self.overloads or self._cache.has(types):
                return super().compile(types)
            share = None if _being_compiled else _share_of_allowance.get()  # a caller being compiled needs it now
            if share is not None and self._cache.put_off(types, share) < 1:
                raise NotCompiled
            _being_compiled.append(self)
            was_collecting = gc.isenabled()
            gc.disable()  # sweeping the compiler's long-lived objects is a good part of its time
            try:
                with self._cache.locked(types):
                    return super().compile(types)
            finally:
                _being_compiled.pop()
                if was_collecting:
                    gc.enable()
