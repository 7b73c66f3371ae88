import numpy as np
import pytest

from dsga_sim.search.annealing import incremental_annealing
from dsga_sim.search.annealing.lanes import lanes_of
from dsga_sim.search.graph.disjunctive_graph import graph_of
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.data import ProblemData
from tests.search.reference import engine_run, without
from tests.shops import random_order, random_scenario


@pytest.mark.parametrize("measure", ["weighted_tardiness", "flow_time"])
def test_incremental_annealing_keeps_true_times_and_values(measure):
    accepted = 0
    for seed in range(200):
        problem = ProblemData(
            without(random_scenario(seed, 6, randomness=False, breakdowns=False, measure=measure, rich=True))
        )
        graph, draws = graph_of(problem, random_order(problem, seed)), mean_draws(problem)
        lanes, search = (
            lanes_of(problem, graph, draws),
            incremental_annealing.new_annealer(problem, graph, np.random.default_rng(seed)),
        )
        search.state["temperature"] = 3
        incremental_annealing.take_steps(precedence_graph(problem).arrays, graph, lanes, search, 200)
        here, best = engine_run(problem, graph.option[graph.sequence]), engine_run(problem, search.best_sequence)
        assert lanes.ends[: graph.real, 0].tolist() == here.records["end"][0].tolist()
        assert search.state["value"] == problem.measured(here.completion, draws.releases)
        assert search.state["best"] == problem.measured(best.completion, draws.releases)
        accepted += search.state["accepted"][0]
    assert accepted > 2000


def test_without_closed_hours_incremental_annealing_drops_only_moves_that_would_be_refused():
    def walk_with(margin, problem, seed):
        graph = graph_of(problem, random_order(problem, seed))
        search = incremental_annealing.new_annealer(problem, graph, np.random.default_rng(seed))
        search.state[["temperature", "margin"]] = 3, margin
        incremental_annealing.take_steps(
            precedence_graph(problem).arrays, graph, lanes_of(problem, graph, mean_draws(problem)), search, 200
        )
        return graph.option[graph.sequence].tolist(), search.state["followed"][0]

    saved = 0
    for seed in range(100):
        scenario = random_scenario(seed, 8, randomness=False, breakdowns=False, measure="weighted_tardiness", rich=True)
        problem = ProblemData(without(scenario, "shifts", "outages"))
        (dropping, shorter), (following, longer) = walk_with(0, problem, seed), walk_with(np.inf, problem, seed)
        assert dropping == following, seed
        saved += longer - shorter
    assert saved > 5000
