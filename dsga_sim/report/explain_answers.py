"""Why an order ends when it does, in plain words and as a table."""

from collections.abc import Sequence
from typing import Any

from dsga_sim.model.calendar import Clock
from dsga_sim.report.phrases import counted, duration, first_few, moment, percent
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.study.explaining import Cause, Explanation, Remedy, causes_by_order
from dsga_sim.study.simulating import Simulation

_PHRASES = {
    "release": "waiting for the release of {}",
    "queue": "queueing for {}",
    "crew": "waiting for {}",
    "closed": "{} closed",
    "repair": "{} under repair",
    "setup": "setup at {}",
    "work": "work at {}",
    "wait": "the wait after {}",
    "outside": "outside, at {}",
    "model": "in the model, at {}",
    "planned": "waiting for the planned start of {}",
}
_MOST_CAUSES, _MOST_HURT, _MOST_ON_PAGE = 3, 3, 8


def cause_text(cause: Cause) -> str:
    """Return a cause in a few words, without its time."""
    text = "travel" if cause[:2] == ("model", "travel") else _PHRASES[cause.kind].format(cause.where)
    return text + (f" behind {', '.join(cause.ahead)}" if cause.ahead else "")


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
    change = {
        "expedite": "Expediting it",
        "overtime": f"Overtime at {remedy.where} from {start} to {end}{staffed}",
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
    text = cause_text(cause)
    return text if cause.kind in ("closed", "repair") else text[0].upper() + text[1:]


def _causes_table(clock: Clock, causes: Sequence[Cause]) -> TextTable:
    times = [each.time for each in causes]
    columns: dict[str, Column] = {
        "Cause": (causes, _capitalised),
        "Time": (times, lambda time: duration(clock, time)),
        "Share": (times, lambda time: percent(time / sum(times))),
    }
    return table_of("Causes", columns)


def order_causes(result: Simulation) -> dict[str, Any]:
    """Return what the page shows on a click: a note on the method, and each order with its largest causes."""
    found, count = causes_by_order(result)
    clock = result.scenario.clock
    orders = [[name, _causes_table(clock, own).rows[:_MOST_ON_PAGE]] for name, own in found.items() if own]
    note = (
        f"The largest causes, as means of {counted(count, 'replication')}." if result.random else "The largest causes."
    )
    return {"note": note, "orders": orders} if orders else {}
