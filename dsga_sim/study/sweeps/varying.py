"""Change some of a scenario's values, named by their keys."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import product
from typing import Any
from warnings import warn

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.centres import centres_of
from dsga_sim.model.crews import Staff
from dsga_sim.model.errors import (
    InputError,
    InputWarning,
    listed,
    located,
    require_choice,
    require_range,
    shown,
    unknown,
)
from dsga_sim.model.in_code import as_tuple
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.model.parsing import parse
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Amount, Point, Section, Settings
from dsga_sim.model.shop import Shop
from dsga_sim.search.parameters import Parameters
from dsga_sim.simulation.shop.shop import SimpyShop
from dsga_sim.study.solving import SearchOptions

_LIMITS = "time_limit", "iterations"
_SEARCH_KEYS = [*_LIMITS, *(each.name for each in fields(Parameters))]
KeyPath = tuple[str | int, ...]  # the keys and list indices that lead to a value in the settings


class _JobValues(Section):
    """The values of a job that a sweep may change."""

    release: Point = 0
    due: Point | None = None
    weight: Amount = 1
    earliness_weight: Amount | None = None


def grid_of(vary: Mapping[str, Sequence[Any]] | None) -> list[dict[str, Any]]:
    """Return each combination of the values, by key. With nothing to vary, that is one empty point."""
    if not isinstance(vary, Mapping | None):
        raise InputError(f'vary is {shown(vary)}; give a dict, such as {{"cv": [0.1, 0.3]}}')
    vary = {key: as_tuple(f"vary[{key!r}]", values) for key, values in (vary or {}).items()}
    if any(key.endswith("measure") for key in vary):
        raise InputError("different measures cannot be compared along a curve; `simulate` reports them all")
    require_range("the number of points", math.prod(map(len, vary.values())), 1, MAX_RUNS)
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]


def policy_at(point: Mapping[str, Any], otherwise: str | None) -> str | None:
    """Return the policy that a point of the grid sets, or `otherwise` if it sets none."""
    return next((value for key, value in point.items() if key.endswith("policy")), otherwise)


def varied_study(
    scenario: Scenario, options: SearchOptions, point: Mapping[str, Any]
) -> tuple[Scenario, SearchOptions]:
    """Return the scenario and the options at a point of a grid.

    A key may also name a limit or a parameter of the search, or an attribute of the user's model.
    It must begin with `search.` or `model.` where the scenario has a key of that name too.
    """
    own_keys = {path[-1] for path in _all_paths(scenario.settings.model_dump(by_alias=True, exclude_none=True), ())}
    changes, parameters, attributes = {}, {}, {}
    with located(", ".join(f"{key}={value}" for key, value in point.items()) or scenario.name):
        for key, value in point.items():
            owner, _, name = key.rpartition(".")
            is_free = not owner and name not in own_keys
            if owner in ("search", "parameters") or (is_free and name in _SEARCH_KEYS):
                require_choice("parameter", name, _SEARCH_KEYS)
                parameters[name] = value
            elif owner == "model" or (is_free and name in _attributes_of(options.model)):
                if not options.model:
                    raise InputError("no model is given; give --model FILE.py:CLASS")
                require_choice("attribute", name, _attributes_of(options.model))
                attributes[name] = value
            else:
                changes[key] = value
        options = replace(options, policy=policy_at(changes, options.policy))
        if parameters:
            limits = {name: parameters.pop(name) for name in _LIMITS if name in parameters}
            options = replace(options, parameters=replace(options.parameters or Parameters(), **parameters), **limits)
    if attributes and (model := options.model):
        options = replace(options, model=type(model.__name__, (model,), attributes | {"__module__": "<model>"}))
    return varied_scenario(scenario, changes) if changes else scenario, options


def _attributes_of(model: type | None) -> list[str]:
    """Return the names of the values that a user's model sets on its class."""
    own = (name for name in dir(model) if not name.startswith("_") and not hasattr(SimpyShop, name)) if model else ()
    return [name for name in own if not callable(getattr(model, name))]


def varied_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Return a copy of the scenario with these values changed.

    A key is a path, such as `breakdowns.1.uptime.mean` or `jobs.A.due`, or any unambiguous part of one.
    Without a rule's number, or a crew's or centre's name, all the rules of that kind change.
    A key that names a distribution sets its mean.
    """
    data = scenario.settings.model_dump(by_alias=True, exclude_none=True)
    jobs = {job.name: job for job in scenario.written_shop.jobs}
    with located(f"{scenario.name} with " + ", ".join(f"{key}={value}" for key, value in changes.items())):
        for key, value in changes.items():
            if key.startswith("jobs."):
                name, _, what = key.removeprefix("jobs.").rpartition(".")
                require_choice("job", name, jobs)
                jobs[name] = replace(jobs[name], **{what: getattr(parse(_JobValues, {what: value}), what)})
                continue
            for *parents, last in _matching_paths(data, key):
                table: Any = data
                for part in parents:
                    table = table[part]
                table[last] = _with_mean(table[last], value) if isinstance(table.get(last), dict) else value
        _drop_removed_names(scenario, data)
        shop = Shop(tuple(jobs.values()), scenario.written_shop.machines)
        point = Scenario(shop, parse(Settings, data), scenario.name, file_orders=scenario.file_orders)
    _warn_of_additions_without_shifts(scenario, point)
    return point


def _drop_removed_names(scenario: Scenario, data: dict[str, Any]) -> None:
    """Remove from the rules in `data` the machines and members that a smaller centre or crew has lost."""
    settings = parse(Settings, data)
    staff = Staff()
    for crew in settings.crews:
        staff.add(crew, [])
    machines_now = {machine for centre in centres_of(settings.work_centres).values() for machine in centre}
    in_centres = {machine for centre in scenario.centres.values() for machine in centre}
    removed = {"machines": in_centres - machines_now, "members": set(scenario.staff.members) - set(staff.members)}
    for section in (
        "processing",
        "breakdowns",
        "outages",
        "overtime",
        "shifts",
        "setups",
        "rework",
        "crews",
        "absences",
    ):
        for rule in list(data[section]):
            named = [key for key in removed if key in rule and (section, key) != ("crews", "members")]
            left = {key: [name for name in rule.pop(key) if name not in removed[key]] for key in named}
            rule.update({key: names for key, names in left.items() if names})
            if named and not any(left.values()):
                data[section].remove(rule)


def _warn_of_additions_without_shifts(before: Scenario, after: Scenario) -> None:
    """Warn if an added machine or member has no shifts, although others in its centre or crew do.

    It gets only the hours that a rule gives to its whole centre or crew.
    """
    groups = [
        (before.staff.crews, after.staff.crews, after.staff.calendars),
        (before.centres, after.centres, after.calendars),
    ]
    for old, new, calendars in groups:
        for group, names in new.items():
            with_shifts = {name for name in names if calendars.get(name, Calendar()).period}
            added = [name for name in names if name not in old.get(group, ())]
            always = [name for name in added if name not in with_shifts]
            if with_shifts and always:
                mend = f"name {group} itself in a shift"
                warn(f"no shift covers the added {listed(always, 3)}, so it is always there; {mend}", InputWarning, 1)


def _with_mean(distribution: dict[str, Any], value: Any) -> dict[str, Any]:
    if "mean" not in distribution:
        raise InputError(f"this has no mean to set; vary one of its own keys: {listed(distribution)}")
    return distribution | {"mean": value}


def _all_paths(value: Any, path: KeyPath) -> Iterator[KeyPath]:
    """Yield every path below `path` that ends in a key, other than that of a whole section."""
    is_section = len(path) == 1 and isinstance(value, dict | list)
    if path and isinstance(path[-1], str) and not is_section:
        yield path
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _all_paths(each, (*path, key))
    elif isinstance(value, list) and len(path) == 1:
        for index, each in enumerate(value):
            yield from _all_paths(each, (*path, index))


def _matching_paths(data: dict[str, Any], key: str) -> list[KeyPath]:
    """Return the paths of all the values that a key stands for. They differ only in the number of their rule."""
    unset: list[KeyPath] = [("objective", "due_factor")]
    unset += [
        ("processing", index, "mean") for index, rule in enumerate(data["processing"]) if "cv" in rule or "sd" in rule
    ]
    paths = list(dict.fromkeys([*_all_paths(data, ()), *unset]))
    words = key.replace("[", ".").replace("]", "").replace("work_centers", "work_centres").split(".")
    found = [path for path in paths if _matches(words, path, data)]
    if not found:
        if "0" in words:
            raise InputError(f"rules are counted from 1; write 1 in place of 0 in {key!r}")
        known = dict.fromkeys(map(_dotted_name, paths))
        raise InputError(f"the scenario has no such value: {unknown('key', key, known)}")
    dotted_names = dict.fromkeys(map(_dotted_name, found))
    if key in dotted_names:  # a whole path, such as `start`, which is also a part of `outages.start`
        return [path for path in found if _dotted_name(path) == key]
    if len(dotted_names) > 1:
        raise InputError(f"{key!r} could mean {listed(dotted_names)}; write one of these")
    return found


def _dotted_name(path: KeyPath) -> str:
    """Return a path's keys joined by dots, without the number of its rule."""
    return ".".join(part for part in path if isinstance(part, str))


def _matches(words: Sequence[str], path: KeyPath, data: dict[str, Any]) -> bool:
    """Say whether the words name the path's last part, and other parts of it in the right order."""
    if path[-1] != words[-1]:
        return False
    names: list[set[str | None]] = []
    for part in path:
        if isinstance(part, str):
            names.append({part})
            continue
        rule = data[str(path[0])][part]
        names.append({str(part + 1), rule.get("name")})
        if words[-1] == "count" and rule.get("count") == "unlimited" and names[-1].isdisjoint(words):
            return False  # an unlimited centre gets a count only if it is named
    remaining = iter(names)
    return all(any(word in each for each in remaining) for word in words)
