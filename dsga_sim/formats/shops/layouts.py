"""Deciding which sheet holds which part of a shop. A layout is taken on evidence, never because the others failed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from dsga_sim.formats.benchmarks.text_layouts import read_cells
from dsga_sim.formats.reading import Reading
from dsga_sim.formats.shops import grids, job_tables, matrices
from dsga_sim.formats.shops.centres import CentreTable, holds_centres
from dsga_sim.formats.shops.changeovers import ChangeoverTable, holds_changeovers
from dsga_sim.formats.shops.daily_sheets import DailySheets
from dsga_sim.formats.shops.job_tables import ORDER_FIELDS, ROUTING_FIELDS, TABLE_FIELDS, TableJobs
from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.headers import headers_of
from dsga_sim.formats.tables.named_columns import OF_CENTRES
from dsga_sim.formats.tables.sheets import Sheet
from dsga_sim.formats.tables.table import Table, require_mapped
from dsga_sim.model.centres import centres_of
from dsga_sim.model.errors import InputError, listed
from dsga_sim.model.shop import Shop

_CALLED_ORDERS = re.compile(r"order|job|auftr|orde[mn]|órden|ordre|ordin[ei]|pedido|commande|commess", re.I)
_OF_AN_ORDER = {"release", "due", "weight", "earliness_weight", "family", "quantity", "parent", "status", "job_status"}


class ShopReader:
    """Reads a shop from the sheets of its own file, and from those `joined` to it, by the option that names them."""

    def __init__(
        self,
        sheets: Sequence[Sheet],
        joined: Mapping[str, Sequence[Sheet]],
        machines: Mapping[str, bool],
        context: ReadContext,
    ) -> None:
        self._all = list({sheet.title: sheet for each in (sheets, *joined.values()) for sheet in each}.values())
        self._joined = joined
        self._machines = dict(machines)
        self._context = context
        self._options = context.options
        self._used: set[str] = set()
        self._products: Mapping[str, str] = {}
        chosen = [sheet for sheet in sheets if self._options.sheet is None or sheet.is_called(self._options.sheet)]
        by_name = {sheet.title for each in joined.values() for sheet in each}
        self._own = self._available([sheet for sheet in chosen if sheet.title not in by_name] or chosen)
        if not self._own:
            raise InputError("every sheet is ignored; leave one to be read")

    def _available(self, sheets: Sequence[Sheet]) -> list[Sheet]:
        """Return the sheets that may be read. Hidden ones count only where no visible one has machines or times."""
        context = self._context
        sheets = [sheet for sheet in sheets if (sheet.title, None) not in context.unusable]
        sheets = [sheet for sheet in sheets if not context.diagnostics.ignores(sheet.name)]
        visible = [sheet for sheet in sheets if not sheet.hidden]
        if len(visible) < len(sheets) and not any(map(self._could_hold_work, visible)):
            return sheets
        return visible

    def _could_hold_work(self, sheet: Sheet) -> bool:
        has_work = self._fields(sheet).keys() & {"machine", "duration", "mode", "rate"}
        return bool(has_work) or grids.looks_like_flow_shop(sheet, self._context)

    def _fields(self, sheet: Sheet, fields: Sequence[str] = TABLE_FIELDS) -> dict[str, str]:
        """Return the header of each of these fields that a sheet seems to have."""
        return headers_of(sheet, fields, self._options.columns)

    def _use(self, sheet: Sheet) -> Sheet:
        """Mark a sheet as read, and return it."""
        self._used.add(sheet.title)
        if sheet.hidden and sheet.name != self._options.sheet:
            self._context.diagnostics.assume(f"the hidden {sheet.title} is read; unhide it to confirm that")
        return sheet

    def _unused(self) -> list[Sheet]:
        """Return the sheets not yet read, of the shop's own file and of a workbook of routings."""
        sheets = [*self._own, *self._available(self._joined.get("routings", ()))]
        return [sheet for sheet in sheets if sheet.title not in self._used]

    def read(self) -> Reading:
        """Read the jobs, the work centres and the other tables, and report the sheets that were not used."""
        daily = self._daily_sheets()
        centres = self._centre_table()
        if centres:
            named = {field: header for field, header in self._options.columns.items() if field in OF_CENTRES}
            require_mapped(self._options.model_copy(update={"columns": named}), [centres.table])
        self._has_centres = centres is not None
        self._machines = (centres.names if centres else {}) | self._machines
        reading = self._read_jobs()
        if centres:
            reading.work_centres = centres.centres(set(reading.shop.machines))
            reading.idle_centres = centres.idle(set(reading.shop.machines))
        self._add_changeovers(reading)
        daily.add_to(reading)
        for sheet in self._all:
            if sheet.title not in self._used:
                self._context.diagnostics.leave_sheet(sheet, self._context.unusable.get((sheet.title, None), ""))
        return reading

    def _read_jobs(self) -> Reading:
        sheets = [sheet for sheet in self._own if sheet.title not in self._used]
        if "routings" in self._joined:
            candidates = self._available(self._joined["routings"]) or self._joined["routings"]
            routings = self._use(_only(self._holding_operations(candidates) or candidates))
            return self._join(_only(self._holding_orders(sheets) or sheets), routings, doubtful=False)
        stated = self._options.format
        operations = self._holding_operations(sheets)
        if stated == "matrices" or (not stated and not operations and matrices.find_pair(sheets)):
            return self._read_pair(sheets)
        if stated == "flowshop":
            return grids.read_flow_shop(self._use(_only(operations or sheets)), self._context)
        if operations:
            return self._read_operations(self._use(_only(operations)))
        return self._read_without_machine_column(sheets)

    def _holding_operations(self, sheets: Sequence[Sheet]) -> list[Sheet]:
        """Return the sheets that list operations; only those whose headers leave no doubt, if there are any."""
        found = []
        for sheet in sheets:
            headers = self._fields(sheet)
            time = next((field for field in ("duration", "mode") if field in headers), "rate")
            if headers.keys() >= {"machine", time} and headers.keys() & {"job", "product"}:
                is_certain = all(columns.is_certain(headers[field], field) for field in ("machine", time))
                found.append((sheet, is_certain))
        return [sheet for sheet, is_certain in found if is_certain] or [sheet for sheet, _ in found]

    def _holding_orders(self, sheets: Sequence[Sheet]) -> list[Sheet]:
        """Return the sheets that list orders, preferring those that are called so, and then those with products."""
        headers = [(sheet, self._fields(sheet, ORDER_FIELDS).keys()) for sheet in sheets]
        of_products = [sheet for sheet, found in headers if found >= {"job", "product"}]
        of_jobs = [sheet for sheet, found in headers if "job" in found and found & _OF_AN_ORDER]
        called_so = [sheet for sheet in (of_products or of_jobs) if _CALLED_ORDERS.search(sheet.name or "")]
        with_dates = [sheet for sheet, found in headers if "job" in found and found & {"due", "release"}]
        return called_so or of_products or with_dates

    def _read_operations(self, operations: Sheet) -> Reading:
        orders = self._holding_orders(self._unused())
        # Routings of products are no shop without their orders; operations of orders are.
        stands_alone = job_tables.names_orders(self._fields(operations))
        if len(orders) == 1 or (orders and not stands_alone):
            has_products = "product" in self._fields(orders[0], ORDER_FIELDS)
            return self._join(_only(orders), operations, doubtful=stands_alone or not has_products)
        return self._read_table(Table(operations, TABLE_FIELDS, self._context))

    def _read_table(self, table: Table, has_machines: bool = True) -> Reading:
        require_mapped(self._options, [table], self._has_centres)
        return self._reading(job_tables.jobs_of_table(table, self._options, self._machines, has_machines), "table")

    def _join(self, orders: Sheet, routings: Sheet, doubtful: bool) -> Reading:
        """Read a sheet of orders together with one of their routings."""
        context = self._context
        on_order = job_tables.joins_on_order(orders, routings, context)
        routing_table = Table(routings, TABLE_FIELDS if on_order else ROUTING_FIELDS, context)
        headers = self._fields(orders, ORDER_FIELDS)
        is_certain = all(columns.is_certain(headers.get(field, ""), field) for field in ("job", "product"))
        order_table = Table(self._use(orders), ORDER_FIELDS, context, doubtful=doubtful and not is_certain)
        require_mapped(self._options, [order_table, routing_table], self._has_centres)
        join = job_tables.jobs_of_operations if on_order else job_tables.jobs_of_products
        return self._reading(join(order_table, routing_table, self._options, self._machines), "orders and routings")

    def _reading(self, jobs: TableJobs, layout: str) -> Reading:
        self._products = jobs.products
        return Reading(jobs.shop, layout, articles=jobs.articles, under_way=jobs.under_way)

    def _read_pair(self, sheets: Sequence[Sheet]) -> Reading:
        """Read a sheet of machine order together with one of times."""
        reading, used = matrices.read_pair(sheets, self._context)
        for sheet in used:
            self._use(sheet)
        return reading

    def _read_without_machine_column(self, sheets: Sequence[Sheet]) -> Reading:
        context = self._context
        # A table of operations that lacks a column is to be mended, not passed over for some sheet of numbers.
        nearly = [sheet for sheet in sheets if _is_nearly_operations(self._fields(sheet, (*TABLE_FIELDS, "start")))]
        if not nearly and not self._options.format:
            if len(sheets) == 1 and (reading := read_cells(sheets[0])):
                self._use(sheets[0])
                for assumption in reading.assumed:
                    context.diagnostics.assume(assumption)
                return reading
            if flow_shops := grids.flow_shops(sheets, context):
                return grids.read_flow_shop(self._use(_only(flow_shops, _PAIR_HINT)), context)
        with_jobs = [sheet for sheet in sheets if "job" in self._fields(sheet)]
        with_work = [sheet for sheet in with_jobs if self._fields(sheet).keys() & {"step", "duration", "mode"}]
        sheet = self._use(_only(nearly or with_work or with_jobs or sheets, _PAIR_HINT))
        table = Table(sheet, TABLE_FIELDS, context)
        if places := grids.alternative_columns(table):
            return self._read_operations(grids.with_a_row_a_machine(table, places))
        if job_tables.is_list_for_one_machine(table):
            context.diagnostics.assume(
                "no column names a machine, so all jobs share one; add the column, or name it with --column"
            )
            return self._read_table(table, has_machines=False)
        try:
            return self._read_table(table)
        except InputError as error:
            raise InputError(f"{error}{self._hints(table)}") from None

    def _hints(self, table: Table) -> str:
        """Return what else the user might have meant, to add to an error."""
        hints = ""
        if not table.column.keys() & {"machine", "duration", "step"} and not self._options.format:
            hints += "; or, if each row is a job and each column a machine, give --format flowshop"
        if table.column.keys() >= {"job", "product"} and "machine" not in table.column:
            hints += "; or, if these are orders, give their --routings"
        if self._fields(table.sheet, ("job", "machine", "start", "end")).keys() >= {"machine", "start", "end"}:
            hints += "; or, if this is a log of past work, make a scenario of it with `dsga-sim fit`"
        if hidden := [repr(sheet.name) for sheet in self._all if sheet.hidden and sheet.title not in self._used]:
            hints += f". Hidden sheets ({listed(hidden)}) are read only when --sheet names one"
        return hints

    def _daily_sheets(self) -> DailySheets:
        """Set aside the calendar and the materials, but no sheet without which there would be no jobs."""
        unused = self._unused()
        fields = {sheet.title: self._fields(sheet).keys() for sheet in unused} if len(unused) > 1 else {}
        timed = {
            title for title, found in fields.items() if found & {"job", "product"} and found & {"duration", "mode"}
        }
        spare = [sheet for sheet in unused if sheet.title in fields.keys() - timed]
        orders = [sheet for sheet in spare if self._holding_orders([sheet])]
        only = orders[0] if len(orders) == 1 else None
        operations = self._holding_operations(unused) if only else []
        if operations and not any(job_tables.names_orders(self._fields(sheet)) for sheet in operations):
            spare = [sheet for sheet in spare if sheet is not only]

        def could_be_the_orders(sheet: Sheet) -> bool:
            return sheet is only and bool(self._fields(sheet, ORDER_FIELDS).keys() & _OF_AN_ORDER)

        daily = DailySheets([] if self._options.as_release else spare, could_be_the_orders, self._joined, self._context)
        self._context.diagnostics.is_read_anew |= any(sheet in spare for sheet in (*daily.calendars, *daily.materials))
        for sheet in (*daily.calendars, *daily.materials):
            self._use(sheet)
        if all(sheet.title in self._used for sheet in self._own):
            raise InputError("this holds only a calendar or materials; give the file with the operations")
        return daily

    def _centre_table(self) -> CentreTable | None:
        if named := self._joined.get("work_centres"):
            sheet = _only([sheet for sheet in named if holds_centres(sheet)] or named)
            return CentreTable(self._use(sheet), self._context, doubtful=False)
        found = [sheet for sheet in self._unused() if holds_centres(sheet)]
        if len(found) != 1 or found == self._own:
            return None
        return CentreTable(self._use(found[0]), self._context, doubtful=True)

    def _add_changeovers(self, reading: Reading) -> None:
        named = self._joined.get("changeovers", ())
        sheets = [sheet for sheet in named or self._unused() if holds_changeovers(sheet)] or named
        outside = {centre.name for centre in reading.work_centres if centre.count == "unlimited"}
        members = {name for centre in reading.work_centres for name in centres_of([centre])[centre.name]}
        machines = {*reading.shop.machines, *members} - outside
        tables = [ChangeoverTable(self._use(sheet), self._context, not named, machines) for sheet in sheets]
        if len(general := [each.table for each in tables if each.is_for_every_machine]) > 1:
            raise general[-1].fault(f"{general[0].sheet.title} is for every machine too; name each after its machine")
        names = {name for each in tables for name in each.families}
        if names.isdisjoint(reading.shop.families) and not names.isdisjoint(self._products.values()):
            jobs = (replace(job, family=self._products.get(job.name, job.family)) for job in reading.shop.jobs)
            reading.shop = Shop(tuple(jobs))
            self._context.diagnostics.notes.append("a job's family is its product, as the changeovers name products")
        families = set(reading.shop.families)
        for table in sorted(tables, key=lambda each: not each.is_for_every_machine):
            reading.setups += table.rules(families)


_PAIR_HINT = ', or call one "Machines" and one "Times" if they are a pair'


def _is_nearly_operations(headers: Mapping[str, str]) -> bool:
    """Say whether the headers have jobs and machines, and are not those of a schedule."""
    has_machines = "machine" in headers and columns.is_certain(headers["machine"], "machine")
    return has_machines and bool(headers.keys() & {"job", "product"}) and "start" not in headers


def _only(sheets: Sequence[Sheet], hint: str = "") -> Sheet:
    """Return the one sheet, or ask the user to choose if there are several."""
    if len(sheets) > 1:
        names = listed(repr(sheet.name) for sheet in sheets)
        raise InputError(
            f"the sheets {names} could each be meant; choose one with --sheet, or --ignore the others{hint}"
        )
    return sheets[0]
