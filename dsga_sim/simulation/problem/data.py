"""The work still to be done in a scenario, numbered for the engines, and the way back to names."""

import copy
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.model.objectives import JobTimes, Measure
from dsga_sim.model.plan import Plan, Policy, Progress, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.problem.arrays import NONE, Arrays, held
from dsga_sim.simulation.problem.forecast import Forecast, with_templates
from dsga_sim.simulation.problem.hours import Hours
from dsga_sim.simulation.problem.packing import Packing, first_jobs, mark_plain
from dsga_sim.simulation.problem.stops import Stops, expected_stops
from dsga_sim.simulation.problem.ticks import scale_for
from dsga_sim.simulation.problem.work_left import WorkLeft
from dsga_sim.simulation.runs import Sizes
from dsga_sim.simulation.sampling import FIXED

# Stops count as frequent if a run has more than this, in all and for each operation.
_MANY_STOPS, _MANY_STOPS_AN_OPERATION = 20_000, 100


class ProblemData:
    """A scenario as numbered arrays in ticks: all its work or, with `progress`, only what is left.

    `model` is the user's class, if there is one. Only the SimPy engine looks into it.
    The arrays hold the listed jobs alone. If more will arrive, `forecast` says what they are like.
    """

    scale: int  # ticks in the shop's unit
    arrays: Arrays
    steps: list[Step]  # [operation]
    factors: np.ndarray  # [option, place]: the named ones
    reworks: np.ndarray  # [option], or empty
    dues: np.ndarray  # [job], in ticks
    weights: np.ndarray
    earliness_weights: np.ndarray
    waited: np.ndarray
    parts_first: list[int]
    known_key: np.uint64 | None = None  # in hindsight, the key of the one replication that there is

    def __init__(
        self,
        scenario: Scenario,
        progress: Progress | None = None,
        model: type | None = None,
        may_be_empty: bool = False,
        planned: Collection[float] = (),
    ) -> None:
        """`planned` has the planned starts of the plans that will be run, for which the ticks must allow."""
        if not (scenario.shop.jobs or may_be_empty):
            raise InputError(
                f"{scenario.name} lists no jobs, so it serves `rolling` alone; run that, or add a shop or [[jobs]]"
            )
        self.model, self.planned = model, planned
        self.measure, self.drift_cost = scenario.measure, scenario.objective.drift_cost
        self.same_shop: ProblemData | None = None  # from which this one differs only in its objective
        self.progress = progress or Progress()
        self.forecast: Forecast | None = None
        self._mean_of_arrivals: float | None = None
        if scenario.arrivals:
            self._pack(with_templates(scenario, self.progress.now))
            self._list_only(scenario)
        else:
            self._pack(scenario)

    def with_catalogue(self, catalogue: ProblemData) -> ProblemData:
        """Return the problem whose listed jobs and arrivals come from a changed copy of its forecast's catalogue."""
        problem = catalogue.with_arrays(catalogue.arrays)
        problem._list_only(self.scenario)
        return problem

    def _list_only(self, scenario: Scenario) -> None:
        """Set the packed templates aside as the forecast, and keep the scenario's own jobs, which come first."""
        jobs = len(scenario.shop.jobs)
        self.forecast = Forecast(scenario, copy.copy(self))
        self._mean_of_arrivals = self.forecast.mean_time
        vars(self).pop("quickest", None)
        self.scenario = scenario
        self.arrays = first_jobs(self.arrays, jobs, has_unlimited=bool(scenario.unlimited))
        self.steps = self.steps[: len(self.arrays.operations)]
        self.reworks, self.factors = self.reworks[: len(self.arrays.options)], self.factors[: len(self.arrays.options)]
        self.dues, self.weights, self.waited = self.dues[:jobs], self.weights[:jobs], self.waited[:jobs]
        self.parts_first, self.earliness_weights = self.parts_first[:jobs], self.earliness_weights[:jobs]
        self.random = True

    def _pack(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.machine_names = scenario.shop.machines
        work = WorkLeft(scenario, self.progress, self.planned)
        self.steps = work.steps
        self.stops = expected_stops(work)
        self.scale = scale_for(work, self.stops, own_model=self.model is not None)
        packed = Packing(work, self.scale)
        self.arrays = packed.arrays
        self.pinned = packed.pinned
        self.crews = packed.crews
        self.reworks, self.factors = packed.reworks, packed.factors
        self.random = self._varies()  # a model that draws makes it so too: see `engine.notice_chance`
        self.dues = np.array([np.inf if due is None else round(due * self.scale) for due in scenario.dues], float)
        self.weights = np.array([job.weight for job in scenario.shop.jobs], float)
        usual = 1 if scenario.objective.earliness_weight is None else scenario.objective.earliness_weight
        own = (job.earliness_weight for job in scenario.shop.jobs)
        self.earliness_weights = np.array([usual if weight is None else weight for weight in own], float)
        # Flow time counts from a job's own release, also when planning starts later.
        self.waited = self.arrays.jobs["release"] - packed.ticks(scenario.releases)
        numbers = {job.name: number for number, job in enumerate(scenario.shop.jobs)}
        self.parts_first = [numbers[job.name] for job in scenario.parts_first]  # each job after those it waits for

    def _varies(self) -> bool:
        return bool((self.arrays.distributions.table["kind"] != FIXED).any() or len(self.reworks) or self.forecast)

    def time(self, ticks: float) -> float:
        """Return ticks in the shop's unit: an int if it is whole."""
        return int(ticks) // self.scale if ticks % self.scale == 0 else float(ticks) / self.scale

    def with_arrays(self, arrays: Arrays) -> ProblemData:
        """Return a copy of the problem with other arrays, and without what was derived from the old ones."""
        problem = copy.copy(self)
        problem.arrays, problem.same_shop = arrays, None
        for name in ("nominal", "built_in", "closed", "hours", "slack_hours", "stop_count"):
            vars(problem).pop(name, None)
        return problem

    def with_objective(self, measure: Measure, drift_cost: float = 0) -> ProblemData:
        """Return the problem with this measure and cost of drift: itself, if those are its own."""
        if (measure, drift_cost) == (self.measure, self.drift_cost):
            return self
        problem = self.with_arrays(self.arrays)
        problem.measure, problem.drift_cost, problem.same_shop = measure, drift_cost, self.same_shop or self
        if self.forecast:
            problem.forecast = copy.copy(self.forecast)
            problem.forecast.catalogue = self.forecast.catalogue.with_objective(measure)
        return problem

    def with_holds(self, holds: np.ndarray | None) -> ProblemData:
        """Return the problem in which a plan's planned starts are its steps' own releases."""
        if holds is None:
            return self
        if not self.forecast:
            return self.with_arrays(held(self.arrays, holds))
        problem = self.with_catalogue(self.forecast.catalogue.with_holds(holds))
        problem.drift_cost = self.drift_cost
        return problem

    def with_columns(self, table: str, rows: Any = slice(None), **columns: Any) -> ProblemData:
        """Return a copy of the problem in which these rows of a table of `arrays` have other values."""
        changed = getattr(self.arrays, table).copy()
        for name, values in columns.items():
            changed[name][rows] = values
        if "distribution" in columns:  # an option that still varies can no longer take the draw of one that does not
            changed["shares_draw"][1:] &= changed["distribution"][1:] == changed["distribution"][:-1]
        return self.with_arrays(self.arrays._replace(**{table: changed}))

    def without_absences(self) -> ProblemData:
        """Return a copy of the problem in which no member is absent at random."""
        problem = self.with_arrays(self.arrays)
        if self.crews:
            problem.crews = self.crews._replace(members=self.crews.members.copy())
            problem.crews.members["first_mode"] = NONE
        return problem

    @property
    def has_late_material(self) -> bool:
        """Whether the material for some step may be late."""
        return not self.arrays.chains and bool((self.arrays.operations["delay_distribution"] != NONE).any())

    @cached_property
    def nominal(self) -> ProblemData:
        """The same problem with mean times, and no breakdowns, absences, rework, delays or arrivals."""
        problem = self.with_columns("jobs", ~self.arrays.jobs["begun"], delay_distribution=NONE)
        problem = problem.with_columns("operations", wait_distribution=NONE, delay_distribution=NONE).without_absences()
        problem = problem.with_columns("options", distribution=NONE, setup_distribution=NONE)
        problem = problem.with_columns("machines", first_mode=NONE)
        mark_plain(problem.arrays.machines, problem.arrays.options)
        (table := self.arrays.distributions.table.copy())["kind"] = FIXED
        problem.arrays = problem.arrays._replace(distributions=self.arrays.distributions._replace(table=table))
        problem.reworks, problem.factors = self.reworks[:0], self.factors[:, :0]
        problem.stops = [each._replace(failures=Stops()) for each in self.stops]
        problem.random = False
        problem.forecast = None
        problem.nominal = problem
        return problem

    @cached_property
    def built_in(self) -> ProblemData:
        """The same problem without the user's model."""
        if not self.model:
            return self
        problem = self.with_arrays(self.arrays)
        problem.model = None
        problem.random = self._varies()
        return problem

    @cached_property
    def closed(self) -> ProblemData:
        """The same problem without the orders that are yet to arrive."""
        if not self.forecast:
            return self
        problem = self.with_arrays(self.arrays)
        problem.forecast = None
        problem.random = problem._varies()
        return problem

    @cached_property
    def hours(self) -> list[Hours]:
        """The hours of each machine, and then of each member."""
        rows = [*self.arrays.machines, *(self.crews.members if self.crews else ())]
        return [Hours(row, self.arrays.spans) for row in rows]

    @cached_property
    def slack_hours(self) -> np.ndarray:
        """For each machine, the place in `hours` of those by which it counts slack. Equal hours have one place."""
        places: dict[str, int] = {}
        rows = self.arrays.machines["slack_hours"].tolist()
        hours = (self.hours[row] for row in rows)
        texts = (repr((each.period, each.shifts, each.overtime, each.outages)) for each in hours)
        return np.array([places.setdefault(text, row) for text, row in zip(texts, rows, strict=True)], np.intp)

    @property
    def sizes(self) -> Sizes:
        """The numbers of jobs, operations, machines, members and order books."""
        members = len(self.crews.members) if self.crews else 0
        return Sizes(
            len(self.arrays.jobs), len(self.arrays.operations), len(self.machine_names), members, len(self.books) - 1
        )

    @property
    def books(self) -> np.ndarray:
        """The rows of `Arrays.books`, also where there is only one book."""
        arrays = self.arrays
        totals = len(arrays.jobs), len(arrays.operations), len(arrays.options)
        return arrays.books if len(arrays.books) else np.array([(0, 0, 0), totals])

    @cached_property
    def stop_count(self) -> int:
        """How often machines are expected to close or fail in one run."""
        return round(sum(each.closures.number + each.failures.number for each in self.stops))

    @property
    def has_frequent_stops(self) -> bool:
        """Whether stops are so many that they average out, and make up nearly all the cost of a run."""
        return self.stop_count > max(_MANY_STOPS, _MANY_STOPS_AN_OPERATION * len(self.arrays.options))

    @property
    def mean_time(self) -> float:
        """The mean ticks of an operation on its quickest machine, with its own setup: of arrivals, if there are any."""
        if self._mean_of_arrivals is not None:
            return max(1.0, self._mean_of_arrivals)
        quickest = self.arrays.options[self.quickest]
        return max(1.0, (quickest["time"] + quickest["setup"]).mean()) if len(quickest) else 1.0

    @property
    def flexible(self) -> bool:
        """Whether some operation has a choice of machines."""
        return len(self.arrays.options) > len(self.arrays.operations)

    @property
    def has_changeovers(self) -> bool:
        """Whether some change of family takes time."""
        return bool((self.arrays.changeovers != NONE).any())

    def measured(
        self,
        completion: np.ndarray,
        releases: np.ndarray,
        of: slice | np.ndarray = slice(None),
        by: Measure | None = None,
    ) -> np.ndarray:
        """Return the measure `of` some jobs, in the shop's unit, from all completions and drawn releases in ticks."""
        measure, jobs = by or self.measure, self.arrays.jobs
        releases = releases[..., of]
        if measure.since == "release":
            releases = np.where(jobs["begun"][of], jobs["release"][of], releases) - self.waited[of]
        weights = self.weights[of], self.earliness_weights[of]
        values = measure.of(JobTimes(completion[..., of], releases, self.dues[of], *weights))
        return values / (self.scale if measure.is_a_time else 1)

    def pinned_first(self, sequence: np.ndarray) -> np.ndarray:
        """Return the sequence with the pinned operations in front. They wait for no others, so no cycle is made."""
        return (
            np.concatenate([self.pinned, sequence[~np.isin(sequence, self.pinned)]]) if len(self.pinned) else sequence
        )

    def sequence_of(self, plan: Plan) -> np.ndarray:
        """Return a plan's sequence. Operations that it does not place come last, each on its quickest machine."""
        options, operations = self.arrays.options, self.arrays.operations
        pairs = zip(options["operation"].tolist(), options["machine"].tolist(), strict=True)
        option_of = {(self.steps[op], self.machine_names[machine]): at for at, (op, machine) in enumerate(pairs)}
        found = (option_of.get((Step(*step), name)) for name, steps in plan.sequences.items() for step in steps)
        sequence = [option for option in found if option is not None]
        missing = np.setdiff1d(np.arange(len(operations)), options["operation"][sequence])
        if len(missing) and len(self.arrays.parts):
            place = {job.name: number for number, job in enumerate(self.scenario.parts_first)}
            missing = np.array(sorted(missing, key=lambda operation: place[self.steps[operation].job]))
        return self.pinned_first(np.array([*sequence, *self.quickest[missing]], np.int32))

    @cached_property
    def quickest(self) -> np.ndarray:
        """Each operation's option with the least time, its own setup included."""
        options, first = self.arrays.options, self.arrays.operations["first"]
        times = options["time"] + options["setup"]
        are_least = np.flatnonzero(times == np.minimum.reduceat(times, first)[options["operation"]])
        return are_least[np.searchsorted(are_least, first)]

    def plan_of(self, sequence: np.ndarray, policy: Policy) -> Plan:
        """Return the plan, by name, that a sequence stands for."""
        sequences: dict[str, list[Step]] = {name: [] for name in self.machine_names}
        chosen = self.arrays.options[sequence]
        for operation, machine in zip(chosen["operation"].tolist(), chosen["machine"].tolist(), strict=True):
            sequences[self.machine_names[machine]].append(self.steps[operation])
        return Plan(sequences, policy)
