"""Writing JSON and CSV, and writing files so that a failure never leaves half of one."""

import csv
import io
import json
import math
import os
import re
import secrets
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from dsga_sim.model.errors import InputError, listed, shown

PathLike = str | os.PathLike[str]


def as_path(given: object) -> Path:
    """Return a user's path as a `Path`, and refuse anything that is none."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"the path is {shown(given)}; give the name of a file")
    return Path(given)


def require_writable(path: PathLike, suffixes: Collection[str] = ()) -> None:
    """Raise an error if the file cannot be written or has none of the `suffixes`. Call it before long work."""
    path = as_path(path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {listed(suffixes)}")
    _write(path, None)


def writable_folder(given: PathLike) -> Path:
    """Return a folder, after making it and checking that it can be written."""
    folder = as_path(given)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: this folder cannot be made ({error.strerror}); choose another path") from None
    require_writable(folder / "index.csv")
    return folder


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a file in one step, so that a failure leaves the old one as it was."""
    _write(as_path(path), content.encode() if isinstance(content, str) else content)


def _write(path: Path, content: bytes | None) -> None:
    """Write a temporary file beside the target and rename it. With no content, only try whether that is possible."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{secrets.token_hex(6)}.part"
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise OSError(0, "it is read-only" if target.is_file() else "it is a folder or a device")
        try:
            with draft.open("xb") as file:
                file.write(content or b"")
                file.flush()
                os.fsync(file.fileno())
            if content is not None:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"{path}: cannot be written ({reason}); choose another path") from None


def json_text(data: object) -> str:
    """Return strict JSON, with one line for each record of a list."""
    return _laid_out(_strict(data), "") + "\n"


def _strict(value: Any) -> Any:
    """Return the data with dates as text and infinite numbers as None, since JSON has neither."""
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if isinstance(value, datetime) else value


def _laid_out(value: Any, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, dict) and any(isinstance(each, dict | list) for each in value.values()):
        entries = ",\n".join(f"{inner}{json.dumps(key)}: {_laid_out(each, inner)}" for key, each in value.items())
        return f"{{\n{entries}\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        records = ",\n".join(inner + json.dumps(each) for each in value)
        return f"[\n{records}\n{indent}]"
    return json.dumps(value)


def as_text_cell(text: str) -> str:
    """Return a text for a CSV cell, with an apostrophe before all that a spreadsheet would run, as it would =1+1.

    One that splits on semicolons or tabs begins a new cell after each of those.
    """
    return re.sub(r"(^|[;\t\n])(?='*[=+\-@])", r"\1'", text)


def from_text_cell(text: str) -> str:
    """Return a text without the apostrophes that `as_text_cell` added."""
    return re.sub(r"(^|[;\t\n])'(?='*[=+\-@])", r"\1", text) if "'" in text else text


def csv_bytes(rows: Sequence[Mapping[str, object]]) -> bytes:
    """Return the rows as CSV, with a byte-order mark only when Excel would need one."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {key: as_text_cell(value) if isinstance(value, str) else value for key, value in row.items()} for row in rows
    )
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def save_rows(path: PathLike, rows: Sequence[Mapping[str, object]], document: object) -> None:
    """Write a result as CSV rows or as its JSON document, by the file's ending."""
    require_writable(path, (".csv", ".json"))
    write_atomically(path, csv_bytes(rows) if Path(path).suffix.lower() == ".csv" else json_text(document))
