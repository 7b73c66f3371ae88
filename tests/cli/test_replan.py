"""`replan` on small inputs that could mislead a planner, run as a planner would run it."""

import json
from pathlib import Path

import pytest

import dsga_sim

QUICK = "--iterations 2 --seed 1"


def replanned(run, before, after, flags):
    """Solve the shop `before`, replan it as `after`, and return the JSON and the warnings that are printed."""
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


def test_warnings_about_plans_and_progress_can_be_accepted(run, write):
    write("mine.csv", "job,step,machine,Remark\nA,1,Saw,x\nB,1,Saw,\nA,2,Mill,\nB,2,Mill,\n")
    write("done.csv", "job,step,start,end,Prüfer\nA,1,0,5,x\n".encode("cp1250"))
    line = f"replan two_jobs.csv --plan mine.csv --progress done.csv --progress-encoding cp1250 --now 5 {QUICK}"
    assert "with --progress-encoding" in run(line.replace("--progress-encoding cp1250", "")).stderr
    warnings = run(line).stderr
    assert "Remark" in warnings
    assert "Prüfer" in warnings
    assert run(f"{line} --ignore Remark --ignore Prüfer").stderr == ""
