"""Compute the digest that identifies a store, from a text of everything that its rows depend on.

Release 1 took the `repr` of its inputs, and two things keep its stores valid.
A field that came later is written only where it is used.
For a store of release 1, a list or a numpy number is written as the user gave it.
"""

import copy
import dataclasses
import hashlib
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from dsga_sim.model.in_code import spelling_of
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Job, Shop
from dsga_sim.search.parameters import Parameters
from dsga_sim.simulation.own_code.digest import digest_of
from dsga_sim.study.campaigns.release_2_model import release_2_text
from dsga_sim.version import __version__

RELEASE_1, RELEASE_2, _ = EARLIER_RELEASES = "0.1.0", "0.2.0", "0.3.0"
# The fields that were added after release 1, by class.
_LATER_FIELDS = {
    "Job": ("after", "details", "earliness_weight"),
    "Plan": ("priorities", "pull", "tuned_rule", "expedited", "planned_starts"),  # its other new fields change no run
    "Progress": ("partly",),
    "SearchOptions": ("model", "tune_time", "just_in_time"),
    "RollingSetup": ("at_breakdowns", "plan"),
    "Objective": ("drift_cost", "earliness_weight"),
    "Settings": ("due_time", "work_centres", "crews", "rework", "arrivals", "overtime", "absences"),
    "Varying": ("sd", "weights", "chance"),
    "Processing": ("sd", "weights", "chance", "name"),
    "Breakdowns": ("name", "age"),
    "Releases": ("step", "shared"),
    "Outages": ("members", "by_shift"),
    "Shifts": ("members",),
}


def spellings(given: object) -> list[object]:
    """Return a campaign's inputs as they are, and in the other ways that mean the same.

    The command line gives default parameters where Python gives None.
    """

    def with_parameters(value: object, parameters: Parameters | None) -> object:
        if type(value) is tuple:
            return tuple(with_parameters(each, parameters) for each in value)
        changed = copy.copy(value) if dataclasses.is_dataclass(value) else value
        if type(value).__name__ == "RollingSetup":
            vars(changed)["options"] = with_parameters(vars(value)["options"], parameters)
        elif type(value).__name__ == "SearchOptions" and vars(value)["parameters"] in (None, Parameters()):
            vars(changed)["parameters"] = parameters
        return changed

    return [given, with_parameters(given, None), with_parameters(given, Parameters())]


def identity(version: str, given: object) -> str:
    """Return the digest of a campaign's inputs, as this version of dsga-sim computes it."""

    def code_text(code: Any) -> str:
        return release_2_text(code) if version in (RELEASE_1, RELEASE_2) and isinstance(code, type) else digest_of(code)

    return hashlib.sha256(_text((version, given), version, code_text).encode()).hexdigest()


def own_code_in(given: object) -> list[object]:
    """Return the user's models and rules among a campaign's inputs."""
    found: list[object] = []

    def note(code: object) -> str:
        found.append(code)
        return ""

    _text(given, __version__, note)
    return found


def _text(value: object, version: str, code_text: Callable[[Any], str]) -> str:
    """Return a value's text for the digest of this version."""

    def text(part: object) -> str:
        return _text(part, version, code_text)

    if type(value) is list:
        return f"[{', '.join(map(text, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(text, value))}{',' if len(value) == 1 else ''})"
    if callable(value):
        return code_text(value)
    if isinstance(value, Scenario):
        return repr(text(_content_of(value)))
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
        fields = ", ".join(f"{name}={text(each)}" for name, each in _fields_of(value, version).items())
        return f"{type(value).__name__}({fields})"
    return repr(value)


def _fields_of(value: Any, version: str) -> dict[str, object]:
    """Return the fields of a dataclass or a pydantic model that go into the digest."""
    if isinstance(value, BaseModel):
        names = list(type(value).model_fields)
    else:
        names = [field.name for field in dataclasses.fields(value) if field.repr or _is_later_field(value, field.name)]
    fields = {name: getattr(value, name) for name in names if _is_written(value, name)}
    if version == RELEASE_1:  # fields keep the types that they were given in
        fields |= spelling_of(value)
    if isinstance(value, Job) and value.promised is not None and version not in EARLIER_RELEASES:
        fields["promised"] = value.promised  # those left its column unused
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


def _is_written(owner: object, name: str) -> bool:
    """Say whether a field was in release 1 or is used. Where 0 is not the default, it counts as used."""
    value = getattr(owner, name)
    return (
        not _is_later_field(owner, name)
        or bool(value)
        or (name in ("earliness_weight", "chance", "sd") and value is not None)
    )


def _is_later_field(owner: object, name: str) -> bool:
    return name in _LATER_FIELDS.get(type(owner).__name__, ())
