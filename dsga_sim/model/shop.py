"""Jobs, their routes and the machines they use."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from dsga_sim.model.distributions import Distribution, fixed
from dsga_sim.model.errors import InputError, located, require_range, shown
from dsga_sim.model.in_code import as_moment, as_name, as_number, as_tuple, keep_spelling
from dsga_sim.model.limits import MAX_MACHINES, MAX_OPERATIONS, MAX_TIME

Moment = float | datetime


class Option(NamedTuple):
    """One way to do an operation: on this machine, in this time (the mean of `distribution`, if there is one)."""

    machine: str
    time: float
    distribution: Distribution | None = None


Operation = tuple[Option, ...]


@dataclass(frozen=True, kw_only=True)
class StepDetails:
    """What a routing says about a step besides its machines and run times."""

    setup: float | Distribution = 0  # always due, on top of any changeover
    # For the machines or centres on which the setup differs from that.
    setups: Mapping[str, float | Distribution] = field(default_factory=dict, hash=False)
    wait: float | Distribution = 0  # after the work; it holds no machine
    family: str = ""  # left empty, it is the job's
    release: Moment | None = None
    after: tuple[str, ...] = ()  # jobs that must be complete first
    name: str = ""  # the routing's own operation number
    # Its release is the date of one delivery, so a copy of the order does not have it.
    awaits_delivery: bool = field(default=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        setups = {as_name("a machine", name): _duration("a setup", time) for name, time in dict(self.setups).items()}
        _set(self, setup=_duration("a setup", self.setup), setups=setups, wait=_duration("a wait", self.wait))
        _set(self, family=as_name("a family", self.family), name=as_name("a step's name", self.name))
        _set(self, after=_names(self.after))
        if self.release is not None:
            _set(self, release=as_moment("a step's release", self.release))
        if not all(
            0 <= _as_distribution(each).mean <= MAX_TIME for each in (self.setup, self.wait, *self.setups.values())
        ):
            raise InputError(f"a step's setup and wait must be from 0 to {MAX_TIME:.0e}")

    def setup_on(self, machine: str) -> Distribution:
        """Return the distribution of the step's own setup on a machine."""
        return _as_distribution(self.setups.get(machine, self.setup))

    @property
    def wait_time(self) -> Distribution:
        """The distribution of the wait after the step."""
        return _as_distribution(self.wait)


def _as_distribution(duration: float | Distribution) -> Distribution:
    return duration if isinstance(duration, Distribution) else fixed(duration)


def _set(frozen: object, **values: object) -> None:
    """Set fields of a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def _duration(what: str, given: float | Distribution) -> float | Distribution:
    """Return a distribution as it is, and anything else as a plain number."""
    return given if isinstance(given, Distribution) else as_number(what, given)


def _names(given: Any) -> tuple[str, ...]:
    """Return one name or several as a tuple of texts, each once."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    return tuple(dict.fromkeys(as_name("a name", each) for each in several))


def _operation(given: Any) -> Operation:
    """Return a step as a tuple of plain options. A step with one machine may be given as the bare option."""
    if type(given) is tuple and all(map(_is_plain, given)):
        return given
    options = (given,) if isinstance(given, Option) else as_tuple("a step", given)
    for each in options:
        if not isinstance(each, Option):
            raise InputError(f'a step holds {shown(each)}; give each alternative as Option("machine", time)')
        if not isinstance(each.distribution, Distribution | None):
            raise InputError(f"a distribution is {shown(each.distribution)}; give it in the scenario's settings")
    return tuple(
        Option(as_name("a machine", name), as_number("a time", time), distribution)
        for name, time, distribution in options
    )


def _is_plain(option: Any) -> bool:
    """Say whether an option already has the types that `_operation` would give it."""
    if type(option) is not Option or not isinstance(option.distribution, Distribution | None):
        return False
    return type(option.machine) is str and type(option.time) in (int, float)


NO_DETAILS = StepDetails()


@dataclass(frozen=True)
class Job:
    """An order, or a part of one: a route of operations, each with the machines that can do it."""

    name: str
    route: tuple[Operation, ...]
    release: Moment = 0
    due: Moment | None = None
    weight: float = 1
    family: str = ""  # left empty, it becomes the job's name
    after: tuple[str, ...] = ()  # jobs that must be complete before this one begins
    details: tuple[StepDetails, ...] = ()  # none, or one for each step of the route
    earliness_weight: float | None = field(default=None, kw_only=True)  # left out, it is the objective's
    promised: Moment | None = field(default=None, kw_only=True, repr=False)  # what the customer was told

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in ("name", "route", "release", "due", "weight", "family")}
        _set(self, name=as_name("a job's name", self.name))
        with located(f"job {shown(self.name)}"):
            self._make_plain()
        if len(self.details) not in (0, len(self.route)):
            raise InputError(f"job {shown(self.name)} has {len(self.route)} steps; give details for each, or for none")
        _set(self, details=self.details if set(self.details) - {NO_DETAILS} else (), family=self.family or self.name)
        keep_spelling(self, given | {"family": given["family"] or given["name"]})
        if not self.route or not all(self.route):
            raise InputError(f"job {shown(self.name)} needs a route in which every step has a machine")
        if not all(0 <= option.time <= MAX_TIME for operation in self.route for option in operation):
            raise InputError(f"job {shown(self.name)} needs times from 0 to {MAX_TIME:.0e}")

    def _make_plain(self) -> None:
        """Convert the fields from lists, numpy's types and the like to those that a file would give."""
        _set(self, route=tuple(map(_operation, as_tuple("its route", self.route))))
        _set(self, release=as_moment("its release", self.release), weight=as_number("its weight", self.weight))
        if self.earliness_weight is not None:
            _set(self, earliness_weight=as_number("its earliness weight", self.earliness_weight))
            require_range("its earliness weight", self.earliness_weight, 0, MAX_TIME)
        _set(self, due=None if self.due is None else as_moment("its due date", self.due))
        if self.promised is not None:
            _set(self, promised=as_moment("its promised date", self.promised))
        _set(self, family="" if self.family is None else as_name("its family", self.family))
        _set(self, after=_names(self.after), details=as_tuple("details", self.details))
        if not all(isinstance(each, StepDetails) for each in self.details):
            raise InputError("give its details as StepDetails(...), one for each step")

    def details_of(self, step: int) -> StepDetails:
        """Return the details of a step. Steps count from 1."""
        return self.details[step - 1] if self.details else NO_DETAILS

    def family_at(self, step: int) -> str:
        """Return the family that counts for changeovers at a step: the step's own, or else the job's."""
        return self.details_of(step).family or self.family

    def parts_at(self, step: int) -> tuple[str, ...]:
        """Return the jobs that must be complete before this step."""
        own = self.details_of(step).after
        return _names((*self.after, *own)) if step == 1 and self.after else own


@dataclass(frozen=True)
class Shop:
    """The jobs to be scheduled, and the machines."""

    jobs: tuple[Job, ...]
    machines: tuple[str, ...] = ()  # those that routes use are added, and all are put in natural order

    def __post_init__(self) -> None:
        given = {"jobs": self.jobs}
        _set(self, jobs=as_tuple("the shop's jobs", self.jobs), machines=_names(self.machines))
        keep_spelling(self, given)
        seen = set()
        for job in self.jobs:
            if not isinstance(job, Job):
                raise InputError(f"the shop's jobs hold {shown(job)}; give each as Job(name, route)")
            if job.name in seen:
                raise InputError(f"two jobs are called {shown(job.name)}; rename one")
            seen.add(job.name)
        used = {option.machine for job in self.jobs for operation in job.route for option in operation}
        _set(self, machines=tuple(sorted(used.union(self.machines), key=natural_order)))
        require_size(self.operation_count, len(self.machines))

    @property
    def operation_count(self) -> int:
        """The number of operations in all routes."""
        return sum(len(job.route) for job in self.jobs)

    @property
    def families(self) -> list[str]:
        """The families of the jobs, followed by those of single steps, each once."""
        of_steps = (details.family for job in self.jobs for details in job.details if details.family)
        return list(dict.fromkeys((*(job.family for job in self.jobs), *of_steps)))


def require_size(operations: int, machines: int = 0) -> None:
    """Raise an InputError if a shop of this size is past the limits."""
    for count, limit, what in ((operations, MAX_OPERATIONS, "operations"), (machines, MAX_MACHINES, "machines")):
        if count > limit:
            raise InputError(f"{count:,} {what} are past the limit of {limit:,}; check the number, or split the shop")


def natural_order(name: str) -> tuple[list[str], str]:
    """Return a sort key that puts M2 before M10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [part.zfill(20) if index % 2 else part for index, part in enumerate(parts)], name
