"""What a plan's figures say, in plain words."""

import math

from dsga_sim.model.in_code import Day
from dsga_sim.model.objectives import DUE_DATE_MEASURES, SUM_MEASURES
from dsga_sim.report.loads import blocking_sentence, bottleneck_sentence, load_sentence
from dsga_sim.report.phrases import (
    counted,
    first_few,
    interval,
    moment,
    number,
    objective_name,
    percent,
    unit_of,
    unrounded,
)
from dsga_sim.study.benchmarking import gap
from dsga_sim.study.outlook import PROMISE_LEVEL, JobOutlook
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Baseline, Result

_MOST_LEVELS = 6
_WEAK_BOUND = 25  # percent; a larger gap says more about the bound than about the plan


def plan_answer(result: Simulation) -> list[str]:
    """Return the sentences that sum up one plan, beginning with the one that concerns its objective."""
    if not result.feasible:
        return [f"The plan is infeasible: {result.notes[0]}.", _deadlock_advice(result)]
    sentences = [_completion_sentence(result), _orders_sentence(result)]
    if result.objective.measure in DUE_DATE_MEASURES:
        sentences.reverse()
    sentences += [
        *_due_date_advice(result),
        bottleneck_sentence(result),
        load_sentence(result),
        blocking_sentence(result),
        _levels_sentence(result),
        _objective_sentence(result),
        _arrivals_sentence(result),
    ]
    if isinstance(result, Result):
        sentences += [_bound_sentence(result), *(_gain_sentence(result, baseline) for baseline in result.baselines)]
    return [*filter(None, sentences), *(f"Note: {note}." for note in result.notes)]


def at_risk(result: Simulation) -> list[JobOutlook]:
    """Return the jobs whose due date cannot be promised, the least likely to be on time first."""
    risky = (job for job in result.jobs if job.on_time is not None and job.on_time < PROMISE_LEVEL)
    return sorted(risky, key=urgency)


def urgency(job: JobOutlook) -> tuple[float, float]:
    """Return a key that sorts jobs by their chance of being on time, and then by their margin.

    Jobs with no due date come last.
    """
    if job.due is None or job.on_time is None:
        return math.inf, -job.promise
    return job.on_time, job.due - job.promise


def _deadlock_advice(result: Simulation) -> str:
    """Return the sentence that says what to do about an infeasible plan."""
    if result.model:
        return f"In {result.model}, work may wait in a circle under any policy; make a plan for it with solve --model."
    if policy_of(result.plan) == "sequence":
        return "Mend its order, or run it with --policy dispatch."
    return "Mend the order of its frozen operations, or replan."


def _completion_sentence(result: Simulation) -> str:
    """Return the sentence that says when all work is done."""
    clock = result.scenario.clock
    makespan = result.statistics["makespan"]
    if result.random:  # the median, as a mean can fall in hours when the shop is closed
        likely, safe = (moment(clock, time) for time in (makespan.p50, makespan.p90))
        return f"All work is done by {likely} (median), or {safe} (90% sure)."
    length = unrounded(makespan.mean) + unit_of("makespan", clock)
    if clock.start:
        return f"All work is done by {moment(clock, makespan.mean)} (makespan {length})."
    return f"All work is done at a makespan of {length}."


def _orders_sentence(result: Simulation) -> str:
    """Return the sentence that names the orders which are late or at risk, or "" if none has a due date."""
    if not result.scenario.has_due_dates:
        return ""
    risky = at_risk(result)
    dated = sum(job.due is not None for job in result.jobs)
    total = counted(dated, "order") + (" with a due date" if dated < len(result.jobs) else "")
    if not risky:
        return "Every order has at least a 90% chance of being on time." if result.random else "Every order is on time."
    if result.random:
        chances = [f"{job.job} ({percent(job.on_time)} on time)" for job in risky]
        return f"At risk, {len(risky):,} of {total}: {first_few(chances, 3)}."
    return f"Late, {len(risky):,} of {total}: {first_few([job.job for job in risky], 5)}."


def _due_date_advice(result: Simulation) -> list[str]:
    """Return sentences on settings that may make an order late though it need not be."""
    scenario, sentences = result.scenario, []
    risky = {job.job for job in at_risk(result)}
    measure = result.objective.measure
    if isinstance(result, Result) and scenario.has_due_dates and measure in ("makespan", "flow_time"):
        sentences.append(
            f"Only the {objective_name(scenario.objective, False)} was minimised; to plan for the due dates, "
            "give --objective weighted_tardiness."
        )
    if not scenario.settings.due_time and any(
        isinstance(job.due, Day) for job in scenario.shop.jobs if job.name in risky
    ):
        sentences.append("A due date with no time counts as 00:00 on that day; for its end, give --due-time 24:00.")
    return sentences


def _objective_sentence(result: Simulation) -> str:
    """Return the sentence that gives the objective's value, or "" for a makespan that is already given."""
    objective = result.objective
    if objective.measure == "custom":
        return f"The custom fitness is {unrounded(objective.value)}."
    name = objective_name(result.scenario.objective, result.random)
    unit = unit_of(objective.measure, result.scenario.clock)
    if result.random:
        runs = counted(result.statistics["makespan"].replications, "replication")
        ends = interval(objective.ci_low, objective.ci_high)
        return f"The {name} is {number(objective.value)}{unit} (95% interval {ends}; {runs})."
    return "" if objective.measure == "makespan" else f"The {name} is {unrounded(objective.value)}{unit}."


def _levels_sentence(result: Simulation) -> str:
    """Return the sentence that gives the levels which a user's model records, or "" if it records none."""
    texts = [f"{each.level} {number(each.mean)} (at most {number(each.most)})" for each in result.levels]
    return f"Mean levels: {first_few(texts, _MOST_LEVELS)}." if texts else ""


def _arrivals_sentence(result: Simulation) -> str:
    """Return the sentence on the orders that are yet to come, or "" for a shop that has no dates to promise."""
    if not (arrivals := result.arrivals):
        has_dates = result.scenario.has_due_dates or result.scenario.clock.start or result.plan.progress
        return (
            "The promises assume that no new order will come; [[arrivals]] would allow for them." if has_dates else ""
        )
    clock, measure = result.scenario.clock, result.objective.measure
    if measure not in SUM_MEASURES:
        return "New orders compete for the shop in every replication, but only the listed ones count."
    listed, arriving = (number(part) + unit_of(measure, clock) for part in (arrivals.listed, arrivals.arriving))
    return (
        f"On average, {listed} falls on the listed orders, and {arriving} on the {arrivals.orders:,.0f} or so "
        f"that arrive by {moment(clock, arrivals.horizon)}."
    )


def _bound_sentence(result: Result) -> str:
    """Return the sentence on the gaps to the lower bound and the best known value, or "" if neither tells much."""
    if result.lower_bound is None:
        return ""
    if result.optimal:
        return f"This is optimal for the {objective_name(result.scenario.objective, False)}: it meets the lower bound."
    value, gaps = result.objective.value, []
    above = gap(value, result.lower_bound)
    if above is not None and above <= _WEAK_BOUND:
        bound = unrounded(result.lower_bound) + unit_of(result.objective.measure, result.scenario.clock)
        gaps.append(f"to the lower bound of {bound} is {above:.2f}%")
    if result.best_known:
        gaps.append(f"to the best known, {result.best_known:,}, is {gap(value, result.best_known):.2f}%")
    return f"The gap {', and '.join(gaps)}." if gaps else ""


def baseline_name(baseline: Baseline) -> str:
    """Return a baseline's name, with its rule and policy where the name does not give them."""
    how = [baseline.rule] if baseline.rule else []
    if baseline.policy not in baseline.name.split():
        how.append(f"under {baseline.policy}")
    return f"{baseline.name} ({' '.join(how)})" if how else baseline.name


def _gain_sentence(result: Result, baseline: Baseline) -> str:
    """Return the sentence that gives the gain over a baseline, and says whether it is significant."""
    is_gerund = baseline.name.split()[0].endswith("ing")  # such as "carrying on"
    name = baseline_name(baseline) if is_gerund else f"the {baseline_name(baseline)}"
    name += " that was found" * (baseline.name == f"best {baseline.policy} plan")
    gain = number(baseline.gain) + unit_of(result.objective.measure, result.scenario.clock)
    ends = interval(baseline.ci_low, baseline.ci_high) if result.random else ""
    if baseline.ci_low > 0:
        share = f"{baseline.gain / baseline.value:.1%}" if baseline.value else "all"
        return f"Gain over {name}: {gain} ({share}; {ends})." if ends else f"Gain over {name}: {gain} ({share})."
    if baseline.ci_low == baseline.ci_high == 0:
        return f"No gain over {name}: it does the same."
    verdict = "No gain: worse than" if baseline.ci_high < 0 else "No clear gain over"
    return f"{verdict} {name}; the gain is {gain}" + (f" ({ends})." if ends else ".")
