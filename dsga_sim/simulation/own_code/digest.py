"""A digest of a user's model or rule, which changes with any of the code or values that it can reach.

Paths, line numbers, comments and addresses are left out, and a library counts by its name alone.
So the digest is the same in another process, folder or virtual environment, on the same version of Python.
"""

import copyreg
import hashlib
import inspect
import random
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from enum import Enum
from functools import cached_property
from itertools import islice
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from dsga_sim.simulation.own_code.ownership import OwnCode, globals_used, variables_of

_PLAIN = {type(None), bool, int, float, complex, str, bytes}
# What Python and libraries note in a class: its place in a file, caches, and copies of its other members.
_NO_PART_OF_A_CLASS = (
    *("__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "__slots__"),
    *("__annotat", "__static_attributes__", "__signature__", "__pydantic_", "_abc_impl", "_value2member_map_"),
    "__classdictcell__",
)
_TEXTS_A_GLANCE = 100
_SHARED_GENERATORS = {"random": random, "numpy.random": np.random}


def digest_of(root: object) -> str:
    """Return the digest of a model or a rule."""
    return _digest(_Walk(OwnCode([root])).texts(root))


def state_of(root: object) -> str:
    """Return a digest that also changes with each draw from a library's shared generator, if the code names it."""
    walk = _Walk(OwnCode([root]))
    texts = list(walk.texts(root))
    if "random" in walk.libraries:
        texts.append(repr(random.getstate()))
    if "numpy" in walk.libraries:
        texts += walk.texts(np.random.get_state())
    return _digest(iter(texts))


def _digest(texts: Iterator[str]) -> str:
    digest = hashlib.sha256()
    for text in texts:
        digest.update(text.encode(errors="backslashreplace") + b"\0")
    return digest.hexdigest()


class _Walk:
    """A walk through all that a value refers to."""

    def __init__(self, own: OwnCode) -> None:
        self._own = own
        self._seen: dict[int, tuple[int, object]] = {}  # it holds each value, so that no address is used again
        self.libraries: set[str] = set()

    def texts(self, root: object) -> Iterator[str]:
        """Yield texts that together identify a value. What is met again is named by its place in the walk."""
        waiting = [root]
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN or isinstance(value, np.dtype):
                yield repr(value)
            elif type(value) not in (list, tuple, dict) and (name := self._name_in_library(value)):
                self.libraries.add(name.partition(".")[0])
                yield f"library {name}"
            elif id(value) in self._seen:
                yield f"again {self._seen[id(value)][0]}"
            else:
                if type(value) not in (tuple, frozenset, CodeType):  # whether equal ones are shared is chance
                    self._seen[id(value)] = len(self._seen), value
                parts = self._parts(value)
                yield f"{type(value).__name__} of {len(parts)}"
                waiting += reversed(parts)

    def _name_in_library(self, value: Any) -> str | None:
        """Return the full name of a library's module, class or function, or None for anything else."""
        if isinstance(value, ModuleType):
            return None if self._own.has(value.__name__) else value.__name__
        if isinstance(value, type):
            return None if self._own.has(value.__module__) else f"{value.__module__}.{value.__qualname__}"
        if isinstance(value, FunctionType) and not self._is_own(value):
            wraps_other_code = "<locals>" in value.__code__.co_qualname
            return None if wraps_other_code else f"{value.__module__}.{value.__qualname__}"
        if isinstance(value, BuiltinFunctionType) and isinstance(value.__self__, ModuleType | type | None):
            return f"{value.__module__ or 'builtins'}.{value.__qualname__}"
        return shared_generator_method(value)

    def _is_own(self, function: FunctionType) -> bool:
        return self._own.has(function.__globals__.get("__name__"))

    def _parts(self, value: Any) -> list[object]:
        """Return the values of which one is made."""
        if type(value) in (list, tuple):
            return [repr(value)] if _PLAIN.issuperset(map(type, value)) else list(value)
        if type(value) in (dict, MappingProxyType):
            return _flat(value)
        if isinstance(value, set | frozenset):
            return self._in_order(value)
        if type(value) is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return [value.dtype, value.shape, content]
        if isinstance(value, ModuleType):
            return _flat(variables_of(vars(value)))
        if isinstance(value, type):
            return [value.__name__, type(value), value.__bases__, *_flat(_members(value))]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        return _code_parts(value) if isinstance(value, CodeType) else _object_parts(value)

    def _in_order(self, members: Set[object]) -> list[object]:
        """Return a set's members in an order that is the same in every process: that of their first texts."""
        return sorted(members, key=lambda each: list(islice(_Glance(self._own).texts(each), _TEXTS_A_GLANCE)))

    def _function_parts(self, function: FunctionType) -> list[object]:
        if not self._is_own(function):  # a library's decorator made it
            inner = getattr(function, "registry", None) or getattr(function, "__wrapped__", function.__closure__)
            return [function.__code__.co_qualname, inner]
        defaults = function.__defaults__, function.__kwdefaults__
        used = _flat(globals_used(function)) + _flat(self._own.imported_inside(function))
        return [function.__name__, function.__code__, defaults, function.__closure__, *_flat(vars(function)), *used]


class _Glance(_Walk):
    """A short walk, which enters no code, and of a set only the plain members."""

    def _name_in_library(self, value: Any) -> str | None:
        return getattr(value, "__name__", None) if isinstance(value, type | FunctionType | ModuleType) else None

    def _in_order(self, members: Set[object]) -> list[object]:
        return [len(members), *sorted(repr(each) for each in members if type(each) in _PLAIN)]


def shared_generator_method(value: Any) -> str | None:
    """Return the full name of a function such as `random.random`, which is a method of a hidden generator."""
    if inspect.isroutine(value) and (name := getattr(value, "__name__", None)):
        for module_name, module in _SHARED_GENERATORS.items():
            if vars(module).get(name) is value:
                return f"{module_name}.{name}"
    return None


def _flat(mapping: Mapping[Any, Any]) -> list[object]:
    return [each for pair in mapping.items() for each in pair]


def _members(of: type) -> dict[str, object]:
    """Return what a class defines, by name."""
    members = {
        name: each
        for name, each in sorted(vars(of).items())
        if not name.startswith(_NO_PART_OF_A_CLASS) and not isinstance(each, MemberDescriptorType)
    }
    return members | {"__pydantic_fields__": vars(of).get("__pydantic_fields__")}


def _code_parts(code: CodeType) -> list[object]:
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags & ~inspect.CO_NESTED
    names = code.co_names, code.co_varnames, code.co_freevars
    return [code.co_code, code.co_exceptiontable, arguments, names, code.co_consts]


def _object_parts(value: Any) -> list[object]:
    """Return the functions in a method, a property or a wrapper, and for any other object what pickle would keep."""
    if isinstance(value, CellType):
        with suppress(ValueError):  # it is empty
            return [value.cell_contents]
        return []
    if isinstance(value, Enum):
        return [type(value), value.name, value.value]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, cached_property):
        return [value.func]
    if hasattr(type(value), "cache_info") or "py_func" in getattr(value, "__dict__", ()):  # cached, or numba's
        return [value.__wrapped__]
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # such as a lock or an open file
        return [type(value), getattr(value, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced]
    parts: list[Any] = [list(each) if isinstance(each, Iterator) else each for each in reduced]
    if hasattr(value, "__slots__") and parts[2:] and type(value).__getstate__ is object.__getstate__:
        parts[2] = _merged(parts[2])
    return parts


def _merged(state: Any) -> object:
    """Return the state of an object with slots as one dictionary. A copy of it may have a `__dict__` in their place."""
    return (state[0] or {}) | state[1] if isinstance(state, tuple) and isinstance(state[-1], dict) else state
