"""The paper's representation (section 2.1): a seed, a bit matrix, and cascading swaps.

A matrix is stored row after row, one row a machine. Where every job visits every machine once, a seed is m x n and
a chromosome m x (n - 1); otherwise each row is as long as its machine needs. The priority matrix is implicit: an
operation's priority is its place in its machine's row.
"""

import numpy as np

from dsga_sim.search.relinking import in_route_order
from dsga_sim.simulation.arrays import NONE
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.jit import kernel


def natural_order(floor: Floor) -> np.ndarray:
    """The first seed: the matrix of routes read by columns. Of alternatives, the least loaded machine is taken."""
    jobs, operations, options = floor.arrays.jobs, floor.arrays.operations, floor.arrays.options
    column = np.arange(len(operations)) - jobs["first"][operations["job"]]
    by_column = operations[np.argsort(column, kind="stable")]
    order = by_column["first"].astype(np.int32)
    if floor.flexible:
        machine = options["machine"].tolist()
        time = options["time"].tolist()
        load = [0] * len(floor.machine_names)
        for place, (first, stop) in enumerate(by_column[["first", "stop"]].tolist()):
            order[place] = best = min(range(first, stop), key=lambda option: load[machine[option]] + time[option])
            load[machine[best]] += time[best]
    return in_route_order(floor, order) if len(floor.arrays.parts) else floor.pinned_first(order)


def in_rows(floor: Floor, order: np.ndarray) -> np.ndarray:
    """The same plan, machine after machine."""
    return order[np.argsort(floor.arrays.options["machine"][order], kind="stable")]


class Decoder:
    """Turns chromosomes into orders, around one seed."""

    def __init__(self, floor: Floor, seed: np.ndarray) -> None:
        self.seed = in_rows(floor, seed)
        options = floor.arrays.options
        machine = options["machine"][self.seed]
        turn = floor.arrays.operations["turn"][options["operation"][self.seed]]
        # One bit for each pair of neighbours in a row.
        has_queue = ~floor.arrays.machines["unlimited"][machine[1:]]
        self.places = np.flatnonzero((machine[:-1] == machine[1:]) & (turn[:-1] == NONE) & has_queue)
        self.bits = len(self.places)

    def decode(self, chromosomes: np.ndarray) -> np.ndarray:
        orders = np.tile(self.seed, (len(chromosomes), 1))
        _cascade(orders, chromosomes, self.places)
        return orders


@kernel
def _cascade(orders: np.ndarray, chromosomes: np.ndarray, places: np.ndarray) -> None:
    """From left to right, each 1 swaps what is now at its place with the next, so a run of ones carries it along."""
    for row in range(len(orders)):
        for bit, place in enumerate(places):
            if chromosomes[row, bit]:
                orders[row, place], orders[row, place + 1] = orders[row, place + 1], orders[row, place]
