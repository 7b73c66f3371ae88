"""The decorators behind all compiled code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from dsga_sim.simulation.jit import llvm
from dsga_sim.simulation.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
# Without numba's runtime a kernel cannot allocate, and is spared reference counting, which costs more than its work.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Widens a narrow integer, and keeps a constant from compiling a version of its own.
whole: Callable[[Any], Any] = np.int64

_may_compile = ContextVar("may_compile", default=True)


class NotCompiled(Exception):
    """A kernel was called within `without_compiling`, and is neither in memory nor in the cache."""


def inlined(function: Function) -> Function:
    """Mark a function as a step of a kernel, to be compiled into its callers. From Python it runs as Python."""
    decorate = register_jitable(forceinline=True, pipeline_class=llvm.step_compiler(), **_OPTIONS)
    return cast(Function, decorate(function))


def kernel(function: Function) -> Function:
    """Return a function that is compiled on first use, is kept on disk, and runs without the GIL."""
    return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function))


@contextmanager
def without_compiling() -> Iterator[None]:
    """Let a kernel that this thread would have to compile raise NotCompiled instead."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


class _Kernel(CPUDispatcher):
    """What `numba.njit` makes, with a cache of our own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        options = {"nopython": True, "nogil": True, "boundscheck": None, **_OPTIONS}
        super().__init__(function, targetoptions=options, pipeline_class=llvm.kernel_compiler())
        self._cache = KernelCache(function, options, self.targetctx)

    def compile(self, signature: Any) -> Any:
        """Load or compile the version for these argument types. If another process is compiling it, wait for that."""
        types = tuple(sigutils.normalize_signature(signature)[0])
        with global_compiler_lock:  # always before the file's lock, so that two threads cannot deadlock
            if types in self.overloads or self._cache.has(types):
                return super().compile(types)
            if not _may_compile.get():
                raise NotCompiled
            with self._cache.locked(types):
                return super().compile(types)
