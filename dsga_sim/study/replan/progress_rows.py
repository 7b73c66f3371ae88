"""The table in which the floor reports its work, a booking a row."""

from collections.abc import Sequence
from datetime import datetime

from dsga_sim.formats.labels import Article, articles_of
from dsga_sim.formats.plans.schedule_columns import AS_EXPORTED, exported_columns, name_in
from dsga_sim.formats.reading import ReadOptions
from dsga_sim.formats.shops.rows import drop_totals
from dsga_sim.formats.shops.work_left import made_at, require_clear_counts, state_of
from dsga_sim.formats.tables.columns import match, plain
from dsga_sim.formats.tables.context import Context, reading
from dsga_sim.formats.tables.headers import main_sheet
from dsga_sim.formats.tables.sheets import Sheet, TableSource, name_of_source, sheets_of
from dsga_sim.formats.tables.table import Row, Table, require_mapped
from dsga_sim.model.errors import located, unknown
from dsga_sim.model.plan import Progress, Step
from dsga_sim.study.replan.bookings import Booking, Bookings
from dsga_sim.study.replan.old_plan import OldPlan
from dsga_sim.study.replan.progress_steps import GONE, steps_of


class _ProgressTable(Table):
    naming = '--progress-column {0}="{1}"'


_OF_A_BOOKING = ("job", "step", "start", "end")
_WITHOUT_QUANTITY = (*_OF_A_BOOKING, "machine", "status", "done", "left")
_FIELDS = (*_WITHOUT_QUANTITY, "quantity")
_NEEDED = ("job", "step", "end")
_MEND = "Name a column that is meant with --progress-column, or accept this with --ignore NAME (or rows)"
_PARTLY = ("part", "teil", "pcnf")  # how a status begins that says that a booking did not finish its operation


def read_progress(source: TableSource, old: OldPlan, now: float, options: ReadOptions) -> Progress:
    """The state of the floor: what the old plan remembers, brought up to date."""

    def read(context: Context) -> Progress:
        table = _table(sheets, context)
        return Bookings(table, _bookings(table, old), old, now).progress()

    with located(name_of_source(source)):
        sheets = sheets_of(source, options.encoding, "--progress-encoding")
        progress, account = reading(read, options, old.scenario.clock)
    account.warn(name_of_source(source), _MEND)
    return progress


def _table(sheets: Sequence[Sheet], context: Context) -> Table:
    options = context.options
    sheet = main_sheet(sheets, _OF_A_BOOKING, options)
    # An exported schedule has its times both as numbers and as dates, and may have been given actual ones too.
    heads = [str(cell) for _, cells in sheet.rows[:30] for cell in cells]
    actual = [header for header in heads if plain(header).startswith("actual")]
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
        context.account.assume("there are no bookings here, so no more work has begun than the old plan knew of")
    table.give_account(used=exported_columns(table) if is_exported else ())
    for other in sheets:
        if other is not sheet and other.name != AS_EXPORTED and options.sheet is None:
            context.account.leave_sheet(other)
    return table


def _bookings(table: Table, old: OldPlan) -> list[Booking]:
    rows = _of_todays_orders(table, old)
    bookings, gone, timeless = [], [], []
    for row, step in zip(rows, steps_of(table, rows, old), strict=True):
        if step.step == GONE:
            gone.append(row.number)
            continue
        booking = _booking(table, row, step, old)
        if booking.start is not None or booking.end is not None:
            bookings.append(booking)
        elif booking.is_last or booking.done:
            bookings.append(booking)
            timeless.append(row.number)
    table.account.leave_rows(table.sheet, gone, "bookings of steps that the shop's table no longer has")
    table.account.assume_of_rows(table.sheet, timeless, "work that is reported with no times is taken to end now")
    if bookings and old.clock.start and old.clock != old.scenario.clock:
        in_numbers = [each.row.number for each in bookings if not each.is_dated]
        remark = "plain numbers count from the scenario's start, which is not that of the plan"
        table.account.assume_of_rows(table.sheet, in_numbers, remark)
    return bookings


def _of_todays_orders(table: Table, old: OldPlan) -> list[Row]:
    """An order may be gone if the plan had it, or if its booking ended before the plan began."""
    jobs = dict.fromkeys(job.name for job in old.scenario.shop.jobs)
    rows, gone = [], []
    for row in table.rows:
        if (name := name_in(table, row, "job")) in jobs:
            rows.append(row)
            continue
        end = _time(table, row, "end", old)
        if not (name in old.lengths or table.account.ignores("rows") or (end is not None and end <= old.progress.now)):
            mend = "If it is no longer planned, --ignore rows leaves it out"
            raise table.error(row, "job", f"{str(unknown('job', name, jobs)).rstrip('.')} ({mend})")
        gone.append(row.number)
    table.account.leave_rows(table.sheet, gone, "bookings of orders that the shop's table no longer has")
    return rows


def _time(table: Table, row: Row, field: str, old: OldPlan) -> float | None:
    if not table.has(row, field):
        return None
    moment = table.moment(row, field)
    with located(table.sheet.place(row.number)):
        return old.scenario.clock.time(moment)


def _booking(table: Table, row: Row, step: Step, old: OldPlan) -> Booking:
    quantity = articles_of(old.scenario).get(step.job, Article()).quantity
    if table.has(row, "quantity") and (quantity is None or table.is_named("quantity")):
        quantity = table.number(row, "quantity")
    made = made_at(table, row, has_quantity=bool(quantity))
    state = state_of(table, row, "status")
    says_partly = table.has(row, "status") and plain(table.name(row, "status")).startswith(_PARTLY)
    moments = [table.moment(row, field) for field in ("start", "end") if table.has(row, field)]
    return Booking(
        row=row,
        step=step,
        start=_time(table, row, "start", old),
        end=_time(table, row, "end", old),
        machine=name_in(table, row, "machine") if table.has(row, "machine") else None,
        quantity=quantity,
        done=made.done if table.has(row, "done") and table.name(row, "done")[0].isdigit() else None,
        left=made.left,
        is_last=state in ("finished", "cancelled") or made.left == 0,
        is_paused=state == "held" or says_partly,
        is_dated=any(isinstance(moment, datetime) for moment in moments),
    )
