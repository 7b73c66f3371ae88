"""A run on its way to a cluster's worker, and its prints and warnings on their way back."""

import pickle
import sys
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, NamedTuple, TextIO

import cloudpickle

from dsga_sim.model.errors import InputError, InputWarning
from dsga_sim.simulation.own_code.digest import digest_of
from dsga_sim.simulation.own_code.sending import THIS_PROCESS, pack, unpack

# What the run on this thread has said so far: to "stdout", to "stderr", or as a "warning".
_said: ContextVar[list[tuple[str, str]] | None] = ContextVar("said", default=None)


class Outcome(NamedTuple):
    """A run's result, and what it printed and warned of meanwhile."""

    result: Any
    said: list[tuple[str, str]]

    def pass_on(self) -> Any:
        """Print and warn here as the run did on its worker, and return its result."""
        for kind, text in self.said:
            if kind == "warning":
                warnings.warn(text, InputWarning, 1)
            else:
                print(text, end="", file=getattr(sys, kind))
        return self.result


def pack_run(run: Callable[[int], object], own_code: Sequence[object]) -> bytes:
    """Return a run pickled, with the user's models and rules in it, which are `own_code`, as they are now.

    Code that cannot go by value goes by name, with digests by which the worker checks its own copy.
    """
    try:
        return pickle.dumps((THIS_PROCESS, pack(run, own_code), None))
    except Exception as error:  # pickling raises errors of all kinds
        fault = str(error)
    try:
        by_name = cloudpickle.dumps((run, own_code))
    except Exception:
        raise InputError(
            f"your model or rule cannot be sent to a cluster ({fault}); make that object inside a hook or the function"
        ) from None
    return pickle.dumps((THIS_PROCESS, by_name, (fault, list(map(digest_of, own_code)))))


def unpack_run(packed: bytes) -> tuple[Callable[[int], Outcome], str]:
    """Return the run that was packed, and what is wrong with this worker's copy of the user's code, if anything."""
    sender, content, by_name = pickle.loads(packed)
    defect = ""
    if by_name:
        (run, own_code), (fault, digests) = pickle.loads(content), by_name
        if list(map(digest_of, own_code)) != digests:
            defect = (
                f"has other code or values in your model or rule, and yours cannot be sent ({fault}); "
                "make that object inside a hook or the function"
            )
    else:
        run = unpack(content)
    if sender != THIS_PROCESS:
        _listen()
    return partial(_outcome_of, run), defect


def _outcome_of(run: Callable[[int], object], seed: int) -> Outcome:
    said: list[tuple[str, str]] = []
    token = _said.set(said)
    try:
        return Outcome(run(seed), said)
    finally:
        _said.reset(token)


class _Copying:
    """A stream that also notes what a run writes to it."""

    def __init__(self, kind: str, stream: TextIO) -> None:
        self._kind, self._stream = kind, stream

    def write(self, text: str) -> int:
        if (said := _said.get()) is not None:
            said.append((self._kind, text))
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@cache
def _listen() -> None:
    """From now on, note what runs in this process say. Several may be under way at once, each on its thread."""
    for kind in ("stdout", "stderr"):
        if stream := getattr(sys, kind):
            setattr(sys, kind, _Copying(kind, stream))
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *rest: Any, **keywords: Any) -> None:
        if (said := _said.get()) is not None and issubclass(category, InputWarning):
            said.append(("warning", str(message)))
        else:
            show(message, category, *rest, **keywords)

    warnings.showwarning = note
    warnings.simplefilter("always", InputWarning)  # the next study must hear of it too
