"""The descent for a random shop with crews."""

import numpy as np
import pytest

import dsga_sim
from dsga_sim.search.dsga.chromosome import natural_sequence
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.local_searches import CrewDescent
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import draw
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import Key


@pytest.mark.parametrize("risk", ["mean", "cvar"])
def test_it_sends_the_one_member_to_the_shortest_work_first(risk):
    jobs = [dsga_sim.Job(f"J{time}", [dsga_sim.Option(f"M{time}", time)]) for time in (40, 20, 10, 5)]
    settings = {
        "objective": {"measure": "flow_time", "risk": risk},
        "crews": [{"name": "Crew", "size": 1}],
        "processing": [{"distribution": "lognormal", "cv": 0.2}],
    }
    problem = ProblemData(dsga_sim.Scenario(dsga_sim.Shop(jobs), settings))
    random, start = np.random.default_rng(1), ControlPolicy(natural_sequence(problem), SEQUENCE)

    def sample(count):
        return draw(problem, Key(random.integers(2**63)), 0, count)

    evaluator = Evaluator(problem, sample(100))
    found = CrewDescent(evaluator, dsga_sim.Parameters(), 0, random).descend(start.sequence, 1600)
    assert found.tolist() == [3, 2, 1, 0]
    assert evaluator.of(found) < 0.6 * evaluator.of(start.sequence)
