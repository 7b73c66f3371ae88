import numpy as np
import pytest

from dsga_sim import load
from dsga_sim.search.tuning.dispatch_lanes import dispatcher_in_lanes
from dsga_sim.simulation.control import DISPATCH, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import SCENARIOS, random_order


def test_dispatch_in_lanes_follows_the_engine():
    problem = ProblemData(load(SCENARIOS / "la01_random_times.toml"))
    draws, sequence = draw(problem, stream(1, Purpose.SEARCH), 0, 16), random_order(problem, 1, feasible=False)
    priorities = np.tile(np.argsort(sequence) / len(sequence), (16, 1)).astype(np.float32)
    expected = run(problem, ControlPolicy(sequence, DISPATCH), draws, "compiled").completion[0]
    assert dispatcher_in_lanes(problem, sequence)(priorities, draws) == pytest.approx(expected, rel=1e-4)


def test_dispatch_in_lanes_holds_runs_far_longer_than_their_means():
    problem = ProblemData(load(SCENARIOS / "la01_random_times.toml"))
    draws, sequence = draw(problem, stream(1, Purpose.SEARCH), 0, 4), random_order(problem, 1, feasible=False)
    draws.times[:] *= 1000
    priorities = np.tile(np.argsort(sequence) / len(sequence), (4, 1)).astype(np.float32)
    expected = run(problem, ControlPolicy(sequence, DISPATCH), draws, "compiled").completion[0]
    assert dispatcher_in_lanes(problem, sequence)(priorities, draws) == pytest.approx(expected, rel=1e-4)
