"""Annealing in a user's model."""

import dsga_sim
from dsga_sim.search.annealing.model_annealing import ModelAnnealing
from examples.no_buffers import NoBuffers
from tests.shops import SCENARIOS


def test_it_comes_near_the_optimum_of_a_shop_without_buffers():
    result = dsga_sim.solve("ft06", model=NoBuffers, iterations=60, seed=1, workers=1)
    assert 69 <= result.makespan <= 71


def test_a_model_that_changes_little_is_left_to_the_hybrid(monkeypatch):
    monkeypatch.delattr(ModelAnnealing, "run")
    assert dsga_sim.solve("ft06", model=dsga_sim.SimpyShop, iterations=4, seed=1, workers=1).makespan == 55


def test_it_keeps_to_centres_parts_and_running_work(monkeypatch):
    class Slow(dsga_sim.SimpyShop):
        def travel(self, step):
            yield self.wait(300)

    annealed, run = [], ModelAnnealing.run
    monkeypatch.setattr(ModelAnnealing, "run", lambda *given: annealed.append(1) or run(*given))
    given, options = dsga_sim.load(SCENARIOS / "machine_shop.toml"), {"iterations": 1, "seed": 1, "workers": 1}
    steady = given.settings.model_dump(by_alias=True, exclude_unset=True, exclude={"processing", "breakdowns"})
    shop = dsga_sim.Scenario(given.written_shop, steady)
    plan = dsga_sim.simulate(shop, rule="EDD").plan
    result = dsga_sim.replan(shop, plan, now="2027-01-04 09:00", model=Slow, **options)
    assert annealed and dsga_sim.check(shop, result.plan) == []
