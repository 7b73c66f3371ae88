import numpy as np
import pytest

from dsga_sim import load
from dsga_sim.search.features import features_of
from dsga_sim.search.graph.disjunctive_graph import graph_of
from dsga_sim.search.hybrid.local_searches import TabuSearch
from dsga_sim.search.tabu import tabu_search as tabu
from dsga_sim.search.tabu.reassignment import new_alternatives
from dsga_sim.simulation.problem.data import ProblemData
from tests.search.reference import engine_run, without
from tests.shops import random_order, random_scenario


def test_the_tabu_search_keeps_true_times_on_shops_with_revisits_and_empty_steps():
    steps = 0
    for seed in range(200):
        problem = ProblemData(random_scenario(seed, jobs=6, steps=5, randomness=False, plain=True, measure="makespan"))
        graph = graph_of(problem, random_order(problem, seed))
        search = tabu.new_tabu(problem, graph, np.random.default_rng(seed))
        tabu.take_steps(graph, search, None, 60, 1000, -1)
        assert (
            search.end[: len(graph.sequence)].tolist() == engine_run(problem, graph.sequence).records["end"][0].tolist()
        )
        assert search.state["best"] == engine_run(problem, search.best_sequence).completion.max()
        steps += search.state["step"][0]
    assert steps > 1000


def longest_through(graph, search, stretch, source, target):
    """Balas and Vazacopoulos's estimate, by making the move and walking along the stretch."""
    stretch = list(stretch)
    stretch.insert(target, stretch.pop(source))
    low, high = sorted((source, target))
    clock, longest = search.end[graph.machine_before[search.path[low]]], 0
    for node in stretch[low : high + 1]:
        clock = max(clock, search.end[graph.job_before[node]]) + search.time[node]
        longest = max(longest, clock + search.tail[graph.job_after[node]])
    return max(longest, clock + search.tail[graph.machine_after[search.path[high]]])


@pytest.mark.parametrize("seed", range(20))
def test_the_tabu_search_estimates_each_move_at_a_blocks_ends_as_a_walk_would(seed, monkeypatch):
    problem = ProblemData(load("la21"))
    graph = graph_of(problem, random_order(problem, seed))
    search = tabu.new_tabu(problem, graph, np.random.default_rng(seed))
    tabu.take_steps(graph, search, None, 10 * seed, 1000, -1)
    block = graph.sequence[problem.arrays.options["machine"][graph.sequence] == seed % 10][seed % 3 : 15 - seed % 4]
    search.path[: len(block)], search.state["estimate"], last, found = block, 10**9, len(block) - 1, {}
    monkeypatch.setattr(tabu, "_consider", lambda *given: found.update({given[2:4]: given[4]}))
    for edge, limit, step in ((last, 0, -1), (0, last, 1)):
        tabu._rank_end(graph, search._replace(state=search.state.view(np.recarray)), edge, limit, step)
    assert len(found) == 4 * last - 4
    assert found == {move: longest_through(graph, search, block, *move) for move in found}


def test_the_tabu_search_keeps_true_times_with_alternatives_waits_parts_and_outside_work():
    moved = 0
    for seed in range(300):
        scenario = random_scenario(seed, 6, 5, randomness=False, breakdowns=False, measure="makespan", rich=True)
        problem = ProblemData(without(scenario, "shifts", "outages", "setups", "execution"))
        assert TabuSearch.serves(problem, features_of(problem))
        graph, dice = graph_of(problem, sequence := random_order(problem, seed)), np.random.default_rng(seed)
        search = tabu.new_tabu(problem, graph, dice)
        tabu.take_steps(graph, search, new_alternatives(problem, graph, dice), 60, 1000, -1)
        assert (
            search.end[: graph.real].tolist()
            == engine_run(problem, graph.option[graph.sequence]).records["end"][0].tolist()
        )
        assert search.state["best"] == engine_run(problem, search.best_sequence).completion.max()
        moved += not np.isin(sequence, graph.option).all()
    assert moved > 100
