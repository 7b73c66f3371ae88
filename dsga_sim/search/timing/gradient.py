"""Finds a plan's planned starts by stochastic gradient descent on runs of the engine, so that it serves any shop.

For a fixed sequence, each real start is one planned start plus the times on the longest path from it.
So one run shows how the measure and the drift change with every planned start (perturbation analysis).
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from dsga_sim.model.objectives import JobTimes
from dsga_sim.search.budget import Budget
from dsga_sim.search.context import Search
from dsga_sim.search.evaluator import Evaluator, deciding_range
from dsga_sim.search.features import IN_LANES, Feature, features_of
from dsga_sim.search.starts import realised_sequence
from dsga_sim.search.timing.earliness import IdleTime
from dsga_sim.search.timing.padding import held_at, padded, starts_in
from dsga_sim.search.timing.rounding import rounded
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy, without_holds
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.engine import engine_for, run
from dsga_sim.simulation.origins import Origins, origins_of
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws, Runs

_TIMED_EXACTLY = (IN_LANES & ~Feature.CALENDARS) | Feature.SEQUENCE_POLICY | Feature.NON_REGULAR
# Replications in a step, in the sample that judges, and in all; each with the most operations that it may have.
_IN_A_STEP, _JUDGING, _DRAWN = (48, 30_000), (512, 100_000), (4096, 2_000_000)
_MODEL_SLOWDOWN = 30
_PADDINGS = 0.1, 0.3, 0.7, 1.5  # standard deviations, for the planned starts from which a descent may set out
_FIRST_STEP, _LAST_STEP = 0.25, 0.01  # of the spread of the starts
_MOMENTUM, _MEMORY = 0.85, 0.98  # of Adam


class Timer:
    """Times plans for one problem and its objective. Only the operations that are `free` get new planned starts."""

    def __init__(self, search: Search, free: np.ndarray) -> None:
        self.problem = problem = search.problem.closed
        self.free, self.engine, self.budget = free, engine_for(problem), search.budget.whole.overtime()
        size = len(problem.arrays.options) * (_MODEL_SLOWDOWN if problem.model else 1)
        in_a_tail = 1 if problem.scenario.objective.risk == "mean" else 3
        self.in_a_step, judging, drawn = (
            max(4, min(most * in_a_tail, work // size)) if problem.random else 1
            for most, work in (_IN_A_STEP, _JUDGING, _DRAWN)
        )
        self.draws = draw(problem, stream(search.random_seed, Purpose.SEARCH), 0, drawn)
        self.judge = Evaluator(problem, self.draws.rows(0, judging), self.engine, self.budget)

    @cached_property
    def _idle_time(self) -> IdleTime:
        return IdleTime(self.problem, self.free)

    @cached_property
    def _padded(self) -> list[ProblemData]:
        return [padded(self.problem, deviations) for deviations in _PADDINGS]

    def value(self, control: ControlPolicy, drift_cost: float) -> float:
        """Return a plan's objective on the sample that judges."""
        return replace(self.judge, problem=self.problem.with_objective(self.problem.measure, drift_cost)).of_control(
            control
        )

    def is_exact(self, control: ControlPolicy) -> bool:
        """Say whether a linear program gives a plan its best planned starts."""
        return control.holds is None and features_of(self.problem, control) in _TIMED_EXACTLY

    def timed(
        self, control: ControlPolicy, drift_cost: float, steps: int, budget: Budget
    ) -> tuple[float, ControlPolicy]:
        """Return the objective and the plan with the best planned starts that so many steps find, or with its own."""
        if self.is_exact(control):
            found = [control._replace(holds=self._idle_time.best(control.sequence, self._seconds(budget)))]
        else:
            found = [control, *self._starting_points(control, drift_cost, budget)]
        value, best = min(((self.value(each, drift_cost), each) for each in found), key=lambda pair: pair[0])
        if not self.is_exact(control) and math.isfinite(value) and len(found) > 1:
            start = best if best.holds is not None else found[1]
            descended = self._descended(start, drift_cost, steps, budget)
            if (lower := self.value(descended, drift_cost)) < value:
                value, best = lower, descended
        return value, self._tidied(best)

    @staticmethod
    def _seconds(budget: Budget) -> float:
        return math.inf if budget.iterations else max(0.05, budget.seconds_left)

    def _run(self, control: ControlPolicy, draws: Draws, problem: ProblemData | None = None) -> Runs | None:
        runs = run(problem or self.problem, control, draws, self.engine, detailed=True, often=True)
        return runs if runs.outcome[0] == FINISHED else None

    def _with(self, control: ControlPolicy, holds: np.ndarray) -> ControlPolicy:
        """Return the plan with these planned starts for the operations that are free."""
        others = NONE if control.holds is None else control.holds
        return control._replace(holds=np.where(self.free, np.rint(holds), others).astype(np.int64))

    def _starting_points(self, control: ControlPolicy, drift_cost: float, budget: Budget) -> list[ControlPolicy]:
        """Return the plan with several guesses at its planned starts."""
        problem, bare = self.problem, control._replace(holds=without_holds(control.holds, self.free))
        if not (runs := self._run(bare, self.judge.draws.rows(0, 2 * self.in_a_step))):
            return []
        usual = np.median(held_at(problem, control, runs.records), axis=0)
        guesses = [usual, *(starts_in(each, bare) for each in self._padded)] if drift_cost else []
        if not problem.measure.is_regular:
            sequence = control.sequence if control.policy == SEQUENCE else realised_sequence(problem, bare)
            jobs = problem.arrays.operations["job"]
            earliness = np.maximum(problem.dues[jobs] - np.median(runs.completion[0], axis=0)[jobs], 0)
            if (by_program := self._idle_time.best(sequence, self._seconds(budget) / 3)) is not None:
                each_alone = np.where(by_program == NONE, NONE, usual + earliness)
                lowest = usual if drift_cost else NONE
                guesses += [np.maximum(each, lowest) for each in (by_program, each_alone)]
        return [self._with(control, each) for each in guesses]

    def _descended(self, control: ControlPolicy, drift_cost: float, steps: int, budget: Budget) -> ControlPolicy:
        """Return the plan after so many steps of Adam, or as many as the time allows. The steps get ever shorter."""
        problem, draws, random = self.problem, self.draws, np.random.default_rng(0)
        assert control.holds is not None
        holds, pace = control.holds.astype(float), budget.pace()
        varies = self.free if drift_cost else self.free & (self._idle_time.network.nodes["early"] > 0)
        momentum, squares, spread = np.zeros(len(holds)), np.zeros(len(holds)), 0.0
        # With few replications in a step, its gradient is noisier, and its earliest start is further from the earliest.
        sureness = min(1, self.in_a_step / _IN_A_STEP[0]) ** 0.5 if problem.random else 1
        for number in range(steps):
            if (share := max(number / steps, pace())) >= 1 or budget.over:
                break
            first = number * self.in_a_step % (len(draws.keys) - self.in_a_step + 1)
            sample = draws.rows(first, first + self.in_a_step)
            length = spread * _FIRST_STEP * sureness * (_LAST_STEP / _FIRST_STEP) ** share
            # Where nothing is random, planned starts sit on kinks. Noise lets the gradient see both sides.
            noise = 0 if problem.random else length * random.standard_normal(len(holds))
            trial = self._with(control, np.where(varies, holds + noise, NONE))
            if not (runs := self._run(trial, sample)):
                break
            origins = self._origins(trial, runs, sample)
            spread = spread or self._spread(runs)
            slopes = self._of_measure(runs, sample, origins.origin, spread)
            if drift_cost:
                slopes += drift_cost * self._of_drift(trial, runs, origins.origin)
            momentum += (1 - _MOMENTUM) * (slopes - momentum)
            squares += (1 - _MEMORY) * (slopes**2 - squares)
            size = np.sqrt(squares / (1 - _MEMORY ** (number + 1))) * (1 - _MOMENTUM ** (number + 1))
            holds -= length * momentum / np.maximum(size, 1e-300)
            # One that no run waits for has no gradient, and would be left behind.
            margin = 2 * (1 - sureness) * origins.ready.std(axis=0) if problem.random else length
            holds = np.maximum(holds, origins.ready.min(axis=0) - margin)
        return self._with(control, np.where(varies, rounded(problem, np.maximum(holds, 0)), NONE))

    def _origins(self, control: ControlPolicy, runs: Runs, draws: Draws) -> Origins:
        assert control.holds is not None
        return origins_of(self.problem, control.holds, runs, draws)

    def _spread(self, runs: Runs) -> float:
        """Return about how far a planned start may have to move, in ticks."""
        problem = self.problem
        spread = float(runs.records["start"].std(axis=0).mean())
        if not problem.measure.is_regular:
            earliness = (problem.dues - runs.completion[0])[:, np.isfinite(problem.dues)]
            spread = max(spread, float(np.maximum(earliness, 0).sum()) / max(1, earliness.size), problem.mean_time)
        return max(spread, 0.1 * problem.mean_time)

    def _of_measure(self, runs: Runs, draws: Draws, origin: np.ndarray, width: float) -> np.ndarray:
        """Return how fast the measure's risk figure grows with each planned start."""
        problem, completion, jobs = self.problem, runs.completion[0], self.problem.arrays.jobs
        values = problem.measured(completion, draws.releases)
        low, high = deciding_range(problem, values)
        decides = (values >= low) & (values <= high)
        times = JobTimes(completion, draws.releases, problem.dues, problem.weights, problem.earliness_weights)
        slopes = problem.measure.slopes(times, width) * (decides / max(1.0, float(decides.sum())))[:, None]
        is_left = jobs["first"] < jobs["stop"]
        totals = _by_origin(origin[:, jobs["stop"][is_left] - 1], slopes[:, is_left], origin.shape[1])
        return totals * (1 if problem.measure.is_a_time else problem.scale)

    def _of_drift(self, control: ControlPolicy, runs: Runs, origin: np.ndarray) -> np.ndarray:
        """Return how fast the mean drift grows with each planned start, which moves the nominal run too."""
        steady = self.problem.nominal
        if not (nominal := self._run(control, means := mean_draws(steady), steady)):
            return np.zeros(origin.shape[1])
        signs, count = np.sign(runs.records["start"] - nominal.records["start"]), origin.shape[1]
        of_nominal = _by_origin(self._origins(control, nominal, means).origin, signs.sum(axis=0), count)
        return (_by_origin(origin, signs, count) - of_nominal) / signs.size

    def _tidied(self, control: ControlPolicy) -> ControlPolicy:
        """Return the plan without the new planned starts that no run of the sample waits for."""
        if control.holds is None or self.budget.over or not (runs := self._run(control, self.judge.draws)):
            return control
        is_idle = control.holds <= self._origins(control, runs, self.judge.draws).ready.min(axis=0)
        # In a queue, a job that came sooner might be taken sooner, or change what a rule sees.
        tidy = control._replace(holds=without_holds(control.holds, is_idle & self.free))
        again = self._run(tidy, self.judge.draws)
        return tidy if again and np.array_equal(again.records["start"], runs.records["start"]) else control


def _by_origin(origin: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return for each of so many operations the sum of the values that have it as their origin."""
    return np.bincount(origin.ravel() + 1, values.ravel(), count + 1)[1:]
