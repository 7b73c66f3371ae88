"""Runs a small kernel as plain Python, where that gives an answer sooner than compiling it would."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from dsga_sim.simulation.jit.clock import clock_stopped
from dsga_sim.simulation.jit.kernels import NotCompiled, putting_off_compiling

Result = TypeVar("Result")
_IN_PLACE_OF_COMPILING = 150_000  # items that Python works through for one kernel: about the time of compiling it


def compiled_if_worth_it(kernel: Callable[..., Result], items: int, *arguments: Any) -> Result:
    """Call a kernel on so many items of work, in Python while it is not compiled and has had little to do.

    The kernel may read records, but not write to them.
    """
    try:
        with putting_off_compiling(items / _IN_PLACE_OF_COMPILING):
            return kernel(*arguments)
    except NotCompiled:
        with clock_stopped():
            return interpreted(kernel, *map(with_plain_records, arguments))


def interpreted(kernel: Callable[..., Result], *arguments: Any) -> Result:
    """Run a kernel's source in Python. Its arguments must have plain records."""
    with np.errstate(over="ignore"):  # keys wrap around, on purpose
        return getattr(kernel, "py_func", kernel)(*arguments)


def with_plain_records(value: Any) -> Any:
    """Return a kernel's argument with each array of records as a list of objects, whose fields are attributes."""
    if isinstance(value, tuple):
        return value._make(map(with_plain_records, value))  # type: ignore[attr-defined]
    if not (isinstance(value, np.ndarray) and (names := value.dtype.names)):
        return value
    if value.ndim > 1:
        return list(map(with_plain_records, value))
    return [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in value.tolist()]
