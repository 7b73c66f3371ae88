"""Fit a scenario's rules machine by machine, pooling the machines that have too few values."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dsga_sim.formats.logs.event_log import Event
from dsga_sim.model.calendar import merged
from dsga_sim.model.shop import natural_order
from dsga_sim.study.fitting.choosing import Fitted, choose_distribution, rounded
from dsga_sim.study.fitting.operations import Timeline, WorkingSpan, elapsed_span, group_by, uptimes

_FEWEST = 20  # values, for a machine to have a distribution of its own


class Rule(NamedTuple):
    """A fitted section of the scenario, with the evidence for each distribution in it."""

    section: str
    machines: list[str]
    fits: dict[str, Fitted]  # by key; "factor" stands in the section itself

    def table(self) -> dict[str, Any]:
        """Return the section's keys and values, as they stand in a scenario file."""
        specs = {key: fit.spec for key, fit in self.fits.items()}
        return {"machines": self.machines} | specs.pop("factor", {}) | specs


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


def breakdown_rules(events: Sequence[Event], failures: Sequence[Event], working_span: WorkingSpan) -> list[Rule]:
    """Return a rule with an uptime and a repair time for each machine that failed.

    As in the simulation, a repair goes on through closed hours, and uptime does not.
    """
    busy = group_by(lambda event: event.machine, events)
    repairs = group_by(lambda event: event.machine, failures)
    machines = sorted(repairs, key=natural_order)
    lengths = [(name, end - start) for name in machines for start, end in merged(map(elapsed_span, repairs[name]))]
    repair_fits = _fits_by_machine(lengths, machines)
    rules = []
    for machine in machines:
        working_times, total = uptimes(
            Timeline(map(working_span, busy[machine])), Timeline(map(working_span, repairs[machine]))
        )
        # With few failures only their rate is known, and the time since the last one counts toward it.
        uptime = Fitted(
            {"distribution": "exponential", "mean": rounded(total / len(working_times))}, len(working_times), None, None
        )
        if len(positive := np.array([time for time in working_times if time > 1e-9])) >= _FEWEST:
            uptime = choose_distribution(positive)
        rules.append(Rule("breakdowns", [machine], {"uptime": uptime, "repair": repair_fits[machine]}))
    return rules
