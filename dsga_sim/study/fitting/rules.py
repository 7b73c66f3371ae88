"""A scenario's rules, fitted machine by machine, and pooled where a machine has too few values."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dsga_sim.formats.logs.event_log import Event
from dsga_sim.model.calendar import merged
from dsga_sim.model.shop import natural_order
from dsga_sim.study.fitting.choosing import Fitted, choose, rounded
from dsga_sim.study.fitting.operations import Timeline, Worked, by, elapsed, uptimes

_FEWEST = 20  # values, for a machine to have a distribution of its own


class Rule(NamedTuple):
    """A section of the scenario, and the evidence for each distribution in it."""

    section: str
    machines: list[str]
    fits: dict[str, Fitted]  # by key; "factor" stands in the section itself

    def table(self) -> dict[str, Any]:
        specs = {key: fit.spec for key, fit in self.fits.items()}
        return {"machines": self.machines} | specs.pop("factor", {}) | specs


def _fits(values: Sequence[tuple[str, float]], machines: Sequence[str]) -> dict[str, Fitted]:
    """Each machine's own fit if it has enough values, and otherwise that of all machines together."""
    own = defaultdict(list)
    for machine, value in values:
        own[machine].append(value)
    fits = {machine: choose(np.array(own[machine])) for machine in machines if len(own[machine]) >= _FEWEST}
    few = [machine for machine in machines if machine not in fits]
    if values and few:
        of_all = choose(np.array([value for _, value in values]))
        fits |= dict.fromkeys(few, of_all._replace(pooled=len(machines) > 1))
    return fits


def fit_rules(section: str, key: str, values: Sequence[tuple[str, float]], machines: Sequence[str]) -> list[Rule]:
    fits = _fits(values, machines)
    rules = [Rule(section, [machine], {key: fit}) for machine, fit in fits.items() if not fit.pooled]
    pooled = [machine for machine, fit in fits.items() if fit.pooled]
    return [*rules, Rule(section, pooled, {key: fits[pooled[0]]})] if pooled else rules


def breakdown_rules(events: Sequence[Event], failures: Sequence[Event], worked: Worked) -> list[Rule]:
    """A repair goes on through closed hours, as in the model. Uptime does not."""
    busy = by(lambda event: event.machine, events)
    repairs = by(lambda event: event.machine, failures)
    machines = sorted(repairs, key=natural_order)
    lengths = [(name, end - start) for name in machines for start, end in merged(map(elapsed, repairs[name]))]
    repair_fits = _fits(lengths, machines)
    rules = []
    for machine in machines:
        lives, total = uptimes(Timeline(map(worked, busy[machine])), Timeline(map(worked, repairs[machine])))
        # With few failures only their rate is known, and the time since the last one counts toward it.
        uptime = Fitted({"distribution": "exponential", "mean": rounded(total / len(lives))}, len(lives), None, None)
        if len(positive := np.array([life for life in lives if life > 1e-9])) >= _FEWEST:
            uptime = choose(positive)
        rules.append(Rule("breakdowns", [machine], {"uptime": uptime, "repair": repair_fits[machine]}))
    return rules
