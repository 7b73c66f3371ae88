"""Orders, and the jobs that they make of their routings."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from dsga_sim.formats.labels import Article
from dsga_sim.formats.shops.routings import Routing, RoutingStep
from dsga_sim.formats.shops.run_times import Alternative
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.units import Per
from dsga_sim.formats.tables.work_status import NO_COUNT, PieceCount
from dsga_sim.model import distributions
from dsga_sim.model.errors import counted, shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.shop import Job, Moment, Option, StepDetails, require_size


class Order(NamedTuple):
    """A customer's order, with what its own row says of it."""

    name: str
    values: Mapping[str, Any]  # release, due, weight and family
    quantity: float | None = None
    made: PieceCount = NO_COUNT


class JobBuilder:
    """Makes jobs of orders and routings. It scales run times to the pieces that are left, and notes what it assumes."""

    def __init__(self, table: Table, quantities: Table, time_per: str | float | None) -> None:
        self._table = table
        self._quantities = quantities
        self._time_per: Any = 1 if time_per == "piece" else time_per
        self._operations = 0
        self._assumed_per_piece = self._assumed_batches = False
        self._completed_rows: list[int] = []
        self._without_quantity: list[int] = []
        self.articles: dict[str, Article] = {}  # of the orders that have a quantity
        self.step_rows: dict[str, list[TableRow]] = {}  # by job, a row for each of its steps

    def jobs(self, order: Order, routing: Routing) -> list[Job]:
        """Return the job of an order and one for each of its sub-assemblies, without those that have no work left."""
        main = self._job(order, routing)
        if not routing.parts:
            return [main] if main else []
        if order.made.left == 0:
            return []
        # An order is late once, and not again with each of its parts.
        is_due = main is not None and main.due is not None
        parts = []
        for label, part in routing.parts.items():
            quantity = order.quantity if routing.quantity is None else routing.quantity
            made = order.made if part.quantity is None else NO_COUNT
            if job := self._job(Order(f"{order.name}/{label}", order.values, quantity, made), part):
                parts.append(replace(job, due=None if is_due else job.due, promised=None))
        return [replace(main, after=tuple(job.name for job in parts)), *parts] if main else parts

    def _job(self, order: Order, routing: Routing) -> Job | None:
        """Return the job of an order, or None if no work is left."""
        require_size(self._operations + len(routing.steps))
        quantity = order.quantity if routing.quantity is None else routing.quantity
        steps, route = [], []
        for step in routing.steps:
            options = [self._option(alternative, step, order, quantity) for alternative in step.alternatives]
            if None in options:
                self._completed_rows.append(step.alternatives[0].row.number)
            else:
                steps.append(step)
                route.append(tuple(filter(None, options)))
        if not steps:
            return None
        self._operations += len(steps)
        self.step_rows[order.name] = [step.alternatives[0].row for step in steps]
        if quantity is not None:
            pieces = tuple(_pieces_left(step, order, step.alternatives[0].quantity or quantity) for step in steps)
            self.articles[order.name] = Article(None, quantity, pieces)
        values = routing.values | dict(order.values)
        own_release = routing.values.get("release")
        if own_release not in (None, values.get("release")) and steps[0].release is None:
            steps[0] = steps[0]._replace(release=own_release)  # both the order's date and the routing's hold
        # Numbers that only count the places in the route say nothing of their own.
        is_numbered = any(step.label != str(place) for place, step in enumerate(steps, 1))
        details = tuple(_details(step, is_numbered) for step in steps)
        return Job(order.name, tuple(route), details=details, **values)

    def _option(self, alternative: Alternative, step: RoutingStep, order: Order, of_job: float | None) -> Option | None:
        """Return an alternative with its run time for the pieces that are left, or None if none is left."""
        stated = of_job if alternative.quantity is None else alternative.quantity
        quantity = 1 if stated is None else stated
        left = _pieces_left(step, order, quantity)
        is_counted = step.made != NO_COUNT or order.made != NO_COUNT
        if is_counted and not left:
            return None
        per: Per | None = (
            alternative.per if alternative.kind in ("rate", "fixed") else self._time_per or alternative.per
        )
        if per == "order":
            return self._scaled(alternative, left / quantity if quantity else 1)
        if stated is None:
            if alternative.kind == "rate":
                problem = 'a rate needs a quantity; fill that in, or name its column with --column quantity="HEADER"'
                raise self._table.error(alternative.row, None, problem)
            if per or "quantity" in self._quantities.column:
                self._without_quantity.append(alternative.row.number)
            return alternative.option
        if alternative.kind == "batch" and per and not self._time_per:
            self._assumed_batches |= per != 1
            return self._scaled(alternative, math.ceil(round(min(left / per, MAX_TIME), 9)))
        self._assumed_per_piece |= per is None and quantity != 1
        return self._scaled(alternative, left / (per or 1))

    def _scaled(self, alternative: Alternative, factor: float) -> Option:
        option = alternative.option
        if factor == 1:
            return option
        if option.time * factor > MAX_TIME:
            problem = f"quantity times unit time is past {MAX_TIME:.0e}; use a larger time unit"
            raise self._table.error(alternative.row, None, problem)
        if not option.distribution or not factor:
            return Option(option.machine, float(f"{option.time * factor:.15g}"))
        distribution = distributions.bounded(
            "triangular", *(value * factor for value in option.distribution.parameters)
        )
        return Option(option.machine, distribution.mean, distribution)

    def report_usage(self) -> None:
        """Record the steps that were left out, and what was assumed about quantities."""
        sheet, diagnostics = self._table.sheet, self._table.diagnostics
        diagnostics.leave_rows(
            sheet, self._completed_rows, f"{counted(len(self._completed_rows), 'step')} with no piece left"
        )
        diagnostics.assume_of_rows(sheet, self._without_quantity, "a time with no quantity is taken as it stands")
        if self._assumed_batches and not self._table.is_named("batch"):
            header = self._table.header("batch")
            diagnostics.assume(
                f"run times are for one batch of {shown(header)} pieces, and batches round up; "
                f"confirm that with {self._table.naming.format('batch', header)}, or give --time-per piece"
            )
        if self._assumed_per_piece:
            diagnostics.assume(
                f"run times are multiplied by the quantity in {shown(self._quantities.header('quantity'))}; "
                "confirm that with --time-per piece, or give --time-per order"
            )


def _pieces_left(step: RoutingStep, order: Order, quantity: float) -> float:
    return min(quantity, step.made.left_of(quantity), order.made.left_of(quantity))


def _details(step: RoutingStep, is_numbered: bool) -> StepDetails:
    setup = step.alternatives[0].setup
    others = tuple(
        (alternative.option.machine, alternative.setup)
        for alternative in step.alternatives
        if alternative.setup != setup
    )
    return _shared_details(setup, others, step.wait, step.family, step.release, step.label if is_numbered else "")


@lru_cache(maxsize=1024)
def _shared_details(
    setup: float, others: tuple[tuple[str, float], ...], wait: float, family: str, release: Moment | None, name: str
) -> StepDetails:
    """Return one object for equal details, since most steps of a large table have the same few."""
    return StepDetails(setup=setup, setups=dict(others), wait=wait, family=family, release=release, name=name)
