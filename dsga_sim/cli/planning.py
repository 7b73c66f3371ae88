"""The commands that make or run one plan: `solve`, `replan`, `simulate` and `explain`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import RunFlags, SearchFlags, ShopFlags, parse_pairs, parse_value
from dsga_sim.cli.outputs import PAGES, PICTURES, PLANS, ROWS, Outputs, require_outputs
from dsga_sim.cli.own_model import load_model, load_rule
from dsga_sim.model.errors import InputError, require_range, shown
from dsga_sim.model.limits import MAX_REPLICATIONS

if TYPE_CHECKING:
    from dsga_sim.study.solving import OnProgress, Result


def _run_search(
    search: Callable[["OnProgress"], "Result"],
    sources: Sequence[str | Path | None],
    out: Sequence[Path],
    report: Path | None,
    gantt: Path | None,
    as_json: bool,
) -> None:
    """Check the output paths, search under a progress bar, and then write and print the result."""
    from dsga_sim.cli.terminal import present_result, progress_bar
    from dsga_sim.report.phrases import number

    require_outputs(sources, *((path, PLANS) for path in out), (report, PAGES), (gantt, PICTURES))
    with progress_bar("Searching") as update:
        result = search(
            lambda share, latest: update(share, f"{latest.stage}: best {number(latest.best)}" if latest else "")
        )
    outputs = Outputs()
    for path in out:
        outputs.write(path, result.plan.save)
    present_result(result, as_json, outputs, report, gantt)
    if result.interrupted:
        raise typer.Exit(130)


def solve(
    target: options.Target,
    search: SearchFlags,
    shop: ShopFlags,
    seed: options.Seed = None,
    warm_start: Annotated[
        Path | None, Option(metavar="PLAN", help="Start from this plan, and give none worse.")
    ] = None,
    out: options.PlanOut = None,
    report: options.Report = None,
    gantt: options.Gantt = None,
    as_json: options.Json = False,
) -> None:
    """Search for a plan."""
    scenario, reading = shop.read(target)

    def run(on_progress: "OnProgress") -> "Result":
        warm = shop.plan(warm_start) if warm_start else None
        return dsga_sim.solve(scenario, seed=seed, warm_start=warm, on_progress=on_progress, **search.keywords())

    _run_search(run, reading.files, out or [], report, gantt, as_json)


def replan(
    target: options.Target,
    plan: Annotated[Path, Option(metavar="PLAN", help="Start from this plan, which the floor is running.")],
    search: SearchFlags,
    shop: ShopFlags,
    progress: Annotated[
        Path | None,
        Option(
            metavar="TABLE", help="Read what has begun from a table of job, step, start, end, machine and pieces done."
        ),
    ] = None,
    now: Annotated[
        str | None, Option(metavar="TIME", help="Give the time now, as a number or as a date such as 2027-01-05T10:00.")
    ] = None,
    keep_order: Annotated[
        bool, Option("--keep-order", help="Keep the old order of work, and only fit the new orders in.")
    ] = False,
    expedite: Annotated[
        list[str] | None, Option(metavar="ORDER", help="Rank this order first everywhere. Repeat this for more.")
    ] = None,
    freeze: Annotated[
        str, Option(metavar="DURATION", help="Hold the work that is due to start within this time, such as 8h.")
    ] = "0",
    progress_sheet: Annotated[str | None, Option(metavar="SHEET", help="Read the progress from this sheet.")] = None,
    progress_encoding: Annotated[
        str | None, Option(metavar="ENCODING", help="Read the progress in this encoding, such as cp1250.")
    ] = None,
    progress_column: Annotated[
        list[str] | None,
        Option(metavar="FIELD=HEADER", help='Say which column of the progress holds a field, as in end="Done at".'),
    ] = None,
    seed: options.Seed = None,
    out: options.PlanOut = None,
    report: options.Report = None,
    gantt: options.Gantt = None,
    as_json: options.Json = False,
) -> None:
    """Promise new orders, and plan the rest from what has finished and started."""
    scenario, reading = shop.read(target)

    def run(on_progress: "OnProgress") -> "Result":
        return dsga_sim.replan(
            scenario,
            plan,
            progress,
            None if now is None else parse_value(now),
            freeze=freeze,
            keep_order=keep_order,
            expedite=expedite or (),
            progress_sheet=progress_sheet,
            progress_encoding=progress_encoding,
            ignore=shop.ignore or (),
            columns=parse_pairs(progress_column, "--progress-column", 'end="Done at"'),
            seed=seed,
            on_progress=on_progress,
            date_order=shop.date_order,
            decimal=shop.decimal,
            **search.keywords(),
        )

    _run_search(run, [*reading.files, progress], out or [], report, gantt, as_json)


def simulate(
    target: options.Target,
    run: RunFlags,
    shop: ShopFlags,
    plan: options.PlanIn = None,
    rule: options.Rule = None,
    tune_time: options.TuneTime = None,
    seed: options.Seed = None,
    precision: Annotated[
        str | None, Option(metavar="0.5%", help="Replicate until the interval is this narrow each way.")
    ] = None,
    trace: Annotated[
        Path | None, Option(metavar="FILE.csv|.json", help="Write one replication as SimPy plays it.")
    ] = None,
    trace_replication: Annotated[
        int | None, Option(help="Trace this replication, counted from 0. The default is 0, or the one that deadlocks.")
    ] = None,
    out: options.RowsOut = None,
    report: options.Report = None,
    gantt: options.Gantt = None,
    as_json: options.Json = False,
) -> None:
    """Run a plan, or a dispatching rule live, and report the risks."""
    from dsga_sim.cli.terminal import present_result, progress_bar
    from dsga_sim.formats.output import save_rows

    scenario, reading = shop.read(target)
    require_outputs([*reading.files, plan], (out, ROWS), (trace, ROWS), (report, PAGES), (gantt, PICTURES))
    if trace:
        require_range("--trace-replication", trace_replication, 0, MAX_REPLICATIONS)
    given = shop.plan(plan) if plan else None
    with progress_bar("Simulating"):
        result = dsga_sim.simulate(
            scenario,
            given,
            rule=rule and load_rule(rule),
            tune_time=tune_time,
            precision=_parse_precision(precision),
            seed=seed,
            **run.keywords(),
        )
    outputs = Outputs()
    outputs.write(out, result.save)
    if trace and (result.feasible or result.deadlock):
        number = trace_replication or 0 if result.feasible else trace_replication
        rows = [interval._asdict() for interval in result.trace(number)]
        outputs.write(trace, lambda path: save_rows(path, rows, rows))
    present_result(result, as_json, outputs, report, gantt)


def explain(
    target: options.Target,
    order: Annotated[str, Option(metavar="NAME", help="Explain this order.")],
    shop: ShopFlags,
    plan: options.PlanIn = None,
    rule: options.Rule = None,
    policy: options.Policy = None,
    replications: Annotated[
        int | None, Option(help="Average over this many replications. The default is 1000, or fewer in a large shop.")
    ] = None,
    workers: options.Workers = None,
    model: options.Model = None,
    tune_time: options.TuneTime = None,
    seed: options.Seed = None,
    out: options.RowsOut = None,
    as_json: options.Json = False,
) -> None:
    """Say why an order ends when it does, and what would help."""
    from dsga_sim.cli.terminal import present_result, progress_bar

    scenario, reading = shop.read(target)
    require_outputs([*reading.files, plan], (out, ROWS))
    given = shop.plan(plan) if plan else None
    with progress_bar("Explaining"):
        result = dsga_sim.explain(
            scenario,
            given,
            order=order,
            rule=rule and load_rule(rule),
            policy=policy,
            replications=replications,
            seed=seed,
            workers=workers,
            model=load_model(model) if model else None,
            tune_time=tune_time,
        )
    outputs = Outputs()
    outputs.write(out, result.save)
    present_result(result, as_json, outputs, None)


def _parse_precision(text: str | None) -> float | None:
    """Return --precision as a share. It may be written as "0.5%" or as "0.005"."""
    if text is None:
        return None
    value = parse_value(text.removesuffix("%"))
    in_percent = text.endswith("%")
    if type(value) not in (int, float) or not 0 < value <= (100 if in_percent else 0.2):
        raise InputError(f"--precision {shown(text)}: write a percentage, such as 0.5%")
    return value / 100 if in_percent else value
