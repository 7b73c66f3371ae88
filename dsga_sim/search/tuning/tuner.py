"""Tune a ranking under pull: a few numbers first, then an offset for each job, then each operation's priority.

On a large shop one operation's effect drowns in the noise of all the others, while a few numbers that speak of all
operations at once are quickly found. A level gives way to the next once it has stopped earning its share.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.starts import beginnings
from dsga_sim.search.tuning.evolution_strategy import PAIRS, Steps
from dsga_sim.search.tuning.levels import Features, Jobs, Level, Numbers, Operations, Rankings
from dsga_sim.search.tuning.trials import Trials
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import open_time_until
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.sampling import Key

_STEPS = 8  # in one iteration, after which the level's point is measured on a fixed sample
# A level must earn this share of the objective within so many iterations.
_LEAST_GAIN, _PATIENCE = 0.002, 10


class Tuner:
    """One stage of a search: `tune_rule`, then `set_out`, and then `run` as often as wanted."""

    features: Features
    numbers: Numbers
    offsets: np.ndarray | None

    def __init__(
        self, problem: ProblemData, random: np.random.Generator, workers: int, earlier: "Tuner | None" = None
    ) -> None:
        """An `earlier` tuner, of the same work at mean times, lends what it found."""
        self.problem, self.random = problem, random
        self.features = earlier.features if earlier else Features(problem)
        self.trials = Trials(problem, self.features, workers)
        tail = 1 if problem.scenario.objective.risk == "mean" else 2
        self.sample = self._fresh_draws(tail * max(8, min(64, 40_000 // len(problem.steps))))
        self.numbers = Numbers(self.features, earlier.numbers.point) if earlier else self._best_known_rule()
        self.offsets = earlier.offsets if earlier else None
        self.best_value, self.best = math.inf, self.numbers.here

    def tune_rule(self, budget: Budget, for_numbers: float, for_jobs: float) -> ControlPolicy:
        """Numbers and then jobs, each for at most its share. Gives the best live rule met."""
        self.numbers.point = self._climb(self.numbers, budget.part(for_numbers), _PATIENCE, _LEAST_GAIN)
        jobs = Jobs(self.features, self.numbers.here)
        if self.offsets is not None:
            jobs.point = min((self.offsets, jobs.point), key=lambda point: self._value(jobs.rankings(point[None])))
        self.offsets = self._climb(jobs, budget.part(for_jobs), _PATIENCE, _LEAST_GAIN)
        return self.trials.control(self.best)

    def set_out(self, controls: Sequence[ControlPolicy], budget: Budget) -> None:
        """Choose the fixed priorities from which operations are tuned: the best that imitate one of these."""
        tried = []
        for rankings in (each for control in controls for each in self._imitations(control)):
            tried.append((self._value(rankings), rankings))
            if budget.over:
                break
        self.best_value, self.best = min(tried, key=lambda each: each[0])
        self.operations = Operations(self.features, self.best)

    def run(self, budget: Budget, workers: int, bound: float = -math.inf) -> None:
        self._climb(self.operations, budget, 20 + len(self.problem.steps) / 2, 0, bound)

    def finalists(self) -> list[ControlPolicy]:
        """The last is the best on the fixed sample, which may have been luck."""
        return [self.trials.control(each) for each in (self.operations.here, self.best)]

    def _fresh_draws(self, count: int) -> Draws:
        return draw(self.problem, Key(self.random.integers(2**63)), 0, count if self.problem.random else 1)

    def _value(self, rankings: Rankings) -> float:
        return self.trials.value(rankings, self.sample)

    def _keep_if_best(self, value: float, rankings: Rankings) -> None:
        if value < self.best_value:
            self.best_value, self.best = value, rankings

    def _best_known_rule(self) -> Numbers:
        rules = (Numbers(self.features, point) for point in self.features.first_numbers())
        return min(rules, key=lambda rule: self.trials.value(rule.here, self.sample.rows(0, 4)))

    def _climb(
        self, level: Level, budget: Budget, patience: float, least_gain: float, bound: float = -math.inf
    ) -> np.ndarray:
        """Go on until `patience` iterations have not earned `least_gain`. Gives the best point."""
        stage = level.name if self.problem.random else f"{level.name}, at mean times"
        least = to_beat = self._value(level.here)
        self._keep_if_best(least, level.here)
        best_point, done, last_gain = level.point, 0, 0
        while not budget.over and budget.spent(done) < 1 and done - last_gain < patience and self.best_value > bound:
            steps = Steps(self.trials, level, self._fresh_draws(PAIRS))
            for step in range(_STEPS):
                if not budget.over:
                    steps.take(budget.spent(done + step / _STEPS), self.random)
            done += 1
            value = self._value(level.here)
            self._keep_if_best(value, level.here)
            if steps.luckiest:
                self._keep_if_best(*steps.luckiest)
            budget.record(stage, value, self.best_value, value < least)
            if value < least:
                least, best_point = value, level.point
            if value < to_beat * (1 - least_gain):
                to_beat, last_gain = value, done
        return best_point

    def _imitations(self, control: ControlPolicy) -> Iterator[Rankings]:
        """Fixed priorities: a strategy's own score at each operation's mean start, mixed with that start."""
        problem, features = self.problem, self.features
        operation = problem.arrays.options["operation"]
        first = problem.arrays.operations["first"]
        runs = beginnings(self.trials.records(control, self.sample.rows(0, 8)))
        starts = np.mean([open_time_until(problem, run[operation].astype(float))[first] for run in runs], axis=0)
        tolerance = None
        if features.unequal:
            used = np.zeros(len(operation))
            used[control.sequence] = features.slowness[control.sequence]
            tolerance = np.maximum.reduceat(used, first)[None] + 0.05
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
