"""The orders that may arrive, packed beside the listed jobs, so that an order book is quickly gathered from them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsga_sim.model.arrivals import ArrivalStream, loads_of, template_jobs, work_of
from dsga_sim.model.distributions import bounded, fixed
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.problem.arrays import NOT_SHARED, Distributions
from dsga_sim.simulation.problem.packing import sharing_of
from dsga_sim.simulation.sampling import pack_distributions

if TYPE_CHECKING:
    from dsga_sim.simulation.problem.data import ProblemData

# The rows of a stream's table of distributions.
GAP, UNIFORM, TIME, DUE_FACTOR, WEIGHT = range(5)


class PackedStream(NamedTuple):
    """A stream of arrivals. In the catalogue, its template t has the jobs `first_jobs[t]` to `first_jobs[t + 1]`."""

    given: ArrivalStream
    first_jobs: np.ndarray
    work: np.ndarray  # [template], in ticks, if due dates rest on it
    distributions: Distributions


def with_templates(scenario: Scenario, now: float) -> Scenario:
    """Return the scenario with the templates of its arrivals as further jobs, which are released now."""
    return scenario.with_jobs({job.name for job in scenario.shop.jobs}, list(template_jobs(scenario, now)))


class Forecast:
    """A scenario's streams of arrivals. The `catalogue` is the problem of its listed jobs and then its templates."""

    def __init__(self, scenario: Scenario, catalogue: ProblemData) -> None:
        self.scenario = scenario
        self.catalogue = catalogue
        self.horizon: int | None = None  # see `horizon_of`, which needs an engine to find it
        self.streams: list[PackedStream] = []
        first = len(scenario.shop.jobs)
        for stream in scenario.arrivals:
            first_jobs = first + np.cumsum([0, *map(len, stream.templates)])
            first = first_jobs[-1]
            work = [work_of(order) * catalogue.scale for order in stream.templates if stream.due_factor]
            optional = (each or fixed(0) for each in (stream.time, stream.due_factor, stream.weight))
            table = pack_distributions([stream.gap, bounded("uniform", 0, 0, 1), *optional], catalogue.scale)
            self.streams.append(PackedStream(stream, first_jobs, np.array(work), table))

        # With whom a copy of each option shares the draw of the factor that has no name.
        jobs, machines, options = catalogue.scenario.shop.jobs, catalogue.machine_names, catalogue.arrays.options
        self.sharing = np.full(len(options), NOT_SHARED)
        if any(rule.per not in ("operation", "job") for rule in scenario.settings.processing):
            places = options[["job", "machine"]].tolist()
            self.sharing[:] = [sharing_of(scenario.factor(jobs[job].name, machines[at])) for job, at in places]

    @property
    def operations_a_tick(self) -> float:
        """How many operations arrive in one tick, on average."""
        return sum(each.given.mean_steps / each.given.gap.mean for each in self.streams) / self.catalogue.scale

    @property
    def mean_time(self) -> float:
        """The mean time of an arriving operation on its quickest machine, with its own setup, in ticks."""
        arrays = self.catalogue.arrays
        quickest = arrays.options[self.catalogue.quickest]
        times, rates = [], []
        for given, first_jobs, _, _ in self.streams:
            own = quickest[arrays.jobs["first"][first_jobs[0]] : arrays.jobs["stop"][first_jobs[-1] - 1]]
            times.append((own["time"] + own["setup"]).mean() * (given.time.mean if given.time else 1))
            rates.append(given.mean_steps / given.gap.mean)
        return float(np.average(times, weights=rates))

    @property
    def loads(self) -> np.ndarray:
        """The share of each machine's open hours that arrivals fill."""
        loads = loads_of(self.scenario.arrivals, self.scenario)
        return np.array([loads.get(name, 0) for name in self.catalogue.machine_names])
