"""Runs SimPy on all cores. Python runs one thread at a time, so each batch of runs is shared with worker processes.

A run depends only on its control policy and its draws, so where it is made changes nothing.
Workers start once there has been enough work to be worth it. This process does all the work until they are ready.
"""

import multiprocessing
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any
from warnings import warn

import numpy as np

from dsga_sim.model.errors import InputError, InputWarning
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.runs import FINISHED, Draws, Runs
from dsga_sim.simulation.shop import worker
from dsga_sim.simulation.shop.running import run_here
from dsga_sim.simulation.shop.shop_data import ShopData

_WORTH_WORKERS = 0.1  # seconds of work in this process
_LEAST_SHARE = 100  # operations, below which sending work costs more than doing it
Share = tuple[ControlPolicy, Draws, bool]


class _Worker:
    """A worker process, and the pipe to it."""

    def __init__(self) -> None:
        from loky.backend.context import get_context

        context = get_context("loky")  # unlike the standard library's, it does not run the user's script again
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=worker.serve, args=(far_end,), daemon=True)
        with _ctrl_c_blocked():
            self.process.start()
        far_end.close()
        self.last_sent: int | None = None  # the serial number of the shop data that it holds

    def send(self, shop_data: ShopData, packed: bytes, share: Share | None) -> None:
        """Send a share of work, with the pickled shop data unless the worker has that already."""
        with suppress(OSError):  # `receive` reports it
            self.pipe.send_bytes(pickle.dumps((None if self.last_sent == shop_data.serial_number else packed, share)))
        self.last_sent = shop_data.serial_number

    def receive(self) -> Any:
        """Return the worker's next answer. Raise InputError if it has died."""
        try:
            return worker.next_message(self.pipe)
        except (EOFError, OSError):
            raise InputError(
                "a worker process ended without warning, perhaps for lack of memory or by a fault in the model; "
                "run again with --workers 1 to see why"
            ) from None


class WorkerPool:
    """Runs SimPy in this process or, within `spread`, in several. Threads take turns."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._reset(1)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return WorkerPool, ()

    def _reset(self, cores: int) -> None:
        self.cores = cores
        self._workers: list[_Worker] = []
        self._ready: list[_Worker] = []
        self._packed: dict[int, bytes] = {}
        self._seconds_here = 0.0

    @contextmanager
    def spread(self, cores: int) -> Iterator[None]:
        """Use up to this many cores within the context. However it is left, no worker outlives it."""
        self._reset(cores)
        try:
            yield
        finally:
            self._stop_workers()

    def _stop_workers(self) -> None:
        workers = self._workers
        self._reset(1)
        for each in workers:
            each.process.terminate()
            each.process.join()

    def run(self, shop_data: ShopData, control: ControlPolicy, draws: Draws, detailed: bool) -> Runs:
        """Return what `run_here` would, sharing the work among this process and the workers that are ready."""
        by_sequence = len(control.sequence) > 1
        pieces = len(control.sequence) if by_sequence else len(draws.keys)
        operations = len(control.sequence) * len(draws.keys) * len(shop_data.operations)
        with self._lock:
            share_count = max(1, min(1 + len(self._ready), pieces, operations // _LEAST_SHARE))
            edges = [-(-pieces * number // share_count) for number in range(share_count + 1)]
            if by_sequence:
                shares = [
                    (control._replace(sequence=control.sequence[a:b]), draws, detailed) for a, b in pairwise(edges)
                ]
            else:
                shares = [(control, draws.rows(a, b), detailed) for a, b in pairwise(edges)]
            try:
                return _joined(self._run_shares(shop_data, shares), by_sequence)
            except BaseException:
                self._stop_workers()  # their answers would be taken for those to the next batch
                raise

    def _run_shares(self, shop_data: ShopData, shares: list[Share]) -> list[Runs]:
        """Run the first share here and the others in workers, and return their runs in order."""
        own, *others = shares
        given = list(zip(self._ready, others, strict=False))
        for each, share in given:
            each.send(shop_data, self._pack(shop_data), share)
        began = time.thread_time()
        parts = [run_here(shop_data, *own)]
        self._seconds_here += time.thread_time() - began
        if self.cores > 1 and not self._workers and self._seconds_here > _WORTH_WORKERS:
            self._start_workers(shop_data)
        # What failed in a worker is done again here, where its exception has its own traceback.
        return parts + [each.receive() or run_here(shop_data, *share) for each, share in given]

    def _pack(self, shop_data: ShopData) -> bytes:
        """Return the shop's data pickled, which is done only once."""
        import cloudpickle  # which can send a class that was defined in a notebook

        if shop_data.serial_number not in self._packed:
            self._packed[shop_data.serial_number] = cloudpickle.dumps(shop_data)
        return self._packed[shop_data.serial_number]

    def _start_workers(self, shop_data: ShopData) -> None:
        if multiprocessing.current_process().daemon:  # itself a worker, of a pool or a cluster, and may have none
            self.cores = 1
            return
        try:
            packed = self._pack(shop_data)
        except Exception as error:  # pickling raises errors of all kinds
            self._fall_back_to_one_core(error)
            return
        for _ in range(self.cores - 1):
            self._workers.append(_Worker())
            arguments = self._workers[-1], shop_data, packed, self._ready
            threading.Thread(target=self._wait_until_ready, args=arguments, daemon=True).start()

    def _wait_until_ready(self, new: _Worker, shop_data: ShopData, packed: bytes, ready: list[_Worker]) -> None:
        """Send a new worker the shop's data, and add it to `ready` once it has loaded that."""
        new.send(shop_data, packed, None)
        with suppress(InputError):  # a worker that has died is found out when it is given work
            if (fault := new.receive()) is not None:
                self._fall_back_to_one_core(fault)
                return
        ready.append(new)

    def _fall_back_to_one_core(self, fault: object) -> None:
        if self.cores > 1:
            warn(f"the model cannot be sent to other processes ({fault}), so it runs on one core", InputWarning, 1)
            self.cores = 1


def _joined(parts: list[Runs], by_sequence: bool) -> Runs:
    """Return the runs of several shares as one. The shares were split by sequence, or else by replication."""
    if len(parts) == 1:
        return parts[0]
    outcomes, completions, records, usages = zip(*parts, strict=True)
    if by_sequence:
        return Runs(np.concatenate(outcomes), np.concatenate(completions), records[0], usages[0])
    outcome = next((each for each in outcomes if each[0] != FINISHED), outcomes[0])
    return Runs(outcome, np.concatenate(completions, axis=1), np.concatenate(records), np.concatenate(usages))


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Block Ctrl-C within the context.

    A process started meanwhile inherits that, so Ctrl-C cannot make it print a traceback while it loads.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    import multiprocessing.resource_tracker

    import loky.backend.resource_tracker

    for tracker in (multiprocessing.resource_tracker, loky.backend.resource_tracker):
        tracker.ensure_running()  # as starting one unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
