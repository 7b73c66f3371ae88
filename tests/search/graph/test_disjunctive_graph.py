import numpy as np

from dsga_sim import Plan
from dsga_sim.model.validation import deadlock
from dsga_sim.search.graph.disjunctive_graph import graph_of, relocate
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import random_order, random_scenario


def test_relocate_refuses_exactly_the_moves_that_deadlock():
    refused = 0
    for seed in range(150):
        problem = ProblemData(random_scenario(seed, jobs=5, plain=True, randomness=False))
        graph, dice, count = (
            graph_of(problem, sequence := random_order(problem, seed)),
            np.random.default_rng(seed),
            len(problem.steps),
        )
        node, machine = int(dice.integers(count)), problem.arrays.options["machine"]
        row = [each for each in sequence if machine[each] == machine[node] and each != node]
        place = dice.integers(len(row) + 1)
        wanted = [*row[:place], node, *row[place:]]
        sequences = problem.plan_of(sequence, "sequence").sequences | {
            problem.machine_names[machine[node]]: [problem.steps[each] for each in wanted]
        }
        first, _ = relocate(graph, node, int([count, *row][place]), int([*row, count][place]))
        assert (first < 0) == bool(deadlock(Plan(sequences)))
        assert problem.plan_of(graph.sequence, "sequence") == (
            problem.plan_of(sequence, "sequence") if first < 0 else Plan(sequences)
        )
        refused += first < 0
    assert 10 < refused < 140
