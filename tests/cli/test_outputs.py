"""The files that commands write. One that cannot be written after the work costs no result."""

import json
import sys
from pathlib import Path

import pytest

import dsga_sim
from dsga_sim.report import page, pictures

LOG = "Order,Activity,Machine,Start,End\nA,Cut,Saw,0,{}\n"


@pytest.mark.parametrize(
    "line",
    [
        "simulate la01 --rule SPT --out held.csv",
        "simulate la01 --rule SPT --trace held.csv",
        "compare la01 --rule SPT --out held.csv",
        "sweep la01 --rule SPT --vary jobs.J1.release=0 --out held.csv",
        "benchmark la01 --iterations 1 --out held.csv",
    ],
)
def test_a_study_is_saved_beside_a_file_that_is_held(cli, hold, line):
    hold("held.csv")
    result = cli(*line.split(), "--seed", 4, "--json", code=2)
    assert "saved as held-2.csv" in result.stderr
    assert json.loads(result.stdout)["seed"] == 4
    assert len(Path("held-2.csv").read_text().splitlines()) > 1


@pytest.mark.parametrize("held", ["fitted.toml", "fitted_jobs.csv"])
def test_a_fit_is_saved_beside_the_earlier_one_which_stays_whole(cli, write, hold, held):
    cli("fit", write("old.csv", LOG.format(5)), "--out", "fitted.toml")
    hold(held)
    result = cli("fit", write("new.csv", LOG.format(8)), "--out", "fitted.toml", code=2)
    assert "saved as fitted-2.toml" in result.stderr
    assert [dsga_sim.simulate(name, rule="FIFO").makespan for name in ("fitted.toml", "fitted-2.toml")] == [5, 8]


def test_a_fit_replaces_no_table_but_its_own(cli, write):
    mine = write("fitted_jobs.csv", "mine")
    assert "another name" in cli("fit", write("log.csv", LOG.format(5)), "--out", "fitted.toml", code=2).stderr
    assert (mine.read_text(), list(Path().glob("*.toml"))) == ("mine", [])


def test_a_store_that_fails_does_not_end_the_study(cli, hold):
    hold("run-000000.json")
    result = cli("benchmark", "la01", "--runs", 2, "--iterations", 1, "--store", "runs", "--json")
    assert "finished runs cannot be written" in result.stderr
    assert len(json.loads(result.stdout)["runs"]) == 2


def test_ctrl_c_while_drawing_still_prints_the_plan(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(page, "charts", interrupt)
    assert json.loads(cli("solve", "la01", "--report", "page.html", "--json", code=130).stdout)["makespan"] == 666


def test_a_picture_that_aborts_its_process_costs_no_other_output(cli, monkeypatch):
    abort = pictures._DRAW.replace("import vl_convert", "import os; sys.stderr.write('# Out of memory\\n'); os.abort()")
    monkeypatch.setattr(pictures, "_DRAW", abort)
    result = cli("solve", "la01", "--out", "plan.json", "--gantt", "plan.png", "--report", "page.html", code=2)
    assert "plan.png: vl-convert could not draw the picture (Out of memory)" in result.stderr
    assert "666" in result.stdout
    assert sorted(path.name for path in Path().iterdir()) == ["page.html", "plan.json"]


def test_the_page_needs_no_vl_convert(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "vl_convert", None)
    result = cli("simulate", "ft06", "--rule", "SPT", "--gantt", "plan.svg", "--report", "page.html", code=2)
    assert "plan.svg: a picture needs vl-convert" in result.stderr
    assert "window.vegaEmbed=" in Path("page.html").read_text(encoding="utf-8")


def test_a_sheet_name_counts_utf_16_units(run):
    run("solve emoji_machine.csv --out plan.xlsx")
    assert dsga_sim.check("emoji_machine.csv", "plan.xlsx") == []


def test_an_output_that_cannot_be_replaced_loses_nothing(run, write, hold):
    write("plan.xlsx", "open elsewhere")
    hold("plan.xlsx")
    result = run("solve two_jobs.csv --out plan.xlsx --out plan.json", code=2)
    assert "saved as plan-2.xlsx" in result.stderr
    assert "makespan of 15" in result.stdout
    assert dsga_sim.load_plan("plan-2.xlsx").sequences == dsga_sim.load_plan("plan.json").sequences
    assert Path("plan.xlsx").read_text() == "open elsewhere"
