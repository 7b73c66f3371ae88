"""What a worker process runs: it simulates the shares of work that processes.py sends it."""

import gc
import os
import pickle
import signal
import threading
import time
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from dsga_sim.simulation.shop.running import run_here
from dsga_sim.simulation.shop.shop_data import ShopData

_BUSY_WAIT = 0.003  # seconds


def next_message(pipe: Connection) -> Any:
    """Wait for the next message, and return it.

    It polls for a while before it blocks: waking a sleeping process can take as long as one of a search's batches.
    """
    until = time.perf_counter() + _BUSY_WAIT
    while time.perf_counter() < until and not pipe.poll():
        pass
    return pickle.loads(pipe.recv_bytes())


def serve(pipe: Connection) -> None:
    """Answer each share of work with its runs, or with None if it failed.

    The first message only brings the shop's data, and is answered with None, or with the error in loading it.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    gc.set_threshold(20_000)  # a replication is full of cycles, and all of it dies young
    with suppress(EOFError, OSError):
        packed, _ = next_message(pipe)
        try:
            shop_data = pickle.loads(packed)
            _load_sampler(shop_data)
        except Exception as error:
            pipe.send_bytes(pickle.dumps(repr(error)))
            return
        gc.freeze()
        pipe.send_bytes(pickle.dumps(None))
        while True:
            packed, share = next_message(pipe)
            try:
                shop_data = pickle.loads(packed) if packed else shop_data
                runs = run_here(shop_data, *share)
            except Exception:
                runs = None
            pipe.send_bytes(pickle.dumps(runs))


def _load_sampler(shop_data: ShopData) -> None:
    """Import the sampler before any work comes, if the shop has needed it.

    That takes half a second, and only shops with random failures, setups or waits need it.
    """
    if shop_data.drawn:
        import_module("dsga_sim.simulation.sampling")


def _end_with_parent(parent: int) -> None:
    """End this process when its parent has gone, even if a hook here never returns."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
