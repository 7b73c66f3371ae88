"""Plans, their timed operations, and the progress of the work from which a plan may start."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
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
        """The operation's job and step."""
        return Step(self.job, self.step)


class Reported(NamedTuple):
    """An operation that has begun on the floor; `end` is None while it runs."""

    machine: str
    start: float
    end: float | None


class PartlyDone(NamedTuple):
    """An operation whose bookings give more than its start: the pieces that are done, or pauses."""

    # The share of its run time that is left. If it is running, the open time since its start is included.
    run_share: float
    pieces_done: float


class Promise(NamedTuple):
    """The first promise that was given for an order, and the due date that it had then, in the shop's unit."""

    time: float
    due: float | None


@dataclass(frozen=True)
class Progress:
    """The state of the shop floor at `now`, from which the remaining work is planned."""

    now: float = 0
    begun: Mapping[Step, Reported] = field(default_factory=dict)
    # Operations that keep their machine and come first on it, in an order in which they can all be done.
    frozen: Mapping[Step, str] = field(default_factory=dict)
    partly: Mapping[Step, PartlyDone] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True)
class Pull:
    """The settings of pull: dispatch in which the plan ranks operations, and a free machine takes the next one."""

    changeover_penalty: float = 0  # added to a priority on a machine that would need a changeover
    machines: Mapping[Step, Sequence[str]] = field(default_factory=dict)  # for steps that may use only these


@dataclass(frozen=True)
class Plan:
    """A sequence of operations for each machine, and the policy that executes it.

    With a `rule`, the shop runs that dispatching rule live, and `sequences` only shows what it does at mean times.
    The same holds with `pull`, under which `priorities` decide.
    The priorities also say which work gets a crew's members first.

    `tuned_rule` holds the named numbers of a tuned live rule.
    That rule ranks all work if `rule` is "tuned", and otherwise the orders that arrive after the plan was made.

    A job does not arrive for a step before its time in `planned_starts`, under any policy.
    """

    sequences: Mapping[str, Sequence[Step]]
    policy: Policy = "sequence"
    rule: str | None = None
    operations: Sequence[Scheduled] = field(default=(), repr=False)
    progress: Progress | None = field(default=None, repr=False)  # for a plan made in mid-run
    priorities: Mapping[Step, float] = field(default_factory=dict, repr=False, kw_only=True)  # the lowest goes first
    pull: Pull | None = field(default=None, repr=False, kw_only=True)
    tuned_rule: Mapping[str, float] = field(default_factory=dict, repr=False, kw_only=True)
    promises: Mapping[str, Promise] = field(default_factory=dict, repr=False, kw_only=True)  # by job
    expedited: tuple[str, ...] = field(default=(), repr=False, kw_only=True)  # orders that rank first everywhere
    policy_was_auto: bool = field(default=False, repr=False, kw_only=True)  # whether `auto` chose the policy
    model: str | None = field(default=None, repr=False, kw_only=True)  # the name of the model that it was made for
    planned_starts: Mapping[Step, float] = field(default_factory=dict, repr=False, kw_only=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan as .json, or its schedule as .csv or .xlsx."""
        # The readers of files know the model, so they cannot be imported before it.
        import_module("dsga_sim.formats.plan_file").SavedPlan(**vars(self)).save(path)
