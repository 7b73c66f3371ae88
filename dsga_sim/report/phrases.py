"""Numbers, times and objectives in words."""

import math

from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import counted as counted
from dsga_sim.model.settings import Objective

MEASURE_NAMES = {
    "makespan": "makespan",
    "weighted_tardiness": "weighted tardiness",
    "tardy_jobs": "number of late jobs",
    "max_tardiness": "maximum tardiness",
    "flow_time": "total flow time",
    "custom": "custom fitness",
}


def number(value: float | None) -> str:
    """Four significant digits, and all those of a whole part."""
    if value is None:
        return "-"
    if not math.isfinite(value):
        return "?"
    if value == round(value, 3 if abs(value) < 100 else 0):
        return f"{value:.3f}".rstrip("0").rstrip(".")
    return f"{value:.{min(9, max(1 if abs(value) < 1000 else 0, 3 - math.floor(math.log10(abs(value)))))}f}"


def exact(value: float) -> str:
    return f"{value:.12g}"


def interval(low: float, high: float) -> str:
    return f"{number(low)} to {number(high)}"


def percent(share: float | None) -> str:
    """Never 0% or 100% for what only comes near."""
    if share is None:
        return "-"
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def moment(clock: Clock, time: float | None, short: bool = False) -> str:
    if time is None or not math.isfinite(time):
        return number(time)
    if clock.start:
        return f"{clock.date(time):%a %d %b %H:%M}" if short else f"{clock.date(time):%a %Y-%m-%d %H:%M}"
    return number(time) if short or not clock.unit else f"{number(time)} {clock.unit}"


def objective_name(objective: Objective, random: bool = True) -> str:
    measure, level = MEASURE_NAMES[objective.measure], f"{100 * objective.level:g}%"
    if not random:
        return measure
    return {
        "mean": f"mean {measure}",
        "quantile": f"{level} quantile of {measure}",
        "cvar": f"{level} CVaR of {measure}",
    }[objective.risk]


def with_unit(label: str, measure: str, clock: Clock) -> str:
    label = label[0].upper() + label[1:]
    return label if measure in ("tardy_jobs", "custom") else f"{label} ({clock.unit or 'time units'})"
