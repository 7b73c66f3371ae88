"""Measure a plan against baselines, which are other ways to run the same shop."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.simulation.arrivals.open_shop import expected_operations
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import Infeasible
from dsga_sim.study.inputs import REPLICATIONS
from dsga_sim.study.replications import Samples
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.statistics import risk_estimate, stated_difference

# The operations simulated for each baseline, at the default number of replications.
# A paired difference needs fewer replications than the plan's own figures do.
_OPERATIONS = 2_000_000
_FEWEST_REPLICATIONS = 200


class Baseline(NamedTuple):
    """Another way to run the shop. `gain` is how much lower the plan's objective is, on the same draws."""

    name: str
    policy: str
    rule: str | None
    value: float
    gain: float
    ci_low: float
    ci_high: float


def sample_baselines(
    samples: Samples, baselines: Mapping[str, ControlPolicy], simulation: Simulation
) -> dict[str, np.ndarray]:
    """Return each baseline's measure on the first of the plan's replications.

    A baseline that does not finish is left out, with a note in `simulation`.
    """
    replications = len(simulation.objective_samples)
    enough = _OPERATIONS * replications // REPLICATIONS // (1 + expected_operations(samples.problem))
    count = min(replications, max(_FEWEST_REPLICATIONS, enough))
    values = {}
    for name, control in baselines.items():
        try:
            values[name] = samples.of(control).extend_to(count)["objective"]
        except InputError as error:
            reason = "deadlocks" if isinstance(error, Infeasible) else "never finishes"
            simulation.notes.append(f"the baseline '{name}' is left out, as it {reason}")
    return values


def measure_baseline(simulation: Simulation, name: str, control: ControlPolicy, values: np.ndarray) -> Baseline:
    """Return a baseline's objective and the plan's gain over it, from the baseline's sampled `values`."""
    objective, random = simulation.scenario.objective, simulation.random
    own = simulation.objective_samples
    gain = stated_difference(values, own[: len(values)], objective, random)
    value = risk_estimate(values, objective, random).value
    if len(values) < len(own):  # this is comparable with the plan's value, and more precise than the small sample's
        value = simulation.objective.value + gain.value
    return Baseline(name, control.policy, control.rule, value, *gain)
