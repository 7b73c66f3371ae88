"""The other ways to run a shop that a plan is measured against."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import Infeasible
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.inputs import REPLICATIONS
from dsga_sim.study.replications import Replications
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.statistics import risk_estimate, stated_difference

# Simulated for each baseline, at the usual replications. A paired difference needs fewer than the plan's figures do.
_OPERATIONS = 2_000_000
_FEWEST_REPLICATIONS = 200


class Baseline(NamedTuple):
    """Another way to run the shop, and how much lower the plan's objective is, on the same draws."""

    name: str
    policy: str
    rule: str | None
    value: float
    gain: float
    ci_low: float
    ci_high: float


def sample_rivals(
    problem: ProblemData, rivals: Mapping[str, ControlPolicy], simulation: Simulation, workers: int
) -> dict[str, np.ndarray]:
    """Each rival's measure on the first of the plan's replications. One that does not work gets a note instead."""
    measure = problem.scenario.objective.measure
    replications = len(simulation.samples[measure])
    enough = _OPERATIONS * replications // REPLICATIONS // (1 + len(problem.steps))
    count = min(replications, max(_FEWEST_REPLICATIONS, enough))
    samples = {}
    for name, rival in rivals.items():
        try:
            samples[name] = Replications(problem, rival, simulation.seed, "compiled", workers).extend_to(count)[measure]
        except InputError as error:
            fate = "deadlocks" if isinstance(error, Infeasible) else "never finishes"
            simulation.notes.append(f"the baseline '{name}' is left out, as it {fate}")
    return samples


def baseline(simulation: Simulation, name: str, rival: ControlPolicy, values: np.ndarray) -> Baseline:
    objective, random = simulation.scenario.objective, simulation.random
    own = simulation.samples[objective.measure]
    gain = stated_difference(values, own[: len(values)], objective, random)
    value = risk_estimate(values, objective, random).value
    if len(values) < len(own):  # on the plan's own footing, and surer than the mean of the few
        value = simulation.objective.value + gain.value
    return Baseline(name, rival.policy, rival.rule, value, *gain)
