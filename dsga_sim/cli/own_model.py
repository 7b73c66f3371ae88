"""Loads the user's own code, for `--model FILE.py:CLASS`, `--rule FILE.py:NAME` and `--method FILE.py:NAME`."""

import inspect
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import dsga_sim
from dsga_sim.model.errors import InputError, listed, shown

# No other process can import a module of this name, so workers are sent the class or the function itself.
_MODULE = "<model>"


def _run_file(flag: str, text: str, example: str) -> tuple[str, str, dict[str, Any]]:
    """Run the file of a text FILE.py:NAME. Return the file, the name (which may be empty) and all that it defines.

    The file is run as Python would run a script, but not as `__main__`. An exception in it keeps its traceback.
    """
    file, _, name = text.rpartition(":")
    if not name.isidentifier():  # the colon, if there is one, is a drive's
        file, name = text, ""
    if not os.path.isfile(file):
        raise InputError(f"{flag} {shown(text)}: there is no such file; write it as {flag} {example}")
    # The file's folder may hold a `queue.py`. So dsga-sim is imported first, and later imports see the folder last.
    import_module("dsga_sim.study.solving")
    folder = str(Path(file).resolve().parent)
    sys.path.insert(0, folder)
    try:
        module = sys.modules[_MODULE] = ModuleType(_MODULE)  # numba's cache looks for it there
        module.__file__, module.__package__ = str(Path(file)), ""
        exec(compile(Path(file).read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
        return file, name, vars(module)
    finally:
        with suppress(ValueError):
            sys.path.remove(folder)
        sys.path.append(folder)


def load_model(text: str) -> type:
    """Return the subclass of SimpyShop that a text FILE.py:CLASS names."""
    file, name, found = _run_file("--model", text, "my_shop.py:MyShop")
    path = Path(file)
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


def load_rule(text: str) -> str | Callable[..., Any]:
    """Return the rule that a text names."""
    return _load_function(text, "rule", "def my_rule(w): return w.time")


def load_method(text: str) -> str | Callable[..., Any]:
    """Return the method of search that a text names."""
    return _load_function(text, "method", "def my_method(fitness, seconds, seed), which returns a plan")


def _load_function(text: str, kind: str, example: str) -> str | Callable[..., Any]:
    """Return the function that a text FILE.py:NAME names. Any other text is returned as it is."""
    if ":" not in text and not text.lower().endswith(".py"):
        return text
    file, name, found = _run_file(f"--{kind}", text, f"my_{kind}s.py:my_{kind}")
    function = found.get(name)
    if callable(function) and not isinstance(function, type):
        if getattr(function, "__name__", None) == "<lambda>":
            function.__name__ = name
        return function
    own = [key for key, each in found.items() if inspect.isfunction(each) and each.__module__ == _MODULE]
    if not own:
        raise InputError(f"{file}: there is no function here; write one such as {example}")
    fault = f"it has no function called {shown(name)}" if name else "the function is not named"
    raise InputError(f"{file}: {fault}; write --{kind} {file}:NAME, with one of {listed(own)}")


def load_rules(names: Sequence[str] | None) -> list[Any]:
    """Return the rules that a repeated --rule names. "none" names none."""
    return [load_rule(name) for name in names or () if name.lower() != "none"]
