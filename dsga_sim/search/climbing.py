"""A hill climb on a plan's ranking, in the compiled engine, for costs that no other local search knows.

Each step runs a batch of neighbours and takes the best.
A sequence also takes an equal one, so that work drifts forward into gaps. Priorities would only gather noise.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.merit import best_of
from dsga_sim.search.ranking import Ranking
from dsga_sim.search.starts import beginnings, nominal_records
from dsga_sim.simulation.compiled.dispatch import priority_batch, run_batch, terms_of
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, RECORD, Draws, Runs, blank_runs

Cost = Callable[[Runs], np.ndarray]  # gives a row of `Merit` for each plan that was run
_NEIGHBOURS = 12
_STEPS_AN_ITERATION = 20
_SPREAD_OF_A_RULE = 1.8  # the usual distance between its quartiles


def climb(
    problem: ProblemData,
    control: ControlPolicy,
    movable: np.ndarray,
    draws: Draws,
    cost: Cost,
    budget: Budget,
    random: np.random.Generator,
    patience: float,
) -> ControlPolicy:
    """Return the best plan that moving these operations reaches, or `control` itself if none is better.

    The climb ends with the budget, or after `patience` neighbours for each movable operation without a gain.
    """
    movable = movable.copy()
    movable[problem.arrays.options["operation"][problem.pinned]] = False
    if control.rule or not movable.any() or budget.over:
        return control
    neighbourhood = (_Priorities if control.policy == PULL else _Sequences)(problem, control, movable, draws, random)
    began = budget.monitor.seconds
    first = current = cost(neighbourhood.run_present())[0]
    seconds_a_step = _NEIGHBOURS * (budget.monitor.seconds - began)  # at the most
    lowest, steps, last_gain = current[0], 0, 0
    most_steps = _STEPS_AN_ITERATION * budget.iterations if budget.iterations else np.inf
    while steps < most_steps and (steps - last_gain) * _NEIGHBOURS < 100 + patience * movable.sum() and not budget.over:
        if seconds_a_step > budget.overtime().seconds_left:
            break
        steps += 1
        runs = neighbourhood.run_neighbours()
        found = np.vstack([np.where((runs.outcome == FINISHED)[:, None], cost(runs), np.inf), current])
        lowest = min(lowest, found[:, 0].min())
        best = best_of(found, lowest)
        if best < _NEIGHBOURS and not (control.policy == PULL and np.array_equal(found[best], current)):
            neighbourhood.take(best, runs)
            last_gain = last_gain if np.array_equal(found[best], current) else steps
            current = found[best]
    return control if np.array_equal(first, current) else neighbourhood.control()


class _Neighbourhood:
    """A plan as a key for each operation, the lowest first, and the keys of the neighbours that were last run."""

    def __init__(
        self,
        problem: ProblemData,
        control: ControlPolicy,
        movable: np.ndarray,
        draws: Draws,
        random: np.random.Generator,
    ) -> None:
        self.problem, self.movable, self.draws, self.random = problem, movable, draws, random
        self.ranking = Ranking.of(problem, control)
        self.keys = self.ranking.keys
        self.tried = self.keys[None]
        self.numbers = np.arange(len(movable))
        self.jobs = problem.arrays.operations["job"]
        self.rows = np.arange(_NEIGHBOURS)

    def rest_of_job(self, operations: np.ndarray) -> np.ndarray:
        """Return, for each of these operations, which movable ones are it or a later step of its job."""
        return (self.numbers >= operations[:, None]) & (self.jobs == self.jobs[operations, None]) & self.movable


class _Priorities(_Neighbourhood):
    """The neighbours of a pull plan. Each lets an operation pass the one that kept it waiting, or shifts priorities."""

    def run_present(self) -> Runs:
        """Run the plan as it is."""
        self._draws = Draws(*(np.tile(each, (_NEIGHBOURS,) + (1,) * (each.ndim - 1)) for each in self.draws))
        self._barred = np.where(self.ranking.allowed, 0, np.inf)
        self._operation_of = self.problem.arrays.options["operation"].astype(np.intp)
        self._is_first = np.diff(self.jobs, prepend=-1) != 0
        # A rule's scale has its own unit. Any other may not widen, or it would do so again in every replan.
        is_on_a_rules_scale, movable = self.ranking.template.tuned_rule, self.keys[self.movable]
        quartiles = np.quantile(movable, [0.75, 0.25])
        self._spread = _SPREAD_OF_A_RULE if is_on_a_rules_scale else float(np.subtract(*quartiles)) or 1.0
        margin = self._spread * (2 if is_on_a_rules_scale else 0.1)
        self._limits = [
            np.where(self.movable, end, self.keys) for end in (movable.min() - margin, movable.max() + margin)
        ]
        self.take(0, runs := self._run(self.tried))
        return runs

    def run_neighbours(self) -> Runs:
        """Run a batch of neighbours."""
        random, half = self.random, _NEIGHBOURS // 2
        keys = self.tried = np.tile(self.keys, (_NEIGHBOURS, 1))
        picks = random.random((3, _NEIGHBOURS))
        shifted = self._soonest[(picks[0] ** 2 * len(self._soonest)).astype(np.intp)]
        shift = random.standard_normal(_NEIGHBOURS) * self._spread * 0.7
        if len(self._waited):
            behind = self._waited[(picks[1, :half] ** 2 * len(self._waited)).astype(np.intp)]
            ahead = self._previous[behind]
            goes_forward = self.movable[behind] & ((picks[1, half:] < 0.5) | ~self.movable[ahead])
            gap = np.abs(self.keys[behind] - self.keys[ahead]) + self._spread / 20
            shifted[:half], shift[:half] = np.where(goes_forward, behind, ahead), np.where(goes_forward, -gap, gap)
        alone = self.numbers == shifted[:, None]
        keys += np.where(picks[2, :, None] < 0.6, alone, self.rest_of_job(shifted)) * shift.round(4)[:, None]
        np.minimum(np.maximum(keys, self._limits[0], out=keys), self._limits[1], out=keys)
        return self._run(keys)

    def _run(self, keys: np.ndarray) -> Runs:
        problem, template, replications = self.problem, self.ranking.template, len(self.draws.keys)
        assert template.score
        batch = priority_batch(
            problem.arrays, problem.crews, template, keys.take(self._operation_of, axis=1) + self._barred
        )
        batch.terms[:] = terms_of(template.score)
        runs = blank_runs(problem.sizes, len(keys), replications, detailed=False)
        runs = runs._replace(records=np.zeros((len(keys) * replications, keys.shape[1]), RECORD))
        run_batch(problem.arrays, problem.crews, batch, self._draws, runs)
        return runs

    def take(self, row: int, runs: Runs) -> None:
        """Move to a neighbour, and note from its first replication which operations come soon, and which waited."""
        self.keys = self.tried[row]
        records = runs.records[row * len(self.draws.keys)]
        starts = records["start"]
        ready = np.where(
            self._is_first, self.problem.arrays.jobs["release"][self.jobs], records["done"][self.numbers - 1]
        )
        previous = self._previous = records["previous"]
        waited = (previous != NONE) & (ready <= starts[previous]) & (self.movable | self.movable[previous])
        by_start = np.argsort(starts, kind="stable")
        self._soonest, self._waited = by_start[self.movable[by_start]], by_start[waited[by_start]]

    def control(self) -> ControlPolicy:
        """Return the present plan."""
        return replace(self.ranking, keys=self.keys.round(9)).control()


class _Sequences(_Neighbourhood):
    """The neighbours of a sequence or dispatch plan. Each moves an operation, or the rest of a job, mostly forward."""

    def run_present(self) -> Runs:
        """Run the plan as it is."""
        problem, operation_of = self.problem, self.problem.arrays.options["operation"]
        self.keys = self.ranking.keyed_by_time(beginnings(nominal_records(problem, self.ranking.template))).keys
        self.keys[operation_of[problem.pinned]] = -2 * len(self.keys) + np.arange(len(problem.pinned))
        self.options = np.flatnonzero(self.ranking.allowed).astype(np.int32)  # [operation]
        self._candidates = np.flatnonzero(self.movable)
        return self._run(self.keys[None], self.options[None])

    def run_neighbours(self) -> Runs:
        """Run a batch of neighbours."""
        picks, operations = self.random.random((4, _NEIGHBOURS)), self.problem.arrays.operations
        moved = self._candidates[(picks[0] * len(self._candidates)).astype(np.intp)]
        before, after = np.maximum(moved - 1, 0), np.minimum(moved + 1, len(self.keys) - 1)
        earliest = np.where(
            (moved > 0) & (self.jobs[before] == self.jobs[moved]), np.maximum(self.keys[before], -1), -1
        )
        latest = np.where((after > moved) & (self.jobs[after] == self.jobs[moved]), self.keys[after], len(self.keys))
        shift = (np.where(picks[1] < 0.8, earliest, latest) - self.keys[moved]) * (0.01 + 0.98 * picks[2])
        with_rest = (picks[1, :, None] < 0.3) & self.rest_of_job(moved)
        keys = self.keys + (with_rest | (self.numbers == moved[:, None])) * shift[:, None]
        options = np.tile(self.options, (_NEIGHBOURS, 1))
        first, stop = operations["first"][moved], operations["stop"][moved]
        other = first + (2 * picks[3] % 1 * (stop - first)).astype(np.int32)
        options[self.rows, moved] = np.where(picks[3] < 0.5, other, self.options[moved])
        return self._run(keys, options)

    def _run(self, keys: np.ndarray, options: np.ndarray) -> Runs:
        self.tried, self._tried_options = keys, options
        sequences = np.take_along_axis(options, np.argsort(keys, axis=1, kind="stable"), axis=1)
        return run(self.problem, self.ranking.template._replace(sequence=sequences), self.draws, "compiled", often=True)

    def take(self, row: int, runs: Runs) -> None:
        """Move to a neighbour."""
        self.keys, self.options = self.tried[row], self._tried_options[row]

    def control(self) -> ControlPolicy:
        """Return the present plan."""
        return self.ranking.template._replace(sequence=self.options[np.argsort(self.keys, kind="stable")])
