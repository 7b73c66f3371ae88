"""Made-up plants, beside release 1 and the best dispatching rule."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean

from benchmarks.harness import ROOT, WORKERS, Report, Row, dot_chart, gap, mean, run_dsga_sim, table
from benchmarks.made_up_plants import write_plant
from benchmarks.released import release_1
from dsga_sim import Scenario, compare, load, solve
from dsga_sim.model.settings import Objective

SECONDS = 10
# What a throw-away prototype of the same idea reached on this kind of machine, in one run of 10 s.
PROTOTYPE = {
    "steady": {"80:1": 13_407, "300:1": 367_398, "300:2": 470_257, "1000:1": 4_395_597},
    "random": {"80:1": 25_331, "300:1": 534_803, "300:2": 654_641, "1000:1": 5_915_522},
}
OTHER_OBJECTIVES = {
    "makespan": Objective(measure="makespan"),
    "late jobs": Objective(measure="tardy_jobs"),
    "flow time": Objective(measure="flow_time"),
    "90% CVaR of weighted tardiness": Objective(measure="weighted_tardiness", risk="cvar"),
}
TRIANGULAR = [f"{size}_{number}" for size in ("6x6", "10x10", "15x15", "20x20", "30x20", "50x20") for number in (0, 1)]


def _scenario_file(plant: str, kind: str) -> Path:
    """Write the plant named ORDERS:SEED, and return the path of its "steady" or "random" scenario."""
    return write_plant(ROOT / "out" / "plants", *map(int, plant.split(":")))[kind]


def _run(scenario: Scenario, seconds: float, seed: int) -> Row:
    """Solve a scenario, and return the objective, the policy and the baselines."""
    result = solve(scenario, time_limit=seconds, seed=seed, workers=WORKERS)
    row = {"value": result.objective.value, "policy": "pull" if result.plan.pull else result.plan.policy}
    return row | {each.name: each._asdict() for each in result.baselines}


def _rules(scenario: Scenario) -> Row:
    """Return the value of the best of all rules under dispatch and pull, and that of ATCS under pull."""
    standings = compare(scenario, seed=1, replications=100, workers=WORKERS).standings
    atcs = next(each.value for each in standings if each.name == "ATCS (pull)")
    return {"best": standings[0].name, "value": standings[0].value, "ATCS": atcs}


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
    runs, rows, series = {}, [], {"dsga-sim": {}, "release 1": {}, "best rule": {}}
    for kind, plants in PROTOTYPE.items():
        for plant, prototype in plants.items():
            path, name = _scenario_file(plant, kind), f"{plant} {kind}"
            released, own = [], []
            for seed in report.seeds:
                released.append(report.run((plant, kind, "release 1", seed), release_1, path, SECONDS, seed))
                own.append(report.run((plant, kind, seed), _whole_command, path, seed))
            rules = report.run((plant, kind, "rules"), _rules, load(path))
            runs[plant, kind] = own
            for label, value in zip(series, (mean(own), mean(released), rules["value"]), strict=True):
                series[label][name] = gap(value, prototype)
            figures = (
                f"{value:,.0f}" for value in (mean(released), rules["ATCS"], rules["value"], prototype, mean(own))
            )
            policies = ", ".join(dict.fromkeys(run["policy"] for run in own))
            rows.append([name, *figures, policies, rules["best"], f"{series['dsga-sim'][name]:+.1f}%"])
    averages = (
        f"{fmean(series['dsga-sim'][f'{plant} {kind}'] for plant in plants):+.1f}% on the {kind} plants"
        for kind, plants in PROTOTYPE.items()
    )
    headers = [
        "Plant",
        "Release 1",
        "ATCS under pull",
        "Best rule",
        "Prototype",
        "dsga-sim",
        "Its policy",
        "Which rule",
        "Against the prototype",
    ]
    return runs, [
        table(headers, rows),
        f"Against the prototype, that is on average {' and '.join(averages)}.",
        report.chart(
            dot_chart(series, "Made-up plants in 10 seconds", "Weighted tardiness against the prototype's (%)")
        ),
    ]


def _triangular(report: Report) -> str:
    """Return the paragraph that compares with release 1 on the triangular benchmark."""
    changes = {}
    for name in TRIANGULAR:
        path = report.arguments.data / "triangular" / f"{name}.csv"
        released = report.run((name, "release 1"), release_1, path, SECONDS, 1, replications=4000)
        changes[name] = gap(
            report.run(name, run_dsga_sim, load(path), SECONDS, 1, replications=4000)["value"], released["value"]
        )
    return (
        f"On two shops of each size of [the triangular benchmark](triangular.md), in one run each and on the same "
        f"draws, the expected makespan differs from release 1's by {fmean(changes.values()):+.2f}% on average "
        f"(from {min(changes.values()):+.2f}% to {max(changes.values()):+.2f}%)."
    )


def main() -> None:
    """Run the benchmark, and write reports/plants.md."""
    report = Report("plants", needs_data=True)
    runs, overview = _plants(report)
    gains = [
        [plant, _gain(runs[plant, "random"], "best rule"), _gain(runs[plant, "random"], "mean-time plan")]
        for plant in PROTOTYPE["random"]
    ]
    plant = load(_scenario_file("300:1", "random"))
    others = []
    for label, objective in OTHER_OBJECTIVES.items():
        scenario = Scenario(plant.shop, plant.settings.model_copy(update={"objective": objective}))
        own = [report.run((label, seed), _run, scenario, SECONDS, seed) for seed in report.seeds]
        others.append([label, f"{mean(own):,.1f}", _gain(own, "best rule")])
    longer, shorter = report.run("60 s", _run, plant, 60, 1)["value"], runs["300:1", "random"][0]["value"]
    largest = {kind: runs["1000:1", kind] for kind in PROTOTYPE}
    report.write(
        "Made-up plants",
        "[The generator](../benchmarks/made_up_plants.py) makes machine shops with 24 machines in 11 work centres, two "
        "shifts, changeovers, releases and weighted due dates. A plant is named ORDERS:SEED, and is steady, or random "
        f"with lognormal times and breakdowns. Each figure is the mean weighted tardiness of {len(report.seeds)} runs "
        f"of {SECONDS} s, on 1,000 fresh draws each; the rules are compared on 100. The prototype's figures are from "
        "one earlier run of a throw-away program on the same kind of machine. The search's defaults were chosen on "
        "these plants, so its figures may flatter.",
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
        "## Plain shops with random times",
        _triangular(report),
    )


if __name__ == "__main__":
    main()
