"""What all methods and stages share: the floor, the budget, and ways to measure and to choose."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dsga_sim.model.plan import Plan
from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.outer_loop import Hybrid
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.racing import race
from dsga_sim.search.starts import as_pull, pull_by_starts, realised_sequence
from dsga_sim.simulation.control import DISPATCH, PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import Engine
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rule_control

CHOICE = 0.04  # the share of the budget that is left for the last race
# Played for each finalist that is still in the last race, however short the time: some milliseconds.
_ASSURED_OPTIONS = 50_000


@dataclass
class Found:
    """The chosen strategy, and those that it should be measured against."""

    control: ControlPolicy
    rivals: dict[str, ControlPolicy] = field(default_factory=dict)
    lower_bound: float | None = None
    counts: dict[str, int] = field(default_factory=dict)
    custom_value: float | None = None
    finalists: list[ControlPolicy] = field(default_factory=list)  # the best first
    parameters: Parameters | None = None  # if they were fitted to the budget


@dataclass
class Search:
    problem: ProblemData
    policies: list[str]  # the policies that are allowed
    engine: Engine
    parameters: Parameters
    budget: Budget
    random_seed: int
    random: np.random.Generator
    workers: int
    warm_start: ControlPolicy | None = None
    custom: Callable[[Plan], float] | None = None
    fits_to_time: bool = False  # no iterations were asked for, so the clock may steer
    goal: float = -math.inf  # the value at which to stop

    def goal_at(self, bound: float | None) -> float:
        return bound if bound is not None and self.parameters.stop_at_bound else -math.inf

    def evaluator(self, template: ControlPolicy, sample: int, budget: Budget) -> Evaluator:
        problem = self.problem
        count = min(self.parameters.sample or sample, max(4, 20_000_000 // len(problem.arrays.options)))
        draws = draw(problem, stream(self.random_seed, Purpose.SEARCH), 0, count if problem.random else 1)
        return Evaluator(problem, template, self.engine, draws, budget, self.custom)

    def estimate(self, template: ControlPolicy, sequences: Sequence[np.ndarray], operations: int = 20_000) -> float:
        """The best fitness of these orders, each on a sample of about so many operations."""
        evaluator = self.evaluator(template, max(4, min(1000, operations // len(self.problem.steps))), self.budget)
        return float(replace(evaluator, engine="compiled")(np.array(sequences)).min())

    def stage(self, template: ControlPolicy, starts: list[np.ndarray]) -> Hybrid:
        problem = self.problem
        sample = max(4, min(256, 100_000 // len(problem.arrays.options)))
        if problem.model:
            sample = max(4, min(16, 2000 // len(problem.steps)))
        tail = 1 if problem.scenario.objective.risk == "mean" else 4
        evaluator = self.evaluator(template, sample * tail, self.budget)
        name = "own model" if problem.model else template.policy
        return Hybrid(name, evaluator, [*self.warm_sequences(template.policy), *starts], self.parameters, self.random)

    def choose(
        self, field: list[ControlPolicy], share: float = 1, purpose: Purpose = Purpose.CHOOSE
    ) -> list[ControlPolicy]:
        """The best first. Among equals, the order stands."""
        budget = self.budget if self.budget.iterations else self.budget.part(share)
        assured = 0
        if share == 1 and budget.seconds is not None and not self.budget.iterations:
            # The last race has its time even if the stages before it overran, or it would choose blindly.
            budget = Budget(
                budget.monitor, max(budget.seconds, CHOICE * (self.budget.seconds or 0)), None, budget.whole
            )
            if self.engine == "compiled":
                assured = _ASSURED_OPTIONS // len(self.problem.arrays.options)
        if not self.problem.random:  # one run each, which is worth a moment past the deadline
            budget = Budget(Monitor(), None, 1)
        draws = stream(self.random_seed, purpose)
        ranking = race(self.problem, field, draws, self.engine, budget, self.workers, assured)
        return [field[index] for index in ranking]

    def warm_sequences(self, policy: str) -> list[np.ndarray]:
        if (warm := self.warm_start) is None:
            return []
        as_given = not warm.rule and warm.policy != PULL and policy in (DISPATCH, warm.policy)
        return [warm.sequence if as_given else realised_sequence(self.problem, warm)]

    def warm_controls(self) -> list[ControlPolicy]:
        if (warm := self.warm_start) is None:
            return []
        return [warm] if warm.policy in self.policies else self.under(self.policies[-1], warm)

    def under(self, policy: str, control: ControlPolicy) -> list[ControlPolicy]:
        """Ways to carry a strategy out under a policy. The last keeps closest to it."""
        problem = self.problem
        if control.policy == policy:
            return [control]
        if control.rule and policy != SEQUENCE:
            return [rule_control(problem, control.rule, policy)]
        sequence = control.sequence if policy != SEQUENCE and not control.score else realised_sequence(problem, control)
        if policy == PULL:
            return [*_on_all_machines(problem, control), as_pull(problem, sequence)]
        return [ControlPolicy(sequence, policy)]


def _on_all_machines(problem: ProblemData, control: ControlPolicy) -> list[ControlPolicy]:
    """Pull by a strategy's nominal starts, with penalties of some mean operation times."""
    pulled = pull_by_starts(problem, control)
    assert pulled.score
    mean_time = round(float(problem.arrays.options["time"].mean()) / problem.scale, 4)
    factors = (0, 1, 4) if problem.has_changeovers else (0,)
    return [pulled._replace(score=Score(pulled.score.priority, factor * mean_time)) for factor in factors]
