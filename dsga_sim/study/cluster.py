"""Runs on a Dask cluster. Dask gives a lost worker's runs to the others; all that it would wait on for ever is ours."""

import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import cloudpickle

from dsga_sim.model.errors import InputError, shown
from dsga_sim.version import __version__

Row = TypeVar("Row")
_PATIENCE = 20  # seconds to wait for a scheduler, and for a worker while there is none


def on_cluster(runs: Mapping[int, Callable[[int], Row]], seed: int, address: str) -> Iterator[tuple[int, Row]]:
    """Each run's number and row, as it finishes."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--cluster needs Dask; install dsga-sim with its extra: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {shown(address)} ({error}); check the address") from None
    try:
        with client:
            yield from _rows(client, runs, seed)
        return
    except _Fault as error:
        fault = str(error)
    except KilledWorker:
        fault = "each worker that tried one of the runs died; see their logs, and give them more memory if they need it"
    except (OSError, CancelledError):
        fault = "the scheduler was lost; start it again"
    raise InputError(f"the cluster at {shown(address)} could not finish: {fault}, and run the same command to resume")


class _Fault(Exception):
    """What is wrong with the cluster, and the mend."""


def _rows(client: Any, runs: Mapping[int, Callable[[int], Row]], seed: int) -> Iterator[tuple[int, Row]]:
    finished: SimpleQueue[Any] = SimpleQueue()
    errand, numbers = _errand(), {}
    for number, run in runs.items():
        future = client.submit(errand, cloudpickle.dumps(run), seed, __version__, pure=False)
        numbers[future] = number
        future.add_done_callback(finished.put)
    for _ in runs:
        future = _next_finished(client, finished)
        worker, lack, row = future.result(timeout=10 * _PATIENCE)
        if lack:
            raise _Fault(f"the worker at {worker} {lack}; install dsga-sim {__version__} there")
        yield numbers[future], row


def _next_finished(client: Any, finished: SimpleQueue[Any]) -> Any:
    last_seen = time.monotonic()
    while True:
        try:
            return finished.get(timeout=1)
        except Empty:
            if client.status != "running":
                raise ConnectionError from None
        if client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _PATIENCE:
            raise _Fault(f"it has had no worker for {_PATIENCE} seconds; start some")


def _errand() -> Callable[[bytes, int, str], tuple[str, str, Any]]:
    """A local function travels as code, so the scheduler needs no dsga-sim, and a worker can say that it has none."""

    def errand(run: bytes, seed: int, version: str) -> tuple[str, str, Any]:
        import pickle
        from importlib import import_module

        from distributed import get_worker

        worker = get_worker().address
        try:
            if (installed := import_module("dsga_sim").__version__) != version:
                return worker, f"has version {installed}", None
            function = pickle.loads(run)
        except ImportError as error:
            return worker, f"cannot import what it needs ({error})", None
        return worker, "", function(seed)

    return errand
