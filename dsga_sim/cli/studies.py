"""The commands that make many runs: `compare`, `sweep` and `benchmark`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import BenchmarkFlags, RunFlags, SearchFlags, ShopFlags, parse_vary
from dsga_sim.cli.outputs import PAGES, ROWS, Outputs, require_outputs
from dsga_sim.cli.own_model import load_rule

if TYPE_CHECKING:
    from dsga_sim.report.answers import Outcome
    from dsga_sim.study.campaigns.campaign import OnRun


def _run_study(
    study: Callable[["OnRun"], "Outcome"],
    sources: Sequence[Path | None],
    out: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Check the output paths, run a study under a progress bar, and then write and print the result."""
    from dsga_sim.cli.terminal import present_result, progress_bar

    require_outputs(sources, (out, ROWS), (report, PAGES))
    with progress_bar("Running") as update:
        result = study(lambda done, total: update(done / total, f"{done} of {total}"))
    outputs = Outputs()
    outputs.write(out, result.save)
    present_result(result, as_json, outputs, report)


def compare(
    target: options.Target,
    run: RunFlags,
    shop: ShopFlags,
    plan: Annotated[
        list[Path] | None, Option(metavar="PLAN", help="Compare this plan. Repeat this for more plans.")
    ] = None,
    rule: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE.py:NAME",
            help="Compare this rule, or write none for no rules. By default, all rules take part.",
        ),
    ] = None,
    tune_time: options.TuneTime = None,
    seed: options.Seed = None,
    out: options.RowsOut = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Set plans and rules side by side on the same draws."""
    scenario, reading = shop.read(target)
    paths = plan or []
    rules = [load_rule(name) for name in rule if name.lower() != "none"] if rule else None

    def study(_: "OnRun") -> "Outcome":
        plans = [shop.plan(path) for path in paths]
        return dsga_sim.compare(scenario, plans, rules=rules, tune_time=tune_time, seed=seed, **run.keywords())

    _run_study(study, [*reading.files, *paths], out, report, as_json)


def sweep(
    target: options.Target,
    search: SearchFlags,
    shop: ShopFlags,
    vary: options.Vary = None,
    sources: Annotated[bool, Option("--sources", help="Find what each source of variability costs.")] = False,
    plan: options.PlanIn = None,
    rule: options.Rule = None,
    tune_time: options.TuneTime = None,
    seed: options.Seed = None,
    store: options.Store = None,
    cluster: options.Cluster = None,
    out: options.RowsOut = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Measure a plan or rule, or search anew, at each point of a grid."""
    scenario, reading = shop.read(target)
    grid = parse_vary(vary)

    def run(on_run: "OnRun") -> "Outcome":
        return dsga_sim.sweep(
            scenario,
            grid,
            plan=shop.plan(plan) if plan else None,
            rule=rule and load_rule(rule),
            sources=sources,
            tune_time=tune_time,
            seed=seed,
            store=store,
            cluster=cluster,
            on_run=on_run,
            **search.keywords(),
        )

    _run_study(run, [*reading.files, plan], out, report, as_json)


def benchmark(
    names: Annotated[list[str], Argument(help="Name bundled shops, ranges (la01-la10), patterns ('ta*') or files.")],
    search: BenchmarkFlags,
    shop: ShopFlags,
    rule: Annotated[
        list[str] | None,
        Option(metavar="NAME|FILE.py:NAME", help="Run this dispatching rule too. Repeat this for more rules."),
    ] = None,
    vary: options.Vary = None,
    scenario: Annotated[
        Path | None, Option(metavar="FILE", help="Give every shop the settings of this scenario file.")
    ] = None,
    runs: Annotated[int, Option(help="Run each method and rule this many times on each shop.")] = 1,
    tune_time: options.TuneTime = None,
    seed: options.Seed = None,
    store: options.Store = None,
    cluster: options.Cluster = None,
    out: options.RowsOut = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Solve many shops, or compare methods and rules on them."""
    from dsga_sim.study.benchmarking import expand_targets

    grid = parse_vary(vary)
    lender = shop.lender(scenario) if scenario else None
    loaded = [shop.read(str(name), lender) for name in expand_targets(names)]

    def run(on_run: "OnRun") -> "Outcome":
        return dsga_sim.benchmark(
            [each for each, _ in loaded],
            rules=[load_rule(name) for name in rule or () if name.lower() != "none"],
            vary=grid,
            scenario=lender,
            runs=runs,
            tune_time=tune_time,
            seed=seed,
            store=store,
            cluster=cluster,
            on_run=on_run,
            **search.keywords(),
        )

    _run_study(run, [scenario, *(path for _, reading in loaded for path in reading.files)], out, report, as_json)
