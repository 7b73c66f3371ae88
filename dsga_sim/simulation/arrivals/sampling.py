"""Draws the orders of one stream in one replication.

Each number is addressed by the replication, the stream and the order's place in it.
So looking further ahead only adds orders, and never changes an earlier one.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.jit.kernels import kernel
from dsga_sim.simulation.problem.arrays import Distributions
from dsga_sim.simulation.problem.forecast import DUE_FACTOR, GAP, TIME, UNIFORM, WEIGHT, PackedStream
from dsga_sim.simulation.problem.work_left import key_of
from dsga_sim.simulation.sampling import Key, sample_ticks, subkey

_FINE = 2.0**30  # draws that are no times are whole multiples of one over this
_TEMPLATE, _LENGTH, _ROUTE = range(5, 8)  # further sources of draws, after the rows of the table of distributions


class Arrived(NamedTuple):
    """The orders of one stream, a row each, in the order of their arrival. Times are in ticks."""

    time: np.ndarray
    template: np.ndarray
    key: np.ndarray  # for the draws of its operations
    weight: np.ndarray | None  # if it is not the template's
    allowance: np.ndarray | None  # from its arrival to its due date, if that is not the template's
    # For made-up routes: how many steps it has, which of the template's they are, and their times.
    lengths: np.ndarray | None = None
    visits: np.ndarray | None = None  # [order, step]
    times: np.ndarray | None = None  # [order, step]


def sample_stream(stream: PackedStream, number: int, replication: Key, now: int, until: int) -> Arrived:
    """Return the orders of a problem's stream with this number that arrive after `now`, and by `until`."""
    given, table = stream.given, stream.distributions
    source = Key(key_of("arrivals", str(number)))

    def sample(what: int, distribution: int, shape: int | tuple[int, int], multiplier: float) -> np.ndarray:
        values = np.empty(shape, np.int64)
        _sample_into(table, distribution, replication, source, what, multiplier, values.reshape(-1))
        return values

    mean_gap = max(1, round(given.gap.mean * table.ticks_per_unit))
    origin = now if given.gap.random else now - now % mean_gap  # a fixed beat goes on from time zero
    count = int(1.2 * (until - origin) / mean_gap) + 16
    while (times := origin + np.cumsum(sample(GAP, GAP, count, table.ticks_per_unit)))[-1] <= until:
        count *= 2
    count = int(np.searchsorted(times, until, side="right"))

    template = (sample(_TEMPLATE, UNIFORM, count, _FINE) / (_FINE + 1) * len(given.templates)).astype(np.intp)
    keys = source + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(1 << 24)
    weight = sample(WEIGHT, WEIGHT, count, 10.0**6) / 10**6 if given.weight else None
    arrived = Arrived(times[:count], template, keys, weight, None)
    work = stream.work[template] if given.due_factor else None

    if given.steps:
        (fewest, most), stations = given.steps, len(given.templates[0][0].route)
        lengths = fewest + (sample(_LENGTH, UNIFORM, count, _FINE) / (_FINE + 1) * (most - fewest + 1)).astype(np.intp)
        visits = sample(_ROUTE, UNIFORM, (count, stations), _FINE).argsort(axis=1, kind="stable")[:, :most]
        run_times = sample(TIME, TIME, (count, most), table.ticks_per_unit) * (np.arange(most) < lengths[:, None])
        arrived = arrived._replace(lengths=lengths, visits=visits, times=run_times)
        work = run_times.sum(axis=1)
    if given.due_factor:
        arrived = arrived._replace(allowance=np.rint(sample(DUE_FACTOR, DUE_FACTOR, count, 10.0**6) / 10**6 * work))
    return arrived


@kernel
def _sample_into(
    table: Distributions,
    distribution: int,
    replication: Key,
    source: Key,
    what: int,
    multiplier: float,
    values: np.ndarray,
) -> None:
    """Fill `values` with the first draws of one source, each times the multiplier."""
    key = subkey(subkey(replication, source), what)
    for number in range(len(values)):
        values[number] = sample_ticks(table, distribution, subkey(key, number), multiplier)
