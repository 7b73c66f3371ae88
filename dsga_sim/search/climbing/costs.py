"""The costs on which plans are climbed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsga_sim.model.objectives import COUNT, LARGEST
from dsga_sim.search.annealing.cooling import typical_time
from dsga_sim.search.evaluator import Evaluator, deciding_range
from dsga_sim.search.goal import distance_from_on_time, goal_of
from dsga_sim.search.merit import Merit, merits
from dsga_sim.simulation.compiled.dispatch import priority_batch, run_batch, terms_of
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import batch_size, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, RECORD, Draws, Runs, blank_runs

_LOOKS = (0, 3, 8, 20)  # the replications after which neighbours that show no gain are dropped
_HASTE = 0.002  # what a job's completion counts in a random shop, so that slack is gathered before it is needed


def run_pull_plans(problem: ProblemData, plans: Sequence[ControlPolicy], draws: Draws, records: bool = False) -> Runs:
    """Run pull plans that differ only in their priorities, in one call of the compiled engine.

    With `records` there must be one replication, and each plan has a row of them.
    """
    first, barred = plans[0], np.full(len(problem.arrays.options), np.inf)
    assert first.score
    barred[first.sequence] = 0
    priorities = np.array([plan.score.priority for plan in plans if plan.score]) + barred
    batch = priority_batch(problem.arrays, problem.crews, first, priorities)
    batch.terms[:] = terms_of(first.score)
    runs = blank_runs(problem.sizes, len(plans), len(draws.keys), detailed=False)
    if records:
        runs = runs._replace(records=np.zeros((len(plans), len(problem.steps)), RECORD))
        draws = Draws(*(each.repeat(len(plans), axis=0) for each in draws))
    run_batch(problem.arrays, problem.crews, batch, draws, runs)
    return runs


@dataclass
class MeritCost:
    """The `Merit` of plans of one kind, on an evaluator's sample. It is infinite for those that time did not reach."""

    evaluator: Evaluator
    promised: np.ndarray | None = None

    def __call__(self, plans: Sequence[ControlPolicy]) -> np.ndarray:
        evaluator, first, found = self.evaluator, plans[0], np.full((len(plans), len(Merit._fields)), np.inf)
        problem, draws, engine = evaluator.problem, evaluator.draws, evaluator.engine
        are_alike = all(plan.staffing is first.staffing for plan in plans) and (engine == "compiled" or not first.score)
        together = max(1, batch_size(problem, engine) // len(draws.keys)) if are_alike else 1
        for place in range(0, len(plans), together):
            if place and evaluator.budget.over:
                break
            some = plans[place : place + together]
            if first.score and len(some) > 1:
                runs = run_pull_plans(problem, some, draws)
            else:
                stacked = some[0]._replace(sequence=np.array([each.sequence for each in some]))
                runs = run(problem, stacked, draws, engine, often=True)
            own = merits(problem, evaluator.measured(runs, draws.releases), runs.completion, self.promised)
            found[place : place + together] = np.where((runs.outcome == FINISHED)[:, None], own, np.inf)
        return found

    def of(self, plan: ControlPolicy) -> Merit:
        """Return the merit of one plan."""
        return Merit(*self([plan])[0].tolist())


class ScreenedCost:
    """The mean cost of sequences in a noisy shop, for a descent.

    Only the whole sample can show a gain, but most neighbours are dropped after a few replications.
    The measure is tilted, so that plateaus slope toward earlier ends.
    """

    def __init__(self, evaluator: Evaluator, start: np.ndarray, random: np.random.Generator) -> None:
        self.evaluator, self.problem, self.random = evaluator, evaluator.problem, random
        self.goal, self.typical = goal_of(self.problem), typical_time(self.problem)
        self.unit = self.problem.scale if self.problem.measure.is_a_time else 1
        self.deciding = deciding_range(self.problem, evaluator.outcomes(evaluator.control(start)) * self.unit)
        self.best: np.ndarray | None = None  # [replication]: the costs of the best sequence so far

    def __call__(self, sequences: Sequence[np.ndarray]) -> np.ndarray:
        count, tried = len(self.evaluator.draws.keys), np.array(sequences)
        costs, running, order = np.zeros((len(tried), count)), np.arange(len(tried)), self.random.permutation(count)
        for first, stop in pairwise([*(each for each in _LOOKS if each < count), count]):
            costs[np.ix_(running, order[first:stop])] = self._costs(tried[running], order[first:stop])
            if self.best is not None and stop < count:
                changes = costs[np.ix_(running, order[:stop])] - self.best[order[:stop]]
                spread = np.sqrt((changes**2).sum(axis=1))
                doubt = 0.15 * (1 if self.goal.form == COUNT else self.typical) * stop**0.5 + spread / 2
                is_hopeful = (changes.sum(axis=1) <= doubt * (1 - stop / count) ** 0.5) & (spread > 0)
                if not len(running := running[is_hopeful & np.isfinite(spread)]):
                    break
        means = np.full(len(tried), np.inf)
        means[running] = costs[running].mean(axis=1)
        if means.min() < (np.inf if self.best is None else self.best.mean()):
            self.best = costs[means.argmin()]
        return means

    def _costs(self, sequences: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the cost of each [sequence, one of these replications]."""
        (form, target, weight), draws = self.goal, Draws(*(each[rows] for each in self.evaluator.draws))
        runs = run(self.problem, self.evaluator.control(sequences), draws, "compiled", often=True)
        values = self.evaluator.measured(runs, draws.releases) * self.unit
        overruns = np.maximum(runs.completion - target, 0)
        tilt = _HASTE * (runs.completion * weight).sum(axis=-1) / (self.typical if form == COUNT else 1)
        if form == LARGEST:
            tilt += 0.02 * overruns.mean(axis=-1)
        elif form == COUNT:
            tilt += distance_from_on_time(overruns, self.typical).sum(axis=-1)  # type: ignore[attr-defined]
        return np.clip(values, *self.deciding) + 0.02 * values + tilt
