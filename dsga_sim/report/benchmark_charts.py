"""The charts of a benchmark."""

import math
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter

import altair as alt
import numpy as np

from dsga_sim.report import style
from dsga_sim.report.benchmark_answers import has_intervals, measure_of, point_of, shop_names
from dsga_sim.report.phrases import estimate, interval
from dsga_sim.report.style import Chart
from dsga_sim.study.benchmarks.result import Benchmark, BenchmarkComparison
from dsga_sim.study.benchmarks.rows import gap
from dsga_sim.study.results import ResultRow


def benchmark_charts(result: Benchmark) -> Iterator[tuple[str, Chart]]:
    """Yield a benchmark's charts, each with its name."""
    if isinstance(result, BenchmarkComparison):
        yield "candidates", _candidates(result)
    else:
        yield "gaps", _gaps(result)
    if isinstance(result, BenchmarkComparison) and len(result.ranked) > 1 and (ratios := _ratios(result)):
        yield "profile", _profile(ratios)
    for place, name in enumerate(("convergence", "convergence_by_evaluations")):
        if rows := _convergence_rows(result, place):
            yield name, _convergence(rows, "Evaluations" if place else "Seconds")


def _ratios(result: BenchmarkComparison) -> dict[str, list[float]]:
    """Return each candidate's objective over the best one's in each case, or nothing if there are no two cases."""
    cases = [(case, least) for case in result.cases if (least := min(row["mean"] for row in case.values())) > 0]
    names = result.ranked if len(cases) > 1 else []
    return {name: [case[name]["mean"] / least for case, least in cases] for name in names}


def _profile(ratios: Mapping[str, Sequence[float]]) -> Chart:
    """Return the performance profile of Dolan and Moré (2002)."""
    end = 1 + max(0.001, 1.05 * (max(map(max, ratios.values())) - 1))
    rows = [
        {"candidate": name, "ratio": at, "share": sum(each <= at for each in own) / len(own)}
        for name, own in ratios.items()
        for at in sorted({1.0, *own, end})
    ]
    chart = style.chart_of(rows).mark_line(interpolate="step-after")
    chart = chart.encode(
        alt.X("ratio:Q", title="Objective over the best candidate's", scale=alt.Scale(domain=[1, end], nice=False)),
        alt.Y("share:Q", title="Share of cases within this ratio", axis=alt.Axis(format="%")),
        style.colours("candidate", style.palette(ratios)),
    )
    return style.styled(chart, "Performance profile", 280, "A case is one shop at one point. Higher is better.")


def _convergence_rows(result: Benchmark, place: int) -> list[ResultRow]:
    """Return each method's quartiles over its runs, by seconds (place 0) or by evaluations (place 1).

    A method's curve begins once three in four of its runs have a value.
    """
    case_of = result.case_of if isinstance(result, BenchmarkComparison) else itemgetter("instance")
    runs = [(row, curve) for row, curve in zip(result.runs, result.convergence, strict=False) if curve]
    least: dict[str, float] = {}
    for row, _ in runs:
        least[case_of(row)] = min(row["value"], least.get(case_of(row), math.inf))
    by_method: dict[str, list[tuple[ResultRow, np.ndarray]]] = {}
    for row, curve in runs:
        if least[case_of(row)] > 0 and all(point[place] for point in curve):
            by_method.setdefault(row.get("candidate", result.method), []).append((row, np.array(curve, float)))
    rows = []
    for name, own in by_method.items():
        end = max(max(row.get(("seconds", "evaluations")[place], 0), curve[-1, place]) for row, curve in own)
        grid = np.geomspace(min(curve[0, place] for _, curve in own), end, 80)
        gaps = [
            100
            * (
                np.append(np.inf, curve[:, 2])[np.searchsorted(curve[:, place], grid, "right")] / least[case_of(row)]
                - 1
            )
            for row, curve in own
        ]
        quartiles = np.quantile(gaps, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
        for at, low, middle, high in zip(grid.tolist(), *quartiles.tolist(), strict=True):
            rows += [{"method": name, "at": at, "low": low, "gap": middle, "high": high}] * math.isfinite(high)
    return rows


def _convergence(rows: Sequence[ResultRow], along: str) -> Chart:
    chart = style.chart_of(rows).encode(
        alt.X("at:Q", title=along, scale=alt.Scale(type="log", nice=False)),
        style.colours("method", style.palette(row["method"] for row in rows)),
    )
    y_axis = alt.Y(
        "low:Q",
        title="Best so far, above the shop's best run (%)",
        scale=alt.Scale(type="symlog"),
        axis=alt.Axis(values=[-5, -2, -1, 0, 1, 2, 5, 10, 20, 50, 100, 200, 500]),
    )
    layers = chart.mark_area(opacity=0.2).encode(y_axis, y2="high") + chart.mark_line().encode(y="gap:Q")
    subtitle = "The median and the quartiles of all runs, as each search measured its plans on its own sample."
    return style.styled(layers, f"Convergence by {along.lower()}", 280, subtitle)


def _candidates(result: BenchmarkComparison) -> Chart:
    """Return the chart of how far each candidate is behind over all shops, at each point.

    Where there are no such percentages, it shows each shop's objective instead.
    """
    measure = measure_of(result)
    if len(result.ranked) > 1 and result.standings:
        groups = [(point_of(result, row), row) for row in result.points]
        groups += [("All points" if result.keys else row["candidate"], row) for row in result.standings]
        columns = "difference", "difference_ci_low", "difference_ci_high"
        title, label = "How far each is behind the best, over all shops", f"Excess in {measure} (%)"
    else:
        shops = shop_names(result)
        groups = [(f"{shops[row['instance']]}, {point_of(result, row)}".rstrip(", "), row) for row in result.instances]
        columns = "mean", "ci_low", "ci_high"
        title, label = f"The {measure} of each shop", measure[0].upper() + measure[1:]
    rows = []
    for group, row in groups:
        value, low, high = (row[column] for column in columns)
        texts = {
            "group": group,
            "candidate": row["candidate"],
            "figure": estimate(value, low, high),
            "interval": interval(low, high),
        }
        rows.append(texts | {"value": value, "low": low, "high": high})
    names = list(dict.fromkeys(group for group, _ in groups))
    shares_rows = len(rows) > len(names)
    order = [row["candidate"] for row in result.standings] or result.candidates
    chart = style.chart_of(rows).encode(
        style.rows_axis(names, "group", None),
        style.colours("candidate", style.palette(order), shares_rows),
        tooltip=["candidate:N", "figure:N", "interval:N"],
    )
    if shares_rows:
        chart = chart.encode(
            style.rows_axis(names, "group", None, gap=0.35),
            yOffset=alt.YOffset("candidate:N", scale=alt.Scale(domain=list(map(style.label, order)))),
        )
    layers = alt.layer(
        style.chart_of([{"value": 0}]).mark_rule(color=style.GREY).encode(alt.X("value:Q", title=label)),
        chart.mark_rule(strokeWidth=2).encode(x="low:Q", x2="high"),
        chart.mark_circle(size=70, opacity=1).encode(x="value:Q"),
    )
    across = "runs" if result.runs_each > 1 else "the replications of one run"
    subtitle = f"Lines are 95% intervals across {across}, on the same draws." if has_intervals(result) else ""
    return style.styled(layers, title, style.rows_height(len(rows)), subtitle)


def _gaps(result: Benchmark) -> Chart:
    """Return the chart of each run's gap to the best known."""
    known = all(row["best_known"] for row in result.instances)
    best = {row["instance"]: row["best_known"] or row["best"] for row in result.instances}
    rows = [
        {
            "shop": row["instance"],
            "gap": gap(row["value"], best[row["instance"]]) or 0,
            "value": row["value"],
            "seed": row["seed"],
        }
        for row in result.runs
    ]
    title = "Gap to the best known (%)" if known else "Gap to the best known or, without one, to the best run (%)"
    scale = alt.Scale(
        domain=[min(0, *(row["gap"] for row in rows)), max(0.1, *(row["gap"] for row in rows))], nice=True
    )
    chart = style.chart_of(rows).encode(style.rows_axis(list(best), "shop", "Shop"))
    means = chart.mark_bar(color=style.SKY).encode(alt.X("mean(gap):Q", title=title, scale=scale))
    runs = chart.mark_circle(color=style.INK, opacity=0.6).encode(x="gap:Q", tooltip=["shop:N", "seed:N", "value:Q"])
    height = style.rows_height(len(best))
    return style.styled(means + runs, "Gaps", height, "Bars are means, and dots are runs.")
