"""Draws the orders of one stream in some replications.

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
    """The orders of one stream, a row each, by replication and then by arrival. Times are in ticks."""

    book: np.ndarray  # the place of its replication among those that were drawn
    time: np.ndarray
    template: np.ndarray
    key: np.ndarray  # for the draws of its operations
    weight: np.ndarray | None  # if it is not the template's
    allowance: np.ndarray | None  # from its arrival to its due date, if that is not the template's
    # For made-up routes: how many steps it has, which of the template's they are, and their times.
    lengths: np.ndarray | None = None
    visits: np.ndarray | None = None  # [order, step]
    times: np.ndarray | None = None  # [order, step]


def sample_stream(stream: PackedStream, number: int, replications: np.ndarray, now: int, until: int) -> Arrived:
    """Return the orders of a problem's stream with this number that arrive after `now`, and by `until`."""
    given, table = stream.given, stream.distributions
    source = Key(key_of("arrivals", str(number)))

    def drawn(what: int, distribution: int, counts: np.ndarray, multiplier: float) -> np.ndarray:
        values = np.empty(counts.sum(), np.int64)
        _sample_into(table, distribution, replications, counts, source, what, multiplier, values)
        return values

    def for_each_order(what: int, distribution: int, multiplier: float, draws: int = 1) -> np.ndarray:
        return drawn(what, distribution, draws * is_in_time.sum(axis=1), multiplier)

    mean_gap = max(1, round(given.gap.mean * table.ticks_per_unit))
    origin = now if given.gap.random else now - now % mean_gap  # a fixed beat goes on from time zero
    count = int(1.2 * (until - origin) / mean_gap) + 16
    while True:
        gaps = drawn(GAP, GAP, np.full(len(replications), count), table.ticks_per_unit).reshape(-1, count)
        is_in_time = (times := origin + np.cumsum(gaps, axis=1)) <= until
        if not is_in_time[:, -1].any():
            break
        count *= 2

    book, place = np.nonzero(is_in_time)
    template = (for_each_order(_TEMPLATE, UNIFORM, _FINE) / (_FINE + 1) * len(given.templates)).astype(np.intp)
    keys = source + (place + 1).astype(np.uint64) * np.uint64(1 << 24)
    weight = for_each_order(WEIGHT, WEIGHT, 10.0**6) / 10**6 if given.weight else None
    arrived = Arrived(book, times[is_in_time], template, keys, weight, None)
    work = stream.work[template] if given.due_factor else None

    if given.steps:
        (fewest, most), stations = given.steps, len(given.templates[0][0].route)
        lengths = fewest + (for_each_order(_LENGTH, UNIFORM, _FINE) / (_FINE + 1) * (most - fewest + 1)).astype(np.intp)
        visits = np.empty((len(book), most), np.intp)
        _sample_routes(table, replications[book], place, source, stations, visits, np.empty(most, np.int64))
        run_times = for_each_order(TIME, TIME, table.ticks_per_unit, most).reshape(-1, most)
        run_times *= np.arange(most) < lengths[:, None]
        arrived = arrived._replace(lengths=lengths, visits=visits, times=run_times)
        work = run_times.sum(axis=1)
    if given.due_factor:
        arrived = arrived._replace(allowance=np.rint(for_each_order(DUE_FACTOR, DUE_FACTOR, 10.0**6) / 10**6 * work))
    return arrived


@kernel
def _sample_into(
    table: Distributions,
    distribution: int,
    replications: np.ndarray,
    counts: np.ndarray,
    source: Key,
    what: int,
    multiplier: float,
    values: np.ndarray,
) -> None:
    """Fill `values` with one source's first draws, so many in each replication, each times the multiplier."""
    filled = 0
    for row, replication in enumerate(replications):
        key = subkey(subkey(replication, source), what)
        for number in range(counts[row]):
            values[filled] = sample_ticks(table, distribution, subkey(key, number), multiplier)
            filled += 1


@kernel
def _sample_routes(
    table: Distributions,
    replications: np.ndarray,
    places: np.ndarray,
    source: Key,
    stations: int,
    visits: np.ndarray,
    lowest: np.ndarray,
) -> None:
    """Fill each order's row of `visits` with the stations whose draws are lowest, in order. `lowest` is scratch."""
    most = visits.shape[1]
    for order, replication in enumerate(replications):
        key = subkey(subkey(replication, source), _ROUTE)
        for station in range(stations):
            value = sample_ticks(table, UNIFORM, subkey(key, places[order] * stations + station), _FINE)
            at = min(station, most)
            while at and value < lowest[at - 1]:
                if at < most:
                    lowest[at], visits[order, at] = lowest[at - 1], visits[order, at - 1]
                at -= 1
            if at < most:
                lowest[at], visits[order, at] = value, station
