"""Shops of industrial size, beside CP-SAT. Each run is a process of its own, so that its memory can be measured."""

import multiprocessing
import resource
from argparse import ArgumentParser
from collections.abc import Callable
from functools import partial

from benchmarks.harness import Report, Row, dot_chart, gap, mean, run_dsga_sim, table, values
from benchmarks.peers import cp_sat
from dsga_sim import Scenario

SECONDS = dict.fromkeys(("bel00", "bel01", "bel02"), 30)
SECONDS |= dict.fromkeys(
    ("tai_100_100_1", "dct-long-100-10000-1", "dct-short-100-10000-1", "dct-long-1000-100000-1"), 60
)
SOLVERS = {"dsga-sim": run_dsga_sim, "CP-SAT": partial(cp_sat, cut_off=1.05)}
METHOD = """\
dsga-sim stops early only when it meets the lower bound that it computes from the shop. Each of its plans was replayed
in SimPy and validated; the memory includes that, and the time does not. CP-SAT can overrun its limit by minutes on
these shops, so it is stopped 5% past it, and credited with the best plan that it had by then."""
PUBLISHED = """\
Published results for CP-SAT are far better than its row here on the smaller long-route shop: it reaches the optimum in
about a minute on four cores ([ScheduleOpt/benchmarks](https://github.com/ScheduleOpt/benchmarks)). So that row flatters
dsga-sim."""


def _with_memory(run: Callable[..., Row], scenario: Scenario, seconds: float, seed: int) -> Row:
    """Return a solver's result with the peak memory of this process."""
    return run(scenario, seconds, seed) | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}


def _in_own_process(*arguments: object) -> Row:
    """Return the result of `_with_memory` from a new process."""
    with multiprocessing.get_context("forkserver").Pool(1) as process:  # leaving the block ends the process
        return process.apply(_with_memory, arguments)


def main() -> None:
    """Run the benchmark, and write reports/large.md."""
    options = ArgumentParser(add_help=False)
    options.add_argument("--no-peer", nargs="+", default=[], metavar="SHOP", help="skip CP-SAT on these")
    report = Report("large", needs_data=True, options=[options])
    if skipped := report.arguments.no_peer:
        report.command += f" --no-peer {' '.join(skipped)}"
    rows, gaps = [], {solver: {} for solver in SOLVERS}
    for name, seconds in SECONDS.items():
        scenario, known = report.load(name), report.best_known(name)
        lead = [name, f"{scenario.shop.operation_count:,}", f"{seconds} s", known]
        for solver in ["dsga-sim"] if name in skipped else SOLVERS:
            run = SOLVERS[solver]
            runs = [
                report.run((name, solver, seed), _in_own_process, run, scenario, seconds, seed) for seed in report.seeds
            ]
            gaps[solver][name] = gap(mean(runs), known)
            found = f"{gaps[solver][name]:.2f}%".replace("inf%", "-")
            longest, memory = (max(each[key] for each in runs) for key in ("seconds", "megabytes"))
            rows.append([*lead, solver, values(runs), found, f"{longest:.1f} s", f"{memory:,} MB"])
            lead = [""] * len(lead)
    given = ["Shop", "Operations", "Limit", "Best known", "Solver"]
    report.write(
        "Shops of industrial size",
        METHOD,
        PUBLISHED,
        table([*given, "Makespans", "Mean gap", "Longest run", "Peak memory"], rows),
        report.chart(dot_chart(gaps, "Large shops (no dot: no plan in some run)", "Mean gap to the best known (%)")),
        peers=["ortools"],
    )


if __name__ == "__main__":
    main()
