"""Builds the keys under which compiled kernels are cached.

A key covers the toolchain, the argument types, the bytecode, and the functions and constants that a kernel names.
Paths, line numbers, comments and docstrings are left out, so another virtual environment finds the same kernel.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba

_NUMBA_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT")


def describe_toolchain(target_context: Any) -> str:
    """Describe the compiler, its settings and the processor."""
    settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return repr((versions, settings, target_context.codegen().magic_tuple()))


def describe_type(numba_type: Any) -> str:
    """Describe an argument's type. numba's own text leaves out a named tuple's module and the names of its fields."""
    if isinstance(numba_type, numba.types.BaseNamedTuple):
        return f"{_describe_class(numba_type.instance_class)}({', '.join(map(describe_type, numba_type.types))})"
    return str(numba_type)


def code_digest(function: Callable[..., Any]) -> str:
    """Return a digest of a function's bytecode, and of every function and constant that it uses."""
    return hashlib.sha256("\n".join(_describe(function, set())).encode()).hexdigest()


def _describe(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    """Yield texts that identify a value, and for a function all that it refers to."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen:
            seen.add(value)
            yield repr((value.__defaults__, value.__kwdefaults__))
            for cell in value.__closure__ or ():
                yield from _describe(cell.cell_contents, seen)
            yield from _describe_code(value.__code__, value, seen)
    elif isinstance(value, type):
        yield _describe_class(value)
    elif isinstance(value, ModuleType):
        if value.__name__.startswith("dsga_sim"):
            raise TypeError(
                f"a kernel refers to the module {value.__name__}; import names from it, so the key covers them"
            )
        yield value.__name__
    else:
        yield repr(value.tolist() if getattr(value, "ndim", 0) else value)


def _describe_code(code: CodeType, function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """Yield texts that identify a function's code, and the globals that it names."""
    yield repr((code.co_code, code.co_argcount, code.co_names))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant, function, seen)
        else:
            yield "docstring" if isinstance(constant, str) and constant is function.__doc__ else repr(constant)
    for name in code.co_names:
        if name in function.__globals__:
            yield from _describe(function.__globals__[name], seen)


def _describe_class(of: type) -> str:
    return f"{of.__module__}.{of.__qualname__}{getattr(of, '_fields', '')}"
