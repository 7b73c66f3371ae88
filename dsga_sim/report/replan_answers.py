"""A replan in sentences and tables: what can be promised for the new orders, and which other orders slip."""

import math

from dsga_sim.report.late_orders import at_risk, chance_text
from dsga_sim.report.phrases import (
    ANSWER_LINES,
    counted,
    duration,
    estimate,
    fitting,
    line_count,
    listing,
    moment,
    roughly,
    unit_of,
)
from dsga_sim.report.plan_answers import plan_answer
from dsga_sim.report.plan_tables import on_time, time_column
from dsga_sim.report.promise_answers import given_promises, lost_promises, lost_sentences, slips_table
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.study.changes import Change
from dsga_sim.study.outlook import PROMISE_LEVEL
from dsga_sim.study.replanning import Replan

_BOUGHT = {
    "objective": "to lower the objective",
    "promises": "to keep more promises",
    "time": "to get work done sooner, at no cost in the objective",
    "expediting": "to let the expedited orders go first",
    "policy": "with the change of policy",
}


def replan_answer(result: Replan) -> list[str]:
    """Return the sentences that sum up a replan: new orders, orders at risk, slips, moves, and then the plan."""
    new = [change for change in _of_orders(result) if change.new]
    promises = [_promises_sentence(result, new)] if len(new) > 1 else [_promise_sentence(result, each) for each in new]
    lost = lost_promises(result)
    slips = _slip_sentences(result, bool(lost))
    plan = plan_answer(result, with_promises=False)
    savable = [plan.pop(0)] if at_risk(result)[0] else []
    newly_late = [slips.pop(0)] if any(map(_turns_late, _of_orders(result))) and slips else []
    news = [*promises, *newly_late, *savable, *slips, _moves_sentence(result), *_restriction_sentences(result)]
    # The cause comes first, as far as the answer has room, unless a promise was already lost without this replan.
    before = {change.job: change.promise_before for change in result.changes}
    was_lost = any((before.get(each.outlook.job) or -math.inf) > each.promised for each in lost)
    warning = lost_sentences(result, lost)
    place = fitting(news, ANSWER_LINES - sum(map(line_count, warning)))
    if was_lost:
        place = min(place, 0 if promises or newly_late else len(savable))
    return [*news[:place], *warning, *news[place:], *plan]


def _of_orders(result: Replan) -> list[Change]:
    """Return the changes without those of parts, of which no customer is told."""
    parts = result.scenario.part_names
    return [change for change in result.changes if change.job not in parts]


def _restriction_sentences(result: Replan) -> list[str]:
    """Return the sentence that says what keeping the order, or the freeze, costs."""
    if not result.restriction:
        return []
    option, cost, low, high = result.restriction
    subject = "Keeping the order" if option == "keep_order" else "The freeze"
    if not low > 0:
        return [f"{subject} costs nothing clear, beside a short replan without it."]
    share = f" ({roughly(100 * cost / result.objective.value)}% of the objective)"
    amount = estimate(cost, low, high) + unit_of(result.objective.measure, result.scenario.clock)
    return [f"{subject} costs {amount}{share}, beside a short replan without it."]


def _delay(change: Change) -> float:
    """Return how much later this replan alone makes an order's promise, or 0 if the order is new."""
    return 0 if change.promise_before is None else change.promise_after - change.promise_before


def _turns_late(change: Change) -> bool:
    """Say whether an order's due date could be promised before the replan, and no longer can."""
    if change.on_time_before is None or change.on_time_after is None:
        return False
    return change.on_time_before >= PROMISE_LEVEL > change.on_time_after


def _promise_sentence(result: Replan, change: Change) -> str:
    """Return the sentence that says for when a new order can be promised."""
    clock = result.scenario.clock
    due = next(job.due for job in result.jobs if job.job == change.job)
    text = f"New order {change.job} can be promised for {moment(clock, change.promise_after)}"
    if result.random:
        text += " (90% sure)"
    if due is None:
        return f"{text}."
    if result.random:
        return f"{text}; it is due {moment(clock, due)}, and {chance_text(change.on_time_after)} likely to be on time."
    verdict = "on time" if change.on_time_after else f"{duration(clock, change.promise_after - due)} late"
    return f"{text}, which is {verdict}."


def _promises_sentence(result: Replan, changes: list[Change]) -> str:
    """Return the sentence that gives the promises for several new orders, the least likely to be on time first."""
    texts = []
    for change in sorted(changes, key=lambda each: math.inf if each.on_time_after is None else each.on_time_after):
        text = f"{change.job} for {moment(result.scenario.clock, change.promise_after, short=True)}"
        if change.on_time_after is not None and change.on_time_after < PROMISE_LEVEL:
            text += f" ({chance_text(change.on_time_after)} on time)" if result.random else " (late)"
        texts.append(text)
    return listing(f"{len(changes):,} new orders can be promised" + " (90% sure)" * result.random, texts, lines=2)


def _slip_sentences(result: Replan, has_lost_promises: bool) -> list[str]:
    """Return the sentences that name the orders which turn late, and those that this replan delays."""
    clock = result.scenario.clock

    def shift(change: Change) -> str:
        before, after = (moment(clock, time, short=True) for time in (change.promise_before, change.promise_after))
        return f"{change.job} (from {before} to {after})"

    if all(change.promise_before is None for change in result.changes):
        return []
    worst_first = sorted(_of_orders(result), key=_delay, reverse=True)
    late = [change for change in worst_first if _turns_late(change)]
    slipping = [change for change in worst_first if _delay(change) > 1e-9 and not _turns_late(change)]
    if not late and not slipping and has_lost_promises:
        return ["Carrying on with the old plan would do no better."]
    if not late and not slipping:
        return [f"This replan delays no {'other ' * bool(result.new_jobs)}order."]
    turn = "at risk" if result.random else "late"
    sentences = []
    if late:
        sentences.append(listing(f"Newly {turn}", [shift(change) for change in late]))
    elif result.scenario.has_due_dates:
        sentences.append(f"No order is newly {turn}, compared with carrying on from now.")
    if slipping:
        slips = [f"{change.job} by {duration(clock, _delay(change))}" for change in slipping]
        sentences.append(listing(f"This replan {'also ' * bool(late)}delays", slips))
    return sentences


def _moves_sentence(result: Replan) -> str:
    """Return the sentence that says how many operations moved, and for what gain."""
    placed = f", and {counted(len(result.new_jobs), 'new order')} placed" if result.new_jobs else ""
    if result.kept:
        return f"The old order of work is kept{placed}."
    if not result.clear_gain:
        return f"{counted(len(result.moved), 'operation')} moved {_BOUGHT[str(result.moved_for)]}{placed}."
    gain = estimate(*result.clear_gain) + unit_of(result.objective.measure, result.scenario.clock)
    why = f"for a clear gain of {gain}" if math.isfinite(result.clear_gain.value) else "as the old order deadlocks"
    return f"{counted(len(result.moved), 'operation')} moved {why}{placed}."


def replan_tables(result: Replan) -> list[TextTable]:
    """Return the tables of the slips, of the operations that moved, and of any doubtful bookings.

    The terminal has the orders that this replan changes: new ones, those that turn late, and then the most delayed.
    """
    changes = sorted(_of_orders(result), key=lambda each: (not each.new, not _turns_late(each), -_delay(each)))
    by_replan = {each.job: None if each.new else _delay(each) for each in changes}
    found = [slips_table(result, given_promises(result), by_replan)]
    if changed := [each for each in changes if each.new or abs(_delay(each)) > 1e-9 or _turns_late(each)]:
        found.append(table_of("What this replan changes", _change_columns(result, changed), on_page=False))
    if doubts := result.doubtful_bookings:
        rows = [[each.problem, each.assumed] for each in doubts]
        found.append(TextTable("Doubtful bookings", ["Booking", "Assumed"], rows, in_terminal=False))
    if result.moved:
        columns: dict[str, Column] = {"Operation": ([f"{each.job} step {each.step}" for each in result.moved], str)}
        columns["Was on"] = [each.machine_before for each in result.moved], str
        columns |= time_column(result, "Was at", [each.start_before for each in result.moved])
        columns["Now on"] = [each.machine for each in result.moved], str
        columns |= time_column(result, "Now at", [each.start for each in result.moved])
        found.append(table_of("What moved", columns, in_terminal=not changed))
    return found


def _change_columns(result: Replan, changes: list[Change]) -> dict[str, Column]:
    """Return the columns of the table of changes, which fit a terminal."""
    given = {each.job: each.promised for each in result.promises}
    columns: dict[str, Column] = {"Order": ([each.job + " (new)" * each.new for each in changes], str)}
    columns |= time_column(result, "Promise given", [None if each.new else given[each.job] for each in changes])
    columns |= time_column(result, "Promise now", [each.promise_after for each in changes])
    if result.scenario.has_due_dates:
        columns["On time before"] = [each.on_time_before for each in changes], lambda chance: on_time(result, chance)
        columns["after"] = [each.on_time_after for each in changes], lambda chance: on_time(result, chance)
    return columns
