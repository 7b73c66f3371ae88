"""Annealing in a user's model."""

import dsga_sim
from dsga_sim.search.climbing.model_annealing import ModelAnnealing
from examples.no_buffers import NoBuffers


def test_it_comes_near_the_optimum_of_a_shop_without_buffers():
    result = dsga_sim.solve("ft06", model=NoBuffers, iterations=150, seed=1, workers=1)
    assert 69 <= result.makespan <= 71


def test_a_model_that_changes_little_is_left_to_the_hybrid(monkeypatch):
    monkeypatch.delattr(ModelAnnealing, "run")
    assert dsga_sim.solve("ft06", model=dsga_sim.SimpyShop, iterations=4, seed=1, workers=1).makespan == 55


def test_it_keeps_to_centres_parts_and_running_work(monkeypatch, write):
    class Slow(dsga_sim.SimpyShop):
        def travel(self, step):
            yield self.wait(5)

    annealed, run = [], ModelAnnealing.run
    monkeypatch.setattr(ModelAnnealing, "run", lambda *given: annealed.append(1) or run(*given))
    shop = write(
        "shop.toml",
        """
        work_centres = [{ name = "Mill", count = 2 }]
        jobs = [
            { name = "A", route = [{ Saw = 4 }, { Mill = 6 }] },
            { name = "B", route = [{ Mill = 3 }, { Saw = 5 }] },
            { name = "C", route = [{ Saw = 2 }, { Mill = 7 }] },
            { name = "D", route = [{ Mill = 2 }, { Saw = 1 }], after = ["A", "B"] },
        ]
        """,
    )
    plan, running = dsga_sim.simulate(shop, rule="SPT").plan, write("done.csv", "job,step,start,end\nA,1,0,")
    result = dsga_sim.replan(shop, plan, running, 1, model=Slow, iterations=1, seed=1, workers=1)
    assert annealed and dsga_sim.check(shop, result.plan) == []
    assert result.plan.sequences["Saw"][0] == ("A", 1)
