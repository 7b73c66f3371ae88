"""`front`: the trade-off between the objective and stability, as a row of plans with ever larger buffers."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from warnings import warn

from dsga_sim.formats.output import PathLike, as_path
from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, counted, require_whole
from dsga_sim.model.plan import Plan
from dsga_sim.model.scenario import Scenario
from dsga_sim.search.timing.padding import starts_in, stretched
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import Infeasible
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.study import inputs
from dsga_sim.study.replications import Replications, affordable_in_model, affordable_replications
from dsga_sim.study.results import ResultRow, TabularResult
from dsga_sim.study.simulating import assess
from dsga_sim.study.solving import TIME_LIMIT, OnProgress, SearchOptions, find_plan, is_auto, new_search
from dsga_sim.study.statistics import risk_estimate

_MOST_POINTS = 50
_PADDING = 0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1, 1.5  # shares, tried until one is beyond the front


class FrontPoint(NamedTuple):
    """A plan on the front. Its `objective` is the measure's risk figure alone, and the intervals are of 95%."""

    drift_cost: float
    objective: float
    objective_ci_low: float
    objective_ci_high: float
    drift: float
    drift_ci_low: float
    drift_ci_high: float
    plan: SavedPlan


class PaddedPoint(NamedTuple):
    """The first plan of the front, held to the starts that it has if every run time is longer by one share."""

    share: float
    objective: float
    drift: float


@dataclass(repr=False)
class Front(TabularResult):
    """The result of `front`. Its points run from the least objective to the least drift, and none is dominated."""

    scenario: Scenario
    seed: int
    replications: int
    points: list[FrontPoint]
    padding: list[PaddedPoint]  # on the same draws
    seconds: float
    interrupted: bool = False
    model: str | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return f"<Front of {self.scenario.name}: {counted(len(self.points), 'point')}>"

    def rows(self) -> list[ResultRow]:
        """Return one row for each point, numbered from 1, without its plan."""
        figures = FrontPoint._fields[:-1]
        return [
            {"point": number} | dict(zip(figures, each, strict=False)) for number, each in enumerate(self.points, 1)
        ]

    def to_dict(self) -> dict[str, Any]:
        head = {name: getattr(self, name) for name in ("seed", "replications", "seconds", "interrupted")}
        return (
            {"scenario": self.scenario.name}
            | head
            | {
                "objective": self.scenario.objective.model_dump(include={"measure", "risk", "level"}),
                "points": [
                    row | {"plan": each.plan.to_dict()} for row, each in zip(self.rows(), self.points, strict=True)
                ],
                "padding": [each._asdict() for each in self.padding],
            }
        )

    def save_plans(self, folder: PathLike) -> None:
        """Write each point's plan into a folder, as plan-1.json and so on, and their figures as front.csv."""
        folder = as_path(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made a folder ({error.strerror}); choose another path") from None
        for number, each in enumerate(self.points, 1):
            each.plan.save(Path(folder, f"plan-{number}.json"))
        self.save(folder / "front.csv")


def front(
    target: Target, points: int = 6, *, seed: int | None = None, on_progress: OnProgress | None = None, **search: Any
) -> Front:
    """Search for up to so many plans, from one with no buffers to a very stable one, and measure all on one sample.

    The scenario's own `drift_cost` does not count. The time limit is for the whole front.
    `search` takes these keywords of `solve`:
    method, engine, policy, time_limit, iterations, workers, replications, parameters and model.
    """
    require_whole("points", points, 2, _MOST_POINTS)
    options, seed, scenario = SearchOptions(**search), inputs.seed_or_drawn(seed), load(target)
    if options.just_in_time or options.tune_time:
        raise InputError("front takes neither just_in_time nor tune_time; leave them out")
    problem = ProblemData(scenario, model=options.model).with_objective(scenario.measure)
    inputs.require_drift(problem, "a front")
    searching = replace(new_search(problem, options, seed, on_progress=on_progress), front_points=int(points))
    seconds, monitor = options.time_limit or TIME_LIMIT, searching.budget.monitor
    with on_cores(searching.workers):
        findings, taken = find_plan(searching)
        count = affordable_replications(problem, options.replications, seconds / 2)
        if options.replications == inputs.REPLICATIONS and searching.fits_to_time:
            count = affordable_in_model(problem, count, seconds, monitor.interrupted, points + len(_PADDING) // 2)
        earlier = Plan({}, policy_was_auto=is_auto(scenario, options), model=getattr(options.model, "__name__", None))
        found = []
        for cost, control in findings.front:
            result = assess(Replications(problem, control, seed, "compiled", searching.workers), count, None, earlier)
            if result.drift and result.measure_alone:
                plan = replace(result.plan, record=result.figures())
                found.append(FrontPoint(cost, *result.measure_alone, *result.drift, plan))
        if not found:
            raise InputError(f"no plan was found that works ({result.notes[0]}); check what the hooks wait for")
        first = Replications(problem, findings.front[0][1], seed, "compiled", searching.workers, keeps_drift=True)
        padding = list(_padding(first, count, max(each.objective for each in found)))
    if monitor.interrupted:
        warn("the search was interrupted, so this is only the front so far", RuntimeWarning, 2)
    count = count if problem.random else 1
    return Front(scenario, seed, count, _not_dominated(found), padding, taken, monitor.interrupted, earlier.model)


def _not_dominated(points: list[FrontPoint]) -> list[FrontPoint]:
    """Return the points that no other equals or beats in both figures, the least objective first."""
    kept: list[FrontPoint] = []
    for each in sorted(points, key=lambda each: (each.objective, each.drift)):
        if not kept or each.drift < kept[-1].drift:
            kept.append(each)
    return kept


def _padding(first: Replications, count: int, most: float) -> Iterator[PaddedPoint]:
    """Yield the figures of a plan with ever more padding, until its objective is above `most`."""
    problem = first.problem
    for share in _PADDING:
        control: ControlPolicy = first.control._replace(holds=starts_in(stretched(problem, share), first.control))
        try:
            sampled = replace(first, control=control, _parts={}).extend_to(count)
        except Infeasible:
            return
        value = risk_estimate(sampled["measure"], problem.scenario.objective, problem.random).value
        yield PaddedPoint(share, value, sampled.drift.value)
        if value > most:
            return
