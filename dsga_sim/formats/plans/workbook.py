"""A plan as a workbook: its schedule, its orders with their promises, and the work lists for the shop floor."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

lazy from xlsxwriter import Workbook

from dsga_sim.formats.plans.list_rows import IF_CHANGEOVER, PRINTED_DAYS, Cells, ListRows
from dsga_sim.formats.plans.schedule_columns import (
    AS_EXPORTED,
    CLOCK,
    DOUBTFUL_BOOKINGS,
    EXTRAS,
    MATERIAL_DATES,
    ONLY_TO_READ,
    ORDERS,
    PLANNED,
    RELEASE_LIST,
    SCHEDULE,
    SHEET_TO_READ,
    planned_start_fingerprint,
    priority_fingerprint,
    sequence_fingerprint,
)
from dsga_sim.formats.plans.schedule_progress import FINISHED
from dsga_sim.model.centres import group_of
from dsga_sim.model.plan import Step

if TYPE_CHECKING:
    from dsga_sim.formats.plan_file import SavedPlan

_MOST_WORK_LISTS = 250
_LONGEST_STEM = 26  # of a sheet's name, in UTF-16 units; Excel allows 31, and a number may follow
_HIDDEN = ("policy", "changeover_penalty")  # on a work list
_NOT_PRINTED = ("machine", "priority", "step", *_HIDDEN)  # they stand last
_WIDEST = 26  # characters; a longer text wraps
_FEWEST_PRINTED = 5  # rows, so that a machine with no work in the next days still shows what comes
_INSTRUCTIONS = {
    "sequence": "Work strictly from the top. If the next job is not here yet, wait for it.",
    "dispatch": "When the machine is free, take the highest job that is here. Never wait for one that is not.",
    "pull": "When a machine is free, it takes the highest job that is here and that it can do. Never wait for another.",
    "unlimited": "Send each job as soon as it is ready. There is no queue, so the order binds nothing.",
}


class _WorkList(NamedTuple):
    """The unfinished work of one machine or, under pull, of one pool."""

    name: str
    rows: list[Cells]  # of the schedule

    @property
    def steps(self) -> list[Step]:
        """The steps on the list, from the top."""
        return [Step(row["job"], row["step"]) for row in self.rows]


def workbook_bytes(plan: SavedPlan) -> bytes:
    """Return a plan as the content of an xlsx file."""
    rows = plan.rows()
    output = io.BytesIO()
    lists = _work_lists(plan, rows)
    content = ListRows(plan, rows)
    text_stays_text = {"strings_to_formulas": False, "strings_to_urls": False}
    with Workbook(output, {"in_memory": True, **text_stays_text}) as book:
        writer = _Writer(book)
        writer.table(SCHEDULE, rows, date="yyyy-mm-dd hh:mm")
        if orders := content.orders():
            writer.table(ORDERS, _without_empty_columns(orders))
        dated = {RELEASE_LIST: content.release_list(), MATERIAL_DATES: content.material_dates()}
        dated[DOUBTFUL_BOOKINGS] = content.doubtful_bookings()
        for name, own in (dated := {name: own for name, own in dated.items() if own}).items():
            writer.table(name, _without_empty_columns(own))
        now = plan.progress.now if plan.progress else 0
        since = f", from {plan.clock.date(now):%a %d %b %Y %H:%M}" if plan.clock.start else ""
        taken = {name.lower() for name in (SCHEDULE, ORDERS, AS_EXPORTED, "History", *dated)}
        for each in lists if len(lists) <= _MOST_WORK_LISTS else ():
            lines = _without_empty_columns(content.work_list(each.rows))
            printed = max(_FEWEST_PRINTED, *(rank for rank, row in enumerate(each.rows, 1) if content.is_soon(row)), 0)
            heading = [f"Work list: {each.name}{since}", _instructions(plan, each.name)]
            writer.table(_sheet_name(each.name, taken), lines, heading, printed=printed)
        hidden = book.add_worksheet(AS_EXPORTED)
        marks = [text for each in lists for text in _fingerprints(plan, each)]
        marks += [ONLY_TO_READ + header for header in content.only_to_read]
        marks += [*(SHEET_TO_READ + name for name in dated), *_planned_start_marks(plan, rows)]
        if EXTRAS in rows[0]:  # so that its loss is noticed, and the work lists alone keep what it holds
            marks += [EXTRAS, *dict.fromkeys(row[EXTRAS] for row in rows if row[EXTRAS])]
        hidden.write_column(0, 0, ["fingerprints", *marks])
        hidden.hide()
    return output.getvalue()


def _work_lists(plan: SavedPlan, rows: Sequence[Cells]) -> list[_WorkList]:
    pool_of = group_of(plan.labels.pools)
    lists = defaultdict(list)
    for row in rows:
        if row.get("progress") != FINISHED:
            lists[pool_of.get(row["machine"], "All machines") if plan.pull else row["machine"]].append(row)
    return [_WorkList(name, sorted(own, key=_rank_under_pull) if plan.pull else own) for name, own in lists.items()]


def _rank_under_pull(row: Cells) -> tuple[int, float]:
    """Return a row's sort key: running and frozen work first, by its start, and then the rest by priority."""
    return (0, row.get("start", 0)) if row.get("progress") else (1, row.get("priority") or 0)


def _fingerprints(plan: SavedPlan, work: _WorkList) -> Iterator[str]:
    yield sequence_fingerprint("", work.steps)
    yield sequence_fingerprint(work.name, work.steps)
    if plan.pull:
        ranked = zip(work.steps, (row.get("priority") for row in work.rows), strict=True)
        yield priority_fingerprint({step: value for step, value in ranked if value is not None}, plan.pull.machines)


def _planned_start_marks(plan: SavedPlan, rows: Sequence[Cells]) -> Iterator[str]:
    """Yield what a reader needs to tell which copy of a planned start was edited, and what its date means."""
    for step in (Step(row["job"], row["step"]) for row in rows if plan.planned_starts):
        yield planned_start_fingerprint(step, plan.planned_starts.get(step))
    if plan.planned_starts and plan.clock.start:
        yield f"{CLOCK}{plan.clock.unit} {plan.clock.start.isoformat()}"


def _instructions(plan: SavedPlan, name: str) -> str:
    """Return the line on a work list that says how it is to be worked."""
    held = f" A job does not count as here before its {PLANNED}." if plan.planned_starts else ""
    if name in plan.labels.unlimited:
        return _INSTRUCTIONS["unlimited"] + held
    text = _INSTRUCTIONS["pull" if plan.pull else plan.policy] + held
    if plan.pull and plan.pull.changeover_penalty:
        text += f" If a job needs a changeover there, go by its {IF_CHANGEOVER}."
    if plan.rule:
        text += f" The plan is the rule {plan.rule}, and this is its order at mean times."
    return text


def _without_empty_columns(rows: Sequence[Cells]) -> list[Cells]:
    """Return the rows without the columns that are empty throughout."""
    headers = [header for header in rows[0] if any(row[header] is not None for row in rows)]
    return [{header: row[header] for header in headers} for row in rows]


def _sheet_name(name: str, taken: set[str]) -> str:
    """Return a name for a sheet, and add it to `taken`. Excel wants a short name with few marks, and no two alike."""
    units = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name).encode("utf-16-le", "replace")
    stem = units[: 2 * _LONGEST_STEM].decode("utf-16-le", "ignore").strip()
    free = stem
    numbers = count(2)
    while free.lower() in taken:
        free = f"{stem} {next(numbers)}"
    taken.add(free.lower())
    return free


class _Writer:
    """Writes tables into an xlsxwriter workbook, laid out for printing."""

    def __init__(self, book: Any) -> None:
        self.book = book
        self.title = book.add_format({"bold": True, "font_size": 14})
        self.line = book.add_format({"text_wrap": True, "valign": "top"})
        self.header = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        self.plain = self._cell_format("General")
        self.wrapped = self._cell_format("General", text_wrap=True)
        self.share = self._cell_format("0%")

    def _cell_format(self, number: str, **more: bool) -> Any:
        return self.book.add_format({"num_format": number, "align": "left", "valign": "top", "bottom": 7, **more})

    def table(
        self,
        name: str,
        rows: Sequence[Cells],
        heading: Sequence[str] = (),
        date: str = "ddd dd mmm hh:mm",
        printed: int | None = None,
    ) -> None:
        """Add a sheet with these rows.

        A work list has a `heading` of a title and a line of instructions, and only its first rows are `printed`.
        `date` is the format of dates.
        """
        sheet = self.book.add_worksheet(name)
        dates = self._cell_format(date)
        headers = list(dict.fromkeys(header for row in rows for header in row))
        on_paper = [header for header in headers if not (heading and header in _NOT_PRINTED)]
        top = len(heading)
        page_width = 0
        for column, header in enumerate(headers):
            values = [row.get(header) for row in rows]
            is_hidden = header == EXTRAS or (bool(heading) and header in _HIDDEN)
            lengths = (len(date) if isinstance(value, datetime) else len(str(value or "")) for value in values)
            longest = max(*map(len, header.split()), *lengths)
            wraps = longest > _WIDEST and not is_hidden
            usual = self.share if header == "on time" else self.wrapped if wraps else self.plain
            sheet.write_string(top, column, header, self.header)
            for number, value in enumerate(values, top + 1):
                write = sheet.write_string if isinstance(value, str) else sheet.write
                write(number, column, value, dates if isinstance(value, datetime) else usual)
            width = 2 + min(longest, _WIDEST)
            sheet.set_column(column, column, width, None, {"hidden": is_hidden})
            page_width += width if header in on_paper else 0
        if heading:
            sheet.write_string(0, 0, heading[0], self.title)
            sheet.merge_range(1, 0, 1, len(on_paper) - 1, "", self.line)
            sheet.write_string(1, 0, heading[1], self.line)
            sheet.set_row(1, 16 * (1 + len(heading[1]) // page_width))
        rest = ""
        if printed is not None:
            sheet.print_area(0, 0, top + min(printed, len(rows)), len(on_paper) - 1)
            if printed < len(rows):
                rest = f"&CThe first {printed:,} of {len(rows):,}, which cover the next {PRINTED_DAYS} working days"
        sheet.freeze_panes(top + 1, 0)
        sheet.repeat_rows(0, top)
        sheet.set_landscape()
        sheet.set_margins(left=0.4, right=0.4, top=0.5)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer(f"&L&A{rest}&RPage &P of &N")
