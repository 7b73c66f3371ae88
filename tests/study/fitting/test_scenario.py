"""`fit` recovers a scenario from a production log."""

import gzip

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.cli.main import app
from dsga_sim.model.errors import InputWarning
from dsga_sim.model.settings import Settings
from tests.shops import SAMPLES

LOGS = SAMPLES / "logs"


def log_of(scenario, columns):
    intervals = dsga_sim.simulate(scenario, rule="FIFO", seed=1, replications=1).trace(0)
    rows = (
        f"{each.job or ''},{each.machine},{each.start},{each.end},{each.kind},{columns[1](each) if each.job else ''}"
        for each in intervals
    )
    return f"order,machine,start,end,event type,{columns[0]}\n" + "\n".join(rows)


def test_fit_recovers_a_known_scenario(write, tmp_path):
    planned = np.random.default_rng(0).integers(10, 60, 1500).tolist()
    shop = Shop(
        tuple(Job(f"J{n}", ((Option("saw", time),), (Option("mill", time),)), 60 * n) for n, time in enumerate(planned))
    )
    settings = Settings(
        processing=[
            {"machines": ["saw"], "distribution": "lognormal", "cv": 0.5},
            {"machines": ["mill"], "distribution": "uniform", "low": 0.8, "high": 1.6},
        ],
        breakdowns=[
            {
                "machines": ["mill"],
                "uptime": {"distribution": "weibull", "mean": 100, "shape": 2},
                "repair": {"distribution": "exponential", "mean": 8},
            }
        ],
        setups=[{"machines": ["saw"], "time": {"distribution": "triangular", "low": 2, "mode": 3, "high": 8}}],
    )
    log = write("log.csv", log_of(Scenario(shop, settings), ("planned", lambda each: planned[int(each.job[1:])])))
    fitted = dsga_sim.fit(log, setup_types=["setup"], breakdown_types=["repair"])
    fitted.save(tmp_path / "fitted.toml")
    found = dsga_sim.load(tmp_path / "fitted.toml")
    assert [job.route for job in found.shop.jobs] == [job.route for job in shop.jobs]
    (mill, saw), (failures,), (setup,) = found.settings.processing, found.settings.breakdowns, found.settings.setups
    assert [each.distribution for each in (saw, mill, failures.uptime, failures.repair, setup.time)] == [
        "lognormal",
        "uniform",
        "weibull",
        "exponential",
        "triangular",
    ]
    assert (saw.mean, saw.cv, mill.low, mill.high) == pytest.approx((1, 0.5, 0.8, 1.6), rel=0.05)
    assert (failures.uptime.mean, failures.uptime.shape, failures.repair.mean) == pytest.approx((100, 2, 8), rel=0.1)
    assert (setup.time.low, setup.time.mode, setup.time.high) == pytest.approx((2, 3, 8), rel=0.1)


def test_quantity_is_not_mistaken_for_variability(write):
    quantities = np.random.default_rng(0).integers(1, 100, 600).tolist()
    shop = Shop(tuple(Job(f"J{n}", ((Option("saw", 5 + 2 * each),),)) for n, each in enumerate(quantities)))
    scenario = Scenario(shop, Settings(processing=[{"distribution": "gamma", "cv": 0.1}]))
    fitted = dsga_sim.fit(write("log.csv", log_of(scenario, ("qty", lambda each: quantities[int(each.job[1:])]))))
    assert fitted.explained["quantity"] > 0.95
    assert fitted.scenario.settings.processing[0].cv == pytest.approx(0.1, rel=0.1)
    assert [job.route[0][0].time for job in fitted.scenario.shop.jobs] == pytest.approx(
        [5 + 2 * each for each in quantities], rel=0.05
    )


MESSY = """Case ID,Activity,Resource,Start,Complete
A,Cut,Saw,2027/01/04 06:00,2027/01/04 06:30
A,Cut,Saw,2027/01/04 07:00,2027/01/04 07:10
A,Cut,Saw,2027/01/04 07:00,2027/01/04 07:10
B,Cut,Saw,2027/01/04 06:20,2027/01/04 06:50
B,Turn,Lathe,2027/01/04 08:00,2027/01/04 07:50
B,Turn,Lathe,2027/01/04 08:00,
B,Turn,Lathe,soon,2027/01/04 08:00
,Turn,Lathe,2027/01/04 08:00,2027/01/04 09:00
B,Turn,Lathe,2027-01-04T09:00:00+01:00,2027-01-04T10:20:00+02:00
"""


def test_every_row_left_out_is_counted_and_broken_assumptions_are_named(write):
    fitted = dsga_sim.fit(write("log.csv", MESSY))
    reasons = {
        "it repeats another row": [4],
        "it ends before it starts": [6],
        "no end": [7],
        "start or end cannot be read": [8],
        "no order": [9],
    }
    assert fitted.left_out == reasons
    assert fitted.scenario.shop.operation_count == 3
    assert fitted.warnings[0].startswith("Rows that overlap earlier work on their machine: 1, most on Saw")
    assert fitted.rules[0].fits["factor"].pooled
    assert dsga_sim.solve(fitted.scenario, iterations=1).feasible


def test_a_small_log_with_times_of_day_keeps_each_activitys_mean(write):
    rows = "A,Saw,2027-01-04,06:00,06:10\nB,Saw,2027-01-05,06:00,06:20\nA,Mill,2027-01-06,23:00,04:00"
    shop = dsga_sim.fit(write("log.csv", "order,machine,date,start,end\n" + rows)).scenario.shop
    assert [step[0][:2] for step in shop.jobs[0].route] == [("Saw", 15), ("Mill", 300)]


@pytest.mark.parametrize(("header", "cells"), [("product", "P{}"), ("standard time,qty", "2,{}")])
def test_products_and_times_for_one_piece_are_not_variability(write, header, cells):
    sizes = [10, 50] * 30
    rows = (
        f"J{n},Saw,{200 * n},{200 * n + size * (2 + n % 3 / 10)},{cells.format(size)}" for n, size in enumerate(sizes)
    )
    fitted = dsga_sim.fit(write("log.csv", f"order,machine,start,end,{header}\n" + "\n".join(rows)))
    assert [job.route[0][0].time for job in fitted.scenario.shop.jobs[:2]] == pytest.approx([21, 105], rel=0.02)


def times_of(fitted):
    return [step[0].time for job in fitted.scenario.shop.jobs for step in job.route]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("log_date_and_time_columns.csv", [40, 40]),
        ("log_lifecycle_rows.csv", [40, 40]),
        ("log_pm4py_names.csv", [40, 10]),
    ],
)
def test_logs_as_they_are_written_also_packed_or_as_data_frames(write, name, times):
    path = LOGS / name
    frame = pd.read_csv(path)
    stamps = {column: pd.to_datetime(frame[column]) for column in frame if "timestamp" in column.lower()}
    for log in (path, write("log.csv.gz", gzip.compress(path.read_bytes())), frame.assign(**stamps)):
        assert times_of(dsga_sim.fit(log)) == times


def test_a_processing_time_beside_actual_times_is_the_planned_time():
    with pytest.warns(InputWarning, match="'Processing time' is read as the planned time"):
        fitted = dsga_sim.fit(LOGS / "log_planned_time_ignored.csv")
    assert times_of(fitted) == [20, 60, 100]
    assert fitted.explained["variability"] == pytest.approx(0, abs=1e-9)
    assert [rule.distribution for rule in fitted.scenario.settings.processing] == ["fixed"]


def test_nights_are_not_work_once_the_hours_are_known(tmp_path):
    with pytest.warns(InputWarning, match='--hours "mon-fri 08:00-15:30"'):
        assert times_of(dsga_sim.fit(LOGS / "log_overnight.csv")) == [360] * 4
    out = tmp_path / "fitted.toml"
    hours = ["--hours", "mon-fri 08:00-16:00", "--hours", "fri,sat 18:00-19:00"]
    result = CliRunner().invoke(app, ["fit", str(LOGS / "log_overnight.csv"), "--out", str(out), *hours])
    scenario = dsga_sim.load(out)
    assert (result.stderr, [job.route[0][0].time for job in scenario.shop.jobs]) == ("", [120] * 4)
    day, evening = "08:00-16:00", "18:00-19:00"
    assert scenario.settings.shifts[0].hours == {"mon-thu": [day], "fri": [day, evening], "sat": [evening]}


def test_fit_recovers_known_times_from_a_one_shift_log(write):
    route = tuple((Option(machine, time),) for machine, time in (("Saw", 40), ("Lathe", 80), ("Mill", 60)))
    settings = Settings(
        time_unit="min",
        start="2027-01-04T08:00",
        shifts=[{"hours": {"mon-fri": "08:00-16:00"}}],
        processing=[{"distribution": "gamma", "cv": 0.2}],
    )
    scenario = Scenario(Shop(tuple(Job(f"J{n}", route) for n in range(200))), settings)
    operations = {}
    for each in dsga_sim.simulate(scenario, rule="FIFO", seed=1, replications=1).trace(0):
        if each.job:  # a row runs from the operation's first start to its last end, as a terminal books it
            operations.setdefault((each.job, each.machine), [each.start, 0])[1] = each.end
    rows = (",".join([*key, *(str(scenario.clock.date(time)) for time in span)]) for key, span in operations.items())
    log = write("log.csv", "order,machine,start,end\n" + "\n".join(rows))
    with pytest.warns(InputWarning, match='--hours "mon-fri 08:00-16:00"'):
        assert times_of(dsga_sim.fit(log))[1] > 240
    fitted = dsga_sim.fit(log, hours="mon-fri 08:00-16:00")
    assert times_of(fitted)[:3] == pytest.approx([40, 80, 60], rel=0.04)
    assert fitted.scenario.calendars == scenario.calendars
    assert not any("outside the hours" in warning for warning in fitted.warnings)


def test_overtime_counts_and_a_repair_goes_on_through_the_night(write):
    rows = [
        "A,Saw,2027-01-04 15:00,2027-01-05 10:00,work",
        ",Saw,2027-01-04 15:30,2027-01-05 08:30,repair",
        "A,Mill,2027-01-09 09:00,2027-01-09 09:45,work",
    ]
    log = write("log.csv", "order,machine,start,end,type\n" + "\n".join(rows))
    fitted = dsga_sim.fit(log, hours="mon-fri 08:00-16:00", breakdown_types=["repair"])
    assert times_of(fitted) == [120, 45]
    assert fitted.scenario.failures["Saw"].repair.mean == 17 * 60
    assert "Wholly outside the hours, and counted in full as overtime: 1 row." in fitted.warnings


def test_rows_that_pair_with_none_are_counted(write):
    steps = ["schedule,05:00", "start,06:00", "suspend,06:10", "resume,06:30", "complete,06:50", "complete,07:00"]
    rows = (f"A,Saw,{step.replace(',', ',2027-01-04 ')}" for step in steps)
    fitted = dsga_sim.fit(write("log.csv", "case,resource,event,time\n" + "\n".join(rows)))
    assert times_of(fitted) == [30]
    assert fitted.left_out == {"it neither starts nor ends work": [2], "it ends work that no row starts": [7]}


@pytest.mark.parametrize(
    ("hours", "message"), [("mon-fry 08:00-16:00", "'fri'"), ("mon 8-16", "06:00"), ("mon", "06:00")]
)
def test_hours_that_cannot_be_read_are_refused(hours, message):
    with pytest.raises(dsga_sim.InputError, match=f"hours '{hours}': .*{message}"):
        dsga_sim.fit(LOGS / "log_overnight.csv", hours=[hours])
