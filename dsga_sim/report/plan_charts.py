"""The charts of one plan."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import altair as alt
import numpy as np

from dsga_sim.model.shop import natural_order
from dsga_sim.report import style
from dsga_sim.report.bottleneck import path_shares
from dsga_sim.report.gantt import HOOK_COLOURS, gantt
from dsga_sim.report.late_orders import chance_text, urgency
from dsga_sim.report.level_charts import level_history
from dsga_sim.report.load_charts import load_charts
from dsga_sim.report.loads import time_shares
from dsga_sim.report.phrases import MEASURE_NAMES, moment, number, objective_name, percent, unit_of, with_unit
from dsga_sim.report.plan_answers import baseline_name
from dsga_sim.report.study_charts import differences, distribution
from dsga_sim.report.style import Chart
from dsga_sim.study.outlook import PROMISE_LEVEL, JobOutlook
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Result

_MOST_JOBS = 45
_MOST_HISTORY_POINTS = 1500


def nominal_gantt(result: Simulation, whole: bool = True) -> Chart:
    """Return the Gantt chart of the plan's nominal run, with a title that says what that run leaves out."""
    if result.deadlock:
        title = f"The run up to its deadlock, at {moment(result.scenario.clock, result.deadlock.time)}"
        return gantt(result.scenario, result.trace(), title, result.deadlock.time, _now(result))
    title = "The schedule"
    if result.model:
        title = f"One run in {result.model}, with the times that its hooks took in that run"
    elif result.random or result.scenario.is_disturbed:
        title = "The plan, at mean times and with no breakdowns, rework or delays"
    late = {job.job for job in result.jobs if job.due is not None and job.completion > job.due}
    return gantt(result.scenario, result.trace(), title, result.makespan, _now(result), whole, late)


def _now(result: Simulation) -> float:
    return result.plan.progress.now if result.plan.progress else 0


def _disturbed_gantts(result: Simulation) -> Iterator[tuple[str, Chart]]:
    """Yield the Gantt chart of a bad replication, if the shop is disturbed or random."""
    scenario, measure = result.scenario, result.scenario.objective.measure
    if not result.random:
        if scenario.is_disturbed:
            title = "With breakdowns and delays"
            until = result.statistics["makespan"].mean
            yield "disturbed", gantt(scenario, result.trace(0), title, until, _now(result), whole=False)
        return
    outcomes = result.samples[measure]
    best_first = np.lexsort((result.samples["makespan"], outcomes))
    bad = int(best_first[int(0.95 * (len(outcomes) - 1))])
    value = number(float(outcomes[bad])) + unit_of(measure, scenario.clock)
    title = f"A bad day: only 1 run in 20 is worse ({MEASURE_NAMES[measure]} {value}, replication {bad})"
    yield "bad_day", gantt(scenario, result.trace(bad), title, 0, _now(result), whole=False)


def plan_charts(result: Simulation) -> Iterator[tuple[str, Chart]]:
    """Yield the charts that apply to a plan, each with its name."""
    if not result.feasible:
        if result.deadlock and result.model:
            yield "gantt", nominal_gantt(result)
        return
    scenario, measure = result.scenario, result.scenario.objective.measure
    yield "gantt", nominal_gantt(result, whole=False)
    yield from load_charts(result)
    yield from _disturbed_gantts(result)
    if result.levels:
        yield "levels", level_history(result)
    if result.random or scenario.has_due_dates:
        yield "completions", _completions(result)
    baselines = result.baselines if isinstance(result, Result) else []
    if result.random:
        if scenario.has_due_dates:
            yield "on_time", _on_time(result)
        samples = result.baseline_samples if isinstance(result, Result) else {}
        of_baselines = {baseline_name(each): samples[each.name] for each in baselines}
        own = {f"this plan, under {policy_of(result.plan)}": result.samples[measure]}
        yield "distribution", distribution(scenario, own | of_baselines)
        if baselines:
            gains = [(baseline_name(each), each.gain, each.ci_low, each.ci_high) for each in baselines]
            yield "gains", differences(scenario, gains, "This plan's gain over its baselines", "gain in")
    if any(any(each.of_open_hours) for each in result.machines if each.machine not in scenario.unlimited):
        yield "utilisation", _utilisation(result)
    if any(each.share for each in path_shares(result)):
        yield "criticality", _criticality(result)
    if isinstance(result, Result) and len(result.history) > 2:
        yield "convergence", _convergence(result)


def _most_urgent(jobs: Sequence[JobOutlook]) -> tuple[list[JobOutlook], str]:
    """Return the most urgent jobs that fit a chart, in the order of their names, and a note if some are left out."""
    note = f" The {_MOST_JOBS} most pressing of {len(jobs):,} orders." if len(jobs) > _MOST_JOBS else ""
    urgent = sorted(jobs, key=urgency)[:_MOST_JOBS]
    return sorted(urgent, key=lambda job: natural_order(job.job)), note


def _completions(result: Simulation) -> Chart:
    """Return the chart of each order's completion time beside its due date."""
    clock = result.scenario.clock
    jobs, note = _most_urgent(result.jobs)
    middle = "median completion" if result.random else "completion"
    rows = [
        {
            "job": job.job,
            "kind": kind,
            "at": style.on_axis(clock, start),
            "to": style.on_axis(clock, end),
            "when": " to ".join(dict.fromkeys(moment(clock, each) for each in (start, end))),
        }
        for job in jobs
        for kind, start, end in (
            ("8 runs in 10", job.p10, job.promise),
            (middle, job.p50, job.p50),
            ("due", job.due, job.due),
        )
        if start is not None and end is not None and (result.random or kind != "8 runs in 10")
    ]
    palette = {"8 runs in 10": style.SKY, middle: style.BLUE, "due": style.VERMILION}
    chart = style.chart_of(rows).encode(
        style.time_axis(clock, "at"),
        style.rows_axis([job.job for job in jobs], "job", "Order"),
        style.colours(
            "kind", {kind: shade for kind, shade in palette.items() if any(row["kind"] == kind for row in rows)}
        ),
        tooltip=["job:N", "kind:N", "when:N"],
    )
    marks = {
        "8 runs in 10": chart.mark_rule(strokeWidth=8).encode(x2="to"),
        middle: chart.mark_circle(size=70, opacity=1),
        "due": chart.mark_tick(thickness=3, opacity=1),
    }
    kinds = [kind for kind in marks if any(row["kind"] == kind for row in rows)]
    layers = alt.layer(*(marks[kind].transform_filter(f"datum.kind == '{kind}'") for kind in kinds))
    subtitle = "The right end of a bar can be promised with 90%." if result.random else ""
    return style.styled(layers, "When each order will be done", style.rows_height(len(jobs)), (subtitle + note).strip())


def _on_time(result: Simulation) -> Chart:
    """Return the chart of each order's chance of being on time."""
    jobs, note = _most_urgent([job for job in result.jobs if job.on_time is not None])
    rows = [
        {
            "job": job.job,
            "chance": job.on_time,
            "label": chance_text(job.on_time),
            "kind": "at risk" if job.on_time < PROMISE_LEVEL else "can be promised",
        }
        for job in jobs
        if job.on_time is not None
    ]
    chance = alt.X(
        "chance:Q", title="Chance of being on time", scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%")
    )
    chart = style.chart_of(rows).encode(chance, style.rows_axis([str(row["job"]) for row in rows], "job", "Order"))
    bars = chart.mark_bar().encode(style.colours("kind", {"can be promised": style.BLUE, "at risk": style.ORANGE}))
    labels = chart.mark_text(align="left", dx=3).encode(text="label:N")
    return style.styled(
        bars + labels, "Each order's chance of being on time", style.rows_height(len(rows)), note.strip()
    )


def _utilisation(result: Simulation) -> Chart:
    """Return the chart of how each machine spends its open hours."""
    palette = {"working": style.BLUE, "setup": style.ORANGE, "under repair": style.VERMILION}
    palette |= HOOK_COLOURS | {"idle": style.PALE}
    machines = [each for each in result.machines if each.machine not in result.scenario.unlimited]
    rows = [
        {"machine": each.machine, "kind": kind, "place": place, "share": share}
        for each in machines
        for place, (kind, share) in enumerate(time_shares(result, each).items())
        if share > 1e-9
    ]
    kinds = {row["kind"] for row in rows}
    title = "Share of its open hours until all work is done"
    chart = style.chart_of(rows).mark_bar()
    chart = chart.encode(
        alt.X("share:Q", title=title, scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%")),
        style.rows_axis([each.machine for each in machines], "machine", "Machine"),
        style.colours("kind", {kind: shade for kind, shade in palette.items() if kind in kinds}),
        order="place:Q",
        tooltip=["machine:N", "kind:N", alt.Tooltip("share:Q", format=".1%")],
    )
    return style.styled(chart, "How each machine spends its time", style.rows_height(len(machines)))


def _criticality(result: Simulation) -> Chart:
    """Return the chart of each resource's and each hook's share of the critical path."""
    found = path_shares(result)
    found = [each for each in found if each.share or len(found) <= 20]
    rows = [{"name": each.label, "share": each.share, "label": percent(each.share)} for each in found]
    share = alt.X("share:Q", title="Share of the time on critical paths", axis=alt.Axis(format="%"))
    chart = style.chart_of(rows).encode(share, style.rows_axis([each.label for each in found], "name", None))
    layers = chart.mark_bar(color=style.BLUE) + chart.mark_text(align="left", dx=3).encode(text="label:N")
    subtitle = "A delay on a critical path worsens the objective."
    if result.crews:
        subtitle += " A crew's share is the time spent waiting for it."
    return style.styled(layers, "What holds the plan up", style.rows_height(len(rows)), subtitle)


def _convergence(result: Result) -> Chart:
    """Return the chart of the best objective value against the search's time."""
    bests = accumulate((each.best for each in result.history), min)
    history = [each._replace(best=best) for each, best in zip(result.history, bests, strict=True)]
    stride = 1 + len(result.history) // _MOST_HISTORY_POINTS
    rows = [each._asdict() for each in [*history[:-1:stride], history[-1]]]
    name = (
        "custom fitness"
        if result.objective.measure == "custom"
        else objective_name(result.scenario.objective, result.random)
    )
    stages = dict(zip(dict.fromkeys(each.stage for each in history), style.SERIES, strict=False))
    title = with_unit(name, result.objective.measure, result.scenario.clock)
    chart = style.chart_of(rows).encode(
        alt.X("seconds:Q", title="Search time (s)"), style.colours("stage", stages, len(stages) > 1)
    )
    lowest = alt.Y("best:Q", title=title, scale=alt.Scale(zero=False))
    best = chart.mark_line(interpolate="step-after").encode(lowest, color=alt.value(style.INK))
    changes = (
        chart.transform_filter("datum.seed_changed")
        .mark_circle(size=25, opacity=0.5)
        .encode(y="value:Q", tooltip=["stage:N", "seconds:Q", "value:Q"])
    )
    return style.styled(
        best + changes if any(row["seed_changed"] for row in rows) else best,
        "How the search converged",
        220,
        "The line is the best so far, on the search's own sample; each dot is a change of seed.",
    )
