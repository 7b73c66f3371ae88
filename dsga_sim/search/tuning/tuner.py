"""Tunes a ranking under pull: a rule's coefficients first, then an offset for each job, then each operation's priority.

On a large shop one operation's effect drowns in the noise of all the others.
A few coefficients that speak of all operations at once are quickly found.
A level gives way to the next once it has stopped earning its share.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.evaluator import Evaluator, affordable_sample, risks
from dsga_sim.search.starts import beginnings
from dsga_sim.search.tuning.credit import Credit, runs_up_over_time
from dsga_sim.search.tuning.evolution_strategy import EvolutionStrategy, on_threads
from dsga_sim.search.tuning.levels import Coefficients, JobOffsets, OperationPriorities, PullLevel
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import open_time_until
from dsga_sim.simulation.rankings import Rankings
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.sampling import Key
from dsga_sim.simulation.tuned_rule import RuleFeatures, yardsticks_of

_STEPS = 8  # in one iteration, after which the level's point is measured on a fixed sample
# A level must earn this share of the objective within so many iterations.
_LEAST_GAIN, _PATIENCE = 0.002, 10


class Tuner:
    """The optimiser for pull. Call `tune_rule`, then `set_out`, and then `run` as often as wanted."""

    policy = PULL
    features: RuleFeatures
    rule: Coefficients
    offsets: np.ndarray | None

    def __init__(
        self,
        problem: ProblemData,
        random: np.random.Generator,
        workers: int,
        budget: Budget,
        earlier: Tuner | None = None,
    ) -> None:
        """An `earlier` tuner, of the same work at mean times, lends what it found.

        Once the overtime of the `budget` has ended, nothing more is measured.
        """
        self.overtime = budget.overtime()
        self.problem = problem
        self.random = random
        self.workers = workers
        self.features = RuleFeatures(problem, yardsticks_of(problem))
        tail = 1 if problem.scenario.objective.risk == "mean" else 2
        sample = tail * max(8, min(64, 40_000 // len(problem.steps)))
        self.sample = self._fresh_draws(affordable_sample(problem, sample, budget))
        self.rule = earlier.rule.on(self.features) if earlier else self._best_known_rule()
        self.offsets = earlier.offsets if earlier else None
        self.best_value, self.best = math.inf, self.rule.here

    def tune_rule(self, budget: Budget, shares: tuple[float, float]) -> ControlPolicy:
        """Tune the coefficients and then the jobs' offsets, each for at most its share. Return the best rule met."""
        self.rule.point = self._tune(self.rule, budget.part(shares[0]), _PATIENCE, _LEAST_GAIN)
        jobs = JobOffsets(self.features, self.rule.here)
        if self.offsets is not None:
            jobs.point = min((self.offsets, jobs.point), key=lambda point: self._value(jobs.rankings(point[None])))
        self.offsets = self._tune(jobs, budget.part(shares[1]), _PATIENCE, _LEAST_GAIN)
        return self.best.as_control(self.features)

    def set_out(self, controls: Sequence[ControlPolicy], budget: Budget) -> None:
        """Choose the fixed priorities from which operations are tuned: the best that imitate one of these controls."""
        tried = []
        for rankings in (each for control in controls for each in self._imitations(control)):
            tried.append((self._value(rankings), rankings))
            if budget.over:
                break
        self.best_value, self.best = min(tried, key=lambda each: each[0])
        self.operations = OperationPriorities(self.features, self.best)

    def run(self, budget: Budget, bound: float) -> None:
        """Tune the operations' priorities until the budget ends, the bound is met, or nothing has long been gained."""
        self._tune(self.operations, budget, 20 + len(self.problem.steps) / 2, 0, bound)

    def finalists(self) -> list[ControlPolicy]:
        """Return the present plan, and then the best on the fixed sample, which may have been luck."""
        return [each.as_control(self.features) for each in (self.operations.here, self.best)]

    def _fresh_draws(self, count: int) -> Draws:
        return draw(self.problem, Key(self.random.integers(2**63)), 0, count if self.problem.random else 1)

    def _value(self, rankings: Rankings, sample: Draws | None = None) -> float:
        """Return the objective of one row, by default on the fixed sample. It is infinite if time ran out."""
        if self.overtime.over:
            return math.inf
        draws, batch = sample or self.sample, rankings.as_batch(self.features)

        def measure(first: int, count: int) -> np.ndarray:
            return Evaluator(self.problem, draws.rows(first, first + count)).batch_outcomes(batch, count)[0]

        parts = on_threads(self.problem, measure, len(draws.keys), self.workers, self.overtime)
        return float(risks(self.problem, np.hstack(parts))[0]) if parts else math.inf

    def _records(self, control: ControlPolicy, draws: Draws) -> np.ndarray:
        return run(self.problem, control, draws, "compiled", detailed=True, often=True).records

    def _keep_if_best(self, value: float, rankings: Rankings) -> None:
        if value < self.best_value:
            self.best_value, self.best = value, rankings

    def _best_known_rule(self) -> Coefficients:
        rule, few = Coefficients(self.features), self.sample.rows(0, 4)
        rule.point = min(rule.known_rules(), key=lambda point: self._value(rule.rankings(point[None]), few))
        return rule

    def _tune(
        self, level: PullLevel, budget: Budget, patience: float, least_gain: float, bound: float = -math.inf
    ) -> np.ndarray:
        """Go on until `patience` iterations have not earned `least_gain`, and return the best point."""
        stage = level.name if self.problem.random else f"{level.name}, at mean times"
        least = to_beat = self._value(level.here)
        self._keep_if_best(least, level.here)
        best_point, done, last_gain = level.point, 0, 0
        while not budget.over and budget.spent(done) < 1 and done - last_gain < patience and self.best_value > bound:
            value = self._iterate(level, budget, done)
            if math.isinf(value) and self.overtime.over:
                break
            done += 1
            budget.record(stage, value, self.best_value, value < least)
            if value < least:
                least, best_point = value, level.point
            if value < to_beat * (1 - least_gain):
                to_beat, last_gain = value, done
        return best_point

    def _iterate(self, level: PullLevel, budget: Budget, done: int) -> float:
        """Take some steps on one set of fresh replications, and return the value of the point that they reach."""
        draws = self._fresh_draws(level.pairs)
        credit = None
        if level.acts_from is not None and runs_up_over_time(self.problem):
            records = self._records(
                level.here.as_control(self.features), draws.rows(0, affordable_sample(self.problem, 3, budget))
            )
            credit = Credit(self.problem, records, level.acts_from)
        strategy = EvolutionStrategy(level, budget, self.workers, credit)
        for step in range(_STEPS):
            if not budget.over:
                strategy.step(draws, budget.spent(done + step / _STEPS), self.random)

        value = self._value(level.here)
        self._keep_if_best(value, level.here)
        self._keep_if_best(strategy.luckiest_value, level.rankings(strategy.luckiest[None]))
        return value

    def _imitations(self, control: ControlPolicy) -> Iterator[Rankings]:
        """Yield fixed priorities that imitate a control: its score at each operation's mean start, mixed with that
        start.
        """
        problem, features = self.problem, self.features
        operation = problem.arrays.options["operation"]
        first = problem.arrays.operations["first"]
        runs = beginnings(self._records(control, self.sample.rows(0, 8)))
        starts = np.mean([open_time_until(problem, run[operation].astype(float))[first] for run in runs], axis=0)
        tolerance = features.tolerance_for(control.sequence)
        own = np.zeros(len(first))
        penalty = 1.0
        weights_of_start = [0.5]
        if score := control.score:
            own = score.priority[first]
            penalty = score.penalty
            weights_of_start = [0, 0.1, 0.3]
            if score.latest is not None:
                own = own + score.urgency * np.maximum(score.latest[first] - starts, 0)
        for weight in weights_of_start:
            for factor in (1, 2) if problem.has_changeovers else (1,):
                priority = own + weight * starts / features.mean_time
                yield Rankings(priority[None], np.array([penalty * factor]), tolerance)
