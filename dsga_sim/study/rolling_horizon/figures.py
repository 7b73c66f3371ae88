"""The figures of each run of a rolling horizon, and the candidates' standings across the runs."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsga_sim.study.results import ResultRow
from dsga_sim.study.statistics import ALPHA, Estimate, exactly, mean_estimate

FIGURES = ("flow_time", "weighted_tardiness", "late", "work_in_progress", "promises_kept", "promised_lead", "moved")
# These have intervals and differences too, but no field in a standing.
_FURTHER = (
    "makespan",
    "max_tardiness",
    "earliness_tardiness",
    "promised_orders",
    "lead_of_promised",
    "measure",
    "drift",
)


class RollingStanding(NamedTuple):
    """A candidate's figures: each is the mean of its runs' values, or None where it does not apply."""

    candidate: str
    flow_time: float  # for each order
    weighted_tardiness: float | None  # for each order
    late: float | None  # the share of the orders
    work_in_progress: float  # the orders in the shop, on average from the warm-up to the horizon
    promises_kept: float | None  # the share of the first promises
    promised_lead: float | None  # from an order's release to its first promise, on average
    moved: float | None  # operations, for each replan
    intervals: dict[str, tuple[float, float]]  # of each figure, across the runs
    differences: dict[str, Estimate]  # of each figure from the first candidate's, paired run by run


def work_in_progress(row: ResultRow, edges: np.ndarray) -> np.ndarray:
    """Return the mean number of orders in the shop between each two of these times. One that is held back is not in."""

    def time_since(moments: Sequence[float]) -> np.ndarray:
        ordered = np.sort(moments)
        passed = np.searchsorted(ordered, edges)
        return passed * edges - np.append(0, np.cumsum(ordered))[passed]

    in_shop = np.diff(time_since(row.get("on_floor") or row["release"]) - time_since(row["completion"]))
    return np.maximum(in_shop, 0) / np.maximum(np.diff(edges), 1e-300)


def run_figures(row: ResultRow, warm_up: float, end: float, has_due_dates: bool) -> dict[str, float]:
    """Return the figures that apply to one run, for the orders that came after the warm-up."""
    release, completion, due, promise, weight = (
        np.array(row[name], float) for name in ("release", "completion", "due", "promise", "weight")
    )
    window = np.array([warm_up, end if end > warm_up else completion.max()])
    figures = {"work_in_progress": float(work_in_progress(row, window)[0])}
    if (counts := release >= warm_up).any():
        figures["flow_time"] = (completion - release)[counts].mean()
        figures["makespan"] = completion[counts].max()
        if has_due_dates:
            tardiness = np.nan_to_num(np.maximum(completion - due, 0))
            figures |= {
                "weighted_tardiness": (weight * tardiness)[counts].mean(),
                "late": (tardiness > 0)[counts].mean(),
                "max_tardiness": tardiness[counts].max(),
            }
            if "earliness_weight" in row:
                earliness = np.nan_to_num(np.maximum(due - completion, 0)) * row["earliness_weight"]
                figures["earliness_tardiness"] = (weight * tardiness + earliness)[counts].mean()
    if (promised := counts & ~np.isnan(promise)).any():
        rounding = 1e-9 * np.abs(promise)
        figures["promises_kept"] = (completion <= promise + rounding)[promised].mean()
        figures["promised_lead"] = (promise - release)[promised].mean()
        figures |= {
            "lead_of_promised": (completion - release)[promised].mean(),
            "promised_orders": float(promised.sum()),
        }
    figures |= {name: row[name] for name in ("measure", "drift") if name in row}
    if row.get("replans"):
        figures["moved"] = row["moved"] / row["replans"]
    return {name: float(value) for name, value in figures.items()}


def means_of(runs: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Return each figure's mean over the runs that have it."""
    names = dict.fromkeys(name for run in runs for name in run)
    return {name: float(np.mean([run[name] for run in runs if name in run])) for name in names}


def standings_of(figures: Mapping[str, Sequence[Mapping[str, float]]], by: str, random: bool) -> list[RollingStanding]:
    """Return the standings from each candidate's figures by run, with the lowest in the figure `by` first.

    The intervals of one figure's differences hold together with 95%, although the first is picked from the same runs.
    """
    values = {
        name: {each: np.array([run.get(each, math.nan) for run in runs]) for each in (*FIGURES, *_FURTHER)}
        for name, runs in figures.items()
    }
    means = {name: {each: _estimate(own[each], random) for each in own} for name, own in values.items()}
    ranking = sorted(values, key=lambda name: [(means[name][each] or exactly(0)).value for each in (by, "flow_time")])
    alpha = ALPHA / max(1, math.comb(len(ranking), 2))

    standings = []
    for name in ranking:
        given = {each: estimate for each, estimate in means[name].items() if estimate}
        paired = {
            each: _estimate(values[name][each] - values[ranking[0]][each], random and name != ranking[0], alpha)
            for each in given
        }
        row = [given[each].value if each in given else None for each in FIGURES]
        intervals = {each: _within_range(each, estimate) for each, estimate in given.items()}
        standings.append(
            RollingStanding._make((name, *row, intervals, {each: found for each, found in paired.items() if found}))
        )
    return standings


def _estimate(values: np.ndarray, random: bool, alpha: float = ALPHA) -> Estimate | None:
    """Return the mean of the runs that have a value, or None if none has."""
    known = values[~np.isnan(values)]
    if not len(known):
        return None
    return mean_estimate(known, alpha) if random else exactly(known.mean())


def _within_range(figure: str, estimate: Estimate) -> tuple[float, float]:
    is_share = figure in ("late", "promises_kept")
    return max(0.0, estimate.ci_low), min(1.0, estimate.ci_high) if is_share else estimate.ci_high
