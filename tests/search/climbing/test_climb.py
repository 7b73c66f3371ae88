"""The climb, on a line of numbers, and its quick cost against the evaluator's."""

import numpy as np
import pytest

from dsga_sim.search.budget import unlimited
from dsga_sim.search.climbing.climb import climb
from dsga_sim.search.climbing.costs import MeritCost
from dsga_sim.search.climbing.moves import PriorityMoves, SequenceMoves
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.starts import pull_by_starts
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import Key
from tests.shops import random_order, random_scenario, seeds


def end_of(heights, **how):
    def to_the_right(place):
        while place + 1 < len(heights):
            yield [place + 1]

    return climb(0, to_the_right, lambda batch: np.take(heights, batch), unlimited(), np.random.default_rng(1), **how)


def test_plateaus_and_hills_are_crossed_only_when_that_is_asked_for():
    heights = [5, 4, 4, 3, 6, 1, 2]
    assert end_of(heights, patience=9) == (1, 4, 1)
    assert end_of(heights, patience=9, sideways=1) == (3, 3, 3)
    assert end_of(heights, most=99, sideways=1, temperature=9) == (5, 1, 6)
    assert end_of(heights, most=2, sideways=1) == (1, 4, 2)


def test_it_never_goes_to_a_plan_that_does_not_work():
    assert end_of([1, np.inf, 0], most=9, sideways=1, temperature=9) == (0, 1, 0)


@pytest.mark.parametrize("seed", seeds(10, 40))
@pytest.mark.parametrize("kind", [SequenceMoves, PriorityMoves])
def test_a_batch_of_neighbours_costs_what_each_does_alone_and_moves_only_what_may(kind, seed):
    problem = ProblemData(random_scenario(seed, rich=True))
    plan, draws = ControlPolicy(random_order(problem, seed), "dispatch"), draw(problem, Key(1), 0, 3)
    plan = pull_by_starts(problem, plan) if kind is PriorityMoves else plan
    movable, operations = problem.arrays.operations["job"] == 0, problem.arrays.options["operation"]
    moves = kind(problem, plan, movable, draws, np.random.default_rng(seed))
    batch = next(moves(moves.start))

    alone = [Evaluator(problem, draws, "simpy").of_control(each) for each in batch]
    assert MeritCost(Evaluator(problem, draws))(batch)[:, 0].tolist() == pytest.approx(alone)

    def unmoved(control):
        stays = control.sequence[~movable[operations[control.sequence]]]
        return (control.score.priority[stays] if control.score else stays).tolist()

    assert all(unmoved(each) == unmoved(moves.start) for each in batch)
