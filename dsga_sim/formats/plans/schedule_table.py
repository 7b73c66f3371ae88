"""A schedule table read back as a plan."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import cast, get_args

from dsga_sim.formats.labels import Labels
from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.plans.extras import with_extras_in
from dsga_sim.formats.plans.schedule_columns import (
    AS_EXPORTED,
    CLOCK,
    EXTRAS,
    FIELDS,
    ONLY_TO_READ,
    ORDERS,
    SCHEDULE,
    SHEET_TO_READ,
    Sequences,
    column_called,
    columns_of_figures,
    exported_columns,
    filled_cells,
    machine_list,
    name_in,
    plan_fingerprint,
    step_in,
)
from dsga_sim.formats.plans.schedule_progress import clock_in, progress_in
from dsga_sim.formats.plans.start_times import (
    Written,
    in_order_of_starts,
    planned_starts_in,
    written_operations,
    written_starts,
)
from dsga_sim.formats.plans.work_lists import WorkLists
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.diagnostics import ReadDiagnostics
from dsga_sim.formats.tables.headers import header_row
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.sheets import Sheet
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.units import UnitConverter
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, listed, unknown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import Plan, Policy, Pull, Step
from dsga_sim.model.settings import TimeUnit

_POLICIES = (*get_args(Policy), "pull")
_STEP = {"step": "step"}  # a work list has the routing's operation number too


@dataclass
class Schedule:
    """A plan that was read from a table, with the clock and the labels that the table states."""

    plan: Plan
    clock: Clock
    labels: Labels
    written: Written
    is_foreign: bool  # dsga-sim did not write it


def read_schedule(sheets: Sequence[Sheet], diagnostics: ReadDiagnostics, follow_starts: bool = False) -> Schedule:
    """Read a plan from a schedule table and its work lists.

    The order of the rows is the plan or, under pull, their priorities. Times to come are worked out again.
    With `follow_starts`, the order is that of the starts, and the times are kept so that they can be checked.
    """
    exported = {str(cells[0]) for sheet in sheets if sheet.name == AS_EXPORTED for _, cells in sheet.rows}
    passed_over = {mark.removeprefix(ONLY_TO_READ) for mark in exported if mark.startswith(ONLY_TO_READ)}
    sheets = [sheet for sheet in sheets if f"{SHEET_TO_READ}{sheet.name}" not in exported]
    sheets = [sheet if sheet.name == SCHEDULE else _without_columns(sheet, passed_over) for sheet in sheets]
    tables = _tables(sheets, diagnostics, is_exported=any(sheet.name == AS_EXPORTED for sheet in sheets))
    whole = next((table for table in tables if table.sheet.name == SCHEDULE), None)
    main = [whole] if whole else tables
    plan = as_written = _plan_in(main)
    lists = WorkLists([table for table in tables if table is not whole], exported)
    if whole:
        plan = lists.applied_to(plan, progress_in(whole, plan.sequences, checked=False))
    elif exported:
        plan = lists.alone(plan)
    plan = _checked_for_edits(plan, as_written, main[0])
    copies = [] if whole else sorted(mark for mark in exported if mark.startswith("{"))
    plan = with_extras_in(main, plan, copies)
    had_extras = EXTRAS in exported or column_called(main[0], EXTRAS) is not None
    if had_extras and not copies and not any(filled_cells(table, EXTRAS) for table in main):
        diagnostics.assume(
            f"the schedule's column {EXTRAS!r} is missing or empty, so the plan has lost any promises, expedited "
            "orders and tuned rule; restore it to keep them"
        )
    progress = progress_in(main[0], plan.sequences, checked=not plan.pull)
    clock = clock_in(main[0])
    planned_starts = planned_starts_in(tables, clock if whole else _noted_clock(exported) or clock, exported)
    plan = replace(plan, progress=progress, planned_starts=planned_starts)
    written = written_starts(main)
    if follow_starts:
        if missing := [Step(*step) for steps in plan.sequences.values() for step in steps if step not in written]:
            raise InputError(f"{listed(missing, 3)} has no start to follow; give it one, or leave out --follow-starts")
        plan = replace(plan, sequences=in_order_of_starts(plan, written))
        plan = replace(plan, operations=written_operations(main, plan, written))
    return Schedule(plan, clock, _labels(main[0]), written, "policy" not in main[0].column)


def _noted_clock(marks: set[str]) -> Clock | None:
    """Return the clock that a workbook's hidden sheet notes, so that its work lists can do without the schedule."""
    for unit in get_args(TimeUnit):
        prefix = f"{CLOCK}{unit} "
        for mark in (mark for mark in marks if mark.startswith(prefix)):
            with suppress(ValueError):
                return Clock(datetime.fromisoformat(mark.removeprefix(prefix)), unit)
    return None


def _without_columns(sheet: Sheet, headers: set[str]) -> Sheet:
    """Return a list in which the columns with these headers are empty."""
    at = next((at for at, (_, cells) in enumerate(sheet.rows) if "job" in cells), None) if headers else None
    if at is None:
        return sheet
    gone = {index for index, cell in enumerate(sheet.rows[at][1]) if cell in headers}
    below = [(number, ["" if i in gone else cell for i, cell in enumerate(cells)]) for number, cells in sheet.rows[at:]]
    return sheet._replace(rows=[*sheet.rows[:at], *below])


def _tables(sheets: Sequence[Sheet], diagnostics: ReadDiagnostics, is_exported: bool) -> list[Table]:
    """Return a table for each sheet that lists work. `is_exported` says that dsga-sim wrote the workbook."""

    def lists_work(sheet: Sheet) -> bool:
        found = header_row(sheet, FIELDS, _STEP)[1].keys()
        return found >= {"job", "step"} and ("machine" in found or (is_exported and "priority" in found))

    shown = [sheet for sheet in sheets if is_exported or not sheet.hidden] or sheets
    listing = [sheet for sheet in shown if lists_work(sheet)] or shown[:1]
    context = ReadContext(ReadOptions(columns=_STEP), UnitConverter(None), diagnostics)
    tables = [Table(sheet, FIELDS, context) for sheet in listing]
    for table in tables:
        needed = ("job", "step") if "changeover_penalty" in table.column else ("job", "step", "machine")
        if missing := [field for field in needed if field not in table.column]:
            raise table.fault(f"a schedule needs the columns job, step and machine; add {' and '.join(missing)}")
        table.trust_all()
        table.take_notation_from(columns_of_figures(table))
        used = exported_columns(table)
        if is_exported and table.sheet.name != SCHEDULE and (rank := column_called(table, "rank")) is not None:
            used.append(rank)
            table.rows_above = table.rows_above[2:]  # its name, and the line that says how it is worked
        table.report_usage(used)
    read = {AS_EXPORTED, *([ORDERS] if is_exported else []), *(sheet.name for sheet in listing)}
    for sheet in sheets:
        if sheet.name not in read:
            diagnostics.leave_sheet(sheet)
    return tables


def _plan_in(tables: Sequence[Table]) -> Plan:
    sequences: Sequences = defaultdict(list)
    priorities = {}
    for table in tables:
        for row in table.rows:
            if "machine" in table.column:
                sequences[name_in(table, row, "machine")].append(step_in(table, row))
            if table.has(row, "priority"):
                priorities[step_in(table, row)] = table.number(row, "priority", lowest=-MAX_TIME)
    policy = _policy(tables)
    if policy == "pull" or (policy == "dispatch" and "changeover_penalty" in tables[0].column):
        return Plan(dict(sequences), "dispatch", priorities=priorities, pull=_pull(tables))
    return Plan(dict(sequences), cast(Policy, policy), priorities=priorities)


def _policy(tables: Sequence[Table]) -> str:
    stated = [(table, row) for table in tables for row in table.rows if table.has(row, "policy")]
    policies = [table.name(row, "policy").lower() for table, row in stated] or ["sequence"]
    if policies[0] not in _POLICIES:
        table, row = stated[0]
        raise table.error(row, "policy", unknown("policy", policies[0], _POLICIES))
    if len(set(policies)) > 1:
        tables[0].diagnostics.assume(
            f"the rows name several policies, and the first counts, {policies[0]}; give all one"
        )
    return policies[0]


def _pull(tables: Sequence[Table]) -> Pull:
    penalty, machines = None, {}
    for table in tables:
        for row in table.rows:
            if table.has(row, "only_on"):
                machines[step_in(table, row)] = machine_list(from_text_cell(table.name(row, "only_on")))
            if table.has(row, "changeover_penalty"):
                stated = table.number(row, "changeover_penalty")
                if penalty not in (None, stated):
                    raise table.error(row, "changeover_penalty", f"an earlier row has {penalty:g}; give all the same")
                penalty = stated
    return Pull(penalty or 0, machines)


def _checked_for_edits(plan: Plan, as_written: Plan, table: Table) -> Plan:
    """Warn of edits that do not do what they seem to, and return the plan, with its rule if nothing was edited."""
    fingerprint = _first(table, "fingerprint")
    if not fingerprint:
        return plan
    exported_sequence, _, exported_ranking = fingerprint.lower().partition("-")
    sequence, _, ranking = plan_fingerprint(as_written.sequences, as_written.priorities).partition("-")
    diagnostics = table.diagnostics
    if plan.pull and sequence != exported_sequence:
        diagnostics.assume(
            "rows were moved, but under pull neither their order nor their machine counts; change 'priority' or "
            "'only_on', or reorder a work list"
        )
    if not plan.pull and ranking != exported_ranking:
        diagnostics.assume(
            f"priorities were changed, but under {plan.policy} they only say which work gets a crew's member first; "
            "to change the order on a machine, move its rows"
        )
    if not (rule := _first(table, "rule")):
        return plan
    is_as_written = (sequence, ranking) == (exported_sequence, exported_ranking) and not (
        plan.pull and plan.pull.machines
    )
    if is_as_written and plan == as_written:
        return replace(plan, rule=rule, priorities={})
    diagnostics.assume(
        f"the table was changed, so it is followed in place of the rule {rule}; delete the column 'rule'"
    )
    return plan


def _first(table: Table, header: str) -> str | None:
    """Return the first value under a header, or None."""
    return next((table.name(*cell) for cell in filled_cells(table, header)), None)


def _labels(table: Table) -> Labels:
    """Return the operation numbers of the jobs that have one for every step."""
    numbers: dict[str, dict[int, str]] = defaultdict(dict)
    for row, index in filled_cells(table, "routing_operation"):
        job, place = step_in(table, row)
        numbers[job][place] = name_in(table, row, index)
    whole = {job: own for job, own in numbers.items() if len(own) == max(own)}
    return Labels({job: [own[place] for place in sorted(own)] for job, own in whole.items()})
