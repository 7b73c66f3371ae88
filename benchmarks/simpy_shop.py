"""What planning in a user's model gains, how near it comes to the best known with blocking, and SimPy's speed."""

from statistics import fmean

from benchmarks.harness import ROOT, WORKERS, Report, Row, dot_chart, gap, mean, run_dsga_sim, table, values
from dsga_sim import Parameters, SimpyShop, load, solve
from dsga_sim.search.best_rule import BEST_RULE
from dsga_sim.search.stages.user_model import WITHOUT_MODEL
from examples.batch_oven import BatchOven
from examples.limited_buffers import LimitedBuffers
from examples.no_buffers import NoBuffers
from examples.shared_crane import WithCrane
from examples.vehicle_fleet import VehicleFleet

SECONDS, SHORT_SECONDS, REPLICATIONS = 10, 5, 10_000
EVERYTHING = ROOT / "scenarios" / "la01_everything.toml"
EXAMPLES = {
    "limited_buffers": (LimitedBuffers, "la01"),
    "vehicle_fleet": (VehicleFleet, "la01"),
    "batch_oven": (BatchOven, str(ROOT / "examples" / "batch_oven.toml")),
}
BEST_WITHOUT_BUFFERS = {"la01": 881, "la03": 808, "la16": 1148}
CRANE_SHOPS = "la01", "la02", "la03", "la04", "la05"


def _in_model(model: type[SimpyShop], shop: str, seed: int) -> Row:
    """Return the objective of a plan made in a model, and its baselines by name. One that deadlocks is missing."""
    result = solve(shop, model=model, time_limit=SECONDS, seed=seed, workers=WORKERS)
    return {"value": result.objective.value} | {each.name: each._asdict() for each in result.baselines}


def _baseline_cells(runs: list[Row], name: str) -> list[str]:
    """Return a baseline's mean objective and the gain over it, both of the runs in which it does not deadlock."""
    working = [run[name] for run in runs if name in run]
    if not working:
        return ["deadlocks", "-"]
    deadlocks = f" (deadlocks in {len(runs) - len(working)} of {len(runs)})" * (len(working) < len(runs))
    return [f"{mean(working):.1f}{deadlocks}", f"{100 * mean(working, 'gain') / mean(working):.1f}%"]


def _examples(report: Report) -> str:
    """Return the table of what planning in each worked example gains."""
    rows = []
    for name, (model, shop) in EXAMPLES.items():
        runs = [report.run((name, seed), _in_model, model, shop, seed) for seed in report.seeds]
        baselines = *_baseline_cells(runs, WITHOUT_MODEL), *_baseline_cells(runs, BEST_RULE)
        rows.append([f"[{model.__name__}](../examples/{name}.py)", values(runs), f"{mean(runs):.1f}", *baselines])
    return table(["Model", "Planned in it, by seed", "Mean", "Planned without it", "Gain", "Best rule", "Gain"], rows)


def _without_buffers(report: Report) -> str:
    """Return the table of makespans with blocking, beside the best known."""
    rows = []
    for name, best in BEST_WITHOUT_BUFFERS.items():
        runs = [report.run(("no buffers", name, seed), _in_model, NoBuffers, name, seed) for seed in report.seeds]
        rows.append([name, best, values(runs), f"{mean(runs):.1f}", f"{gap(mean(runs), best):.1f}%"])
    return table(["Shop", "Best known", "By seed", "Mean", "Above the best known"], rows)


def _crane(report: Report) -> list[str]:
    """Return the paragraph, table and chart of what knowing the crane gains."""
    runs = {name: report.run(("crane", name), _in_model, WithCrane, name, 1) for name in CRANE_SHOPS}
    gains = {
        baseline: {name: 100 * run[baseline]["gain"] / run[baseline]["value"] for name, run in runs.items()}
        for baseline in (WITHOUT_MODEL, BEST_RULE)
    }

    def cells(baseline: Row) -> tuple[str, str]:
        return f"{baseline['value']:.1f}", "{gain:.1f} ({ci_low:.1f} to {ci_high:.1f})".format(**baseline)

    return [
        f"[The shared crane](../examples/shared_crane.py) takes random times. Each shop has one run of {SECONDS} s, "
        "and its plans are measured in the model on the same fresh draws. A gain has its 95% interval. On average, "
        f"the plan gains {fmean(gains[WITHOUT_MODEL].values()):.1f}% over one made without the crane, and "
        f"{fmean(gains[BEST_RULE].values()):.1f}% over the best rule.",
        table(
            ["Shop", "Planned in the model", "Planned without it", "Gain", "Best rule", "Gain"],
            (
                [name, f"{run['value']:.1f}", *cells(run[WITHOUT_MODEL]), *cells(run[BEST_RULE])]
                for name, run in runs.items()
            ),
        ),
        report.chart(
            dot_chart(
                {f"over the {baseline}": own for baseline, own in gains.items()},
                "What knowing the crane gains",
                "Reduction of the expected makespan (%)",
            )
        ),
    ]


def _speeds(report: Report) -> str:
    """Return the table of the paper's method's evaluations a second."""
    runs: dict[int, list[Row]] = {1: [], 2: []}
    for seed in (1, 2):  # they take turns, as the machine's speed drifts
        for workers, own in runs.items():
            options = {"method": "paper", "workers": workers, "parameters": Parameters(stop_at_bound=False)}
            own.append(report.run((workers, seed), run_dsga_sim, "la01", SHORT_SECONDS, seed, **options))
    speeds = {workers: mean(own, "evaluations") / mean(own, "seconds") for workers, own in runs.items()}
    return table(
        ["Workers", "Evaluations a second", "Times one worker"],
        ([workers, f"{each:,.0f}", f"{each / speeds[1]:.2f}"] for workers, each in speeds.items()),
    )


def _under_uncertainty(report: Report) -> str:
    """Return the table that compares the paper's method with the hybrid on a random shop."""
    scenario = load(EVERYTHING)
    methods = {"The hybrid's sequence plan": {"policy": "sequence"}, "The paper's method": {"method": "paper"}}
    runs = {
        label: [
            report.run((label, seed), run_dsga_sim, scenario, SHORT_SECONDS, seed, replications=REPLICATIONS, **options)
            for seed in report.seeds
        ]
        for label, options in methods.items()
    }
    reference = mean(runs["The hybrid's sequence plan"])
    return table(
        ["", "90% CVaR of the makespan", "Above the hybrid"],
        ([label, f"{mean(own):.1f}", f"{gap(mean(own), reference):.1f}%"] for label, own in runs.items()),
    )


def main() -> None:
    """Run the benchmark, and write reports/simpy_shop.md."""
    report = Report("simpy_shop")
    seeds = f"{len(report.seeds)} seeds"
    report.write(
        "The SimPy shop",
        "## What planning in a model gains",
        f"Makespans in each [worked example](../docs/own-model.md#worked-examples), in runs of {SECONDS} s with "
        f"{seeds}. The buffers and the vehicles serve la01, and the oven has a shop of its own. Nothing is random.",
        _examples(report),
        "## With no buffers",
        f"[A shop with no buffers](../examples/no_buffers.py), in runs of {SECONDS} s. The search does not know that "
        "the model blocks. The best known makespans allow no swaps, and neither does the model. CP-SAT found them, "
        "and proved those of la01 and la03 optimal.",
        _without_buffers(report),
        "## With a crane",
        *_crane(report),
        "## The paper's method on LA01",
        f"Two runs of {SHORT_SECONDS} s each, which do not stop at the optimum. An evaluation that is remembered "
        "counts too, and the time includes starting the workers.",
        _speeds(report),
        "## The paper's method under uncertainty",
        f"scenarios/la01_everything.toml, in runs of {SHORT_SECONDS} s with {seeds}. All plans are measured on "
        f"{REPLICATIONS:,} fresh draws.",
        _under_uncertainty(report),
        peers=["simpy", "cloudpickle"],
    )


if __name__ == "__main__":
    main()
