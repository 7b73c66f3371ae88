"""The commands that make many runs: `compare`, `sweep`, `benchmark` and `rolling`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import BenchmarkFlags, RunFlags, ShopFlags, StudyFlags, parse_vary
from dsga_sim.cli.own_model import load_rule, load_rules
from dsga_sim.cli.results import ReportFlags, Update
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
    result: ReportFlags,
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
) -> None:
    """Set plans and rules side by side on the same draws."""
    scenario, reading = shop.read(target)

    def compared(_: Update) -> object:
        plans, rules = [shop.plan(path) for path in plan or ()], load_rules(rule) if rule else None
        return dsga_sim.compare(
            scenario, plans, rules=rules, tune_time=tune_time, hold_starts=hold_starts, **run.keywords()
        )

    result.present("Running", [*reading.files, *(plan or ())], compared)


def sweep(
    target: options.Target,
    search: StudyFlags,
    result: ReportFlags,
    shop: ShopFlags,
    vary: options.Vary = None,
    sources: Annotated[bool, Option("--sources", help="Find what each source of variability costs.")] = False,
    plan: options.PlanIn = None,
    rule: options.Rule = None,
    hold_starts: options.HoldStarts = False,
) -> None:
    """Measure a plan or rule, or search anew, at each point of a grid."""
    scenario, reading = shop.read(target)
    grid = parse_vary(vary)

    def run(update: Update) -> object:
        given: dict[str, Any] = {"plan": plan and shop.plan(plan), "rule": rule and load_rule(rule)} | search.keywords()
        return dsga_sim.sweep(
            scenario, grid, sources=sources, hold_starts=hold_starts, on_run=_RunCounter(update), **given
        )

    result.present("Running", [*reading.files, plan], run)


def benchmark(
    names: Annotated[list[str], Argument(help="Name bundled shops, ranges (la01-la10), patterns ('ta*') or files.")],
    search: BenchmarkFlags,
    result: ReportFlags,
    shop: ShopFlags,
    rule: options.Rules = None,
    vary: options.Vary = None,
    scenario: Annotated[
        Path | None, Option(metavar="FILE", help="Give every shop the settings of this scenario file.")
    ] = None,
    runs: Annotated[int, Option(help="Run each method and rule this many times on each shop.")] = 1,
) -> None:
    """Solve many shops, or compare methods and rules on them."""
    grid = parse_vary(vary)
    lender = shop.lender(scenario) if scenario else None
    loaded = [shop.read(str(name), lender) for name in expand_targets(names)]

    def run(update: Update) -> object:
        given: dict[str, Any] = {
            "rules": load_rules(rule),
            "vary": grid,
            "scenario": lender,
            "runs": runs,
        } | search.keywords()
        return dsga_sim.benchmark([each for each, _ in loaded], on_run=_RunCounter(update), **given)

    result.present("Running", [scenario, *(path for _, reading in loaded for path in reading.files)], run)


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
        str | None, Option(metavar="DURATION|arrival", help="Replan at this interval, such as 1d, or at each arrival.")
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
) -> None:
    """Run a shop that keeps getting orders, under replanning and under rules."""
    scenario, reading = shop.read(target)

    def run(update: Update) -> object:
        given, counter = search.keywords(), _RunCounter(update)
        given |= {"every": every, "horizon": horizon, "warm_up": warm_up, "rules": load_rules(rule), "runs": runs}
        given |= {"replanning": replanning, "recorded": recorded, "promises": promises}
        return dsga_sim.rolling(scenario, on_run=counter, on_time=counter.show, **given)

    result.present("Running", reading.files, run)
