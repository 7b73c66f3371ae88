"""Grids of cells from CSV and its relatives, from spreadsheets and from data frames."""

import os
from collections.abc import Sequence
from pathlib import Path

from dsga_sim.formats.tables.sheets.delimited import read_delimited
from dsga_sim.formats.tables.sheets.frames import Frame, read_frame
from dsga_sim.formats.tables.sheets.sheet import Cell as Cell
from dsga_sim.formats.tables.sheets.sheet import ErrorCell as ErrorCell
from dsga_sim.formats.tables.sheets.sheet import Sheet as Sheet
from dsga_sim.formats.tables.sheets.sheet import TableRow as TableRow
from dsga_sim.formats.tables.sheets.workbook import is_workbook as is_workbook
from dsga_sim.formats.tables.sheets.workbook import read_workbook
from dsga_sim.formats.text import decode, read_bytes
from dsga_sim.model.errors import InputError, unknown

TableSource = str | os.PathLike[str] | Frame


def name_of_source(source: TableSource) -> str:
    """Return what messages call a file or a data frame."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the data frame"


def sheets_of(source: TableSource, encoding: str | None = None, flag: str = "--encoding") -> list[Sheet]:
    """Return the sheets of a file, or the one sheet of a data frame. Messages name `flag` for the encoding."""
    if isinstance(source, str | os.PathLike):
        return read_sheets(read_bytes(Path(source)), encoding, source, flag)
    if not (sheet := read_frame(source)).rows:
        raise InputError("it has no columns; fill it")
    return [sheet]


def read_sheets(data: bytes, encoding: str | None, file: object, flag: str | None = "--encoding") -> list[Sheet]:
    """Return the sheets in a file's bytes that are not empty. There must be at least one."""
    sheets = read_workbook(data) if is_workbook(data) else [read_delimited(*decode(data, encoding, file, flag))]
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise InputError("there are no rows here; save the table again")
    return sheets


def sheet_called(name: str, sheets: Sequence[Sheet]) -> Sheet:
    """Return the sheet that has this name."""
    if sheets[0].name is None:
        raise InputError("this is no workbook, so it has no sheets; leave out the choice of sheet")
    for sheet in sheets:
        if sheet.is_called(name):
            return sheet
    raise unknown("sheet", name, [sheet.name or "" for sheet in sheets])
