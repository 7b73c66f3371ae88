"""Runs a plan or a rule in a shop that keeps getting orders.

Each replication has an order book of its own, so replications stay independent.
Orders keep coming for as long as any job that counts is in the shop.
"""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.arrivals.ranking import extended
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.draws import draws_with_keys, mean_draws
from dsga_sim.simulation.engine import Engine, engine_for, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rule_control
from dsga_sim.simulation.runs import FINISHED, Draws, Runs
from dsga_sim.simulation.shop.processes import on_cores

_LOOK_AHEAD = 2.5  # horizons of arrivals, at first; if the jobs that count take longer, it is doubled
_MOST_DOUBLINGS = 4  # in an overloaded shop they may never finish
_ABSURD_LOAD = 10
_BOOK_SLOWDOWN = 3  # gathering, ranking and running an order book takes this many times as long as running it
_BATCH = 50_000  # options in the books that are gathered at once; more would not fit in a processor's cache


class OpenRuns(NamedTuple):
    """Some replications with arrivals."""

    places: np.ndarray  # [book]: among the replications that were asked for
    books: OrderBooks
    control: ControlPolicy  # for the whole books
    draws: Draws
    runs: Runs
    counted: np.ndarray  # [job]: whether it counts in the objective
    cut_off: np.ndarray  # [book]: orders stopped coming before all of those were complete

    @property
    def objective(self) -> np.ndarray:
        """Each book's measure over the jobs that count, or infinity if some run did not finish."""
        values = self.books.measured_by_book(self.runs.completion[0, 0], self.draws.releases[0], self.counted)
        return np.where(self.runs.outcome[0] == FINISHED, values, np.inf)


def horizon_of(problem: ProblemData) -> int:
    """Return the tick up to which arriving orders count: the listed jobs' last completion in FIFO's nominal run."""
    assert problem.forecast
    if problem.forecast.horizon is None and (load := problem.forecast.loads.max(initial=0)) >= _ABSURD_LOAD:
        raise InputError(
            f"{problem.scenario.name}: arrivals bring {load:,.0f} times the work that the shop can do, so its queues "
            "have no end; a load is a share, such as 0.9, and `every` is in the unit of the work"
        )
    if problem.forecast.horizon is None and (given := problem.scenario.horizon) is not None:
        problem.forecast.horizon = max(problem.arrays.now, round(given * problem.scale))
    if problem.forecast.horizon is None:
        nominal = problem.built_in.nominal
        runs = run(nominal, rule_control(nominal, "FIFO", PULL), mean_draws(nominal), "compiled")
        problem.forecast.horizon = max(problem.arrays.now, int(runs.completion.max(initial=0)))
    return problem.forecast.horizon


def with_horizon_of(problem: ProblemData, scenario: Scenario) -> Scenario:
    """Return a scenario in which the same arriving orders count as in this problem, so that the two can be compared."""
    if problem.forecast:
        scenario = copy.copy(scenario)
        scenario.horizon = problem.time(horizon_of(problem))
    return scenario


def counted_jobs(problem: ProblemData, books: OrderBooks) -> np.ndarray:
    """Return which jobs count in the objective: the listed ones and, in a sum, those that arrive by the horizon."""
    return ~books.arrays.jobs["unforeseen"] | (problem.measure.is_sum & (books.arrival <= horizon_of(problem)))


def look_ahead(problem: ProblemData, horizons: float = _LOOK_AHEAD) -> int:
    """Return the tick that lies this many horizons ahead."""
    return problem.arrays.now + round(horizons * (horizon_of(problem) - problem.arrays.now))


def expected_operations(problem: ProblemData, horizons: float = _LOOK_AHEAD) -> int:
    """Return about how many operations one replication has, those that arrive included."""
    if not problem.forecast:
        return problem.sizes.operations
    return problem.sizes.operations + round(
        problem.forecast.operations_a_tick * (look_ahead(problem, horizons) - problem.arrays.now)
    )


def expected_options(problem: ProblemData, horizons: float = _LOOK_AHEAD) -> int:
    """Return about how many options one replication has, and at least 1."""
    options = max(1, len(problem.arrays.options))
    return max(options, expected_operations(problem, horizons) * options // max(1, problem.sizes.operations))


def cost_of_a_run(problem: ProblemData) -> int:
    """Return the work of one replication, in simulated options."""
    return expected_options(problem) * (_BOOK_SLOWDOWN if problem.forecast else 1)


def books_at_once(problem: ProblemData, engine: Engine = "compiled", horizons: float = _LOOK_AHEAD) -> int:
    """Return how many order books to gather into one batch. SimPy takes one at a time."""
    return max(1, _BATCH // expected_options(problem, horizons)) if engine == "compiled" else 1


def run_open(
    problem: ProblemData, control: ControlPolicy, replications: np.ndarray, engine: Engine, detailed: bool = False
) -> Iterator[OpenRuns]:
    """Run the replications with these keys, and yield them batch by batch. `control` is for the listed jobs.

    A book that was cut off comes again in a later batch, with arrivals for twice as long. Its last run is what counts.
    """
    places = np.arange(len(replications))
    for doublings in range(_MOST_DOUBLINGS + 1):
        horizons, again = _LOOK_AHEAD * 2**doublings, []
        until = look_ahead(problem, horizons)
        size = books_at_once(problem, engine_for(problem.built_in, engine, control), horizons)
        for own in (places[first : first + size] for first in range(0, len(places), size)):
            books = OrderBooks(problem, replications[own], until)
            whole, draws = extended(control, books), draws_with_keys(books, books.replications)
            with on_cores(1):  # one replication cannot be shared among processes
                runs = run(books, whole, draws, engine, detailed, often=True)
            counted = counted_jobs(problem, books)
            is_left = counted & (runs.completion[0, 0] > until)
            may_be_cut = runs.outcome[0] == FINISHED and until > problem.arrays.now
            cut_off = may_be_cut & (np.bincount(books.book, is_left, len(own)) > 0)
            again += own[cut_off].tolist()
            if doublings == _MOST_DOUBLINGS or not cut_off.all():
                yield OpenRuns(own, books, whole, draws, runs, counted, cut_off)
        places = np.array(again, np.intp)
