"""Validate plain data against a pydantic model, and word the first fault for a person."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from dsga_sim.model.errors import InputError, shown, unknown

_AT_THE_TOP = ("time_unit", "start", "due_time")  # TOML gives a key to the section above it
_EXPECTED = {
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
    "list_type": "a list (for a section, write [[double brackets]])",
    "float_type": "a number, without quotes",
    "string_type": "text, in quotes",
}


def parse[Model: BaseModel](model: type[Model], data: object, in_code: bool = False) -> Model:
    """Return the data as an instance of `model`, or raise an InputError for its first fault.

    Data that was written `in_code`, and not in a file, may use whole numbers as names.
    """
    try:
        return model.model_validate(data, context={"in_code": in_code})
    except ValidationError as error:
        # A mistyped key also makes the right one missing: the typo is the fault to name.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_describe(model, dict(fault))) from None


def _describe(model: type[BaseModel], fault: dict[str, Any]) -> str:
    """Return the message for one of pydantic's errors: its place in the data, and what is wrong."""
    path = [part for part in fault["loc"] if not str(part).startswith(("<", "["))]
    kind, value = fault["type"], fault["input"]
    if kind == "extra_forbidden":
        key = path.pop()
        problem = str(unknown("key", key, _keys_at(model, path)))
        if key in _AT_THE_TOP and key in model.model_fields and path[0] != "shifts":
            problem = f"{key} belongs at the top of the file; move it above the first [section]"
    elif kind == "missing":
        problem = "an entry is missing" if isinstance(path[-1], int) else f"{path.pop()!r} is missing; add it"
    elif kind == "literal_error" and "'" in fault["ctx"]["expected"]:
        problem = str(unknown("value", str(value), fault["ctx"]["expected"].split("'")[1::2]))
    elif kind == "value_error":
        problem = str(fault["ctx"]["error"])
    elif kind == "too_short":
        problem = "this is empty; give at least one entry"
    elif kind == "less_than_equal" and value != value:
        problem = "should be a finite number, not nan"
    else:
        wanted = f"should be {_EXPECTED[kind]}" if kind in _EXPECTED else fault["msg"].removeprefix("Input ")
        problem = f"{wanted}, not {shown(value)}"
    place = "".join(f" #{part + 1}" if isinstance(part, int) else f", {part}" for part in path).removeprefix(", ")
    return f"{place}: {problem}" if place else problem


def _keys_at(model: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    """Return the keys that are allowed in the section at this path."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    keys = [part for part in path if isinstance(part, str)]
    if not keys:
        return list(fields)
    return _keys_at(next(_models_in(fields[keys[0]].annotation)), keys[1:])


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    """Yield the pydantic models that a type annotation mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)
