"""`benchmark`: run methods of search and rules repeatedly on many shops."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from glob import glob
from itertools import chain
from typing import Any

from dsga_sim.formats.benchmarks.instances import matching
from dsga_sim.formats.output import PathLike
from dsga_sim.formats.scenario_file import LenderLike, Target, load_lender, load_with_notes
from dsga_sim.model.errors import InputError, counted, listed, require_range, require_whole
from dsga_sim.model.in_code import plain
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.benchmarks.candidates import Candidate, candidates_of, require_rules_apply, run_candidate
from dsga_sim.study.benchmarks.differences import paired_sample
from dsga_sim.study.benchmarks.rows import Instance, instance_rows, point_columns, run_row, standing_rows, summary_row
from dsga_sim.study.benchmarks.rows import gap as gap
from dsga_sim.study.campaigns.campaign import OnRun, Run, run_campaign
from dsga_sim.study.inputs import Rule
from dsga_sim.study.results import ResultRow, TabularResult, drift_columns
from dsga_sim.study.solving import SearchOptions, search_to_completion
from dsga_sim.study.sweeps.varying import grid_of, policy_at, varied_scenario


@dataclass(repr=False)
class Benchmark(TabularResult):
    """The result of `benchmark`: a summary for each instance, and a row for each run."""

    seed: int  # run k, from 0, has the seed `seed + k`
    method: str
    instances: list[ResultRow]  # best, mean, std, gap (of the mean to the best known, in percent) and seconds
    runs: list[ResultRow] = field(repr=False)
    resumed: int = 0  # the runs that were read from the store

    def __repr__(self) -> str:
        runs = counted(len(self.runs), "run")
        shops = counted(len(self.instances), "shop")
        return f"<Benchmark of {self.method}: {runs} on {shops}>"

    def rows(self) -> list[ResultRow]:
        """Return one row for each run."""
        return self.runs

    def to_dict(self) -> dict[str, Any]:
        return {"seed": self.seed, "method": self.method, "instances": self.instances, "runs": self.runs}


@dataclass(repr=False, kw_only=True)
class BenchmarkComparison(Benchmark):
    """The result of `benchmark` with several methods, with rules, with values to vary or with a lent scenario.

    `instances` has a row for each shop, point and candidate, with its paired difference from the best there.
    `points` has a row for each point and candidate, in percent over all shops.
    `standings` has a row for each candidate, in percent over all shops and points.
    Each has the best candidate first.
    """

    candidates: list[str]
    keys: list[str]  # the columns that hold the varied values
    scenario: str | None  # the name of the scenario that lent its settings
    random: bool  # whether anything is random in any shop
    points: list[ResultRow]
    standings: list[ResultRow]

    def __repr__(self) -> str:
        shops = counted(len({row["instance"] for row in self.instances}), "shop")
        return f"<Benchmark of {listed(self.candidates)}: {counted(len(self.runs), 'run')} on {shops}>"

    @property
    def runs_each(self) -> int:
        """The number of runs of one candidate on one shop at one point."""
        return len(self.runs) // len(self.instances)

    def rows(self) -> list[ResultRow]:
        """Return one row for each shop, point and candidate."""
        return self.instances

    def to_dict(self) -> dict[str, Any]:
        names = ("seed", "method", "candidates", "keys", "scenario", "standings", "points", "instances", "runs")
        return {name: getattr(self, name) for name in names}


def benchmark(
    targets: Target | Sequence[Target],
    *,
    method: str | Sequence[str] = "hybrid",
    rules: Rule | Sequence[Rule] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    scenario: LenderLike | None = None,
    runs: int = 1,
    seed: int | None = None,
    store: PathLike | None = None,
    cluster: str | None = None,
    on_run: OnRun | None = None,
    **search: Any,
) -> Benchmark:
    """Run each method and rule `runs` times on each target, at each point of the grid `vary`.

    Names may be ranges (la01-la10) or patterns (ta*, shops/*.txt).
    `scenario` lends its settings to every target. With `method=[]`, only the rules run.
    A single method with no rules, grid or scenario gives a plain `Benchmark`, and all else a `BenchmarkComparison`.
    `search` takes these keywords of `solve`:
    engine, policy, time_limit, iterations, workers, replications, parameters and model.
    """
    candidates = candidates_of(method, rules)
    options = SearchOptions(method=candidates[0].method or "hybrid", **search)
    require_whole("runs", runs, 1, MAX_RUNS)
    grid = plain(grid_of(vary))
    lender = None if scenario is None else load_lender(scenario)
    shops = [load_with_notes(each, None, None, {}, lender)[0] for each in expand_targets(targets)]
    require_range("the number of runs", runs * len(shops) * len(grid) * len(candidates), 1, MAX_RUNS)
    runs = int(runs)
    campaign = partial(run_campaign, seed=seed, store=store, cluster=cluster, on_run=on_run)
    if len(candidates) > 1 or candidates[0].method is None or vary or lender:
        return _compare(shops, grid, candidates, runs, options, lender.name if lender else None, campaign)
    tasks = [partial(_run, shop, options, number) for shop in shops for number in range(runs)]
    rows, seed, resumed = campaign(tasks, ([(each.name, each) for each in shops], runs, options))
    return Benchmark(seed, options.method, list(map(summary_row, _in_groups(rows, runs))), rows, resumed)


def _compare(
    shops: Sequence[Scenario],
    grid: Sequence[dict[str, Any]],
    candidates: Sequence[Candidate],
    runs: int,
    options: SearchOptions,
    lender_name: str | None,
    campaign: Callable[[Sequence[Run], object], tuple[list[ResultRow], int, int]],
) -> BenchmarkComparison:
    """Run every candidate on every shop at every point, and compare them."""
    instances = _instances(shops, grid)
    tasks: list[Run] = []
    for _, point, scenario in instances:
        require_rules_apply(scenario, candidates)
        own = replace(options, policy=policy_at(point, options.policy))
        tasks += [partial(run_candidate, scenario, each, own, k, runs == 1) for each in candidates for k in range(runs)]
    given = [(each.name, each) for each in shops], grid, [tuple(each) for each in candidates], runs, options
    stored, seed, resumed = campaign(tasks, given)

    names = [each.name for each in candidates]
    samples = []
    summaries: list[ResultRow] = []
    rows: list[ResultRow] = []
    for instance, found in zip(instances, _in_groups(_in_groups(stored, runs), len(names)), strict=True):
        by_candidate = [[run_row(instance, name, run["figures"]) for run in found[k]] for k, name in enumerate(names)]
        samples.append(paired_sample(found, instance.scenario.objective))
        summaries += instance_rows(instance, by_candidate, samples[-1])
        rows += chain(*by_candidate)
    points = [
        point_columns(point) | row
        for index, point in enumerate(grid)
        if point
        for row in standing_rows(names, samples[index :: len(grid)])
    ]
    return BenchmarkComparison(
        seed=seed,
        method=", ".join(each.method for each in candidates if each.method),
        instances=summaries,
        runs=rows,
        resumed=resumed,
        candidates=names,
        keys=list(point_columns(grid[0])),
        scenario=lender_name,
        random=any(run["random"] for run in stored),
        points=points,
        standings=list(standing_rows(names, samples)),
    )


def _instances(shops: Sequence[Scenario], grid: Sequence[dict[str, Any]]) -> list[Instance]:
    """Return each shop at each point. Shops that share a name are told apart by their places in the list."""
    uses = Counter(shop.name for shop in shops)
    instances = []
    for number, shop in enumerate(shops, 1):
        name = f"{shop.name} ({number})" if uses[shop.name] > 1 else shop.name
        instances += [Instance(name, point, varied_scenario(shop, point) if point else shop) for point in grid]
    return instances


def _in_groups[T](items: list[T], size: int) -> list[list[T]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def expand_targets(targets: Target | Sequence[Target]) -> list[Target]:
    """Return the targets as a list, with each range or pattern replaced by what it matches."""
    found: list[Target] = []
    for target in targets if isinstance(targets, list | tuple) else [targets]:
        found += _matching_targets(target) if isinstance(target, str) else [target]  # type: ignore[list-item]
    return found


def _matching_targets(text: str) -> list[str]:
    """Return the bundled instances that a text matches or, if there are none, the files.

    Patterns for files are expanded here because no shell does it on Windows.
    """
    if names := matching(text):
        return names
    if os.path.exists(text):
        return [text]
    files = sorted(glob(text, recursive=True))
    if not files and "*" in text:
        raise InputError(f"no bundled instance or file matches {text!r}; `dsga-sim instances` lists the bundled ones")
    return files or [text]


def _run(scenario: Scenario, options: SearchOptions, number: int, seed: int) -> ResultRow:
    """Solve a scenario once, and return the row of run `number`."""
    result = search_to_completion(scenario, options, seed + number)
    return {
        "instance": scenario.name,
        "run": number,
        "seed": seed + number,
        "value": result.objective.value,
        "best_known": result.best_known,
        "gap": gap(result.objective.value, result.best_known),
        "lower_bound": result.lower_bound,
        "seconds": result.seconds,
        **result.counts,
        **(drift_columns(result.drift) if result.random else {}),
    }
