"""What each part of the hybrid contributes, and how fast it runs."""

from statistics import fmean, stdev

from benchmarks.harness import Report, Row, dot_chart, gap, mean, run_dsga_sim, table
from dsga_sim import Parameters, Scenario, load, solve

SHOPS = ["la29", "abz7", "swv01", "yn1", "ta31", "dmu41"]
SECONDS = 3
VARIANTS = {
    "the whole hybrid": Parameters(),
    "without the inner GA": Parameters(generations=0),
    "without relinking": Parameters(relinking=False),
    "with one seed": Parameters(seeds=1),
}


def _speed(scenario: Scenario, workers: int, seed: int) -> Row:
    """Return the tabu moves a second of one short search."""
    result = solve(scenario, time_limit=2, seed=seed, workers=workers)
    return {"value": result.counts["tabu_steps"] / result.seconds}


def main() -> None:
    """Run the benchmark, and write reports/ablation.md."""
    report = Report("ablation", needs_data=True, seeds=12)  # with few, the noise hides every part
    runs = {
        (name, label): [
            gap(
                report.run((name, label, seed), run_dsga_sim, report.load(name), SECONDS, seed, parameters=given)[
                    "value"
                ],
                report.best_known(name),
            )
            for seed in report.seeds
        ]
        for name in SHOPS
        for label, given in VARIANTS.items()
    }
    gaps = {label: {name: fmean(runs[name, label]) for name in SHOPS} for label in VARIANTS}
    rows = []
    for label, own in gaps.items():
        changes = [
            one - other
            for name in SHOPS
            for one, other in zip(runs[name, label], runs[name, "the whole hybrid"], strict=True)
        ]
        change = f"{fmean(changes):+.2f} ± {2 * stdev(changes) / len(changes) ** 0.5:.2f}" if any(changes) else ""
        rows.append([label, *(f"{each:.2f}" for each in own.values()), f"{fmean(own.values()):.2f}", change])
    speeds = []
    for name, size in (("ta21", "20 x 20"), ("ta41", "30 x 20")):
        one, two = (
            mean(report.run((name, workers, seed), _speed, load(name), workers, seed) for seed in report.seeds)
            for workers in (1, 2)
        )
        speeds.append([f"{name} ({size})", f"{one:,.0f}", f"{two / 2:,.0f}", f"{two / one:.2f}"])
    report.write(
        "The hybrid's parts, and its speed",
        f"Mean gap to the best known, in percent, after {SECONDS} s and over {len(report.seeds)} seeds. The last "
        "column is the change from the whole hybrid, with two standard errors. Without relinking, and with one seed, "
        "an iteration starts from a random walk away from a seed.",
        table(["Variant", *SHOPS, "Mean", "Change"], rows),
        report.chart(dot_chart(gaps, "Leaving parts out", "Mean gap to the best known (%)")),
        "## Tabu moves a second",
        "Counted over a whole search, so the time of all other parts is included.",
        table(["Shop", "One worker", "Each of two", "Speed-up"], speeds),
    )


if __name__ == "__main__":
    main()
