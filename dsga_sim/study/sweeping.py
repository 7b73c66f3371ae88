"""`sweep`: a robustness study over a grid of scenario values, or over the sources of variability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dsga_sim.formats.latex import Figure, PaperTable
from dsga_sim.formats.output import PathLike
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, counted, require_choice
from dsga_sim.model.in_code import as_flag, plain
from dsga_sim.model.plan import Plan
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.arrivals.open_shop import with_horizon_of
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rules_by_name
from dsga_sim.study import inputs
from dsga_sim.study.campaigns.campaign import OnRun, run_campaign
from dsga_sim.study.comparing import Plans, named_plans
from dsga_sim.study.results import ResultRow, TabularResult
from dsga_sim.study.solving import SearchOptions
from dsga_sim.study.sweeps.plans import plan_for_point, without_figures
from dsga_sim.study.sweeps.points import level_column, run_point
from dsga_sim.study.sweeps.sources import SOURCES, without_each_source
from dsga_sim.study.sweeps.varying import grid_of, varied_study

CANDIDATE = "candidate"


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

    def by_candidate(self) -> dict[str, list[ResultRow]]:
        """Return each candidate's rows of `points`. It is empty unless several plans or rules were given."""
        found: dict[str, list[ResultRow]] = {}
        for row in self.points if CANDIDATE in self.keys else ():
            found.setdefault(row[CANDIDATE], []).append(row)
        return found

    def point_names(self) -> list[str]:
        """Return what to call each of one candidate's points."""
        keys = [key for key in self.keys if key != CANDIDATE]
        rows = next(iter(self.by_candidate().values()), self.points)
        return [", ".join(f"{key} = {row[key]}" for key in keys) or "As given" for row in rows]

    def paper_table(self) -> PaperTable:
        """Return a row for each candidate and a column for each point, if there are several candidates."""
        if self.sources or not (found := self.by_candidate()):
            return super().paper_table()
        least = np.min([[row["value"] for row in own] for own in found.values()], axis=0)
        rows = [
            [
                name,
                *(
                    Figure(row["value"], (row["ci_high"] - row["ci_low"]) / 2, row["value"] == low)
                    for row, low in zip(own, least, strict=True)
                ),
            ]
            for name, own in found.items()
        ]
        note = "The objective, and half the width of its 95% interval; the best of each column is in bold."
        return PaperTable(["Candidate", *self.point_names()], rows, [], note)


def sweep(
    target: Target,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    plan: inputs.PlanLike | Plans | None = None,
    rule: inputs.Rule | Sequence[inputs.Rule] | None = None,
    sources: bool = False,
    by: str | None = None,
    seed: int | None = None,
    store: PathLike | None = None,
    cluster: str | None = None,
    on_run: OnRun | None = None,
    hold_starts: bool = False,
    **search: Any,
) -> Sweep:
    """Measure a plan or a rule at every point of a grid of scenario values. Given neither, solve at every point.

    All points use the same draws.
    Several plans and rules, in lists or as a dict of plans, are each measured, under the further key "candidate".
    With `sources`, also estimate what each source of variability costs at each point, or `by` "machine" or "job".
    With `hold_starts`, the plan's `operations` are its planned starts.
    `search` takes these keywords of `solve`:
    method, engine, policy, time_limit, iterations, workers, replications, parameters and model.
    It also takes `tune_time`, the seconds for which the rule "tuned" is tuned at each point.
    """
    options = SearchOptions(**search)
    scenario = load(target)
    grid_as_given = grid_of(vary)
    if by is not None:
        require_choice("kind of source", by, SOURCES)
    kind_of_source = by or as_flag("sources", sources)
    sources = bool(kind_of_source)
    if not vary and not sources:
        raise InputError(
            "give values to vary (--vary cv=0.1,0.3), or ask what each source of variability costs (--sources)"
        )
    inputs.require_plan_to_hold(plan, hold_starts)
    candidates = _candidates(scenario, plan, rule, options, hold_starts)
    grid = plain(grid_as_given)
    studies = [varied_study(scenario, options, point) for point in grid]
    if sources and not any(next(without_each_source(ProblemData(each)), None) for each, _ in studies):
        raise InputError(
            f"{scenario.name}: nothing varies here; add [[processing]], [[breakdowns]], [[rework]] or [[releases]]"
        )
    heads, runs = [], []
    for point, (at_point, own) in zip(grid, studies, strict=True):
        for name, (fixed, own_rule) in candidates.items():
            if scenario.arrivals and scenario.shop.jobs:
                progress = fixed.progress if fixed else None
                at_point = with_horizon_of(ProblemData(scenario_at(scenario, progress), progress), at_point)
            point_plan = plan_for_point(fixed, scenario, at_point, own.policy) if fixed else None
            heads.append(point | ({CANDIDATE: name} if len(candidates) > 1 else {}))
            runs.append(partial(run_point, at_point, point_plan, own_rule, own, kind_of_source))
    each = (part for fixed, own_rule in candidates.values() for part in (fixed, fixed and fixed.progress, own_rule))
    given = scenario, grid_as_given, *each, kind_of_source, options
    rows, seed, resumed = run_campaign(runs, given, seed, store, cluster, on_run)
    # A point's keys come first, and keep their values where a figure has the same name, as "policy" has.
    points = [head | row["figures"] | head for head, row in zip(heads, rows, strict=True)]
    costs = [head | cost for head, row in zip(heads, rows, strict=True) for cost in row["sources"]]
    return Sweep(scenario, seed, list(heads[0]), "" in candidates, points, costs, resumed)


def _candidates(
    scenario: Scenario, plan: Any, rule: Any, options: SearchOptions, hold_starts: bool
) -> dict[str, tuple[Plan | None, inputs.Rule | None]]:
    """Return the plans and the rules by name. If there are none, a nameless candidate stands for a new search."""
    plans = named_plans(scenario, () if plan is None else plan, options.policy, options.model, hold_starts)
    found: dict[str, tuple[Plan | None, inputs.Rule | None]] = {
        name: (without_figures(each), None) for name, each in plans.items()
    }
    rules = rule if isinstance(rule, list | tuple) else [] if rule is None else [rule]
    for name, each in rules_by_name(rules).items():
        found[f"rule {name}" if name in found else name] = None, rules[0] if len(rules) == 1 else each
    return found or {"": (None, None)}
