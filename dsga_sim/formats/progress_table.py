"""What the floor reports: operations that have started, and when they ended."""

from collections.abc import Sequence

from dsga_sim.formats.account import Account
from dsga_sim.formats.columns import match, plain
from dsga_sim.formats.context import Context
from dsga_sim.formats.headers import main_sheet
from dsga_sim.formats.reading import ReadOptions
from dsga_sim.formats.schedule_table import AS_EXPORTED, exported_columns, name_in, step_in
from dsga_sim.formats.sheets import Sheet, TableSource, name_of_source, sheets_of
from dsga_sim.formats.table import Table, require_mapped
from dsga_sim.formats.units import Units
from dsga_sim.model.errors import InputError, located, unknown
from dsga_sim.model.plan import Plan, Reported, Step
from dsga_sim.model.progress import contradiction
from dsga_sim.model.scenario import Scenario


class _ProgressTable(Table):
    naming = '--progress-column {0}="{1}"'


_FIELDS = ("job", "step", "start", "end", "machine")
_NEEDED = _FIELDS[:4]


def read_progress(
    path: TableSource, scenario: Scenario, plan: Plan, now: float, options: ReadOptions
) -> dict[Step, Reported]:
    """Columns: job, step, start, end (empty while it runs) and, if not the planned one, machine."""
    with located(name_of_source(path)):
        table = _table(sheets_of(path, options.encoding), scenario, options)
        table.account.warn(name_of_source(path), "Name a column that is meant with --progress-column")
        planned = {Step(*step): machine for machine, steps in plan.sequences.items() for step in steps}
        routes = {job.name: job.route for job in scenario.shop.jobs}
        earlier = plan.progress.begun if plan.progress else {}  # a replanned plan remembers what was reported
        begun, rows = {step: reported for step, reported in earlier.items() if step.job in routes}, {}
        for row in table.rows:
            step = step_in(table, row)
            if step.job not in routes:
                raise table.error(row, "job", unknown("job", step.job, routes))
            if step.step > len(routes[step.job]):
                raise table.error(row, "step", f"{step.job} has only {len(routes[step.job])} steps; count them from 1")
            if step in rows:
                raise table.error(row, "step", f"{step} is reported twice; keep one row")
            rows[step] = row
            if not table.has(row, "start") and not table.has(row, "end"):
                continue  # not begun
            machine = planned.get(step, routes[step.job][step.step - 1][0].machine)
            moments = [
                table.moment(row, field) if field == "start" or table.has(row, field) else None
                for field in ("start", "end")
            ]
            with located(table.sheet.place(row.number)):
                start, end = (None if moment is None else scenario.clock.time(moment) for moment in moments)
            begun[step] = Reported(
                name_in(table, row, "machine") if table.has(row, "machine") else machine, start or 0, end
            )
        if fault := contradiction(scenario, begun, now):
            raise table.error(rows[fault[0]], None, fault[1]) if fault[0] in rows else InputError(fault[1])
        return begun


def _table(sheets: Sequence[Sheet], scenario: Scenario, options: ReadOptions) -> Table:
    sheet = main_sheet(sheets, _NEEDED, options)
    # An exported schedule has its times both as numbers and as dates, and may have been given actual ones too.
    actual = [str(cell) for _, cells in sheet.rows[:30] for cell in cells if plain(str(cell)).startswith("actual")]
    chosen = {field: actual[index] for field, index in match(actual, ("start", "end"), {}).items()}
    named = options.model_copy(update={"columns": {"start": "start", "end": "end"} | chosen | options.columns})
    context = Context(named, Units(scenario.clock.unit, scenario.clock.start), Account(options.ignore))
    table = _ProgressTable(sheet, _FIELDS, context)
    table.trust_all()
    require_mapped(options, [table])
    if missing := [field for field in _NEEDED if field not in table.column]:
        raise table.fault(
            f"progress needs the columns job, step, start and end; add {' and '.join(missing)}, or name "
            f"the column with {' '.join(table.naming.format(field, 'HEADER') for field in missing)}"
        )
    table.give_account(used=exported_columns(table))
    for other in sheets:
        if other is not sheet and other.name != AS_EXPORTED:
            context.account.leave_sheet(other)
    return table
