"""Each of the shop's rules as a tiny scenario, with the right value in its first line."""

import pytest

import dsga_sim
from tests.shops import SAMPLES, amount

CASES = sorted((SAMPLES / "cases").glob("*.toml"))
ERRORS = {
    "assembly_circle": "the jobs A, B wait for each other",
    "breakdown_hopeless": "machine M0 can never finish",
    "crew_never_there": r"nobody in Turners \(Night\) is ever there when machine Lathe is open",
}


@pytest.mark.parametrize("method", ["hybrid", "paper", "classic"])
@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_case(case, method):
    expected = case.read_text().split("\n")[0].split()[-1]
    options = {
        "method": method,
        "iterations": amount(6, 20) if method == "hybrid" else 3,
        "seed": 1,
        "replications": 100_000,
    }
    if case.stem == "random_talwar" and method != "hybrid":
        options |= {"engine": "compiled", "parameters": dsga_sim.Parameters(sample=3000, generations=3)}
    if case.stem == "random_pull_one_queue" and method != "hybrid":
        options["policy"] = "pull"  # for these methods, auto is sequence
    if expected == "error":
        with pytest.raises(dsga_sim.InputError, match=ERRORS[case.stem]):
            dsga_sim.solve(case, **options)
    else:
        tolerance = 0.01 if case.stem.startswith("random") else 0
        assert dsga_sim.solve(case, **options).objective.value == pytest.approx(float(expected), rel=tolerance, abs=0)
