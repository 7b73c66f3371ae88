"""A scenario as the flat arrays that kernels read. Times are whole ticks; operations are numbered job by job.

An *option* is one way to do an operation: the operation, on one of the machines that can do it.
A *sequence* is an array of options that stands for a plan: each machine ranks its options as the array lists them.
A sequence that lists several options of an operation leaves the choice of machine to the dispatcher.
"""

from typing import NamedTuple

import numpy as np

NEVER = 2**62
NONE = -1
JOBS, OPERATIONS, OPTIONS = range(3)  # the columns of `Arrays.books`

JOB = np.dtype(
    [
        ("first", "i8"),  # its operations are range(first, stop)
        ("stop", "i8"),
        ("release", "i8"),  # when its first remaining operation may begin, before any delay
        ("delay_distribution", "i8"),
        ("first_user", "i4"),  # the operations that wait for it are users[first_user:stop_user]
        ("stop_user", "i4"),
        ("key", "u8"),
        ("delay_key", "u8"),
        ("shares_delay", "?"),  # with the other orders of its supplier
        ("begun", "?"),  # its delay, if any, is then the rest of a step's wait
        ("unforeseen", "?"),  # nobody knows of it before it arrives, so no machine sets up early for it
    ],
    align=True,
)
OPERATION = np.dtype(
    [
        ("first", "i8"),  # its options are range(first, stop)
        ("stop", "i8"),
        ("release", "i8"),
        ("wait", "i8"),  # the mean of the wait that follows the work
        ("key", "u8"),
        ("material", "i8"),  # when its material is due, if that may be late
        ("delay_key", "u8"),
        ("delay_distribution", "i4"),
        ("job", "i4"),
        ("turn", "i4"),  # its place among the operations pinned to the front of its machine, or NONE
        ("wait_distribution", "i4"),
        ("first_part", "i4"),  # the jobs that it waits for are parts[first_part:stop_part]
        ("stop_part", "i4"),
        ("shares_delay", "?"),
        ("begun", "?"),
    ],
    align=True,
)
OPTION = np.dtype(
    [
        ("time", "i8"),  # the mean
        ("setup", "i8"),  # the mean of the step's own setup
        ("multiplier", "f8"),  # ticks for each unit that the distribution draws
        ("key", "u8"),
        ("operation", "i4"),
        ("job", "i4"),
        ("machine", "i4"),
        ("family", "i4"),
        ("distribution", "i4"),
        ("setup_distribution", "i4"),
        ("shares_draw", "?"),  # it has the very draw of the option before it, as equal machines of a centre do
    ],
    align=True,
)
REWORK = np.dtype([("chance", "f8"), ("share", "f8"), ("worked", "i8")])  # ticks of the first attempt already done
# A named factor on an option's run time. An arriving copy of the option keeps the key if it is `shared`.
FACTOR = np.dtype([("distribution", "i4"), ("rule", "i4"), ("key", "u8"), ("shared", "i1")], align=True)
NOT_SHARED, BY_FAMILY, BY_ALL = range(3)
MODE = np.dtype(
    [
        ("first_uptime", "i8"),  # three distributions; this one allows for its age, and is NONE if it is switched off
        ("uptime", "i8"),
        ("repair", "i8"),
        ("key", "u8"),
        ("elapsed", "?"),  # it ages when the machine is idle too
        ("restart", "?"),
    ],
    align=True,
)
MACHINE = np.dtype(
    [
        ("period", "i8"),  # 0 without shifts
        ("first_window", "i8"),  # its shifts are spans[first_window:stop_window], and likewise its outages
        ("stop_window", "i8"),  # if it has shifts, its overtime is spans[stop_window:first_outage]
        ("first_outage", "i8"),
        ("stop_outage", "i8"),
        ("first_mode", "i8"),  # it fails as modes[first_mode:stop_mode] say, or NONE if it never does
        ("stop_mode", "i8"),
        ("setup_table", "i8"),  # an index into `changeovers`, or NONE
        ("family", "i8"),  # at the outset; 0 if it has run nothing
        ("pinned", "i8"),  # how many operations are pinned to its front
        ("setters", "i8"),  # the crew that its setups need, or NONE
        ("runners", "i8"),  # the same for its runs
        ("slack_hours", "i8"),  # the row whose hours rules count its slack in: its own, or a member's
        ("key", "u8"),
        ("restart", "?"),  # some failures make the interrupted work begin again
        ("closes", "?"),  # it has shifts or outages
        ("unlimited", "?"),
        ("plain", "?"),  # it never closes, fails or needs a setup
    ],
    align=True,
)


class Distributions(NamedTuple):
    """Distributions as arrays. A field named `..._distribution` is an index into `table`, or NONE."""

    table: np.ndarray
    parameters: np.ndarray
    ticks_per_unit: float
    modes: np.ndarray = np.empty(0, MODE)  # how machines fail, and members are absent


class Arrays(NamedTuple):
    """All that kernels know of a problem, apart from its crews."""

    jobs: np.ndarray
    operations: np.ndarray
    options: np.ndarray
    machines: np.ndarray
    spans: np.ndarray  # [shift window, overtime or outage, (start, end)]
    # Families that no setup rule names share one class, so that the tables stay small when each job is a family.
    family_class: np.ndarray
    changeovers: np.ndarray  # [table, class before, class after]: a distribution, or NONE
    parts: np.ndarray  # jobs that operations wait for
    users: np.ndarray  # operations that wait for jobs
    distributions: Distributions
    now: int
    early_setup: bool
    chains: bool  # each step follows the one before at once, on a machine: no waits, parts, releases or outside work
    # Several order books may stand end to end, one for each replication. See compiled/books.py.
    # A row has the first job, operation and option of a book, and a last row their totals. With one book there is none.
    books: np.ndarray = np.empty((0, 3), np.int64)


def held(arrays: Arrays, holds: np.ndarray | None) -> Arrays:
    """Return the arrays in which the first operations are released no sooner than at these ticks."""
    if holds is None:
        return arrays
    operations = arrays.operations.copy()
    releases = operations["release"][: len(holds)]
    np.maximum(releases, holds, out=releases)
    return arrays._replace(operations=operations, chains=False)


class Crews(NamedTuple):
    """The crews and their members, as arrays."""

    members: np.ndarray  # rows like a machine's, of which only the hours and the modes count
    roster: np.ndarray  # crew after crew, its members in the order in which a machine takes them
    starts: np.ndarray  # crew c is roster[starts[c] : starts[c + 1]]
