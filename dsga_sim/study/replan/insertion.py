"""Insert new work into a plan, while all its other operations keep their sequences, priorities and machines."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice

import numpy as np

from dsga_sim.search.climbing.climb import climb
from dsga_sim.search.ranking import Ranking
from dsga_sim.search.starts import beginnings, nominal_records
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.replan.acceptance import Trials

_START_QUANTILES = (0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)  # shares of the old work that come before a new order
_FLOW_FACTORS = (0, 1, 2, 4)  # the time allowed for each step of a new order, as a multiple of its work
_SHIFTS = (0, 1, -1, 2, -2, 3, -3, 5, -5, 8, -8, 13, -13, 21, -21)  # places by which one operation is moved
_ROUNDS = 6


def with_new_work_inserted(
    problem: ProblemData, control: ControlPolicy, is_new: np.ndarray, trials: Trials
) -> ControlPolicy:
    """Return the control policy with the new operations at the best places that a local search finds.

    Whole orders are placed first, and then single operations, for as long as the plan gains in merit.
    """
    if control.rule or not is_new.any() or is_new.all():
        return control
    neighbourhood = _Neighbourhood(problem, control, is_new)
    start = neighbourhood.initial

    def cost(rankings: Sequence[Ranking]) -> np.ndarray:
        return trials.cost([control if each is start else neighbourhood.control(each) for each in rankings])

    best = climb(start, neighbourhood, cost, trials.budget, most=trials.most).best
    return control if best is start else neighbourhood.control(best)


class _Neighbourhood:
    """The places at which new work can be tried.

    Times become keys by rank: the old operations' k-th lowest key stands for their k-th earliest nominal start.
    """

    def __init__(self, problem: ProblemData, control: ControlPolicy, is_new: np.ndarray) -> None:
        self.problem, self.is_new = problem, is_new
        starts = beginnings(nominal_records(problem, control))
        ranking = Ranking.of(problem, control)
        self.initial = ranking if control.policy == PULL else ranking.keyed_by_time(starts)
        self.old_starts = np.sort(starts[~is_new])
        self.old_keys = np.sort(self.initial.keys[~is_new])
        orders = list(self.orders())
        # A rough pass comes first, so that every order has a place before any has the best one.
        rough = [partial(self.order_placements, operations=each, quantiles=_START_QUANTILES[:1]) for each in orders]
        fine = [partial(self.order_placements, operations=each, quantiles=_START_QUANTILES) for each in orders]
        fine += [partial(self.operation_placements, operation=each) for each in np.flatnonzero(is_new).tolist()]
        self._turns, self._round = chain(rough, *[fine] * _ROUNDS), len(rough) + len(fine)

    def __call__(self, ranking: Ranking) -> Iterator[list[Ranking]]:
        """Yield the places for one new order or operation after another, until a whole round has brought no gain."""
        return (list(placements(ranking)) for placements in islice(self._turns, self._round))

    def orders(self) -> Iterator[np.ndarray]:
        """Yield the new operations of each job, after those of its parts. The job that is due first comes first."""
        scenario = self.problem.scenario
        job_of = self.problem.arrays.operations["job"]
        numbers = {job.name: number for number, job in enumerate(scenario.shop.jobs)}
        firsts, stops = (self.problem.arrays.jobs[name].tolist() for name in ("first", "stop"))
        is_new = self.is_new.tolist()
        with_parts: dict[int, list[int]] = {}
        for job in scenario.parts_first:
            parts = (numbers[part] for step in range(1, len(job.route) + 1) for part in job.parts_at(step))
            first, stop = firsts[numbers[job.name]], stops[numbers[job.name]]
            own = (operation for operation in range(first, stop) if is_new[operation])
            with_parts[numbers[job.name]] = list(
                dict.fromkeys([*(op for part in parts for op in with_parts[part]), *own])
            )
        for number in sorted(set(job_of[self.is_new].tolist()), key=lambda number: self.problem.dues[number]):
            yield np.array(with_parts[number])

    def order_placements(
        self, ranking: Ranking, operations: np.ndarray, quantiles: Sequence[float]
    ) -> Iterator[Ranking]:
        """Yield the rankings that place a whole order, for each start and each flow factor.

        The starts are these quantiles of the old operations' starts.
        """
        arrays = self.problem.arrays
        options = arrays.options[self.problem.quickest[operations]]
        work = options["time"] + options["setup"] + arrays.operations["wait"][operations]
        work_before = np.cumsum(work) - work
        release = arrays.jobs["release"][options["job"][0]]
        times = np.quantile(self.old_starts, quantiles, method="lower")
        tried = set()
        for start in [*times[:1], *np.maximum(times, release)]:
            for flow_factor in _FLOW_FACTORS:
                slots = np.searchsorted(self.old_starts, start + flow_factor * work_before)
                if slots.tobytes() not in tried:
                    tried.add(slots.tobytes())
                    shares = np.arange(1, len(slots) + 1) / (len(slots) + 1)  # keep steps in one slot in their order
                    yield ranking.with_keys(operations, _between(self.old_keys, slots, shares))

    def operation_placements(self, ranking: Ranking, operation: int) -> Iterator[Ranking]:
        """Yield the rankings that move one operation to a nearby place or to the front, on each of its machines."""
        own = self.problem.arrays.operations[operation]
        options = range(own["first"], own["first"] + 1 if ranking.template.policy == PULL else own["stop"])
        others = np.arange(len(ranking.keys)) != operation
        lists = ranking.lists
        for option in options:
            placed = ranking if ranking.template.policy == PULL else ranking.on_option(option)
            keys = np.sort(ranking.keys[others & (lists == ranking.list_of_option[option])])
            if not len(keys):
                yield placed
                continue
            here = np.searchsorted(keys, ranking.keys[operation])
            for slot in dict.fromkeys([*np.clip(here + np.array(_SHIFTS), 0, len(keys)).tolist(), 0]):
                yield placed.with_keys(operation, _between(keys, slot, 0.5))

    def control(self, ranking: Ranking) -> ControlPolicy:
        """Return a ranking's control policy.

        A new operation gets the same priority for a crew's members as the old operations around it.
        """
        control = ranking.control()
        if control.staffing is None or control.by_wait:
            return control
        arrays = self.problem.arrays
        staffing = control.staffing[arrays.operations["first"]]
        slots = np.searchsorted(self.old_keys, ranking.keys[self.is_new])
        staffing[self.is_new] = _between(np.sort(staffing[~self.is_new]), slots, 0.5)
        return control._replace(staffing=staffing[arrays.options["operation"]])


def _between(keys: np.ndarray, slots: np.ndarray | int, shares: np.ndarray | float) -> np.ndarray:
    """Return a key for each slot among the sorted keys, `shares` of the way from the key before it to the next."""
    margin = max(1.0, (keys[-1] - keys[0]) / 4)
    padded = np.concatenate([[keys[0] - 2 * margin], keys, [keys[-1] + 2 * margin]])
    return np.round(padded[slots] + shares * (padded[slots + 1] - padded[slots]), 9)
