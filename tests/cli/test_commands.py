"""What each command prints and writes, and how it refuses bad input."""

import csv
import json
from pathlib import Path

import pytest

import dsga_sim
from tests.shops import SAMPLES, SCENARIOS

SHOP = SCENARIOS / "machine_shop.toml"


def test_solve_prints_the_plan_that_it_writes(cli, tmp_path):
    plan = json.loads(cli("solve", "LA01", "--json", "--out", "plan.json").stdout)
    assert plan == json.loads((tmp_path / "plan.json").read_text())
    assert (plan["version"], plan["policy"], plan["makespan"], plan["objective"]["value"]) == (1, "sequence", 666, 666)
    assert plan["statistics"]["makespan"]["std"] == 0
    assert set(plan["operations"][0]) == {"job", "step", "machine", "start", "end"}
    assert isinstance(plan["seed"], int)
    assert "plan.json is valid" in cli("check", "la01", "--plan", "plan.json").stdout
    (tmp_path / "plan.json").write_text(json.dumps(plan | {"makespan": 600}))
    assert "given as 600" in cli("check", "la01", "--plan", "plan.json", code=1).stdout
    plan["operations"][0]["end"] += 1
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    assert json.loads(cli("check", "la01", "--plan", "plan.json", "--json", code=1).stdout)["valid"] is False


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "la001"], "did you mean 'la01'"),
        (["solve", "ta41", "--time-limit", 9999, "--out", "no/plan.json"], "folder does not exist"),
        (["solve", "ft06", "--out", "plan.txt"], "must end in"),
        (["solve", "ft06", "--time-limit", "nan"], "time limit"),
        (["solve", "ft06", "--method", "papr"], "did you mean 'paper'"),
        (["solve", "ft06", "--param", "populaton=4"], "did you mean 'population'"),
        (["solve", "ft06", "--param", "mutation=2"], "between 0 and 1"),
        (["solve", "ft06", "--seed", -1], "seed"),
        (["simulate", "ft06"], "--plan"),
        (["simulate", "ft06", "--rule", "EDD"], "needs due dates"),
        (["simulate", "ft06", "--rule", "SPT", "--replications", 10**9], "replications"),
        (["simulate", "ft06", "--rule", "SPT", "--precision", "fine"], "percentage"),
        (["simulate", "ft06", "--plan", SAMPLES / "v1" / "plan.json"], "another shop"),
        (["sweep", "ft06", "--sources"], "nothing varies"),
        (["simulate", "ft06", "--rule", "SPT", "--trace", "t.csv", "--trace-replication", -1], "--trace-replication"),
        (["benchmark", "zz*"], "no bundled instance"),
        (["benchmark", "ft06", "--seed", -1], "Error: the seed must"),
        (["init", "x" * 300], "cannot be written"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, words, message):
    result = cli(*words, code=2)
    assert message in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)


def test_an_input_is_never_overwritten(cli, write):
    shop = write("shop.csv", "job,machine,duration\nA,Saw,1")
    assert "would be lost" in cli("solve", write("shop.toml", "shop = 'shop.csv'"), "--out", shop, code=2).stderr
    assert "already exists" in cli("init", shop, code=2).stderr


def test_check_shows_how_a_file_was_read(cli, write):
    output = cli(
        "check", write("shop.csv", "Order,Resource,Len,Colour\nA,Saw,1,red"), "--column", "duration=Len"
    ).stdout
    assert all(
        part in output for part in ("Format: table", "'Len' is duration", "ignored columns: 'Colour'", "A: Saw 1")
    )


def test_init_schema_and_instances(cli):
    cli("init")
    assert (
        json.loads(cli("solve", "scenario.toml", "--iterations", 1, "--json").stdout)["statistics"]["makespan"]["std"]
        > 0
    )
    assert "from" in json.loads(cli("schema").stdout)["$defs"]["Setups"]["properties"]
    assert len(json.loads(cli("instances", "--json").stdout)) == 162


@pytest.mark.parametrize(
    ("words", "rows"),
    [
        (["compare", SHOP, "--replications", 50], 34),
        (["sweep", SHOP, "--rule", "EDD", "--vary", "processing.cv=0,0.2"], 2),
        (["benchmark", "la01", "la05", "--runs", 2], 4),
    ],
)
def test_studies_write_tidy_csv_and_print_json(cli, tmp_path, words, rows):
    assert json.loads(cli(*words, "--seed", 3, "--json", "--out", "rows.csv").stdout)["seed"] == 3
    assert len(list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))) == rows
    assert "eed 3." in cli(*words, "--seed", 3).stdout


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_scenario_varies(path):
    if not dsga_sim.load(path).shop.jobs:
        assert dsga_sim.rolling(path, horizon=200, replanning=False, rules="FIFO", seed=1).random
        return
    assert dsga_sim.simulate(path, rule="FIFO", replications=20, seed=1).statistics["makespan"].std > 0


def test_a_pattern_that_fits_no_bundled_name_stands_for_files(cli, write):
    write("a.txt", "1 1\n0 5\n")
    write("b.txt", "1 1\n0 6\n")
    assert [run["value"] for run in json.loads(cli("benchmark", "*.txt", "--json").stdout)["runs"]] == [5, 6]


def test_load_is_added_and_the_released_figures_stay(run):
    (machine,) = json.loads(run("solve one_shift.toml --json").stdout)["machines"]
    assert (machine["load"], machine["working"], machine["down"]) == pytest.approx((1, 0.4, 0.6))


def test_a_sample_of_zeros_meets_no_precision(run, write):
    result = json.loads(run("simulate rare_failure.toml --rule FIFO --seed 3 --precision 20% --json").stdout)
    assert result["objective"]["value"] == pytest.approx(2.495, rel=0.2)
    write("never.toml", Path("rare_failure.toml").read_text().replace("repair=5000", "repair=1"))
    assert "was not reached" in " ".join(run("simulate never.toml --rule FIFO --precision 5%").stdout.split())


def test_all_of_the_templates_examples_work_together(run):
    run("init")
    lines = Path("scenario.toml").read_text().splitlines()
    examples = ("# [[", "#   {", "# ]")
    settings = [line for line in lines if line.startswith("# ") and line.split()[2:3] == ["="]]
    wanted = [line for line in settings if line.split()[1] not in ("policy", "shop")]
    text = "\n".join(line[2:] if line in wanted or line.startswith(examples) else line for line in lines)
    Path("all.toml").write_text(text)
    scenario = dsga_sim.load("all.toml")
    assert (list(scenario.centres), list(scenario.staff.calendars)) == (["bench", "lathe", "hardening"], ["setters 2"])
    assert dsga_sim.simulate(scenario, rule="FIFO", policy="pull", replications=5).feasible
