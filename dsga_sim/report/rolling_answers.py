"""A rolling horizon in sentences and tables: which way of running the shop does best, and how its promises hold."""

import math

from dsga_sim.report.phrases import (
    MEASURE_NAMES,
    column_header,
    counted,
    duration,
    estimate,
    first_few,
    interval,
    number,
    percent,
    unit_of,
)
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.study.baselines import CARRYING_ON
from dsga_sim.study.rolling import REPLANNING, Rolling, RollingStanding

FIGURE_NAMES = {
    "flow_time": "flow time per order",
    "weighted_tardiness": "weighted tardiness per order",
    "late": "share of late orders",
    "makespan": "makespan",
    "max_tardiness": "maximum tardiness",
    "earliness_tardiness": "weighted earliness and tardiness per order",
}


def rolling_answer(result: Rolling) -> list[str]:
    """Return the sentences that sum up a rolling horizon, the winner first."""
    best, *others = result.standings
    clock, by = result.scenario.clock, result.ranked_by
    unit = "" if by == "late" else unit_of(by, clock)
    lead = "is best, with" if others else "gives"
    name = best.candidate.capitalize() if best.candidate in (REPLANNING, CARRYING_ON) else best.candidate
    sentences = [f"{name} {lead} a {FIGURE_NAMES[by]} of {_figure_text(result, best, by)}{unit}."]
    if tied := [other.candidate for other in others if not other.differences[by].ci_low > 0]:
        sentences.append(f"It {'cannot be told apart from' if result.random else 'ties with'} {first_few(tied, 4)}.")
    elif others:
        difference = others[0].differences[by]
        gap = percent(difference.value) if by == "late" else estimate(*difference)
        sentences.append(f"It is clearly ahead of the next, {others[0].candidate}, by {gap}{unit}.")
    sentences += [_promise_sentence(result, each) for each in result.standings if each.promises_kept is not None]

    orders = counted(round(len(result.orders) / len(result.standings) / result.runs), "order")
    if not result.random:
        return [*sentences, f"All met the same {orders}."] if others else sentences
    if result.runs == 1:
        return [*sentences, f"One run, of {orders}, gives no intervals; ask for more with --runs."]
    same = ", the same for all candidates" if others else ""
    return [*sentences, f"There were {result.runs} runs of {'' if result.recorded else 'about '}{orders}{same}."]


def _promise_sentence(result: Rolling, standing: RollingStanding) -> str:
    clock = result.scenario.clock
    means, orders = result.means[standing.candidate], len(result.orders) / len(result.standings) / result.runs
    promised, real = (duration(clock, means[name]) for name in ("promised_lead", "lead_of_promised"))
    text = f"Replanning kept {percent(standing.promises_kept)} of its first promises"
    if means["promised_orders"] < orders:
        text += f", which {number(round(means['promised_orders'], 1))} of {number(round(orders, 1))} orders had"
    text += f"; it promised lead times of {promised} on average, and they took {real}."
    is_open_ended = result.recorded and not result.scenario.arrivals
    return text if not is_open_ended else f"{text} With no [[arrivals]], each assumed that no order would come."


def _figure_text(result: Rolling, standing: RollingStanding, figure: str) -> str:
    value = result.means[standing.candidate].get(figure)
    if value is None or figure in ("late", "promises_kept"):
        return percent(value)
    if figure in ("moved", "work_in_progress"):
        return f"{value:,.1f}"
    return estimate(value, *standing.intervals[figure])


def rolling_tables(result: Rolling) -> list[TextTable]:
    """Return the standings, and the paired differences if there are any."""
    standings, clock, by = result.standings, result.scenario.clock, result.ranked_by
    headers = {
        "flow_time": column_header("Flow time", "flow_time", clock),
        "weighted_tardiness": "Tardiness",
        "late": "Late",
        "work_in_progress": "In shop",
        "promises_kept": "Kept",
        "moved": "Moved",
    }
    if by not in headers:
        headers = {by: column_header(FIGURE_NAMES[by].capitalize(), by, clock)} | headers
    if by != "makespan":  # which is there already
        measure = result.scenario.objective.measure
        headers["measure"] = column_header(f"Whole {MEASURE_NAMES[measure]}", measure, clock)
    headers["drift"] = column_header("Drift", "makespan", clock)
    columns: dict[str, Column] = {"Candidate": ([each.candidate for each in standings], str)}
    for figure, header in headers.items():
        if any(figure in result.means[each.candidate] for each in standings):
            columns[header] = [_figure_text(result, each, figure) for each in standings], str
    found = [
        table_of("Standings: means for each order, the orders in the shop, promises kept, and moves a replan", columns)
    ]
    behind = [(each.candidate, each.differences[by]) for each in standings[1:]]
    if result.random and any(math.isfinite(gap.ci_high) for _, gap in behind):
        rows = [[name, estimate(*gap), interval(gap.ci_low, gap.ci_high)] for name, gap in behind]
        found.append(
            TextTable(f"Differences in {FIGURE_NAMES[by]}", ["Candidate", "Behind by", "Paired interval"], rows)
        )
    return found
