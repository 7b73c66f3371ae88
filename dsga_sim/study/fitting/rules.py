"""Fit a scenario's rules machine by machine, pooling the machines that have too few values."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from dsga_sim.formats.logs.event_log import Event
from dsga_sim.model.calendar import merged
from dsga_sim.model.limits import MAX_MODES
from dsga_sim.model.shop import natural_order
from dsga_sim.study.fitting.choosing import Fitted, choose_distribution, rounded
from dsga_sim.study.fitting.operations import Timeline, WorkingSpan, elapsed_span, group_by, uptimes

_FEWEST = 20  # values, for a machine to have a distribution of its own
_FEWEST_OF_A_REASON = 10  # failures of one machine, for their reason to be a failure mode
_SIGNIFICANT, _LEAST_SHARE = 0.01, 0.05  # of the variance, for a factor per job


class Rule(NamedTuple):
    """A fitted section of the scenario, with the evidence for each distribution in it."""

    section: str
    machines: list[str]
    fits: dict[str, Fitted]  # by key; "factor" stands in the section itself
    keys: Mapping[str, str] = frozendict()  # any `name` and `per`

    def table(self) -> dict[str, Any]:
        """Return the section's keys and values, as they stand in a scenario file."""
        specs = {key: fit.spec for key, fit in self.fits.items()}
        return {**self.keys, "machines": self.machines} | specs.pop("factor", {}) | specs


def _fits_by_machine(values: Sequence[tuple[str, float]], machines: Sequence[str]) -> dict[str, Fitted]:
    """Return each machine's own fit if it has enough values, and otherwise the fit of all machines together."""
    own = defaultdict(list)
    for machine, value in values:
        own[machine].append(value)
    fits = {
        machine: choose_distribution(np.array(own[machine])) for machine in machines if len(own[machine]) >= _FEWEST
    }
    few = [machine for machine in machines if machine not in fits]
    if values and few:
        pooled_fit = choose_distribution(np.array([value for _, value in values]))
        fits |= dict.fromkeys(few, pooled_fit._replace(pooled=len(machines) > 1))
    return fits


def fit_rules(section: str, key: str, values: Sequence[tuple[str, float]], machines: Sequence[str]) -> list[Rule]:
    """Fit the distribution `key` of a section to (machine, value) pairs.

    Return a rule for each machine that has its own fit, and one for all that are pooled.
    """
    fits = _fits_by_machine(values, machines)
    rules = [Rule(section, [machine], {key: fit}) for machine, fit in fits.items() if not fit.pooled]
    pooled = [machine for machine, fit in fits.items() if fit.pooled]
    return [*rules, Rule(section, pooled, {key: fits[pooled[0]]})] if pooled else rules


def processing_rules(factors: Sequence[tuple[str, str, float]], machines: Sequence[str]) -> list[Rule]:
    """Fit the factors on run times, from each operation's order, machine and ratio of actual to nominal time.

    If an analysis of variance shows that an order's operations vary together, that part is a factor of its own.
    """
    whole = [(machine, ratio) for _, machine, ratio in factors]
    if not factors:
        return []
    job, machine = (np.unique([each[column] for each in factors], return_inverse=True)[1] for column in (0, 1))
    ratios, sizes = np.array([ratio for _, ratio in whole]), np.bincount(job)

    def mean_of(values: np.ndarray, group: np.ndarray) -> np.ndarray:
        return (np.bincount(group, values) / np.bincount(group))[group]

    logs = np.log(ratios) - mean_of(np.log(ratios), machine)
    within, freedom = logs - mean_of(logs, job), (len(sizes) - 1, len(job) - len(sizes))
    if min(freedom) < _FEWEST or not (noise := (within**2).sum() / freedom[1]) + logs.var() > 1e-9:
        return fit_rules("processing", "factor", whole, machines)
    between = (mean_of(logs, job) ** 2).sum() / freedom[0]
    variance = (between - noise) * freedom[0] / (len(job) - (sizes**2).sum() / len(job))
    if variance < _LEAST_SHARE * logs.var() or stats.f.sf(between / max(noise, 1e-300), *freedom) > _SIGNIFICANT:
        return fit_rules("processing", "factor", whole, machines)
    has_others = sizes[job] > 1
    own = np.exp(within * np.sqrt(sizes / np.maximum(1, sizes - 1))[job])
    own *= (
        mean_of(ratios, machine) * mean_of(has_others, machine) / np.maximum(1e-300, mean_of(own * has_others, machine))
    )
    pairs = [(name, ratio) for (name, _), ratio, counts in zip(whole, own.tolist(), has_others, strict=True) if counts]
    shared = Fitted(
        {"distribution": "lognormal", "cv": rounded(math.sqrt(math.expm1(variance)))}, len(sizes), None, None
    )
    per_job = Rule("processing", list(machines), {"factor": shared}, {"name": "job", "per": "job"})
    return [*fit_rules("processing", "factor", pairs, machines), per_job]


def breakdown_rules(events: Sequence[Event], failures: Sequence[Event], working_span: WorkingSpan) -> list[Rule]:
    """Return the failure modes of each machine that failed: one for each frequent reason, and one for the rest.

    A failure's reason is that in the log or, without one, its event type.
    """
    by_machine, busy = (group_by(lambda event: event.machine, each) for each in (failures, events))
    working = {
        machine: Timeline(map(working_span, busy[machine])).without(Timeline(map(working_span, own)))
        for machine, own in by_machine.items()
    }
    by_mode = defaultdict(list)
    are_several = len({each.reason or each.type for each in failures}) > 1
    for own in by_machine.values():
        counts = Counter(each.reason or each.type for each in own).most_common(MAX_MODES - 1)
        frequent = {reason for reason, count in counts if are_several and count >= _FEWEST_OF_A_REASON}
        for each in own:
            by_mode[reason if (reason := each.reason or each.type) in frequent else ""].append(each)
    return [
        rule._replace(keys={"name": name} if name else {})
        for name in sorted(by_mode)
        for rule in _rules_of_a_mode(working, group_by(lambda event: event.machine, by_mode[name]), working_span)
    ]


def _rules_of_a_mode(
    working: Mapping[str, Timeline], repairs: Mapping[str, list[Event]], working_span: WorkingSpan
) -> list[Rule]:
    """Return a rule with an uptime and a repair time for each machine that has failed in this way.

    As in the simulation, a repair goes on through closed hours, and uptime does not.
    """
    machines = sorted(repairs, key=natural_order)
    lengths = [(name, end - start) for name in machines for start, end in merged(map(elapsed_span, repairs[name]))]
    repair_fits = _fits_by_machine(lengths, machines)
    rules = []
    for machine in machines:
        working_times, total = uptimes(working[machine], Timeline(map(working_span, repairs[machine])))
        # With few failures only their rate is known, and the time since the last one counts toward it.
        uptime = Fitted(
            {"distribution": "exponential", "mean": rounded(total / len(working_times))}, len(working_times), None, None
        )
        if len(positive := np.array([time for time in working_times if time > 1e-9])) >= _FEWEST:
            uptime = choose_distribution(positive)
        rules.append(Rule("breakdowns", [machine], {"uptime": uptime, "repair": repair_fits[machine]}))
    return rules
