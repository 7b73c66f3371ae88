"""How the settings of a scenario file are checked and applied."""

import pytest

import dsga_sim
from dsga_sim import InputError

ONE_JOB = '[[jobs]]\nname = "A"\nroute = [{ saw = 10 }]\n'
DATED = 'time_unit = "h"\nstart = 2027-01-08T20:00:00\n'  # a Friday


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE_JOB + "[objective]\nmesure = 'makespan'", "objective: unknown key 'mesure'; did you mean 'measure'"),
        (ONE_JOB + "[[breakdown]]", "did you mean 'breakdowns'"),
        (
            ONE_JOB + "[[breakdowns]]\nuptime = {distribution='weibul', mean=3}\nrepair = 1",
            "breakdowns #1, uptime, distribution.*'weibull'",
        ),
        (ONE_JOB + "[[breakdowns]]\nuptime = {distribution='gamma', meen=3}\nrepair = 1", "did you mean 'mean'"),
        (
            ONE_JOB + "[[breakdowns]]\nmachines = ['sw']\nuptime = 5\nrepair = 1",
            "unknown machine 'sw'; did you mean 'saw'",
        ),
        (ONE_JOB + "[[breakdowns]]\nuptime = 0\nrepair = 1", "uptime above 0"),
        (ONE_JOB + "[[breakdowns]]\nuptime = 1e-9\nrepair = 1", "machine saw would stop"),
        (ONE_JOB + "[[releases]]\njobs = ['a']\ndelay = 1", "did you mean 'A'"),
        (ONE_JOB.replace("10", "-1"), "jobs #1, route #1, saw: should be greater than or equal to 0"),
        (ONE_JOB.replace("10", "nan"), "route #1, saw: .*finite"),
        (ONE_JOB.replace("10", "true"), "should be a number"),
        (ONE_JOB[:-5], "not valid TOML"),
        (ONE_JOB * 2, "two jobs are called 'A'"),
        ("shop = 'la01'\n" + ONE_JOB, "in one way"),
        ("shop = 'la1'", "did you mean 'la"),
        ("version = 2\n" + ONE_JOB, "upgrade"),
        (ONE_JOB + "[[processing]]\ndistribution = 'normal'\ncv = 1.5", "lognormal"),
        (ONE_JOB + "[[processing]]\ndistribution = 'exponential'\ncv = 1.5", "remove cv"),
        (ONE_JOB + "[[processing]]\ndistribution = 'pert'\nlow = 2\nhigh = 3", "mode"),
        (ONE_JOB + "[objective]\nmeasure = 'tardy_jobs'", "due_factor"),
        (ONE_JOB + "[[shifts]]\nperiod = 24\nopen = []", "machine saw is never open"),
        (ONE_JOB + "[[shifts]]\ndays = ['mon']", "needs the shop's start"),
        (DATED + ONE_JOB + "[[shifts]]\nhours = ['6-14']", "06:00-14:00"),
        (ONE_JOB + "due = 2027-01-04", "job A: the date"),
        (DATED + ONE_JOB + "due = 2027-01-09T00:00:00Z", "time zone"),
        (ONE_JOB + "[[outages]]\nstart = 5\nend = 5", "end must come after start"),
        (ONE_JOB + "[[setups]]\nto = 'steel'\ntime = 1", "unknown family 'steel'"),
        ("x = " + "[" * 500, "nesting"),
    ],
)
def test_a_bad_scenario_gets_one_clear_message(write, text, message):
    with pytest.raises(InputError, match=message):
        dsga_sim.simulate(write("bad.toml", text), rule="FIFO")


def test_a_night_shift_runs_into_the_weekend_and_a_holiday_is_skipped(write):
    shifts = (
        '[[shifts]]\ndays = ["mon", "tue", "fri"]\nhours = ["22:00-06:00"]\n[[outages]]\nstart = 2027-01-11\nend = '
        "2027-01-12\n"
    )
    result = dsga_sim.solve(write("shop.toml", DATED + ONE_JOB + shifts))
    assert result.plan.operations[0].start == 2
    assert str(result.jobs[0].completion_date) == "2027-01-12 02:00:00"


@pytest.mark.parametrize(("time", "due"), [("10", 14), ("10.5", 14.65), ("7", 10)])
def test_the_due_factor_rounds_down_only_whole_times(write, time, due):
    text = ONE_JOB.replace("10", time) + "release = 1\n[objective]\ndue_factor = 1.3"
    assert dsga_sim.load(write("shop.toml", text)).dues == [due]


def test_the_later_rule_wins_and_the_nominal_run_has_mean_times(write):
    rules = "".join(f"[[processing]]\ndistribution = 'uniform'\nlow = 1\nhigh = {high}\n" for high in (5, 2))
    assert dsga_sim.simulate(write("shop.toml", ONE_JOB + rules), rule="FIFO").makespan == 15
