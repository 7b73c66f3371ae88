"""Numbers, times and objectives in words."""

import math
import textwrap
from collections.abc import Sequence
from datetime import timedelta
from itertools import accumulate

from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import counted as counted
from dsga_sim.model.objectives import MEASURES
from dsga_sim.model.settings import SECONDS, Objective
from dsga_sim.model.shop import Shop

MEASURE_NAMES = {name: measure.label for name, measure in MEASURES.items()} | {"custom": "custom fitness"}
_WITHOUT_UNIT = ("custom", *(name for name, measure in MEASURES.items() if not measure.is_a_time))
ANSWER_LINES = 5
_LINE_WIDTH = 80  # characters
_YEAR_OMITTED_WITHIN = timedelta(days=300)  # from the start


def number(value: float | None) -> str:
    """Return a figure with four significant digits, or more if its whole part has more.

    None gives "-", and a value that is not finite "?".
    """
    if value is None:
        return "-"
    if not math.isfinite(value):
        return "?"
    if value == round(value, 3 if abs(value) < 100 else 0):
        return f"{value:,.3f}".rstrip("0").rstrip(".")
    decimals = 3 - math.floor(math.log10(abs(value)))
    return f"{value:,.{min(9, max(0, decimals))}f}"


def estimate(value: float, low: float, high: float) -> str:
    """Return an estimate with only the digits that its interval supports.

    The last is the first digit of the interval's half-width, or the second if the first is a 1.
    """
    half_width = (high - low) / 2
    if not (math.isfinite(value) and math.isfinite(half_width) and half_width > 1e-9 * max(1, abs(value))):
        return number(value)
    decimals = -math.floor(math.log10(half_width / 2))
    if value:  # its own first digit always stays, so that it never becomes 0
        decimals = max(decimals, -math.floor(math.log10(abs(value))))
    return f"{round(value, decimals) + 0.0:,.{min(9, max(0, decimals))}f}" if value else "0"


def roughly(value: float) -> str:
    """Return a figure with two significant digits."""
    return number(float(f"{value:.2g}"))


def listing(heading: str, texts: Sequence[str], lines: int = 1) -> str:
    """Return "heading: texts." with as many of the texts as fit on so many lines, and at least one."""
    sentences = (f"{heading}: {first_few(texts, most)}." for most in range(min(len(texts), _LINE_WIDTH), 1, -1))
    return next((each for each in sentences if line_count(each) <= lines), f"{heading}: {first_few(texts, 1)}.")


def line_count(sentence: str) -> int:
    """Return how many lines a sentence takes in a terminal of the usual width."""
    return len(textwrap.wrap(sentence, _LINE_WIDTH, break_on_hyphens=False))


def fitting(sentences: Sequence[str], lines: int) -> int:
    """Return how many of the first sentences fit on so many lines."""
    return sum(used <= lines for used in accumulate(map(line_count, sentences)))


def first_few(texts: Sequence[str], most: int) -> str:
    """Return the first `most` texts with commas between them, and how many more there are."""
    rest = f", and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def size_of(shop: Shop) -> str:
    """Return a shop's size, such as "10 jobs, 5 machines, 50 operations"."""
    counts = {"job": len(shop.jobs), "machine": len(shop.machines), "operation": shop.operation_count}
    return ", ".join(counted(count, noun) for noun, count in counts.items())


def unrounded(value: float) -> str:
    """Return a figure with up to 12 significant digits, for one that is exact and not an estimate."""
    return f"{value:,.12g}"


def unit_of(measure: str, clock: Clock) -> str:
    """Return a measure's unit with a space before it, to follow a figure, or "" if it has none."""
    return f" {clock.unit}" if clock.unit and measure not in _WITHOUT_UNIT else ""


def interval(low: float, high: float) -> str:
    """Return a confidence interval as "low to high", or in words if it has no upper end."""
    if math.isinf(high):
        return f"from {number(low)}" if 0 < low < math.inf else "not known"
    return f"{estimate(low, low, high)} to {estimate(high, low, high)}"


def percent(share: float | None) -> str:
    """Return a share as a whole percentage, but never 0% or 100% for one that only comes near."""
    if share is None:
        return "-"
    share = round(share, 9)
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def percents(shares: Sequence[float]) -> list[str]:
    """Return shares as whole percentages that add up to their rounded total: the largest remainders are rounded up."""
    exact = [round(100 * share, 7) for share in shares]
    whole = [math.floor(each) for each in exact]
    for place in sorted(range(len(exact)), key=lambda at: whole[at] - exact[at])[: round(sum(exact)) - sum(whole)]:
        whole[place] += 1
    return ["<1%" if share and not each else f"{each}%" for each, share in zip(whole, exact, strict=True)]


def moment(clock: Clock, time: float | None, short: bool = False) -> str:
    """Return a point in time as a date if the clock has a start, and otherwise as a number.

    The `short` form leaves out the unit, and the year of a date near the start.
    """
    if time is None or not math.isfinite(time):
        return number(time)
    if clock.start:
        date = clock.date(time)
        needs_year = not short or abs(date - clock.start) > _YEAR_OMITTED_WITHIN
        return f"{date:%a %Y-%m-%d %H:%M}" if needs_year else f"{date:%a %d %b %H:%M}"
    return number(time) if short else f"{number(time)}{unit_of('makespan', clock)}"


def duration(clock: Clock, time: float) -> str:
    """Return a length of time: in minutes, hours or days if the clock has a start, and otherwise in the shop's unit."""
    if not (clock.start and clock.unit):
        return moment(clock, time)
    hours = time * SECONDS[clock.unit] / 3600
    if abs(hours) < 2:
        return f"{round(hours * 60)} min"
    value, unit = (hours, "h") if abs(hours) < 48 else (hours / 24, "days")
    return f"{value:,.{1 if abs(value) < 9.95 else 0}f} {unit}"


def objective_name(objective: Objective, random: bool = True, with_drift: bool = True) -> str:
    """Return an objective's name, such as "mean makespan". The risk figure is named only if the shop is `random`."""
    measure = MEASURE_NAMES[objective.measure]
    level = f"{100 * objective.level:g}%"
    if not random:
        return measure
    drift = f" plus {unrounded(objective.drift_cost)} times the drift" if objective.drift_cost and with_drift else ""
    return {
        "mean": f"mean {measure}",
        "quantile": f"{level} quantile of {measure}",
        "cvar": f"mean {measure} in the worst {100 - 100 * objective.level:g}% of runs",
    }[objective.risk] + drift


def with_unit(label: str, measure: str, clock: Clock) -> str:
    """Return an axis title: the label, capitalised, with the measure's unit in brackets."""
    label = label[0].upper() + label[1:]
    return label if measure in _WITHOUT_UNIT else f"{label} ({clock.unit or 'time units'})"


def column_header(label: str, measure: str, clock: Clock) -> str:
    """Return a column's header, with the unit of its figures if they have one."""
    return with_unit(label, measure, clock) if clock.unit else label
