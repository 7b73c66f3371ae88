"""Execute runs on a Dask cluster.

Dask gives a lost worker's runs to the others, but it waits for ever if none is left, so that is checked here.
"""

import logging
import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.resources import files
from queue import Empty, SimpleQueue
from typing import Any

from dsga_sim.model.errors import InputError, shown
from dsga_sim.study.campaigns.remote_run import pack_run
from dsga_sim.version import __version__

# The worker's address, what is wrong there if anything, and the run's outcome.
Reply = tuple[str, str, Any]
_SCHEDULER_TIMEOUT = 20  # seconds to wait for the scheduler's answer
_WORKER_TIMEOUT = 20  # seconds to wait for a worker while there is none
_POLL_INTERVAL = 1.0  # seconds between two looks at the cluster while no run finishes
# A worker evaluates this, with the text of cluster_task.py as `source`.
_CALL_TASK = "exec(source, globals()) or task(*arguments)"
_SCHEDULER_LOST = "the scheduler was lost; start it again"
_WORKERS_DIED = "each worker that tried one of the runs died; see their logs, and give them more memory if they need it"


class _ClusterError(Exception):
    """A fault of the cluster. Its message says what is wrong and how to repair it."""


def on_cluster[T](
    runs: Mapping[int, Callable[[int], T]], seed: int, address: str, own_code: Sequence[object] = ()
) -> Generator[tuple[int, T]]:
    """Yield each run's number and result as it finishes. An exception in a run reaches the caller unchanged.

    `own_code` lists the user's models and rules that the runs hold.
    """
    client = _connect(address)
    dask_logger = logging.getLogger("distributed.client")
    dask_logger.addFilter(_has_no_traceback)
    try:
        yield from _results(client, runs, seed, own_code)
    except _ClusterError as fault:
        raise InputError(
            f"the cluster at {shown(address)} could not finish: {fault}, and run the same command to resume"
        ) from None
    finally:
        with suppress(OSError):
            client.close()
        dask_logger.removeFilter(_has_no_traceback)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Say whether a log record is free of a traceback.

    Dask logs one for each of its own tasks that a lost scheduler cuts short, and those are filtered out.
    """
    return not record.exc_info


def _connect(address: str) -> Any:
    """Return a Dask client for the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--cluster needs Dask; install dsga-sim with its extra: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=_SCHEDULER_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {shown(address)} ({error}); check the address") from None


def _results[T](
    client: Any, runs: Mapping[int, Callable[[int], T]], seed: int, own_code: Sequence[object]
) -> Iterator[tuple[int, T]]:
    """Submit all the runs, and yield each one's number and result as it finishes."""
    finished: SimpleQueue[Any] = SimpleQueue()
    source = (files(__package__) / "cluster_task.py").read_text(encoding="utf-8")
    python = "{}.{}".format(*sys.version_info)
    numbers = {}
    for number, run in runs.items():
        scope = {"source": source, "arguments": [pack_run(run, own_code), seed, python, __version__]}
        with _asking_the_scheduler():
            future = client.submit(eval, _CALL_TASK, scope, pure=False)
        numbers[future] = number
        future.add_done_callback(finished.put)
    for _ in runs:
        future, (worker, defect, outcome) = _next_reply(client, finished)
        if defect:
            raise _ClusterError(f"the worker at {worker} {defect}")
        yield numbers[future], outcome.pass_on()


def _next_reply(client: Any, finished: SimpleQueue[Any]) -> tuple[Any, Reply]:
    """Wait for a run to finish, and return its future and its reply. Give up if there is no worker for too long."""
    last_seen = time.monotonic()
    while True:
        try:
            future = finished.get(timeout=_POLL_INTERVAL)
        except Empty:
            pass
        else:
            if reply := _fetch_reply(future):
                return future, reply
            finished.put(future)
        if _has_workers(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _WORKER_TIMEOUT:
            raise _ClusterError(f"it has had no worker for {_WORKER_TIMEOUT} seconds; start some")


def _fetch_reply(future: Any) -> Reply | None:
    """Return a finished run's reply, or None if it was lost and must be waited for again.

    A reply stays on its worker until it is fetched, so it can be lost with that worker.
    """
    from distributed import KilledWorker

    try:
        return future.result(timeout=_SCHEDULER_TIMEOUT)
    except KilledWorker:
        raise _ClusterError(_WORKERS_DIED) from None
    except OSError, CancelledError:
        if future.status == "error":  # the run's own, such as a file that a model cannot find
            raise
        if future.cancelled():
            raise _ClusterError(_SCHEDULER_LOST) from None
        return None


def _has_workers(client: Any) -> bool:
    if client.status != "running":
        raise _ClusterError(_SCHEDULER_LOST)
    with _asking_the_scheduler():
        return bool(client.nthreads(callback_timeout=_SCHEDULER_TIMEOUT))


@contextmanager
def _asking_the_scheduler() -> Iterator[None]:
    """Report any error in the block as the loss of the scheduler."""
    try:
        yield
    except Exception:  # Dask closes the client on another thread, and what a call then raises depends on the moment
        raise _ClusterError(_SCHEDULER_LOST) from None
