import pytest

from dsga_sim.search.bounds import lower_bound
from dsga_sim.simulation.problem.data import ProblemData
from tests.oracle import brute_force
from tests.shops import random_scenario, seeds


@pytest.mark.parametrize("rich", [False, True])
def test_the_lower_bound_is_never_above_the_optimum(rich):
    pairs = [
        (lower_bound(ProblemData(each)), brute_force(each))
        for each in (random_scenario(seed, 3, 2, randomness=False, rich=rich) for seed in seeds(50, 120))
    ]
    assert all(bound <= optimum for bound, optimum in pairs)
    assert sum(0 < bound == optimum for bound, optimum in pairs) > 10
