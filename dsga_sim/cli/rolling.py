"""The command that runs a shop for weeks: `rolling`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import SearchFlags, ShopFlags
from dsga_sim.cli.outputs import PAGES, ROWS, Outputs, require_outputs
from dsga_sim.cli.own_model import load_rule


@dataclass
class RollingFlags(SearchFlags):
    """The options that say how to search in one of many replans."""

    replications: Annotated[int, Option(help="Base each replan's promises on this many replications.")] = 200
    time_limit: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="Search for this long in each replan: by default 1, unless --iterations is given."
        ),
    ] = None


def rolling(
    target: options.Target,
    search: RollingFlags,
    shop: ShopFlags,
    every: Annotated[
        str | None, Option(metavar="DURATION|arrival", help="Replan at this interval, such as 1d, or at each arrival.")
    ] = None,
    horizon: Annotated[str | None, Option(metavar="DURATION", help="Let orders arrive for this long.")] = None,
    warm_up: Annotated[str, Option(metavar="DURATION", help="Do not count the orders that arrive this early.")] = "0",
    rule: Annotated[
        list[str] | None,
        Option(metavar="NAME|FILE.py:NAME", help="Run this dispatching rule too. Repeat this for more rules."),
    ] = None,
    replanning: Annotated[bool, Option(help="Run replanning beside the rules.")] = True,
    recorded: Annotated[
        bool,
        Option("--recorded", help="Replay the listed jobs: each is unknown until its release, and no others come."),
    ] = False,
    promises: Annotated[bool, Option(help="Promise each order a date, and count the promises kept.")] = True,
    runs: Annotated[int | None, Option(help="Run this many futures: by default 5, or 1 if nothing is random.")] = None,
    tune_time: options.TuneTime = None,
    seed: options.Seed = None,
    store: options.Store = None,
    cluster: options.Cluster = None,
    out: options.RowsOut = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Run a shop that keeps getting orders, under replanning and under rules."""
    from dsga_sim.cli.terminal import present_result, progress_bar

    scenario, reading = shop.read(target)
    require_outputs(reading.files, (out, ROWS), (report, PAGES))
    finished = [0, 1]  # runs, and of how many

    with progress_bar("Running") as update:

        def show(share_of_run: float = 0) -> None:
            done, total = finished
            update((done + share_of_run) / total, f"{done} of {total}")

        def on_run(done: int, total: int) -> None:
            finished[:] = done, total
            show()

        result = dsga_sim.rolling(
            scenario,
            every=every,
            horizon=horizon,
            warm_up=warm_up,
            rules=[load_rule(name) for name in rule or () if name.lower() != "none"],
            replanning=replanning,
            recorded=recorded,
            promises=promises,
            runs=runs,
            tune_time=tune_time,
            seed=seed,
            store=store,
            cluster=cluster,
            on_run=on_run,
            on_time=show,
            **search.keywords(),
        )
    outputs = Outputs()
    outputs.write(out, result.save)
    present_result(result, as_json, outputs, report)
