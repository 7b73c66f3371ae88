import numpy as np

from dsga_sim import load
from dsga_sim.search.hybrid.relinking import distance, places_on_machines, shift_job, walk
from dsga_sim.simulation.compiled.sequence import topological_sequence
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import random_order


def test_relinking_stays_feasible_and_lands_between():
    problem, dice = ProblemData(load("la21")), np.random.default_rng(0)
    one, other = random_order(problem, 1), random_order(problem, 2)

    def apart(*orders):
        return distance(*(places_on_machines(problem, sequence) for sequence in orders))

    child = walk(problem, one, other, apart(one, other) / 2, dice)
    assert 0 < max(apart(one, child), apart(child, other)) < apart(one, other)
    assert all(
        topological_sequence(problem.arrays, sequence) is not None
        for sequence in (child, shift_job(problem, one, dice))
    )
