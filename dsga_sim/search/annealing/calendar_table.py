"""The windows in which each machine is open, listed up to the search's horizon.

Timing a move then needs a look-up in this table, and no arithmetic on periods.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.graph.precedence_graph import Node
from dsga_sim.simulation.compiled.machine import next_opening
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import NEVER, Arrays

_OPENING = np.dtype([("opens", "f8"), ("closes", "f8"), ("open_time_before", "f8")])
_MOST_OPENINGS = 500_000  # for all machines together; after its last opening a machine is taken to stay open
_Index = np.uint64  # unsigned, which spares numba its check for negative indices


class CalendarTable(NamedTuple):
    """The openings of all machines, as rows in time order."""

    rows: np.ndarray
    first: np.ndarray  # [machine]: its first row; machines with the same hours share their rows
    slowdown: np.ndarray  # [machine]: the time that passes for each open tick; 0 if it is always open
    near: np.ndarray  # [option]: the row last used, from which the next is quickly found


def calendar_table(arrays: Arrays, horizon: float) -> CalendarTable:
    """Return the openings up to the horizon."""
    machines, spans = arrays.machines, arrays.spans
    alike: dict[object, list[int]] = {}
    for number, spec in enumerate(machines if machines["closes"].any() else ()):
        hours = spans[spec["first_window"] : spec["stop_outage"]].tobytes()
        counts = spec["stop_window"] - spec["first_window"], spec["stop_outage"] - spec["first_outage"]
        alike.setdefault((spec["period"], counts, hours), []).append(number)
    first = np.zeros(len(machines), np.int64)
    slowdown = np.zeros(len(machines))
    rows = np.empty(_MOST_OPENINGS + len(alike) if alike else 0, _OPENING)
    used = 0
    for group in alike.values():
        spec = machines[group[0]]
        first[group] = used
        used += _write_out(spec, spans, arrays.now, int(horizon), rows[used : used + 1 + _MOST_OPENINGS // len(alike)])
        open_in_period = np.diff(spans[spec["first_window"] : spec["stop_window"]]).sum()
        slowdown[group] = spec["period"] / open_in_period if spec["period"] else spec["closes"]
    return CalendarTable(rows[:used].copy(), first, slowdown, first[arrays.options["machine"]])


@kernel
def _write_out(spec: np.void, spans: np.ndarray, time: int, horizon: int, rows: np.ndarray) -> int:
    """Write one machine's openings from `time` on, and return how many there are."""
    open_time_before = count = 0
    while time < NEVER:
        opens, time = next_opening(spec, spans, time)
        if opens > horizon or count == len(rows) - 1:
            time = NEVER
        row = rows[count]
        row.opens, row.closes, row.open_time_before = opens, time, open_time_before
        open_time_before += time - opens
        count += 1
    return count


@inlined
def finish_time(calendar: CalendarTable, option: Node, machine: int, time: float, work: float) -> tuple[float, float]:
    """Return when work that begins at `time` ends, and for how long the machine has been open by then.

    The row that it finds is noted for the option, as the next look-up will be near it.
    """
    rows = calendar.rows
    at = calendar.near[_Index(option)]
    while at > calendar.first[_Index(machine)] and rows[_Index(at - 1)].closes > time:
        at -= 1
    while rows[_Index(at)].closes <= time:
        at += 1
    calendar.near[_Index(option)] = at
    row = rows[_Index(at)]
    end = (time if time > row.opens else row.opens) + work
    while end > row.closes:
        at += 1
        end += rows[_Index(at)].opens - row.closes
        row = rows[_Index(at)]
    return end, row.open_time_before + end - row.opens
