"""The time that ties get once a search has ended early."""

from types import SimpleNamespace

import pytest

import dsga_sim
from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.stages import tie_break
from dsga_sim.simulation.problem.data import ProblemData


@pytest.mark.parametrize(
    ("objective", "seconds"), [({}, 10), ({"due_factor": 2}, 150), ({"measure": "flow_time"}, 150)]
)
def test_a_plain_benchmark_is_not_kept_waiting(objective, seconds):
    problem = ProblemData(dsga_sim.Scenario(dsga_sim.load("ft06").shop, {"objective": objective}))
    search = SimpleNamespace(problem=problem, budget=Budget(Monitor(), 1000, None))
    assert tie_break._budget(search).seconds == pytest.approx(seconds)
