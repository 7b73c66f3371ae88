"""What a plan's figures say, in plain words."""

from dsga_sim.model.in_code import Day
from dsga_sim.report.bottleneck import bottleneck_sentence
from dsga_sim.report.late_orders import at_risk, order_sentences, saving_sentences
from dsga_sim.report.loads import blocking_sentence, load_sentence
from dsga_sim.report.period_loads import peak_sentence
from dsga_sim.report.phrases import (
    ANSWER_LINES,
    estimate,
    first_few,
    fitting,
    interval,
    moment,
    number,
    objective_name,
    roughly,
    unit_of,
    unrounded,
)
from dsga_sim.report.promise_answers import lost_promises, lost_sentences
from dsga_sim.report.timing_answers import drift_sentence, release_sentences
from dsga_sim.study.benchmarking import gap
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Baseline, Result

_MOST_LEVELS = 6
_WEAK_BOUND = 25  # percent; a larger gap says more about the bound than about the plan


def plan_answer(result: Simulation, with_promises: bool = True) -> list[str]:
    """Return the sentences that sum up one plan, the most important first.

    The orders lead, unless none is at risk and the objective is not about due dates.
    """
    if not result.feasible:
        return _deadlock_answer(result)
    orders, completion = order_sentences(result), _completion_sentence(result)
    is_about_orders = result.objective.measure != "custom" and result.scenario.measure.needs_due_dates
    sentences = [*orders, completion] if is_about_orders or any(at_risk(result)) else [completion, *orders]
    if with_promises and result.scenario.promised:
        sentences[:0] = lost_sentences(result, [each for each in lost_promises(result) if each.is_confirmed])
    baselines = result.baselines if isinstance(result, Result) else []
    sentences += [*release_sentences(result), *saving_sentences(result), *_due_date_advice(result)]
    sentences += [_gain_sentence(result, each) for each in baselines if each.ci_high < 0]
    quality = [
        _objective_sentence(result),
        drift_sentence(result),
        _bound_sentence(result) if isinstance(result, Result) else "",
    ]
    bottleneck = bottleneck_sentence(result)
    sentences += [bottleneck, *quality] if is_about_orders else [*quality, bottleneck]
    sentences += [_gain_sentence(result, each) for each in baselines if not each.ci_high < 0]
    sentences += [
        peak_sentence(result) or load_sentence(result),
        blocking_sentence(result),
        _levels_sentence(result),
        _arrivals_sentence(result),
    ]
    return [*filter(None, sentences), *(f"Note: {note}." for note in result.notes)]


def _deadlock_answer(result: Simulation) -> list[str]:
    """Return the deadlock and what to do about it. A list of waits that would crowd out that advice follows it."""
    reason, advice = result.notes[0], _deadlock_advice(result)
    whole = [f"The plan is infeasible: {reason}.", advice]
    when, _, waits = reason.partition(": ")
    if not waits or fitting(whole, ANSWER_LINES) == len(whole):
        return whole
    return [f"The plan is infeasible: {when}.", advice, f"In the deadlock, {waits}."]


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
    makespan, unit = result.statistics["makespan"], unit_of("makespan", clock)
    if result.random:  # the median, as a mean can fall in hours when the shop is closed
        likely, safe = (
            moment(clock, time, short=True) if clock.start else estimate(time, *makespan.intervals[figure]) + unit
            for figure, time in (("p50", makespan.p50), ("p90", makespan.p90))
        )
        return f"All work is done by {likely} (median), or {safe} (90% sure)."
    length = unrounded(makespan.mean) + unit
    if clock.start:
        return f"All work is done by {moment(clock, makespan.mean)} (makespan {length})."
    return f"All work is done at a makespan of {length}."


def _due_date_advice(result: Simulation) -> list[str]:
    """Return sentences on settings that may make an order late though it need not be."""
    scenario, sentences = result.scenario, []
    risky = {job.job for jobs in at_risk(result) for job in jobs}
    ignores_dates = result.objective.measure != "custom" and not scenario.measure.needs_due_dates
    if isinstance(result, Result) and scenario.has_due_dates and ignores_dates:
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
        ends = interval(objective.ci_low, objective.ci_high)
        value = estimate(objective.value, objective.ci_low, objective.ci_high)
        return f"The {name} is {value}{unit} (95% interval {ends})."
    return "" if objective.measure == "makespan" else f"The {name} is {unrounded(objective.value)}{unit}."


def _levels_sentence(result: Simulation) -> str:
    """Return the sentence that gives the levels which a user's model records, or "" if it records none."""
    texts = [
        f"{each.level} {estimate(each.mean, each.mean_ci_low, each.mean_ci_high)} (at most {number(each.most)})"
        for each in result.levels
    ]
    return f"Mean levels: {first_few(texts, _MOST_LEVELS)}." if texts else ""


def _arrivals_sentence(result: Simulation) -> str:
    """Return the sentence on the orders that are yet to come, or "" for a shop that has no dates to promise."""
    if not (arrivals := result.arrivals):
        has_dates = result.scenario.has_due_dates or result.scenario.clock.start or result.plan.progress
        return (
            "The promises assume that no new order will come; [[arrivals]] would allow for them." if has_dates else ""
        )
    clock, measure = result.scenario.clock, result.objective.measure
    if measure == "custom" or not result.scenario.measure.is_sum:
        return "New orders compete for the shop in every replication, but only the listed ones count."
    ends = result.objective.ci_low, result.objective.ci_high
    listed, arriving = (
        estimate(part, *ends) + unit_of(measure, clock) for part in (arrivals.listed, arrivals.arriving)
    )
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


def _gain_sentence(result: Simulation, baseline: Baseline) -> str:
    """Return the sentence that gives the gain over a baseline, and says whether it is significant."""
    is_gerund = baseline.name.split()[0].endswith("ing")  # such as "carrying on"
    name = baseline_name(baseline) if is_gerund else f"the {baseline_name(baseline)}"
    name += " that was found" * (baseline.name == f"best {baseline.policy} plan")
    unit = unit_of(result.objective.measure, result.scenario.clock)
    gain = estimate(baseline.gain, baseline.ci_low, baseline.ci_high) + unit
    ends = interval(baseline.ci_low, baseline.ci_high) if result.random else ""
    if baseline.ci_low > 0:
        share = f"{roughly(100 * baseline.gain / baseline.value)}%" if baseline.value else "all"
        return f"Gain over {name}: {gain} ({share}; {ends})." if ends else f"Gain over {name}: {gain} ({share})."
    if baseline.ci_low == baseline.ci_high == 0:
        return f"No gain over {name}: it does the same."
    verdict = "No gain: worse than" if baseline.ci_high < 0 else "No clear gain over"
    return f"{verdict} {name}; the gain is {gain}" + (f" ({ends})." if ends else ".")
