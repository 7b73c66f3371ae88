"""The experiment that the paper proposes, LA01-LA10 under variability, by the commands of docs/robustness-study.md."""

import json
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path
from statistics import fmean

import numpy as np
from typer.testing import CliRunner

from benchmarks.harness import ROOT, Report, Row, table
from dsga_sim.cli.main import app
from dsga_sim.study.statistics import mean_estimate

LEVELS, SHOPS = ("low", "medium", "high"), [f"la{number:02}" for number in range(1, 11)]
RANKING = (
    "benchmark la01-la10 --scenario low.toml --scenario medium.toml --scenario high.toml --method hybrid "
    "--method paper --rule MWKR --rule FDD/MWKR --policy dispatch --engine compiled --time-limit 0.5 --seed 1 "
    "--plans plans --figures figures"
)
OPTIMA = "benchmark la01-la10 --iterations 200 --seed 1 --plans plans"
REGRET = (
    "compare SHOP-LEVEL.toml --plan plans/SHOP-LEVEL-hybrid-run0.json --plan plans/SHOP-run0.json --rule none "
    "--policy dispatch --hindsight 8 --hindsight-time 0.1 --seed SEED"
)
REPLANNING = (
    "rolling SHOP-medium.toml --plan plans/SHOP-run0.json --every breakdown --time-limit 0.05 --runs 5 --no-promises "
    "--seed SEED"
)


def _run(command: str, shop: str = "", level: str = "") -> Row:
    """Return the JSON of a command. Each shop has a seed of its own, so that their errors are independent."""
    words = shlex.split(command.replace("SHOP", shop).replace("LEVEL", level).replace("SEED", f"1{shop[2:]}"))
    return json.loads(CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False).stdout)


def _across_shops(percentages: list[float]) -> str:
    estimate = mean_estimate(np.array(percentages))
    return f"{estimate.value:.1f}% ± {estimate.half_width:.1f}"


def _ranking(result: Row) -> str:
    rows = []
    for test in result["tests"]:
        behind = {row["candidate"]: row["excess"] for row in result["points"] if row["scenario"] == test["scenario"]}
        cells = (f"{behind[name]:.1f}% ({test['mean_ranks'][name]:.1f})" for name in result["candidates"])
        rows.append([test["scenario"], *cells, f"{test['friedman']['p']:.1g}", f"{test['wilcoxon'][0]['p_holm']:.2g}"])
    return table(["Level", *result["candidates"], "Friedman's p", "First against second"], rows)


def _regret(report: Report, level: str) -> list[str]:
    gains, regrets = [], []
    for shop in SHOPS:
        result = report.run((shop, level), _run, REGRET, shop, level)
        hybrid, optimum = sorted(result["standings"], key=lambda row: "hybrid" not in row["name"])
        gains.append(100 * (1 - hybrid["value"] / optimum["value"]))
        regrets.append(100 * hybrid["regret"] / fmean(result["hindsight"]["values"]))
    return [level, _across_shops(gains), _across_shops(regrets)]


def _replanning(report: Report) -> str:
    results = [report.run((shop, "rolling"), _run, REPLANNING, shop) for shop in SHOPS]
    by_name = [{row["candidate"]: row for row in each["standings"]} for each in results]
    gain, drift = (
        _across_shops([100 * (each["replanning"][key] / each["carrying on"][key] - 1) for each in by_name])
        for key in ("makespan", "drift")
    )
    return (
        f"Beside the right shift of the mean-time optimum, replanning at each breakdown changes the makespan by "
        f"{gain}, and the drift by {drift}. That is at the medium level, with five runs on each shop."
    )


def main() -> None:
    """Run the study, and write reports/uncertainty.md."""
    report = Report("uncertainty", seeds=1)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for level in LEVELS:
            settings = (ROOT / "scenarios" / "levels" / f"{level}.toml").read_text()
            Path(f"{level}.toml").write_text(settings)
            for shop in SHOPS:
                Path(f"{shop}-{level}.toml").write_text(f'shop = "{shop}"\n{settings}')
        assert all(row["gap"] == 0 for row in _run(OPTIMA)["instances"])
        ranking = _ranking(_run(RANKING))
        (ROOT / "reports" / "uncertainty.png").write_bytes(Path("figures/profile.png").read_bytes())
        regrets, replanning = [_regret(report, level) for level in LEVELS], _replanning(report)
    report.write(
        "LA01-LA10 under variability",
        "The [three levels](../scenarios/levels) have random times, breakdowns and release delays together. "
        "`SHOP-LEVEL.toml` is a level's file with that shop. Each ± is a 95% interval across the ten shops.",
        "\n".join(f"- `dsga-sim {command}`" for command in (OPTIMA, RANKING, REGRET, REPLANNING)),
        "## Methods and rules",
        "All run under dispatch, and both searches are compiled and get 0.5 s. A cell has the mean makespan's excess "
        "over each shop's best, and the mean rank. The last column is Wilcoxon's p with Holm's correction.",
        ranking,
        "![Performance profile](uncertainty.png)",
        "## What planning for uncertainty gains, and what is left",
        "The mean-time optimum is an optimal plan of the plain shop, run under dispatch. Regret is the excess over a "
        "search that knew the draws. No policy can win all of it, and that search is a heuristic, so regret is "
        "understated.",
        table(["Level", "The hybrid's gain over the mean-time optimum", "The hybrid's regret"], regrets),
        "## Replanning at a breakdown",
        replanning,
    )


if __name__ == "__main__":
    main()
