"""One row of a progress table, read as a booking."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from dsga_sim.formats.plans.schedule_columns import name_in
from dsga_sim.formats.tables.columns import normalised
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.work_status import piece_count, status_of
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import located
from dsga_sim.model.plan import Step

_PARTLY = ("part", "teil", "pcnf")  # how a status begins that says that a booking did not finish its operation

_SETUP = re.compile(r"(machine)?(setup|setting|changeover|r(u|ue|ü)st(en|zeit)|einrichten)(time)?|s")


@dataclass
class Booking:
    """One report of work on a step. Its start or its end may be missing."""

    row: TableRow
    step: Step
    start: float | None
    end: float | None
    machine: str | None  # or a centre
    quantity: float | None  # of the order
    done: float | None  # pieces, in this booking
    left: float | None  # pieces, after it
    is_last: bool  # it says that the operation is finished
    is_paused: bool  # it says that the operation is not
    is_dated: bool
    is_setup: bool = False  # it is of the setup alone, so its end says nothing of the run

    @property
    def begins(self) -> float:
        """The start, or the end if no start was booked."""
        return self.ends if self.start is None else self.start

    @property
    def ends(self) -> float:
        """The end, or infinity while the work goes on."""
        return math.inf if self.end is None else self.end


def read_booking(table: Table, row: TableRow, step: Step, quantity: float | None, clock: Clock) -> Booking:
    """Return the booking in a row, which is of `step`. `quantity` is the order's, if the shop's table gave one."""
    if table.has(row, "quantity") and (quantity is None or table.is_named("quantity")):
        quantity = table.number(row, "quantity")
    made = piece_count(table, row, has_quantity=bool(quantity))
    state = status_of(table, row, "status")
    says_partly = table.has(row, "status") and normalised(table.name(row, "status")).startswith(_PARTLY)
    moments = [table.moment(row, field) for field in ("start", "end") if table.has(row, field)]
    words = (normalised(table.name(row, field)) for field in ("booking_type", "status") if table.has(row, field))
    is_setup = any(map(_SETUP.fullmatch, words)) and not made.done
    return Booking(
        row=row,
        step=step,
        start=time_in(table, row, "start", clock),
        end=time_in(table, row, "end", clock),
        machine=name_in(table, row, "machine") if table.has(row, "machine") else None,
        quantity=quantity,
        done=made.done if table.has(row, "done") and table.name(row, "done")[0].isdigit() else None,
        left=made.left,
        is_last=not is_setup and (state in ("finished", "cancelled") or made.left == 0),
        is_paused=state == "held" or says_partly,
        is_dated=any(isinstance(moment, datetime) for moment in moments),
        is_setup=is_setup,
    )


def time_in(table: Table, row: TableRow, field: str, clock: Clock) -> float | None:
    """Return a row's start or end as a time on the clock, or None if the cell is empty."""
    if not table.has(row, field):
        return None
    moment = table.moment(row, field)
    with located(table.sheet.place(row.number)):
        return clock.time(moment)


def step_text(table: Table, row: TableRow) -> str:
    """Return what a row calls its step, with a whole number in its plain form, however a spreadsheet wrote it."""
    text = table.name(row, "step")
    if re.fullmatch(r"[0-9]+([.,]0{1,2}|([.,][0-9]+)?[eE]\+?[0-9]{1,2})", text):
        return f"{float(text.replace(',', '.')):.15g}"
    return text
