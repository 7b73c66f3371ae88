"""What the floor reports: operations that have started, and when they ended."""

from pathlib import Path

from dsga_sim.formats.columns import match, plain
from dsga_sim.formats.output import PathLike
from dsga_sim.formats.reading import ReadOptions
from dsga_sim.formats.schedule_table import name_in, step_in
from dsga_sim.formats.sheets import read_sheets
from dsga_sim.formats.table import Table, Units, require_mapped
from dsga_sim.formats.text import read_bytes
from dsga_sim.model.errors import InputError, located, unknown
from dsga_sim.model.plan import Plan, Reported, Step
from dsga_sim.model.progress import contradiction
from dsga_sim.model.scenario import Scenario


class _ProgressTable(Table):
    naming = '--progress-column {0}="{1}"'


def read_progress(
    path: PathLike, scenario: Scenario, plan: Plan, now: float, options: ReadOptions
) -> dict[Step, Reported]:
    """Columns: job, step, start, end (empty while it runs) and, if not the planned one, machine."""
    with located(path):
        sheet = read_sheets(read_bytes(Path(path)), options.encoding)[0]
        # An exported schedule has its times both as numbers and as dates, and may have been given actual ones too.
        actual = [str(cell) for _, cells in sheet.rows[:30] for cell in cells if plain(str(cell)).startswith("actual")]
        chosen = {field: actual[index] for field, index in match(actual, ("start", "end"), {}).items()}
        named = options.model_copy(update={"columns": {"start": "start", "end": "end"} | chosen | options.columns})
        units = Units(scenario.clock.unit, scenario.clock.start)
        table = _ProgressTable(sheet, ("job", "step", "machine", "start", "end"), named, units)
        require_mapped(options, [table])
        if missing := [field for field in ("job", "step", "start", "end") if field not in table.column]:
            raise InputError(
                f"{table.place}: progress needs the columns job, step, start and end; add {missing[0]}, "
                f"or name it with {table.naming.format(missing[0], 'HEADER')}"
            )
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
