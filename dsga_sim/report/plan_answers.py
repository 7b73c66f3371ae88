"""What a plan's figures say, in plain words."""

import math

from dsga_sim.model.in_code import Day
from dsga_sim.model.objectives import DUE_DATE_MEASURES
from dsga_sim.report.loads import hold_up, loads
from dsga_sim.report.phrases import counted, exact, interval, moment, number, objective_name, percent, some, unit_of
from dsga_sim.study.benchmarking import gap
from dsga_sim.study.outlook import PROMISE_LEVEL, JobOutlook
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Baseline, Result

_WEAK_BOUND = 25  # percent; a larger gap says more about the bound than about the plan


def about_plan(result: Simulation) -> list[str]:
    if not result.feasible:
        return [f"The plan is infeasible: {result.notes[0]}.", _way_out(result)]
    sentences = [_when(result), _orders(result)]
    if result.objective.measure in DUE_DATE_MEASURES:
        sentences.reverse()
    sentences += [*_about_due_dates(result), hold_up(result), loads(result), _objective(result)]
    if isinstance(result, Result):
        sentences += [_bound(result), *(_against(result, baseline) for baseline in result.baselines)]
    return [*filter(None, sentences), *(f"Note: {note}." for note in result.notes)]


def at_risk(result: Simulation) -> list[JobOutlook]:
    """The jobs whose due date cannot be promised, the least likely first."""
    risky = (job for job in result.jobs if job.on_time is not None and job.on_time < PROMISE_LEVEL)
    return sorted(risky, key=urgency)


def urgency(job: JobOutlook) -> tuple[float, float]:
    """The least likely to be on time come first, then the least margin. Orders with no due date come last."""
    if job.due is None or job.on_time is None:
        return math.inf, -job.promise
    return job.on_time, job.due - job.promise


def _way_out(result: Simulation) -> str:
    if result.model:
        return f"In {result.model}, work may wait in a circle under any policy; make a plan for it with solve --model."
    if policy_of(result.plan) == "sequence":
        return "Mend its order, or run it with --policy dispatch."
    return "Mend the order of its frozen operations, or replan."


def _when(result: Simulation) -> str:
    clock = result.scenario.clock
    makespan = result.statistics["makespan"]
    if result.random:  # the median, as a mean can fall in hours when the shop is closed
        likely, safe = (moment(clock, time) for time in (makespan.p50, makespan.p90))
        return f"All work is done by {likely} (median), or {safe} (90% sure)."
    length = exact(makespan.mean) + unit_of("makespan", clock)
    if clock.start:
        return f"All work is done by {moment(clock, makespan.mean)} (makespan {length})."
    return f"All work is done at a makespan of {length}."


def _orders(result: Simulation) -> str:
    if not result.scenario.has_due_dates:
        return ""
    risky = at_risk(result)
    dated = sum(job.due is not None for job in result.jobs)
    total = counted(dated, "order") + (" with a due date" if dated < len(result.jobs) else "")
    if not risky:
        return "Every order has at least a 90% chance of being on time." if result.random else "Every order is on time."
    if result.random:
        chances = [f"{job.job} ({percent(job.on_time)} on time)" for job in risky]
        return f"At risk, {len(risky):,} of {total}: {some(chances, 3)}."
    return f"Late, {len(risky):,} of {total}: {some([job.job for job in risky], 5)}."


def _about_due_dates(result: Simulation) -> list[str]:
    """Why an order may be called late though it need not be."""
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


def _objective(result: Simulation) -> str:
    objective = result.objective
    if objective.measure == "custom":
        return f"The custom fitness is {exact(objective.value)}."
    name = objective_name(result.scenario.objective, result.random)
    unit = unit_of(objective.measure, result.scenario.clock)
    if result.random:
        runs = counted(result.statistics["makespan"].replications, "replication")
        ends = interval(objective.ci_low, objective.ci_high)
        return f"The {name} is {number(objective.value)}{unit} (95% interval {ends}; {runs})."
    return "" if objective.measure == "makespan" else f"The {name} is {exact(objective.value)}{unit}."


def _bound(result: Result) -> str:
    if result.lower_bound is None:
        return ""
    if result.optimal:
        return f"This is optimal for the {objective_name(result.scenario.objective, False)}: it meets the lower bound."
    value, gaps = result.objective.value, []
    above = gap(value, result.lower_bound)
    if above is not None and above <= _WEAK_BOUND:
        bound = exact(result.lower_bound) + unit_of(result.objective.measure, result.scenario.clock)
        gaps.append(f"to the lower bound of {bound} is {above:.2f}%")
    if result.best_known:
        gaps.append(f"to the best known, {result.best_known:,}, is {gap(value, result.best_known):.2f}%")
    return f"The gap {', and '.join(gaps)}." if gaps else ""


def baseline_name(baseline: Baseline) -> str:
    how = [baseline.rule] if baseline.rule else []
    if baseline.policy not in baseline.name.split():
        how.append(f"under {baseline.policy}")
    return f"{baseline.name} ({' '.join(how)})" if how else baseline.name


def _against(result: Result, baseline: Baseline) -> str:
    is_a_deed = baseline.name.split()[0].endswith("ing")  # such as "carrying on"
    name = baseline_name(baseline) if is_a_deed else f"the {baseline_name(baseline)}"
    gain = number(baseline.gain) + unit_of(result.objective.measure, result.scenario.clock)
    ends = interval(baseline.ci_low, baseline.ci_high) if result.random else ""
    if baseline.ci_low > 0:
        share = f"{baseline.gain / baseline.value:.1%}" if baseline.value else "all"
        return f"Gain over {name}: {gain} ({share}; {ends})." if ends else f"Gain over {name}: {gain} ({share})."
    if baseline.ci_low == baseline.ci_high == 0:
        return f"No gain over {name}: it does the same."
    verdict = "No gain: worse than" if baseline.ci_high < 0 else "No clear gain over"
    return f"{verdict} {name}; the gain is {gain}" + (f" ({ends})." if ends else ".")
