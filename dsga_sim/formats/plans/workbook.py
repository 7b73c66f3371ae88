"""A plan as a workbook: its schedule, its orders with their promises, and the work lists for the shop floor."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

from dsga_sim.formats.plans.schedule_columns import (
    AS_EXPORTED,
    EXTRAS,
    ORDERS,
    SCHEDULE,
    priority_fingerprint,
    sequence_fingerprint,
)
from dsga_sim.formats.plans.schedule_progress import FINISHED
from dsga_sim.model.plan import Step

if TYPE_CHECKING:
    from dsga_sim.formats.plan_file import SavedPlan

Cells = Mapping[str, Any]
_MOST_WORK_LISTS = 250
_LONGEST_STEM = 26  # of a sheet's name, in UTF-16 units; Excel allows 31, and a number may follow
_HIDDEN = ("policy", "changeover_penalty")  # on a work list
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


def workbook_bytes(plan: "SavedPlan") -> bytes:
    """Return a plan as the content of an xlsx file."""
    from xlsxwriter import Workbook

    rows = plan.rows()
    output = io.BytesIO()
    lists = _work_lists(plan, rows)
    outlooks = plan.outlooks()
    text_stays_text = {"strings_to_formulas": False, "strings_to_urls": False}
    with Workbook(output, {"in_memory": True, **text_stays_text}) as book:
        writer = _Writer(book)
        writer.table(SCHEDULE, rows, date="yyyy-mm-dd hh:mm")
        if outlooks:
            writer.table(
                ORDERS, _without_empty_columns([_order_row(plan, job, each) for job, each in outlooks.items()])
            )
        taken = {name.lower() for name in (SCHEDULE, ORDERS, AS_EXPORTED, "History")}
        for each in lists if len(lists) <= _MOST_WORK_LISTS else ():
            lines = [
                _work_list_row(plan, rank, row, outlooks.get(row["job"], {})) for rank, row in enumerate(each.rows, 1)
            ]
            heading = [f"Work list: {each.name}", _instructions(plan, each.name)]
            writer.table(_sheet_name(each.name, taken), _without_empty_columns(lines), heading)
        hidden = book.add_worksheet(AS_EXPORTED)
        marks = [text for each in lists for text in _fingerprints(plan, each)]
        if EXTRAS in rows[0]:  # so that its loss is noticed, and the work lists alone keep what it holds
            marks += [EXTRAS, *dict.fromkeys(row[EXTRAS] for row in rows if row[EXTRAS])]
        hidden.write_column(0, 0, ["fingerprints", *marks])
        hidden.hide()
    return output.getvalue()


def _work_lists(plan: "SavedPlan", rows: Sequence[Cells]) -> list[_WorkList]:
    pool_of = {machine: name for name, machines in plan.labels.pools.items() for machine in machines}
    lists = defaultdict(list)
    for row in rows:
        if row.get("progress") != FINISHED:
            lists[pool_of.get(row["machine"], "All machines") if plan.pull else row["machine"]].append(row)
    return [_WorkList(name, sorted(own, key=_rank_under_pull) if plan.pull else own) for name, own in lists.items()]


def _rank_under_pull(row: Cells) -> tuple[int, float]:
    """Return a row's sort key: running and frozen work first, by its start, and then the rest by priority."""
    return (0, row.get("start", 0)) if row.get("progress") else (1, row.get("priority") or 0)


def _fingerprints(plan: "SavedPlan", work: _WorkList) -> Iterator[str]:
    yield sequence_fingerprint("", work.steps)
    yield sequence_fingerprint(work.name, work.steps)
    if plan.pull:
        ranked = zip(work.steps, (row.get("priority") for row in work.rows), strict=True)
        yield priority_fingerprint({step: value for step, value in ranked if value is not None}, plan.pull.machines)


def _instructions(plan: "SavedPlan", name: str) -> str:
    """Return the line on a work list that says how it is to be worked."""
    if name in plan.labels.unlimited:
        return _INSTRUCTIONS["unlimited"]
    text = _INSTRUCTIONS["pull" if plan.pull else plan.policy]
    if plan.pull and plan.pull.changeover_penalty:
        text += f" If a job needs a changeover there, add {plan.pull.changeover_penalty:.6g} to its priority."
    if plan.rule:
        text += f" The plan is the rule {plan.rule}, and this is its order at mean times."
    return text


def _moment(plan: "SavedPlan", time: float | None) -> datetime | float | None:
    """Return a time as a date if the plan has a start, and otherwise as a rounded number."""
    if time is None:
        return None
    return plan.clock.date(time) if plan.clock.start else round(time, 3)


def _order_row(plan: "SavedPlan", job: str, outlook: Cells) -> Cells:
    article = plan.labels.article(job)
    return {
        "job": job,
        "product": article.product,
        "quantity": article.quantity,
        "due": _moment(plan, outlook.get("due")),
        "planned end": _moment(plan, outlook.get("completion")),
        "promise": _moment(plan, outlook.get("promise")),
        "on time": outlook.get("on_time"),
    }


def _work_list_row(plan: "SavedPlan", rank: int, row: Cells, outlook: Cells) -> Cells:
    article = plan.labels.article(row["job"])
    begins = row.get("start") if row.get("setup_start") is None else row["setup_start"]
    line = {
        "rank": rank,
        "job": row["job"],
        "operation": plan.labels.operation(Step(row["job"], row["step"])),
        "product": article.product,
        "quantity": article.quantity,
        "due": _moment(plan, outlook.get("due")),
        "expected start": _moment(plan, begins),
        "progress": row.get("progress"),
    }
    if plan.pull:
        line |= {"expected on": row["machine"], "priority": row.get("priority"), "only_on": row["only_on"]}
    else:
        line["machine"] = row["machine"]
    return line | {key: row.get(key) for key in ("step", *_HIDDEN)}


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
        self.header = book.add_format({"bold": True, "bottom": 1})
        self.plain = self._cell_format("General")
        self.share = self._cell_format("0%")

    def _cell_format(self, number: str) -> Any:
        return self.book.add_format({"num_format": number, "align": "left", "bottom": 7})

    def table(
        self, name: str, rows: Sequence[Cells], heading: Sequence[str] = (), date: str = "ddd dd mmm hh:mm"
    ) -> None:
        """Add a sheet with these rows.

        `heading` is a title and a line of instructions, and `date` the format of dates.
        """
        sheet = self.book.add_worksheet(name)
        dates = self._cell_format(date)
        headers = list(dict.fromkeys(header for row in rows for header in row))
        top = len(heading)
        if heading:
            sheet.write_string(0, 0, heading[0], self.title)
            sheet.merge_range(1, 0, 1, len(headers) - 1, "", self.line)
            sheet.write_string(1, 0, heading[1], self.line)
        sheet.write_row(top, 0, headers, self.header)
        page_width = 0
        for column, header in enumerate(headers):
            values = [row.get(header) for row in rows]
            usual = self.share if header == "on time" else self.plain
            for number, value in enumerate(values, top + 1):
                write = sheet.write_string if isinstance(value, str) else sheet.write
                write(number, column, value, dates if isinstance(value, datetime) else usual)
            is_hidden = header == EXTRAS or (bool(heading) and header in _HIDDEN)
            width = min(60, 2 + max(len(header), *(len(str(value or "")) for value in values)))
            sheet.set_column(column, column, width, None, {"hidden": is_hidden})
            page_width += 0 if is_hidden else width
        if heading:
            sheet.set_row(1, 16 * (1 + len(heading[1]) // page_width))
        sheet.freeze_panes(top + 1, 0)
        sheet.repeat_rows(0, top)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&RPage &P of &N")
