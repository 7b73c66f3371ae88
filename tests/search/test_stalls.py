"""What a search does once it has stalled."""

from types import SimpleNamespace

import pytest

from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.context import Search


@pytest.mark.parametrize(
    ("operations", "value", "fits_to_time", "expected"),
    [(100, 200, True, "ababa"), (30, 200, True, "a"), (100, 101, True, "a"), (100, 200, False, "a")],
)
def test_it_goes_on_only_far_from_the_bound_on_a_shop_that_is_not_tiny(operations, value, fits_to_time, expected):
    budget, runs = Budget(Monitor(), None, None), []

    def stalling(name):
        def run(*_):
            runs.append(name)
            budget.cancelled = len(runs) == 5

        return SimpleNamespace(run=run, best_value=value)

    problem = SimpleNamespace(steps=range(operations), pinned=[])
    search = SimpleNamespace(problem=problem, goal=100, fitness=None, fits_to_time=fits_to_time, budget=budget)
    Search.run_in_turn(search, [stalling("a"), stalling("b")])
    assert "".join(runs) == expected
