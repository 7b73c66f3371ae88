"""Exports that invite a misreading give the right objective, and a warning where they can be read two ways."""

import csv
import io
import json
import random
import shlex
import shutil
import warnings
from datetime import date, datetime, timedelta
from pathlib import Path

import pytest
import xlsxwriter
from typer.testing import CliRunner

import dsga_sim
from dsga_sim.cli.main import app
from dsga_sim.formats.text import decode
from dsga_sim.model.errors import InputWarning
from tests.shops import seeds

EXPORTS = Path(__file__).parents[2] / "samples" / "exports"
CASES = list(csv.DictReader((EXPORTS / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["arguments"].split()[0])
def test_the_objective_and_the_warning(case, monkeypatch):
    monkeypatch.chdir(EXPORTS)
    result = CliRunner().invoke(app, ["solve", *shlex.split(case["arguments"]), "--iterations", "2", "--json"])
    found = "error" if result.exit_code else f"{json.loads(result.stdout)['objective']['value']:g}"
    assert (found, case["names"] in result.stderr) == (case["objective"], True), result.stderr


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "file", "old", "new", "value"),
    [
        ("night_break", "night_break.toml", "06:00", "06:00 +1", 7.5),
        ("sick_night", "sick_night_calendar.csv", "sick", "sick shift", 40),
    ],
)
def test_the_other_reading_of_a_night_can_be_written(tmp_path, name, file, old, new, value):
    shutil.copytree(EXPORTS, tmp_path, dirs_exist_ok=True)
    (tmp_path / file).write_text((EXPORTS / file).read_text().replace(old, new))
    assert dsga_sim.simulate(tmp_path / f"{name}.toml", rule="FIFO").makespan == value


def test_like_machines_in_a_row_may_be_alternatives(write):
    with pytest.warns(InputWarning, match="like machines.*lines 3, 4"):
        dsga_sim.load(write("shop.csv", "job,machine,time\nA,Saw,1\nA,Mill 1,2\nA,Mill 2,3\n"))


def workbook(rows):
    """Return a workbook of cells that are plain values, or pairs of a value and its number format."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(row, column, value, book.add_format({"num_format": code}))
    return file.getvalue()


@pytest.mark.parametrize("seed", seeds(30, 200))
def test_a_workbook_and_a_csv_of_the_same_cells_are_the_same(seed, tmp_path):
    dice = random.Random(seed)

    def duration():
        hours, minutes = dice.choice([0, 1, 24, 30]), dice.choice([0, 0, 45])
        length, text = timedelta(hours=hours, minutes=minutes), f"{hours}:{minutes:02}"
        return dice.choice([(2.5, "2.5"), ((length, "[h]:mm"), text), ((length, "[h]:mm:ss"), f"{text}:00")])

    def due():
        moment = datetime(2027, 1, dice.randint(5, 9), dice.choice([0, 0, 10]))
        with_time, day = ((moment, "yyyy-mm-dd hh:mm"), f"{moment:%Y-%m-%d %H:%M}"), date(*moment.timetuple()[:3])
        return dice.choice([with_time, ((day, "yyyy-mm-dd"), str(day)), ("", "")])

    headers = ["Job", "Machine", dice.choice(["Run time (min)", "Run time (h)"]), "Due", "Remark"]
    rows = [[(each, each) for each in headers]]
    rows += [[(job, str(job)), ("Saw", "Saw"), duration(), due(), ("PM", "PM")] for job in range(1, 4)]
    (tmp_path / "shop.xlsx").write_bytes(workbook([[cell for cell, _ in row] for row in rows]))
    (tmp_path / "shop.csv").write_text("\n".join(",".join(text for _, text in row) for row in rows))
    found = []
    for path in (tmp_path / "shop.xlsx", tmp_path / "shop.csv"):
        with warnings.catch_warnings(record=True, action="always") as caught:
            scenario = dsga_sim.load(path, start="2027-01-04T06:00", time_unit="min", due_time="14:00")
        said = [str(each.message).replace(str(path), "").replace(" of sheet 'Sheet1'", "") for each in caught]
        found.append((scenario.shop, scenario.dues, said))
    assert found[0] == found[1]


@pytest.mark.parametrize("code", ["h:mm", "[h]:mm", "h:mm:ss"])
def test_a_sum_of_24_hours_is_a_day(tmp_path, code):
    (tmp_path / "shop.xlsx").write_bytes(workbook([["job", "machine", "time"], ["A", "M", (0.9999999999999999, code)]]))
    assert dsga_sim.load(tmp_path / "shop.xlsx", time_unit="h").shop.jobs[0].route[0][0].time == 24


@pytest.mark.parametrize("padding", ["", "x"])
def test_a_large_shift_jis_file_is_not_cut_inside_a_character(padding):
    text = padding + "注文番号は旋盤で加工します。納期を確認してください。\n" * 25_000
    assert decode(text.encode("cp932"))[0] == text


def test_a_name_is_no_formula_where_a_spreadsheet_splits_on_semicolons(tmp_path):
    name = "A;=1+1;"
    scenario = dsga_sim.Scenario(dsga_sim.Shop((dsga_sim.Job(name, ((dsga_sim.Option(name, 1),),), due=3),)))
    plan = dsga_sim.solve(scenario, iterations=1, policy="pull").plan
    plan.save(tmp_path / "plan.csv")
    assert ";=" not in (tmp_path / "plan.csv").read_text()
    again = dsga_sim.load_plan(tmp_path / "plan.csv")
    assert (again.sequences, again.promises) == (plan.sequences, plan.promises)
