"""Tables with one row a job, and the pair of sheets of machines and times."""

import re
from collections.abc import Sequence
from dataclasses import replace

from dsga_sim.formats.reading import Reading
from dsga_sim.formats.shops.routings import JOB_FIELDS, job_values
from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.headers import headers_of
from dsga_sim.formats.tables.sheets import Cell, Sheet, TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.totals import TOTAL, drop_totals
from dsga_sim.formats.tables.units import basis_in_cell, smallest
from dsga_sim.model.errors import InputError, shown, unknown
from dsga_sim.model.settings import TimeUnit
from dsga_sim.model.shop import Job, Option, Shop, require_size

NUMERIC = re.compile(r"[-+]?[0-9.,: ]*[0-9]([eE][-+]?[0-9]+)?")
STEP = re.compile(r"(o|op|operation|step|task)\W*\d+", re.I)
_OTHER_TIMES = re.compile("due|release|set.?up|change.?over|travel|transport|transfer|move|wait|arriv|ready|rüst", re.I)


class JobMatrix:
    """A table with one row a job. The header row and the column of job names may both be absent.

    `rows` has each job's row, and `places` the columns that hold its steps.
    """

    def __init__(self, sheet: Sheet, context: ReadContext) -> None:
        width = max(len(cells) for _, cells in sheet.rows[:30])
        at = next(index for index, (_, cells) in enumerate(sheet.rows) if len(cells) > 1 or width == 1)
        below = min(at + 1, len(sheet.rows) - 1)
        first = [name_of(cell) for cell in sheet.rows[at][1]]
        second = [name_of(cell) for cell in sheet.rows[below][1]]
        has_corner = not first[0] or bool(columns.match(first[:1], ["job", "product"], context.options.columns))
        names_steps = all(STEP.fullmatch(text) for text in first[1:])
        words_over_numbers = NUMERIC.fullmatch(second[-1]) and not NUMERIC.fullmatch(first[-1])
        names_jobs = any(columns.certain(first, "job"))
        self.has_header = bool(has_corner or names_jobs or names_steps or words_over_numbers)
        if not self.has_header:
            if first == list(map(str, range(width))) and width > 2:
                context.diagnostics.assume_of_rows(
                    sheet,
                    [sheet.rows[at][0]],
                    "a row of 0, 1, 2 is read as a job",
                    "if it only counts the columns, remove it; otherwise accept that with --ignore rows",
                )
            header: list[Cell] = [f"M{number}" for number in range(1, width + 1)]
            sheet = sheet._replace(rows=[*sheet.rows[:at], (sheet.rows[at][0], header), *sheet.rows[at:]])
        self.table = table = Table(sheet, ("job", *JOB_FIELDS), context, header=at)
        table.require()
        # Without a corner, the first column names the jobs if it is distinct words unlike the rest of the row.
        labels = [name_of(row.cells[0]) for row in table.rows]
        are_words = len(set(labels)) == len(labels) and not any(map(NUMERIC.fullmatch, labels))
        if has_corner or (are_words and not are_alike(first[0], first[-1])):
            table.column.setdefault("job", 0)
        table.require(*table.column.keys() & {"job"})
        drop_totals(table, "job" if "job" in table.column else None)
        unused = {*table.column.values(), *table.row_numbers()}
        self.places = [index for index in table.free_columns() if index not in unused]
        require_size(len(table.rows) * len(self.places))
        self.rows: dict[str, TableRow] = {}
        for number, row in enumerate(table.rows, 1):
            name = table.name(row, "job") if "job" in table.column else f"J{number}"
            if self.rows.setdefault(name, row) is not row:
                raise table.error(row, "job", f"job {shown(name)} stands twice; give each job one row")
            if any(cell != "" for cell in row.cells[len(table.headers) :]):
                raise table.error(row, None, "this row goes on past the last header; name the column")

    def unit_of(self, index: int) -> TimeUnit | None:
        """Return the unit in a label such as "Saw (min)". Without brackets, a machine "Line D" would count in days."""
        bracketed = re.search(r"[(\[](.+)[)\]]$", self.table.labels[index])
        basis = basis_in_cell(bracketed[1]) if bracketed else None
        return basis.unit if basis else None

    def read_units(self, places: Sequence[int]) -> None:
        """Give these columns the units that their labels name."""
        units = {index: self.unit_of(index) for index in places}
        if len(set(units.values())) > 1:
            self.table.units.adopt(smallest(units.values()))
        if self.table.units.unit:  # otherwise there is one unit throughout, which changes no number
            for index, unit in units.items():
                self.table.set_unit_of(index, unit)

    def job(self, name: str, route: list[Option]) -> Job:
        """Return the job with this route, and the release, due date, weight and family in its row."""
        if not route:
            raise self.table.error(self.rows[name], None, f"job {shown(name)} has no times; fill them in")
        return Job(name, tuple((option,) for option in route), **job_values(self.table, name, [self.rows[name]]))


def are_alike(one: str, other: str) -> bool:
    """Say whether two labels differ only in their digits."""
    return re.sub(r"\d", "", one) == re.sub(r"\d", "", other)


def machine_name(name: str) -> str:
    """Return a machine's name, with M in front of a bare number."""
    return f"M{name}" if name.isdigit() else name


def find_pair(sheets: Sequence[Sheet]) -> tuple[Sheet, Sheet] | None:
    """Return the sheets of machine order and of times, known by their names, or None."""
    timed = _called("time|duration|zeit|dauer", sheets)
    times = [sheet for sheet in timed if not _OTHER_TIMES.search(sheet.name or "")]
    machines = _called("mach|masch|seq|order|rout", [sheet for sheet in sheets if sheet not in timed])
    times = _called("proc|bearbeit", times) or times
    machines = _called("mach|masch", machines) or machines
    machines = _called("seq|order|rout|folge", machines) or machines
    return (machines[0], times[0]) if len(times) == len(machines) == 1 else None


def _called(pattern: str, sheets: Sequence[Sheet]) -> list[Sheet]:
    return [sheet for sheet in sheets if re.search(pattern, sheet.name or "", re.I)]


def read_pair(sheets: Sequence[Sheet], context: ReadContext) -> tuple[Reading, list[Sheet]]:
    """Read a shop from the sheets of machine order and of times, and also return the sheets that were used."""
    if not (pair := find_pair(sheets)):
        raise InputError('name one sheet "Machines" and one "Times", so that they can be told apart')
    machines, times = (JobMatrix(sheet, context) for sheet in pair)
    for matrix in (machines, times):
        headers = matrix.table.headers
        if len(steps := [index for index in matrix.places if STEP.fullmatch(headers[index])]) > 1:
            matrix.places = steps
        matrix.places = [index for index in matrix.places if not TOTAL.fullmatch(headers[index])]
    _require_match(machines, times)
    _warn_of_times_by_machine(machines, times)
    _warn_of_words_among_numbers(machines)
    _read_row_of_units(times)
    jobs = {}
    for name, row in machines.rows.items():
        timed = times.rows[name]
        route = [
            Option(machine_name(machines.table.name(row, at)), times.table.duration(timed, time_at))
            for at, time_at in zip(machines.places, times.places, strict=True)
            if row.cells[at] != "" or timed.cells[time_at] != ""
        ]
        jobs[name] = replace(times.job(name, route), **job_values(machines.table, name, [row]))
    context.diagnostics.notes.append(f"machine order from sheet {pair[0].name!r}, times from sheet {pair[1].name!r}")
    for matrix in (machines, times):
        matrix.table.report_usage(used=matrix.places)
    others = [sheet for sheet in sheets if sheet not in pair and _add_job_values(sheet, jobs, context)]
    return Reading(Shop(tuple(jobs.values())), "matrices"), [*pair, *others]


def _require_match(machines: JobMatrix, times: JobMatrix) -> None:
    both = f"sheets {machines.table.sheet.name!r} and {times.table.sheet.name!r} must match"
    if odd := set(machines.rows) ^ set(times.rows):
        raise InputError(f"{both}, but job {shown(min(odd))} is on only one")
    if len(machines.places) != len(times.places):
        raise InputError(f"{both}, but they differ in width")


def _read_row_of_units(times: JobMatrix) -> None:
    """Convert the times by a row of units under the header.

    Units in the headers themselves are only warned of, because release 1 took such numbers as they stand.
    """
    table = times.table
    if table.labels != table.headers:
        times.read_units(times.places)
    elif len({table.units.unit, *map(times.unit_of, times.places)} - {None}) > 1:
        table.diagnostics.assume(
            f"the numbers in {table.sheet.title} are taken as they stand, whatever units their headers name; "
            "to have them converted, write the units in a row under the header"
        )


def _warn_of_times_by_machine(machines: JobMatrix, times: JobMatrix) -> None:
    """Warn that times under M1, M2 are read as those of the first and the second step."""
    headers = [times.table.headers[index] for index in times.places]
    are_machines = times.has_header and all(re.fullmatch(r"(m|machine)\W*\d+", each, re.I) for each in headers)
    if are_machines and headers != [machines.table.headers[index] for index in machines.places]:
        times.table.diagnostics.assume(
            f"the columns of {times.table.sheet.title} are read as each job's first step, second step and so on, "
            "although they are called after machines; call them O1, O2 to confirm that"
        )


def _warn_of_words_among_numbers(machines: JobMatrix) -> None:
    table = machines.table
    cells = [(row.number, name_of(row.cells[index])) for row in table.rows for index in machines.places]
    words = [number for number, name in cells if name and not (name.isascii() and name.isdigit())]
    if 2 * len(words) < sum(bool(name) for _, name in cells):
        table.diagnostics.assume_of_rows(table.sheet, words, "a word among machine numbers is read as another machine")


def _add_job_values(sheet: Sheet, jobs: dict[str, Job], context: ReadContext) -> bool:
    """Give the jobs the releases, due dates, weights and families in a sheet, and say whether it has any."""
    named = {"weight": "priority"} | context.options.columns
    if not (headers := headers_of(sheet, JOB_FIELDS, named)):
        return False
    context = replace(context, options=context.options.model_copy(update={"columns": named}))
    is_certain = any(columns.is_certain(header, field) or field == "weight" for field, header in headers.items())
    table = Table(sheet, ("job", *JOB_FIELDS), context, doubtful=not is_certain)
    if 0 not in table.column.values():
        table.column.setdefault("job", 0)
    if "job" not in table.column and len(table.rows) != len(jobs):
        raise table.fault(f"there are {len(table.rows)} rows for {len(jobs)} jobs; add a job column")
    names = [table.name(row, "job") for row in table.rows] if "job" in table.column else list(jobs)
    seen: set[str] = set()
    repeated = []
    for row, name in zip(table.rows, names, strict=True):
        if name not in jobs:
            raise table.error(row, "job", unknown("job", name, jobs))
        if name in seen:
            repeated.append(row.number)
        seen.add(name)
        jobs[name] = replace(jobs[name], **job_values(table, name, [row]))
    table.diagnostics.assume_of_rows(sheet, repeated, "of a job that stands twice, the later row counts")
    table.report_usage()
    return True
