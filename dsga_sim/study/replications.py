"""Simulate a control policy on the random stream that is reserved for reports, and keep what the figures need."""

from dataclasses import dataclass, field
from warnings import warn

import numpy as np

from dsga_sim.model.errors import InputWarning
from dsga_sim.model.objectives import DUE_DATE_MEASURES, MEASURES
from dsga_sim.search.starts import beginnings
from dsga_sim.simulation.arrivals.open_shop import expected_operations, run_open
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.critical import critical_paths, jobs_that_count
from dsga_sim.simulation.draws import Purpose, draw, replication_keys, stream
from dsga_sim.simulation.engine import Engine, batch_size, engine_for, in_batches, never_finishes, run, threads_for
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.stops import UNITS_HINT
from dsga_sim.simulation.runs import AFTER_WORK, BEFORE_WORK, FINISHED, HOOKS, Draws, ModelRuns, Runs
from dsga_sim.simulation.sampling import Key
from dsga_sim.study.inputs import REPLICATIONS

# Jobs' completions, and the details of operations and machines, are kept for the first replications only.
_KEPT_COMPLETIONS, _KEPT_REPLICATIONS = 5_000_000, 100_000
_DETAILED_OPERATIONS, _DETAILED_REPLICATIONS = 2_000_000, 2_000
_STOPS_PER_SECOND = 5_000_000  # simulated for a plan's figures, for each second of its search
_FEWEST_REPLICATIONS = 5
_MANY_OPTIONS, _OPTIONS_PER_SECOND, _FEWEST_OF_A_LARGE_SHOP = 10_000, 2_000_000, 30  # the same for a large shop
_SECONDS_IN_MODEL, _SECONDS_AFTER_INTERRUPT = 20, 3  # of one core, for the figures of a plan and its baselines
_BOOKS_A_BATCH = 20  # replications with arrivals
_STOPS_BEFORE_WARNING = {"compiled": 500_000_000, "simpy": 3_000_000}


def affordable_replications(problem: ProblemData, wanted: int, seconds: float) -> int:
    """Return how many replications should follow a search of this many seconds.

    That is fewer than `wanted` if the machines stop very often or, unless the user chose it, if the shop is huge.
    """
    if wanted == REPLICATIONS and (options := len(problem.arrays.options)) > _MANY_OPTIONS:
        wanted = min(wanted, max(_FEWEST_OF_A_LARGE_SHOP, int(_OPTIONS_PER_SECOND * seconds) // options))
    if not problem.has_frequent_stops:
        return wanted
    return min(wanted, max(_FEWEST_REPLICATIONS, int(_STOPS_PER_SECOND * seconds) // problem.stop_count))


def affordable_in_model(problem: ProblemData, wanted: int, seconds: float, interrupted: bool, plans: int) -> int:
    """Return how many replications of so many plans should follow a search, at the pace of a user's model."""
    allowed = _SECONDS_AFTER_INTERRUPT if interrupted else max(_SECONDS_IN_MODEL, 2 * seconds)
    each = plans * problem.shop_data.run_times.mean if problem.model else 0
    return min(wanted, max(_FEWEST_REPLICATIONS, int(allowed / each))) if each else wanted


def describe_stops(problem: ProblemData) -> str:
    """Return the part of a message that says how often the machines stop."""
    return f"machines stop about {problem.stop_count:,} times in one run ({UNITS_HINT})"


@dataclass
class Replications:
    """A sample of replications of one control policy, which can be extended."""

    problem: ProblemData
    control: ControlPolicy
    random_seed: int
    engine: Engine
    workers: int
    # The planned start of each operation, if the details are wanted.
    planned_starts: np.ndarray | None = None
    keeps_completions: bool = False  # also without the details
    count: int = 0  # the replications run so far
    largest_batch: int = 0  # if one does not finish, it is among so many after those
    _parts: dict[str, list[np.ndarray]] = field(default_factory=dict)  # each measure or detail, batch by batch
    # For each job, the number of replications in which it met its due date.
    on_time: np.ndarray = field(default_factory=lambda: np.zeros(1, int))

    def __post_init__(self) -> None:
        self.engine = engine_for(self.problem, self.engine, self.control)

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a measure or a detail by name, with replications on the first axis.

        The measures are those of the listed jobs. "objective" is the objective's measure, which may count arrivals too.
        """
        self._parts[name] = [np.concatenate(self._parts[name])]
        return self._parts[name][0]

    @property
    def measures(self) -> list[str]:
        """The names of the measures that apply. Those about due dates need a shop that has some."""
        return [name for name in MEASURES if self.problem.scenario.has_due_dates or name not in DUE_DATE_MEASURES]

    def extend_to(self, count: int) -> "Replications":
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
        if self.planned_starts is not None or self.keeps_completions:
            self._kept = max(200, min(_KEPT_REPLICATIONS, _KEPT_COMPLETIONS // len(arrays.jobs)))
        if self.planned_starts is not None:
            self._detailed = max(20, min(_DETAILED_REPLICATIONS, _DETAILED_OPERATIONS // operations))
        size = _BOOKS_A_BATCH if self.problem.forecast else batch_size(self.problem, self.engine)
        self.largest_batch = min(size, count)
        for stop in sorted({min(count, self._detailed), count}):
            for parts in in_batches(self._batch, self.count, stop, size, threads_for(self.engine, self.workers)):
                self.on_time = self.on_time + parts.pop("on_time")
                for name, part in parts.items():
                    self._parts.setdefault(name, []).append(part)
                self.count += len(parts["objective"])
        return self

    def _batch(self, first: int, count: int) -> dict[str, np.ndarray]:
        """Simulate `count` replications from number `first`, and return their measures and details by name."""
        problem, detailed = self.problem, first < self._detailed
        if problem.forecast:
            keys = replication_keys(self._key, first, count)
            each = [self._with_arrivals(key, detailed) for key in keys]
            parts = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
        else:
            draws = draw(problem, self._key, first, count)
            parts = self._figures(problem, run(problem, self.control, draws, self.engine, detailed), draws)
            parts["objective"] = parts[problem.scenario.objective.measure]

        completion = parts.pop("completion")
        has_due_dates = problem.scenario.has_due_dates
        parts["on_time"] = (completion <= problem.dues).sum(axis=0) if has_due_dates else np.zeros(1, int)
        if first < self._kept:
            parts["completion"] = completion[: self._kept - first] / problem.scale
        return parts

    def _with_arrivals(self, key: Key, detailed: bool) -> dict[str, np.ndarray]:
        played = run_open(self.problem, self.control, key, self.engine, detailed)
        parts = self._figures(played.book, played.runs, played.draws)
        arrivals = played.counted.sum() - self.problem.sizes.jobs
        extra = {"objective": played.objective, "arrivals": arrivals, "cut_off": played.cut_off}
        return parts | {name: np.array([value]) for name, value in extra.items()}

    def _figures(self, book: ProblemData, runs: Runs, draws: Draws) -> dict[str, np.ndarray]:
        """Return the listed jobs' measures and completions, and any details, from runs of the problem or of a book."""
        if runs.outcome[0] != FINISHED:
            raise never_finishes(book, runs.outcome[0])
        listed = slice(self.problem.sizes.jobs)
        parts = {name: book.measure(name, runs.completion[0], draws.releases, listed) for name in self.measures}
        parts["completion"] = runs.completion[0][:, listed]
        return parts | (self._details(book, runs) if len(runs.usage) else {})

    def _details(self, problem: ProblemData, runs: Runs) -> dict[str, np.ndarray]:
        """Return the usage, the criticality and the drift of the machines and crews in each replication."""
        records, (jobs, operations, _, _) = runs.records, self.problem.sizes
        rows = len(records)
        machines = len(problem.machine_names)
        cell = (problem.arrays.options["machine"][records["option"]] + machines * np.arange(rows)[:, None]).ravel()

        def by_machine(values: np.ndarray) -> np.ndarray:
            return np.bincount(cell, values.ravel(), rows * machines).reshape(rows, machines)

        paths = critical_paths(problem, runs, jobs_that_count(problem, runs, jobs))
        critical = paths.critical
        is_listed = np.broadcast_to(np.arange(records.shape[1]) < operations, records.shape)
        drift = np.zeros(records.shape)
        drift[:, :operations] = np.abs(records["start"][:, :operations] - self.planned_starts) / problem.scale
        on_path = by_machine(critical * (records["end"] - beginnings(records)))
        for_crews = np.zeros((rows, len(problem.scenario.staff.crews) + 1))  # the last column is for NONE
        for role, waited in (("setters", "for_setter"), ("runners", "for_runner")) if problem.crews else ():
            np.add.at(for_crews.T, problem.arrays.machines[role], by_machine(critical * records[waited]).T)
        if problem.crews:  # so that no time on a path counts for both a machine and a crew
            in_mid_work = np.where(records["setup_start"] == NONE, 0, records["for_runner"])
            on_path -= by_machine(critical * in_mid_work)
        of_model, waits = {}, paths.after
        if isinstance(runs, ModelRuns):
            ticks = np.array([each.hook_ticks for each in runs.of_model])
            on_paths, waits = paths.in_hooks(ticks), np.maximum(0, waits - ticks[..., AFTER_WORK])
            on_path -= by_machine(on_paths[..., BEFORE_WORK] * (records["setup_start"] != NONE))  # it follows the setup
            of_model = {
                "hook_time": np.stack([by_machine(ticks[..., hook]) for hook in range(len(HOOKS))], axis=1),
                "hook_critical_time": np.stack([by_machine(on_paths[..., hook]) for hook in range(len(HOOKS))], axis=1),
                "occupied": np.array([each.occupied for each in runs.of_model]),
                "levels": np.array([each.levels for each in runs.of_model], object),
            }
        return of_model | {
            "crew_critical_time": for_crews[:, :-1],
            "usage": runs.usage,
            "span": np.maximum(runs.completion[0].max(axis=1) - problem.arrays.now, 0),
            "critical": by_machine(critical) > 0,
            "critical_time": on_path,
            "wait_critical_time": by_machine(waits),
            "release_critical_time": paths.for_release[:, :operations],
            "drift": drift.sum(axis=1) / max(1, operations),
            "machine_drift": by_machine(drift) / np.maximum(1, by_machine(is_listed)),
        }
