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
    percent,
    unit_of,
)
from dsga_sim.report.plan_answers import plan_answer
from dsga_sim.report.plan_tables import on_time, time_column
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.study.changes import Change
from dsga_sim.study.outlook import PROMISE_LEVEL
from dsga_sim.study.promises import PromiseOutlook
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
    new = [change for change in result.changes if change.new]
    promises = [_promises_sentence(result, new)] if len(new) > 1 else [_promise_sentence(result, each) for each in new]
    lost = _lost_promises(result)
    slips = _slip_sentences(result, bool(lost))
    plan = plan_answer(result)
    savable = [plan.pop(0)] if at_risk(result)[0] else []
    newly_late = [slips.pop(0)] if any(map(_turns_late, result.changes)) and slips else []
    news = [*promises, *newly_late, *savable, *slips, _moves_sentence(result)]
    # The cause comes first, as far as the answer has room, unless a promise was already lost without this replan.
    before = {change.job: change.promise_before for change in result.changes}
    was_lost = any((before.get(each.job) or -math.inf) > each.promised for each in lost)
    warning = _lost_sentences(result, lost)
    place = fitting(news, ANSWER_LINES - sum(map(line_count, warning)))
    if was_lost:
        place = min(place, 0 if promises or newly_late else len(savable))
    return [*news[:place], *warning, *news[place:], *plan]


def _lost_promises(result: Replan) -> list[PromiseOutlook]:
    """Return the promises of earlier plans that are clearly less sure than when they were given, the worst first."""
    runs = result.statistics["makespan"].replications
    # The promise and its chance are both estimates, so a small shortfall is no news.
    least = (
        PROMISE_LEVEL - max(0.1, 3 * math.sqrt(2 * PROMISE_LEVEL * (1 - PROMISE_LEVEL) / runs)) if result.random else 1
    )
    return sorted((each for each in result.promises if each.chance < max(least, 1e-9)), key=lambda each: each.chance)


def _lost_sentences(result: Replan, lost: list[PromiseOutlook]) -> list[str]:
    """Return the sentence that names the promises which are lost or at risk, whatever the cause."""
    clock, now_sure = result.scenario.clock, {job.job: job.promise for job in result.jobs}
    texts = []
    for each in lost:
        given, sure = (moment(clock, time, short=True) for time in (each.promised, now_sure[each.job]))
        chance = f", {percent(each.chance)} likely" if each.chance else ""
        texts.append(f"{each.job} (promised for {given}{chance}; now {sure})")
    verdict = "lost or at risk" if any(each.chance for each in lost) else "lost"
    return [listing(f"{counted(len(lost), 'promise')} {verdict}", texts, lines=2)] if lost else []


def _slip(change: Change) -> float:
    """Return how much later an order's promise has become, or 0 if it had none before."""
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
    """Return the sentences that name the orders which turn late, and those whose promise slips."""
    clock = result.scenario.clock

    def shift(change: Change) -> str:
        before, after = (moment(clock, time, short=True) for time in (change.promise_before, change.promise_after))
        return f"{change.job} (from {before} to {after})"

    if all(change.promise_before is None for change in result.changes):
        return []
    worst_first = sorted(result.changes, key=_slip, reverse=True)
    late = [change for change in worst_first if _turns_late(change)]
    slipping = [change for change in worst_first if _slip(change) > 1e-9 and not _turns_late(change)]
    if not late and not slipping and has_lost_promises:
        return ["Carrying on with the old plan would do no better."]
    if not late and not slipping:
        return ["No other order's promise slips." if result.new_jobs else "No promise slips."]
    turn = "at risk" if result.random else "late"
    sentences = []
    if late:
        sentences.append(listing(f"Newly {turn}", [shift(change) for change in late]))
    elif result.scenario.has_due_dates:
        sentences.append(f"No order is newly {turn}, compared with carrying on from now.")
    if slipping:
        slips = [f"{change.job} by {duration(clock, _slip(change))}" for change in slipping]
        sentences.append(listing(f"{'Other promises' if late else 'Promises'} that slip", slips))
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
    """Return the tables of the orders that change and the operations that moved.

    New orders come first, then those that turn late, then those that slip most.
    """
    changes = sorted(result.changes, key=lambda each: (not each.new, not _turns_late(each), -_slip(each)))
    found = []
    if changed := [each for each in changes if each.new or abs(_slip(each)) > 1e-9 or _turns_late(each)]:
        found.append(table_of("What changes", _change_columns(result, changed, brief=True), on_page=False))
        found.append(
            table_of("What changes", _change_columns(result, changed, brief=False), in_terminal=False, leads=True)
        )
    if given := [each for each in result.promises if each.job not in result.new_jobs]:
        given.sort(key=lambda each: each.chance)
        held: dict[str, Column] = {"Order": ([each.job for each in given], str)}
        held |= time_column(result, "Promised", [each.promised for each in given])
        held["Chance that it holds"] = [each.chance for each in given], percent
        found.append(table_of("Promises as given", held, in_terminal=False))
    if result.moved:
        columns: dict[str, Column] = {"Operation": ([f"{each.job} step {each.step}" for each in result.moved], str)}
        columns["Was on"] = [each.machine_before for each in result.moved], str
        columns |= time_column(result, "Was at", [each.start_before for each in result.moved])
        columns["Now on"] = [each.machine for each in result.moved], str
        columns |= time_column(result, "Now at", [each.start for each in result.moved])
        found.append(table_of("What moved", columns, in_terminal=not changed))
    return found


def _change_columns(result: Replan, changes: list[Change], brief: bool) -> dict[str, Column]:
    """Return the columns of the table of changes. The `brief` ones fit a terminal."""
    clock = result.scenario.clock
    columns: dict[str, Column] = {"Order": ([each.job + " (new)" * each.new for each in changes], str)}
    before = time_column(result, "Promise before", [each.promise_before for each in changes])
    after_replan = time_column(result, "Promise after", [each.promise_after for each in changes])
    columns |= before | after_replan if brief else after_replan | before  # a phone has room for the first only
    if not brief:
        slips = [None if each.promise_before is None else _slip(each) for each in changes]
        columns["Slip"] = slips, lambda slip: "-" if slip is None else duration(clock, slip)
    if not result.scenario.has_due_dates:
        return columns
    if not brief:
        dues = {job.job: job.due for job in result.jobs}
        columns |= time_column(result, "Due", [dues[each.job] for each in changes])
    columns["On time before"] = [each.on_time_before for each in changes], lambda chance: on_time(result, chance)
    after = "after" if brief else "On time after"
    columns[after] = [each.on_time_after for each in changes], lambda chance: on_time(result, chance)
    return columns
