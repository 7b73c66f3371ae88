"""Runs SimPy on all cores. Python runs one thread at a time, so each batch of runs is shared with worker processes.

A run depends only on its control policy and its draws, so where it is made changes nothing.
Workers start once there has been enough work to be worth it. This process does all the work until they are ready.
They get the user's model as it is here. If that cannot be done, or if running it changes it, no workers are used.
Nor are they if one gives another result than this process for a replication that both run first.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from itertools import pairwise
from warnings import warn

import numpy as np

from dsga_sim.model.errors import InputError, InputWarning
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.own_code.digest import state_of
from dsga_sim.simulation.own_code.sending import pack
from dsga_sim.simulation.runs import FINISHED, Draws, ModelRuns, Runs
from dsga_sim.simulation.shop.running import run_here
from dsga_sim.simulation.shop.shop_data import ShopData
from dsga_sim.simulation.shop.worker_process import WorkerProcess

_WORTH_WORKERS = 0.1  # seconds of work in this process
_LEAST_SHARE = 100  # operations, below which sending work costs more than doing it
_CANNOT_BE_SENT = "the model cannot be sent to other processes ({}), so it runs on one core"
_KEEPS_STATE = (
    "the model changes a global, a class's value or a shared generator as it runs, so it runs on one core; "
    "keep its state on self, and draw from self.random"
)
Share = tuple[ControlPolicy, Draws, bool]


class _Worker(WorkerProcess):
    """A worker process, and what it has been sent."""

    last_sent: int | None = None  # the serial number of the shop data that it holds

    def give(self, shop_data: ShopData, packed: bytes, work: Share | None) -> None:
        """Send a share of work, or at first None, with the shop data unless the worker has that."""
        self.send((None if self.last_sent == shop_data.serial_number else packed, work))
        self.last_sent = shop_data.serial_number

    def runs(self) -> Runs | None:
        """Return the runs of the worker's share, or None if it failed. Raise InputError if the worker has died."""
        try:
            runs = self.receive()
        except EOFError:
            raise InputError(
                "a worker process ended without warning, perhaps for lack of memory or by a fault in the model; "
                "run again with --workers 1 to see why"
            ) from None
        if runs:
            self.pass_on_printed()
        else:
            self.take_printed()  # the share is run again, and prints again
        return runs


class WorkerPool:
    """Runs SimPy on up to so many cores. Threads take turns."""

    _trial: Share
    _completion: np.ndarray

    def __init__(self, cores: int = 1) -> None:
        self._lock = threading.Lock()
        self._reset(cores)

    def _reset(self, cores: int) -> None:
        self.cores = cores
        self._workers: list[_Worker] = []
        self._ready: list[_Worker] = []
        self._faults: list[str] = []  # why workers did not get ready
        self._model: type | None = None  # with which they were started
        self._packed: dict[int, bytes] = {}
        self._seconds_here = 0.0

    def close(self, cores: int = 1) -> None:
        workers, ready = self._workers, self._ready
        self._reset(cores)
        with ExitStack() as ending:  # so that each is ended, whatever happens to another
            for each in workers:
                ending.callback(each.end, passing_on=each in ready)

    def run(self, shop_data: ShopData, control: ControlPolicy, draws: Draws, detailed: bool) -> Runs:
        """Return what `run_here` would, sharing the work among this process and the workers that are ready."""
        by_sequence = len(control.sequence) > 1
        pieces = len(control.sequence) if by_sequence else len(draws.keys)
        operations = len(control.sequence) * len(draws.keys) * len(shop_data.operations)
        with self._lock:
            self._check_workers(shop_data)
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
                self.close()  # their answers would be taken for those to the next batch
                raise

    def _check_workers(self, shop_data: ShopData) -> None:
        """Stop the workers unless they can run this shop, and otherwise have it packed for them."""
        if self._faults:
            self._fall_back_to_one_core(_CANNOT_BE_SENT.format(self._faults[0]))
        elif self._workers and shop_data.model not in (None, self._model):
            self.close(self.cores)
        elif self._ready:
            self._pack(shop_data)

    def _run_shares(self, shop_data: ShopData, shares: list[Share]) -> list[Runs]:
        """Run the first share here and the others in workers, and return their runs in order."""
        own, *others = shares
        given = list(zip(self._ready, others, strict=False))
        for each, share in given:
            each.give(shop_data, self._packed[shop_data.serial_number], share)
        wants_workers = self.cores > 1 and not self._workers and self._seconds_here > _WORTH_WORKERS
        state = state_of(shop_data.model) if wants_workers else None
        began = time.thread_time()
        parts = [run_here(shop_data, *own)]
        self._seconds_here += time.thread_time() - began
        if wants_workers and state_of(shop_data.model) != state:
            self._fall_back_to_one_core(_KEEPS_STATE)
        elif wants_workers and (parts[0].outcome[0] == FINISHED or not shop_data.model):
            control, draws, _ = own
            self._trial = control._replace(sequence=control.sequence[:1]), draws.rows(0, 1), False
            self._completion = parts[0].completion[0, 0].copy()  # that a worker must find in that trial
            self._start_workers(shop_data)
        # What failed in a worker is done again here, where its exception has its own traceback.
        return parts + [each.runs() or run_here(shop_data, *share) for each, share in given]

    def _pack(self, shop_data: ShopData) -> bytes | None:
        """Return the shop's data pickled, which is done only once. If that fails, fall back to one core."""
        try:
            if shop_data.serial_number not in self._packed:
                self._packed[shop_data.serial_number] = pack(shop_data, [shop_data.model])
        except Exception as error:  # pickling raises errors of all kinds
            self._fall_back_to_one_core(_CANNOT_BE_SENT.format(error))
        return self._packed.get(shop_data.serial_number)

    def _start_workers(self, shop_data: ShopData) -> None:
        if getattr(sys, "frozen", False):  # a bundled application has no Python to start
            self.cores = 1
        elif packed := self._pack(shop_data):
            self._model = shop_data.model
            arguments = shop_data, packed, self._trial, self._completion, self._ready, self._faults
            try:
                for _ in range(self.cores - 1):
                    self._workers.append(_Worker())
                    threading.Thread(target=_get_ready, args=(self._workers[-1], *arguments), daemon=True).start()
            except (OSError, RuntimeError) as error:
                self._fall_back_to_one_core(f"no other process can be started ({error}), so SimPy runs on one core")

    def _fall_back_to_one_core(self, message: str) -> None:
        self.close()
        warn(message, InputWarning, 1)


_pool: ContextVar[WorkerPool | None] = ContextVar("pool", default=None)


@contextmanager
def on_cores(cores: int) -> Iterator[None]:
    """Let SimPy use up to this many cores within the context. However it is left, no worker outlives it."""
    with closing(WorkerPool(cores)) as pool, using(pool):
        yield


@contextmanager
def using(pool: WorkerPool) -> Iterator[None]:
    """Let SimPy use this pool within the context."""
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)


def worker_pool() -> WorkerPool:
    """Return the pool of the innermost `on_cores`, or else one that keeps to this process."""
    return _pool.get() or WorkerPool()


def _get_ready(
    new: _Worker,
    shop_data: ShopData,
    packed: bytes,
    trial: Share,
    expected: np.ndarray,
    ready: list[_Worker],
    faults: list[str],
) -> None:
    """Send a new worker the shop's data and a trial. Then add it to `ready`, or add to `faults` why it is not."""
    new.give(shop_data, packed, None)
    try:
        fault = new.receive()
    except EOFError:
        fault = "a worker ended as it started"
    if not fault and shop_data.model:
        new.give(shop_data, packed, trial)
        with suppress(EOFError):  # its first share will report that it has died
            if (runs := new.receive()) is None or not np.array_equal(runs.completion[0, 0], expected):
                fault = "its copy there is not the same"
    with suppress(ValueError):  # its files are closed if it has been ended
        complaints = new.take_printed()[1].splitlines()  # what imports print has been printed here already
        if fault:
            faults.append(": ".join([fault, *complaints[-1:]]))
        else:
            ready.append(new)


def _joined(parts: list[Runs], by_sequence: bool) -> Runs:
    """Return the runs of several shares as one. The shares were split by sequence, or else by replication."""
    if len(parts) == 1:
        return parts[0]
    outcomes, completions, records, usages = zip(*parts, strict=True)
    if by_sequence:
        return Runs(np.concatenate(outcomes), np.concatenate(completions), records[0], usages[0])
    outcome = next((each for each in outcomes if each[0] != FINISHED), outcomes[0])
    runs = Runs(outcome, np.concatenate(completions, axis=1), np.concatenate(records), np.concatenate(usages))
    of_model = [each for part in parts if isinstance(part, ModelRuns) for each in part.of_model]
    return ModelRuns.of(runs, of_model) if of_model else runs
