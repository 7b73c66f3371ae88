"""One level's evolution strategy. As in local/priorities.py, each replication is run with a nudge and its opposite."""

import math
from functools import partial

import numpy as np

from dsga_sim.search.tuning import credit
from dsga_sim.search.tuning.dispatch_priorities import downhill
from dsga_sim.search.tuning.levels import Level, Rankings
from dsga_sim.search.tuning.trials import Trials
from dsga_sim.simulation.runs import Draws

PAIRS = 16


class Steps:
    """Some steps on the same replications. With no noise, a lucky try is as good as it looks, so the best is kept."""

    def __init__(self, trials: Trials, level: Level, draws: Draws) -> None:
        self.trials = trials
        self.problem = trials.problem
        self.level = level
        self.draws = draws
        self.luckiest: tuple[float, Rankings] | None = None
        self.credit = self.shares = None
        if credit.applies(self.problem) and level.is_local:
            self.credit = credit.Credit(self.problem, trials.records(trials.control(level.here), draws.rows(0, 3)))
            self.shares = level.shares(self.credit)

    def take(self, spent: float, random: np.random.Generator) -> None:
        """Nudges and steps shrink as the level's budget is `spent`."""
        level = self.level
        size, rate = (first * (last / first) ** spent for first, last in (level.perturbation, level.rate))
        perturbations = level.perturbations(PAIRS, random) * np.float32(size)
        outcomes, costs = zip(*self.trials.shared_out(partial(self._mirrored, perturbations), PAIRS), strict=True)
        measured = np.hstack(outcomes)
        if not np.isfinite(measured).all():
            return
        if not self.problem.random and measured.min() < (self.luckiest[0] if self.luckiest else math.inf):
            is_opposite, pair = divmod(int(measured.argmin()), PAIRS)
            perturbation = -perturbations[pair] if is_opposite else perturbations[pair]
            self.luckiest = float(measured.min()), level.rankings((level.point + perturbation)[None])
        if self.shares is None:
            level.point = level.point + rate * downhill(self.problem, measured, perturbations)
        else:
            level.point = level.point + rate * credit.downhill_by_period(self.shares, np.hstack(costs), perturbations)

    def _mirrored(self, perturbations: np.ndarray, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes [(nudged, opposite), pair] and, if there is credit to give, their costs by period."""
        own = perturbations[first : first + count]
        rankings = self.level.rankings(self.level.point + np.concatenate([own, -own]))
        draws = self.draws.rows(first, first + count) if self.problem.random else self.draws
        outcomes, completion = self.trials.outcomes(rankings, draws)
        costs = self.credit.costs(completion[:, 0]) if self.credit else outcomes
        return outcomes.reshape(2, count), costs.reshape(2, count, -1)
