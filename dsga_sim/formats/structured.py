"""JSON and TOML as plain data, with errors that say where."""

import json
import re
import tomllib
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any

from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.limits import MAX_NESTING


def _require_shallow(text: str) -> None:
    bare = re.sub(r'"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*\'?|#.*', "s", text)  # without strings and comments
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", bare))
    has_long_dotted_key = re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}", bare)
    if max(depths, default=0) > MAX_NESTING or has_long_dotted_key:
        raise InputError(f"the nesting is past the limit of {MAX_NESTING} levels; flatten it")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the pairs of a JSON object as a dict, and refuse a key that stands twice."""
    if len(data := dict(pairs)) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        repeated = next(key for key, following in pairwise(keys) if key == following)
        raise InputError(f"the key {shown(repeated)} stands twice in one object; remove one")
    return data


def parse_json(text: str) -> Any:
    """Return the data in a JSON text."""
    _require_shallow(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); mend it, or restore the "
            "file if it was cut short"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(str(error)) from None


def parse_toml(text: str) -> dict[str, Any]:
    """Return the data in a TOML text. The errors suggest a mend for the usual slips."""
    _require_shallow(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        mend = "mend that line" if place else "the file may be cut short"
        if "\\" in line:
            mend = "write a path with / or in 'single quotes'"
        elif re.search("[“”\u2018\u2019\xa0]", line):
            mend = "replace curly quotes and non-breaking spaces with plain ones"
        elif re.search(r"=\s*\d+,\d", line):
            mend = "write decimals with a point"
        elif re.search(r"=\s*(\d{4}-\d\d-\d\d[T ])?\d\d:\d\d(?![:\d])", line):
            mend = "TOML needs the seconds of a time: write 06:00:00 for 06:00"
        raise InputError(f"not valid TOML: {error}; {mend}") from None


def toml_value(value: object) -> str:
    """Return a value as TOML, on one line."""
    if isinstance(value, dict):
        pairs = (f"{_toml_key(key)} = {toml_value(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_section(header: str, table: dict[str, Any]) -> str:
    """Return one section as TOML, such as `[objective]`; with no header, the keys at the top of a file."""
    return "\n".join(filter(None, [header, *(f"{key} = {toml_value(value)}" for key, value in table.items())])) + "\n"
