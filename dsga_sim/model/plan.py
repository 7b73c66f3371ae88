"""Plans, and the schedules that come of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Policy = Literal["sequence", "dispatch"]


class Step(NamedTuple):
    """An operation by name: a job, and the position in its route, from 1."""

    job: str
    step: int

    def __str__(self) -> str:
        return f"{self.job} step {self.step}"


class Scheduled(NamedTuple):
    """An operation with its times. `end - start` includes any pauses."""

    job: str
    step: int
    machine: str
    start: float
    end: float
    setup_start: float | None = None
    setup_end: float | None = None

    @property
    def key(self) -> Step:
        return Step(self.job, self.step)


class Reported(NamedTuple):
    """An operation that has begun on the floor; `end` is None while it runs."""

    machine: str
    start: float
    end: float | None


class PartlyDone(NamedTuple):
    """An operation whose bookings say more than its start: pieces that are done, or pauses."""

    run_share: float  # of its run time: what is left or, if it is running, that and the open time since its start
    pieces_done: float


@dataclass(frozen=True)
class Progress:
    """The state of the floor at `now`, from which the rest is planned."""

    now: float = 0
    begun: Mapping[Step, Reported] = field(default_factory=dict)
    # Operations that keep their machine and come first on it, in an order in which they can all be done.
    frozen: Mapping[Step, str] = field(default_factory=dict)
    partly: Mapping[Step, PartlyDone] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True)
class Pull:
    """Dispatch in which the plan ranks operations, and the floor chooses machines."""

    changeover_penalty: float = 0  # added to a priority on a machine that would need a changeover
    machines: Mapping[Step, Sequence[str]] = field(default_factory=dict)  # for those kept off the others


@dataclass(frozen=True)
class Plan:
    """A priority order of operations for each machine, and the policy that executes it.

    With a `rule`, the floor runs that dispatching rule live, and `sequences` only shows what it does at mean times.
    The same holds with `pull`, under which `priorities` decide. Those also say which work gets a crew's members first.
    """

    sequences: Mapping[str, Sequence[Step]]
    policy: Policy = "sequence"
    rule: str | None = None
    operations: Sequence[Scheduled] = field(default=(), repr=False)
    progress: Progress | None = field(default=None, repr=False)  # for a plan made in mid-run
    priorities: Mapping[Step, float] = field(default_factory=dict, repr=False, kw_only=True)  # the lowest goes first
    pull: Pull | None = field(default=None, repr=False, kw_only=True)
