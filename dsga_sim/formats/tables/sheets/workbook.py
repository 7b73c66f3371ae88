"""Spreadsheets: xlsx, xls and ods."""

import io
from datetime import date, datetime, time
from zipfile import ZipFile

lazy from python_calamine import (
    CalamineWorkbook,
    MergedCellsNotSupported,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from dsga_sim.formats.tables.sheets.markup import SheetXml, read_markup
from dsga_sim.formats.tables.sheets.sheet import Cell, Sheet, trimmed
from dsga_sim.model.errors import InputError


def is_workbook(data: bytes) -> bool:
    """Say whether the bytes begin as a spreadsheet file does."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(data: bytes) -> list[Sheet]:
    """Return all worksheets of a spreadsheet file, also the hidden and the empty ones."""
    try:
        markups = read_markup(ZipFile(io.BytesIO(data))) if data.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = []
        for metadata in book.sheets_metadata:
            if metadata.typ == SheetTypeEnum.WorkSheet:
                markup = markups.get(metadata.name, SheetXml())
                sheet = Sheet(
                    metadata.name,
                    _rows(book, metadata.name, markup),
                    hidden=metadata.visible != SheetVisibleEnum.Visible,
                    hidden_rows=frozenset(markup.hidden_rows),
                    errors_undetectable=metadata.name not in markups,
                )
                sheets.append(sheet)
        return sheets
    except InputError, KeyboardInterrupt:
        raise
    except BaseException as error:  # the readers' exceptions share no base class, and a Rust panic is not an Exception
        raise InputError(f"the spreadsheet cannot be opened ({error}); save it again, without a password") from None


def _rows(book: CalamineWorkbook, name: str, markup: SheetXml) -> list[tuple[int, list[Cell]]]:
    """Return a worksheet's rows that are not empty, numbered from 1.

    Its error cells are put in, and its merged cells are repeated downwards.
    """
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        merged = sheet.merged_cell_ranges
    except MergedCellsNotSupported:  # in an ods file
        sheet, merged = book.get_sheet_by_name(name, load_merged_cells=False), markup.merged
    top, left = sheet.start or (0, 0)
    grid: dict[int, list[Cell]] = {number: list(row) for number, row in enumerate(sheet.to_python(), top)}

    # A formula with no result may lie outside the range that holds values.
    if (leftmost := min((column for _, column in markup.error_cells), default=left)) < left:
        for cells in grid.values():
            cells[:0] = [""] * (left - leftmost)
        left = leftmost

    def put(row: int, column: int, cell: Cell) -> None:
        cells = grid.setdefault(row, [])
        cells += [""] * (column - left + 1 - len(cells))
        cells[column - left] = cell

    for row, column in markup.midnights:
        if type(day := grid[row][column - left]) is date:
            put(row, column, datetime.combine(day, time()))
    for (row, column), cell in (markup.clock_cells | markup.error_cells).items():
        put(row, column, cell)
    bottom = max(grid, default=0)
    for (first, column), (last, _) in merged:  # a merged value fills each row
        if 0 <= column - left < len(grid.get(first, ())):
            for row in range(first + 1, min(last, bottom) + 1):
                put(row, column, grid[first][column - left])
    return [(row + 1, cells) for row in sorted(grid) if (cells := trimmed(grid[row]))]
