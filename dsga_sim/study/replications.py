"""Simulate a control policy on the random stream that is reserved for reports, and keep what the figures need."""

from dataclasses import dataclass, field
from typing import Any
from warnings import warn

import numpy as np

from dsga_sim.model.errors import InputWarning
from dsga_sim.model.objectives import MEASURES, with_drift
from dsga_sim.simulation.arrivals.open_shop import books_at_once, cost_of_a_run, expected_operations, run_open
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, replication_keys, stream
from dsga_sim.simulation.drift import drifts_of, mean_drift, nominal_starts
from dsga_sim.simulation.engine import Engine, batch_size, engine_for, in_batches, never_finishes, run, threads_for
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.stops import UNITS_HINT
from dsga_sim.simulation.runs import FINISHED, Draws, Runs
from dsga_sim.simulation.shop.shop_data import shop_data_of
from dsga_sim.study.inputs import REPLICATIONS
from dsga_sim.study.run_details import details
from dsga_sim.study.statistics import Estimate, exactly, mean_estimate

# Jobs' completions, and the details of operations and machines, are kept for the first replications only.
_KEPT_COMPLETIONS, _KEPT_REPLICATIONS = 5_000_000, 100_000
_DETAILED_OPERATIONS, _DETAILED_REPLICATIONS = 2_000_000, 2_000
_STOPS_PER_SECOND = 5_000_000  # simulated for a plan's figures, for each second of its search
_FEWEST_REPLICATIONS = 5
_MANY_OPTIONS, _OPTIONS_PER_SECOND, _FEWEST_OF_A_LARGE_SHOP = 10_000, 2_000_000, 30  # the same for a large shop
_SECONDS_IN_MODEL, _SECONDS_AFTER_INTERRUPT = 20, 3  # of one core, for the figures of a plan and its baselines
_FEWEST_BOOKS = 20  # replications with arrivals that one thread takes at a time
_STOPS_BEFORE_WARNING = {"compiled": 500_000_000, "simpy": 3_000_000}


def affordable_replications(problem: ProblemData, wanted: int, seconds: float) -> int:
    """Return how many replications should follow a search of this many seconds.

    That is fewer than `wanted` if the machines stop very often or, unless the user chose it, if a run is dear.
    A run is dear in a huge shop, and where many orders arrive.
    """
    if wanted == REPLICATIONS and (options := cost_of_a_run(problem)) > _MANY_OPTIONS:
        wanted = min(wanted, max(_FEWEST_OF_A_LARGE_SHOP, int(_OPTIONS_PER_SECOND * seconds) // options))
    if not problem.has_frequent_stops:
        return wanted
    return min(wanted, max(_FEWEST_REPLICATIONS, int(_STOPS_PER_SECOND * seconds) // problem.stop_count))


def affordable_in_model(problem: ProblemData, wanted: int, seconds: float, interrupted: bool, plans: int) -> int:
    """Return how many replications of so many plans should follow a search, at the pace of a user's model."""
    allowed = _SECONDS_AFTER_INTERRUPT if interrupted else max(_SECONDS_IN_MODEL, 2 * seconds)
    each = plans * shop_data_of(problem).run_times.mean if problem.model else 0
    return min(wanted, max(_FEWEST_REPLICATIONS, int(allowed / each))) if each else wanted


def describe_stops(problem: ProblemData) -> str:
    """Return the part of a message that says how often the machines stop."""
    return f"machines stop about {problem.stop_count:,} times in one run ({UNITS_HINT})"


class Samples:
    """The replications of several plans for one problem. Plans that are the same share theirs."""

    def __init__(self, problem: ProblemData, random_seed: int, workers: int) -> None:
        self.problem, self._random_seed, self._workers = problem, random_seed, workers
        self._made: list[Replications] = []

    def of(self, control: ControlPolicy) -> Replications:
        """Return the replications of a plan, as far as they have been run."""
        if not any(_are_equal(each.control, control) for each in self._made):
            self._made.append(Replications(self.problem, control, self._random_seed, "compiled", self._workers))
        return next(each for each in self._made if _are_equal(each.control, control))

    def afresh(self, control: ControlPolicy) -> Replications:
        """Return the replications of a plan, of which none has been run, so that they can still keep all details."""
        if (sampled := self.of(control)).count:
            self._made.remove(sampled)
        return self.of(control)


def _are_equal(one: Any, other: Any) -> bool:
    are_tuples = isinstance(one, tuple) and isinstance(other, tuple)
    return all(map(_are_equal, one, other, strict=False)) if are_tuples else np.array_equal(one, other)


@dataclass(eq=False)
class Replications:
    """A sample of replications of one control policy, which can be extended."""

    problem: ProblemData
    control: ControlPolicy
    random_seed: int
    engine: Engine
    workers: int
    keeps_details: bool = False
    keeps_completions: bool = False  # also without the details
    keeps_drift: bool = False  # likewise
    nominal_starts: np.ndarray | None = None  # [operation]: the ticks from which drift is measured, once they are known
    count: int = 0  # the replications run so far
    largest_batch: int = 0  # if one does not finish, it is among so many after those
    _parts: dict[str, list[np.ndarray]] = field(default_factory=dict)  # each measure or detail, batch by batch
    # For each job, the number of replications in which it met its due date.
    on_time: np.ndarray = field(default_factory=lambda: np.zeros(1, int))

    def __post_init__(self) -> None:
        self.engine = engine_for(self.problem, self.engine, self.control)

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a measure or a detail by name, with replications on the first axis.

        The measures are those of the listed jobs. "objective" is as `with_drift` gives it.
        "measure" is the objective's measure alone, which may count arrivals too.
        """
        if name == "objective":
            cost, risk = self.problem.drift_cost, self.problem.scenario.objective.risk
            return with_drift(self["measure"], self["drift"], cost, risk) if cost else self["measure"]
        self._parts[name] = [np.concatenate(self._parts[name])]
        return self._parts[name][0]

    @property
    def measures(self) -> list[str]:
        """The names of the measures that apply. Tardiness needs due dates, and earliness must be asked for."""
        scenario = self.problem.scenario
        usual = (name for name, each in MEASURES.items() if each.is_regular)
        apply = {name for name in usual if scenario.has_due_dates or not MEASURES[name].needs_due_dates}
        return [name for name in MEASURES if name in apply or name == scenario.objective.measure]

    @property
    def drift(self) -> Estimate:
        """The mean drift, where it is kept."""
        return mean_estimate(self["drift"]) if self.problem.random else exactly(self["drift"][0])

    def extend_to(self, count: int) -> Replications:
        """Simulate until there are `count` replications, and return self. One is enough if nothing is random."""
        count = count if self.problem.random else 1
        arrays = self.problem.arrays
        if self.problem.has_frequent_stops and count * self.problem.stop_count > _STOPS_BEFORE_WARNING[self.engine]:
            warn(
                f"{describe_stops(self.problem)}, so this may take minutes; ask for fewer replications", InputWarning, 1
            )
        self._key = stream(self.random_seed, Purpose.REPORT)
        self._kept = self._detailed = 0
        operations = 1 + expected_operations(self.problem)
        if self.keeps_details or self.keeps_completions:
            self._kept = max(200, min(_KEPT_REPLICATIONS, _KEPT_COMPLETIONS // len(arrays.jobs)))
        if self.keeps_details or self.keeps_drift:
            self._detailed = max(20, min(_DETAILED_REPLICATIONS, _DETAILED_OPERATIONS // operations))
        if (self._detailed or self.problem.drift_cost) and self.nominal_starts is None:
            self.nominal_starts = nominal_starts(self.problem, self.control)
        size = batch_size(self.problem, self.engine)
        if self.problem.forecast:
            size = max(_FEWEST_BOOKS, books_at_once(self.problem, self.engine))
        self.largest_batch = min(size, count)
        for stop in sorted({min(count, self._detailed), count}):
            for parts in in_batches(self._batch, self.count, stop, size, threads_for(self.engine, self.workers)):
                self.on_time = self.on_time + parts.pop("on_time")
                for name, part in parts.items():
                    self._parts.setdefault(name, []).append(part)
                self.count += len(parts["measure"])
        return self

    def _batch(self, first: int, count: int) -> dict[str, np.ndarray]:
        """Simulate `count` replications from number `first`, and return their measures and details by name."""
        problem, detailed = self.problem, first < self._detailed and self.keeps_details
        has_records = first < self._detailed or bool(problem.drift_cost)
        if problem.forecast:
            parts = self._with_arrivals(replication_keys(self._key, first, count), has_records, detailed)
        else:
            draws = draw(problem, self._key, first, count)
            runs = run(problem, self.control, draws, self.engine, has_records)
            parts = self._figures(problem, self.control, runs, draws, detailed)
            parts["measure"] = parts[problem.scenario.objective.measure]

        completion = parts.pop("completion")
        has_due_dates = problem.scenario.has_due_dates
        parts["on_time"] = (completion <= problem.dues).sum(axis=0) if has_due_dates else np.zeros(1, int)
        if first < self._kept:
            parts["completion"] = completion[: self._kept - first] / problem.scale
        return parts

    def _with_arrivals(self, keys: np.ndarray, has_records: bool, detailed: bool) -> dict[str, np.ndarray]:
        parts: dict[str, np.ndarray] = {}
        for batch in run_open(self.problem, self.control, keys, self.engine, has_records):
            found = self._figures(batch.books, batch.control, batch.runs, batch.draws, detailed)
            arrivals = np.bincount(batch.books.book[batch.counted]) - self.problem.sizes.jobs
            found |= {"measure": batch.objective, "arrivals": arrivals, "cut_off": batch.cut_off}
            for name, values in found.items():
                parts.setdefault(name, np.empty((len(keys), *values.shape[1:]), values.dtype))[batch.places] = values
        return parts

    def _figures(
        self, played: ProblemData, control: ControlPolicy, runs: Runs, draws: Draws, detailed: bool
    ) -> dict[str, np.ndarray]:
        """Return the listed jobs' measures and completions, and any details, from runs of the problem or its books."""
        if runs.outcome[0] != FINISHED:
            raise never_finishes(played, runs.outcome[0])
        problem, completion, releases = self.problem, runs.completion[0], draws.releases
        if isinstance(played, OrderBooks):
            completion, releases = completion[0, played.listed_jobs], releases[0, played.listed_jobs]
        parts = {name: problem.measured(completion, releases, by=MEASURES[name]) for name in self.measures}
        parts["completion"] = completion
        if not len(runs.usage) or self.nominal_starts is None:
            return parts
        drifts = drifts_of(played, runs, self.nominal_starts)
        parts["drift"] = mean_drift(drifts)
        if not detailed:
            return parts
        counts = problem.measure.jobs_that_count(completion, problem.dues)
        return parts | details(played.with_holds(control.holds), runs, counts, drifts)
