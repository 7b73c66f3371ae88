"""What varies in a shop: factors on run times, failure modes and absences, and delays."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple
from warnings import warn

from dsga_sim.model.distributions import Distribution, fixed
from dsga_sim.model.errors import InputError, InputWarning
from dsga_sim.model.limits import MAX_MODES
from dsga_sim.model.residuals import remaining_time, rest_in_the_long_run, survival
from dsga_sim.model.settings import Absences, Breakdowns, Processing

_UNLIKELY = 5  # a factor on run times with a mean or a cv this large is probably a mistake
_SURELY_FAILED = 0.01  # a chance of having lasted so low that a mode is taken to have been repaired meanwhile


class Factor(NamedTuple):
    """A random factor on processing times. Rules with different numbers draw independently."""

    distribution: Distribution
    per: str
    number: int


class Failures(NamedTuple):
    """How one machine breaks down.

    Its uptime counts all time if `elapsed`, and otherwise only busy time.
    Interrupted work begins again if `restart`, and otherwise resumes.
    """

    uptime: Distribution
    repair: Distribution
    elapsed: bool
    restart: bool


class Mode(NamedTuple):
    """One way in which a machine fails, or a member is absent, with the age on its clock at time 0."""

    name: str  # empty if its section has none
    failures: Failures
    age: float = 0

    def first_uptime(self, since: float = 0) -> Distribution:
        """Return the distribution of the time to the next failure, once the clock has run for `since` more.

        Bookings do not tell of repairs. A fixed uptime has had them in turn, and a random one none, if that is likely.
        """
        uptime, repair, age = self.failures.uptime, self.failures.repair, self.age + since
        if not age or uptime.kind == "exponential":
            return uptime
        if not uptime.random:
            age %= uptime.mean + repair.mean
            return fixed(uptime.mean - (age if age < uptime.mean else 0))
        if since and survival(uptime, age) <= _SURELY_FAILED * survival(uptime, self.age):
            return rest_in_the_long_run(uptime)
        return remaining_time(uptime, 1, age)


class Delay(NamedTuple):
    """How late a job, or the material for a step, is. Delays of one `supplier` have one draw."""

    distribution: Distribution
    supplier: int | None
    is_occasional: bool


def modes_by_owner(covered: Iterable[tuple[Collection[str], Mode]], section: str) -> dict[str, list[Mode]]:
    """Return the modes of each machine or member, by name. Of those with one name, the last counts."""
    found: dict[str, dict[str, Mode]] = {}
    for owners, mode in covered:
        for owner in owners:
            found.setdefault(owner, {})[mode.name] = mode
            if len(found[owner]) > MAX_MODES:
                raise InputError(f"{section}: {owner} has more than {MAX_MODES} with different names; merge the rarest")
    return {owner: [own[name] for name in sorted(own)] for owner, own in found.items()}


def warn_of_replaced(
    section: str,
    rules: Sequence[Processing | Breakdowns | Absences],
    owners: Sequence[Collection[str]],
    jobs: Collection[str],
) -> None:
    """Warn of each rule that later ones of its name replace wherever it applies. `owners` has whom each covers."""
    later: dict[tuple[str | None, str], set[str]] = defaultdict(set)  # the jobs, by name and owner
    for number in range(len(rules), 0, -1) if len(rules) > 1 else ():
        rule = rules[number - 1]
        own, covered = set(getattr(rule, "jobs", None) or jobs), [later[rule.name, each] for each in owners[number - 1]]
        if covered and all(own <= each for each in covered):
            warn(
                f"{section} #{number} has no effect, as a later section replaces it; to let both act together, give "
                'each its own name, such as name = "first"',
                InputWarning,
                1,
            )
        for each in covered:
            each |= own


def warn_of_unlikely_factor(place: str, mean: float, cv: float | None) -> None:
    """Warn of a factor whose mean looks like a time, or whose cv looks like a percentage."""
    if mean >= _UNLIKELY:
        warn(f"{place}: this is a factor and not a time, so run times are multiplied by {mean:g}", InputWarning, 1)
    if cv and cv >= _UNLIKELY:
        warn(f"{place}: cv = {cv:g} is {cv:.0%}; for {cv:g}%, write {cv / 100:g}", InputWarning, 1)
