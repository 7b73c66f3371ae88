import numpy as np
import pytest

import dsga_sim
from dsga_sim import Parameters
from dsga_sim.search.dsga.chromosome import Decoder, natural_sequence
from dsga_sim.search.dsga.genetic import one_point_crossover
from dsga_sim.search.dsga.paper import fitted_to, with_defaults
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import random_scenario


def rows(problem, sequence):
    return [[int(step.job[1:]) for step in steps] for steps in problem.plan_of(sequence, "sequence").sequences.values()]


def test_the_papers_ft06_example():
    problem = ProblemData(dsga_sim.load("ft06"))
    decoder = Decoder(problem, natural_sequence(problem))
    seed = rows(problem, decoder.seed)
    assert (seed[2], seed[0]) == ([1, 3, 5, 2, 4, 6], [1, 4, 3, 6, 2, 5])
    matrix = np.zeros((6, 5), bool)
    matrix[0, :3] = 1, 0, 1
    assert decoder.bits == matrix.size
    decoded = rows(problem, decoder.decode(matrix.reshape(1, -1))[0])
    assert {job: decoded[0].index(job) + 1 for job in (4, 1, 6)} == {4: 1, 1: 2, 6: 3}
    assert decoded[1:] == seed[1:]


def test_swaps_cascade_from_left_to_right():
    problem = ProblemData(dsga_sim.load("la01"))
    decoder = Decoder(problem, natural_sequence(problem))
    matrix, expected = np.random.default_rng(0).random((5, 9)) < 0.5, rows(problem, decoder.seed)
    for row, place in np.argwhere(matrix):
        expected[row][place : place + 2] = expected[row][place + 1], expected[row][place]
    assert rows(problem, decoder.decode(matrix.reshape(1, -1))[0]) == expected


def test_crossover_cuts_once():
    children = one_point_crossover(np.ones((20, 9), bool), np.zeros((20, 9), bool), 1, np.random.default_rng(0))
    assert (np.diff(children).sum(axis=1) == 1).all()
    assert (children[:20] != children[20:]).all()


@pytest.mark.parametrize("method", ["paper", "classic", "hybrid"])
@pytest.mark.parametrize("target", ["ft06", random_scenario(3, jobs=5, rich=True)], ids=["plain", "random"])
def test_simpy_gives_the_same_run(method, target):
    options = {
        "method": method,
        "iterations": 1 if method == "hybrid" else 2,
        "seed": 4,
        "policy": "sequence",
        "parameters": Parameters(population=6, generations=2, sample=3, best_few=1),
    }
    slow, fast = (dsga_sim.solve(target, engine=engine, replications=20, **options) for engine in ("simpy", "compiled"))
    assert slow.plan == fast.plan
    assert ([each.value for each in slow.history], slow.counts) == ([each.value for each in fast.history], fast.counts)


def test_only_the_dynamic_seed_moves():
    paper, classic = (
        dsga_sim.solve("la02", method=method, engine="compiled", iterations=30, seed=1)
        for method in ("paper", "classic")
    )
    assert paper.makespan < classic.makespan
    assert any(each.seed_changed for each in paper.history)
    assert not any(each.seed_changed for each in classic.history)


def test_a_budget_of_evaluations_is_kept():
    result = dsga_sim.solve(
        "la02", method="classic", engine="compiled", seed=1, parameters=Parameters(evaluations=1000)
    )
    assert 1000 <= result.counts["evaluations"] < 1030


def test_parameters_are_fitted_to_the_runs_afforded_but_given_ones_win():
    assert fitted_to(10**9, Parameters(), 50, True) == with_defaults(Parameters(), "paper")
    tight = fitted_to(20_000, Parameters(), 50, True)
    assert tight.sample < 32 and tight.best_few < 3
    given = Parameters(sample=32, generations=5, best_few=10)
    assert fitted_to(20_000, given, 50, True) == with_defaults(given, "paper")


def test_the_clock_does_not_steer_a_run_with_iterations():
    one, other = (
        dsga_sim.solve("la02", method="paper", iterations=1, time_limit=limit, seed=1) for limit in (None, 30)
    )
    assert (one.plan, one.parameters) == (other.plan, with_defaults(Parameters(), "paper"))
    assert one.parameters.population == 20
