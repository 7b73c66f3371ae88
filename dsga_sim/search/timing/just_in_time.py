"""Holds each order back for as long as that is safe.

One lead time for all orders is found by bisection, and groups of orders are then held for longer, one trial at a time.
The result must pass a test on draws that had no part in this, and is eased until it does.
"""

import copy
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from dsga_sim.search.budget import Budget, unlimited
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.evaluator import Evaluator, Sample, risks
from dsga_sim.search.merit import NEARLY_EQUAL, PROMISE_LEVEL
from dsga_sim.search.stages.timing import may_hold
from dsga_sim.search.starts import nominal_records, realised_sequence
from dsga_sim.search.timing.padding import held_at
from dsga_sim.search.timing.rounding import grain_of
from dsga_sim.simulation.arrivals.open_shop import cost_of_a_run, horizon_of, look_ahead
from dsga_sim.simulation.control import DISPATCH, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import engine_for, in_batches, run, threads_for
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED

NO_FORECAST = "the holds assume that no new order will come, and idle time now cannot be won back for one that does"
_FIRST_UNSEEN = 3 * 10**6  # the number of a replication that no race reaches
# The fewest and the most replications, and the options simulated for each second of the stage, in one trial or test.
_TRIAL, _TEST = (24, 300, 50_000), (60, 2000, 250_000)
_MODEL_SLOWDOWN, _SECONDS_AN_ITERATION, _TRIALS_AN_ITERATION = 100, 0.2, 6
_SEARCHING = 0.7  # of the stage's time
_BISECTIONS, _EASINGS = 6, (0.1, 0.2, 0.4, 0.8, 2)  # each easing lengthens lead times by that share
_DOUBT = 2  # standard errors by which a chance must fall to count as having fallen
_MOST_HORIZONS = 3


class _Verdict(NamedTuple):
    """How a plan with holds compares with the plan without them."""

    sample: Sample
    is_too_dear: bool
    at_risk: np.ndarray  # [job]: whether it has lost too much of its chance

    @property
    def is_safe(self) -> bool:
        """Whether the holds may stand."""
        return not (self.is_too_dear or self.at_risk.any())


class _Judge:
    """Compares plans with the one without holds, on one sample. With `caution`, it keeps that share of each margin."""

    def __init__(
        self, search: Search, plan: ControlPolicy, purpose: Purpose, size: tuple[int, int, int], caution: float
    ) -> None:
        problem, share = _with_arrivals_until_due(search.with_forecast or search.problem)
        budget, (fewest, most, per_second) = search.budget, size
        seconds = _SECONDS_AN_ITERATION * budget.whole.iterations if budget.whole.iterations else budget.seconds
        cost = cost_of_a_run(problem) * (_MODEL_SLOWDOWN if problem.model else 1)
        replications = int(np.clip(per_second * (seconds or 1) / cost, fewest, most)) if problem.random else 1
        draws = draw(problem, stream(search.random_seed, purpose), _FIRST_UNSEEN, replications)
        self.evaluator = Evaluator(problem, draws, engine_for(problem), unlimited())
        self.workers = threads_for(self.evaluator.engine, search.workers)
        caution *= problem.random
        self.level = PROMISE_LEVEL + caution * (1 - PROMISE_LEVEL)
        self.deadlines = np.array([problem.dues, *([] if search.promised is None else [search.promised])])
        self.before = self._sample(plan)
        self.most = self._value(self.before) * (1 + share * NEARLY_EQUAL * (1 - caution))

    def _sample(self, plan: ControlPolicy) -> Sample:
        def part(first: int, count: int) -> Sample:
            return replace(self.evaluator, draws=self.evaluator.draws.rows(first, first + count)).sample(plan)

        total = len(self.evaluator.draws.keys)
        parts = in_batches(part, 0, total, -(-total // 2), self.workers)
        return Sample(*map(np.concatenate, zip(*parts, strict=True)))

    def _value(self, sample: Sample) -> float:
        return float(risks(self.evaluator.problem, sample.values[None])[0])

    def __call__(self, plan: ControlPolicy) -> _Verdict:
        sample = self._sample(plan)
        before, after = (each.completion <= self.deadlines[:, None] for each in (self.before, sample))
        lost = before.astype(int) - after
        noise = _DOUBT * lost.std(axis=1) / np.sqrt(lost.shape[1])
        # Whatever was safely on time must stay so. Other chances are too noisy to be held to the very replication.
        was_safe = before.mean(axis=1) > self.level + noise
        has_fallen = (after.mean(axis=1) < self.level) & (was_safe | (lost.mean(axis=1) > noise))
        return _Verdict(sample, not self._value(sample) <= self.most, has_fallen.any(axis=0))


def _with_arrivals_until_due(problem: ProblemData) -> tuple[ProblemData, float]:
    """Return the problem in which arrivals count until the last due date, and the share of them that always count.

    Held work is done after the usual horizon, so its harm falls on orders that the objective leaves out.
    """
    dues = problem.dues[np.isfinite(problem.dues)]
    if not problem.forecast or dues.max(initial=0) <= (usual := horizon_of(problem)):
        return problem, 1
    longer, now = copy.copy(problem), problem.arrays.now
    longer.forecast = copy.copy(problem.forecast)
    longer.forecast.horizon = horizon = int(min(dues.max(), look_ahead(problem, _MOST_HORIZONS)))
    return longer, max(1, usual - now) / max(1, horizon - now)


class _Orders:
    """The orders that can be held, each with its parts, and the plan that releases them at given ticks."""

    def __init__(self, search: Search, plan: ControlPolicy, judge: _Judge) -> None:
        self.problem = problem = search.problem.closed
        self.plan, arrays, jobs = plan, problem.arrays, problem.arrays.jobs
        self.of_job = np.arange(len(jobs))  # the order that each is a part of; of several, the first that is due
        for job in reversed(problem.parts_first):
            users = arrays.operations["job"][arrays.users[jobs["first_user"][job] : jobs["stop_user"][job]]]
            self.of_job[job] = min(self.of_job[users], key=problem.dues.__getitem__, default=job)
        self.is_free = may_hold(search)
        firsts = jobs["first"][(jobs["first"] < jobs["stop"]) & ~jobs["begun"]]
        self.firsts = firsts[self.is_free[firsts]]
        self.of_operation = self.of_job[arrays.operations["job"]]

        self.grain, self.nominal = grain_of(problem), nominal_records(problem, plan)
        machines = arrays.options["machine"][self.nominal["option"][self.firsts]]
        self.hours = [problem.hours[machine] for machine in machines]  # nobody releases an order on a Sunday night
        runs = run(problem, plan, judge.evaluator.draws, judge.evaluator.engine, detailed=True, often=True)
        records = np.concatenate(
            [self.nominal[None], runs.records if runs.outcome[0] == FINISHED else runs.records[:0]]
        )
        # Until then no run begins a job, so holding it costs nothing.
        self.soonest = held_at(problem, plan, records).min(axis=0)[self.firsts]
        self.free_of_cost = np.full(len(jobs), np.inf)
        np.minimum.at(self.free_of_cost, self.of_operation[self.firsts], self.soonest)
        self.can_wait = np.isfinite(self.free_of_cost)
        self.free_of_cost[~self.can_wait] = 0
        self.wanted = judge.deadlines.min(axis=0)
        last = np.median(judge.before.completion.max(axis=1))
        self.wanted[~np.isfinite(self.wanted)] = last

    def released_at(self, ticks: np.ndarray) -> ControlPolicy:
        """Return the plan with each order held until its tick."""
        problem, plan = self.problem, self.plan
        holds = np.full(len(problem.steps), NONE) if plan.holds is None else plan.holds.copy()
        wanted = np.maximum(ticks[self.of_operation[self.firsts]], self.soonest) // self.grain * self.grain
        released = problem.arrays.jobs["release"][problem.arrays.operations["job"][self.firsts]]
        openings = [hours.next_opening(tick)[0] for hours, tick in zip(self.hours, wanted.tolist(), strict=True)]
        holds[self.firsts] = np.maximum(holds[self.firsts], np.where(wanted > released, openings, NONE))
        if (holds == NONE).all():
            return plan
        delays = np.maximum(ticks - self.free_of_cost, 0) * self.can_wait
        if plan.policy != SEQUENCE or not delays.any():
            return plan._replace(holds=holds)
        # A machine must not wait for a held job. So all other work keeps its times, and the held work is fitted in.
        places = self.nominal["start"] + delays[self.of_operation] * self.is_free
        operations = problem.arrays.options["operation"][plan.sequence]
        priorities = problem.pinned_first(plan.sequence[np.argsort(places[operations], kind="stable")])
        railway = np.maximum(holds, held_at(problem, plan, self.nominal))
        sequence = realised_sequence(problem, ControlPolicy(priorities, DISPATCH, holds=railway))
        return plan._replace(sequence=sequence, staffing=plan.staffing if plan.by_wait else None, holds=holds)

    def blamed(self, verdict: _Verdict) -> np.ndarray:
        """Return which orders are at risk themselves, or have a part that is."""
        return np.bincount(self.of_job, verdict.at_risk, len(self.of_job)) > 0

    def slack(self, sample: Sample, level: float) -> np.ndarray:
        """Return the ticks by which each order is ahead of its date, with this chance."""
        return (
            np.maximum(self.wanted - np.quantile(sample.completion, level, axis=0, method="higher"), 0) * self.can_wait
        )


def hold_orders_back(search: Search, findings: Findings) -> None:
    """Put in front the winner with its orders held back, as far as a test on fresh draws allows."""
    plan, budget = findings.finalists[0], search.budget
    if not search.with_forecast:
        findings.notes.append(NO_FORECAST)
    if search.budget.monitor.interrupted or not may_hold(search).any():
        return
    searching = budget.part(_SEARCHING)
    judge = _Judge(search, plan, Purpose.SEARCH, _TRIAL, caution=0.4)
    if not np.isfinite(judge.before.values).all():
        return
    orders = _Orders(search, plan, judge)
    ticks = _latest_safe(search, orders, judge, searching)
    test = _Judge(search, plan, Purpose.CHOOSE, _TEST, caution=0.1)
    for easing in _EASINGS:
        if (verdict := test(held := orders.released_at(ticks))).is_safe:
            findings.finalists.insert(0, held)
            return
        is_held = ticks > orders.free_of_cost
        blamed = orders.blamed(verdict)
        eased = blamed if not verdict.is_too_dear and is_held[blamed].all() else is_held
        leads = np.maximum(orders.wanted - ticks, np.median((orders.wanted - ticks)[is_held]) if is_held.any() else 0)
        ticks = np.maximum(ticks - eased * easing * leads, orders.free_of_cost)
        if not is_held.any() or (search.is_overdue and not budget.iterations and easing > _EASINGS[1]):
            break
    if test(held := orders.released_at(orders.free_of_cost)).is_safe:
        findings.finalists.insert(0, held)


def _latest_safe(search: Search, orders: _Orders, judge: _Judge, budget: Budget) -> np.ndarray:
    """Return the latest releases that the trials find safe. In a replan, the old ones stay if they still are."""
    ticks, sample = orders.free_of_cost, judge.before
    is_open = orders.slack(sample, judge.level) > 0
    if search.replan and (old := search.replan.holds) is not None:
        kept = ticks.copy()
        np.maximum.at(kept, orders.of_operation[orders.firsts], old[orders.firsts])
        if (verdict := judge(orders.released_at(kept))).is_safe:
            was_held = np.bincount(orders.of_operation[orders.firsts], old[orders.firsts] != NONE, len(ticks)) > 0
            ticks, sample, is_open = kept, verdict.sample, is_open & ~was_held

    start, safe, unsafe = ticks, ((orders.wanted - ticks) * is_open).max(), 0.0
    for _ in range(_BISECTIONS if is_open.any() else 0):
        if budget.over:
            break
        lead = (safe + unsafe) / 2
        trial = np.maximum(ticks, np.where(is_open, orders.wanted - lead, start))
        verdict = judge(orders.released_at(trial))
        blamed = orders.blamed(verdict) & (trial > ticks)
        if blamed.any() and 4 * blamed.sum() <= (trial > ticks).sum():  # a few long orders must not set the lead of all
            verdict = judge(orders.released_at(trial := np.where(blamed, ticks, trial)))
        if verdict.is_safe:
            ticks, sample, safe = trial, verdict.sample, lead
        else:
            unsafe = lead
    return _in_groups(search, orders, judge, budget, ticks, sample, is_open)


def _in_groups(
    search: Search,
    orders: _Orders,
    judge: _Judge,
    budget: Budget,
    ticks: np.ndarray,
    sample: Sample,
    is_open: np.ndarray,
) -> np.ndarray:
    """Return the releases after groups of orders have each tried to use a share of their slack."""
    shares, size = np.where(is_open, 1.0 if len(sample.values) == 1 else 0.7, 0), max(1, int(is_open.sum()) // 4)
    least = max(orders.grain, orders.problem.mean_time / 20)
    for number in count():
        steps = shares * orders.slack(sample, judge.level)
        steps[steps < least] = 0
        if budget.over or not steps.any() or number >= _TRIALS_AN_ITERATION * (budget.whole.iterations or np.inf):
            break
        group = search.random.choice(len(steps), min(size, int(np.count_nonzero(steps))), False, steps / steps.sum())
        trial = ticks.copy()
        trial[group] += steps[group]
        if (verdict := judge(orders.released_at(trial))).is_safe:
            ticks, sample, size = trial, verdict.sample, 2 * len(group)
        elif (blamed := group[orders.blamed(verdict)[group]]).size:
            shares[blamed] /= 2
        else:
            shares[group] /= 2 ** (1 / np.sqrt(len(group)))
            size = max(1, len(group) // 2)
        budget.report_progress()
    return ticks
