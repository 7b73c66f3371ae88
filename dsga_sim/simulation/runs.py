"""What both engines are given to run on, and what they answer."""

from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.problem.arrays import NONE

# How a run ends. A machine's number stands for work that can never finish on it.
FINISHED, DEADLOCK = -1, -2

# The numbers of an operation's draws. A machine's are 2k for its k-th uptime, and 2k + 1 for the repair.
CHANGEOVER, OWN_SETUP, WAIT, REPEATS = range(4)

# `done` is the end of the wait that follows the work. The last two are open ticks spent waiting for a member.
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
        )
    ]
)
# Ticks up to the makespan. `repair` counts only open time, so that stops that overlap count once.
USAGE = np.dtype([(name, "i8") for name in ("working", "setup", "repair", "closed")])


class Draws(NamedTuple):
    """Some replications, one a row."""

    keys: np.ndarray
    times: np.ndarray  # [replication, option]
    releases: np.ndarray  # [replication, job]

    def rows(self, first: int, stop: int) -> "Draws":
        return Draws(self.keys[first:stop], self.times[first:stop], self.releases[first:stop])


class Sizes(NamedTuple):
    jobs: int
    operations: int
    machines: int
    members: int


class Runs(NamedTuple):
    """Several orders, each run on the same replications. Details are kept only on request, and for one order."""

    outcome: np.ndarray  # [order]
    completion: np.ndarray  # [order, replication, job]
    records: np.ndarray  # [replication, operation]
    usage: np.ndarray  # [replication, machine and then member]


def blank_runs(sizes: Sizes, sequences: int, replications: int, detailed: bool) -> Runs:
    rows = replications if detailed else 0
    records = np.zeros((rows, sizes.operations), RECORD)
    if detailed:
        records["previous"] = records["start"] = NONE
    return Runs(
        np.full(sequences, FINISHED, np.int64),
        np.zeros((sequences, replications, sizes.jobs), np.int64),
        records,
        np.zeros((rows, sizes.machines + sizes.members), USAGE),
    )
