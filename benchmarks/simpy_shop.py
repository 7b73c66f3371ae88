"""The paper's method on SimPy beside release 1, and what knowing a user's model gains."""

from statistics import fmean

from benchmarks.harness import ROOT, WORKERS, Report, Row, dot_chart, gap, mean, run_dsga_sim, table
from benchmarks.makespan import LAWRENCE
from benchmarks.released import release_1
from dsga_sim import Parameters, load, solve
from examples.shared_crane import WithCrane

SECONDS, REPLICATIONS = 10, 10_000
EVERYTHING = ROOT / "scenarios" / "la01_everything.toml"


def _speeds(report: Report) -> str:
    """Return the table of the paper's method's evaluations a second."""
    runs: dict[int, list[Row]] = {0: [], 1: [], 2: []}
    for seed in (1, 2, 3):  # they take turns, as the machine's speed drifts
        released_run = report.run(
            (0, seed), release_1, "la01", SECONDS, seed, method="paper", parameters={"stop_at_bound": False}
        )
        runs[0].append(released_run)
        for workers in (1, 2):
            options = {"method": "paper", "workers": workers, "parameters": Parameters(stop_at_bound=False)}
            runs[workers].append(report.run((workers, seed), run_dsga_sim, "la01", SECONDS, seed, **options))
    released, one, two = (mean(own, "evaluations") / mean(own, "seconds") for own in runs.values())
    rows = {"Release 1, which uses one core": released, "One worker": one, "Two workers": two}
    return table(
        ["", "Evaluations a second", "Times release 1", "Times one worker"],
        ([label, f"{each:,.0f}", f"{each / released:.2f}", f"{each / one:.2f}"] for label, each in rows.items()),
    )


def _under_uncertainty(report: Report) -> str:
    """Return the table that compares the paper's method with the hybrid on a random shop."""
    scenario, shared = load(EVERYTHING), {"replications": REPLICATIONS}
    runs: dict[str, list[Row]] = {
        "The hybrid's sequence plan": [],
        "The paper's method": [],
        "The same in release 1": [],
    }
    for seed in report.seeds:
        hybrid, paper, released = runs.values()
        hybrid.append(report.run(("hybrid", seed), run_dsga_sim, scenario, None, seed, policy="sequence", **shared))
        paper.append(report.run(("paper", seed), run_dsga_sim, scenario, None, seed, method="paper", **shared))
        released.append(report.run(("released", seed), release_1, EVERYTHING, None, seed, method="paper", **shared))
    reference = mean(runs["The hybrid's sequence plan"])
    return table(
        ["", "90% CVaR of the makespan", "Above the hybrid", "Iterations, by seed"],
        (
            [
                label,
                f"{mean(own):.1f}",
                f"{gap(mean(own), reference):.1f}%",
                ", ".join(str(run["iterations"]) for run in own),
            ]
            for label, own in runs.items()
        ),
    )


def _with_crane(name: str) -> Row:
    """Return the objective of a plan made with the crane model, beside that of one made without it."""
    result = solve(name, model=WithCrane, time_limit=SECONDS, seed=1, workers=WORKERS)
    return result.baselines[0]._asdict() | {"with": result.objective.value, "own_policy": result.plan.policy}


def main() -> None:
    """Run the benchmark, and write reports/simpy_shop.md."""
    report = Report("simpy_shop", seeds=6)
    speeds, uncertain = _speeds(report), _under_uncertainty(report)
    cranes = {name: report.run(("crane", name), _with_crane, name) for name in LAWRENCE[:5]}
    gains = {name: 100 * run["gain"] / run["value"] for name, run in cranes.items()}
    report.write(
        "The SimPy shop",
        "## The paper's method on LA01",
        f"Three runs of {SECONDS} s each, which do not stop at the optimum. An evaluation that is remembered counts "
        "too, as it did in release 1, and the time includes starting the workers.",
        speeds,
        "## Under uncertainty",
        f"scenarios/la01_everything.toml at each method's defaults, over {len(report.seeds)} seeds. All plans are "
        f"measured on {REPLICATIONS:,} fresh draws.",
        uncertain,
        "## With a crane",
        f"[The shared crane](../examples/shared_crane.py) as the model, in one run of {SECONDS} s a shop. Both plans "
        "are measured in the model, on the same 1,000 fresh draws. Knowing the crane gains "
        f"{fmean(gains.values()):.1f}% on average.",
        table(
            ["Shop", "Planned without it", "Planned with it", "Policy", "Gain, with its 95% interval"],
            (
                [
                    name,
                    f"{run['value']:.1f}",
                    f"{run['with']:.1f}",
                    run["own_policy"],
                    f"{run['gain']:.1f} ({run['ci_low']:.1f} to {run['ci_high']:.1f})",
                ]
                for name, run in cranes.items()
            ),
        ),
        report.chart(
            dot_chart({"gain": gains}, "What knowing the crane gains", "Reduction of the expected makespan (%)")
        ),
        peers=["simpy", "cloudpickle"],
    )


if __name__ == "__main__":
    main()
