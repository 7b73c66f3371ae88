"""The table in which the shop floor reports its work, a booking a row: finding its sheet and its columns."""

from collections.abc import Callable, Sequence

from dsga_sim.formats.plans.schedule_columns import AS_EXPORTED, exported_columns
from dsga_sim.formats.tables.columns import match, normalised
from dsga_sim.formats.tables.context import ReadContext, read_with_retries
from dsga_sim.formats.tables.headers import main_sheet
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.sheets import Sheet, TableSource, name_of_source, sheets_of
from dsga_sim.formats.tables.table import Table, require_mapped
from dsga_sim.formats.tables.totals import drop_totals
from dsga_sim.formats.tables.work_status import require_clear_counts
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import located

_OF_A_BOOKING = ("job", "step", "start", "end")
_WITHOUT_QUANTITY = (*_OF_A_BOOKING, "machine", "status", "done", "left", "booking_type")
_FIELDS = (*_WITHOUT_QUANTITY, "quantity")
_NEEDED = ("job", "step", "end")
_MEND = "Name a column that is meant with --progress-column, or accept this with --ignore NAME (or rows)"


class _ProgressTable(Table):
    """A table whose columns the user names with --progress-column."""

    naming = '--progress-column {0}="{1}"'


def read_progress_table[Value](
    source: TableSource, options: ReadOptions, clock: Clock, interpret: Callable[[Table], Value]
) -> Value:
    """Return what `interpret` makes of the progress table in `source`, and warn of what was left out or assumed.

    `interpret` may be called again, with a table that lacks a column whose values proved unusable.
    """
    with located(name_of_source(source)):
        sheets = sheets_of(source, options.encoding, "--progress-encoding")
        result, diagnostics = read_with_retries(lambda context: interpret(_table(sheets, context)), options, clock)
    diagnostics.warn(name_of_source(source), _MEND)
    return result


def _table(sheets: Sequence[Sheet], context: ReadContext) -> Table:
    """Return the table of bookings among the sheets, and report what is not used."""
    options = context.options
    sheet = main_sheet(sheets, _OF_A_BOOKING, options)
    # An exported schedule has its times both as numbers and as dates, and may have been given actual ones too.
    heads = [str(cell) for _, cells in sheet.rows[:30] for cell in cells]
    actual = [header for header in heads if normalised(header).startswith("actual")]
    chosen = {field: actual[index] for field, index in match(actual, ("start", "end"), {}).items()}
    is_exported = "policy" in heads
    usual = {"start": "start", "end": "end"} | ({"step": "step"} if is_exported else {})
    context.options = options.model_copy(update={"columns": usual | chosen | options.columns})
    # Without a count of pieces done, a quantity could be the order's or the booking's.
    counts_pieces = match(heads, _FIELDS, options.columns).keys() & {"done", "left"}
    table = _ProgressTable(sheet, _FIELDS if counts_pieces else _WITHOUT_QUANTITY, context)
    require_mapped(options, [table])
    if missing := [field for field in _NEEDED if field not in table.column]:
        raise table.fault(
            f"progress needs the columns job, step and end; add {' and '.join(missing)}, or name "
            f"the column with {' '.join(table.naming.format(field, 'HEADER') for field in missing)}"
        )
    if table.rows:
        table.require(*(field for field in (*_OF_A_BOOKING, "machine") if field in table.column))
        drop_totals(table, "step")
        require_clear_counts(table)
    else:
        context.diagnostics.assume("there are no bookings here, so no more work has begun than the old plan knew of")
    table.report_usage(used=exported_columns(table) if is_exported else ())
    for other in sheets:
        if other is not sheet and other.name != AS_EXPORTED and options.sheet is None:
            context.diagnostics.leave_sheet(other)
    return table
