import numba

from dsga_sim import Scenario, load
from dsga_sim.model.settings import Settings
from dsga_sim.search.annealing import plain_crews
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.problem.data import ProblemData
from tests.search.reference import engine_run
from tests.shops import random_order


def test_plain_crews_play_as_the_engine_does_and_give_up_only_above_the_limit():
    @numba.njit
    def play(arrays, shop, sequence, limit):
        return plain_crews.play(arrays, shop, sequence, limit)

    for seed in range(60):
        crews = [{"name": "Crew", "size": 1 + seed % 6}]
        problem = ProblemData(Scenario(load(("ft06", "la01", "la16")[seed % 3]).shop, Settings(crews=crews)))
        sequence, shop = random_order(problem, seed), plain_crews.plain_shop(problem)
        assert plain_crews.is_plain(problem, ControlPolicy(sequence, SEQUENCE))
        expected = engine_run(problem, sequence).completion[0, 0]
        assert not play(problem.arrays, shop, sequence, expected.max() - 1.0)
        assert play(problem.arrays, shop, sequence, float(expected.max()))
        assert (
            shop.completion.tolist()
            == expected.tolist()
            == engine_run(problem, shop.as_started).completion[0, 0].tolist()
        )
