"""Results in Python."""

import math
import pickle
import signal

import numpy as np
import pytest

import dsga_sim
from dsga_sim.study.statistics import cvar_estimate
from tests.shops import SAMPLES, SCENARIOS

SHOP = SCENARIOS / "machine_shop.toml"
FEW = {"seed": 1, "replications": 10}


def simulation():
    return dsga_sim.simulate(SHOP, rule="EDD", **FEW)


@pytest.mark.parametrize(
    ("make", "summary"),
    [
        (simulation, "All work is done"),
        (lambda: dsga_sim.solve("ft06", iterations=1, seed=1), "All work is done"),
        (lambda: dsga_sim.replan(SHOP, simulation().plan, keep_order=True, **FEW), "No promise slips"),
        (lambda: dsga_sim.compare(SHOP, rules=["EDD", "SPT"], **FEW), "is best"),
        (lambda: dsga_sim.sweep(SHOP, {"chance": [0, 0.5]}, rule="EDD", **FEW), "runs from"),
        (lambda: dsga_sim.benchmark("la01", iterations=1, seed=1), "best known"),
        (lambda: dsga_sim.fit(SAMPLES / "logs" / "log_pm4py_names.csv"), "rows were used"),
    ],
)
def test_every_result_pickles_and_shows_itself(make, summary):
    result = make()
    again = pickle.loads(pickle.dumps(result))
    assert again.to_dict() == result.to_dict()
    assert len(repr(result).replace(str(SCENARIOS.parent), "")) < 120
    assert summary in again._repr_html_()
    if isinstance(result, dsga_sim.Simulation):
        assert again.trace(1) == result.trace(1)


def test_an_interrupted_search_warns():
    interruptions = [signal.SIGINT]

    def interrupt(*_):
        if interruptions:
            signal.raise_signal(interruptions.pop())

    with pytest.warns(RuntimeWarning, match="interrupted"):
        assert dsga_sim.solve("ft10", iterations=50, seed=1, workers=1, on_progress=interrupt).interrupted


def test_a_fitness_that_rejects_every_plan_warns():
    with pytest.warns(RuntimeWarning, match="rejected every plan"):
        dsga_sim.solve("ft06", fitness=lambda plan: math.inf, iterations=1, seed=1)


def test_five_runs_in_the_tail_give_the_cvar_an_interval():
    value, low, high = cvar_estimate(np.arange(50.0), 0.9)
    assert 0 < low < value < high < math.inf
