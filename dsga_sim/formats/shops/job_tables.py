"""Tables with one row an operation, alone or as routings joined to orders."""

import csv
import io
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from dsga_sim.formats.labels import Article
from dsga_sim.formats.output import as_text_cell, from_text_cell
from dsga_sim.formats.shops.orders import JobBuilder, Order
from dsga_sim.formats.shops.own_columns import OwnColumns
from dsga_sim.formats.shops.parents import with_parts
from dsga_sim.formats.shops.routings import JOB_FIELDS, Routing, RoutingReader, job_values, require_times
from dsga_sim.formats.shops.shared_steps import WRITTEN_HEADERS
from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.column_choice import is_batch_size
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.headers import header_row
from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.formats.tables.sheets import Sheet, TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.totals import drop_totals
from dsga_sim.formats.tables.work_status import has_begun, piece_count, require_clear_counts, status_of
from dsga_sim.model.errors import InputError, counted, shown, unknown
from dsga_sim.model.plan import Step
from dsga_sim.model.shop import Job, Shop

OPERATION_FIELDS = (
    *("step", "machine", "duration", "min", "mode", "max", "setup", "wait", "per", "unit"),
    *("rate", "batch", "fixed", "lead", "vendor", "alternative", "version", "assembly", "component", "description"),
)
_PROGRESS_FIELDS = ("job_status", "status", "done", "left")
TABLE_FIELDS = ("job", *OPERATION_FIELDS, *JOB_FIELDS, "quantity", "product", "parent", *_PROGRESS_FIELDS)
# In a pair of tables a column called "routing" is the key that joins them.
ROUTING_FIELDS = ("product", "job", *OPERATION_FIELDS, "family")
ORDER_FIELDS = ("product", "job", *JOB_FIELDS, "quantity", "parent", *_PROGRESS_FIELDS)


class TableJobs(NamedTuple):
    """The shop that was read from tables, and what its orders make."""

    shop: Shop
    products: dict[str, str]  # of the jobs, unless the table gives them families
    articles: dict[str, Article]
    under_way: list[Step]


def jobs_of_table(
    table: Table, options: ReadOptions, machines: Mapping[str, bool], has_machines: bool = True
) -> TableJobs:
    """Return the jobs in a single table of operations.

    `machines` are those named elsewhere, by which a list in one cell is known, and whether each is unlimited.
    """
    _use_as(table, "job", "product")
    require_times(table, "job", *(["machine"] if has_machines else []))
    routings = RoutingReader(table, "job", machines).read()
    builder = JobBuilder(table, table, options.time_per)
    jobs = [job for name, routing in routings.items() for job in builder.jobs(Order(name, {}), routing)]
    builder.report_usage()
    return _table_jobs(jobs, builder, [(table, _rows_of(routings))])


def jobs_of_products(orders: Table, table: Table, options: ReadOptions, machines: Mapping[str, bool]) -> TableJobs:
    """Return a job for each open order, which follows the routing of its product."""
    _use_as(table, "product", "job")
    table.column.pop("job", None)
    require_times(table, "product", "machine")
    _take_batches_beside(orders, table)
    routings = RoutingReader(table, "product", machines, "quantity" in orders.column).read()
    orders.require("job", "product")
    rows = _order_rows(orders)
    builder = JobBuilder(table, orders, options.time_per)
    jobs: list[Job] = []
    made = set()
    for name, row in _still_open(orders, rows).items():
        if (product := orders.name(row, "product")) not in routings:
            raise orders.error(row, "product", f"no routing: {unknown('product', product, routings)}")
        made.add(product)
        order = _order(orders, name, row, needs_quantity=not orders.is_in_doubt("quantity"))
        family = {"family": product} if "family" in table.column else {}
        routing = routings[product]._replace(values=family | routings[product].values)
        jobs += builder.jobs(order, routing)
    spare = [row.number for name, routing in routings.items() if name not in made for row in routing.rows]
    table.diagnostics.leave_rows(table.sheet, spare, "routings that no open order needs")
    builder.report_usage()
    return _table_jobs(jobs, builder, [(orders, {name: [row] for name, row in rows.items()}), (table, {})])


def jobs_of_operations(orders: Table, table: Table, options: ReadOptions, machines: Mapping[str, bool]) -> TableJobs:
    """Return a job for each open order, whose own operations stand in a second table."""
    require_times(table, "job", "machine")
    orders.require("job")
    _take_batches_beside(orders, table)
    routings = RoutingReader(table, "job", machines, "quantity" in orders.column).read()
    rows = _order_rows(orders)
    if rows.keys().isdisjoint(routings):
        raise orders.fault("none of these orders has operations; check their names")
    open_rows = _still_open(orders, rows)
    builder = JobBuilder(table, table if "quantity" in table.column else orders, options.time_per)
    wanted = [_order(orders, name, row, needs_quantity=False) for name, row in open_rows.items() if name in routings]
    wanted += [Order(name, {}) for name in routings if name not in rows]
    jobs = [job for order in wanted for job in builder.jobs(order, routings[order.name])]
    bare = [row.number for name, row in open_rows.items() if name not in routings]
    orders.diagnostics.leave_rows(orders.sheet, bare, "orders with no operations")
    unlisted = [routing.rows[0].number for name, routing in routings.items() if name not in rows]
    table.diagnostics.assume_of_rows(table.sheet, unlisted, "jobs that are not among the orders are planned too")
    overruled = [
        routings[order.name].rows[0].number
        for order in wanted
        if any(routings[order.name].values.get(field, value) != value for field, value in order.values.items())
    ]
    table.diagnostics.assume_of_rows(
        table.sheet, overruled, "an order's due date, weight and family win over its steps'"
    )
    recounted = [
        rows[order.name].number
        for order in wanted
        if order.quantity is not None and routings[order.name].quantity not in (None, order.quantity)
    ]
    orders.diagnostics.assume_of_rows(orders.sheet, recounted, "the quantity on an order's steps wins over the order's")
    builder.report_usage()
    return _table_jobs(
        jobs, builder, [(orders, {name: [row] for name, row in rows.items()}), (table, _rows_of(routings))]
    )


def _take_batches_beside(orders: Table, table: Table) -> None:
    """Read the operations' "Batch Size" as a batch, and not as the quantity, if the orders have their own."""
    if table.is_named("quantity") or table.options.as_release:
        return
    if all("quantity" in each.column for each in (orders, table)):
        of_order, of_operation = (is_batch_size(each.header("quantity")) for each in (orders, table))
        if of_operation and not of_order:
            table.move("quantity", "batch")
            table.diagnostics.is_read_anew = True


def names_orders(headers: Mapping[str, str]) -> bool:
    """Say whether a table's job column names orders, and not routings."""
    return "job" in headers and not columns.normalised(headers["job"]).startswith("routing")


def joins_on_order(orders: Sheet, routings: Sheet, context: ReadContext) -> bool:
    """Say whether two tables are joined on the order, and not on the product.

    A column called "job" in a table of routings may hold either.
    """
    header, keys = _column(routings, TABLE_FIELDS, "job", context)
    _, products = _column(orders, ORDER_FIELDS, "product", context)
    if not header or not products:
        return bool(header)
    _, names = _column(orders, ORDER_FIELDS, "job", context)
    return names_orders({"job": header}) and not products <= keys and not keys.isdisjoint(names)


def _column(sheet: Sheet, fields: Sequence[str], field: str, context: ReadContext) -> tuple[str, set[str]]:
    """Return the header of a field and the names under it, which are empty if the sheet lacks the field."""
    at, found = header_row(sheet, fields, context.options.columns)
    if field not in found:
        return "", set()
    header, *names = (name_of(cells[found[field]]) for _, cells in sheet.rows[at:] if len(cells) > found[field])
    return header, set(names) - {"", header}


def is_list_for_one_machine(table: Table) -> bool:
    """Say whether each job has one row with a time, and no other column could be one of machines."""
    if "job" not in table.column or "duration" not in table.column or table.column.keys() & {"machine", "step"}:
        return False
    for index in (*table.free_columns(), *table.columns_of("alternative")):
        texts = [name_of(row.cells[index]) for row in table.rows if row.cells[index] != ""]
        could_be_machines = len(set(texts)) < len(texts) and not all(text[:1].isdigit() for text in texts)
        if could_be_machines or any(word in table.headers[index].casefold() for word in ("machine", "maschine")):
            return False
    return len(table.names("job")) == len(table.rows)


def _use_as(table: Table, field: str, stand_in: str) -> None:
    """Let the column of `stand_in` serve as the field, if the table has none for that."""
    if field not in table.column and stand_in in table.column:
        table.column[field] = table.column.pop(stand_in)


def _rows_of(routings: Mapping[str, Routing]) -> dict[str, list[TableRow]]:
    parts = {f"{name}/{label}": part.rows for name, own in routings.items() for label, part in own.parts.items()}
    return {name: routing.rows for name, routing in routings.items()} | parts


def _order_rows(orders: Table) -> dict[str, TableRow]:
    drop_totals(orders, "product" if "product" in orders.column else "job")
    require_clear_counts(orders)
    rows: dict[str, TableRow] = {}
    for row in orders.rows:
        if rows.setdefault(name := orders.name(row, "job"), row) is not row:
            raise orders.error(row, "job", f"order {shown(name)} stands twice; give each row a name of its own")
    return rows


def _still_open(orders: Table, rows: Mapping[str, TableRow]) -> dict[str, TableRow]:
    states = {
        name: {status_of(orders, row, "job_status"), status_of(orders, row, "status")} for name, row in rows.items()
    }
    still_open = {name: row for name, row in rows.items() if states[name] <= {"open", "held"}}
    over = [row.number for name, row in rows.items() if name not in still_open]
    orders.diagnostics.leave_rows(orders.sheet, over, counted(len(over), "finished or cancelled order"))
    held = [row.number for name, row in still_open.items() if "held" in states[name]]
    orders.diagnostics.assume_of_rows(orders.sheet, held, "work on hold is planned like the rest")
    return still_open


def _order(orders: Table, name: str, row: TableRow, needs_quantity: bool) -> Order:
    has_quantity = orders.has(row, "quantity") or (needs_quantity and "quantity" in orders.column)
    quantity = orders.number(row, "quantity") if has_quantity else None
    return Order(name, job_values(orders, name, [row]), quantity, piece_count(orders, row, has_quantity))


def _table_jobs(
    jobs: list[Job], builder: JobBuilder, tables: Sequence[tuple[Table, Mapping[str, Sequence[TableRow]]]]
) -> TableJobs:
    """Return the shop of these jobs, with their parts and products. `tables` has each table with its rows by order."""
    names = {name for _, rows in tables for name in rows}
    products = {}
    own_columns = OwnColumns([table for table, _ in tables], tables[0][0].options.show)
    for table, rows in tables:
        _require_work(table, jobs)
        _require_clock(table, jobs)
        jobs = with_parts(jobs, table, rows, names)
        for name, own in rows.items() if "product" in table.column else ():
            if row := next((row for row in own if table.has(row, "product")), None):
                products[name] = from_text_cell(table.name(row, "product"))
        table.report_usage(own_columns.asked_of(table))
    if not jobs:
        raise InputError("every step is finished or cancelled, so there is nothing to plan; add open orders")
    has_families = any("family" in table.column for table, _ in tables)
    articles = dict(builder.articles)
    for name in (job.name for job in jobs if job.name in products):
        articles[name] = articles.get(name, Article())._replace(product=products[name])
    own_columns.add_to(articles, dict(tables), tables[-1][0], builder.step_rows)
    steps = ((name, *each) for name, rows in builder.step_rows.items() for each in enumerate(rows, 1))
    under_way = [Step(name, place) for name, place, row in steps if has_begun(tables[-1][0], row)]
    return TableJobs(Shop(tuple(jobs)), {} if has_families else products, articles, under_way)


def _require_work(table: Table, jobs: Sequence[Job]) -> None:
    """Give up a progress column that is in doubt if it leaves no job to plan."""
    for field in _PROGRESS_FIELDS:
        if not jobs and table.is_in_doubt(field):
            raise table.error(table.rows[0], field, "it would leave nothing to plan")


def _require_clock(table: Table, jobs: Sequence[Job]) -> None:
    """Give up a column of dates that is in doubt if there is no clock for them, so that the file is not refused."""
    has_start = table.units.start or all(isinstance(job.release, datetime) for job in jobs)
    if has_start and table.units.unit:
        return
    for field in filter(table.is_in_doubt, ("release", "due", "promised")):
        for row in table.rows:
            if table.has(row, field) and isinstance(table.moment(row, field), datetime):
                raise table.error(row, field, "dates need --start and --time-unit")


def job_table_text(shop: Shop) -> str:
    """Return a shop of fixed times as CSV, which `jobs_of_table` reads back."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(WRITTEN_HEADERS)
    for job in shop.jobs:
        for step, operation in enumerate(job.route, 1):
            for machine, time, _ in operation:
                cells = (job.name, step, machine, time, job.release, job.due, job.weight, job.family)
                writer.writerow([as_text_cell(cell) if isinstance(cell, str) else cell for cell in cells])
    return text.getvalue()
