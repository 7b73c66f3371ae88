import csv
import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numba
import pytest
import typer.core

import dsga_sim
from dsga_sim.cli import main, terminal
from dsga_sim.simulation.jit.clock import on_compiling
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


@pytest.mark.parametrize("target", ["ft06", "ta71", SHOP, SCENARIOS / "la01_everything.toml"])
def test_the_summary_is_plain_and_fits_one_screen(cli, target):
    lines = cli("solve", target, "--iterations", 3, "--seed", 1).stdout.splitlines()
    assert lines[0].startswith(("At risk", "Every order") if target == SHOP else "All work is done")
    assert len(lines) <= (30 if target == SHOP else 24)  # loads, and a baseline for each policy
    assert all(len(line) <= 80 and line.isascii() and line.isprintable() for line in lines)


def test_names_are_not_markup(cli, write):
    shop = write("shop.toml", '[[jobs]]\nname = "[/b]:smile:\\u001b[31m"\nroute = [{ "[red]" = 2 }]\ndue = 1')
    for output in (cli("solve", shop).stdout, cli("check", shop).stdout):
        assert "[/b]:smile:" in output
        assert "[red]" in output
        assert "\x1b" not in output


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


def test_check_shows_what_was_understood(cli, write):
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
        (["compare", SHOP, "--replications", 50], 24),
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
    assert dsga_sim.simulate(path, rule="FIFO", replications=20, seed=1).statistics["makespan"].std > 0


def test_ctrl_c_keeps_the_best_plan(tmp_path):
    # The child says when its search is under way, so that the test need not guess.
    script = (
        "import pathlib; from dsga_sim.search.budget import Budget; from dsga_sim.cli.main import main;"
        "Budget.tell = lambda self: pathlib.Path('searching').touch(); main()"
    )
    child = subprocess.Popen(
        [sys.executable, "-c", script, "solve", "ta41", "--time-limit", "900", "--out", "plan.json"], cwd=tmp_path
    )
    while not (tmp_path / "searching").exists() and child.poll() is None:
        time.sleep(0.05)
    child.send_signal(signal.SIGINT)
    assert child.wait(200) == 130
    assert dsga_sim.check("ta41", tmp_path / "plan.json") == []


def test_help_loads_nothing_heavy():
    script = (
        "import sys, dsga_sim.cli.main; print({'numpy', 'numba', 'pydantic', 'scipy', 'altair'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_reader_that_leaves_early_does_not_change_the_exit_code(write):
    shop = write("shop.csv", "job,machine,duration,Colour\nA,Saw,1,red")  # which prints a warning too
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "dsga_sim", "check", shop], stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == 0


def test_on_windows_a_pattern_is_not_expanded_to_the_folders_files(write, tmp_path, monkeypatch, capsys):
    def listed(start):
        with pytest.raises(SystemExit):
            start()
        return capsys.readouterr().out

    write("tasks.txt", "")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["dsga-sim", "instances", "ta*"])
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # typer replaces it
    assert listed(main.app) == "", "typer no longer takes this for Windows, so the test shows nothing"
    assert "ta80" in listed(main.main)


def test_a_pattern_that_fits_no_bundled_name_stands_for_files(cli, write):
    write("a.txt", "1 1\n0 5\n")
    write("b.txt", "1 1\n0 6\n")
    assert [run["value"] for run in json.loads(cli("benchmark", "*.txt", "--json").stdout)["runs"]] == [5, 6]


def test_the_bar_speaks_of_compiling_only_meanwhile(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_FUNCTIONS_A_LINE", 2)
    remarks, task, shown = terminal._Remarks(), SimpleNamespace(description="3 of 4"), []

    def look():
        shown.append(remarks.render(task).plain)

    with on_compiling(remarks.note_compiling), on_compiling(look):
        numba.njit(lambda: 1)()
        numba.njit(lambda: 2)()
    look()
    assert shown == ["compiling function 1", "compiling function 2", "3 of 4"]
    first, second = capsys.readouterr().err.splitlines()
    assert first.startswith("Compiling the kernels")
    assert second == "Still compiling, at function 2."
