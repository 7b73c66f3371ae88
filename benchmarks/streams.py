"""Replays recorded streams of Holthaus and Rajendran's shop under rules, replanning and `solve`."""

import csv
import statistics
from pathlib import Path

import dsga_sim
from benchmarks.harness import ROOT, WORKERS, Report, Row, dot_chart, gap, in_pairs, table

STREAMS = ("u85_42", "u95_1", "u95_2", "u95_3")
COUNTED = slice(500, 2500)
RULES = ("SPT", "2PT+WINQ+NPT", "tuned")
REPLAN_SECONDS, SOLVE_SECONDS = 0.05, 30


def recorded(path: Path, forecast: bool = True) -> dsga_sim.Scenario:
    """Return a stream's jobs, with the literature's shop at the stream's load as the forecast."""
    (arrivals,) = dsga_sim.load(ROOT / "scenarios" / "literature_shop.toml").settings.arrivals
    shop = dsga_sim.load(path).shop
    section = arrivals.model_dump(exclude_unset=True) | {
        "load": int(path.name[1:3]) / 100,
        "machines": [*shop.machines],
    }
    settings = {"objective": {"measure": "flow_time"}, "arrivals": [section] * forecast}
    return dsga_sim.Scenario(shop, settings)


def flow_time(scenario: dsga_sim.Scenario, completions: dict[str, float]) -> float:
    """Return the mean flow time of the jobs that the literature counts."""
    jobs = list(zip(scenario.shop.jobs, scenario.releases, strict=True))[COUNTED]
    return statistics.fmean(completions[job.name] - release for job, release in jobs)


def replay(path: Path, rule: str | None) -> Row:
    """Run a stream under a rule, or with None under a replan at each arrival."""
    scenario = recorded(path)
    how = {"rules": rule, "replanning": False} if rule else {"every": "arrival", "time_limit": REPLAN_SECONDS}
    result = dsga_sim.rolling(scenario, recorded=True, promises=False, runs=1, seed=1, workers=1, **how)
    value = flow_time(scenario, {order.job: order.completion for order in result.orders})
    return {"value": value, "moved": result.standings[0].moved, "beyond": result.replan_seconds}


def solved(path: Path) -> Row:
    """Solve a stream as one order book, with every arrival known."""
    scenario = recorded(path, forecast=False)
    result = dsga_sim.solve(scenario, time_limit=SOLVE_SECONDS, seed=1, workers=WORKERS)
    return {"value": flow_time(scenario, {job.job: job.completion for job in result.jobs})}


def main() -> None:
    report = Report("streams", needs_data=True, seeds=1)
    folder = report.arguments.data / "streams"
    paths = [folder / f"{name}.csv" for name in STREAMS]
    names = [*RULES, "replanning"]
    runs = {
        name: report.run(name, in_pairs, replay, [(path, name if name in RULES else None) for path in paths])["rows"]
        for name in names
    }
    runs["solve"] = [report.run(("solve", path.name), solved, path) for path in paths]

    values = {name: [row["value"] for row in rows] for name, rows in runs.items()}
    published = list(csv.DictReader((folder / "flow_times.csv").read_text().splitlines()))
    by_stream = {next(iter(row.values())): [float(each) for each in list(row.values())[1:]] for row in published}
    for column, name in enumerate(("SPT, by jasima", "2PT+WINQ+NPT, by jasima", "evolved rule, by jasima")):
        values[name] = [by_stream[stream][column] for stream in STREAMS]
    gaps = {name: list(map(gap, own, values["evolved rule, by jasima"], strict=True)) for name, own in values.items()}
    rows = [
        [name, *(f"{each:,.1f}" for each in own), f"{statistics.fmean(gaps[name]):+.1f}%"]
        for name, own in values.items()
    ]
    dots = {name: dict(zip(STREAMS, gaps[name], strict=True)) for name in runs}
    moved, beyond = (statistics.fmean(row[key] for row in runs["replanning"]) for key in ("moved", "beyond"))
    report.write(
        "Streams of orders",
        "The shop has ten machines, and each job visits all in random order, for 1 to 49 units each. The first stream "
        "loads it to 85%, and the others to 95%. The figure is the mean flow time of jobs 501 to 2,500. The evolved "
        "rule is that of Hildebrandt, Heger and Scholz-Reiter (2010). The rows by jasima come with the data.",
        f"`tuned` had 10 s and only the forecast. Replanning is `rolling --recorded --every arrival` with the "
        f"forecast, at {REPLAN_SECONDS} s a replan. Those runs went two at a time, on a core each. `solve` had "
        f"{SOLVE_SECONDS} s on both cores, and sees every arrival in advance. Each ran once, and another seed moves "
        "one stream's figure by some percent. The climbs were tuned on the first 800 jobs of u95_1 and u95_2.",
        table(["", *STREAMS, "Over the evolved rule"], rows),
        report.chart(dot_chart(dots, "Flow time over the evolved rule's", "Percent")),
        f"A replan cost {1000 * beyond:.0f} ms beyond its search, and moved {moved:.0f} operations, on average.",
    )


if __name__ == "__main__":
    main()
