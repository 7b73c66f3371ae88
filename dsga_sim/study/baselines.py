"""Measure a plan against baselines, which are other ways to run the same shop."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.search.context import Search
from dsga_sim.search.expediting import with_expedited_first
from dsga_sim.search.merit import NEARLY_EQUAL
from dsga_sim.simulation.arrivals.open_shop import expected_operations
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import Infeasible
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.inputs import REPLICATIONS
from dsga_sim.study.replications import Samples
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.statistics import risk_estimate, stated_difference

# The operations simulated for each baseline, at the default number of replications.
# A paired difference needs fewer replications than the plan's own figures do.
_OPERATIONS = 2_000_000
_FEWEST_REPLICATIONS = 200
CARRYING_ON = "carrying on"  # the name of the baseline that continues the old plan


class Baseline(NamedTuple):
    """Another way to run the shop. `gain` is how much lower the plan's objective is, on the same draws."""

    name: str
    policy: str
    rule: str | None
    value: float
    gain: float
    ci_low: float
    ci_high: float


def replications_for_a_baseline(problem: ProblemData, of_the_plan: int) -> int:
    """Return how many of the plan's replications a baseline is run on."""
    enough = _OPERATIONS * of_the_plan // REPLICATIONS // (1 + expected_operations(problem))
    return min(of_the_plan, max(_FEWEST_REPLICATIONS, enough))


def sample_baselines(
    samples: Samples, baselines: Mapping[str, ControlPolicy], simulation: Simulation
) -> dict[str, np.ndarray]:
    """Return each baseline's measure on the first of the plan's replications.

    A baseline that does not finish is left out, with a note in `simulation`.
    """
    count = replications_for_a_baseline(samples.problem, len(simulation.objective_samples))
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


def clearly_better(search: Search, measured: Sequence[Baseline], controls: Mapping[str, ControlPolicy]) -> str | None:
    """Return the name of the best baseline that is clearly better than the plan and that the search may give.

    A replan may spend 1% on promises or on keeping the order, and starting just in time another 1% on its holds.
    """
    replan, spent = search.replan, NEARLY_EQUAL * (bool(search.replan) + search.just_in_time)

    def is_allowed(name: str) -> bool:
        control = controls[name]
        has_policy = control.policy in search.policies or bool(replan and replan.allows(name))
        return has_policy and with_expedited_first(search.problem, control, search.expedited) is control

    better = (each for each in measured if each.ci_high < 0 and -each.gain > spent * abs(each.value))
    best = min((each for each in better if is_allowed(each.name)), key=lambda each: each.gain, default=None)
    return best.name if best and not (search.fitness or (search.own_method and not replan)) else None
