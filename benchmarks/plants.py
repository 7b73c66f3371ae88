"""Made-up plants, beside the best dispatching rule."""

import json
import os
import subprocess
import sys
import time
from itertools import product
from pathlib import Path
from statistics import fmean

from benchmarks.harness import ROOT, WORKERS, Report, Row, dot_chart, gap, mean, table
from benchmarks.made_up_plants import write_plant
from dsga_sim import Scenario, compare, load, solve
from dsga_sim.model.settings import Objective

SECONDS = 10
PLANTS, KINDS = ("80:1", "300:1", "300:2", "1000:1"), ("steady", "random")
OTHER_OBJECTIVES = {
    "makespan": Objective(measure="makespan"),
    "late jobs": Objective(measure="tardy_jobs"),
    "flow time": Objective(measure="flow_time"),
    "90% CVaR of weighted tardiness": Objective(measure="weighted_tardiness", risk="cvar"),
}


def _scenario_file(plant: str, kind: str) -> Path:
    """Write the plant named ORDERS:SEED, and return the path of its "steady" or "random" scenario."""
    return write_plant(ROOT / "out" / "plants", *map(int, plant.split(":")))[kind]


def _run(scenario: Scenario, seconds: float, seed: int) -> Row:
    """Solve a scenario, and return the objective, the policy and the baselines."""
    result = solve(scenario, time_limit=seconds, seed=seed, workers=WORKERS)
    row = {"value": result.objective.value, "policy": "pull" if result.plan.pull else result.plan.policy}
    return row | {each.name: each._asdict() for each in result.baselines}


def _rules(scenario: Scenario) -> Row:
    """Return the name and the value of the best of all rules under dispatch and pull."""
    best = compare(scenario, seed=1, replications=100, workers=WORKERS).standings[0]
    return {"best": best.name, "value": best.value}


def _whole_command(path: Path, seed: int) -> Row:
    """Run `dsga-sim solve` as a process, and return what `_run` does with its wall time and peak memory."""
    words = ["solve", str(path), "--time-limit", str(SECONDS), "--seed", str(seed), "--workers", str(WORKERS), "--json"]
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "dsga_sim", *words], cwd=ROOT, stdout=subprocess.PIPE) as process:
        document = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    row = {"value": document["objective"]["value"], "seconds": time.perf_counter() - began, "megabytes": megabytes}
    row["policy"] = "pull" if "pull" in document else document["policy"]
    return row | {each["name"]: each for each in document["baselines"]}


def _gain(runs: list[Row], baseline: str) -> str:
    """Return as text the mean gain over a baseline, and the lowest end of any run's 95% interval."""
    gains = [run[baseline] for run in runs]
    share, surely = (
        fmean(each["gain"] / each["value"] for each in gains),
        min(each["ci_low"] / each["value"] for each in gains),
    )
    how = dict.fromkeys(f"{each['rule'] or ''} {each['policy']}".strip() for each in gains)
    return f"{share:.1%} (at least {surely:.1%}; {', '.join(how)})"


def _plants(report: Report) -> tuple[dict[tuple[str, str], list[Row]], list[str]]:
    """Return the runs on every plant, and the paragraphs that sum them up."""
    runs, rows, gaps = {}, [], {}
    for kind, plant in product(KINDS, PLANTS):
        path, name = _scenario_file(plant, kind), f"{plant} {kind}"
        own = runs[plant, kind] = [report.run((plant, kind, seed), _whole_command, path, seed) for seed in report.seeds]
        rules = report.run((plant, kind, "rules"), _rules, load(path))
        gaps[name] = gap(mean(own), rules["value"])
        policies = ", ".join(dict.fromkeys(run["policy"] for run in own))
        rows.append(
            [name, f"{mean(own):,.0f}", policies, f"{rules['value']:,.0f}", rules["best"], f"{gaps[name]:+.1f}%"]
        )
    axis = "Weighted tardiness against the best rule's (%)"
    return runs, [
        table(["Plant", "dsga-sim", "Its policy", "Best rule", "Which rule", "Against the rule"], rows),
        report.chart(dot_chart({"dsga-sim": gaps}, "Made-up plants in 10 seconds", axis)),
    ]


def main() -> None:
    """Run the benchmark, and write reports/plants.md."""
    report = Report("plants")
    runs, overview = _plants(report)
    gains = [
        [plant, _gain(runs[plant, "random"], "best rule"), _gain(runs[plant, "random"], "mean-time plan")]
        for plant in PLANTS
    ]
    plant = load(_scenario_file("300:1", "random"))
    others = []
    for label, objective in OTHER_OBJECTIVES.items():
        scenario = Scenario(plant.shop, plant.settings.model_copy(update={"objective": objective}))
        own = [report.run((label, seed), _run, scenario, SECONDS, seed) for seed in report.seeds]
        others.append([label, f"{mean(own):,.1f}", _gain(own, "best rule")])
    longer, shorter = report.run("60 s", _run, plant, 60, 1)["value"], runs["300:1", "random"][0]["value"]
    largest = {kind: runs["1000:1", kind] for kind in KINDS}
    report.write(
        "Made-up plants",
        "[The generator](../benchmarks/made_up_plants.py) makes machine shops with 24 machines in 11 work centres, two "
        "shifts, changeovers, releases and weighted due dates. A plant is named ORDERS:SEED, and is steady, or random "
        f"with lognormal times and breakdowns. Each figure is the mean weighted tardiness of {len(report.seeds)} runs "
        f"of {SECONDS} s, on 1,000 fresh draws each; the rules are compared on 100. The search's defaults were "
        "chosen on these plants, so its figures may flatter.",
        *overview,
        "## Gains on the random plants",
        "These are the paired gains that `solve` reports: their mean, the lowest end of any run's 95% interval, and "
        "how the baseline was run.",
        table(["Plant", "Over the best rule", "Over the mean-time plan"], gains),
        "## Other objectives, and more time, on 300:1 random",
        table(["Objective", "dsga-sim", "Gain over the best rule"], others),
        f"For weighted tardiness, one run of 60 s reaches {longer:,.0f}, which is {gap(longer, shorter):+.1f}% against "
        f"{SECONDS} s with the same seed.",
        "## The whole command on 1000:1",
        table(
            ["Plant", "Seconds, by seed", "Most memory (MB)"],
            (
                [kind, ", ".join(f"{run['seconds']:.1f}" for run in own), f"{max(run['megabytes'] for run in own):.0f}"]
                for kind, own in largest.items()
            ),
        ),
    )


if __name__ == "__main__":
    main()
