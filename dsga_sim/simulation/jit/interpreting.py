"""Runs a small kernel as plain Python, so that the SimPy shop draws the very numbers that the compiled one does."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np


def interpreted[Result](kernel: Callable[..., Result], *arguments: Any) -> Result:
    """Run a kernel's source in Python. Its arguments must have plain records."""
    with np.errstate(over="ignore"):  # keys wrap around, on purpose
        return getattr(kernel, "py_func", kernel)(*arguments)


def with_plain_records(value: Any) -> Any:
    """Return a kernel's argument with each array of records as a list of objects, whose fields are attributes."""
    if isinstance(value, tuple):
        return value._make(map(with_plain_records, value))  # type: ignore[attr-defined]
    if not (isinstance(value, np.ndarray) and (names := value.dtype.names)):
        return value
    return [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in value.tolist()]
