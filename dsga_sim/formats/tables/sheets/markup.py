"""What python-calamine does not tell, taken from xlsx and ods files: size, faults, hidden rows and times."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from dsga_sim.formats.tables.sheets.sheet import ErrorCell
from dsga_sim.model.errors import InputError
from dsga_sim.model.limits import MAX_CELLS, MAX_UNPACKED_BYTES

Position = tuple[int, int]  # row and column, from 0
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r=["\']([A-Z]{1,7})(\d{1,12})["\'][^>/]*>')
_WORTH_PARSING = re.compile(rb"[<:]f[ >/]|t=[\"']e[\"']|hidden=[\"'][1t]")
_BUILT_IN_TIMES = {"20": "h:mm", "21": "h:mm:ss", "22": "m/d/yy h:mm", "46": "[h]:mm:ss"}
_UNCALCULATED = ErrorCell("=formula")


@dataclass
class SheetXml:
    """The cells with errors, the hidden rows and the merged ranges of one sheet."""

    error_cells: dict[Position, ErrorCell] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)  # from 1
    merged: list[tuple[Position, Position]] = field(default_factory=list)
    midnights: list[Position] = field(default_factory=list)  # dates that show a time of day, which is 00:00
    clock_cells: dict[Position, str] = field(default_factory=dict)  # times that show only hours and minutes, as text


def read_markup(archive: ZipFile) -> dict[str, SheetXml]:
    """Return the markup of each sheet, by name.

    Refuse a file that would unpack, or be laid out as a grid, to more than the limits.
    """
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"the spreadsheet unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB; save the "
            "table as CSV"
        )
    names = archive.namelist()
    if "content.xml" in names:
        with archive.open("content.xml") as part:
            return _Ods().read(part)
    if "xl/workbook.xml" in names:
        return _read_xlsx(archive)
    if not any(name.startswith("xl") for name in names):
        raise InputError("this is a compressed zip archive, not a spreadsheet; unpack it, and name the file inside")
    return {}


def _require_few(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the filled cells span more than the limit of {MAX_CELLS:,}; look for stray cells far from the table"
        )


def _read_xlsx(archive: ZipFile) -> dict[str, SheetXml]:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
    stored = {name.lower(): name for name in archive.namelist()}
    # A program that cannot calculate asks the spreadsheet to do so, and may write 0 for every result meanwhile.
    awaits_calculation = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    markups, cells = {}, 0
    formats = _time_formats(archive.read(stored["xl/styles.xml"])) if "xl/styles.xml" in stored else {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if not (path := stored.get(paths.get(link, "").lower())):
            continue
        with archive.open(path) as part:
            extent, worth_parsing = _skim(part)
        cells += extent
        _require_few(cells)
        with archive.open(path) as part:
            markups[sheet.get("name", "")] = (
                _parse_sheet(part, awaits_calculation, formats) if worth_parsing or formats else SheetXml()
            )
    return markups


def _time_formats(styles: bytes) -> dict[str, str]:
    """Return the number format of each style that shows a time of day, without any literal text."""
    root = ElementTree.fromstring(styles)
    own = {each.get("numFmtId", ""): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/{*}numFmt")}
    codes = ((_BUILT_IN_TIMES | own).get(each.get("numFmtId", ""), "") for each in root.iterfind("{*}cellXfs/{*}xf"))
    bare = (re.sub(r'"[^"]*"|\\.|\[[^h\]][^\]]*\]|;.*', "", code.lower()) for code in codes)
    return {str(style): code for style, code in enumerate(bare) if "h" in code}


def _note_time(markup: SheetXml, position: Position, value: str, code: str) -> None:
    """Note what a time's format shows, and python-calamine loses: a midnight, no seconds, or a sum of 24 hours."""
    try:
        minutes = round(float(value) * 1440, 5)
    except ValueError:
        return
    if "d" in code or "y" in code:
        markup.midnights += [position] * (minutes % 1440 == 0)
    elif 0 <= minutes < 366 * 1440 and minutes % 1 == 0 and (minutes == 1440 or re.fullmatch(r"\[?hh?\]?:mm", code)):
        markup.clock_cells[position] = "{}:{:02}".format(*divmod(int(minutes), 60)) + ":00" * ("s" in code)


def _skim(part: IO[bytes]) -> tuple[int, bool]:
    """Return the size of a sheet's grid, and whether it may have formulas, errors or hidden rows."""
    rows = 0
    columns = {b"A"}
    worth_parsing = False
    overlap = b""
    while chunk := part.read(2**22):
        text = overlap + chunk
        if cells := _FILLED_CELL.findall(text):
            rows = max(rows, max(int(digits) for _, digits in cells))
            columns.update(letters for letters, _ in cells)
        worth_parsing = worth_parsing or bool(_WORTH_PARSING.search(text))
        overlap = chunk[-200:]
    return rows * max(_column_number(letters.decode()) for letters in columns), worth_parsing


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _parse_sheet(part: IO[bytes], awaits_calculation: bool, formats: Mapping[str, str]) -> SheetXml:
    markup = SheetXml()
    zeros = []
    has_results = False
    number = 0
    for _, row in ElementTree.iterparse(part):
        if not row.tag.endswith("}row"):
            continue
        namespace = row.tag.removesuffix("row")
        number = int(row.get("r", number + 1))
        if row.get("hidden") in ("1", "true"):
            markup.hidden_rows.add(number)
        column = 0
        for cell in row:
            column = _column_number(cell.get("r", "").rstrip("0123456789")) or column + 1
            position = number - 1, column - 1
            value = cell.findtext(f"{namespace}v")
            if value and cell.get("t", "n") == "n" and (code := formats.get(cell.get("s", ""))):
                _note_time(markup, position, value, code)
            if cell.get("t") == "e":
                markup.error_cells[position] = ErrorCell(value or "#N/A")
            elif cell.find(f"{namespace}f") is None:
                continue
            elif not value and cell.get("t") != "inlineStr" and (value is None or cell.get("t") != "str"):
                markup.error_cells[position] = _UNCALCULATED
            elif value == "0":
                zeros.append(position)
            else:
                has_results = True
        row.clear()
    if awaits_calculation and not has_results:
        markup.error_cells |= dict.fromkeys(zeros, _UNCALCULATED)
    return markup


class _Ods:
    """A streaming reader of an ods file's XML, in which one element may stand for many rows or cells."""

    def __init__(self) -> None:
        self._markups: dict[str, SheetXml] = {}
        self._sheet = SheetXml()
        self._rows = range(0)
        self._columns = range(0)
        self._is_hidden = False
        self._height = self._width = self._earlier_cells = 0
        self._error_text: list[str] | None = None

    def read(self, part: IO[bytes]) -> dict[str, SheetXml]:
        """Return the markup of each sheet in content.xml, by name."""
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._text
        parser.EndElementHandler = self._end
        parser.ParseFile(part)
        return self._markups

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = self._markups[attributes.get("table:name", "")] = SheetXml()
            self._earlier_cells += self._height * self._width
            self._height = self._width = 0
            self._rows = range(0)
        elif tag == "table:table-row":
            self._rows = _following(self._rows, attributes.get("table:number-rows-repeated", "1"))
            self._columns = range(0)
            self._is_hidden = attributes.get("table:visibility") in ("collapse", "filter")
        elif tag.endswith("table-cell"):
            self._columns = _following(self._columns, attributes.get("table:number-columns-repeated", "1"))
            if "office:value-type" in attributes or "table:formula" in attributes:
                self._filled_cell(attributes)

    def _filled_cell(self, attributes: dict[str, str]) -> None:
        self._height = self._rows.stop
        self._width = max(self._width, self._columns.stop)
        _require_few(self._earlier_cells + self._height * self._width)
        if self._is_hidden:
            self._sheet.hidden_rows.update(row + 1 for row in self._rows)
        if (spanned := int(attributes.get("table:number-rows-spanned", 1))) > 1:
            top = self._rows.start
            self._sheet.merged += [((top, column), (top + spanned - 1, column)) for column in self._columns]
        if attributes.get("calcext:value-type") == "error":
            self._error_text = []
        elif "office:value-type" not in attributes:
            self._mark(_UNCALCULATED)

    def _text(self, text: str) -> None:
        if self._error_text is not None:
            self._error_text.append(text)

    def _end(self, tag: str) -> None:
        if tag == "text:p" and self._sheet.error_cells.get((self._rows.start, self._columns.start)) is _UNCALCULATED:
            self._mark(None)  # a formula whose result is an empty text has a paragraph, but no type
        elif tag.endswith("table-cell") and self._error_text is not None:
            self._mark(ErrorCell("".join(self._error_text).strip() or "#N/A"))
            self._error_text = None

    def _mark(self, fault: ErrorCell | None) -> None:
        """Set or clear the error of every cell that the current element stands for."""
        for position in ((row, column) for row in self._rows for column in self._columns):
            if fault:
                self._sheet.error_cells[position] = fault
            else:
                del self._sheet.error_cells[position]


def _following(last: range, repeated: str) -> range:
    """Return the rows or columns of an element that comes after `last` and is repeated so many times."""
    return range(last.stop, last.stop + max(1, int(repeated)))
