"""How far off the 90% figure is when a scenario simplifies the variability."""

import math
from typing import Any

import numpy as np

import dsga_sim
from benchmarks.harness import ROOT, Report, Row, table
from dsga_sim.study.statistics import mean_estimate

REPLICATIONS = 2000
HALF = math.sqrt(math.sqrt(1 + 0.3**2) - 1)  # the cv of two lognormal factors whose product has 0.3


def _factors(per: str | None) -> dict[str, Any]:
    """Return times with a cv of 0.3. Half of their log's variance is shared `per` job or shop."""
    if not per:
        return {"processing": [{"distribution": "lognormal", "cv": 0.3}]}
    own = {"distribution": "lognormal", "cv": HALF}
    return {"processing": [own, own | {"name": "shared", "per": per}]}


def _failures(uptime: float) -> dict[str, Any]:
    """Return exponential failures that add a tenth to the work."""
    times = {"uptime": uptime, "repair": uptime / 10}
    return {"breakdowns": [{key: {"distribution": "exponential", "mean": mean} for key, mean in times.items()}]}


def _errors(base: dsga_sim.Scenario, seconds: float, seed: int) -> Row:
    """Return, for each simplification, the error in percent of its 90% figure, and how often that really holds."""
    mean_time = float(np.mean([step[0].time for job in base.shop.jobs for step in job.route]))
    cases = {
        "Times correlated within a job, taken as independent": (_factors("job"), _factors(None)),
        "Times correlated across the shop, taken as independent": (_factors("shop"), _factors(None)),
        "Rare long failures, taken as frequent short ones": (_failures(20 * mean_time), _failures(mean_time)),
    }
    plan, found = dsga_sim.solve(base, time_limit=seconds, seed=seed, replications=10).plan, {}
    for name, pair in cases.items():
        settings = (base.settings.model_dump(by_alias=True, exclude_none=True) | each for each in pair)
        scenarios = (dsga_sim.Scenario(base.written_shop, each) for each in settings)
        runs = (dsga_sim.simulate(each, plan, replications=REPLICATIONS, seed=seed) for each in scenarios)
        true, simple = (each.objective_samples for each in runs)
        stated = np.quantile(simple, 0.9)
        found[name] = [100 * (stated / np.quantile(true, 0.9) - 1), 100 * float((true <= stated).mean())]
    return found


def _cell(values: list[float]) -> str:
    estimate = mean_estimate(np.array(values))
    return f"{estimate.value:.1f}% ± {estimate.half_width:.1f}"


def main() -> None:
    """Run the benchmark, and write reports/variability.md."""
    report = Report("variability", seeds=3)
    works = dsga_sim.load(ROOT / "tests" / "samples" / "floor" / "works.toml")
    groups = {
        "LA01-LA10: makespan": [report.run(n, _errors, dsga_sim.load(f"la{n:02}"), 0.3, n) for n in range(1, 11)],
        "works.toml: weighted tardiness": [report.run(("works", n), _errors, works, 1, n) for n in report.seeds],
    }
    rows = [
        [name, shops, *(_cell([run[name][column] for run in runs]) for column in (0, 1))]
        for shops, runs in groups.items()
        for name in runs[0]
    ]
    report.write(
        "What a simpler scenario hides",
        "One plan is run in a scenario, and in a simpler one with the same mean times and the same availability. "
        "Times are lognormal with a cv of 0.3 in both, and in the true one half the variance of their logarithm is "
        "shared. Failures are exponential and add a tenth to the work: they come after 20 mean operations in the true "
        f"scenario, and after one in the simple one. Each has {REPLICATIONS:,} replications.",
        "[works.toml](../tests/samples/floor/works.toml) is a made-up plant with shifts, setters and outside steps. "
        "Each ± is a 95% interval, across the ten shops or across the seeds.",
        table(["Simplification", "Shops", "Error of the 90% figure", "How often it really holds"], rows),
    )


if __name__ == "__main__":
    main()
