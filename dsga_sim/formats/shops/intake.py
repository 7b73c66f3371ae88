"""One way in for every shop file: recognise the format by its content, and hand it to its reader."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from dsga_sim.formats.benchmarks import text_layouts as benchmark_text
from dsga_sim.formats.benchmarks.json_layouts import read_json
from dsga_sim.formats.reading import Reading
from dsga_sim.formats.shops.job_tables import TABLE_FIELDS
from dsga_sim.formats.shops.layouts import ShopReader
from dsga_sim.formats.tables.columns import NAMING
from dsga_sim.formats.tables.context import ReadContext, read_with_retries
from dsga_sim.formats.tables.diagnostics import ReadDiagnostics
from dsga_sim.formats.tables.options import JOINED, ReadOptions
from dsga_sim.formats.tables.sheets import Sheet, TableSource, is_workbook, read_sheets, sheet_called, sheets_of
from dsga_sim.formats.text import decode
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, located, unknown

_TABLES = ("table", "matrices", "flowshop")
# How a file's first line may begin. A CSV file's "sep=;" is no key.
_TOML_KEY = re.compile(r"""(?!"?sep=)["']?[\w.-]+["']?\s*=""")
_TOML_SECTION = re.compile(r"\[\[?\s*[A-Za-z][\w. ]*\]?\]?\s*(#|$)")
_JSON = re.compile(r'\{\s*("|\}|$)|\[\s*([\[{"\d\]]|$)|\{\{')


def recognise(data: bytes, encoding: str | None) -> str:
    """Return the family of formats that a file belongs to.

    Tables, and rows of numbers, are told apart as they are read.
    """
    if is_workbook(data):
        return "table"
    text = decode(data, encoding)[0]
    first = re.search(r"^[ \t]*+([^#\s].*)", text, re.M)
    if not first:
        raise InputError("the file has only comments; add the shop")
    if _TOML_KEY.match(first[1]) or _TOML_SECTION.match(first[1]):
        return "scenario"
    if _JSON.match(first[1]):
        return "json"
    return benchmark_text.recognise(text) or "table"


def read_shop(
    path: Path, data: bytes, options: ReadOptions, clock: Clock, machines: Mapping[str, bool] = {}
) -> Reading:
    """Read a shop from the bytes of a file in any format.

    Files that the options name have paths from the working directory.
    `machines` has those that a scenario names, and whether each is unlimited.
    """
    with located(path):
        kind = options.format or recognise(data, options.encoding)
        if kind == "flowshop" and recognise(data, options.encoding) == "taillard":
            kind = "taillard"
        if kind == "scenario":
            raise InputError("this is a scenario, not a shop; name the shop's own file")
        if kind not in _TABLES:
            return _read_benchmark(path, kind, data, options)
        sheets = read_sheets(data, options.encoding, path)
    return read_tables(str(path), sheets, options, clock, machines)


def _read_benchmark(path: Path, kind: str, data: bytes, options: ReadOptions) -> Reading:
    if options.columns or options.values or options.sheet or any(getattr(options, key) for key in JOINED):
        raise InputError(f"this is a {kind} file, which has no columns, sheets or routings; leave those out")
    if is_workbook(data):
        raise InputError(f"this is a spreadsheet, not a {kind} file; leave out --format")
    text = decode(data, options.encoding, path)[0]
    if kind == "json":
        result = read_json(text, options.instance)
    else:
        rows_decide = kind == "standard" and not options.format
        result = benchmark_text.read_benchmark(text, None if rows_decide else kind, options.instance)
    diagnostics = ReadDiagnostics(options.ignore)
    for part in result.left_out:
        diagnostics.leave_out(part)
    for assumption in result.assumed:
        diagnostics.assume(assumption)
    diagnostics.warn(path)
    result.notes += diagnostics.notes
    return result


def read_tables(
    name: str,
    sheets: list[Sheet],
    options: ReadOptions,
    clock: Clock,
    machines: Mapping[str, bool] = {},
    frames: Mapping[str, TableSource] | None = None,
) -> Reading:
    """Read a shop from sheets, and from the tables that the options join to them.

    `frames` stand in for the files of the options that have their keys.
    """
    with located(name):
        if options.instance is not None:
            raise InputError("a table holds one shop; leave out the choice of instance, or choose a sheet")
        if options.sheet is not None:
            sheet_called(options.sheet, sheets)
    sources = {key: getattr(options, key) for key in JOINED if getattr(options, key)} | dict(frames or {})
    joined = {key: _joined_sheets(key, source, name, sheets, options) for key, source in sources.items()}

    def read(context: ReadContext) -> Reading:
        result = ShopReader(
            [_without_default_labels(each, context) for each in sheets], joined, machines, context
        ).read()
        _report_unused_values(context)
        result.is_read_anew = context.diagnostics.is_read_anew and not options.as_release
        if context.units.unit and not clock.unit:
            result.time_unit = context.units.unit
            context.diagnostics.notes.append(f"times are in {result.time_unit}, as the table implies")
        return result

    with _located_unless_in([each[0].file for each in joined.values()], name):
        result, diagnostics = read_with_retries(read, options, clock)
    diagnostics.warn(name)
    result.notes = diagnostics.notes
    return result


def _without_default_labels(sheet: Sheet, context: ReadContext) -> Sheet:
    """Return a data frame's sheet without labels that only count its columns, unless the user names columns by them."""
    options = context.options
    if not sheet.has_default_labels or options.as_release or set(sheet.rows[0][1]) & set(options.columns.values()):
        return sheet
    context.diagnostics.is_read_anew = True
    return sheet._replace(rows=sheet.rows[1:])


def _report_unused_values(context: ReadContext) -> None:
    """Warn of a field in the `values` option that no table has. A name that is no field is an error."""
    for field in (field for field in context.options.values if field not in context.diagnostics.translated):
        if field not in TABLE_FIELDS:
            raise InputError(f"values: {unknown('field', field, TABLE_FIELDS)}")
        context.diagnostics.assume(
            f"the values for {field} are not used, as no column is known to hold it; "
            f"name that with {NAMING.format(field, 'HEADER')}"
        )


def _joined_sheets(key: str, source: TableSource, own_name: str, own: list[Sheet], options: ReadOptions) -> list[Sheet]:
    """Return the sheets that an option names: those of a file or, failing that, one of the shop's own workbook."""
    name = source if isinstance(source, str) else f"the data frame of {key}"
    with located(name):
        if own[0].name is not None and isinstance(source, str):
            if not os.path.exists(source):
                return [sheet_called(Path(source).name, own)._replace(hidden=False)]
            if os.path.samefile(source, own_name):
                return own
        return [sheet._replace(file=name) for sheet in sheets_of(source, options.encoding)]


@contextmanager
def _located_unless_in(other_files: Collection[str], name: str) -> Iterator[None]:
    """Put the file's name before an error, unless the error already names one of the other files."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(tuple(f"{file}:" for file in other_files if file)):
            raise
        raise InputError(f"{name}: {error}") from None
