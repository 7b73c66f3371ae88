"""The commands that make or run plans: `solve`, `replan`, `front`, `simulate` and `explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import RunFlags, SearchFlags, ShopFlags, parse_pairs, parse_value
from dsga_sim.cli.own_model import load_rule
from dsga_sim.cli.results import FrontFlags, PlanFlags, RowsFlags, TraceFlags, Update
from dsga_sim.model.errors import InputError, shown
lazy from dsga_sim.report.phrases import number

if TYPE_CHECKING:
    from dsga_sim.study.solving import OnProgress


def _showing_best(update: Update) -> OnProgress:
    """Return the callback that shows a search's stage and its best value on the progress bar."""
    return lambda share, latest: update(share, f"{latest.stage}: best {number(latest.best)}" if latest else "")


def solve(
    target: options.Target,
    search: SearchFlags,
    result: PlanFlags,
    shop: ShopFlags,
    warm_start: Annotated[
        Path | None, Option(metavar="PLAN", help="Start from this plan, and give none worse.")
    ] = None,
    hold_starts: options.HoldStarts = False,
    just_in_time: options.JustInTime = False,
) -> None:
    """Search for a plan."""
    scenario, reading = shop.read(target)

    def run(update: Update) -> object:
        warm = shop.plan(warm_start) if warm_start else None
        given: dict[str, Any] = search.keywords() | {"hold_starts": hold_starts, "just_in_time": just_in_time}
        return dsga_sim.solve(scenario, warm_start=warm, on_progress=_showing_best(update), **given)

    result.present("Searching", reading.files, run)


def replan(
    target: options.Target,
    plan: Annotated[Path, Option(metavar="PLAN", help="Start from this plan, which the floor is running.")],
    search: SearchFlags,
    result: PlanFlags,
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
    plan_anyway: Annotated[
        bool, Option("--plan-anyway", help="Assume the likeliest for each doubtful booking, and list what was assumed.")
    ] = False,
    short_is_partial: Annotated[
        bool, Option("--short-is-partial", help="Take work that is clocked off well short of its time as partly done.")
    ] = False,
    hold_starts: options.HoldStarts = False,
    just_in_time: options.JustInTime = False,
) -> None:
    """Promise new orders, and plan the rest from what has finished and started."""
    scenario, reading = shop.read(target)

    def run(update: Update) -> object:
        return dsga_sim.replan(
            scenario,
            plan,
            progress,
            None if now is None else parse_value(now),
            freeze=freeze,
            keep_order=keep_order,
            plan_anyway=plan_anyway,
            short_is_partial=short_is_partial,
            hold_starts=hold_starts,
            just_in_time=just_in_time,
            expedite=expedite or (),
            progress_sheet=progress_sheet,
            progress_encoding=progress_encoding,
            ignore=shop.ignore or (),
            columns=parse_pairs(progress_column, "--progress-column", 'end="Done at"'),
            on_progress=_showing_best(update),
            date_order=shop.date_order,
            decimal=shop.decimal,
            **search.keywords(),
        )

    result.present("Searching", [*reading.files, progress], run)


def front(
    target: options.Target,
    search: SearchFlags,
    result: FrontFlags,
    shop: ShopFlags,
    points: Annotated[int, Option(help="Search for this many plans. The time limit is for all together.")] = 6,
) -> None:
    """Show what stability costs, with plans that have ever larger buffers."""
    scenario, reading = shop.read(target)

    def run(update: Update) -> object:
        return dsga_sim.front(scenario, points, on_progress=_showing_best(update), **search.keywords())

    result.present("Searching", reading.files, run)


def simulate(
    target: options.Target,
    run: RunFlags,
    result: TraceFlags,
    shop: ShopFlags,
    plan: options.PlanIn = None,
    rule: options.Rule = None,
    tune_time: options.TuneTime = None,
    precision: Annotated[
        str | None, Option(metavar="0.5%", help="Replicate until the interval is this narrow each way.")
    ] = None,
    hold_starts: options.HoldStarts = False,
) -> None:
    """Run a plan, or a dispatching rule live, and report the risks."""
    scenario, reading = shop.read(target)

    def simulated(_: Update) -> object:
        given = run.keywords()
        given |= {"rule": rule and load_rule(rule), "precision": _parse_precision(precision)}
        return dsga_sim.simulate(
            scenario, plan and shop.plan(plan), tune_time=tune_time, hold_starts=hold_starts, **given
        )

    result.present("Simulating", [*reading.files, plan], simulated)


def explain(
    target: options.Target,
    order: Annotated[str, Option(metavar="NAME", help="Explain this order.")],
    shop: ShopFlags,
    result: RowsFlags,
    plan: options.PlanIn = None,
    rule: options.Rule = None,
    policy: options.Policy = None,
    replications: Annotated[
        int | None, Option(help="Average over this many replications. The default is 1000, or fewer in a large shop.")
    ] = None,
    workers: options.Workers = None,
    model: options.Model = None,
    seed: options.Seed = None,
    tune_time: options.TuneTime = None,
    hold_starts: options.HoldStarts = False,
) -> None:
    """Say why an order ends when it does, and what would help."""
    scenario, reading = shop.read(target)

    def explained(_: Update) -> object:
        given = RunFlags(policy, None, replications, workers, model, seed).keywords()  # type: ignore[arg-type]
        given |= {"order": order, "rule": rule and load_rule(rule), "tune_time": tune_time, "hold_starts": hold_starts}
        return dsga_sim.explain(scenario, plan and shop.plan(plan), **given)

    result.present("Explaining", [*reading.files, plan], explained)


def _parse_precision(text: str | None) -> float | None:
    """Return --precision as a share. It may be written as "0.5%" or as "0.005"."""
    if text is None:
        return None
    value = parse_value(text.removesuffix("%"))
    in_percent = text.endswith("%")
    if type(value) not in (int, float) or not 0 < value <= (100 if in_percent else 0.2):
        raise InputError(f"--precision {shown(text)}: write a percentage, such as 0.5%")
    return value / 100 if in_percent else value
