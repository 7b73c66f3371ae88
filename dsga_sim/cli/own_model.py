"""Loads the user's own SimPy model for `--model FILE.py:CLASS`."""

import os
import runpy
import sys
from pathlib import Path

import dsga_sim
from dsga_sim.model.errors import InputError, listed, shown


def load_model(text: str) -> type:
    """Return the subclass of SimpyShop that a text FILE.py:CLASS names.

    The file is run as Python would run a script, but not as `__main__`. An exception in it keeps its traceback.
    """
    file, _, name = text.rpartition(":")
    if not name.isidentifier():  # the colon, if there is one, is a drive's
        file, name = text, ""
    path = Path(file)
    if not os.path.isfile(path):
        raise InputError(f"--model {shown(text)}: there is no such file; write it as --model my_shop.py:MyShop")
    sys.path.insert(0, str(path.resolve().parent))
    # A module of this name cannot be imported, so workers are sent the class itself.
    found = runpy.run_path(str(path), run_name="<model>")
    base = dsga_sim.SimpyShop
    models = {key: each for key, each in found.items() if isinstance(each, type) and base in each.__mro__[1:]}
    if not models:
        raise InputError(
            f"{path}: no class here derives from dsga_sim.SimpyShop; write class MyShop(dsga_sim.SimpyShop)"
        )
    if name not in models:
        fault = f"it has no model called {shown(name)}" if name else "the class is not named"
        raise InputError(f"{path}: {fault}; write --model {file}:CLASS, with one of {listed(models)}")
    return models[name]
