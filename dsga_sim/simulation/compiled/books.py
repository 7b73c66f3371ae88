"""Tells a kernel which work belongs to a replication.

As a rule, each replication has all the jobs of a problem, and a row of its own in the draws and the results.
With arrivals, each has an order book of its own, and the books stand end to end in one problem.
They then share a single row, of which each uses the part that belongs to its own jobs.
"""

import numpy as np

from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import Arrays


@inlined
def row_of(arrays: Arrays, replication: int) -> int:
    """Return a replication's row in the drawn times and releases, and in the completions and records."""
    return 0 if len(arrays.books) else replication


@inlined
def span_of(arrays: Arrays, replication: int, column: int, table: np.ndarray) -> tuple[int, int]:
    """Return the range of a replication's JOBS, OPERATIONS or OPTIONS. `table` has a row for each of those."""
    if len(arrays.books):
        return arrays.books[replication, column], arrays.books[replication + 1, column]
    return 0, len(table)
