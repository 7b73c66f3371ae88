"""`benchmark` takes several methods, and other commands warn of a repeated option."""

import csv
import json
from pathlib import Path

from tests.shops import SCENARIOS


def test_every_method_runs(cli):
    brief = ("--iterations", 1, "--param", "generations=1", "--engine", "compiled", "--seed", 1, "--json")
    result = cli("benchmark", "ft06", "--method", "classic", "--method", "paper", "--rule", "SPT", *brief)
    assert [run["candidate"] for run in json.loads(result.stdout)["runs"]] == ["classic", "paper", "SPT"]
    assert "Warning" not in result.stderr


def test_a_study_of_rules_prints_and_writes_its_table(cli):
    study = ("--method", "none", "--rule", "SPT", "--rule", "LPT", "--vary", "cv=0.1,0.3", "--objective", "flow_time")
    lender = SCENARIOS / "la01_everything.toml"
    result = cli("benchmark", "ft06", "la02", "--scenario", lender, *study, "--seed", 1, "--out", "table.csv")
    assert result.stdout.startswith("SPT has the lowest CVaR of total flow time overall; LPT is next")
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [(row["instance"], row["cv"], row["candidate"]) for row in rows] == [
        (shop, cv, rule) for shop in ("ft06", "la02") for cv in ("0.1", "0.3") for rule in ("SPT", "LPT")
    ]


def test_only_the_last_value_counts_with_a_warning(cli):
    result = cli("simulate", "ft06", "--rule", "SPT", "--rule=LPT", "--seed", 1, "--seed", 1, "--json", "--json")
    assert json.loads(result.stdout)["rule"] == "LPT"
    assert [line for line in result.stderr.splitlines() if line.startswith("Warning")] == [
        "Warning: --rule takes one value here, so only the last counts: 'LPT'"
    ]
