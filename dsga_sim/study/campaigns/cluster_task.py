"""What a Dask worker does first with a run: check that it is fit for it.

This file is sent as text, because bytecode crashes another version of Python.
So the scheduler needs no dsga-sim, and a worker can say that it has none.
"""

import platform
from importlib import import_module


def task(run: bytes, seed: int, python: str, version: str) -> tuple[str, str, object]:
    """Return the worker's address, what is wrong there and how to mend it if anything is, and the run's outcome."""
    worker = import_module("distributed").get_worker().address
    own_python = ".".join(platform.python_version_tuple()[:2])
    if own_python != python:
        return worker, f"runs Python {own_python}, and this computer {python}; start it with Python {python}", None
    install = f"install dsga-sim {version} and the libraries that your code imports there"
    try:
        installed = import_module("dsga_sim").__version__
        if installed != version:
            return worker, f"has version {installed}; install dsga-sim {version} there", None
        remote = import_module("dsga_sim.study.campaigns.remote_run")
        function, defect = remote.unpack_run(run)
    except Exception as error:  # a broken installation may raise anything
        return worker, f"cannot import what it needs ({error}); {install}", None
    return worker, defect, None if defect else function(seed)
