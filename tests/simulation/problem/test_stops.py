"""Whatever makes a run long counts toward the limit on stops."""

import warnings

import pytest

import dsga_sim
from dsga_sim import InputError
from dsga_sim.model.errors import InputWarning
from dsga_sim.simulation.problem.data import ProblemData

FAILURES = '[[breakdowns]]\nmachines = "B"\nclock = "elapsed"\nuptime = 490\nrepair = 10\n'
SHIFTS = '[[shifts]]\nmachines = "B"\nperiod = 500\nopen = [[0, 490]]\n'
JOB = '[[jobs]]\nname = "J"\nroute = [{A = 5}, {B = 13}]\n'
# Each of these runs lasts about LONG.
LONG_RUNS = {
    "a wait": JOB.replace("{A = 5}", "{on = {A = 5}, wait = LONG}"),
    "a last wait": JOB.replace("{B = 13}", "{on = {B = 13}, wait = LONG}"),
    "a release": JOB + "release = LONG\n",
    "a step's release": JOB.replace("{B = 13}", "{on = {B = 13}, release = LONG}"),
    "a release delay": JOB + '[[releases]]\ndelay = {distribution = "exponential", mean = LONG}\n',
    "an outage": JOB + '[[outages]]\nmachines = "A"\nstart = 2\nend = LONG\n',
    "a crew's outage": JOB + '[[crews]]\nname = "C"\nsize = 1\n[[outages]]\nmembers = "C"\nstart = 2\nend = LONG\n',
    "work elsewhere": JOB.replace("A = 5", "A = LONG"),
    "a repair elsewhere": JOB + '[[breakdowns]]\nmachines = "A"\nuptime = 5\nrepair = LONG\n',
    "a changeover": JOB + JOB.replace('"J"', '"K"') + '[[setups]]\nmachines = "A"\ntime = LONG\n',
    "a part": '[[jobs]]\nname = "P"\nroute = [{A = HALF}]\n'
    + JOB.replace("{A = 5}", "{on = {A = 5}, wait = HALF}")
    + 'after = ["P"]\n',
}


@pytest.fixture
def shop(write):
    def shop(text, long):
        return dsga_sim.load(write("shop.toml", text.replace("LONG", str(long)).replace("HALF", str(long // 2))))

    return shop


@pytest.mark.parametrize("stops", [FAILURES, SHIFTS], ids=["failures", "shifts"])
@pytest.mark.parametrize("cause", LONG_RUNS)
def test_stops_count_for_as_long_as_the_run_lasts(shop, cause, stops):
    machine = ProblemData(shop(LONG_RUNS[cause] + stops, 10**8)).stops[1]
    assert machine.closures.number + machine.failures.number == pytest.approx(10**8 / 500, rel=0.03)
    with pytest.raises(InputError, match=r"machine B would stop about 2e\+08 times .* waits"):
        dsga_sim.simulate(shop(LONG_RUNS[cause] + stops, 10**11), rule="SPT")


@pytest.mark.parametrize(
    "text",
    [
        JOB + '[[outages]]\nmachines = "A"\nstart = 1000\nend = LONG\n',
        JOB.replace("A = 5", "A = 5, C = LONG"),
        JOB.replace("A = 5", "A = 5, C = 1") + '[[outages]]\nmachines = "C"\nstart = 0\nend = LONG\n',
    ],
)
def test_what_the_work_need_not_meet_does_not_count(shop, text):
    assert ProblemData(shop(text + FAILURES, 10**11)).stop_count == 0


def test_long_waits_are_announced_before_the_replications(shop):
    text = LONG_RUNS["a wait"] + FAILURES.replace("490", '{distribution = "exponential", mean = 490}')
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(InputWarning, match=r"about 2,000,000 times .* may take minutes"):
            dsga_sim.simulate(shop(text, 10**9), rule="SPT")


def test_stops_count_for_as_long_as_orders_arrive(shop):
    scenario = shop(JOB + FAILURES + "[[arrivals]]\nevery = LONG\n", 10**9)
    with pytest.raises(InputError, match="machine B would stop"):
        dsga_sim.rolling(scenario, horizon=10**11, rules="FIFO", replanning=False, runs=1, seed=1)
