import subprocess

import numpy as np
import pytest

from dsga_sim import Parameters, load
from dsga_sim.search import compiling_ahead
from dsga_sim.search.budget import unlimited
from dsga_sim.search.context import Search
from dsga_sim.simulation.jit import cache
from dsga_sim.simulation.jit.kernels import kernel
from dsga_sim.simulation.problem.data import ProblemData


@pytest.fixture
def started(monkeypatch, tmp_path):
    """The processes that are started, with an empty cache."""
    processes, start = [], subprocess.Popen
    (tmp_path / "kernels").mkdir()
    for module in (cache, compiling_ahead):
        monkeypatch.setattr(module, "cache_root", lambda: tmp_path / "kernels")
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1])
    return processes


def search(workers):
    problem, random = ProblemData(load("ft06")), np.random.default_rng(0)
    return Search(problem, "hybrid", ["sequence"], "compiled", Parameters(), unlimited(), 0, random, workers)


def compile_something():
    kernel(lambda number: number + 1)(1)


def test_a_second_process_leaves_the_local_search_in_the_cache(started, tmp_path):
    with compiling_ahead.compiling_ahead(search(workers=2)):
        assert not started
        compile_something()
        (process,) = started
        assert process.wait() == 0
    assert list(tmp_path.glob("kernels/take_steps-*.kernel"))


def test_it_ends_with_the_search(started):
    with compiling_ahead.compiling_ahead(search(workers=2)):
        compile_something()
    assert started[0].poll() is not None


def test_one_worker_means_one_process(started):
    with compiling_ahead.compiling_ahead(search(workers=1)):
        compile_something()
    assert not started
