"""Runs a plan or a rule in a shop that keeps getting orders.

Each replication has an order book of its own, so replications stay independent.
Orders keep coming for as long as any job that counts is in the shop.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dsga_sim.model.objectives import SUM_MEASURES
from dsga_sim.simulation.arrivals.order_book import OrderBook
from dsga_sim.simulation.arrivals.ranking import extended
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.draws import draws_with_keys, mean_draws
from dsga_sim.simulation.engine import Engine, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.forecast import Forecast
from dsga_sim.simulation.rules import rule_control
from dsga_sim.simulation.runs import FINISHED, Draws, Runs
from dsga_sim.simulation.sampling import Key

_LOOK_AHEAD = 2.5  # horizons of arrivals, at first; if the jobs that count take longer, it is doubled
_MOST_DOUBLINGS = 4  # in an overloaded shop they may never finish
_BOOK_SLOWDOWN = 30  # making an order book and ranking it takes this many times as long as running it
_REMEMBERED_OPTIONS = 500_000  # in order books, since plans that are compared meet the same ones


class OpenRun(NamedTuple):
    """One replication with arrivals."""

    book: OrderBook
    control: ControlPolicy  # for the whole book
    draws: Draws
    runs: Runs
    counted: np.ndarray  # [job]: whether it counts in the objective
    cut_off: bool  # orders stopped coming before all of those were complete

    def measure(self, name: str, jobs: slice | np.ndarray) -> float:
        """Return a measure of some of the book's jobs."""
        return float(self.book.measure(name, self.runs.completion[0, 0], self.draws.releases[0], jobs))

    @property
    def objective(self) -> float:
        """The objective's measure over the jobs that count, or infinity if the run did not finish."""
        finished = self.runs.outcome[0] == FINISHED
        return self.measure(self.book.scenario.objective.measure, self.counted) if finished else np.inf


class _Memory:
    """What is kept of one forecast: its horizon, and the first order books that were asked for."""

    def __init__(self, problem: ProblemData) -> None:
        nominal = problem.built_in.nominal
        runs = run(nominal, rule_control(nominal, "FIFO", PULL), mean_draws(nominal), "compiled")
        self.horizon = max(problem.arrays.now, int(runs.completion.max(initial=0)))
        self.books: dict[tuple[int, int, type | None], tuple[OrderBook, Draws]] = {}
        self.room = _REMEMBERED_OPTIONS


_memories: WeakKeyDictionary[Forecast, _Memory] = WeakKeyDictionary()


def _memory(problem: ProblemData) -> _Memory:
    assert problem.forecast
    if problem.forecast not in _memories:
        _memories[problem.forecast] = _Memory(problem)
    return _memories[problem.forecast]


def horizon_of(problem: ProblemData) -> int:
    """Return the tick up to which arriving orders count: the listed jobs' last completion in FIFO's nominal run."""
    return _memory(problem).horizon


def look_ahead(problem: ProblemData, horizons: float = _LOOK_AHEAD) -> int:
    """Return the tick that lies this many horizons ahead."""
    return problem.arrays.now + round(horizons * (horizon_of(problem) - problem.arrays.now))


def expected_operations(problem: ProblemData) -> int:
    """Return about how many operations one replication has, those that arrive included."""
    arriving = (
        problem.forecast.operations_a_tick * (look_ahead(problem) - problem.arrays.now) if problem.forecast else 0
    )
    return problem.sizes.operations + round(arriving)


def cost_of_a_run(problem: ProblemData) -> int:
    """Return the work of one replication, in simulated options."""
    return _BOOK_SLOWDOWN * expected_operations(problem) if problem.forecast else len(problem.arrays.options)


def order_book(problem: ProblemData, replication: Key, until: int) -> tuple[OrderBook, Draws]:
    """Return a replication's order book up to a tick, and its draws."""
    memory, key = _memory(problem), (int(replication), until, problem.model)
    if not (found := memory.books.get(key)):
        book = OrderBook(problem, replication, until)
        found = book, draws_with_keys(book, np.array([replication], np.uint64))
        if memory.room > 0 and not problem.model:
            memory.books[key] = found
            memory.room -= len(book.arrays.options)
    return found


def counted_jobs(problem: ProblemData, book: OrderBook) -> np.ndarray:
    """Return which of a book's jobs count: the listed ones and, in a sum over jobs, those within the horizon."""
    is_a_sum = problem.scenario.objective.measure in SUM_MEASURES
    return (np.arange(len(book.arrival)) < book.listed.jobs) | (is_a_sum & (book.arrival <= horizon_of(problem)))


def run_open(
    problem: ProblemData, control: ControlPolicy, replication: Key, engine: Engine, detailed: bool = False
) -> OpenRun:
    """Run one replication with arrivals. `control` is for the listed jobs."""
    for doublings in range(_MOST_DOUBLINGS + 1):
        until = look_ahead(problem, _LOOK_AHEAD * 2**doublings)
        book, draws = order_book(problem, replication, until)
        whole = extended(control, book)
        runs = run(book, whole, draws, engine, detailed, often=True)
        counted = counted_jobs(problem, book)
        cut_off = runs.outcome[0] == FINISHED and runs.completion[0, 0, counted].max() > until > problem.arrays.now
        if not cut_off:
            break
    return OpenRun(book, whole, draws, runs, counted, bool(cut_off))
