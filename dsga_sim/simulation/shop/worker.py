"""The life of a worker process."""

import gc
import os
import pickle
import signal
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from dsga_sim.simulation.shop.layout import Layout
from dsga_sim.simulation.shop.running import run_here

_ALERT = 0.003  # seconds


def next_message(pipe: Connection) -> Any:
    """A search's batches take some milliseconds, and so can waking a process that sleeps. So it stays alert a while."""
    until = time.perf_counter() + _ALERT
    while time.perf_counter() < until and not pipe.poll():
        pass
    return pickle.loads(pipe.recv_bytes())


def serve(pipe: Connection) -> None:
    """Answer each share of work with its runs, or with None if it failed. The first message only brings the shop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    gc.set_threshold(20_000)  # a replication is full of cycles, and all of it dies young
    with suppress(EOFError, OSError):
        packed, _ = next_message(pipe)
        try:
            layout = pickle.loads(packed)
            _load_sampler(layout)
        except Exception as error:
            pipe.send_bytes(pickle.dumps(repr(error)))
            return
        gc.freeze()
        pipe.send_bytes(pickle.dumps(None))
        while True:
            packed, share = next_message(pipe)
            try:
                layout = pickle.loads(packed) if packed else layout
                runs = run_here(layout, *share)
            except Exception:
                runs = None
            pipe.send_bytes(pickle.dumps(runs))


def _load_sampler(layout: Layout) -> None:
    """It takes a second, and only shops with random failures, setups or waits need it."""
    if layout.drawn:
        from dsga_sim.simulation.draws import late_draw

        late_draw(layout.distributions, 0, np.uint64(0), np.uint64(0), 0)


def _end_with_parent(parent: int) -> None:
    """Also if the parent is killed while a hook here never returns."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
