"""Which step a row of a progress table means: a place in the route, or the routing's own operation number."""

from collections.abc import Sequence

from dsga_sim.formats.labels import operation_numbers
from dsga_sim.formats.plans.schedule_columns import name_in
from dsga_sim.formats.progress.booking import step_text
from dsga_sim.formats.progress.doubts import LEFT_OUT, Doubts
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import listed, shown
from dsga_sim.model.plan import Step
from dsga_sim.study.replan.old_plan import OldPlan, number_key

GONE = 0  # as a place: the scenario no longer has this step


def steps_of(table: Table, rows: Sequence[TableRow], old: OldPlan, doubts: Doubts) -> list[Step | None]:
    """Return the step that each row means, or None for a doubtful row that names none.

    The column holds places if every value is one. Places count in the route as the old plan has it.
    """
    routes = {job.name: operation_numbers(job) for job in old.scenario.shop.jobs}
    said = [(old.job_called(name_in(table, row, "job")), step_text(table, row)) for row in rows]
    by_place = [_at_place(job, text, routes[job], old) for job, text in said]
    by_number = [_with_number(text, routes[job], old.numbers(job)) for job, text in said]
    if None not in by_place:
        places = by_place
        differing = [row.number for row, one, other in zip(rows, by_place, by_number, strict=True) if one != other]
        if None not in by_number and differing and any(_has_own_numbers(routes[job]) for job, _ in said):
            remark = "steps are read as places in the route, though they are also the numbers of other operations"
            table.diagnostics.assume_of_rows(table.sheet, differing, remark)
        shifted = [row.number for row, (job, _) in zip(rows, said, strict=True) if old.has_shifted(job)]
        table.diagnostics.assume_of_rows(
            table.sheet, shifted, "places count in the plan's route, which has changed since"
        )
    elif None not in by_number:
        places = by_number
    else:
        is_by_number = by_number.count(None) <= by_place.count(None)
        places = by_number if is_by_number else by_place
        for row, (job, text), place, as_place in zip(rows, said, places, by_place, strict=True):
            if place is None:
                doubts.add(row, _no_such_step(job, text, routes[job], as_place is not None), LEFT_OUT, "step")
    return [None if place is None else Step(job, place) for (job, _), place in zip(said, places, strict=True)]


def _has_own_numbers(numbers: Sequence[str]) -> bool:
    return any(number != str(place) for place, number in enumerate(numbers, 1))


def _whole(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 16 else None


def _at_place(job: str, text: str, route: Sequence[str], old: OldPlan) -> int | None:
    """Return the current place of the step that the text means as a place, or `GONE`; None if it cannot be a place."""
    place = _whole(text) or 0
    if old.has_shifted(job):
        return old.places[job].get(place, GONE) if 1 <= place <= old.lengths[job] else None
    return place if 1 <= place <= len(route) else None


def _with_number(text: str, route: Sequence[str], old_route: Sequence[str]) -> int | None:
    """Return the current place of the step that has this operation number, or `GONE`; None if that is unclear."""
    keys = [number_key(number) for number in route]
    key = number_key(text)
    if key in keys:
        return keys.index(key) + 1 if keys.count(key) == 1 else None
    if key in map(number_key, old_route):
        return GONE
    # An export may have dropped it before the plan was made. A small number is more likely a place, in a mixed column.
    number = _whole(text)
    first = _whole(route[0])
    if number and first and number < first and (number > len(route) or first < 10):
        return GONE
    return None


def _no_such_step(job: str, text: str, route: Sequence[str], is_a_place: bool) -> str:
    """Return the message for a step that cannot be found."""
    if not _has_own_numbers(route):
        return f"{job} has only {len(route)} steps, and no step {shown(text)}; count them from 1"
    if is_a_place:
        return f"other rows give operation numbers, so give one here too; those of {job} are {listed(route)}"
    if route.count(text) > 1:
        return f"{job} has several operations called {shown(text)}; give every row's place in the route, from 1"
    return f"{job} has no operation {shown(text)}; give one of {listed(route)}, or on every row a place in the route"
