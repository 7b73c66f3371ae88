"""Numbers, times and objectives in words."""

import math
from collections.abc import Sequence
from datetime import timedelta

from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import counted as counted
from dsga_sim.model.settings import SECONDS, Objective
from dsga_sim.model.shop import Shop

MEASURE_NAMES = {
    "makespan": "makespan",
    "weighted_tardiness": "weighted tardiness",
    "tardy_jobs": "number of late jobs",
    "max_tardiness": "maximum tardiness",
    "flow_time": "total flow time",
    "custom": "custom fitness",
}
_WITHOUT_UNIT = ("tardy_jobs", "custom")
_YEAR_GOES_WITHOUT_SAYING = timedelta(days=300)  # from the start


def number(value: float | None) -> str:
    """Four significant digits, and all those of a whole part."""
    if value is None:
        return "-"
    if not math.isfinite(value):
        return "?"
    if value == round(value, 3 if abs(value) < 100 else 0):
        return f"{value:,.3f}".rstrip("0").rstrip(".")
    decimals = 3 - math.floor(math.log10(abs(value)))
    return f"{value:,.{min(9, max(0, decimals))}f}"


def some(texts: Sequence[str], most: int) -> str:
    rest = f", and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def size_of(shop: Shop) -> str:
    counts = {"job": len(shop.jobs), "machine": len(shop.machines), "operation": shop.operation_count}
    return ", ".join(counted(count, noun) for noun, count in counts.items())


def exact(value: float) -> str:
    return f"{value:,.12g}"


def unit_of(measure: str, clock: Clock) -> str:
    """As it follows a figure, with its space."""
    return f" {clock.unit}" if clock.unit and measure not in _WITHOUT_UNIT else ""


def interval(low: float, high: float) -> str:
    if math.isinf(high):
        return f"from {number(low)}" if 0 < low < math.inf else "not known"
    return f"{number(low)} to {number(high)}"


def percent(share: float | None) -> str:
    """Never 0% or 100% for what only comes near."""
    if share is None:
        return "-"
    share = round(share, 9)
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def moment(clock: Clock, time: float | None, short: bool = False) -> str:
    if time is None or not math.isfinite(time):
        return number(time)
    if clock.start:
        date = clock.date(time)
        needs_year = not short or abs(date - clock.start) > _YEAR_GOES_WITHOUT_SAYING
        return f"{date:%a %Y-%m-%d %H:%M}" if needs_year else f"{date:%a %d %b %H:%M}"
    return number(time) if short else f"{number(time)}{unit_of('makespan', clock)}"


def duration(clock: Clock, time: float) -> str:
    """On a calendar, in the unit that a person would choose."""
    if not (clock.start and clock.unit):
        return moment(clock, time)
    hours = time * SECONDS[clock.unit] / 3600
    if abs(hours) < 2:
        return f"{hours * 60:.0f} min"
    return f"{hours:.1f} h" if abs(hours) < 48 else f"{hours / 24:,.1f} days"


def objective_name(objective: Objective, random: bool = True) -> str:
    measure = MEASURE_NAMES[objective.measure]
    level = f"{100 * objective.level:g}%"
    if not random:
        return measure
    return {
        "mean": f"mean {measure}",
        "quantile": f"{level} quantile of {measure}",
        "cvar": f"{level} CVaR of {measure}",
    }[objective.risk]


def with_unit(label: str, measure: str, clock: Clock) -> str:
    label = label[0].upper() + label[1:]
    return label if measure in _WITHOUT_UNIT else f"{label} ({clock.unit or 'time units'})"


def headed(label: str, measure: str, clock: Clock) -> str:
    """A column's header, with the unit of its figures if they have one."""
    return with_unit(label, measure, clock) if clock.unit else label
