"""Data frames of any library that narwhals knows, such as pandas, Polars and PyArrow."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Protocol

import numpy as np
lazy import narwhals as nw

from dsga_sim.formats.tables.sheets.sheet import Cell, Sheet, trimmed
from dsga_sim.model.errors import InputError
from dsga_sim.model.in_code import plain
from dsga_sim.model.limits import MAX_CELLS


class Frame(Protocol):
    """A data frame of any library, which is told from a path by having columns."""

    @property
    def columns(self) -> Any: ...


def read_frame(native: Frame) -> Sheet:
    """Return a data frame as a sheet whose data rows are counted from 1."""
    try:
        frame: Any = nw.from_native(native, pass_through=True)
    except nw.exceptions.DuplicateError:
        raise InputError("two columns have the same name; rename one") from None
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise InputError(f"this is of the type {type(native).__name__}; give a path or a data frame")
    if len(frame) * len(frame.columns) > MAX_CELLS:
        raise InputError(f"the table is past the limit of {MAX_CELLS:,} cells; split it")
    columns = _index_columns(nw.maybe_get_index(frame))
    for series in frame.iter_columns():
        values = series.to_list()
        if series.dtype == nw.Float32:  # so that 0.1 stays 0.1
            values = [plain(np.float32(each)) if isinstance(each, float) else each for each in values]
        columns.append(_column(series.name, values, series.is_null().to_list()))
    rows = [(number, cells) for number, row in enumerate(zip(*columns, strict=True)) if (cells := trimmed(row))]
    is_unlabelled = len(columns) == len(frame.columns) and len(rows) > 1 and _only_count(frame.columns)
    return Sheet(None, rows, has_default_labels=is_unlabelled)


def _only_count(labels: list[Any]) -> bool:
    """Say whether the labels of columns count from 0, as pandas gives them, or are the numbers from 1."""
    return list(map(str, labels)) == list(map(str, range(len(labels)))) or labels == list(range(1, len(labels) + 1))


def _index_columns(index: Any) -> list[list[Cell]]:
    """Return the labels of a pandas frame's rows as columns, unless they are mere numbers."""
    if index is None:
        return []
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    labelled = [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]
    return [_column(level.name or "", level.to_list(), level.isna()) for level in labelled]


def _column(name: object, values: list[Any], nulls: list[bool]) -> list[Cell]:
    """Return a column's header and its cells."""
    cells = ["" if is_null else _cell(value) for value, is_null in zip(values, nulls, strict=True)]
    # pandas has no type for a date alone, and gives it as midnight.
    if all(cell.time() == time() and not cell.tzinfo for cell in cells if isinstance(cell, datetime)):
        cells = [cell.date() if isinstance(cell, datetime) else cell for cell in cells]
    return [str(name), *cells]


def _cell(value: Any) -> Cell:
    """Return a value as one of Python's own types, so that nothing of the frame's library reaches the shop."""
    if isinstance(value, datetime):
        return datetime.combine(value.date(), value.timetz())
    if isinstance(value, timedelta):
        return timedelta(seconds=value.total_seconds())
    if isinstance(value, str | int | date | time):
        return value
    if isinstance(value, Real | Decimal):
        return float(value) if value == value else ""
    if hasattr(value, "tolist"):  # numpy's arrays and truth values
        value = value.tolist()
    return str(value)
