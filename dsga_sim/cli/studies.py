"""The commands that make many runs: `compare`, `sweep` and `benchmark`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import RunFlags, SearchFlags, ShopFlags, parse_pairs, parse_value
from dsga_sim.cli.outputs import PAGES, ROWS, Outputs, require_outputs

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
        Option(metavar="NAME", help="Compare this rule, or write none for no rules. By default, all rules take part."),
    ] = None,
    seed: options.Seed = None,
    out: options.RowsOut = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Set plans and rules side by side on the same draws."""
    scenario, reading = shop.read(target)
    paths = plan or []
    rules = [name for name in rule if name.lower() != "none"] if rule else None

    def study(_: "OnRun") -> "Outcome":
        plans = [shop.plan(path) for path in paths]
        return dsga_sim.compare(scenario, plans, rules=rules, seed=seed, **run.keywords())

    _run_study(study, [*reading.files, *paths], out, report, as_json)


def sweep(
    target: options.Target,
    search: SearchFlags,
    shop: ShopFlags,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2,...", help="Try these values for a key of the scenario. Repeat this for a grid."),
    ] = None,
    sources: Annotated[bool, Option("--sources", help="Find what each source of variability costs.")] = False,
    plan: options.PlanIn = None,
    rule: options.Rule = None,
    seed: options.Seed = None,
    store: options.Store = None,
    cluster: options.Cluster = None,
    out: options.RowsOut = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Measure a plan or rule, or search anew, at each point of a grid."""
    scenario, reading = shop.read(target)
    grid = {
        key: [parse_value(value) for value in values.split(",")]
        for key, values in parse_pairs(vary, "--vary", "cv=0.1,0.3").items()
    }

    def run(on_run: "OnRun") -> "Outcome":
        return dsga_sim.sweep(
            scenario,
            grid,
            plan=shop.plan(plan) if plan else None,
            rule=rule,
            sources=sources,
            seed=seed,
            store=store,
            cluster=cluster,
            on_run=on_run,
            **search.keywords(),
        )

    _run_study(run, [*reading.files, plan], out, report, as_json)


def benchmark(
    names: Annotated[list[str], Argument(help="Name bundled shops, ranges (la01-la10), patterns ('ta*') or files.")],
    search: SearchFlags,
    shop: ShopFlags,
    runs: Annotated[int, Option(help="Solve each shop this many times.")] = 1,
    seed: options.Seed = None,
    store: options.Store = None,
    cluster: options.Cluster = None,
    out: options.RowsOut = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Solve many shops, and report the best, the mean, the gap and the time."""
    from dsga_sim.study.benchmarking import expand_targets

    loaded = [shop.read(str(name)) for name in expand_targets(names)]

    def run(on_run: "OnRun") -> "Outcome":
        return dsga_sim.benchmark(
            [scenario for scenario, _ in loaded],
            runs=runs,
            seed=seed,
            store=store,
            cluster=cluster,
            on_run=on_run,
            **search.keywords(),
        )

    _run_study(run, [path for _, reading in loaded for path in reading.files], out, report, as_json)
