"""Tune a ranking under pull: a few numbers first, then an offset for each job, then each operation's priority.

On a large shop one operation's effect drowns in the noise of all the others, while a few numbers that speak of all
operations at once are quickly found. Each level is a mirrored evolution strategy, as in local/priorities.py, and
gives way to the next once it has stopped earning its share.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.fitness import risks
from dsga_sim.search.local.priorities import downhill
from dsga_sim.search.local.tabu_state import X
from dsga_sim.search.starts import beginnings
from dsga_sim.search.tuning.levels import Features, Jobs, Level, Numbers, Operations, Rankings
from dsga_sim.search.tuning.trials import outcomes_of, strategy_of
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.facts import open_time_until
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.sampling import Key
from dsga_sim.simulation.strategy import Strategy

_PAIRS = 16
_STEPS = 8  # in one iteration, after which the vector is measured on a fixed sample
_LEAST_GAIN = 0.002  # as a share of the objective, that a level must earn ...
_IN_SHARE = 0.04  # ... in this share of the budget, or in this many iterations, whichever is over first
_IN_ITERATIONS = 6
_THREADED = 2000  # operations in one step, from which threads pay


class Tuner:
    """One stage of a search. It may be run again, and then goes on where it was."""

    def __init__(self, floor: Floor, random: np.random.Generator, earlier: "Tuner | None" = None) -> None:
        """An `earlier` tuner, of the same work at mean times, lends its numbers."""
        self.floor, self.random = floor, random
        self.features = earlier.features.on(floor) if earlier else Features(floor)
        tail = 1 if floor.scenario.objective.risk == "mean" else 2
        self.sample = self._fresh_draws(tail * max(8, min(64, 40_000 // len(floor.steps))))
        self.numbers = Numbers(self.features, earlier.numbers.point if earlier else self._best_known_rule())
        self.offsets = earlier.offsets if earlier else None
        self.plans: list[Operations] = []
        self.best: tuple[float, Rankings] = (math.inf, self._at(self.numbers))
        self._map: Callable = map
        self._threads = 1

    def tune_rule(self, budget: Budget, workers: int, shares: tuple[float, float]) -> Strategy:
        """Numbers and then jobs, each for at most its share. Gives the best live rule met."""
        self._climb(self.numbers, budget, shares[0], workers)
        jobs = Jobs(self.features, self._at(self.numbers))
        if self.offsets is not None:
            jobs.point = min((self.offsets, jobs.point), key=lambda point: self._value(jobs.rankings(point[None])))
        self._climb(jobs, budget, shares[1], workers)
        self.offsets = jobs.point
        return strategy_of(self.features, self.best[1])

    def set_out(self, strategies: Sequence[Strategy], budget: Budget) -> None:
        """Choose the fixed priorities from which operations are tuned: those that best imitate one of these."""
        best = None
        for rankings in (each for strategy in strategies for each in self._imitations(strategy)):
            value = self._value(rankings)
            if X("SAY", 0):
                print("imitation", value)
            if best is None or value < best[0]:
                best = value, rankings
            if budget.over:
                break
        assert best
        self.best, self.level = best, Operations(self.features, best[1])

    def run(self, budget: Budget, workers: int, bound: float = -math.inf) -> None:
        self._climb(self.level, budget, 1, workers, patient=True, bound=bound)

    def finalists(self) -> list[Strategy]:
        return [strategy_of(self.features, each) for each in (self._at(self.level), self.best[1])]

    def _fresh_draws(self, count: int) -> Draws:
        return draw(self.floor, Key(self.random.integers(2**63)), 0, count if self.floor.random else 1)

    def _at(self, level: Level) -> Rankings:
        return level.rankings(level.point[None].copy())

    def _value(self, rankings: Rankings, most: int | None = None) -> float:
        count = len(self.sample.keys[:most])
        edges = sorted({count * part // self._threads for part in range(self._threads + 1)})

        def measure(first: int, stop: int) -> np.ndarray:
            return outcomes_of(self.features, rankings, self.sample.rows(first, stop), stop - first)

        return float(risks(self.floor, np.hstack(list(self._map(measure, edges, edges[1:]))))[0])

    def _best_known_rule(self) -> np.ndarray:
        self._map, self._threads = map, 1
        rules = (Numbers(self.features, point) for point in self.features.first_numbers())
        return min(rules, key=lambda rule: self._value(self._at(rule), most=4)).point

    def _climb(
        self, level: Level, budget: Budget, share: float, workers: int, patient: bool = False, bound: float = -math.inf
    ) -> None:
        """Unless `patient`, stop once the gains have grown small. The level is left at its best point."""
        own = budget.part(share)
        idle_most = 20 + len(level.point) / 2 if patient else _IN_ITERATIONS
        with ThreadPoolExecutor(workers) as threads:
            self._threads = workers if 2 * _PAIRS * len(self.floor.steps) >= _THREADED else 1
            self._map = threads.map if self._threads > 1 else map
            least = mark = self._note(self._at(level))
            best_point, done, marked = level.point, 0, 0
            while not own.over and own.spent(done) < 1 and done - marked < idle_most and self.best[0] > bound:
                if done == marked:
                    marked_at = own.spent(done)
                draws = self._fresh_draws(_PAIRS)
                for step in range(_STEPS):
                    if own.over or not self._step(level, draws, own.spent(done + step / _STEPS)):
                        break
                done += 1
                value = self._note(self._at(level))
                own.record(f"pull: {level.name}", value, self.best[0], value < least)
                if value < least:
                    least, best_point = value, level.point
                if least < mark * (1 - _LEAST_GAIN * (not patient)):
                    mark, marked = least, done
                elif (
                    not patient
                    and done - marked > 1
                    and (own.spent(done) - marked_at) * share > X("INSHARE", _IN_SHARE)
                ):
                    break
        self._map, self._threads = map, 1
        if not patient:
            level.point = best_point

    def _note(self, rankings: Rankings) -> float:
        value = self._value(rankings)
        if value < self.best[0]:
            self.best = value, rankings
        return value

    def _step(self, level: Level, draws: Draws, spent: float) -> bool:
        """Says whether all the runs finished."""
        size, rate = (first * (last / first) ** spent for first, last in (level.nudge, level.rate))
        nudges = level.nudges(_PAIRS, self.random) * np.float32(size)
        edges = sorted({_PAIRS * part // self._threads for part in range(self._threads + 1)})
        outcomes = np.hstack(list(self._map(partial(self._mirrored, level, nudges, draws), edges, edges[1:])))
        if not np.isfinite(outcomes).all():
            return False
        if not self.floor.random and outcomes.min() < self.best[0]:  # with no noise, a lucky try is as good as it looks
            side, pair = divmod(int(outcomes.argmin()), _PAIRS)
            self.best = float(outcomes.min()), level.rankings(level.point + nudges[pair : pair + 1] * (1 - 2 * side))
        level.point = level.point + rate * downhill(self.floor, outcomes, nudges)
        return True

    def _mirrored(self, level: Level, nudges: np.ndarray, draws: Draws, first: int, stop: int) -> np.ndarray:
        own = nudges[first:stop]
        rankings = level.rankings(level.point + np.concatenate([own, -own]))
        return outcomes_of(self.features, rankings, draws.rows(first, stop) if self.floor.random else draws).reshape(
            2, -1
        )

    def _imitations(self, strategy: Strategy) -> Iterator[Rankings]:
        """Fixed priorities: a strategy's own score at each operation's mean start, mixed with that start."""
        floor, features = self.floor, self.features
        options, first = floor.arrays.options, floor.arrays.operations["first"]
        records = run(floor, strategy, self.sample.rows(0, 8), "compiled", detailed=True).records
        starts = np.mean(
            [open_time_until(floor, each[options["operation"]].astype(float))[first] for each in beginnings(records)],
            axis=0,
        )
        tolerance = None
        if features.unequal:
            used = np.zeros(len(options))
            used[strategy.order] = features.slowness[strategy.order]
            tolerance = np.maximum.reduceat(used, first)[None] + 0.05
        own, penalty, pulls = np.zeros(len(first)), 1.0, [X("PULL", 0.5)]
        if score := strategy.score:
            own, penalty, pulls = score.priority[first], score.penalty, [0, 0.03, 0.1, 0.3]
            if score.latest is not None:
                own = own + score.urgency * np.maximum(score.latest[first] - starts, 0)
        for pull in pulls:
            for factor in (1, 2) if floor.has_changeovers else (1,):
                priority = own + pull * starts / features.mean_time
                yield Rankings(priority[None], np.array([penalty * factor]), tolerance)
