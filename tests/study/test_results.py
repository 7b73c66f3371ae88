"""Every result can be pickled, and displays itself in a notebook."""

import pickle

import pytest

import dsga_sim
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
        (lambda: dsga_sim.replan(SHOP, simulation().plan, keep_order=True, **FEW), "This replan delays no order"),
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
