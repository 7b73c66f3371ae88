"""The paper's experiment: the DSGA against the classic GA on LA01-LA10, on equal evaluations."""

from statistics import fmean, stdev

from benchmarks.harness import Report, Row, dot_chart, gap, mean, run_dsga_sim, table
from benchmarks.makespan import LAWRENCE
from dsga_sim import Parameters, solve
from dsga_sim.search.dsga.paper import ITERATIONS


def _run(name: str, method: str, seed: int, evaluations: int | None = None) -> Row:
    """Return the result of one compiled run of the DSGA or the classic GA, which does not stop at the bound."""
    parameters = Parameters(stop_at_bound=False, evaluations=evaluations)
    result = solve(
        name,
        method=method,
        seed=seed,
        engine="compiled",
        parameters=parameters,
        iterations=None if evaluations else ITERATIONS,
    )
    return {"value": result.makespan, "seconds": result.seconds} | result.counts


def _on_simpy(report: Report) -> list[str]:
    """Return the section on the paper's method at its defaults, which run on SimPy."""
    rows, gaps, hits = [], [], 0
    for name in LAWRENCE[:10]:
        runs = [
            report.run((name, "simpy", seed), run_dsga_sim, name, None, seed, method="paper")
            for seed in report.seeds[:2]
        ]
        found, optimum = [run["value"] for run in runs], report.best_known(name)
        gaps.append(gap(fmean(found), optimum))
        hits += min(found) == optimum
        effort = f"{mean(runs, 'iterations'):.0f}", f"{mean(runs, 'seconds'):.1f}"
        rows.append([name, optimum, f"{min(found):.0f}", f"{fmean(found):.1f}", f"{stdev(found):.1f}", *effort])
    return [
        "## On SimPy, at the defaults",
        f"Two runs of `--method paper` and nothing else: it stops after {ITERATIONS} iterations, after 10 s, or at "
        f"its own lower bound. It reaches the optimum on {hits} of 10, and its mean gap is "
        f"{fmean(gaps):.2f}%.",
        table(["Shop", "Optimum", "Best", "Mean", "Spread", "Iterations", "Seconds"], rows),
    ]


def main() -> None:
    """Run the benchmark, and write reports/paper.md."""
    report = Report("paper", seeds=10)
    rows, gaps, hits, runs = [], {"DSGA": {}, "classic GA": {}}, {"DSGA": 0, "classic GA": 0}, {}
    for name in LAWRENCE[:10]:
        dsga = [report.run((name, "paper", seed), _run, name, "paper", seed) for seed in report.seeds]
        classic = [
            report.run((name, "classic", seed), _run, name, "classic", seed, run["evaluations"])
            for seed, run in zip(report.seeds, dsga, strict=True)
        ]
        runs[name], optimum = {"DSGA": dsga, "classic GA": classic}, report.best_known(name)
        rows.append([name, optimum])
        for label, own in runs[name].items():
            found = [run["value"] for run in own]
            rows[-1] += [min(found), f"{fmean(found):.1f}", f"{stdev(found):.1f}", f"{mean(own, 'seconds'):.2f}"]
            gaps[label][name] = gap(fmean(found), optimum)
            hits[label] += min(found) == optimum
    counts = {label: (mean(own, "bred"), mean(own, "feasible")) for label, own in runs["la01"].items()}
    shares = {label: feasible / total for label, (total, feasible) in counts.items()}
    dsga_gap, classic_gap = (fmean(own.values()) for own in gaps.values())
    claims = [
        (
            "The dynamic seed gives better plans than a fixed one",
            dsga_gap < classic_gap,
            f"mean gap {dsga_gap:.2f}% against {classic_gap:.2f}%",
        ),
        (
            "It misses some optima",
            hits["DSGA"] < 10,
            f"optimum on {hits['DSGA']} of 10; the classic GA on {hits['classic GA']}",
        ),
        (
            "It meets more feasible solutions on LA01",
            shares["DSGA"] > shares["classic GA"],
            f"{shares['DSGA']:.1%} against {shares['classic GA']:.1%}",
        ),
    ]
    report.write(
        "The paper's experiment",
        f"{len(report.seeds)} runs on each of LA01-LA10. **The parameters are ours**, as the paper's tables are "
        "lost: see [the method](../docs/method.md). No number here is the paper's. The DSGA runs its default "
        f"{ITERATIONS} iterations, and the classic GA then gets as many evaluations as that run used, local search "
        "included. Neither stops early. The runs are compiled; a test holds that SimPy gives the same run.",
        table(
            ["The paper's claim", "Held?", "Evidence"],
            ([claim, "yes" if held else "**no**", evidence] for claim, held, evidence in claims),
        ),
        table(
            [
                "Shop",
                "Optimum",
                "DSGA: best",
                "mean",
                "spread",
                "seconds",
                "Classic: best",
                "mean",
                "spread",
                "seconds",
            ],
            rows,
        ),
        report.chart(dot_chart(gaps, "A dynamic seed against a fixed one", "Mean gap to the optimum (%)")),
        *_on_simpy(report),
        "## Feasible solutions on LA01",
        "Only the GA's own solutions count, and the claim is judged by their share. The DSGA spends its other "
        "evaluations on the local search, whose moves are nearly always feasible.",
        table(
            ["Mean of the runs", "Bred", "Feasible"],
            ([label, f"{total:,.0f}", f"{feasible:,.0f}"] for label, (total, feasible) in counts.items()),
        ),
    )


if __name__ == "__main__":
    main()
