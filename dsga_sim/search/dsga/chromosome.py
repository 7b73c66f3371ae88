"""The paper's representation (section 2.1): a seed, a bit matrix, and cascading swaps.

A matrix is stored row after row, one row a machine. Where every job visits every machine once, a seed is m x n and
a chromosome m x (n - 1); otherwise each row is as long as its machine needs. The priority matrix is implicit: an
operation's priority is its place in its machine's row.
"""

import numpy as np

from dsga_sim.search.hybrid.relinking import with_precedences
from dsga_sim.simulation.jit.kernels import kernel
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData


def natural_sequence(problem: ProblemData) -> np.ndarray:
    """Return the first seed: the matrix of routes, read by columns.

    Of alternative machines, the least loaded is taken.
    """
    jobs, operations, options = problem.arrays.jobs, problem.arrays.operations, problem.arrays.options
    column = np.arange(len(operations)) - jobs["first"][operations["job"]]
    by_column = operations[np.argsort(column, kind="stable")]
    sequence = by_column["first"].astype(np.int32)
    if problem.flexible:
        machine = options["machine"].tolist()
        time = options["time"].tolist()
        load = [0] * len(problem.machine_names)
        for place, (first, stop) in enumerate(by_column[["first", "stop"]].tolist()):
            sequence[place] = best = min(range(first, stop), key=lambda option: load[machine[option]] + time[option])
            load[machine[best]] += time[best]
    return with_precedences(problem, sequence) if len(problem.arrays.parts) else problem.pinned_first(sequence)


def in_rows(problem: ProblemData, sequence: np.ndarray) -> np.ndarray:
    """Return the same plan, machine after machine."""
    return sequence[np.argsort(problem.arrays.options["machine"][sequence], kind="stable")]


class Decoder:
    """Turns chromosomes into sequences, around one seed."""

    def __init__(self, problem: ProblemData, seed: np.ndarray) -> None:
        self.seed = in_rows(problem, seed)
        options = problem.arrays.options
        machine = options["machine"][self.seed]
        turn = problem.arrays.operations["turn"][options["operation"][self.seed]]
        # One bit for each pair of neighbours in a row.
        has_queue = ~problem.arrays.machines["unlimited"][machine[1:]]
        self.places = np.flatnonzero((machine[:-1] == machine[1:]) & (turn[:-1] == NONE) & has_queue)
        self.bits = len(self.places)

    def decode(self, chromosomes: np.ndarray) -> np.ndarray:
        """Return a sequence for each row of bits."""
        sequences = np.tile(self.seed, (len(chromosomes), 1))
        _cascade(sequences, chromosomes, self.places)
        return sequences


@kernel
def _cascade(sequences: np.ndarray, chromosomes: np.ndarray, places: np.ndarray) -> None:
    """Apply the swaps from left to right.

    Each 1 swaps what is now at its place with the next, so a run of ones carries an operation along.
    """
    for row in range(len(sequences)):
        for bit, place in enumerate(places):
            if chromosomes[row, bit]:
                sequences[row, place], sequences[row, place + 1] = sequences[row, place + 1], sequences[row, place]
