"""The commands that make many runs: `compare`, `sweep`, `benchmark` and `rolling`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import BenchmarkFlags, RunFlags, ShopFlags, StudyFlags, parse_vary
from dsga_sim.cli.own_model import load_rules
from dsga_sim.cli.results import ReportFlags, StudyOutputs, Update
lazy from dsga_sim.study.benchmarking import expand_targets


@dataclass
class _RunCounter:
    """Shows on the progress bar how many runs are done."""

    update: Update
    done: int = 0
    total: int = 1

    def __call__(self, done: int, total: int) -> None:
        self.done, self.total = done, total
        self.show()

    def show(self, share_of_run: float = 0) -> None:
        self.update((self.done + share_of_run) / self.total, f"{self.done} of {self.total}")


def compare(
    target: options.Target,
    run: RunFlags,
    result: StudyOutputs,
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
    hold_starts: options.HoldStarts = False,
    hindsight: Annotated[
        int | None, Option(metavar="N", help="Also search the first N replications with their draws known.")
    ] = None,
    hindsight_time: Annotated[float, Option(metavar="SECONDS", help="Search each of those for this long.")] = 0.5,
) -> None:
    """Set plans and rules side by side on the same draws."""
    scenario, reading = shop.read(target)

    def compared(_: Update) -> object:
        plans, rules = [shop.plan(path) for path in plan or ()], load_rules(rule) if rule else None
        given: dict[str, Any] = run.keywords() | {"hindsight": hindsight, "hindsight_time": hindsight_time}
        return dsga_sim.compare(scenario, plans, rules=rules, tune_time=tune_time, hold_starts=hold_starts, **given)

    result.present("Running", [*reading.files, *(plan or ())], compared)


def sweep(
    target: options.Target,
    search: StudyFlags,
    result: StudyOutputs,
    shop: ShopFlags,
    vary: options.Vary = None,
    sources: Annotated[bool, Option("--sources", help="Find what each source of variability costs.")] = False,
    by: Annotated[str | None, Option(metavar="machine|job", help="Find whose variability costs most.")] = None,
    plan: Annotated[list[Path] | None, Option(metavar="PLAN", help="Measure this plan. Repeat this for more.")] = None,
    rule: options.Rules = None,
    hold_starts: options.HoldStarts = False,
) -> None:
    """Measure plans and rules, or search anew, at each point of a grid."""
    scenario, reading = shop.read(target)
    grid = parse_vary(vary)

    def run(update: Update) -> object:
        given: dict[str, Any] = {
            "plan": [shop.plan(path) for path in plan or ()],
            "rule": load_rules(rule),
            "by": by,
        } | search.keywords()
        return dsga_sim.sweep(
            scenario, grid, sources=sources, hold_starts=hold_starts, on_run=_RunCounter(update), **given
        )

    result.present("Running", [*reading.files, *(plan or ())], run)


def benchmark(
    names: Annotated[list[str], Argument(help="Name bundled shops, ranges (la01-la10), patterns ('ta*') or files.")],
    search: BenchmarkFlags,
    result: StudyOutputs,
    shop: ShopFlags,
    rule: options.Rules = None,
    vary: options.Vary = None,
    scenario: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Give every shop the settings of this scenario file. Repeat this for levels."),
    ] = None,
    runs: Annotated[int, Option(help="Run each method and rule this many times on each shop.")] = 1,
    evaluations: Annotated[
        int | None, Option(metavar="N", help="Give this budget to each method that counts its evaluations.")
    ] = None,
    one_sample: Annotated[bool, Option("--one-sample", help="Measure every run's plan on the same draws.")] = False,
    plans: Annotated[Path | None, Option(metavar="FOLDER", help="Keep each run's plan and history here.")] = None,
) -> None:
    """Solve many shops, or compare methods and rules on them."""
    grid = parse_vary(vary)
    lenders = [shop.lender(path) for path in scenario or ()]
    # A shop is read once for all levels, so only what its reading depends on is lent to it here.
    lender = lenders[0].clock_only() if len(lenders) > 1 else next(iter(lenders), None)
    loaded = [shop.read(str(name), lender) for name in expand_targets(names)]

    def run(update: Update) -> object:
        given: dict[str, Any] = {
            "rules": load_rules(rule),
            "vary": grid,
            "scenario": lenders,
            "evaluations": evaluations,
            "one_sample": one_sample,
            "plans": plans,
            "runs": runs,
        } | search.keywords()
        return dsga_sim.benchmark([each for each, _ in loaded], on_run=_RunCounter(update), **given)

    result.present("Running", [*(scenario or ()), *(path for _, reading in loaded for path in reading.files)], run)


@dataclass
class RollingFlags(StudyFlags):
    """The options that say how to search in one of many replans."""

    replications: Annotated[int, Option(help="Base each replan's promises on this many replications.")] = 200
    time_limit: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="Search for this long in each replan: by default 1, unless --iterations is given."
        ),
    ] = None
    just_in_time: options.JustInTime = False


def rolling(
    target: options.Target,
    search: RollingFlags,
    result: ReportFlags,
    shop: ShopFlags,
    every: Annotated[
        str | None,
        Option(metavar="DURATION|arrival|breakdown", help="Replan at this interval, such as 1d, or at each of these."),
    ] = None,
    horizon: Annotated[str | None, Option(metavar="DURATION", help="Let orders arrive for this long.")] = None,
    warm_up: Annotated[str, Option(metavar="DURATION", help="Do not count the orders that arrive this early.")] = "0",
    rule: options.Rules = None,
    replanning: Annotated[bool, Option(help="Run replanning beside the rules.")] = True,
    recorded: Annotated[
        bool,
        Option("--recorded", help="Replay the listed jobs: each is unknown until its release, and no others come."),
    ] = False,
    promises: Annotated[bool, Option(help="Promise each order a date, and count the promises kept.")] = True,
    runs: Annotated[int | None, Option(help="Run this many futures: by default 5, or 1 if nothing is random.")] = None,
    plan: Annotated[
        Path | None, Option(metavar="PLAN", help="Begin with this plan, and also carry on with it unchanged.")
    ] = None,
    hold_starts: options.HoldStarts = False,
) -> None:
    """Run a shop that keeps getting orders, under replanning and under rules."""
    scenario, reading = shop.read(target)

    def run(update: Update) -> object:
        given, counter = search.keywords(), _RunCounter(update)
        given |= {"every": every, "horizon": horizon, "warm_up": warm_up, "rules": load_rules(rule), "runs": runs}
        given |= {"replanning": replanning, "recorded": recorded, "promises": promises}
        given |= {"plan": plan and shop.plan(plan), "hold_starts": hold_starts}
        return dsga_sim.rolling(scenario, on_run=counter, on_time=counter.show, **given)

    result.present("Running", [*reading.files, plan], run)
