"""Pickles a user's code for another process, as it is in this one.

Pickle names a class or a function, and the other process imports it afresh.
That loses whatever a script has set since the import, and fails where the files are missing.
Here all of the user's own code goes by value, with the values that it uses. Libraries still go by name.
"""

import io
import pickle
import pkgutil
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from types import CellType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from dsga_sim.simulation.own_code.digest import shared_generator_method
from dsga_sim.simulation.own_code.ownership import OwnCode, globals_used, variables_of

THIS_PROCESS = uuid.uuid4().hex
_MODULE_FACTS = ("__package__", "__path__", "__file__")
_registering = threading.Lock()


def pack(value: object, roots: Sequence[object]) -> bytes:
    """Return a value pickled for `unpack`. `roots` are the user's models and rules in it."""
    file = io.BytesIO()
    pickler = _Pickler(file, OwnCode(roots))
    pickler.dump((THIS_PROCESS, value, _Later(pickler.imported_inside)))
    return file.getvalue()


def unpack(packed: bytes) -> Any:
    """Return the value that was packed. The user's modules that its functions import are made importable."""
    sender, value, modules = pickle.loads(packed)
    if sender != THIS_PROCESS:
        sys.modules.update(modules)
    return value


class _Call:
    """An object that is unpickled as the result of a call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


class _Later:
    """A dictionary that may still grow while its values are pickled."""

    def __init__(self, growing: dict[str, ModuleType], first: int = 0) -> None:
        self._growing, self._first = growing, first

    def __reduce__(self) -> tuple[Any, ...]:
        new = list(self._growing.items())[self._first :]
        return (_joined, (dict(new), _Later(self._growing, len(self._growing)))) if new else (dict, ())


class _Pickler(cloudpickle.Pickler):
    """Each of the user's modules becomes one new module, which its functions share as their globals."""

    def __init__(self, file: io.BytesIO, own: OwnCode) -> None:
        super().__init__(file)
        self._own = own
        self._modules: dict[int, _Call] = {}
        self._cells: dict[int, _Call] = {}
        self.imported_inside: dict[str, ModuleType] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and self._own.has(value.__name__):
            return _same, (self._new_module(vars(value)),), variables_of(vars(value)), None, None, _set_variables
        if isinstance(value, FunctionType) and any(
            map(self._own.has, (value.__module__, value.__globals__.get("__name__")))
        ):
            return self._reduce_function(value)
        if isinstance(value, type) and self._own.has(value.__module__):
            return self._reduce_class(value)
        if isinstance(value, cached_property):
            return type(value), (value.func,), {"attrname": value.attrname}
        if hasattr(type(value), "cache_info") and self._own.has(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if name := shared_generator_method(value):
            return pkgutil.resolve_name, (name,)
        return super().reducer_override(value)

    def _new_module(self, namespace: dict[str, Any]) -> _Call:
        """Return what is unpickled as the module with these globals, as yet without its variables."""
        if id(namespace) not in self._modules:
            facts = {name: namespace[name] for name in _MODULE_FACTS if name in namespace}
            if "__path__" in facts:
                facts["__path__"] = list(facts["__path__"])
            self._modules[id(namespace)] = _Call(_empty_module, str(namespace.get("__name__")), facts)
            self.globals_ref[id(namespace)] = _Call(vars, self._modules[id(namespace)])
        return self._modules[id(namespace)]

    def _reduce_function(self, function: FunctionType) -> Any:
        self._new_module(function.__globals__)
        with _by_value(function.__module__):
            reduced = super().reducer_override(function)
        if reduced is NotImplemented:
            return reduced
        make, arguments, state, *_, set_state = reduced
        # cloudpickle gives each function new cells, which would split a variable that several share by `nonlocal`.
        cells = tuple(self._cells.setdefault(id(each), _Call(CellType)) for each in function.__closure__ or ())
        arguments = *arguments[:-1], cells or None
        variables = {}
        if self._own.has(function.__globals__.get("__name__")):
            self.imported_inside.update(self._own.imported_inside(function))
            variables = globals_used(function)  # cloudpickle does not see a use of `globals()`
        return make, arguments, (set_state, state, variables), None, None, _set_function_state

    def _reduce_class(self, of: type) -> Any:
        with _by_value(of.__module__):
            reduced = super().reducer_override(of)
        if reduced is NotImplemented or len(reduced) < 3 or issubclass(of, BaseException):
            return reduced
        # Without its tracking id, a class never overwrites an earlier copy that is in use, or the user's own.
        # An exception keeps it, so that it comes back as the class that the user catches.
        make, (*arguments, _, extra), *rest = reduced
        return make, (*arguments, None, extra), *rest


@contextmanager
def _by_value(module_name: str) -> Iterator[None]:
    """Let cloudpickle take a module's classes and functions by value within the context."""
    module = sys.modules.get(module_name)
    with _registering:
        if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
            yield
            return
        cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            cloudpickle.unregister_pickle_by_value(module)


def _empty_module(name: str, facts: dict[str, object]) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(facts)
    return module


def _set_variables(module: ModuleType, variables: dict[str, object]) -> None:
    vars(module).update(variables)


def _set_function_state(function: FunctionType, whole: tuple[Callable[..., None], object, dict[str, object]]) -> None:
    set_state, state, variables = whole
    set_state(function, state)
    function.__globals__.update(variables)


def _cached(function: FunctionType, parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def _same(value: object) -> object:
    return value


def _joined(first: dict[str, ModuleType], second: dict[str, ModuleType]) -> dict[str, ModuleType]:
    return first | second
