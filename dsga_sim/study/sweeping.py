"""`sweep`: a robustness study over a grid of scenario values, or over the sources of variability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dsga_sim.formats.output import PathLike
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, counted
from dsga_sim.model.in_code import as_flag, plain
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.arrivals.open_shop import with_horizon_of
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study import inputs
from dsga_sim.study.campaigns.campaign import OnRun, run_campaign
from dsga_sim.study.results import ResultRow, TabularResult
from dsga_sim.study.solving import SearchOptions
from dsga_sim.study.sweeps.plans import plan_for_point, without_figures
from dsga_sim.study.sweeps.points import level_column, run_point
from dsga_sim.study.sweeps.sources import without_each_source
from dsga_sim.study.sweeps.varying import grid_of, policy_at, varied_scenario


@dataclass(repr=False)
class Sweep(TabularResult):
    """The result of `sweep`.

    `points` has a row for each point of the grid.
    `sources` has a row for each source of variability at each point, the costliest first.
    """

    scenario: Scenario
    seed: int
    keys: list[str]
    solved: bool  # whether a plan was searched for at each point
    points: list[ResultRow]
    sources: list[ResultRow]
    resumed: int = 0  # the runs that were read from the store

    def __repr__(self) -> str:
        return f"<Sweep of {self.scenario.name}: {counted(len(self.points), 'point')}>"

    @property
    def levels(self) -> list[str]:
        """The names of the levels that a user's model has recorded at any point."""
        prefix, suffix = level_column("|", "most").split("|")
        columns = dict.fromkeys(key for row in self.points for key in row)
        return [key[len(prefix) : -len(suffix)] for key in columns if key.startswith(prefix) and key.endswith(suffix)]

    def rows(self) -> list[ResultRow]:
        """Return the costs of the sources if they were asked for, and otherwise the points."""
        return self.sources or self.points

    def to_dict(self) -> dict[str, Any]:
        head = {"scenario": self.scenario.name, "seed": self.seed, "keys": self.keys, "solved": self.solved}
        return head | {"points": self.points, "sources": self.sources}


def sweep(
    target: Target,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    plan: inputs.PlanLike | None = None,
    rule: inputs.Rule | None = None,
    sources: bool = False,
    seed: int | None = None,
    store: PathLike | None = None,
    cluster: str | None = None,
    on_run: OnRun | None = None,
    hold_starts: bool = False,
    **search: Any,
) -> Sweep:
    """Measure a plan or a rule at every point of a grid of scenario values. Given neither, solve at every point.

    All points use the same draws.
    With `sources`, also estimate what each source of variability costs at each point.
    With `hold_starts`, the plan's `operations` are its planned starts.
    `search` takes these keywords of `solve`:
    method, engine, policy, time_limit, iterations, workers, replications, parameters and model.
    It also takes `tune_time`, the seconds for which the rule "tuned" is tuned at each point.
    """
    options = SearchOptions(**search)
    scenario = load(target)
    grid_as_given = grid_of(vary)
    sources = as_flag("sources", sources)
    if not vary and not sources:
        raise InputError(
            "give values to vary (--vary cv=0.1,0.3), or ask what each source of variability costs (--sources)"
        )
    if plan is not None and rule is not None:
        raise InputError("give a plan or a rule, not both")
    inputs.require_plan_to_hold(plan, hold_starts)
    fixed = None if plan is None else inputs.checked_plan(scenario, plan, options.policy, options.model, hold_starts)
    grid = plain(grid_as_given)
    scenarios = [varied_scenario(scenario, point) for point in grid]
    if scenario.arrivals and scenario.shop.jobs:
        progress = fixed.progress if fixed else None
        written = ProblemData(scenario_at(scenario, progress), progress)
        scenarios = [with_horizon_of(written, each) for each in scenarios]
    if sources and not any(next(without_each_source(ProblemData(each)), None) for each in scenarios):
        raise InputError(
            f"{scenario.name}: nothing varies here; add [[processing]], [[breakdowns]], [[rework]] or [[releases]]"
        )
    plain_plan = without_figures(fixed) if fixed else None
    runs = []
    for point, point_scenario in zip(grid, scenarios, strict=True):
        policy = policy_at(point, options.policy)
        point_plan = plan_for_point(plain_plan, scenario, point_scenario, policy) if plain_plan else None
        runs.append(partial(run_point, point_scenario, point_plan, rule, replace(options, policy=policy), sources))
    given = scenario, grid_as_given, plain_plan, plain_plan and plain_plan.progress, rule, sources, options
    rows, seed, resumed = run_campaign(runs, given, seed, store, cluster, on_run)
    # A point's keys come first, and keep their values where a figure has the same name, as "policy" has.
    points = [point | row["figures"] | point for point, row in zip(grid, rows, strict=True)]
    costs = [point | cost for point, row in zip(grid, rows, strict=True) for cost in row["sources"]]
    return Sweep(scenario, seed, list(grid[0]), not (fixed or rule), points, costs, resumed)
