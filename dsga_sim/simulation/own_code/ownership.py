"""Tells the user's own code from libraries, and finds the names that a function uses."""

import dis
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from dsga_sim.simulation.shop.shop import SimpyShop


class OwnCode:
    """The code that is the user's: all that is not installed, and the packages of these models and rules."""

    def __init__(self, roots: Iterable[object]) -> None:
        packages = {name.partition(".")[0] for root in roots for name in _modules_defining(root)}
        self._packages = packages - sys.stdlib_module_names

    def has(self, module_name: object) -> bool:
        """Say whether the module of this name is the user's. One with no such name, as a notebook's cell, is."""
        package = str(module_name).partition(".")[0]
        if package == "dsga_sim":
            return False
        module = sys.modules.get(str(module_name))
        if module is None:
            return package not in sys.stdlib_module_names and (package not in sys.modules or self.has(package))
        if package == "__main__" or getattr(module, "__spec__", None) is None:
            return package not in sys.stdlib_module_names and (package == module_name or self.has(package))
        return self._is_own(module.__spec__)

    def _is_own(self, spec: Any) -> bool:
        place = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
        if not place or (spec.origin and not spec.origin.endswith(".py")):
            return False
        return spec.name.partition(".")[0] in self._packages or not _is_installed(place)

    def imported_inside(self, function: FunctionType) -> dict[str, ModuleType]:
        """Return the user's modules that a function imports when it runs. Any that are not yet imported are now."""
        found = {}
        for dotted in _imports(function):
            parts = dotted.split(".")
            with suppress(Exception):  # it may name no module, and the function meets any error itself
                for name in (".".join(parts[:count]) for count in range(1, len(parts) + 1)):
                    if parts[0] == "dsga_sim" or not (
                        self.has(name) if name in sys.modules else self._is_own(find_spec(name))
                    ):
                        break
                    found[name] = import_module(name)
        return found


def _modules_defining(root: Any) -> list[str]:
    """Return the names of the modules in which a model, with its bases, or a rule is defined."""
    if isinstance(root, partial):
        return _modules_defining(root.func)
    if isinstance(root, type):
        return [each.__module__ for each in root.__mro__ if issubclass(each, SimpyShop)]
    return [getattr(root, "__module__", None) or ""]


@cache
def _is_installed(place: str) -> bool:
    """Say whether a file lies in the standard library, or in a folder into which packages are installed."""
    folders = Path(place).resolve().parents
    if Path(sysconfig.get_path("stdlib")).resolve() in folders:
        return True
    on_path = {Path(entry).resolve() for entry in sys.path}
    nearest = next((folder for folder in folders if folder in on_path), None)
    by_name = any(folder.name in ("site-packages", "dist-packages") for folder in folders)
    return by_name or bool(nearest and any(nearest.glob("*.dist-info")))


def globals_used(function: FunctionType) -> dict[str, object]:
    """Return the globals that a function names, also in its inner functions and generator expressions."""
    names = {each.argval for each in _instructions(function.__code__) if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    available = variables_of(function.__globals__)
    return available if "globals" in names else {name: each for name, each in available.items() if name in names}


def variables_of(namespace: dict[str, Any]) -> dict[str, object]:
    """Return a module's variables by name, without those that Python gives it."""
    return {name: namespace[name] for name in sorted(namespace) if not name.startswith("__") or name == "__getattr__"}


def _imports(function: FunctionType) -> Iterator[str]:
    """Yield the full name of all that a function's import statements name."""
    arguments: list[Any] = []  # the level and the names come just before an import, by whatever opcodes
    for each in _instructions(function.__code__):
        if each.opname not in ("IMPORT_NAME", "EXTENDED_ARG"):
            arguments.append(each.argval)
        elif each.opname == "IMPORT_NAME":
            level, members = arguments[-2], arguments[-1] if isinstance(arguments[-1], tuple) else ()
            with suppress(ImportError):
                name = resolve_name("." * level + each.argval, function.__globals__.get("__package__"))
                yield from (name, *(f"{name}.{member}" for member in members))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
