"""Why an order ends when it does, in plain words and as a table."""

from collections.abc import Sequence
from typing import Any

from dsga_sim.model.calendar import Clock
from dsga_sim.report.phrases import counted, duration, first_few, moment, percent, percents
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.study.explaining import Cause, Explanation, Remedy, causes_by_order
from dsga_sim.study.explanation.causes import cause_text
from dsga_sim.study.outlook import JobOutlook
from dsga_sim.study.simulating import Simulation

_MOST_CAUSES, _MOST_HURT, _MOST_ON_PAGE = 3, 3, 8


def explain_answer(result: Explanation) -> list[str]:
    """Return when the order ends, its largest causes, and a sentence for each remedy."""
    clock = result.scenario.clock
    if not result.causes:
        return [f"{result.order} is complete."]
    is_random = result.replications > 1
    ends = f"{result.order} ends {'on average ' * is_random}at {moment(clock, result.completion)}"
    if result.due is not None and is_random:
        ends += f", and has a chance of {percent(result.on_time)} to meet its due date, {moment(clock, result.due)}"
    elif result.due is not None:
        late = result.completion - result.due
        ends += f", {duration(clock, late)} late" if late > 0 else ", on time"
    largest = "; ".join(f"{cause_text(each)}, {duration(clock, each.time)}" for each in result.causes[:_MOST_CAUSES])
    sentences = [f"{ends}.", f"Of the {duration(clock, result.completion - result.now)} until then: {largest}."]
    remedies = [_remedy_sentence(clock, each, result) for each in result.remedies]
    return sentences + (remedies or ["Neither expediting it, nor overtime, nor earlier material would clearly help."])


def _remedy_sentence(clock: Clock, remedy: Remedy, result: Explanation) -> str:
    start, end = (moment(clock, time, short=True) for time in (remedy.start, remedy.end))
    staffed = f", with {first_few(remedy.members, 3)}," if remedy.members else ""
    at = "for" if remedy.where in result.scenario.staff.crews else "at"
    change = {
        "expedite": "Expediting it",
        "overtime": f"Overtime {at} {remedy.where} from {start} to {end}{staffed}",
        "material": f"Releasing {remedy.where} now",
    }[remedy.kind]
    gain = f"{change} gains {duration(clock, remedy.gain)}"
    if remedy.on_time != result.on_time:
        gain += f" ({percent(remedy.on_time)} on time)" if result.replications > 1 else " (on time)"
    hurt = []
    for each in remedy.hurts:
        before, after = percent(each.on_time_before), percent(each.on_time)
        chance = f" ({before} on time falls to {after})" if result.replications > 1 else " (now late)"
        is_worse = before != after and (each.on_time or 0) < (each.on_time_before or 0)
        hurt.append(f"{each.order} by {duration(clock, each.delay)}{chance * is_worse}")
    return f"{gain}, and delays {first_few(hurt, _MOST_HURT) or 'no other order'}."


def explain_tables(result: Explanation) -> list[TextTable]:
    """Return the table of all causes."""
    return [_causes_table(result.scenario.clock, result.causes)] if result.causes else []


def _capitalised(cause: Cause) -> str:
    """Return a cause's text with a capital, unless it begins with a name."""
    text = cause_text(cause) if cause.where else "all others"
    return text if cause.kind in ("closed", "repair") else text[0].upper() + text[1:]


def _causes_table(clock: Clock, causes: Sequence[Cause]) -> TextTable:
    times = [each.time for each in causes]
    columns: dict[str, Column] = {
        "Cause": (causes, _capitalised),
        "Time": (times, lambda time: duration(clock, time)),
        "Share": (percents([time / sum(times) for time in times]), str),
    }
    return table_of("Causes", columns)


def _with_rest_joined(causes: Sequence[Cause]) -> Sequence[Cause]:
    """Return the largest causes, and one that stands for all others."""
    rest = Cause("work", "", sum(each.time for each in causes[_MOST_ON_PAGE - 1 :]))
    return causes if len(causes) <= _MOST_ON_PAGE else [*causes[: _MOST_ON_PAGE - 1], rest]


def _lateness(result: Simulation, job: JobOutlook) -> str:
    """Return the sentence that says how late an order is."""
    clock = result.scenario.clock
    done = f"Done by {moment(clock, job.promise, short=True)}{' (90% sure)' * result.random}"
    if job.due is None:
        return f"{done}."
    side = "after" if job.promise > job.due else "before"
    gap, due = duration(clock, abs(job.promise - job.due)), moment(clock, job.due, short=True)
    return f"{done}: {gap} {side} its due date, {due}."


def order_causes(result: Simulation) -> dict[str, Any]:
    """Return what the page shows on a click: a note on the method, and each order with its lateness and causes."""
    found, count = causes_by_order(result)
    clock = result.scenario.clock
    outlooks = {job.job: job for job in result.jobs}
    orders = [
        [name, [_lateness(result, outlooks[name]), _causes_table(clock, _with_rest_joined(own)).rows]]
        for name, own in found.items()
        if own
    ]
    note = (
        f"The largest causes, as means of {counted(count, 'replication')}." if result.random else "The largest causes."
    )
    return {"note": note, "orders": orders} if orders else {}
