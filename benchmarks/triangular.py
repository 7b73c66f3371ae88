"""The stochastic benchmark of Infantes et al. (CPAIOR 2024), against our own baselines and the published results."""

import csv
from collections import defaultdict
from dataclasses import replace
from statistics import fmean, stdev

from benchmarks.harness import WORKERS, Report, Row, dot_chart, mean, table
from dsga_sim import Option, Scenario, Shop, simulate, solve

SIZES = ["6x6", "10x10", "15x15", "20x20", "30x20", "50x20"]
SECONDS, REPLICATIONS = 10, 4000


def _solve(scenario: Scenario, policy: str, seed: int, realised: dict[tuple[str, int], float]) -> Row:
    """Solve a shop, and return the objective, the baselines, and the makespan at the `realised` times."""
    result = solve(scenario, policy=policy, time_limit=SECONDS, seed=seed, workers=WORKERS, replications=REPLICATIONS)
    jobs = (
        replace(
            job,
            route=tuple((Option(each.machine, realised[job.name, step]),) for step, (each,) in enumerate(job.route, 1)),
        )
        for job in scenario.shop.jobs
    )
    row = {
        "value": result.objective.value,
        "policy": result.plan.policy,
        "realised": simulate(Shop(tuple(jobs)), result.plan).makespan,
    }
    return row | {each.name: each.value for each in result.baselines}


def main() -> None:
    """Run the benchmark, and write reports/triangular.md."""
    report = Report("triangular", needs_data=True, seeds=1)
    folder = report.arguments.data / "triangular"
    published = {row["instance"]: row for row in csv.DictReader((folder / "published.csv").read_text().splitlines())}
    realised = defaultdict(dict)
    for row in csv.DictReader((folder / "realised.csv").read_text().splitlines()):
        realised[row["instance"]][row["job"], int(row["step"])] = float(row["duration"])
    fresh, stored, gains = [], [], defaultdict(dict)
    for size in SIZES:
        names, row = [f"{size}_{number}" for number in range(10)], [size]
        runs = {
            policy: [
                report.run((name, policy, seed), _solve, report.load(name), policy, seed, realised[name])
                for name in names
                for seed in report.seeds
            ]
            for policy in ("sequence", "auto")
        }
        for policy, baseline in (("sequence", "mean-time plan"), ("auto", "best rule")):
            own = [100 * (1 - run["value"] / run[baseline]) for run in runs[policy]]
            gains[f"{policy}, over the {baseline}"][size] = fmean(own)
            row += [
                f"{mean(runs[policy], baseline):.1f}",
                f"{mean(runs[policy]):.1f}",
                f"{fmean(own):.2f}% ± {2 * stdev(own) / len(own) ** 0.5:.2f}",
            ]
        fresh.append([*row, f"{sum(run['policy'] == 'dispatch' for run in runs['auto'])} of {len(runs['auto'])}"])
        theirs = (
            fmean(float(published[name][column]) for name in names)
            for column in ("cpsat_on_modes", "mopnr", "wheatley")
        )
        stored.append([size, *(f"{each:.0f}" for each in (*theirs, mean(runs["sequence"], "realised")))])
    averages = "; ".join(f"{label}, {fmean(own.values()):.2f}%" for label, own in gains.items())
    report.write(
        "Random processing times: the triangular benchmark",
        "Ten shops a size, from Infantes et al. (CPAIOR 2024; github.com/jolibrain/wheatley, Apache-2.0), "
        f"{SECONDS} s each. Figures are expected makespans on {REPLICATIONS:,} fresh draws, and gains have two "
        "standard errors over the shops. The baselines are those that `solve` reports: the plan that the hybrid finds "
        "for mean times early in the same run, and the best dispatching rule for each shop, run live.",
        table(
            ["Size", "Mean-time plan", "Sequence", "Gain", "Best rule", "Auto", "Gain", "Auto chose dispatch"], fresh
        ),
        f"Average gains: {averages}.",
        report.chart(dot_chart(gains, "What planning for uncertainty gains", "Reduction of the expected makespan (%)")),
        "## On the stored realisations",
        "The published figures are for one realisation of each shop, so they compare only with the last column: our "
        "sequence plan, made without seeing that realisation, and run on it. The methods differ: the published CP-SAT "
        "plans on modes, MOPNR is a rule, and Wheatley is a trained policy, each with its authors' budget and "
        "hardware. We plan on the whole distributions, whose means lie well above their modes.",
        table(["Size", "CP-SAT on modes", "MOPNR", "Wheatley", "dsga-sim, sequence"], stored),
    )


if __name__ == "__main__":
    main()
