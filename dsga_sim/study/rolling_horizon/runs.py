"""One candidate's run on a rolling horizon, and the row that is stored for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dsga_sim.model.plan import Plan
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.control import DISPATCH, PULL, ControlPolicy
from dsga_sim.simulation.drift import nominal_starts
from dsga_sim.simulation.engine import engine_for, never_finishes, play, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import Rule, rule_control
from dsga_sim.simulation.runs import DEADLOCK, FINISHED
from dsga_sim.simulation.shop.random_streams import RandomStreams
from dsga_sim.simulation.shop.replanned import ReplannedDispatcher, replanned_shop
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.simulation.shop.running import outcome_of
from dsga_sim.simulation.shop.shop_data import shop_data_of
from dsga_sim.simulation.tuned_rule import tuned_control
from dsga_sim.study import inputs
from dsga_sim.study.deadlocks import deadlock_error
from dsga_sim.study.plan_conversion import control_of
from dsga_sim.study.results import ResultRow
from dsga_sim.study.rolling_horizon.planner import Planner
from dsga_sim.study.rolling_horizon.true_shop import TrueShop, history
from dsga_sim.study.solving import SearchOptions
from dsga_sim.study.tuning import is_tuned, tuned_plan


@dataclass(frozen=True)
class RollingSetup:
    """All that the runs of one study depend on. Times are in the shop's unit."""

    scenario: Scenario
    every: float | None  # None for each arrival
    horizon: float | None
    recorded: bool
    promises: bool
    options: SearchOptions
    at_breakdowns: bool = False  # replan then, and not at an interval or at arrivals
    plan: Plan | None = None  # the first
    _tuned: dict[int, Mapping[str, float]] = field(default_factory=dict, repr=False)  # by seed

    @property
    def rule_policy(self) -> str:
        """The policy of the rules. Under the sequence policy a rule would have to know every order beforehand."""
        policy = self.options.policy or self.scenario.settings.execution.policy
        return PULL if policy in ("auto", PULL) else DISPATCH

    def true_shop(self, seed: int, number: int) -> TrueShop:
        """Return the shop as it is in the run with this number."""
        return TrueShop(self.scenario, self.recorded, self.horizon, self.options.model, seed, number)

    def tuned_rule(self, seed: int) -> Mapping[str, float]:
        """Return the numbers of the tuned rule, which is tuned once: on the forecast, or without one on the history."""
        if seed not in self._tuned:
            scenario = self.scenario
            if self.recorded:  # the record is not known beforehand
                scenario = scenario.with_jobs(()) if scenario.arrivals else history(scenario, self.horizon)
            problem = ProblemData(scenario, may_be_empty=True)
            until = round((self.horizon or max(self.scenario.releases)) * problem.scale)
            workers = inputs.checked_workers(self.options.workers, 1, "compiled")
            self._tuned[seed] = tuned_plan(
                problem, self.rule_policy, self.options.tune_time, seed, workers, until
            ).tuned_rule
        return self._tuned[seed]


def run_rule(setup: RollingSetup, rule: Rule, number: int, seed: int) -> ResultRow:
    """Return the row of a run under a dispatching rule."""
    true = setup.true_shop(seed, number)
    problem = true.problem
    if is_tuned(rule):
        control = tuned_control(problem, setup.tuned_rule(seed), setup.rule_policy)
    else:
        control = rule_control(problem, rule, setup.rule_policy)
    return _run_unchanged(setup, true, control)


def run_carrying_on(setup: RollingSetup, number: int, seed: int) -> ResultRow:
    """Return the row of a run in which the first plan is never changed. Under sequence, that is the right shift."""
    true = setup.true_shop(seed, number)
    return _run_unchanged(setup, true, control_of(true.problem, setup.plan, None, setup.options.policy))


def _run_unchanged(setup: RollingSetup, true: TrueShop, control: ControlPolicy) -> ResultRow:
    problem = true.problem
    engine = engine_for(problem, setup.options.engine or "compiled")
    runs = run(problem, control, true.draws, engine, detailed=setup.plan is not None)
    if runs.outcome[0] == DEADLOCK:
        raise deadlock_error(problem, play(problem, control, true.draws)[0])
    if runs.outcome[0] != FINISHED:
        raise never_finishes(problem, runs.outcome[0])
    return _row(true, runs.completion[0, 0]) | _drift(setup, true, runs.records["start"])


def _drift(setup: RollingSetup, true: TrueShop, starts: ArrayLike) -> ResultRow:
    """Return the mean distance of a run's starts from those of the first plan, if one was given."""
    if not setup.plan:
        return {}
    planned = nominal_starts(true.problem, control_of(true.problem, setup.plan, None, setup.options.policy))
    return {"drift": float(np.abs(np.ravel(starts) - planned).mean() / true.problem.scale)}


def run_replanning(setup: RollingSetup, number: int, on_time: Callable[[float], None] | None, seed: int) -> ResultRow:
    """Return the row of a run in which the shop is replanned."""
    true = setup.true_shop(seed, number)
    shop, planner = replan_through(true, setup, np.random.default_rng([seed, number]), on_time)
    row = _row(true, np.array([job.completion for job in shop.jobs]))
    row |= _drift(setup, true, [visit.start for _, visit in sorted(shop.visits.items())])
    row["promise"] = [planner.promises.get(name) for name in row["job"]]
    assert isinstance(shop.dispatcher, ReplannedDispatcher)
    held = {each.step.job: tick for each, tick in shop.dispatcher.held_until.items() if each.step.step == 1}
    releases = zip(row["job"], row["release"], strict=True)
    row["on_floor"] = [true.problem.time(held[job]) if job in held else release for job, release in releases]
    return row | {"replans": len(planner.moved), "moved": sum(planner.moved), "seconds": planner.seconds}


def replan_through(
    true: TrueShop, setup: RollingSetup, random: np.random.Generator, on_time: Callable[[float], None] | None = None
) -> tuple[Replication, Planner]:
    """Run the shop under a planner until all its orders are complete, and return both as they end."""
    planner = Planner(true, setup.every, setup.options, setup.promises, random, on_time or (lambda time: None))
    planner.plan, planner.at_breakdowns = setup.plan, setup.at_breakdowns
    shop_data = shop_data_of(true.problem)
    shop = replanned_shop(shop_data, RandomStreams(shop_data, true.draws, 0), planner)
    shop.is_replanned = setup.at_breakdowns
    shop.request_round()
    if (outcome := outcome_of(shop)) != FINISHED:
        raise deadlock_error(true.problem, shop) if outcome == DEADLOCK else never_finishes(true.problem, outcome)
    return shop, planner


def _row(true: TrueShop, completion: np.ndarray) -> ResultRow:
    """Return the orders as columns of plain values, by their releases. A part with no due date is no order."""
    problem, names = true.problem, true.names
    releases = true.draws.releases[0]
    jobs = problem.arrays.jobs
    is_order = (jobs["first_user"] == jobs["stop_user"]) | np.isfinite(problem.dues)
    by_release = [job for job in np.argsort(releases, kind="stable").tolist() if is_order[job]]
    early = {} if problem.measure.is_regular else {"earliness_weight": problem.earliness_weights[by_release].tolist()}
    measure = {"measure": float(problem.measured(completion, releases))} if true.is_closed else {}
    return (
        early
        | measure
        | {
            "job": [names[job] for job in by_release],
            "release": [problem.time(releases[job]) for job in by_release],
            "due": [problem.time(problem.dues[job]) if np.isfinite(problem.dues[job]) else None for job in by_release],
            "weight": problem.weights[by_release].tolist(),
            "completion": [problem.time(completion[job]) for job in by_release],
            "promise": [None] * len(by_release),
        }
    )
