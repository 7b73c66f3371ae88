"""The shop as it really is in one run: every order that will come, and every time and failure. No candidate sees it."""

from functools import cached_property

import numpy as np

from dsga_sim.model.arrivals import resolved_jobs
from dsga_sim.model.errors import InputError
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Job
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.draws import Purpose, draw, draws_with_keys, replication_keys, stream
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.inputs import Model


class TrueShop:
    """Run k has the draws of replication k of `simulate` with the same seed."""

    def __init__(
        self, scenario: Scenario, recorded: bool, horizon: float | None, model: Model | None, seed: int, run: int
    ) -> None:
        self.scenario, self.recorded = scenario, recorded
        self.is_closed = not (recorded or scenario.arrivals)  # all its orders are known from the start
        key = stream(seed, Purpose.REPORT)
        if recorded or self.is_closed:
            self.problem = ProblemData(history(scenario, horizon) if recorded else scenario, model=model)
            self.problem.random |= model is not None  # so that its own draws differ from run to run
            self.draws = draw(self.problem, key, run, 1)
        else:
            assert horizon is not None
            listed = ProblemData(scenario, model=model, may_be_empty=True)
            keys = replication_keys(key, run, 1)
            self.problem = OrderBooks(listed, keys, round(horizon * listed.scale))
            self.draws = draws_with_keys(self.problem, keys)
        if not self.problem.sizes.jobs:
            raise InputError(f"{scenario.name}: no order arrives within the horizon in run {run}; lengthen it")

    @property
    def names(self) -> list[str]:
        """The jobs' names, by number."""
        return [self.problem.steps[first].job for first in self.problem.arrays.jobs["first"].tolist()]

    @cached_property
    def jobs(self) -> list[Job]:
        """The jobs, by number, as a planner would enter them."""
        listed = resolved_jobs(self.problem.scenario)
        if isinstance(self.problem, OrderBooks):
            return listed + [job for order in self.problem.new_orders() for job in order]
        return listed

    @cached_property
    def known_from(self) -> np.ndarray:
        """For each job, the tick at which the planner learns of it. A part is known no later than its assembly."""
        problem = self.problem
        if isinstance(problem, OrderBooks):
            return problem.arrival
        arrays = problem.arrays
        ticks = arrays.jobs["release"] * (not self.is_closed)
        for part in reversed(problem.parts_first) if len(arrays.users) else ():
            users = arrays.users[arrays.jobs["first_user"][part] : arrays.jobs["stop_user"][part]]
            ticks[part] = ticks[arrays.operations["job"][users]].min(initial=ticks[part])
        return ticks


def history(scenario: Scenario, horizon: float | None) -> Scenario:
    """Return the listed jobs that are released by the horizon, with their parts, as a scenario without arrivals."""
    names = {
        job.name
        for job, at in zip(scenario.shop.jobs, scenario.releases, strict=True)
        if horizon is None or at <= horizon
    }
    for job in reversed(scenario.parts_first) if scenario.parts else ():
        if job.name in names:
            names.update(part for step in range(1, len(job.route) + 1) for part in job.parts_at(step))
    if not names:
        raise InputError(f"{scenario.name}: no listed job is released within the horizon; lengthen it, or leave it out")
    recorded = scenario.with_jobs(names)
    recorded.arrivals = []
    return recorded
