"""The promises that were given: which are lost, and how far each has slipped."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dsga_sim.model.errors import counted
from dsga_sim.report.phrases import duration, listing, moment, percent
from dsga_sim.report.plan_tables import on_time, time_column
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.search.merit import PROMISE_LEVEL
from dsga_sim.study.outlook import JobOutlook
from dsga_sim.study.simulating import Simulation


class Given(NamedTuple):
    """An order's promise as it was given, with the order's outlook today."""

    outlook: JobOutlook
    promised: float
    chance: float  # that it holds
    is_confirmed: bool

    @property
    def slip(self) -> float:
        """The promise now, less the promise given."""
        return self.outlook.promise - self.promised


def given_promises(result: Simulation) -> list[Given]:
    """Return the promise of each order that is no part of another, the one that has slipped most first."""
    outlooks, confirmed, parts = (
        {each.job: each for each in result.jobs},
        result.scenario.promised,
        result.scenario.part_names,
    )
    orders = (each for each in result.promises if each.job not in parts)
    found = [Given(outlooks[each.job], each.promised, each.chance, each.job in confirmed) for each in orders]
    return sorted(found, key=lambda each: -each.slip)


def lost_promises(result: Simulation) -> list[Given]:
    """Return the promises that are clearly less sure than when they were given, and that a customer would miss.

    Those are the confirmed ones, and those of orders that are now at risk for their due dates.
    """
    runs = result.statistics["makespan"].replications
    # The promise and its chance are both estimates, so a small shortfall is no news.
    doubt = max(0.1, 3 * math.sqrt(2 * PROMISE_LEVEL * (1 - PROMISE_LEVEL) / runs))
    least = max(PROMISE_LEVEL - doubt, 1e-9) if result.random else 1
    return [
        each
        for each in given_promises(result)
        if each.chance < least
        and (each.is_confirmed or (each.outlook.on_time is not None and each.outlook.on_time < PROMISE_LEVEL))
    ]


def lost_sentences(result: Simulation, lost: Sequence[Given]) -> list[str]:
    """Return the sentence that names these promises, or none if there are none."""
    texts = []
    for each in lost:
        given, sure = (
            moment(result.scenario.clock, time, short=True) for time in (each.promised, each.outlook.promise)
        )
        chance = f", {percent(each.chance)} likely" if each.chance else ""
        texts.append(f"{each.outlook.job} (promised for {given}{chance}; now {sure})")
    verdict = "lost or at risk" if any(each.chance for each in lost) else "lost"
    return [listing(f"{counted(len(lost), 'promise')} {verdict}", texts, lines=2)] if lost else []


def slips_table(result: Simulation, given: Sequence[Given], by_replan: Mapping[str, float | None]) -> TextTable:
    """Return the table of slips. `by_replan` has what today's replan alone did to each order, or None for a new one."""
    clock, jobs = result.scenario.clock, [each.outlook for each in given]

    def signed(time: float | None) -> str:
        text = "-" if time is None else duration(clock, time)
        return f"+{text}" if time and time > 0 and text.split()[0] != "0" else text

    names = [each.job + " (new)" * (by_replan.get(each.job, 0) is None) for each in jobs]
    columns: dict[str, Column] = {"Order": (names, str), "Slip": ([each.slip for each in given], signed)}
    columns |= time_column(result, "Promise now", [each.promise for each in jobs])
    columns |= time_column(result, "Promise given", [each.promised for each in given])
    if result.scenario.has_due_dates:
        columns["On time"] = [each.on_time for each in jobs], lambda chance: on_time(result, chance)
        columns |= time_column(result, "Due", [each.due for each in jobs])
    if any(each.is_confirmed for each in given):
        columns["Confirmed"] = ["yes" if each.is_confirmed else "no" for each in given], str
    if result.random:
        columns["Chance that it holds"] = [each.chance for each in given], percent
    if by_replan:
        columns["By today's replan alone"] = [by_replan.get(each.job) for each in jobs], signed
    return table_of("Slips, worst first", columns, in_terminal=False, leads=True)


def confirmed_tables(result: Simulation) -> list[TextTable]:
    """Return the table of slips of the confirmed promises, if there are any."""
    confirmed = [each for each in given_promises(result) if each.is_confirmed]
    return [slips_table(result, confirmed, {})] if confirmed else []
