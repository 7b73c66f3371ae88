"""The experiment that the paper proposes: LA01-LA10 under variability."""

from dataclasses import asdict
from statistics import fmean

from benchmarks.harness import ROOT, WORKERS, Report, Row, dot_chart, table
from benchmarks.makespan import LAWRENCE
from dsga_sim import Scenario, load, simulate, solve
from dsga_sim.formats.output import csv_bytes, write_atomically
from dsga_sim.model.settings import Settings

LEVELS = {"low": (0.1, 1000, 20), "medium": (0.3, 300, 80), "high": (0.6, 100, 200)}  # cv, mean uptime, longest delay
KINDS = {
    "times": ["processing"],
    "breakdowns": ["breakdowns"],
    "releases": ["releases"],
    "all three": ["processing", "breakdowns", "releases"],
}
METHODS = ["paper's DSGA", "mean-time optimum", "best rule", "hybrid"]
SECONDS, REPLICATIONS = 1, 4000


def _scenario(name: str, kind: str, level: str) -> Scenario:
    """Return a bundled instance with one kind of variability at one level."""
    cv, uptime, delay = LEVELS[level]
    rules = {
        "processing": {"distribution": "lognormal", "cv": cv},
        "breakdowns": {
            "uptime": {"distribution": "exponential", "mean": uptime},
            "repair": {"distribution": "exponential", "mean": 25},
        },
        "releases": {"delay": {"distribution": "uniform", "low": 0, "high": delay}},
    }
    return Scenario(load(name).shop, Settings(**{section: [rules[section]] for section in KINDS[kind]}))


def _run(name: str, kind: str, level: str, optimum: object, seed: int) -> Row:
    """Return each method's policy, and its mean and 95th percentile of the makespan with their intervals."""
    scenario, shared = _scenario(name, kind, level), {"seed": seed, "replications": REPLICATIONS, "workers": WORKERS}
    hybrid = solve(scenario, time_limit=SECONDS, **shared)
    paper = solve(scenario, method="paper", engine="compiled", time_limit=SECONDS, **shared)
    rule = next(each.rule for each in hybrid.baselines if each.name == "best rule")
    # The policy is chosen on other draws than those that are reported.
    choosing = shared | {"seed": seed + 50}
    policy = min(
        ("sequence", "dispatch"), key=lambda each: simulate(scenario, optimum, policy=each, **choosing).objective.value
    )
    results = (
        paper,
        simulate(scenario, optimum, policy=policy, **shared),
        simulate(scenario, rule=rule, **shared),
        hybrid,
    )
    summaries = (asdict(result.statistics["makespan"]) for result in results)
    return {
        method: {
            "policy": result.plan.policy,
            "mean": [each["mean"], each["ci_low"], each["ci_high"]],
            "p95": [each["p95"], *each["intervals"]["p95"]],
        }
        for method, result, each in zip(METHODS, results, summaries, strict=True)
    }


def _average(estimates: list[list[float]]) -> str:
    """Return as text the mean of estimates (value, low, high), with the half-width of its interval.

    The shops have random seeds of their own, so their errors are independent.
    """
    half = sum(((high - low) / 2) ** 2 for _, low, high in estimates) ** 0.5 / len(estimates)
    return f"{fmean(value for value, _, _ in estimates):.1f} ± {half:.1f}"


def main() -> None:
    """Run the benchmark, and write reports/uncertainty.md and reports/uncertainty.csv."""
    report, names = Report("uncertainty", seeds=1), LAWRENCE[:10]
    optima = {name: solve(name, iterations=200, seed=1) for name in names}
    assert all(result.makespan == result.best_known for result in optima.values())
    runs = {
        (kind, level): {
            (name, seed): report.run(
                (name, kind, level, seed), _run, name, kind, level, optima[name].plan, 100 * seed + at
            )
            for at, name in enumerate(names)
            for seed in report.seeds
        }
        for kind in KINDS
        for level in LEVELS
    }
    tables = {
        figure: table(
            ["Variability", *METHODS],
            (
                [", ".join(cell), *(_average([run[method][figure] for run in own.values()]) for method in METHODS)]
                for cell, own in runs.items()
            ),
        )
        for figure in ("mean", "p95")
    }
    gains = {
        method: {
            ", ".join(cell): fmean(
                100 * (1 - run[method]["mean"][0] / run["mean-time optimum"]["mean"][0]) for run in own.values()
            )
            for cell, own in runs.items()
        }
        for method in ("hybrid", "best rule", "paper's DSGA")
    }
    by_level = ", ".join(
        f"{fmean(gains['hybrid'][f'{kind}, {level}'] for kind in KINDS):.1f}% at {level}" for level in LEVELS
    )
    over_rule = [gain - gains["best rule"][cell] for cell, gain in gains["hybrid"].items()]
    rule_wins = [cell for cell, gain in gains["best rule"].items() if gain > 0]
    listed_wins = "; ".join(rule_wins)
    dispatching = fmean(run["hybrid"]["policy"] == "dispatch" for own in runs.values() for run in own.values())
    dispatched = fmean(run[METHODS[1]]["policy"] == "dispatch" for own in runs.values() for run in own.values())
    columns = [f"{figure}{end}" for figure in ("mean", "p95") for end in ("", "_ci_low", "_ci_high")]
    rows = [
        {"shop": name, "kind": kind, "level": level, "method": method, "policy": each["policy"]}
        | {column: round(value, 1) for column, value in zip(columns, each["mean"] + each["p95"], strict=True)}
        for (kind, level), own in runs.items()
        for (name, _), run in own.items()
        for method, each in run.items()
    ]
    write_atomically(ROOT / "reports" / "uncertainty.csv", csv_bytes(rows))
    report.write(
        "LA01-LA10 under variability",
        "Low, medium and high are: lognormal times with a cv of 0.1, 0.3 and 0.6; exponential breakdowns after a mean "
        "of 1000, 300 and 100 of work, with repairs of 25; release delays uniform up to 20, 80 and 200. The paper's "
        f"DSGA (compiled, sequence policy) and the hybrid (auto) get {SECONDS} s each. The mean-time optimum is an "
        f"optimal plan of the plain shop, run under whichever of sequence and dispatch suits it better. All four meet "
        f"the same {REPLICATIONS:,} fresh draws. "
        "Figures are averages over the ten shops, with 95% intervals; [uncertainty.csv](uncertainty.csv) has each.",
        "## When planning for uncertainty pays",
        f"Against the mean-time optimum under its better policy, the hybrid lowers the expected makespan by {by_level} "
        f"variability. That policy was dispatch in {dispatched:.0%} of the runs, and the hybrid chose dispatch in "
        f"{dispatching:.0%}. A live rule with no plan at all beats the mean-time optimum in "
        f"{len(rule_wins)} of the {len(runs)} cases{f' ({listed_wins})' if rule_wins else ''}. "
        f"The hybrid is {min(over_rule):.1f} to {max(over_rule):.1f} "
        "points ahead of that rule. The paper's DSGA keeps to a sequence, and in this time its gain over the "
        f"mean-time optimum is {fmean(gains[METHODS[0]].values()):.1f}% on average.",
        report.chart(dot_chart(gains, "Gain over the mean-time optimum", "Reduction of the expected makespan (%)")),
        "## Mean makespan",
        tables["mean"],
        "## 95th percentile of the makespan",
        tables["p95"],
    )


if __name__ == "__main__":
    main()
