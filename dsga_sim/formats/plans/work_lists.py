"""What a planner has changed in the work lists of an exported workbook."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from dsga_sim.formats.plans.schedule_columns import (
    Sequences,
    column_called,
    machine_list,
    name_in,
    priority_fingerprint,
    sequence_fingerprint,
    step_in,
)
from dsga_sim.formats.plans.schedule_progress import FINISHED, FROZEN, RUNNING, progress_state, require_pinned_first
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import Plan, Progress, Step

_TIE_GAP = 1e-4  # sets a priority apart from one that it tied with


class WorkLists:
    """The work lists of a workbook, with the fingerprints that they had when they were `exported`.

    A list is changed by moving its rows, by writing other ranks or, under pull, by writing other priorities.
    """

    def __init__(self, tables: Sequence[Table], exported: set[str]) -> None:
        self.tables, self.exported = tables, exported

    def alone(self, plan: Plan) -> Plan:
        """Return the plan that the lists give, for a workbook whose schedule was deleted."""
        if any(column_called(table, "progress") is not None for table in self.tables):
            raise InputError("the sheet 'Schedule' is missing, and the floor's progress with it; restore that sheet")
        if not plan.pull:
            return replace(plan, sequences=self._sequences(None))
        return self.applied_to(plan, None)

    def applied_to(self, plan: Plan, progress: Progress | None) -> Plan:
        """Return the schedule's plan with the changes that were made in the lists."""
        if plan.pull:
            for table in self.tables:
                plan = self._with_ranking(plan, table, progress)
            return plan
        sequences = {machine: list(steps) for machine, steps in plan.sequences.items()}
        for table in self.tables:
            if "priority" in table.column:
                table.diagnostics.leave_columns(
                    table.sheet, {table.header("priority"): "move the rows, or write ranks"}
                )
        for machine, steps in self._sequences(progress).items():
            finished = [step for step in sequences.get(machine, ()) if progress_state(progress, step) == FINISHED]
            to_come = [step for step in sequences.get(machine, ()) if progress_state(progress, step) != FINISHED]
            if steps == to_come or sequence_fingerprint(machine, steps) in self.exported:
                continue
            if to_come and sequence_fingerprint(machine, to_come) not in self.exported:
                raise _both_changed(machine)
            sequences[machine] = [*finished, *steps]
        return replace(plan, sequences=sequences)

    def _sequences(self, progress: Progress | None) -> Sequences:
        sequences = defaultdict(list)
        for table in self.tables:
            if "machine" not in table.column:
                raise table.fault("this list is for pull, but the schedule's policy is not; delete the work lists")
            for row in self._rows(table, progress):
                sequences[name_in(table, row, "machine")].append(step_in(table, row))
        return dict(sequences)

    def _rows(self, table: Table, progress: Progress | None) -> list[TableRow]:
        """Return a list's rows in the order that the planner means. A row that is moved takes its old rank along."""
        index = column_called(table, "rank")
        if index is None or not self.exported:
            return table.rows
        ranks = {row.number: table.number(row, index) for row in table.rows if row.cells[index] != ""}
        by_rank = sorted(table.rows, key=lambda row: ranks.get(row.number, 0))
        if by_rank == table.rows or len(ranks) < len(table.rows):
            return table.rows
        if self._is_as_exported(table, table.rows):
            if len(set(ranks.values())) < len(ranks):
                raise table.fault("two rows have the same rank; give each its own, such as 0 or 2.5")
            return _pinned_first(table, by_rank, progress)
        if not self._is_as_exported(table, by_rank):
            remark = "both the rows and their ranks were changed, and disagree; the order of the rows counts"
            table.diagnostics.assume(f"{table.sheet.title}: {remark}")
        return table.rows

    def _is_as_exported(self, table: Table, rows: Sequence[TableRow]) -> bool:
        return sequence_fingerprint("", [step_in(table, row) for row in rows]) in self.exported

    def _with_ranking(self, plan: Plan, table: Table, progress: Progress | None) -> Plan:
        """Return a pull plan with the changes that were made in one list."""
        assert plan.pull
        rows = self._rows(table, progress)
        steps = [step_in(table, row) for row in rows]
        given = {step_in(table, row): row for row in rows if table.has(row, "priority")}
        priorities = {step: table.number(row, "priority", lowest=-MAX_TIME) for step, row in given.items()}
        only_on = {
            step: machine_list(table.name(row, "only_on")) for step, row in given.items() if table.has(row, "only_on")
        }
        is_moved = not self._is_as_exported(table, rows)
        is_edited = priority_fingerprint(priorities, only_on) not in self.exported
        if not is_moved and not is_edited:
            return plan
        name = table.sheet.name or ""
        if "priority" not in table.column:
            raise table.fault("under pull, a list needs priorities; delete this one, and give them in the schedule")
        in_schedule = {step: plan.priorities.get(step, 0) for step in priorities}
        schedule_fingerprint = priority_fingerprint(in_schedule, plan.pull.machines)
        if schedule_fingerprint not in self.exported and schedule_fingerprint != priority_fingerprint(
            priorities, only_on
        ):
            raise _both_changed(name)
        if is_moved:
            require_pinned_first(progress, name, steps)
            free = [step for step in steps if step in priorities and not progress_state(progress, step)]
            if not is_edited:
                priorities |= _in_this_order(free, priorities)
            elif any(priorities[one] > priorities[other] for one, other in pairwise(free)):
                raise table.fault("both the order and the priorities were changed, and disagree; sort by priority")
        machines = {step: names for step, names in plan.pull.machines.items() if step not in priorities} | only_on
        return replace(plan, priorities={**plan.priorities, **priorities}, pull=replace(plan.pull, machines=machines))


def _pinned_first(table: Table, by_rank: Sequence[TableRow], progress: Progress | None) -> list[TableRow]:
    """Return the rows with running and frozen work on top, so that rank 0 means next."""
    states = [progress_state(progress, step_in(table, row)) for row in by_rank]
    if None in states and FROZEN in states[states.index(None) :]:
        table.diagnostics.assume(
            f"{table.sheet.title}: frozen work stays ahead of the work that was ranked above it; to free it, clear its "
            "'progress' in the schedule"
        )
    places = ({RUNNING: 0, FROZEN: 1}.get(state or "", 2) for state in states)
    return [row for _, row in sorted(zip(places, by_rank, strict=True), key=lambda each: each[0])]


def _in_this_order(steps: Sequence[Step], priorities: Mapping[Step, float]) -> dict[Step, float]:
    """Return the steps' own priorities, handed out again so that they rise in this order."""
    values = sorted(priorities[step] for step in steps)
    for place in range(1, len(values)):
        values[place] = max(values[place], values[place - 1] + _TIE_GAP)
    return dict(zip(steps, values, strict=True))


def _both_changed(name: str) -> InputError:
    return InputError(
        f"the sheet 'Schedule' and the work list of {shown(name)} were both changed, and disagree; undo one of the "
        "changes, or delete that work list"
    )
