"""The JSON of job_shop_lib and of ScheduleOpt's benchmark collection."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BaseModel, Field

from dsga_sim.formats.benchmarks.precedences import shop_of_graph
from dsga_sim.formats.benchmarks.text_layouts import Route, pick_instance, shop_of_routes
from dsga_sim.formats.reading import Reading
from dsga_sim.formats.structured import parse_json
from dsga_sim.model.errors import InputError
from dsga_sim.model.parsing import parse
from dsga_sim.model.settings import Amount
from dsga_sim.model.shop import Shop, StepDetails

Number = Annotated[int, Field(ge=0, lt=10**15)]


class _Matrices(BaseModel):
    """An instance of job_shop_lib, with a row for each job."""

    duration_matrix: list[list[Amount]]
    machines_matrix: list[list[Number | list[Number]]]
    release_dates_matrix: list[list[Amount | None]] | None = None
    due_dates_matrix: list[list[Amount | None]] | None = None
    deadlines_matrix: list[list[Amount | None]] | None = None


class _Record(BaseModel):
    job: Number
    operation: Number
    machine: Number
    duration: Amount


class _Records(BaseModel):
    """An instance of ScheduleOpt, with a record for each machine of each operation."""

    jobs: Number | None = None
    data: list[_Record]


class _Choice(BaseModel):
    operation: Number
    machine: Number
    duration: Amount


class _Arc(BaseModel):
    before: Number
    after: Number


class _Graph(BaseModel):
    """An instance of ScheduleOpt whose operations are ordered by arcs."""

    operations: Annotated[list[_Choice], Field(min_length=1)]
    precedences: list[_Arc]


def read_json(text: str, instance: str | int | None) -> Reading:
    """Read a shop in any of the JSON layouts. `instance` chooses one from a collection."""
    parsed = parse_json(text)
    data = parsed if isinstance(parsed, dict) else {}
    is_collection = data and all(isinstance(each, dict) and "duration_matrix" in each for each in data.values())
    if is_collection:
        data = list(data.values())[pick_instance(list(data), instance)]
    if "duration_matrix" in data or "machines_matrix" in data:
        return _read(_Matrices, _from_matrices, data)
    if "data" in data:
        return _read(_Records, _from_records, data)
    if "sequences" in data:
        raise InputError("this is a plan; give it with --plan, after the shop that it is for")
    if "precedences" in data:
        return _read(_Graph, _from_graph, data)
    raise InputError(
        "this JSON has neither job_shop_lib's duration_matrix nor ScheduleOpt's data or precedences; use one of those"
    )


def _read[Model: BaseModel](model: type[Model], convert: Callable[[Model], Reading], data: dict[str, Any]) -> Reading:
    """Validate and convert the data, and name the keys that were not used.

    Single values beside the known keys only describe the instance, but lists and tables may be data.
    """
    reading = convert(parse(model, data))
    others = {key: value for key, value in data.items() if key not in (*model.model_fields, "metadata")}
    reading.left_out += [
        f"the key {key!r}" for key, value in others.items() if value and isinstance(value, list | dict)
    ]
    for key in ("data", "operations"):
        records = data[key] if key in model.model_fields else ()
        unknown_keys = {name for record in records for name in record} - {*_Record.model_fields, "option"}
        reading.left_out += [f"the key {name!r} in {key}" for name in sorted(unknown_keys)]
    return reading


def _from_graph(given: _Graph) -> Reading:
    times: dict[int, dict[int, float]] = defaultdict(dict)
    for number, choice in enumerate(given.operations, 1):
        if choice.machine in times[choice.operation]:
            raise InputError(f"operations #{number}: this operation already stands on this machine; remove one")
        times[choice.operation][choice.machine] = choice.duration
    for number, arc in enumerate(given.precedences, 1):
        if missing := [each for each in (arc.before, arc.after) if each not in times]:
            raise InputError(f"precedences #{number}: there is no operation {missing[0]}; add it, or mend the number")
    operations = {operation: list(choices.items()) for operation, choices in times.items()}
    shop = shop_of_graph(operations, [(arc.before, arc.after) for arc in given.precedences])
    return Reading(shop, "json", ["ScheduleOpt's layout with precedences"])


def _from_matrices(given: _Matrices) -> Reading:
    shape = [len(row) for row in given.duration_matrix]
    for name, matrix in given:
        if matrix is not None and [len(row) for row in matrix] != shape:
            raise InputError(f"{name} and duration_matrix differ in shape; give both one entry an operation")
    routes = list(map(_route, given.machines_matrix, given.duration_matrix, strict=False))
    jobs = list(shop_of_routes(routes).jobs)
    for index, row in enumerate(given.release_dates_matrix or ()):
        first, *later = (release or 0 for release in row)
        own = (StepDetails(release=release if release > first else None) for release in later)
        jobs[index] = replace(jobs[index], release=first, details=(StepDetails(), *own))
    left_out = []
    if dues := given.due_dates_matrix or given.deadlines_matrix:
        jobs = [replace(job, due=row[-1]) for job, row in zip(jobs, dues, strict=True)]
        if any(due not in (None, row[-1]) for row in dues for due in row):
            left_out.append("due dates of operations other than a job's last")
    if given.due_dates_matrix and any(each is not None for row in given.deadlines_matrix or () for each in row):
        left_out.append("deadlines_matrix")
    return Reading(Shop(tuple(jobs)), "json", ["job_shop_lib's layout"], left_out=left_out)


def _route(machines: list[int | list[int]], times: list[float]) -> Route:
    """Return a route in which each operation has one time, on one machine or on any of several."""
    route = []
    for given, time in zip(machines, times, strict=True):
        alternatives = dict.fromkeys(given) if isinstance(given, list) else [given]
        route.append([(machine, time) for machine in alternatives])
    return route


def _from_records(given: _Records) -> Reading:
    steps: dict[int, dict[int, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for number, record in enumerate(given.data, 1):
        if record.machine in (options := steps[record.job][record.operation]):
            raise InputError(f"data #{number}: this operation already stands on this machine; remove one")
        options[record.machine] = record.duration
    if given.jobs not in (None, len(steps)):
        raise InputError(f"jobs is {given.jobs}, but data has {len(steps)}; mend the count, or add the rest")
    routes = [[list(job[step].items()) for step in sorted(job)] for _, job in sorted(steps.items())]
    return Reading(shop_of_routes(routes), "json", ["ScheduleOpt's layout"])
