"""`benchmark`: run a search method repeatedly on many shops."""

import os
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from glob import glob
from typing import Any

from dsga_sim.formats.benchmarks.instances import matching
from dsga_sim.formats.output import PathLike
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, counted, require_range, require_whole
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.campaigns.campaign import OnRun, run_campaign
from dsga_sim.study.results import ResultRow, TabularResult
from dsga_sim.study.solving import SearchOptions, search_to_completion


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


def benchmark(
    targets: Target | Sequence[Target],
    *,
    runs: int = 1,
    seed: int | None = None,
    store: PathLike | None = None,
    cluster: str | None = None,
    on_run: OnRun | None = None,
    **search: Any,
) -> Benchmark:
    """Solve each target `runs` times. Names may be ranges (la01-la10) or patterns (ta*, shops/*.txt).

    `search` takes these keywords of `solve`:
    method, engine, policy, time_limit, iterations, workers, replications, parameters and model.
    """
    options = SearchOptions(**search)
    require_whole("runs", runs, 1, MAX_RUNS)
    scenarios = [load(each) for each in expand_targets(targets)]
    require_range("the number of runs", runs * len(scenarios), 1, MAX_RUNS)
    runs = int(runs)
    tasks = [partial(_run, scenario, options, number) for scenario in scenarios for number in range(runs)]
    given = [(each.name, each) for each in scenarios], runs, options
    rows, seed, resumed = run_campaign(tasks, given, seed, store, cluster, on_run)
    summaries = [_summary(rows[first : first + runs]) for first in range(0, len(rows), runs)]
    return Benchmark(seed, options.method, summaries, rows, resumed)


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
    }


def gap(value: float, reference: float | None) -> float | None:
    """Return how far a value is above a reference, in percent, or None if there is no reference."""
    return 100 * (value / reference - 1) if reference else None


def _summary(rows: list[ResultRow]) -> ResultRow:
    """Summarise the runs on one instance."""
    values = [row["value"] for row in rows]
    known = rows[0]["best_known"]
    return {
        "instance": rows[0]["instance"],
        "best_known": known,
        "lower_bound": rows[0]["lower_bound"],
        "best": min(values),
        "mean": statistics.fmean(values),
        "std": statistics.stdev(values) if len(values) > 1 else 0.0,
        "gap": gap(statistics.fmean(values), known),
        "seconds": statistics.fmean(row["seconds"] for row in rows),
    }
