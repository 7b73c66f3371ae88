"""What the stages of one search share: the problem and its budget, and what has been found so far."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import cycle
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

import numpy as np

from dsga_sim.model.plan import Plan
from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget, unlimited
from dsga_sim.search.evaluator import Evaluator, affordable_sample
from dsga_sim.search.merit import promised_ticks
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.racing import race
from dsga_sim.search.starts import realised_sequence, under_policy
from dsga_sim.search.timing.earliness import quick_timing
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


class Fidelity(StrEnum):
    """The shop in which a stage evaluates its plans: the true one, or a cheaper one that stands in for it."""

    TRUE = "the true shop"
    LISTED = "the listed orders"  # without those that will arrive
    BUILT_IN = "the built-in shop"  # also without the user's model
    MEAN_DELAYS = "the built-in shop with the model's mean delays"


@dataclass(frozen=True)
class Search:
    """What a search is asked, and the means to measure and to choose.

    Each stage gets a copy with the problem of its fidelity, and with its own part of the budget.
    """

    problem: ProblemData
    method: str
    policies: list[str]  # those that are allowed
    engine: Engine
    parameters: Parameters
    budget: Budget
    random_seed: int
    random: np.random.Generator
    workers: int
    warm_start: ControlPolicy | None = None
    fitness: Callable[[Plan], float] | None = None  # the user's, in place of the objective
    own_method: StageFunction | None = None  # runs the user's method, which `method` then only names
    fits_to_time: bool = False  # no iterations were asked for, so the clock may steer
    replan: Replanning | None = None
    just_in_time: bool = False
    with_forecast: ProblemData | None = None  # which judges the holds, also where the search sees the listed jobs alone
    front_points: int = 0  # if a front is asked for
    goal: float = -math.inf  # the value at which to stop
    found: dict[Fidelity, Findings] = field(default_factory=lambda: defaultdict(Findings))

    @property
    def promised(self) -> np.ndarray | None:
        """For each job, the tick that was promised earlier, or infinity."""
        return self.replan.promised if self.replan else promised_ticks(self.problem, self.problem.scenario.promised)

    @property
    def expedited(self) -> np.ndarray | None:
        """For each operation, whether it must rank first."""
        return self.replan.expedited if self.replan else None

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

    def on(self, problem: ProblemData) -> Search:
        """Return the same search for a cheaper problem. Where nothing is random, the first policy is as good as any."""
        engine = "compiled" if self.problem.model and not problem.model else self.engine
        return replace(self, problem=problem, engine=engine, policies=self.policies[: None if problem.random else 1])

    def goal_at(self, bound: float | None) -> float:
        """Return the value at which to stop, given a lower bound or none."""
        return bound if bound is not None and self.parameters.stop_at_bound else -math.inf

    def evaluator(self, template: ControlPolicy, sample: int, budget: Budget) -> Evaluator:
        """Return an evaluator on the search's first replications: `sample` of them, unless the user set a number."""
        problem = self.problem
        count = min(self.parameters.sample or sample, max(4, _MOST_DRAWS // len(problem.arrays.options)))
        draws = draw(problem, stream(self.random_seed, Purpose.SEARCH), 0, count if problem.random else 1)
        timing = None if self.fitness else quick_timing(problem)
        return Evaluator(problem, draws, self.engine, budget, template, self.fitness, timing)

    def estimate(self, control: ControlPolicy, operations: int, budget: Budget) -> float:
        """Return the best value among the rows of a control's sequence, on a sample of about so many operations."""
        if budget.over:
            return math.inf
        sample = max(4, min(1000, operations // len(self.problem.steps)))
        evaluator = self.evaluator(control, affordable_sample(self.problem, sample, self.budget), budget)
        evaluator.engine = "compiled"
        return float(evaluator(np.atleast_2d(control.sequence)).min())

    def race(self, entrants: list[ControlPolicy]) -> list[ControlPolicy]:
        """Rank control policies in the stage's time, the best first. Among equals, their order stands."""
        return self._ranked(entrants, self.budget.whole if self.budget.iterations else self.budget, Purpose.SEARCH)

    def final_race(self, entrants: list[ControlPolicy]) -> list[ControlPolicy]:
        """Rank control policies on draws that had no part in finding them.

        This race may run into overtime if the stages before it overran, or it would choose blindly.
        """
        budget, whole = self.budget, self.budget.whole
        if whole.iterations or whole.seconds is None:
            return self._ranked(entrants, whole, Purpose.CHOOSE)
        is_quick = self.engine == "compiled" and len(self.problem.arrays.options) <= thresholds.MANY_OPTIONS
        assured = _ASSURED_OPTIONS // cost_of_a_run(self.problem) if is_quick else 0
        return self._ranked(entrants, budget.at_least(thresholds.FINAL_RACE * whole.seconds), Purpose.CHOOSE, assured)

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

    def run_in_turn(self, optimisers: Sequence[Optimiser]) -> None:
        """Run the first optimiser. If it stalls far from any bound with time left, run the next, or the same afresh."""
        problem, budget = self.problem, self.budget
        is_tiny = len(problem.steps) - len(problem.pinned) <= thresholds.TINY_SHOP
        # No measure is below zero, but a user's fitness may be.
        near_bound = thresholds.NEAR_BOUND * max(self.goal, 0) if not self.fitness else -math.inf
        for optimiser in cycle(optimisers):
            optimiser.run(budget.part(1), self.goal)
            if is_tiny or not self.fits_to_time or budget.over or optimiser.best_value <= near_bound:
                return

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
    """What the stages at one fidelity have found. Of the true shop's, the first finalist is the answer."""

    finalists: list[ControlPolicy] = field(default_factory=list)
    baselines: dict[str, ControlPolicy] = field(default_factory=dict)  # to be measured beside the answer
    lower_bound: float | None = None
    fitness_value: float | None = None  # of the answer, by the user's fitness
    notes: list[str] = field(default_factory=list)  # for the answer
    counts: dict[str, int] = field(default_factory=dict)
    parameters: Parameters | None = None  # if they were fitted to the budget

    starts: list[np.ndarray] = field(default_factory=list)  # the best sequences at mean times
    rules: list[ControlPolicy] = field(default_factory=list)  # the best first
    tuner: Tuner | None = None
    planner: OpenShopPlanner | None = None
    optimisers: list[Optimiser] = field(default_factory=list)  # the leader first
    proposals: list[ControlPolicy] = field(default_factory=list)  # that may do well once they have planned starts
    front: list[tuple[float, ControlPolicy]] = field(default_factory=list)  # plans, each with its cost of drift


StageFunction = Callable[[Search, Findings], None]


class Stage(NamedTuple):
    """One step of a search. The shares of all its stages add up to 1.

    A stage with no share is quick, and only the end of the whole budget limits it.
    """

    name: str
    run: StageFunction
    share: float = 0  # of the budget, at most
    fills: bool = False  # it also gets what the stages before it have left, and loses what they overran
    fidelity: Fidelity = Fidelity.TRUE
    is_timed: bool = False  # it sees earliness and drift; the others only order the work, for which sooner is better


class Replanning(Protocol):
    """What a replan adds to a search: an old plan to keep near, and the stages that do so."""

    old: ControlPolicy  # with the new work last
    kept: ControlPolicy | None  # with the new work inserted; from then on, it is the warm start
    is_new: np.ndarray  # [operation]
    keep_order: bool
    promised: np.ndarray | None
    expedited: np.ndarray | None
    holds: np.ndarray | None  # the old plan's planned starts, which `old` and `kept` are without

    def allows(self, name: str) -> bool:
        """Say whether a baseline may be the answer though its policy is not among the search's."""

    def fall_back_on(self, name: str) -> None:
        """Note that this baseline is the answer."""

    def insert(self, search: Search, findings: Findings) -> None: ...

    def accept(self, search: Search, findings: Findings) -> None: ...

    def climb_with_idling(self, search: Search, findings: Findings) -> None: ...

    def defend_promises(self, search: Search, findings: Findings) -> None: ...

    def time_again(self, search: Search, findings: Findings) -> None: ...
