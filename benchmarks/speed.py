"""The engines' speed, the time to start, and the time to read large tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.harness import ROOT, Report, Row, dot_chart, run_dsga_sim, table
from benchmarks.released import folder, in_release_1, release_1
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


# Replications a second on one core, at best. Both releases run this as it is.
_RATES = """
import json, sys, time, dsga_sim
from dsga_sim.model.settings import Settings
rates = []
for name, settings, policy in json.loads(sys.argv[1]):
    scenario = dsga_sim.Scenario(dsga_sim.load(name).shop, Settings(**settings))
    count = 2_000_000 // scenario.shop.operation_count
    plan = dsga_sim.simulate(scenario, rule="MWKR", policy=policy, replications=2).plan
    def seconds():
        began = time.process_time()
        dsga_sim.compare(scenario, [plan], rules=[], replications=count, seed=1, workers=1)
        return time.process_time() - began
    rates.append(count / min(seconds() for _ in range(3)))
print(json.dumps(rates))
"""
CASES = [
    (name, label, settings, policy)
    for name in ("la01", "ta41")
    for label, settings in (("random times", TIMES), ("random times and breakdowns", TIMES | BREAKDOWNS))
    for policy in ("sequence", "dispatch")
]


def _compiled_rates() -> Row:
    """Return the compiled engine's replications a second in each case, for this version and for release 1.

    The two take turns, as the machine's speed drifts.
    """
    cases = json.dumps([(name, settings, policy) for name, _, settings, policy in CASES])
    now, released = [], []
    for _ in range(2):
        now.append(json.loads(subprocess.check_output([sys.executable, "-c", _RATES, cases], cwd=ROOT)))
        released.append(in_release_1(_RATES, cases))
    return {"now": list(map(max, *now)), "released": list(map(max, *released))}


def _simpy_rate(name: str, settings: dict[str, object], policy: str) -> Row:
    """Return the SimPy engine's replications a second."""
    scenario = Scenario(load(name).shop, Settings(**settings))
    count, plan = 15_000 // scenario.shop.operation_count, simulate(scenario, rule="MWKR", policy=policy).plan
    return {
        "value": count
        / _seconds(lambda: compare(scenario, [plan], rules=[], engine="simpy", replications=count, workers=1))
    }


def _tabu_rates() -> Row:
    """Return the tabu moves a second, for this version and for release 1."""
    rates: dict[str, list[float]] = {"now": [], "released": []}
    for seed in (1, 2, 3):
        for own, run in zip(rates.values(), (run_dsga_sim("ta21", 2, seed), release_1("ta21", 2, seed)), strict=True):
            own.append(run["tabu_steps"] / run["seconds"])
    return {label: max(own) for label, own in rates.items()}


def _command(words: list[str], cold: bool) -> Row:
    """Return a command's wall time, for this version and for release 1. If `cold`, the kernel cache is empty."""
    seconds = {}
    for label, place in (("now", ROOT), ("released", folder())):
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
            command = partial(
                subprocess.check_output, [sys.executable, "-m", "dsga_sim", *words], env=environment, cwd=place
            )
            seconds[label] = _seconds(command, 1 if cold else 3)
    return seconds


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
    compiled = report.run("compiled", _compiled_rates)
    rows, ratios = [], {"sequence": {}, "dispatch": {}}
    for (name, label, settings, policy), now, released in zip(
        CASES, compiled["now"], compiled["released"], strict=True
    ):
        simpy = report.run((name, label, policy), _simpy_rate, name, settings, policy)["value"]
        ratios[policy][f"{name}, {label}"] = now / simpy
        rows.append(
            [name, label, policy, f"{simpy:,.0f}", f"{now:,.0f}", f"{now / simpy:.0f}", f"{now / released:.2f}"]
        )
    tabu = report.run("tabu", _tabu_rates)
    one = ["--iterations", "1"]
    commands = [
        (["--help"], False),
        (["solve", "ft06", *one], False),
        (["solve", "ft06", *one], True),
        (["solve", "scenarios/la01_everything.toml", *one], True),
    ]
    starts = []
    for words, cold in commands:
        seconds = report.run((words, cold), _command, words, cold)
        starts.append(
            [f"`{' '.join(words)}`", "empty" if cold else "warm", *(f"{each:.2f}" for each in seconds.values())]
        )
    report.write(
        "Speed",
        "## Replications a second",
        "Both engines run on one core, and drawing is included. The compiled figures are the best of six tries.",
        table(["Shop", "Variability", "Policy", "SimPy", "Compiled", "Ratio", "Compiled, times release 1"], rows),
        report.chart(dot_chart(ratios, "The compiled engine against SimPy", "Times as many replications a second")),
        f"On ta21 the hybrid makes {tabu['now']:,.0f} tabu moves a second on both cores, and that of release 1 "
        f"{tabu['released']:,.0f}: the best of three runs of 2 s each.",
        "## Whole commands",
        table(["Command", "Kernel cache", "Seconds", "Release 1"], starts),
        "## Reading a job table (CSV)",
        table(
            ["Rows", "Seconds"],
            ([f"{count:,}", f"{report.run(count, _reading, count)['value']:.2f}"] for count in (10_000, 100_000)),
        ),
        peers=["simpy"],
    )


if __name__ == "__main__":
    main()
