"""SimPy on all cores. Python runs one thread at a time, so threads hand their runs to worker processes.

A run depends only on its strategy and its draws, so where it is made changes nothing. Workers start once there has
been enough work to be worth it, and this process does the work itself until they are ready.
"""

import pickle
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from queue import Empty, SimpleQueue
from typing import Any
from warnings import warn

import numpy as np

from dsga_sim.model.errors import InputError, InputWarning
from dsga_sim.simulation.runs import FINISHED, Draws, Runs
from dsga_sim.simulation.shop import worker
from dsga_sim.simulation.shop.layout import Layout
from dsga_sim.simulation.shop.running import run_here
from dsga_sim.simulation.strategy import Strategy

_WORTH_WORKERS = 0.15  # seconds of work in this process
_LEAST_SHARE = 100  # operations, below which sending work costs more than doing it
Share = tuple[Strategy, Draws, bool]


class _Worker:
    def __init__(self) -> None:
        from loky.backend.context import get_context

        context = get_context("loky")  # unlike the standard library's, it does not run the user's script again
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=worker.serve, args=(far_end,), daemon=True)
        with _deaf_to_ctrl_c():
            self.process.start()
        far_end.close()
        self.knows: int | None = None  # the layout that it was sent last

    def send(self, layout: Layout, packed: bytes, share: Share | None) -> None:
        with suppress(OSError):  # `receive` reports it
            self.pipe.send_bytes(pickle.dumps((None if self.knows == layout.serial_number else packed, share)))
        self.knows = layout.serial_number

    def receive(self) -> Any:
        try:
            return pickle.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            raise InputError(
                "a worker process ended without warning, perhaps for lack of memory or by a fault in the model; "
                "run again with --workers 1 to see why"
            ) from None

    def stop(self) -> None:
        self.process.terminate()
        self.process.join()


class Processes:
    """Runs SimPy in this process, one thread at a time, or within `spread` on several."""

    def __init__(self) -> None:
        self._here = threading.Lock()
        self._packed: dict[int, bytes] = {}
        self._reset(1)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Processes, ()

    def _reset(self, cores: int) -> None:
        self._cores = cores
        self._workers: list[_Worker] = []
        self._ready = 0
        self._seconds_here = 0.0
        self._idle: SimpleQueue[_Worker | None] = SimpleQueue()  # None is this process
        self._idle.put(None)

    @contextmanager
    def spread(self, cores: int) -> Iterator[None]:
        """However this is left, no worker outlives it."""
        self._reset(cores)
        try:
            yield
        finally:
            self._cores = 1
            for each in self._workers:
                each.stop()
            self._packed.clear()
            self._reset(1)

    def run(self, layout: Layout, strategy: Strategy, draws: Draws, detailed: bool) -> Runs:
        """Like `run_here`, shared out among the workers that are idle."""
        by_order = len(strategy.order) > 1
        pieces = len(strategy.order) if by_order else len(draws.keys)
        operations = len(strategy.order) * len(draws.keys) * len(layout.operations)
        idle = self._idle
        hands = self._take(min(pieces, operations // _LEAST_SHARE))
        edges = [pieces * number // len(hands) for number in range(len(hands) + 1)]
        shares = [
            (strategy._replace(order=strategy.order[first:stop]), draws, detailed)
            if by_order
            else (strategy, draws.rows(first, stop), detailed)
            for first, stop in pairwise(edges)
        ]
        results = []
        try:
            for hand, share in zip(hands, shares, strict=True):
                if hand:
                    hand.send(layout, self._pack(layout), share)
            for share in shares:
                results.append(hands[0].receive() if hands[0] else self._run_here(layout, share))
                idle.put(hands.pop(0))
        finally:
            for hand in hands:  # after a fault, so that no other thread waits for ever
                if hand:
                    hand.stop()
                idle.put(None)
        # What failed in a worker is done again here, where its exception has its own traceback.
        whole = [result or self._run_here(layout, share) for result, share in zip(results, shares, strict=True)]
        return _joined(whole, by_order)

    def _take(self, most: int) -> list[_Worker | None]:
        """At least one hand, and this process first. Once all workers are ready, it only sends work round."""
        hands: list[_Worker | None] = []
        with suppress(Empty):
            while len(hands) < max(1, most):
                hand = self._idle.get(block=not hands)
                if hand or self._ready < self._cores or not all(each.process.is_alive() for each in self._workers):
                    hands.append(hand)
        return sorted(hands, key=bool)

    def _run_here(self, layout: Layout, share: Share) -> Runs:
        with self._here:
            began = time.thread_time()
            runs = run_here(layout, *share)
            self._seconds_here += time.thread_time() - began
            if self._cores > 1 and not self._workers and self._seconds_here > _WORTH_WORKERS:
                self._start_workers(layout)
        return runs

    def _pack(self, layout: Layout) -> bytes:
        import cloudpickle  # which can send a class that was defined in a notebook

        if layout.serial_number not in self._packed:
            self._packed[layout.serial_number] = cloudpickle.dumps(layout)
        return self._packed[layout.serial_number]

    def _start_workers(self, layout: Layout) -> None:
        try:
            packed = self._pack(layout)
        except Exception as error:  # pickling raises errors of all kinds
            self._go_on_alone(error)
            return
        for _ in range(self._cores):
            self._workers.append(_Worker())
            threading.Thread(target=self._await, args=(self._workers[-1], layout, packed), daemon=True).start()

    def _await(self, new: _Worker, layout: Layout, packed: bytes) -> None:
        idle = self._idle
        new.send(layout, packed, None)
        with suppress(InputError):  # a worker that has died is found out when it is given work
            if (fault := new.receive()) is not None:
                self._go_on_alone(fault)
                return
        if idle is self._idle:
            idle.put(new)
            self._ready += 1

    def _go_on_alone(self, fault: object) -> None:
        if self._cores > 1:
            warn(f"the model cannot be sent to other processes ({fault}), so it runs on one core", InputWarning, 1)
            self._cores = 1


def _joined(parts: list[Runs], by_order: bool) -> Runs:
    if len(parts) == 1:
        return parts[0]
    outcomes, completions, records, usages = zip(*parts, strict=True)
    if by_order:
        return Runs(np.concatenate(outcomes), np.concatenate(completions), records[0], usages[0])
    outcome = next((each for each in outcomes if each[0] != FINISHED), outcomes[0])
    return Runs(outcome, np.concatenate(completions, axis=1), np.concatenate(records), np.concatenate(usages))


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started meanwhile inherits that, so Ctrl-C cannot make it print a traceback while it loads."""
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
