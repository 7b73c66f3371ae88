"""The classic benchmarks, beside CP-SAT."""

from statistics import fmean

from benchmarks.harness import Report, dot_chart, gap, mean, run_dsga_sim, table, values
from benchmarks.peers import cp_sat

TUNING_SET = [
    "ft10",
    "la21",
    "la29",
    "la38",
    "la40",
    "abz7",
    "swv01",
    "swv11",
    "yn1",
    "ta01",
    "ta11",
    "ta21",
    "ta31",
    "ta41",
    "ta51",
    "ta71",
    "dmu06",
    "dmu41",
]
LAWRENCE = [f"la{number:02}" for number in range(1, 41)]
SOLVERS = {"dsga-sim": run_dsga_sim, "CP-SAT": cp_sat}


def main() -> None:
    """Run the benchmark, and write reports/makespan.md."""
    report = Report("makespan", needs_data=True)
    sets = {
        "The tuning set, 10 s": (TUNING_SET, 10, report.seeds),
        "LA01-LA10, 1 s": (LAWRENCE[:10], 1, range(1, 11)),
        "LA01-LA40, 10 s": (LAWRENCE, 10, report.seeds),
    }
    summary, sections = [], []
    for title, (names, seconds, seeds) in sets.items():
        known = {name: report.best_known(name) for name in names}
        runs = {
            name: {
                solver: [
                    report.run((name, solver, seconds, seed), run, report.load(name), seconds, seed) for seed in seeds
                ]
                for solver, run in SOLVERS.items()
            }
            for name in names
        }
        gaps = {solver: {name: gap(mean(runs[name][solver]), known[name]) for name in names} for solver in SOLVERS}
        for solver, rival in zip(SOLVERS, reversed(SOLVERS), strict=True):
            hits = [
                sum(runs[name][solver][index]["value"] == known[name] for name in names) for index in range(len(seeds))
            ]
            behind = sum(gaps[solver][name] > gaps[rival][name] for name in names)
            longest = max(run["seconds"] for name in names for run in runs[name][solver])
            summary.append(
                [
                    title,
                    solver,
                    f"{fmean(gaps[solver].values()):.3f}%",
                    f"{', '.join(map(str, hits))} of {len(names)}",
                    behind,
                    f"{longest:.2f} s",
                ]
            )
        if missed := [name for name in names if any(gaps[solver][name] for solver in SOLVERS)]:
            rows = (
                [
                    name,
                    known[name],
                    *(
                        cell
                        for solver in SOLVERS
                        for cell in (values(runs[name][solver]), f"{gaps[solver][name]:.2f}%")
                    ),
                ]
                for name in missed
            )
            sections += [f"## {title}", "Shops on which both reached the best known in every run are left out."]
            sections.append(table(["Shop", "Best known", "dsga-sim", "Gap", "CP-SAT", "Gap"], rows))
        if names is TUNING_SET:
            picture = report.chart(dot_chart(gaps, "The tuning set in 10 seconds", "Mean gap to the best known (%)"))
    headers = ["Work", "Solver", "Mean gap", "Best known reached, by seed", "Shops behind the other", "Longest run"]
    method = (
        "Both solvers get the same time and cores, one run at a time. Gaps are to the best known makespan, which "
        "neither solver is told. The hybrid's defaults were chosen on the tuning set, so its figures there may flatter."
    )
    report.write(
        "Makespan on the classic benchmarks", method, table(headers, summary), picture, *sections, peers=["ortools"]
    )


if __name__ == "__main__":
    main()
