"""What a store is known by: the text of all that its rows depend on.

Release 1 took the `repr` of its inputs. So that its stores stay valid, a field that came later is written only where
it is used, and for those stores a list or a numpy number is written as it was given.
"""

import dataclasses
import hashlib
import re
from types import CodeType, FunctionType
from typing import Any

from pydantic import BaseModel

from dsga_sim.model.in_code import spelling_of
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Shop

RELEASE_1 = "0.1.0"
EARLIER_RELEASES = (RELEASE_1, "0.2.0")
_BOOKKEEPING = ("__module__", "__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__")
_LATER_FIELDS = {
    "Job": ("after", "details"),
    "Plan": ("priorities", "pull"),
    "Progress": ("partly",),
    "SearchOptions": ("model",),
    "Settings": ("due_time", "work_centres", "crews", "rework"),
    "Outages": ("members",),
    "Shifts": ("members",),
}


def identity(version: str, given: object) -> str:
    return hashlib.sha256(_text((version, given), as_spelt=version == RELEASE_1).encode()).hexdigest()


def _text(value: object, as_spelt: bool) -> str:
    def text(part: object) -> str:
        return _text(part, as_spelt)

    if type(value) is list:
        return f"[{', '.join(map(text, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(text, value))}{',' if len(value) == 1 else ''})"
    if isinstance(value, type):
        return _code_of(value)
    if isinstance(value, Scenario):
        return repr(text(_content_of(value)))
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
        fields = ", ".join(f"{name}={text(each)}" for name, each in _fields_of(value, as_spelt).items())
        return f"{type(value).__name__}({fields})"
    return repr(value)


def _fields_of(value: Any, as_spelt: bool) -> dict[str, object]:
    if isinstance(value, BaseModel):
        names = list(type(value).model_fields)
    else:
        names = [field.name for field in dataclasses.fields(value) if field.repr or _is_later(value, field.name)]
    fields = {name: getattr(value, name) for name in names if getattr(value, name) or not _is_later(value, name)}
    if as_spelt:
        fields |= spelling_of(value)
    if "workers" in fields:  # no result depends on their number
        fields["workers"] = None
    return fields


def _content_of(scenario: Scenario) -> tuple[object, ...]:
    # A date alone and its midnight are written alike, but only the first is moved by `due_time`.
    dues = [scenario.dues] if scenario.settings.due_time else []
    return _without_operation_numbers(scenario.written_shop), scenario.settings, *dues


def _without_operation_numbers(shop: Shop) -> Shop:
    """They change no result, and release 1 did not keep them."""
    if not any(job.details for job in shop.jobs):
        return shop
    jobs = []
    for job in shop.jobs:
        details = tuple(dataclasses.replace(each, name="") for each in job.details)
        jobs.append(dataclasses.replace(job, details=details))
    return Shop(tuple(jobs), shop.machines)


def _code_of(model: type) -> str:
    """A user's model, such that a change to its code or to its plain values shows."""
    classes = [each for each in model.__mro__ if each.__module__.partition(".")[0] not in ("dsga_sim", "builtins")]
    members = [(name, each) for own in classes for name, each in vars(own).items() if name not in _BOOKKEEPING]
    return repr([model.__qualname__, *((name, _essence(each, 3)) for name, each in members)])


def _essence(value: object, depth: int) -> object:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_essence(each, depth) for each in value.co_consts]
    if isinstance(value, FunctionType) and depth:
        names = [name for name in value.__code__.co_names if name in value.__globals__]
        used = [*(value.__globals__[name] for name in names), *(cell.cell_contents for cell in value.__closure__ or ())]
        return _essence(value.__code__, depth), [_essence(each, depth - 1) for each in (*used, value.__defaults__)]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _is_later(owner: object, name: str) -> bool:
    return name in _LATER_FIELDS.get(type(owner).__name__, ())
