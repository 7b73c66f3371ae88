"""Small inputs on which a planner could be misled, run as a planner would."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

import dsga_sim
from tests.shops import SAMPLES

QUICK = "--iterations 2 --seed 1"


@pytest.fixture
def run(cli, tmp_path):
    shutil.copytree(SAMPLES / "floor", tmp_path, dirs_exist_ok=True)
    return lambda line, code=0: cli(*shlex.split(line), code=code)


def words(text):
    return " ".join(text.split())


def replanned(run, before, after, flags):
    run(f"solve {before} {QUICK} --out plan.json")
    result = run(f"replan {after} --plan plan.json {flags} {QUICK} --json")
    return json.loads(result.stdout), result.stderr


def operation(plan, job, step):
    return next(each for each in plan["operations"] if (each["job"], each["step"]) == (job, step))


@pytest.mark.parametrize("suffix", ["json", "xlsx", "csv"])
def test_finished_work_keeps_its_dates_when_the_start_moves(run, suffix):
    flags = f"--progress progress.csv --now 2027-01-04T11:30 --out monday.{suffix}"
    monday, _ = replanned(run, "monday.toml", "monday.toml", flags)
    result = run(f"replan tuesday.toml --plan monday.{suffix} --now 2027-01-05T11:30 {QUICK} --json --out new.json")
    then, now = (operation(plan, "A", 1) for plan in (monday, json.loads(result.stdout)))
    assert (now["start_date"], now["end_date"]) == (then["start_date"], "2027-01-04T07:00:00")
    assert (now["start"], result.stderr) == (-1440, "")
    run("check tuesday.toml --plan new.json")


@pytest.mark.parametrize(("step", "warning"), [(10, "no longer has"), (1, "places count in the plan's route")])
def test_an_export_may_drop_a_finished_step(run, write, step, warning):
    write("done.csv", Path("route_progress.csv").read_text().replace("A,10", f"A,{step}"))
    plan, warnings = replanned(run, "route_before.csv", "route_after.csv", "--progress done.csv --now 60")
    assert plan["makespan"] == 690
    assert warning in warnings


@pytest.mark.parametrize(
    ("table", "end", "warning"),
    [
        ("progress_by_number.csv", 60, ""),
        ("progress_no_start.csv", 60, ""),
        ("progress_overlap.csv", 62, "starts at 2027-01-04 07:00, but A step 1 (operation 10) is on Saw and ends at"),
    ],
)
def test_progress_as_it_is_booked(run, table, end, warning):
    flags = f"--progress {table} --now 2027-01-04T11:30 --out new.json"
    plan, warnings = replanned(run, "monday.toml", "monday.toml", flags)
    assert plan["progress"]["begun"][0] == {"job": "A", "step": 1, "machine": "Saw", "start": 0, "end": end}
    assert warning in warnings if warning else not warnings
    run("check monday.toml --plan new.json")


@pytest.mark.parametrize(("flag", "makespan"), [("", 15), ("--progress-sheet Old", 20)])
def test_a_hidden_sheet_is_read_only_by_name(run, flag, makespan):
    flags = f"--progress progress_hidden_first.xlsx --now 10 {flag}"
    assert replanned(run, "two_jobs.csv", "two_jobs.csv", flags)[0]["makespan"] == makespan


def test_every_form_of_a_replanned_plan_keeps_its_progress(run):
    outputs = "--out new.json --out new.xlsx --out new.csv"
    flags = f"--progress progress.csv --now 2027-01-04T11:30 --freeze 1h {outputs}"
    plan, _ = replanned(run, "monday.toml", "monday.toml", flags)
    assert plan["progress"]["frozen"]
    for name in ("new.xlsx", "new.csv"):
        assert dsga_sim.load_plan(name).progress == dsga_sim.load_plan("new.json").progress
        assert json.loads(run(f"simulate monday.toml --plan {name} --json").stdout)["jobs"] == plan["jobs"]
        warm = json.loads(run(f"solve monday.toml --warm-start {name} {QUICK} --json").stdout)
        assert warm["progress"] == plan["progress"]


def test_a_rush_order_is_promised_and_those_it_hurts_are_named(run):
    flags = "--keep-order --now 0 --objective weighted_tardiness"
    plan, _ = replanned(run, "rush_before.csv --objective weighted_tardiness", "rush_after.csv", flags)
    keys = ("job", "new", "end_before", "end_after", "on_time_before", "on_time_after")
    assert [tuple(map(change.get, keys)) for change in plan["changes"]] == [
        ("A", False, 60, 90, 1, 0),
        ("B", False, 120, 150, 1, 0),
        ("RUSH", True, None, 30, None, 1),
    ]
    first, second, *_ = run(f"replan rush_after.csv --plan plan.json {flags}").stdout.splitlines()
    assert first == "New order RUSH can be promised for 30, which is on time."
    assert second == "Newly late: A (from 60 to 90), B (from 120 to 150)."


@pytest.mark.parametrize(
    ("line", "said", "unsaid"),
    [
        ("due_ignored.csv", ["Only the makespan was minimised", "--objective", "optimal for the makespan"], "optimal:"),
        ("due_date_only.csv --start 2027-01-04T06:00", ["counts as 00:00", "--due-time"], "Every order"),
        ("due_date_only.csv --start 2027-01-04T06:00 --due-time 24:00", ["Every order is on time"], "--due-time"),
        ("one_shift.toml", ["busy 100% of its open hours"], "Down"),
    ],
)
def test_words_that_are_true(run, line, said, unsaid):
    output = words(run(f"solve {line} {QUICK}").stdout)
    assert [part for part in said if part not in output] == []
    assert unsaid not in output


def test_load_is_added_and_the_released_figures_stay(run):
    (machine,) = json.loads(run("solve one_shift.toml --json").stdout)["machines"]
    assert (machine["load"], machine["working"], machine["down"]) == pytest.approx((1, 0.4, 0.6))


def test_nothing_is_cut_off(run):
    output = run("simulate long_orders.toml --rule SPT --seed 1").stdout
    rows = [line for line in output.splitlines() if line.startswith("WO-") and line.count("Mon 04 Jan") == 3]
    assert sorted(row.split()[0] for row in rows) == [f"WO-2027-000123-Gearbox-housing-{end}" for end in "AB"]
    assert output.isascii()


def test_a_sample_of_zeros_meets_no_precision(run, write):
    result = json.loads(run("simulate rare_failure.toml --rule FIFO --seed 3 --precision 20% --json").stdout)
    assert result["objective"]["value"] == pytest.approx(2.495, rel=0.2)
    write("never.toml", Path("rare_failure.toml").read_text().replace("repair=5000", "repair=1"))
    assert "was not reached" in words(run("simulate never.toml --rule FIFO --precision 5%").stdout)


def test_a_sheet_name_counts_utf_16_units(run):
    run("solve emoji_machine.csv --out plan.xlsx")
    assert dsga_sim.check("emoji_machine.csv", "plan.xlsx") == []


def test_an_output_that_cannot_be_replaced_loses_nothing(run, write, monkeypatch):
    write("plan.xlsx", "open elsewhere")
    replace = Path.replace

    def busy(draft, target):
        if target.name == "plan.xlsx":
            raise OSError(16, "Device or resource busy")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", busy)
    result = run("solve two_jobs.csv --out plan.xlsx --out plan.json", code=2)
    assert "saved as plan-2.xlsx" in result.stderr
    assert "makespan of 15" in result.stdout
    assert dsga_sim.load_plan("plan-2.xlsx").sequences == dsga_sim.load_plan("plan.json").sequences
    assert Path("plan.xlsx").read_text() == "open elsewhere"


def test_warnings_about_plans_and_progress_can_be_accepted(run, write):
    write("mine.csv", "job,step,machine,Remark\nA,1,Saw,x\nB,1,Saw,\nA,2,Mill,\nB,2,Mill,\n")
    write("done.csv", "job,step,start,end,Prüfer\nA,1,0,5,x\n".encode("cp1250"))
    line = f"replan two_jobs.csv --plan mine.csv --progress done.csv --progress-encoding cp1250 --now 5 {QUICK}"
    assert "with --progress-encoding" in run(line.replace("--progress-encoding cp1250", "")).stderr
    warnings = run(line).stderr
    assert "Remark" in warnings
    assert "Prüfer" in warnings
    assert run(f"{line} --ignore Remark --ignore Prüfer").stderr == ""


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
