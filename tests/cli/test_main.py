"""The process as a whole: its imports, its streams, its arguments and Ctrl-C."""

import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
import typer.core

import dsga_sim
from dsga_sim.cli import main


def test_ctrl_c_keeps_the_best_plan(tmp_path):
    # The child says when its search is under way, so that the test need not guess.
    script = (
        "import pathlib; from dsga_sim.search.budget import Budget; from dsga_sim.cli.main import main;"
        "from unittest.mock import patch;"  # which fails at once if there is no such method
        "tell = lambda self: self.monitor.history and pathlib.Path('searching').touch();"
        "patch.object(Budget, 'report_progress', tell).start(); main()"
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


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
@pytest.mark.parametrize("line", ["--help", "--version", "instances --json", "simulate ft06 --rule SPT --out rows.csv"])
def test_a_full_disk_on_standard_output_is_one_clear_error(line, tmp_path):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "dsga_sim", *line.split()]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("Error: standard output cannot be written (No space left on device)")
    assert "Traceback" not in done.stderr
    assert (tmp_path / "rows.csv").exists() == ("--out" in line)


def test_a_queue_py_beside_a_model_hides_nothing(write, tmp_path):
    for name in ("queue", "random", "statistics"):
        write(f"{name}.py", "raise SystemExit('the wrong module')")
    write("minutes.py", "TRIP = 100")
    hook = "def travel(self, step): import minutes; return self.wait(minutes.TRIP)"
    write("mine.py", f"import dsga_sim\nclass Mine(dsga_sim.SimpyShop):\n  {hook}")
    write("shop.csv", "job,machine,duration\nA,Saw,1")
    words = ["simulate", "shop.csv", "--rule", "SPT", "--model", "mine.py:Mine"]
    assert "101" in subprocess.check_output([sys.executable, "-m", "dsga_sim", *words], cwd=tmp_path, text=True)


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
