"""A schedule as a workbook with a work list for each machine, and a schedule table read back as a plan."""

import hashlib
import io
import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, cast, get_args

from dsga_sim.formats.account import Account
from dsga_sim.formats.context import Context
from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.reading import ReadOptions
from dsga_sim.formats.sheets import Sheet
from dsga_sim.formats.table import Row, Table, header_row
from dsga_sim.formats.units import Units
from dsga_sim.model.errors import InputError, require_choice, shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import Plan, Policy, Pull, Scheduled, Step

_FIELDS = ("job", "step", "machine", "policy", "priority", "only_on", "changeover_penalty")
_RANKING = _FIELDS[4:]
_EXPORTED = (*Scheduled._fields, "start_date", "end_date", *_FIELDS)
_MOST_WORK_LISTS = 250
# A hidden sheet with a fingerprint of each machine's order, which shows which copy of it a planner has changed.
AS_EXPORTED = "As exported"
Sequences = dict[str, list[Step]]


def workbook_bytes(rows: Sequence[Mapping[str, Any]]) -> bytes:
    from xlsxwriter import Workbook

    by_machine = defaultdict(list)
    for row in rows:
        by_machine[row["machine"]].append(row)
    output = io.BytesIO()
    text_stays_text = {"strings_to_formulas": False, "strings_to_urls": False}
    with Workbook(output, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm", **text_stays_text}) as book:
        taken = {"schedule", "history", AS_EXPORTED.lower()}
        under_pull = "changeover_penalty" in rows[0]  # machines then have no lists of their own
        lists = by_machine if len(by_machine) <= _MOST_WORK_LISTS and not under_pull else {}
        for name, own in [("Schedule", rows), *((_sheet_name(machine, taken), own) for machine, own in lists.items())]:
            sheet = book.add_worksheet(name)
            headers = [header for header in rows[0] if own is rows or header not in _RANKING]
            sheet.write_row(0, 0, headers, book.add_format({"bold": True}))
            for number, row in enumerate(own, 1):
                for column, value in enumerate(map(row.get, headers)):
                    (sheet.write_string if isinstance(value, str) else sheet.write)(number, column, value)
            for column, header in enumerate(headers):
                sheet.set_column(
                    column, column, min(40, 3 + max(len(header), *(len(str(row.get(header) or "")) for row in own)))
                )
            sheet.freeze_panes(1, 0)
            sheet.repeat_rows(0)
            sheet.fit_to_pages(1, 0)
        hidden = book.add_worksheet(AS_EXPORTED)
        hidden.write_column(
            0,
            0,
            [_fingerprint(name, [Step(row["job"], row["step"]) for row in own]) for name, own in by_machine.items()],
        )
        hidden.hide()
    return output.getvalue()


def _sheet_name(machine: str, taken: set[str]) -> str:
    """Excel wants at most 31 characters, few marks, and no two names alike."""
    stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", machine)[:26]
    name = next(
        each for each in (stem, *(f"{stem} {n}" for n in range(2, len(taken) + 3))) if each.lower() not in taken
    )
    taken.add(name.lower())
    return name


def _fingerprint(machine: str, steps: Sequence[Step]) -> str:
    return "order " + hashlib.sha256(repr((machine, [tuple(step) for step in steps])).encode()).hexdigest()[:16]


def read_schedule(sheets: Sequence[Sheet], account: Account) -> Plan:
    """The order of the rows is the plan. Times are worked out again, so those in the table are ignored."""
    is_ours = any(sheet.name == AS_EXPORTED for sheet in sheets)
    shown_sheets = [sheet for sheet in sheets if is_ours or not sheet.hidden] or sheets
    listing = [sheet for sheet in shown_sheets if len(header_row(sheet, _FIELDS[:3], {})[1]) == 3] or shown_sheets[:1]
    context = Context(ReadOptions(), Units(None), account)
    tables = [Table(sheet, _FIELDS, context) for sheet in listing]
    for table in tables:
        _require_columns(table)
        table.give_account(used=exported_columns(table))
    read = {AS_EXPORTED, *(sheet.name for sheet in listing)}
    for sheet in sheets:
        if sheet.name not in read:
            account.leave_sheet(sheet)
    whole = next((table for table in tables if table.sheet.name == "Schedule"), None)
    sequences = _sequences([table for table in tables if table is not whole])
    if whole:
        exported = {str(cells[0]) for sheet in sheets if sheet.name == AS_EXPORTED for _, cells in sheet.rows}
        sequences = _reconciled(_sequences([whole]), sequences, exported)
    first = whole or tables[0]
    policy = next((first.name(row, "policy") for row in first.rows if first.has(row, "policy")), None)
    require_choice("policy", policy := (policy or "sequence").lower(), (*get_args(Policy), "pull"))
    ranked = [whole] if whole else tables
    priorities = {
        step_in(table, row): table.number(row, "priority", lowest=-MAX_TIME)
        for table in ranked
        for row in table.rows
        if table.has(row, "priority")
    }
    if policy == "pull" or (policy == "dispatch" and "changeover_penalty" in first.column):
        return Plan(sequences, "dispatch", priorities=priorities, pull=_pull(ranked))
    return Plan(sequences, cast(Policy, policy), priorities=priorities)


def _require_columns(table: Table) -> None:
    if missing := [field for field in _FIELDS[:3] if field not in table.column]:
        raise table.fault(f"a schedule needs the columns job, step and machine; add {' and '.join(missing)}")
    table.trust_all()


def exported_columns(table: Table) -> list[int]:
    """Those that a plan writes for people to read, and that follow from the rest."""
    return [index for index, header in enumerate(table.headers) if header in _EXPORTED]


def _pull(tables: Sequence[Table]) -> Pull:
    penalty, machines = None, {}
    for table in tables:
        for row in table.rows:
            if table.has(row, "only_on"):
                machines[step_in(table, row)] = _machine_list(table.name(row, "only_on"))
            if table.has(row, "changeover_penalty"):
                stated = table.number(row, "changeover_penalty")
                if penalty not in (None, stated):
                    raise table.error(row, "changeover_penalty", f"an earlier row has {penalty:g}; give all the same")
                penalty = stated
    return Pull(penalty or 0, machines)


def _machine_list(text: str) -> tuple[str, ...]:
    """As it is exported, ["Mill 1", "Mill 2"], or as it is typed: Mill 1, Mill 2."""
    try:
        names = json.loads(text) if text.startswith('["') else None
    except (ValueError, RecursionError):
        names = None
    return tuple(str(name).strip() for name in names or re.split("[,;]", text.strip("[]")))


def _sequences(tables: Sequence[Table]) -> Sequences:
    sequences = defaultdict(list)
    for table in tables:
        for row in table.rows:
            sequences[name_in(table, row, "machine")].append(step_in(table, row))
    return dict(sequences)


def name_in(table: Table, row: Row, field: str) -> str:
    name = table.name(row, field)
    return from_text_cell(name) if table.sheet.name is None else name


def step_in(table: Table, row: Row) -> Step:
    number = table.number(row, "step")
    if number < 1 or number % 1:
        raise table.error(row, "step", f"{number} is not a place in a route; count steps from 1")
    return Step(name_in(table, row, "job"), int(number))


def _reconciled(whole: Sequences, work_lists: Sequences, exported: set[str]) -> Sequences:
    for machine, steps in work_lists.items():
        if steps == whole.get(machine) or _fingerprint(machine, steps) in exported:
            continue
        if machine in whole and _fingerprint(machine, whole[machine]) not in exported:
            raise InputError(
                f"the sheet 'Schedule' and the work list of {shown(machine)} were both changed, and disagree; "
                "delete one of them"
            )
        whole[machine] = steps
    return whole
