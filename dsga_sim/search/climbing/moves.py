"""The neighbours of a plan: with other priorities under pull, and otherwise with another sequence."""

from collections.abc import Iterator

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing.climb import Cost, climb
from dsga_sim.search.climbing.costs import run_pull_plans
from dsga_sim.search.ranking import Ranking
from dsga_sim.search.starts import beginnings, nominal_records
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws

_NEIGHBOURS = 12  # in a batch
_BATCHES_AN_ITERATION = 20
_SPREAD_OF_A_RULE = 1.8  # the usual distance between its quartiles


def climb_plan(
    problem: ProblemData,
    plan: ControlPolicy,
    movable: np.ndarray,
    draws: Draws,
    cost: Cost[ControlPolicy],
    budget: Budget,
    random: np.random.Generator,
    patience: float,
) -> ControlPolicy:
    """Return the best plan that moving these operations reaches, or `plan` itself if none is better.

    The climb ends with the budget, or after `patience` neighbours for each movable operation without a gain.
    A sequence also takes equal neighbours, so that work drifts forward into gaps. Priorities would only gather noise.
    """
    movable = movable & (problem.arrays.operations["turn"] == NONE)
    if plan.rule or not movable.any() or budget.over:
        return plan
    moves = (PriorityMoves if plan.policy == PULL else SequenceMoves)(problem, plan, movable, draws, random)
    most = _NEIGHBOURS * _BATCHES_AN_ITERATION * (budget.iterations or np.inf)
    patience = 100 + patience * movable.sum()
    best = climb(
        moves.start, moves, cost, budget, random, most=most, patience=patience, sideways=plan.policy != PULL
    ).best
    return plan if best is moves.start else best


class _Moves:
    """Moves that change a key of one movable operation, or of the rest of its job."""

    def __init__(
        self, problem: ProblemData, plan: ControlPolicy, movable: np.ndarray, draws: Draws, random: np.random.Generator
    ) -> None:
        self.problem, self.movable, self.draws, self.random = problem, movable, draws.rows(0, 1), random
        self.numbers = np.arange(len(movable))
        self.jobs = problem.arrays.operations["job"]
        self.operation_of = problem.arrays.options["operation"].astype(np.intp)
        self.start = self.prepared(Ranking.of(problem, plan))

    def prepared(self, ranking: Ranking) -> ControlPolicy:
        """Return the plan in the form from which its neighbours are made."""
        raise NotImplementedError

    def rest_of_job(self, operations: np.ndarray) -> np.ndarray:
        """Return, for each of these operations, which movable ones are it or a later step of its job."""
        return (self.numbers >= operations[:, None]) & (self.jobs == self.jobs[operations, None]) & self.movable


class PriorityMoves(_Moves):
    """The neighbours of a pull plan. Each lets an operation pass the one that kept it waiting, or shifts priorities."""

    def prepared(self, ranking: Ranking) -> ControlPolicy:
        # A rule's scale has its own unit. Any other may not widen, or it would do so again in every replan.
        is_on_a_rules_scale, movable = ranking.template.tuned_rule, ranking.keys[self.movable]
        quartiles = np.quantile(movable, [0.75, 0.25])
        self._spread = _SPREAD_OF_A_RULE if is_on_a_rules_scale else float(np.subtract(*quartiles)) or 1.0
        margin = self._spread * (2 if is_on_a_rules_scale else 0.1)
        ends = movable.min() - margin, movable.max() + margin
        self._limits = [np.where(self.movable, end, ranking.keys) for end in ends]
        self._is_first = np.diff(self.jobs, prepend=-1) != 0
        return ranking.control()

    def __call__(self, plan: ControlPolicy) -> Iterator[list[ControlPolicy]]:
        assert plan.score
        random, half, own = self.random, _NEIGHBOURS // 2, plan.score.priority[self.problem.quickest]
        records = run_pull_plans(self.problem, [plan], self.draws, records=True).records[0]
        starts, previous = records["start"], records["previous"]
        releases = self.problem.arrays.jobs["release"][self.jobs]
        ready = np.where(self._is_first, releases, records["done"][self.numbers - 1])
        has_waited = (previous != NONE) & (ready <= starts[previous]) & (self.movable | self.movable[previous])
        by_start = np.argsort(starts, kind="stable")
        soonest, waited = by_start[self.movable[by_start]], by_start[has_waited[by_start]]
        while True:
            picks = random.random((3, _NEIGHBOURS))
            shifted = soonest[(picks[0] ** 2 * len(soonest)).astype(np.intp)]
            shift = random.standard_normal(_NEIGHBOURS) * self._spread * 0.7
            if len(waited):
                behind = waited[(picks[1, :half] ** 2 * len(waited)).astype(np.intp)]
                ahead = previous[behind]
                goes_forward = self.movable[behind] & ((picks[1, half:] < 0.5) | ~self.movable[ahead])
                gap = np.abs(own[behind] - own[ahead]) + self._spread / 20
                shifted[:half], shift[:half] = np.where(goes_forward, behind, ahead), np.where(goes_forward, -gap, gap)
            is_shifted = np.where(picks[2, :, None] < 0.6, self.numbers == shifted[:, None], self.rest_of_job(shifted))
            keys = np.minimum(np.maximum(own + is_shifted * shift.round(4)[:, None], self._limits[0]), self._limits[1])
            by_option = np.where(is_shifted, keys.round(9), own).take(self.operation_of, axis=1)
            yield [plan._replace(score=plan.score._replace(priority=each)) for each in by_option]


class SequenceMoves(_Moves):
    """The neighbours of a sequence or dispatch plan. Each moves an operation, or the rest of a job, mostly forward."""

    def prepared(self, ranking: Ranking) -> ControlPolicy:
        return ranking.keyed_by_time(beginnings(nominal_records(self.problem, ranking.template))).control()

    def __call__(self, plan: ControlPolicy) -> Iterator[list[ControlPolicy]]:
        operations, candidates = self.problem.arrays.operations, np.flatnonzero(self.movable)
        places = np.argsort(self.operation_of[plan.sequence])
        options, front = plan.sequence[places], len(self.problem.pinned) - 0.5
        while True:
            picks = self.random.random((4, _NEIGHBOURS))
            moved = candidates[(picks[0] * len(candidates)).astype(np.intp)]
            before, after = np.maximum(moved - 1, 0), np.minimum(moved + 1, len(places) - 1)
            has_before = (moved > 0) & (self.jobs[before] == self.jobs[moved])
            earliest = np.where(has_before, np.maximum(places[before], front), front)
            latest = np.where((after > moved) & (self.jobs[after] == self.jobs[moved]), places[after], len(places))
            shift = (np.where(picks[1] < 0.8, earliest, latest) - places[moved]) * (0.01 + 0.98 * picks[2])
            with_rest = (picks[1, :, None] < 0.3) & self.rest_of_job(moved)
            keys = places + (with_rest | (self.numbers == moved[:, None])) * shift[:, None]
            keys = np.where(self.movable, np.maximum(keys, front), keys)
            first, stop = operations["first"][moved], operations["stop"][moved]
            other = first + (2 * picks[3] % 1 * (stop - first)).astype(np.int32)
            chosen = np.tile(options, (_NEIGHBOURS, 1))
            chosen[np.arange(_NEIGHBOURS), moved] = np.where(picks[3] < 0.5, other, options[moved])
            sequences = np.take_along_axis(chosen, np.argsort(keys, axis=1, kind="stable"), axis=1)
            yield [plan._replace(sequence=each) for each in sequences]
