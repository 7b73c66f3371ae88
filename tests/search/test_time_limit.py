"""The time limit, on a clock that the test controls: each simulated run takes as long as one of a huge shop."""

import threading
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import dsga_sim
from dsga_sim.search import evaluator, thresholds
from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.simulation import engine
from dsga_sim.simulation.compiled import dispatch
from dsga_sim.simulation.jit import clock
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.replications import affordable_replications

A_RUN = 0.05  # seconds, as for some 50,000 options with crews
RANDOM = '[[processing]]\ndistribution = "lognormal"\ncv = 0.2\n'
CREWS = '[[crews]]\nname = "S"\nsize = 2\nneeded = "setup"\n[[setups]]\ntime = 3\n'
ARRIVALS = '[[arrivals]]\nload = 0.7\nmachines = ["A", "B", "C"]\ntime = 10\ndue_factor = 4\n'
KINDS = {
    "random": (RANDOM, "auto"),
    "crews": (CREWS, "auto"),
    "random crews": (CREWS + RANDOM, "auto"),
    "pull": (CREWS, "pull"),
    "arrivals": (RANDOM + ARRIVALS, "auto"),
}


def write_shop(path, jobs, settings, count=2):
    dice, text = np.random.default_rng(1), '[objective]\nmeasure = "weighted_tardiness"\n'
    for job in range(jobs):
        route = ", ".join(f"{{{centre} = {dice.integers(1, 20)}}}" for centre in dice.permutation(["A", "B", "C"]))
        text += f'[[jobs]]\nname = "J{job}"\nroute = [{route}]\ndue = {dice.integers(60)}\nfamily = "F{job % 3}"\n'
    path.write_text(f'{text}[[work_centres]]\nname = "A"\ncount = {count}\n{settings}')
    return path


@pytest.fixture
def time(monkeypatch):
    """Return the clock, which moves only with each run and, by a little, each time that it is read."""
    passed, lock = Counter(), threading.Lock()

    def advance(seconds):
        with lock:
            passed["seconds"] += seconds
            return passed["seconds"]

    def timed(function, place_of_runs):
        def call(*arguments):
            advance(A_RUN * np.prod(arguments[place_of_runs].completion.shape[:2]))
            function(*arguments)

        return call

    monkeypatch.setattr(clock._clock, "read", lambda: advance(0.001))
    monkeypatch.setattr(dispatch, "run_batch_kernel", timed(dispatch.run_batch_kernel, 3))
    monkeypatch.setattr(engine, "run_sequence", timed(engine.run_sequence, 3))
    return SimpleNamespace(advance=advance)


def treat_as_huge(monkeypatch, shop):
    """Scale the sizes at which the search cuts its work, so that this shop counts as one of 50,000 options."""
    scale = len(ProblemData(dsga_sim.load(shop)).arrays.options) / 50_000
    monkeypatch.setitem(engine._BATCH, "compiled", round(scale * engine._BATCH["compiled"]))
    for module, names in {
        evaluator: ("_MOST_OPTIONS", "_OPTIONS_A_SECOND", "MANY_OPTIONS"),
        thresholds: ("MANY_OPTIONS", "LARGE_SHOP", "LARGEST_FUTURE"),
    }.items():
        for name in names:
            monkeypatch.setattr(module, name, round(scale * getattr(module, name)))


@pytest.mark.parametrize("kind", KINDS)
def test_solve_and_replan_end_at_most_a_second_late(monkeypatch, tmp_path, kind, request):
    settings, policy = KINDS[kind]
    shop, later = write_shop(tmp_path / "shop.toml", 12, settings), write_shop(tmp_path / "later.toml", 15, settings)
    given = {"policy": policy, "seed": 1, "workers": 1, "replications": 2}
    plan = dsga_sim.solve(shop, iterations=1, **given).plan
    request.getfixturevalue("time")
    treat_as_huge(monkeypatch, shop)
    for limit in (0.1, 1, 3, 10):
        assert dsga_sim.solve(shop, time_limit=limit, **given).seconds < limit + 1
        assert dsga_sim.replan(later, plan, now=0, time_limit=limit, **given).seconds < limit + 1


def test_a_late_search_does_not_give_back_a_worse_warm_start(monkeypatch, tmp_path, request):
    shop = write_shop(tmp_path / "shop.toml", 12, CREWS)
    poor = dsga_sim.simulate(shop, rule="LPT")
    time = request.getfixturevalue("time")
    treat_as_huge(monkeypatch, shop)
    found = dsga_sim.solve(
        shop, time_limit=5, warm_start=poor.plan, seed=1, workers=1, on_progress=lambda *_: time.advance(10)
    )
    assert found.seconds > 10 and found.objective.value < poor.objective.value


def test_overtime_does_not_grow_with_the_limit_or_with_each_late_stage(time):
    budget = Budget(Monitor(), 1000, None)
    time.advance(1000)
    assert budget.at_least(40).seconds == pytest.approx(thresholds.OVERTIME, abs=0.01)
    time.advance(thresholds.OVERTIME)
    assert budget.at_least(40).over and budget.part(0.5).overtime().over


def test_only_a_huge_shop_gets_fewer_replications_than_the_default(tmp_path):
    small, huge = (
        ProblemData(dsga_sim.load(write_shop(tmp_path / "shop.toml", 10, RANDOM, count))) for count in (2, 1998)
    )
    assert affordable_replications(small, 1000, 0.01) == 1000
    assert [affordable_replications(huge, 1000, seconds) for seconds in (0.01, 2, 10)] == [30, 200, 1000]
    assert affordable_replications(huge, 500, 0.01) == 500
