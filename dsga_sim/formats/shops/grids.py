"""Tables with a column for each machine: a flow shop's times, or those of operations with alternatives."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from dsga_sim.formats.reading import Reading
from dsga_sim.formats.shops.matrices import NUMERIC, STEP, JobMatrix, are_alike, machine_name
from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.context import ReadContext, UnusablePart
from dsga_sim.formats.tables.sheets import Cell, Sheet
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.totals import TOTAL
from dsga_sim.model.errors import InputError, listed, shown
from dsga_sim.model.shop import Option, Shop

_MACHINE = re.compile(r"(m|mc|m/c|mach|machine|maschine|stage|station|ws|wc|r|resource)[\W_]*\d+( ?[(\[].*)?", re.I)
_JOB = re.compile(r"(j|job|order|auftrag|wo)[\W_]*\d+", re.I)
_NO_MACHINE = re.compile(
    r".*(priorit|prio\b|total|\bsum\b|summe|gesamt|\bcost|price|preis|profit|penalty|makespan|tardiness|lateness|\bqty"
    r"|quantity|menge|customer|kunde|comment|remark|bemerkung|description).*|rank|index|id|no\.?|nr\.?|#|notes?|status"
    r"|value|unnamed: \d+",
    re.I,
)
_OF_ANOTHER_KIND = re.compile(r"set.?up|change.?over|travel|transport|distance|sequence|r(ü|ue)st", re.I)
_SYMBOLS = {"p", "r", "d", "w", "pj", "rj", "dj", "wj"}  # the textbooks' time, release, due date and weight
_CANNOT = ("", "-", "--", "\u2013", "\u2014", "x", "n/a", "na", "nan", "inf", "∞")
_SAMPLE = 50


def flow_shops(sheets: Sequence[Sheet], context: ReadContext) -> list[Sheet]:
    """Return the sheets that could hold a flow shop, preferring those with numbered machines.

    Beside a sheet that orders the machines, the times are those of a job shop.
    Both are then returned, so that the user is asked.
    """
    candidates = [sheet for sheet in sheets if len(sheets) == 1 or not _OF_ANOTHER_KIND.search(sheet.name or "")]
    found = [sheet for sheet in candidates if looks_like_flow_shop(sheet, context)]
    if orders := [sheet for sheet in sheets if sheet not in found and _holds_machine_order(sheet)]:
        return [*found, *orders] if found else []
    return [sheet for sheet in found if _has_numbered_machines(_with_jobs_in_rows(sheet))] or found


def _holds_machine_order(sheet: Sheet) -> bool:
    """Say whether every row has the same few things, each once, but not in the same order."""
    for first in (0, 1):
        rows = [cells[first:] for _, cells in sheet.rows[1:_SAMPLE]]
        differ = len(set(map(tuple, rows))) > 1
        if differ and all(Counter(row) == Counter(set(rows[0])) for row in rows):
            return True
    return False


def _has_numbered_machines(sheet: Sheet) -> bool:
    return any(sum(bool(_MACHINE.fullmatch(name_of(cell))) for cell in cells) > 1 for _, cells in sheet.rows[:5])


def looks_like_flow_shop(sheet: Sheet, context: ReadContext) -> bool:
    """Say whether a sheet has named rows or numbered machines, and nothing of another kind of table."""
    sheet = _with_jobs_in_rows(sheet)
    for _, cells in sheet.rows[:30]:
        headers = [name_of(cell) for cell in cells[:1000] if not context.diagnostics.ignores(name_of(cell))]
        for field in ("machine", "duration", "step", "mode", "quantity", "start"):
            if any(columns.certain(headers, field)) or field in context.options.columns:
                return False
    try:
        matrix = JobMatrix(sheet, context.for_trial())
    except InputError, UnusablePart:
        return False
    places = _machine_columns(matrix)
    headers = [matrix.table.headers[index] for index in places]
    rows = [[name_of(row.cells[index]) for index in places] for row in matrix.table.rows[:_SAMPLE]]
    if len(headers) < 2 or any(re.search("time|duration", header, re.I) for header in headers):
        return False
    if {columns.normalised(header) for header in headers} <= _SYMBOLS or set(headers) == set(matrix.rows):
        return False
    if _are_machine_numbers(rows, headers) or (not matrix.has_header and not _is_plain_grid(rows)):
        return False
    texts = [text for row in rows for text in row if text not in ("", "-")]
    is_numeric = sum(bool(NUMERIC.fullmatch(text)) for text in texts) > 0.7 * len(texts)
    return is_numeric and ("job" in matrix.table.column or all(are_alike(each, headers[0]) for each in headers))


def _are_machine_numbers(rows: Sequence[Sequence[str]], headers: Sequence[str]) -> bool:
    """Say whether each row has every number from 0 or 1 once, as an order of machines does."""
    width = len(headers)
    could_be_chance = width < 3 and not all(map(STEP.fullmatch, headers))
    numberings = [{str(number) for number in range(first, first + width)} for first in (0, 1)]
    return len(rows) > 1 and not could_be_chance and any(all(set(row) == each for row in rows) for each in numberings)


def _is_plain_grid(rows: Sequence[Sequence[str]]) -> bool:
    """Say whether bare numbers can be a flow shop. They cannot if they hold machines as well, or count jobs."""
    width = len(rows[0])
    if width >= 6 and width % 2 == 0 and _are_machine_numbers([row[::2] for row in rows], rows[0][::2]):
        return False
    if len(rows) > 3 and _are_machine_numbers(rows[len(rows) // 2 :], rows[0]):
        return False
    firsts = list(dict.fromkeys(row[0] for row in rows))
    counts_jobs = any(firsts == [str(n) for n in range(first, first + len(firsts))] for first in (0, 1))
    return not (counts_jobs and len(rows) > 2)


def _with_jobs_in_rows(sheet: Sheet) -> Sheet:
    """Return the sheet, transposed if its labels say that the rows are machines and the columns jobs."""
    at = next((index for index, (_, cells) in enumerate(sheet.rows) if len(cells) > 1), 0)
    grid = [cells for _, cells in sheet.rows[at:]]
    corner, *across = (name_of(cell) for cell in grid[0])
    down = [name for cells in grid[1:] if not TOTAL.fullmatch(name := name_of(cells[0]))]
    across = [name for name in across if not TOTAL.fullmatch(name)]
    if len(across) < 2 or not down or any(map(columns.is_known_header, across)):
        return sheet
    rows_are_machines = all(map(_MACHINE.fullmatch, down)) or any(columns.certain([corner], "machine"))
    columns_are_jobs = all(map(_JOB.fullmatch, across))
    corner_says_jobs = any(columns.certain([corner], "job"))
    if not (columns_are_jobs or (rows_are_machines and not corner_says_jobs)):
        return sheet
    if all(map(_JOB.fullmatch, down)) or all(map(_MACHINE.fullmatch, across)):
        return sheet
    turned: list[list[Cell]] = [list(cells) for cells in zip_longest(*grid, fillvalue="")]
    turned[0][0] = "Job"
    numbered = [(number, cells) for number, cells in enumerate(turned, 1) if any(cell != "" for cell in cells)]
    return sheet._replace(rows=[*sheet.rows[:at], *numbered], counted_in="column", hidden_rows=frozenset())


def _machine_columns(matrix: JobMatrix) -> list[int]:
    """Return the columns that may be machines: not those with another meaning by their name, or only words."""
    table = matrix.table

    def has_only_words(index: int) -> bool:
        texts = [name_of(row.cells[index]) for row in table.rows if row.cells[index] not in ("", "-")]
        return bool(texts) and all(re.match(r"[^\W\d]{2}", text) and not text.startswith("PT") for text in texts)

    return [at for at in matrix.places if not _NO_MACHINE.fullmatch(table.headers[at]) and not has_only_words(at)]


def read_flow_shop(sheet: Sheet, context: ReadContext) -> Reading:
    """Read a table in which each job visits the machines in the order of the columns.

    With `--format flowshop`, the rows are the jobs and every column that is not ignored is a machine.
    """
    is_stated = context.options.format == "flowshop"
    matrix = JobMatrix(sheet if is_stated else _with_jobs_in_rows(sheet), context)
    table, diagnostics = matrix.table, context.diagnostics
    places = matrix.places if is_stated else _machine_columns(matrix)
    machines = {index: machine_name(table.headers[index] or str(index)) for index in places}
    matrix.read_units(places)
    jobs = []
    for name, row in matrix.rows.items():
        visited = [index for index in places if row.cells[index] not in ("", "-")]
        jobs.append(matrix.job(name, [Option(machines[index], table.duration(row, index)) for index in visited]))
    meaning = f"each {table.sheet.counted_in} is a job that visits {listed(machines.values())} in that order"
    is_labelled = matrix.has_header and all(_MACHINE.fullmatch(table.headers[index]) for index in places)
    is_turned = table.sheet.counted_in == "column"
    if is_stated or is_labelled or (is_turned and all(map(_JOB.fullmatch, matrix.rows))):
        diagnostics.notes.append(f"{meaning}, and skips empty cells")
    elif is_turned:
        diagnostics.assume(f"{meaning}; call the jobs J1, J2 and so on to confirm that")
    else:
        others = "".join(f" --ignore {shown(table.headers[at])}" for at in matrix.places if at not in places)
        diagnostics.assume(f"{meaning}; confirm that with --format flowshop{others}")
    for header in (table.headers[index] for index in places):
        if _NO_MACHINE.fullmatch(header):
            diagnostics.assume(f"{shown(header)} is read as a machine; if it is none, give --ignore {shown(header)}")
    table.report_usage(used=places)
    return Reading(Shop(tuple(jobs)), "flowshop")


def alternative_columns(table: Table) -> list[int]:
    """Return the columns that are machines, in a table of operations with neither machine nor duration."""
    if not {"job", "step"} <= table.column.keys() or table.column.keys() & {"machine", "duration", "mode"}:
        return []

    def texts(index: int) -> set[str]:
        return {name_of(row.cells[index]).casefold() for row in table.rows}

    free = [at for at in table.free_columns() if table.headers[at] and not _NO_MACHINE.fullmatch(table.headers[at])]
    labelled = [at for at in free if _MACHINE.fullmatch(table.headers[at]) or table.headers[at].isdigit()]
    if len(labelled) > 1:
        return labelled
    timed = [at for at in free if (own := texts(at).difference(_CANNOT)) and all(map(NUMERIC.fullmatch, own))]
    has_gaps = sum(not texts(index).isdisjoint(_CANNOT) for index in timed) > 1
    return timed if has_gaps else []


def with_a_row_a_machine(table: Table, places: Sequence[int]) -> Sheet:
    """Return the same operations as an ordinary table, in which each alternative has a row."""
    diagnostics = table.diagnostics
    names = {index: machine_name(re.sub(r" ?[(\[].*", "", table.headers[index])) for index in places}
    if not all(map(_MACHINE.fullmatch, names.values())):
        diagnostics.assume(f"{listed(names.values())} are read as machines; give --ignore NAME for one that is none")
    units = {re.sub(r"^[^(\[]*", "", table.labels[index]) for index in places}
    if len(units) > 1:
        raise table.fault("the machines' columns differ in their units; give all the same")
    kept = [index for index in range(len(table.headers)) if index not in places]
    rows: list[tuple[int, list[Cell]]] = [*table.rows_above]
    rows.append(
        (table.header_number, [*(table.labels[at] for at in kept), "machine", f"duration {min(units)}".strip()])
    )
    zeros = []
    written = dict(table.sheet.rows)  # before the `values` option, which applies when the new sheet is read
    for row in table.rows:
        able = [index for index in places if name_of(row.cells[index]).casefold() not in _CANNOT]
        if above_zero := [index for index in able if name_of(row.cells[index]) != "0"]:
            zeros += [row.number] if above_zero != able else []
            able = above_zero
        if not able:
            raise table.error(row, None, "no machine has a time for this operation; give it one")
        cells = [*written[row.number], *[""] * len(table.headers)]
        rows += [(row.number, [*(cells[at] for at in kept), names[index], row.cells[index]]) for index in able]
    diagnostics.assume_of_rows(table.sheet, zeros, "a time of 0 means that the machine cannot do the operation")
    return table.sheet._replace(rows=rows)
