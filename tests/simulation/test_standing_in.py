"""While a kernel has yet to be compiled, SimPy does small work for it."""

import dsga_sim
from dsga_sim.simulation import engine
from dsga_sim.simulation.jit import kernels
from tests.shops import amount, random_scenario, seeds


def answers():
    targets = [random_scenario(seed, jobs=3, steps=3, rich=True) for seed in seeds(3, 8)]
    targets.append(dsga_sim.Shop(dsga_sim.load("ft06").shop.jobs[: amount(3, 6)]))
    results = [dsga_sim.solve(each, iterations=1, seed=1, replications=20, workers=1) for each in targets]
    return [(each.plan, each.objective, each.jobs, each.machines, each.baselines) for each in results]


def test_a_seeded_run_does_not_depend_on_which_engine_did_it(monkeypatch):
    compiled = answers()
    run_in_simpy, calls = engine.run_here, []

    def not_compiled(_):
        raise kernels.NotCompiled

    monkeypatch.setattr(engine, "putting_off_compiling", not_compiled)
    monkeypatch.setattr(engine, "run_here", lambda *arguments: calls.append(1) or run_in_simpy(*arguments))
    assert repr(answers()) == repr(compiled)
    assert calls
