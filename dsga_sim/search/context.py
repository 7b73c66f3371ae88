"""What the stages of one search share: the problem and its budget, and what has been found so far."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

import numpy as np

from dsga_sim.model.plan import Plan
from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget, unlimited
from dsga_sim.search.evaluator import Evaluator, affordable_sample
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.racing import race
from dsga_sim.search.starts import realised_sequence, under_policy
from dsga_sim.search.tuning.tuner import Tuner
from dsga_sim.simulation.arrivals.open_shop import cost_of_a_run
from dsga_sim.simulation.control import DISPATCH, PULL, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import Engine
from dsga_sim.simulation.problem.data import ProblemData

if TYPE_CHECKING:
    from dsga_sim.search.open_shop_planner import OpenShopPlanner

Method = Literal["hybrid", "paper", "classic"]
_MOST_DRAWS = 20_000_000  # in one sample, for the sake of memory
# Played for each finalist that is still in the last race, however short the time: some milliseconds.
_ASSURED_OPTIONS = 50_000


@dataclass
class Search:
    """One search: what it is asked, and the means to measure and to choose."""

    problem: ProblemData
    method: Method
    policies: list[str]  # those that are allowed
    engine: Engine
    parameters: Parameters
    budget: Budget
    random_seed: int
    random: np.random.Generator
    workers: int
    warm_start: ControlPolicy | None = None
    fitness: Callable[[Plan], float] | None = None  # the user's, in place of the objective
    fits_to_time: bool = False  # no iterations were asked for, so the clock may steer
    goal: float = -math.inf  # the value at which to stop
    promised: np.ndarray | None = None  # [job]: the tick that was promised earlier, or infinity
    expedited: np.ndarray | None = None  # [operation]: whether it must rank first

    @property
    def movable(self) -> np.ndarray:
        """Which operations the last stages may move."""
        return np.ones(len(self.problem.steps), bool) if self.expedited is None else ~self.expedited

    @property
    def is_large(self) -> bool:
        """Whether so many operations are free to move that a rule is tuned first."""
        return len(self.problem.steps) - len(self.problem.pinned) >= thresholds.LARGE_SHOP

    @property
    def is_overdue(self) -> bool:
        """Whether even the overtime is used up, so that only what an answer needs may still be done."""
        return self.budget.whole.overtime().over

    def goal_at(self, bound: float | None) -> float:
        """Return the value at which to stop, given a lower bound or none."""
        return bound if bound is not None and self.parameters.stop_at_bound else -math.inf

    def evaluator(self, template: ControlPolicy, sample: int, budget: Budget) -> Evaluator:
        """Return an evaluator on the search's first replications: `sample` of them, unless the user set a number."""
        problem = self.problem
        count = min(self.parameters.sample or sample, max(4, _MOST_DRAWS // len(problem.arrays.options)))
        draws = draw(problem, stream(self.random_seed, Purpose.SEARCH), 0, count if problem.random else 1)
        return Evaluator(problem, draws, self.engine, budget, template, self.fitness)

    def estimate(self, control: ControlPolicy, operations: int, budget: Budget) -> float:
        """Return the best value among the rows of a control's sequence, on a sample of about so many operations."""
        if budget.over:
            return math.inf
        sample = max(4, min(1000, operations // len(self.problem.steps)))
        evaluator = self.evaluator(control, affordable_sample(self.problem, sample, self.budget), budget)
        evaluator.engine = "compiled"
        return float(evaluator(np.atleast_2d(control.sequence)).min())

    def race(self, entrants: list[ControlPolicy], share: float) -> list[ControlPolicy]:
        """Rank control policies within a share of the time, the best first. Among equals, their order stands."""
        return self._ranked(
            entrants, self.budget if self.budget.iterations else self.budget.part(share), Purpose.SEARCH
        )

    def final_race(self, entrants: list[ControlPolicy]) -> list[ControlPolicy]:
        """Rank control policies on draws that had no part in finding them.

        This race may run into overtime if the stages before it overran, or it would choose blindly.
        """
        budget = self.budget
        if budget.iterations or budget.seconds is None:
            return self._ranked(entrants, budget, Purpose.CHOOSE)
        is_quick = self.engine == "compiled" and len(self.problem.arrays.options) <= thresholds.MANY_OPTIONS
        assured = _ASSURED_OPTIONS // cost_of_a_run(self.problem) if is_quick else 0
        return self._ranked(entrants, budget.at_least(thresholds.FINAL_RACE * budget.seconds), Purpose.CHOOSE, assured)

    def _ranked(
        self, entrants: list[ControlPolicy], budget: Budget, purpose: Purpose, assured: int = 0
    ) -> list[ControlPolicy]:
        if not self.problem.random:  # one run each, which is worth a moment past the deadline
            is_dear = len(self.problem.arrays.options) > thresholds.MANY_OPTIONS
            budget = self.budget.whole.overtime() if is_dear else unlimited()
            if budget.over and purpose == Purpose.CHOOSE:  # a warm start must still give way to a better plan
                entrants, budget = entrants[:2], unlimited()
        key = stream(self.random_seed, purpose)
        ranked = race(self.problem, entrants, key, self.engine, budget, self.workers, assured)
        return [entrants[index] for index in ranked.order]

    def warm_sequences(self, policy: str) -> list[np.ndarray]:
        """Return the warm start, if there is one, as a sequence for this policy."""
        if (warm := self.warm_start) is None:
            return []
        as_given = not warm.rule and warm.policy != PULL and policy in (DISPATCH, warm.policy)
        return [warm.sequence if as_given else realised_sequence(self.problem, warm)]

    def warm_controls(self) -> list[ControlPolicy]:
        """Return the ways to carry out the warm start, if there is one, under a policy that is allowed."""
        return [] if self.warm_start is None else self.allowed(self.warm_start)

    def allowed(self, control: ControlPolicy) -> list[ControlPolicy]:
        """Return the ways to carry out a control under a policy that is allowed. The last keeps closest to it."""
        return [control] if control.policy in self.policies else under_policy(self.problem, self.policies[-1], control)


class Optimiser(Protocol):
    """Improves plans under one policy, for as long as it is told to: the hybrid, or the tuner."""

    @property
    def policy(self) -> str:
        """The policy under which its plans run."""

    @property
    def best_value(self) -> float:
        """The lowest objective that it has met, on a sample of its own."""

    def run(self, budget: Budget, bound: float) -> None:
        """Go on until the budget ends, the bound is met, or it has stalled. After a stall, it starts afresh."""

    def finalists(self) -> list[ControlPolicy]:
        """Return the plans that are worth racing."""


@dataclass
class Findings:
    """What the stages have found so far. When all have run, the first finalist is the answer."""

    finalists: list[ControlPolicy] = field(default_factory=list)
    fallbacks: list[ControlPolicy] = field(default_factory=list)  # they join the last race, lest the answer be worse
    baselines: dict[str, ControlPolicy] = field(default_factory=dict)  # to be measured beside the answer
    lower_bound: float | None = None
    fitness_value: float | None = None  # of the answer, by the user's fitness
    notes: list[str] = field(default_factory=list)  # for the answer
    counts: dict[str, int] = field(default_factory=dict)
    seconds: float = 0
    parameters: Parameters | None = None  # if they were fitted to the budget

    starts: list[np.ndarray] = field(default_factory=list)  # the best sequences at mean times
    rules: list[ControlPolicy] = field(default_factory=list)  # the best first
    rules_are_ranked: bool = False  # their race was not cut short
    proposals: list[ControlPolicy] = field(default_factory=list)  # for a user's model, the likeliest first
    patience: int | None = None  # the events with no work done after which its runs counted as deadlocked
    tuner: Tuner | None = None
    planner: "OpenShopPlanner | None" = None
    optimisers: list[Optimiser] = field(default_factory=list)  # the leader first
    share_left: float = 1  # of the budget


class Stage(NamedTuple):
    """One step of the pipeline, and the condition under which it is taken."""

    run: Callable[[Search, Findings], None]
    applies: Callable[[Search], bool] = lambda search: True


def run_stages(search: Search, stages: Sequence[Stage]) -> Findings:
    """Run those of the stages that apply, and return what they found."""
    findings = Findings()
    for stage in stages:
        if stage.applies(search):
            stage.run(search, findings)
    return findings
