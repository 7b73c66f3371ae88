"""Lay out a benchmark's runs as rows: for each run, for each shop and point, and over all shops."""

import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dsga_sim.model.objectives import MEASURES
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.benchmarks.differences import PairedSample, behind_best, has_percentages, percent_behind_best
from dsga_sim.study.results import ResultRow
from dsga_sim.study.solving import SearchOptions
from dsga_sim.study.statistics import Estimate

_DIFFERENCE = ("difference", "difference_ci_low", "difference_ci_high")


class Instance(NamedTuple):
    """One shop at one point of the grid."""

    name: str
    point: dict[str, Any]
    scenario: Scenario
    options: SearchOptions


def gap(value: float, reference: float | None) -> float | None:
    """Return how far a value is above a reference, in percent, or None if there is no reference."""
    return 100 * (value / reference - 1) if reference else None


def summary_row(runs: Sequence[ResultRow]) -> ResultRow:
    """Summarise the runs of one candidate on one instance."""
    values = [row["value"] for row in runs]
    drifts = [row["drift"] for row in runs if "drift" in row]
    known = runs[0]["best_known"]
    return (
        {
            "instance": runs[0]["instance"],
            "best_known": known,
            "lower_bound": runs[0]["lower_bound"],
            "best": min(values),
            "mean": statistics.fmean(values),
            "std": statistics.stdev(values) if len(values) > 1 else 0.0,
            "gap": gap(statistics.fmean(values), known),
            "seconds": statistics.fmean(row["seconds"] for row in runs),
        }
        | ({"drift": statistics.fmean(drifts)} if drifts else {})
        | _conditions(runs)
    )


def _conditions(runs: Sequence[ResultRow]) -> ResultRow:
    """Return how the runs were made, and their mean evaluations and measures. Older stores do not hold all that."""
    if not all("engine" in row for row in runs):
        return {}
    names = {key: ", ".join(sorted({row[key] for row in runs})) for key in ("policy", "engine")}
    numbers = [key for key in ("evaluations", *MEASURES) if all(key in row for row in runs)]
    return names | {key: statistics.fmean(row[key] for row in runs) for key in numbers}


def point_columns(point: dict[str, Any]) -> dict[str, Any]:
    """Return a point's values by column. The key "mean" is renamed, because a figure has that name."""
    return {"varied_mean" if key == "mean" else key: value for key, value in point.items()}


def run_row(instance: Instance, candidate: str, figures: ResultRow) -> ResultRow:
    """Return the row of one run. If the policy is varied, its column keeps the point's value."""
    head = _head(instance, candidate)
    known = instance.scenario.best_known
    return head | figures | {"best_known": known, "gap": gap(figures["value"], known)} | head


def instance_rows(instance: Instance, runs: Sequence[Sequence[ResultRow]], sample: PairedSample) -> list[ResultRow]:
    """Return a row for each candidate on one instance, the best first, from the rows of its runs."""
    objective = instance.scenario.objective
    rows = []
    for own, estimate, behind in zip(runs, sample.estimates(), behind_best(sample), strict=True):
        row = _head(instance, own[0]["candidate"]) | {"measure": objective.measure, "risk": objective.risk}
        row |= dict(zip(("mean", "ci_low", "ci_high"), estimate, strict=True)) | _difference_columns(behind)
        rows.append(row | summary_row(own) | row)
    return sorted(rows, key=lambda row: row["mean"])


def standing_rows(candidates: Sequence[str], samples: Sequence[PairedSample]) -> Iterator[ResultRow]:
    """Yield a row in percent for each candidate, the best first. Samples whose best is zero are left out."""
    if usable := list(filter(has_percentages, samples)):
        figures = zip(candidates, *percent_behind_best(usable), strict=True)
        for name, excess, behind in sorted(figures, key=lambda each: each[1]):
            yield {"candidate": name, "excess": excess, **_difference_columns(behind), "instances": len(usable)}


def _head(instance: Instance, candidate: str) -> ResultRow:
    return {"instance": instance.name, **point_columns(instance.point), "candidate": candidate}


def _difference_columns(difference: Estimate) -> ResultRow:
    return dict(zip(_DIFFERENCE, difference, strict=True))
