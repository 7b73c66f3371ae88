"""`benchmark`: run methods of search and rules repeatedly on many shops."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from glob import glob
from itertools import chain
from pathlib import Path
from typing import Any
from warnings import warn

from dsga_sim.formats.benchmarks.instances import matching
from dsga_sim.formats.lending import Lender
from dsga_sim.formats.output import PathLike, writable_folder
from dsga_sim.formats.scenario_file import LenderLike, Target, load_lender, load_with_notes
from dsga_sim.model.errors import InputError, InputWarning, require_range, require_whole
from dsga_sim.model.in_code import as_flag, plain
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.model.scenario import Scenario
from dsga_sim.search.parameters import Parameters
from dsga_sim.study.benchmarks.candidates import (
    Candidate,
    Keeping,
    Methods,
    candidates_of,
    kept_of,
    mean_measures,
    require_rules_apply,
    run_candidate,
)
from dsga_sim.study.benchmarks.differences import paired_sample
from dsga_sim.study.benchmarks.kept_plans import write_plans
from dsga_sim.study.benchmarks.result import Benchmark as Benchmark
from dsga_sim.study.benchmarks.result import BenchmarkComparison as BenchmarkComparison
from dsga_sim.study.benchmarks.rows import Instance, instance_rows, point_columns, run_row, standing_rows, summary_row
from dsga_sim.study.benchmarks.rows import gap as gap
from dsga_sim.study.campaigns.campaign import OnRun, Run, run_campaign
from dsga_sim.study.inputs import Rule
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.results import ResultRow, drift_columns
from dsga_sim.study.solving import SearchOptions, search_to_completion
from dsga_sim.study.sweeps.varying import grid_of, varied_study


def benchmark(
    targets: Target | Sequence[Target],
    *,
    method: Methods = "hybrid",
    rules: Rule | Sequence[Rule] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    scenario: LenderLike | Sequence[LenderLike] | None = None,
    runs: int = 1,
    evaluations: int | None = None,
    one_sample: bool = False,
    plans: PathLike | None = None,
    seed: int | None = None,
    store: PathLike | None = None,
    cluster: str | None = None,
    on_run: OnRun | None = None,
    **search: Any,
) -> Benchmark:
    """Run each method and rule `runs` times on each target, at each point of the grid `vary`.

    Names may be ranges (la01-la10) or patterns (ta*, shops/*.txt).
    `scenario` lends its settings to every target. Several are levels, each of which is a point.
    A method may be your own function, as in `solve`. With `method=[]`, only the rules run.
    `evaluations` is the budget of each method that counts them, which the hybrid does not.
    With `one_sample`, every run's plan is measured on the same draws, so that runs differ only by their search.
    `plans` is a folder for each run's plan and history.
    A single method with no rules, grid or scenario gives a plain `Benchmark`, and all else a `BenchmarkComparison`.
    `search` takes these keywords of `solve`:
    engine, policy, time_limit, iterations, workers, replications, parameters and model.
    """
    candidates = candidates_of(method, rules)
    options = SearchOptions(method=candidates[0].method or "hybrid", **search)
    require_whole("runs", runs, 1, MAX_RUNS)
    grid = plain(grid_of(vary))
    given_lenders: Any = scenario if type(scenario) in (list, tuple) else [] if scenario is None else [scenario]
    lenders, targets = list(map(load_lender, given_lenders)), expand_targets(targets)
    levels = [
        [load_with_notes(each, None, None, {}, lender)[0] for each in targets] for lender in tuple(lenders) or (None,)
    ]
    count = runs * len(targets) * len(levels) * len(grid) * len(candidates)
    require_range("the number of runs", count, 1, MAX_RUNS)
    if evaluations is not None:
        options = _with_evaluations(options, evaluations, candidates)
    runs, folder = int(runs), None if plans is None else writable_folder(plans)
    keep = Keeping(runs == 1, folder is not None, as_flag("one_sample", one_sample))
    shops = [(each.name, each) for level in levels for each in level]

    def campaign(tasks: Sequence[Run], *given: object) -> tuple[list[ResultRow], int, int]:
        return run_campaign(tasks, (shops, *given, *["one sample"] * keep.one_sample), seed, store, cluster, on_run)

    if len(candidates) == 1 and isinstance(method := candidates[0].method or [], str) and not (vary or lenders):
        tasks = [partial(_run, shop, options, number, keep) for shop in levels[0] for number in range(runs)]
        rows, used_seed, resumed = campaign(tasks, runs, options)
        kept = [row.pop("kept", {}) for row in rows]
        result = Benchmark(used_seed, method, list(map(summary_row, _in_groups(rows, runs))), rows, resumed)
    else:
        instances = _instances(levels, _level_names(lenders), grid, options)
        runs_of = [(case, each, number) for case in instances for each in candidates for number in range(runs)]
        for case in instances:
            require_rules_apply(case.scenario, candidates)
        tasks = [partial(run_candidate, case.scenario, each, case.options, k, keep) for case, each, k in runs_of]
        stored = campaign(tasks, grid, [tuple(each) for each in candidates], runs, options)
        result, kept = _compared(instances, candidates, *stored, ", ".join(each.name for each in lenders) or None)
    result.convergence, result.one_sample = [each.get("convergence", []) for each in kept], keep.one_sample
    if folder:
        write_plans(folder, result.runs, kept, getattr(result, "keys", ()))
    return result


def _with_evaluations(options: SearchOptions, evaluations: int, candidates: Sequence[Candidate]) -> SearchOptions:
    require_whole("evaluations", evaluations, 1, 10**15)
    if any(each.method == "hybrid" for each in candidates):
        warn(
            "the hybrid's tabu search rates moves without evaluating them, so --evaluations does not limit it; it "
            "keeps its --time-limit or --iterations",
            InputWarning,
            1,
        )
    return replace(options, parameters=replace(options.parameters or Parameters(), evaluations=int(evaluations)))


def _compared(
    instances: Sequence[Instance],
    candidates: Sequence[Candidate],
    stored: list[ResultRow],
    seed: int,
    resumed: int,
    lent_by: str | None,
) -> tuple[BenchmarkComparison, list[ResultRow]]:
    """Return the comparison of the stored runs, and what was kept of each of its runs.

    A candidate that has failed on a shop is left out there, and out of all that is taken across shops.
    """
    names, runs = [each.name for each in candidates], len(stored) // len(instances) // len(candidates)
    cases = [dict(zip(names, each, strict=True)) for each in _in_groups(_in_groups(stored, runs), len(names))]
    summaries, rows, kept, failures = (list[ResultRow]() for _ in range(4))
    for instance, case in zip(instances, cases, strict=True):
        for name, own in list(case.items()):
            head = {"instance": instance.name, **point_columns(instance.point), "candidate": name}
            if failed := [head | {"run": number} | run for number, run in enumerate(own) if "failure" in run]:
                failures += failed
                del case[name]
        if case:
            by_candidate = [[run_row(instance, name, run["figures"]) for run in own] for name, own in case.items()]
            sample = paired_sample(list(case.values()), instance.scenario.objective)
            summaries += instance_rows(instance, by_candidate, sample)
            rows += chain(*by_candidate)
            kept += [run.get("kept", {}) for run in chain(*case.values())]
    if not rows:
        raise InputError(f"every run has failed; on {failures[0]['instance']}, {failures[0]['failure']}")
    ranked = [name for name in names if all(name in case for case in cases)]
    samples = [
        paired_sample([case[name] for name in ranked], instance.scenario.objective)
        for instance, case in zip(instances, cases, strict=True)
        if ranked
    ]
    grid = [each.point for each in instances if each.name == instances[0].name]
    result = BenchmarkComparison(
        seed=seed,
        method=", ".join(each.name for each in candidates if each.method),
        instances=summaries,
        runs=rows,
        resumed=resumed,
        candidates=names,
        keys=list(point_columns(grid[0])),
        scenario=lent_by,
        random=any(run.get("random") for run in stored),
        points=[
            point_columns(point) | row
            for index, point in enumerate(grid)
            if point
            for row in standing_rows(ranked, samples[index :: len(grid)])
        ],
        standings=list(standing_rows(ranked, samples)),
        failures=failures,
    )
    for row in {row["candidate"]: row for row in reversed(failures)}.values():
        warn(f"{row['instance']}, run {row['run']}: {row['failure']}", InputWarning, 1)
    for inequality in result.inequalities:
        warn(inequality, InputWarning, 1)
    return result, kept


def _level_names(lenders: Sequence[Lender]) -> list[str]:
    """Return what to call each of several lent scenarios: its file's name, or else its place in the list."""
    names = [Path(each.name).stem for each in lenders]
    return [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def _instances(
    levels: Sequence[Sequence[Scenario]], names: Sequence[str], grid: Sequence[dict[str, Any]], options: SearchOptions
) -> list[Instance]:
    """Return each shop at each level and point. Shops that share a name are told apart by their places in the list."""
    uses = Counter(shop.name for shop in levels[0])
    instances = []
    for number, at_levels in enumerate(zip(*levels, strict=True), 1):
        name = f"{name} ({number})" if uses[name := at_levels[0].name] > 1 else name
        for index, shop in enumerate(at_levels):
            level = {"scenario": names[index]} if len(levels) > 1 else {}
            instances += [Instance(name, level | point, *varied_study(shop, options, point)) for point in grid]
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


def _run(scenario: Scenario, options: SearchOptions, number: int, keep: Keeping, seed: int) -> ResultRow:
    """Solve a scenario once, and return the row of run `number`."""
    result = search_to_completion(scenario, options, seed + number, seed if keep.one_sample else None)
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
        "policy": policy_of(result.plan),
        "engine": result.engine,
        **mean_measures(result),
        "kept": kept_of(result, keep.plans),
    }
