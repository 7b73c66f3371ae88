"""Runs on a Dask cluster. Dask gives a lost worker's runs to the others, but waits for ever if none is left."""

import logging
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import cloudpickle

from dsga_sim.model.errors import InputError, shown
from dsga_sim.version import __version__

Row = TypeVar("Row")
Reply = tuple[str, str, Any]  # the worker's address, what it lacks if anything, and the run's row
_PATIENCE = 20  # seconds to wait for a scheduler's answer, and for a worker while there is none
_SCHEDULER_LOST = "the scheduler was lost; start it again"
_WORKERS_DIED = "each worker that tried one of the runs died; see their logs, and give them more memory if they need it"


class _Fault(Exception):
    """What is wrong with the cluster, and the mend."""


def on_cluster(
    runs: Mapping[int, Callable[[int], Row]], seed: int, address: str
) -> Generator[tuple[int, Row], None, None]:
    """Each run's number and row, as it finishes. An exception in a run reaches the caller as it is."""
    client = _connect(address)
    dasks_log = logging.getLogger("distributed.client")
    dasks_log.addFilter(_has_no_traceback)
    try:
        yield from _rows(client, runs, seed)
    except _Fault as fault:
        raise InputError(
            f"the cluster at {shown(address)} could not finish: {fault}, and run the same command to resume"
        ) from None
    finally:
        with suppress(OSError):
            client.close()
        dasks_log.removeFilter(_has_no_traceback)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs a traceback for each of its own tasks that a lost scheduler cuts short."""
    return not record.exc_info


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--cluster needs Dask; install dsga-sim with its extra: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {shown(address)} ({error}); check the address") from None


def _rows(client: Any, runs: Mapping[int, Callable[[int], Row]], seed: int) -> Iterator[tuple[int, Row]]:
    finished: SimpleQueue[Any] = SimpleQueue()
    errand = _errand()
    numbers = {}
    for number, run in runs.items():
        packed = cloudpickle.dumps(run)
        with _asking_the_scheduler():
            future = client.submit(errand, packed, seed, __version__, pure=False)
        numbers[future] = number
        future.add_done_callback(finished.put)
    for _ in runs:
        future, (worker, lack, row) = _next_reply(client, finished)
        if lack:
            raise _Fault(f"the worker at {worker} {lack}; install dsga-sim {__version__} there")
        yield numbers[future], row


def _next_reply(client: Any, finished: SimpleQueue[Any]) -> tuple[Any, Reply]:
    last_seen = time.monotonic()
    while True:
        try:
            future = finished.get(timeout=1)
        except Empty:
            pass
        else:
            if reply := _fetched(future):
                return future, reply
            finished.put(future)
        if _has_workers(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _PATIENCE:
            raise _Fault(f"it has had no worker for {_PATIENCE} seconds; start some")


def _fetched(future: Any) -> Reply | None:
    """A reply stays on its worker until it is fetched. If it is lost with that worker, there is none for now."""
    from distributed import KilledWorker

    try:
        return future.result(timeout=_PATIENCE)
    except KilledWorker:
        raise _Fault(_WORKERS_DIED) from None
    except (OSError, CancelledError):
        if future.status == "error":  # the run's own, such as a file that a model cannot find
            raise
        if future.cancelled():
            raise _Fault(_SCHEDULER_LOST) from None
        return None


def _has_workers(client: Any) -> bool:
    if client.status != "running":
        raise _Fault(_SCHEDULER_LOST)
    with _asking_the_scheduler():
        return bool(client.nthreads(callback_timeout=_PATIENCE))


@contextmanager
def _asking_the_scheduler() -> Iterator[None]:
    try:
        yield
    except Exception:  # Dask closes the client on another thread, and what a call then raises depends on the moment
        raise _Fault(_SCHEDULER_LOST) from None


def _errand() -> Callable[[bytes, int, str], Reply]:
    """A local function travels as code, so the scheduler needs no dsga-sim, and a worker can say that it has none."""

    def errand(run: bytes, seed: int, version: str) -> Reply:
        import pickle
        from importlib import import_module

        from distributed import get_worker

        worker = get_worker().address
        try:
            installed = import_module("dsga_sim").__version__
            if installed != version:
                return worker, f"has version {installed}", None
            function = pickle.loads(run)
        except Exception as error:  # a broken installation may raise anything
            return worker, f"cannot import what it needs ({error})", None
        return worker, "", function(seed)

    return errand
