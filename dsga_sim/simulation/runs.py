"""The draws that both engines are given, and the results that they return."""

from typing import NamedTuple

import numpy as np

from dsga_sim.model.limits import MAX_MODES
from dsga_sim.simulation.problem.arrays import NONE

# How a run ends. A machine's number stands for work that can never finish on it.
FINISHED, DEADLOCK = -1, -2

# The numbers of an operation's draws. A failure mode's are 2k for its k-th uptime, and 2k + 1 for the repair.
CHANGEOVER, OWN_SETUP, WAIT, REPEATS = range(4)

# What happened to one operation. `previous` is the operation before it on its machine.
# `done` is the end of the wait that follows the work. Two are open ticks spent waiting for a member.
# `material` is when its material came, or 0 if that is never late.
RECORD = np.dtype(
    [
        (name, "i8")
        for name in (
            "option",
            "previous",
            "setup_start",
            "setup_end",
            "start",
            "end",
            "done",
            "for_setter",
            "for_runner",
            "material",
        )
    ]
)
# Ticks up to the makespan. `repair` counts only open time, so that stops that overlap count once.
# For each mode, there are the number of its `failures` and the whole ticks that it was `down`.
USAGE = np.dtype(
    [(name, "i8") for name in ("working", "setup", "repair", "closed")]
    + [("failures", "i4", MAX_MODES), ("down", "i8", MAX_MODES)]
)
# The hooks of a user's model that can hold up an operation, in the order in which they are called.
HOOKS = "travel", "before_work", "after_work", "hold_machine"
TRAVEL, BEFORE_WORK, AFTER_WORK, HOLD_MACHINE = range(len(HOOKS))


class Draws(NamedTuple):
    """The numbers that are drawn ahead for some replications, one replication a row."""

    keys: np.ndarray
    times: np.ndarray  # [replication, option]
    releases: np.ndarray  # [replication, job]

    def rows(self, first: int, stop: int) -> Draws:
        """Return the replications from `first` up to `stop`."""
        return Draws(self.keys[first:stop], self.times[first:stop], self.releases[first:stop])


class Sizes(NamedTuple):
    """The numbers that set the shapes of a problem's results."""

    jobs: int
    operations: int
    machines: int
    members: int
    books: int = 1


class Runs(NamedTuple):
    """The results of several sequences, each run on the same replications.

    Records and usage are kept only on request, and for one sequence.
    """

    outcome: np.ndarray  # [sequence]
    completion: np.ndarray  # [sequence, replication, job]
    records: np.ndarray  # [replication, operation]
    usage: np.ndarray  # [replication, machine and then member]


class ModelRecord(NamedTuple):
    """What a user's model did in one replication."""

    hook_ticks: np.ndarray  # [operation, hook]
    occupied: np.ndarray  # [machine, 2]: the ticks for which it was held and blocked, while open and in working order
    levels: dict[str, tuple[float, float]]  # by name: the time-weighted mean, and the most


class ModelRuns(Runs):
    """Runs of a user's model, with its record of each replication whose records are kept.

    That is no field of `Runs`, which kernels take.
    """

    of_model: list[ModelRecord]

    @classmethod
    def of(cls, runs: Runs, of_model: list[ModelRecord]) -> ModelRuns:
        """Return these runs with the model's records."""
        extended = cls(*runs)
        extended.of_model = of_model
        return extended


def blank_runs(sizes: Sizes, sequences: int, replications: int, detailed: bool) -> Runs:
    """Return empty results for an engine to fill."""
    shared = replications // sizes.books  # the order books of a batch share one row
    rows = shared if detailed else 0
    records = np.zeros((rows, sizes.operations), RECORD)
    if detailed:
        records["previous"] = records["start"] = NONE
    return Runs(
        np.full(sequences, FINISHED, np.int64),
        np.zeros((sequences, shared, sizes.jobs), np.int64),
        records,
        np.zeros((rows * sizes.books, sizes.machines + sizes.members), USAGE),
    )
