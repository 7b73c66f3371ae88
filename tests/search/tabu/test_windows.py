import numpy as np

from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.graph.disjunctive_graph import graph_of
from dsga_sim.search.tabu import tabu_search as tabu
from dsga_sim.search.tabu.windows import narrow, sweep_windows
from dsga_sim.simulation.problem.data import ProblemData
from tests.search.reference import engine_run
from tests.shops import random_order, random_scenario


def test_a_search_in_windows_keeps_true_times_and_never_makes_a_plan_worse():
    gains = 0
    for seed in range(200):
        problem = ProblemData(random_scenario(seed, jobs=8, steps=6, randomness=False, plain=True, measure="makespan"))
        graph, dice = graph_of(problem, sequence := random_order(problem, seed)), np.random.default_rng(seed)
        before, search = engine_run(problem, sequence).completion.max(), tabu.new_tabu(problem, graph, dice)
        start, stop = sorted(dice.choice(len(sequence) + 1, 2, replace=False))
        tabu.take_steps(graph, search, None, 0, 1, -1)
        narrow(graph, search, start, stop)
        tabu.take_steps(graph, search, None, 40, 1000, -1)
        inside, outside = graph.sequence[start:stop], np.r_[:start, stop : len(sequence)]
        assert search.end[inside].tolist() == engine_run(problem, graph.sequence).records["end"][0][inside].tolist()
        assert search.best_sequence[outside].tolist() == sequence[outside].tolist()
        after = engine_run(problem, search.best_sequence).completion.max()
        assert search.state["best"] <= after <= before
        swept, _ = sweep_windows(problem, sequence, 12, -1, Budget(Monitor(), None, 1), dice)
        assert engine_run(problem, swept).completion.max() <= before
        gains += after < before
    assert gains > 30
