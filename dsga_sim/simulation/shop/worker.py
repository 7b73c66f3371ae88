"""What a worker process runs: it simulates the shares of work that processes.py sends it."""

import gc
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from multiprocessing import connection
from typing import Any

from dsga_sim.simulation.own_code.sending import unpack
from dsga_sim.simulation.shop.running import run_here
from dsga_sim.simulation.shop.shop_data import ShopData

_BUSY_WAIT = 0.003  # seconds


def next_message(pipe: Any) -> Any:
    """Wait for the next message, and return it.

    It polls for a while before it blocks: waking a sleeping process can take as long as one of a search's batches.
    """
    until = time.perf_counter() + _BUSY_WAIT
    while time.perf_counter() < until and not pipe.poll():
        pass
    return pickle.loads(pipe.recv_bytes())


def serve(handle: int, parent: int) -> None:
    """Answer each share of work that comes through a pipe with its runs, or with None if it failed.

    The first message only brings the shop's data.
    It is answered with None, or with why the model cannot run here.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()
    gc.set_threshold(20_000)  # a replication is full of cycles, and all of it dies young
    if sys.platform == "win32":
        pipe = connection.PipeConnection(handle)
    else:
        os.set_inheritable(handle, False)  # or a program that a hook starts would keep it open
        pipe = connection.Connection(handle)
    with suppress(EOFError, OSError):
        packed, _ = next_message(pipe)
        try:
            shop_data = unpack(packed)
            _load_sampler(shop_data)
            fault = None
        except Exception as error:
            fault = repr(error)
        gc.freeze()
        pipe.send_bytes(pickle.dumps(fault))
        while not fault:
            packed, share = next_message(pipe)
            try:
                shop_data = unpack(packed) if packed else shop_data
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
    if sys.platform == "win32":  # where `getppid` never changes
        import _winapi

        with suppress(OSError):  # it has gone already
            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
