"""Lay out a simulation's figures as a tidy table, with one figure in each row."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from dsga_sim.study.results import ResultRow, without_none
from dsga_sim.study.statistics import Estimate, Summary

_COLUMNS = ("about", "name", "figure", "value", "ci_low", "ci_high")


def tidy_rows(
    statistics: Mapping[str, Summary], drift: Estimate | None, outlooks: Mapping[str, Iterable[dict[str, Any]]]
) -> list[ResultRow]:
    """Return a row for each figure. `outlooks` holds the figures of each job, machine and so on, under that word."""
    rows = [row for name, summary in statistics.items() for row in _measure_rows(name, summary)]
    if drift:
        rows.append(("plan", "starts", "drift", *drift))
    for about, subjects in outlooks.items():
        rows += [row for figures in subjects for row in _outlook_rows(about, figures)]
    return [dict(zip(_COLUMNS, row, strict=True)) for row in rows]


def _measure_rows(name: str, summary: Summary) -> Iterator[tuple[Any, ...]]:
    yield "measure", name, "mean", summary.mean, summary.ci_low, summary.ci_high
    for figure, interval in summary.intervals.items():
        yield "measure", name, figure, getattr(summary, figure), *interval


def _outlook_rows(about: str, figures: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of one job, machine, centre or crew. The ends of an interval go into the row of its figure."""
    for figure, value in without_none(figures).items():
        if figure != about and "_ci_" not in figure:
            interval = figures.get(f"{figure}_ci_low"), figures.get(f"{figure}_ci_high")
            yield about, figures[about], figure, value, *interval
