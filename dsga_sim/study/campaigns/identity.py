"""Compute the digest that identifies a store, from a text of everything that its rows depend on.

Release 1 took the `repr` of its inputs, and two things keep its stores valid.
A field that came later is written only where it is used.
For a store of release 1, a list or a numpy number is written as the user gave it.
"""

import dataclasses
import hashlib
import re
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

from pydantic import BaseModel

from dsga_sim.model.in_code import spelling_of
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Shop

RELEASE_1 = "0.1.0"
EARLIER_RELEASES = (RELEASE_1, "0.2.0")
_IGNORED_ATTRIBUTES = ("__module__", "__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__")
# The fields that were added after release 1, by class.
_LATER_FIELDS = {
    "Job": ("after", "details"),
    "Plan": ("priorities", "pull", "tuned_rule", "expedited"),  # `promises` and `policy_was_auto` change no run
    "Progress": ("partly",),
    "SearchOptions": ("model", "tune_time"),
    "Settings": ("due_time", "work_centres", "crews", "rework", "arrivals"),
    "Outages": ("members",),
    "Shifts": ("members",),
}


def identity(version: str, given: object) -> str:
    """Return the digest of a campaign's inputs, as this version of dsga-sim computes it."""
    return hashlib.sha256(_text((version, given), as_spelt=version == RELEASE_1).encode()).hexdigest()


def _text(value: object, as_spelt: bool) -> str:
    """Return a value's text for the digest. With `as_spelt`, fields keep the types that they were given in."""

    def text(part: object) -> str:
        return _text(part, as_spelt)

    if type(value) is list:
        return f"[{', '.join(map(text, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(text, value))}{',' if len(value) == 1 else ''})"
    if isinstance(value, type):
        return _code_of(value)
    if callable(value):
        return _code_of_rule(value)
    if isinstance(value, Scenario):
        return repr(text(_content_of(value)))
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
        fields = ", ".join(f"{name}={text(each)}" for name, each in _fields_of(value, as_spelt).items())
        return f"{type(value).__name__}({fields})"
    return repr(value)


def _fields_of(value: Any, as_spelt: bool) -> dict[str, object]:
    """Return the fields of a dataclass or a pydantic model that go into the digest."""
    if isinstance(value, BaseModel):
        names = list(type(value).model_fields)
    else:
        names = [field.name for field in dataclasses.fields(value) if field.repr or _is_later_field(value, field.name)]
    fields = {name: getattr(value, name) for name in names if getattr(value, name) or not _is_later_field(value, name)}
    if as_spelt:
        fields |= spelling_of(value)
    if "workers" in fields:  # no result depends on their number
        fields["workers"] = None
    return fields


def _content_of(scenario: Scenario) -> tuple[object, ...]:
    """Return the parts of a scenario on which results depend."""
    # A date alone and its midnight are written alike, but only the first is moved by `due_time`.
    dues = [scenario.dues] if scenario.settings.due_time else []
    return _without_operation_numbers(scenario.written_shop), scenario.settings, *dues, *scenario.file_orders.values()


def _without_operation_numbers(shop: Shop) -> Shop:
    """Return the shop without its operation numbers, which change no result and which release 1 did not keep."""
    if not any(job.details for job in shop.jobs):
        return shop
    jobs = []
    for job in shop.jobs:
        details = tuple(dataclasses.replace(each, name="") for each in job.details)
        jobs.append(dataclasses.replace(job, details=details))
    return Shop(tuple(jobs), shop.machines)


def _code_of(model: type) -> str:
    """Return a text for a user's model that changes whenever its code or its plain values do."""
    classes = [each for each in model.__mro__ if each.__module__.partition(".")[0] not in ("dsga_sim", "builtins")]
    members = [(name, each) for own in classes for name, each in vars(own).items() if name not in _IGNORED_ATTRIBUTES]
    return repr([model.__qualname__, *((name, _fingerprint(each, 3)) for name, each in members)])


def _code_of_rule(rule: Any) -> str:
    """Return a text for a user's rule that changes whenever its name, its code or the values that it uses do."""
    parts: object
    if isinstance(rule, partial):
        parts = _code_of_rule(rule.func), [_fingerprint(each, 3) for each in (*rule.args, *rule.keywords.items())]
    elif isinstance(rule, MethodType):
        parts = rule.__name__, _code_of_rule(rule.__self__)
    elif isinstance(rule, FunctionType):
        used = sorted(_names_in(rule.__code__) & rule.__globals__.keys())
        values = [rule, rule.__kwdefaults__, *map(rule.__globals__.get, used)]
        parts = rule.__name__, [_fingerprint(each, 3) for each in values]
    else:
        parts = _code_of(type(rule)), [_fingerprint(each, 3) for each in (rule, getattr(rule, "__dict__", None))]
    return repr(parts)


def _names_in(code: CodeType) -> set[str]:
    """Return the names that some code uses, with those in its inner functions and generator expressions."""
    return set(code.co_names).union(*(_names_in(each) for each in code.co_consts if isinstance(each, CodeType)))


def _fingerprint(value: object, depth: int) -> object:
    """Return a description of a value that holds no memory address.

    For a function, it covers the code and the values that the code uses, `depth` levels deep.
    """
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_fingerprint(each, depth) for each in value.co_consts]
    if isinstance(value, FunctionType) and depth:
        names = [name for name in value.__code__.co_names if name in value.__globals__]
        used = [*(value.__globals__[name] for name in names), *(cell.cell_contents for cell in value.__closure__ or ())]
        return _fingerprint(value.__code__, depth), [
            _fingerprint(each, depth - 1) for each in (*used, value.__defaults__)
        ]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _is_later_field(owner: object, name: str) -> bool:
    return name in _LATER_FIELDS.get(type(owner).__name__, ())
