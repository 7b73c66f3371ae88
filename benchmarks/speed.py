"""The engines' speed, the time to start, and the time to read large tables."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.harness import ROOT, Report, Row, dot_chart, table
from dsga_sim import Scenario, compare, load, simulate
from dsga_sim.model.settings import Settings

TIMES = {"processing": [{"distribution": "lognormal", "cv": 0.25}]}
EXPONENTIAL = {"distribution": "exponential"}
BREAKDOWNS = {"breakdowns": [{"uptime": EXPONENTIAL | {"mean": 300}, "repair": EXPONENTIAL | {"mean": 20}}]}


def _seconds(work: Callable[[], object], tries: int = 3) -> float:
    """Return the median wall time of several calls."""
    taken = []
    for _ in range(tries):
        began = time.perf_counter()
        work()
        taken.append(time.perf_counter() - began)
    return sorted(taken)[tries // 2]


COMMANDS = [
    "--help",
    "solve ft06",
    "simulate scenarios/la01_breakdowns.toml --rule SPT",
    "solve scenarios/machine_shop.toml",
]
CASES = [
    (name, label, settings, policy)
    for name in ("la01", "ta41")
    for label, settings in (("random times", TIMES), ("random times and breakdowns", TIMES | BREAKDOWNS))
    for policy in ("sequence", "dispatch")
]


def _rates(name: str, settings: dict[str, object], policy: str) -> Row:
    """Return each engine's replications a second on one core, drawing included."""
    scenario = Scenario(load(name).shop, Settings(**settings))
    plan = simulate(scenario, rule="MWKR", policy=policy, replications=2).plan
    rates = {}
    for engine, operations in (("simpy", 15_000), ("compiled", 2_000_000)):
        count = operations // scenario.shop.operation_count
        rates[engine] = count / _seconds(
            partial(compare, scenario, [plan], rules=[], engine=engine, replications=count, seed=1, workers=1)
        )
    return rates


def _command(words: list[str]) -> Row:
    """Return a command's wall time with an empty kernel cache, and the best of its next runs."""
    later_runs = 6 if words[0] == "simulate" else 3
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = partial(
            subprocess.check_output, [sys.executable, "-m", "dsga_sim", *words], env=environment, cwd=ROOT
        )
        return {"empty": _seconds(command, 1), "warm": min(_seconds(command, 1) for _ in range(later_runs))}


def _reading(rows: int) -> Row:
    """Return the time that it takes to load a job table with this many rows."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shop.csv")
        path.write_text(
            "job,step,machine,duration\n"
            + "".join(f"J{row // 10},{row % 10},M{row * 7 % 50},{row % 97}.5\n" for row in range(rows))
        )
        return {"value": _seconds(lambda: load(path))}


def main() -> None:
    """Run the benchmark, and write reports/speed.md."""
    report = Report("speed", seeds=1)
    rows, ratios = [], {"sequence": {}, "dispatch": {}}
    for name, label, settings, policy in CASES:
        simpy, compiled = report.run((name, label, policy), _rates, name, settings, policy).values()
        ratios[policy][f"{name}, {label}"] = compiled / simpy
        rows.append([name, label, policy, f"{simpy:,.0f}", f"{compiled:,.0f}", f"{compiled / simpy:.0f}"])
    starts = [
        [f"`{command}`", *(f"{each:.1f}" for each in report.run(command, _command, command.split()).values())]
        for command in COMMANDS
    ]
    report.write(
        "Speed",
        "## Replications a second",
        "Both engines run on one core, and drawing is included. Each figure is the median of three tries.",
        table(["Shop", "Variability", "Policy", "SimPy", "Compiled", "Ratio"], rows),
        report.chart(dot_chart(ratios, "The compiled engine against SimPy", "Times as many replications a second")),
        "## Whole commands",
        "The first run has an empty cache of kernels. The other figure is the best of the next three, or of six for "
        "`simulate`, whose first few runs SimPy does in place of compiling. `solve` searches for up to 10 s.",
        table(["Command", "Seconds, first run", "Seconds, once compiled"], starts),
        "## Reading a job table (CSV)",
        table(
            ["Rows", "Seconds"],
            ([f"{count:,}", f"{report.run(count, _reading, count)['value']:.2f}"] for count in (10_000, 100_000)),
        ),
        peers=["simpy"],
    )


if __name__ == "__main__":
    main()
