import numpy as np
import pytest

from dsga_sim import load
from dsga_sim.search.annealing import critical_paths as annealing
from dsga_sim.search.annealing.incremental_makespan import makespans, new_cut, update_tails
from dsga_sim.search.annealing.lanes import lanes_of
from dsga_sim.search.graph.disjunctive_graph import graph_of
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.problem.data import ProblemData
from tests.search.reference import engine_run, without
from tests.shops import SCENARIOS, random_order, random_scenario


def annealed(problem, seed, draws, steps):
    graph = graph_of(problem, random_order(problem, seed))
    lanes = lanes_of(problem, graph, draws)
    annealer, cut = (
        annealing.new_annealer(problem, lanes, graph, np.random.default_rng(seed)),
        new_cut(precedence_graph(problem).arrays, graph, lanes),
    )
    annealer.state[["temperature", "low", "high"]] = 2, -np.inf, np.inf
    annealing.take_steps(precedence_graph(problem).arrays, graph, lanes, cut, annealer, steps)
    return graph, lanes, cut, annealer


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("measure", ["makespan", None])
def test_one_lane_is_exact_for_every_measure_and_feature(measure, rich):
    for seed in range(200):
        problem = ProblemData(
            without(random_scenario(seed, 5, randomness=False, breakdowns=False, measure=measure, rich=rich))
        )
        graph, lanes, _, annealer = annealed(problem, seed, draws := mean_draws(problem), 200)
        assert (
            lanes.ends[: graph.real, 0].tolist()
            == engine_run(problem, graph.option[graph.sequence]).records["end"][0].tolist()
        )
        best = problem.measured(engine_run(problem, annealer.best_sequence).completion, draws.releases)
        assert annealer.state["best"] == best


def test_many_lanes_and_every_cut_give_the_engines_makespans():
    problem = ProblemData(load(SCENARIOS / "la01_random_times.toml"))
    graph, lanes, cut, annealer = annealed(problem, 1, draws := draw(problem, stream(1, Purpose.SEARCH), 0, 8), 500)
    expected = engine_run(problem, graph.option[graph.sequence], draws).completion[0].max(axis=1)
    update_tails(graph, lanes, cut.tails, 0, len(graph.sequence))
    for last in np.random.default_rng(0).permutation(len(graph.sequence)):
        makespans(graph, lanes, cut, last, annealer.values)
        assert annealer.values == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["la01_breakdowns", "la01_setups"])
def test_lanes_carry_failures_and_random_setups_of_the_reference_plan(name):
    problem = ProblemData(load(SCENARIOS / f"{name}.toml"))
    graph, _, _, annealer = annealed(problem, 1, draws := draw(problem, stream(1, Purpose.SEARCH), 0, 8), 0)
    assert annealer.values == pytest.approx(
        engine_run(problem, graph.option[graph.sequence], draws).completion[0].max(axis=1), rel=1e-3
    )
