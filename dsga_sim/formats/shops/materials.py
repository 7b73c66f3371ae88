"""A table of materials: for a job, and perhaps one of its steps, the date on which something that it needs comes."""

import re
from dataclasses import replace

from dsga_sim.formats.labels import operation_numbers
from dsga_sim.formats.shops.dated_rows import DatedRows, find_headers
from dsga_sim.formats.spelling import name_key, spelt_as
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.sheets import Sheet, TableRow
from dsga_sim.formats.tables.vocabulary import CERTAIN, LIKELY
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import counted, listed, shown, unknown
from dsga_sim.model.plan import Step
from dsga_sim.model.shop import Job, Moment, Shop


def _names_of(field: str) -> str:
    """Return the names that a field has in a table of operations, without the vague ones."""
    return " ".join(sorted(CERTAIN[field][0]) + sorted(LIKELY[field][0]))


_ARRIVES = (
    "arrives arriveson comes eta expected expecteddate expectedarrival expecteddelivery expecteddeliverydate "
    "expectedreceipt expectedreceiptdate receiptdate dockdate materialdate wareneingang eingang eingangsdatum"
)
# A table of orders may have these too.
_OTHER_DATES = (
    "arrival arrivaldate available availablefrom availabledate materialavailable verfuegbarab confirmeddate "
    "promisedate promiseddate promised deliverydate delivery liefertermin lieferdatum poduedate duedate due date datum"
)
_VOCABULARY = {
    "job": _names_of("job"),
    "step": _names_of("step"),
    "date": f"{_ARRIVES} {_OTHER_DATES}",
    "material": "material component item part artikel komponente",
}
_OF_SHORTAGES = re.compile(r"shortage|fehlteil", re.I)
_OF_MATERIALS = re.compile(r"materia|mati[eè]re|component|purchas", re.I)
_OF_ORDERS = re.compile(r"order|job|auftr", re.I)


def holds_materials(sheet: Sheet, context: ReadContext, could_be_the_orders: bool) -> bool:
    """Say whether a sheet's headers, with its name, are those of a table of materials.

    An order has a material and a date too, so a sheet that `could_be_the_orders` needs more evidence.
    """
    found, name = find_headers(sheet, _VOCABULARY, context)[1].keys(), sheet.name or ""
    if not found >= {"job", "date"}:
        return False
    if _OF_SHORTAGES.search(name):
        return True
    arrives = bool(find_headers(sheet, {"date": _ARRIVES}, context)[1])
    if not _OF_MATERIALS.search(name):
        is_no_order = "step" in found or not (could_be_the_orders or _OF_ORDERS.search(name))
        return arrives and "material" in found and is_no_order
    if could_be_the_orders and not (arrives or "step" in found):
        context.diagnostics.assume(
            f"{sheet.title} is taken for orders; if it says when materials come, name it with --materials"
        )
        return False
    return True


class MaterialTable:
    """The materials in a sheet. A row without a step is for the job's first, and the latest date is the release."""

    def __init__(self, sheet: Sheet, context: ReadContext, named: bool, shop: Shop, clock: Clock) -> None:
        self._rows = DatedRows(sheet, _VOCABULARY, context, named)
        self._rows.require("job", "date")
        for field in ("job", "step", "date"):
            del self._rows.columns.get(field, [])[1:]
        self._shop, self._clock = shop, clock
        self._jobs = {job.name: job for job in shop.jobs}
        self._spelt = spelt_as(self._jobs)

    def shop(self) -> Shop:
        """Return the shop in which each step waits for its materials."""
        releases: dict[Step, Moment] = {}
        for step, date in filter(None, self._rows.read(self._arrival, "date")):
            releases[step] = self._latest(date, releases.get(step))
        table = self._rows.table
        table.diagnostics.note(table.sheet, f"materials give {counted(len(releases), 'step')} a release")
        waiting = {step.job for step in releases}
        jobs = (self._with_releases(job, releases) if job.name in waiting else job for job in self._shop.jobs)
        return Shop(tuple(jobs), self._shop.machines)

    def _latest(self, date: Moment, other: Moment | None) -> Moment:
        return date if other is None else max(date, other, key=self._clock.time)

    def _with_releases(self, job: Job, releases: dict[Step, Moment]) -> Job:
        details = [job.details_of(place) for place in range(1, len(job.route) + 1)]
        for place, own in enumerate(details, 1):
            if (date := releases.get(Step(job.name, place))) is not None:
                release = self._latest(date, own.release)
                details[place - 1] = replace(own, release=release, awaits_delivery=release != own.release)
        return replace(job, details=tuple(details))

    def _arrival(self, row: TableRow) -> tuple[Step, Moment] | None:
        """Return a row's step and date, or None if the material came before time zero for work that is gone."""
        rows, table = self._rows, self._rows.table
        [of_job], [of_date] = rows.columns["job"], rows.columns["date"]
        name = self._spelt(table.name(row, of_job))
        date = rows.moment(row, of_date, self._clock)
        is_there = self._clock.time(date) <= 0
        if name not in self._jobs:
            if is_there:
                return None
            raise table.error(row, of_job, unknown("open job", name, self._jobs))
        if not (of_step := rows.filled(row, "step")):
            return Step(name, 1), date
        numbers, number = operation_numbers(self._jobs[name]), table.name(row, of_step[0])
        for place, each in enumerate(numbers, 1):
            if name_key(each).casefold() == name_key(number).casefold():
                return Step(name, place), date
        if is_there:
            return None
        problem = f"{name} has no open step {shown(number)}; write one of {listed(numbers)}, or nothing for the first"
        raise table.error(row, of_step[0], problem)
