"""The planner of a rolling horizon, who replans the running shop at an interval, or at arrivals or breakdowns."""

import time
from collections.abc import Callable

import numpy as np

from dsga_sim.model.objectives import quantile
from dsga_sim.model.plan import Plan, Progress, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.search.merit import PROMISE_LEVEL
from dsga_sim.simulation.control import ControlPolicy, with_exact_ties
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.simulation.shop.replanned import HandOver, ReplannedDispatcher
from dsga_sim.study import inputs
from dsga_sim.study.plan_conversion import plan_of, planned_starts_of
from dsga_sim.study.promises import remembering
from dsga_sim.study.replan.current_plan import continued_plan
from dsga_sim.study.replan.old_plan import OldPlan
from dsga_sim.study.replan.request import ReplanRequest
from dsga_sim.study.replications import Replications
from dsga_sim.study.rolling_horizon.open_book import OpenBook
from dsga_sim.study.rolling_horizon.true_shop import TrueShop
from dsga_sim.study.solving import SearchOptions, find_plan, is_auto, new_search
from dsga_sim.study.trace import nominal_run


class Planner:
    """Is called before each round of the dispatcher, and hands it a plan whenever one is due."""

    def __init__(
        self,
        true: TrueShop,
        every: float | None,
        options: SearchOptions,
        gives_promises: bool,
        random: np.random.Generator,
        on_time: Callable[[float], None],
    ) -> None:
        """`every` is None for a replan at each arrival. `on_time` is told the shop's time after each replan."""
        self.true, self.options, self.gives_promises, self.random, self.on_time = (
            true,
            options,
            gives_promises,
            random,
            on_time,
        )
        self.interval = None if every is None else max(1, round(every * true.problem.scale))
        self.book = OpenBook(true)
        self.plan: Plan | None = None
        self.at_breakdowns = False
        self._breakdowns = 0  # that it has seen
        self.due_at: int | None = None  # the tick of the next replan
        self.planned_at = -1
        self.promises: dict[str, float] = {}
        self.moved: list[int] = []  # by replan
        self.seconds = 0.0  # spent on replans, beyond their searches

    def __call__(self, shop: ReplannedDispatcher) -> None:
        now = shop.env.tick
        has_arrivals = self.book.take_arrivals(now)
        if (coming := self.book.next_arrival) is not None:
            shop.request_round_at(coming)
        # Only a round sets the next replan, so none is held while nothing happens in the shop.
        if self.interval and self.due_at is None:
            self.due_at = -(-now // self.interval) * self.interval
            if self.due_at > now:
                shop.request_round_at(self.due_at)

        is_due = self._has_broken_down(shop) if self.at_breakdowns else has_arrivals and not self.interval
        if self.plan and self.planned_at < 0 and has_arrivals:
            self.planned_at = now  # a plan that was given is followed from the start
        if now == self.due_at or is_due or (has_arrivals and self.plan is None):
            self.due_at = None if now == self.due_at else self.due_at
            if (state := self.book.state(shop, self.at_breakdowns)) and self.planned_at != now:
                self.planned_at = now
                shop.adopt(self._hand_over(shop, *self._replan(*state)))
                self.on_time(state[1].now)
                return
        if has_arrivals and (state := self.book.state(shop, self.at_breakdowns)):
            shop.adopt(self._hand_over(shop, *self._carry_on(*state)))

    def _has_broken_down(self, shop: ReplannedDispatcher) -> bool:
        """Say whether a machine has failed since the last round, and ask for a round when an idle one next will."""
        machines = shop.replication.machines
        for machine in machines:
            machine.wear.age_until(shop.env.tick)
            shop.request_round_at(machine.wear.fails_at)
        seen, self._breakdowns = self._breakdowns, sum(len(machine.wear.repairs) for machine in machines)
        return self._breakdowns > seen

    def _old_plan(self, scenario: Scenario) -> OldPlan:
        assert self.plan
        return OldPlan(self.plan, scenario, may_be_done=True)

    def _carry_on(
        self, scenario: Scenario, progress: Progress, set_up_early: set[Step]
    ) -> tuple[ProblemData, ControlPolicy]:
        """Return the old plan with the new orders ranked by its rule for them, or else last."""
        request = ReplanRequest(self._old_plan(scenario), progress, self.options, held=set_up_early)
        return request.problem, continued_plan(request.problem, request.old)

    def _replan(
        self, scenario: Scenario, progress: Progress, set_up_early: set[Step]
    ) -> tuple[ProblemData, ControlPolicy]:
        """Search as `replan` does or, the first time, as `solve` does. Note the moves and the first promises."""
        began, seed = time.perf_counter(), int(self.random.integers(2**62))
        request = self.plan and ReplanRequest(self._old_plan(scenario), progress, self.options, held=set_up_early)
        problem = request.problem if request else ProblemData(scenario, progress, self.options.model)
        search = request.search(seed) if request else new_search(problem, self.options, seed)
        found, taken = find_plan(search)
        if search.budget.monitor.interrupted:
            raise KeyboardInterrupt

        control = found.finalists[0]
        run = nominal_run(problem, control)
        if request:
            self.moved.append(len(request.moves(run.operations())))
        is_promising = self.gives_promises and any(job.name not in self.promises for job in scenario.shop.jobs)
        times = self._promised_times(problem, control, seed) if is_promising else None
        earlier = request.earlier if request else Plan({}, policy_was_auto=is_auto(scenario, self.options))
        self.plan = remembering(plan_of(problem, control, run.runs.records[0]), earlier, scenario, times)
        for job, promise in self.plan.promises.items():
            self.promises.setdefault(job, promise.time)
        self.seconds += time.perf_counter() - began - taken
        return problem, control

    def _promised_times(self, problem: ProblemData, control: ControlPolicy, seed: int) -> list[float]:
        """Return each listed job's promise, as `replan` gives it, without the other figures."""
        workers = inputs.checked_workers(self.options.workers, self.options.replications, "compiled")
        sampled = Replications(problem, control, seed, "compiled", workers, keeps_completions=True)
        with on_cores(workers):
            return quantile(sampled.extend_to(self.options.replications)["completion"].T, PROMISE_LEVEL).tolist()

    def _hand_over(self, shop: ReplannedDispatcher, problem: ProblemData, control: ControlPolicy) -> HandOver:
        """Return a control policy of the planner's problem, with each of its options as the running shop knows it."""
        running, true = shop.replication.shop_data, self.true.problem.arrays
        ranges = true.operations[["first", "stop"]]
        options = []
        for step, (first, stop) in zip(
            problem.steps, problem.arrays.operations[["first", "stop"]].tolist(), strict=True
        ):
            own = running.options[slice(*ranges[running.operation_at[step].number].tolist())]
            options += (
                own
                if len(own) == stop - first
                else [each for each in own if each.machine == problem.arrays.options["machine"][first]]
            )
        score = control.score and with_exact_ties(control.score)
        ticks, planned = self.true.problem.scale / problem.scale, planned_starts_of(problem, control)
        holds = {running.operation_at[step]: round(time * running.ticks_per_unit) for step, time in planned.items()}
        return HandOver(control._replace(score=score), options, ticks, holds)
