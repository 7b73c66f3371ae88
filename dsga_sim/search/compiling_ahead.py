"""Lets a second core compile the local searches, while this process compiles the engine.

numba compiles on one thread at a time, so that takes another process.
It runs each local search for a moment, which leaves the kernels in the cache.
It is started only once this process has had to compile something, and it ends with the search.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.context import Search
from dsga_sim.search.dsga.chromosome import natural_sequence
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.local_searches import SimulationSearch, local_search_for
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.starts import sequence_policy_for
from dsga_sim.search.thresholds import LARGEST_COMPILED_AHEAD
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.jit.cache import cache_root
from dsga_sim.simulation.jit.clock import on_compiling
from dsga_sim.simulation.problem.data import ProblemData

_MOMENT = 0.1  # seconds for each local search, besides compiling


@contextmanager
def compiling_ahead(search: Search) -> Iterator[None]:
    """Within this context, the first compilation starts the second process."""
    problem = search.problem
    wanted = search.method == "hybrid" and search.workers > 1 and len(problem.steps) <= LARGEST_COMPILED_AHEAD
    wanted &= not problem.forecast  # such a search needs only the engine
    with ExitStack() as stack:

        def start_once() -> None:
            nonlocal wanted
            if wanted:
                wanted = False
                with suppress(OSError):  # this process then compiles all by itself
                    stack.enter_context(_second_process(problem, search.policies))

        with on_compiling(start_once):
            yield


@contextmanager
def _second_process(problem: ProblemData, policies: list[str]) -> Iterator[None]:
    if not (root := cache_root()) or getattr(sys, "frozen", False):
        yield
        return
    package_folder = str(Path(__file__).parents[2])
    paths = os.pathsep.join(filter(None, (package_folder, os.environ.get("PYTHONPATH"))))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(root.parent), "PYTHONPATH": paths}
    with tempfile.TemporaryFile() as request:
        pickle.dump((problem.scenario, problem.progress, policies), request)
        request.seek(0)
        command = [sys.executable, "-P", "-m", __name__]  # -P keeps the user's folder off the path
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, stdin=request, stdout=quiet, stderr=quiet, env=environment)
    try:
        yield
    finally:
        process.kill()
        process.wait()


def run_local_searches(problem: ProblemData, policies: list[str]) -> None:
    """Run, for a moment, each local search that a search of this problem will use.

    Where the first process begins with the engine and the search at mean times, this one begins with the others.
    """
    cases = [(problem, policy) for policy in dict.fromkeys(map(sequence_policy_for, policies)) if problem.random]
    for own, policy in [*cases, (problem.nominal, SEQUENCE)]:
        sequence = natural_sequence(own)
        budget = Budget(Monitor(), _MOMENT, None)
        evaluator = Evaluator(own, mean_draws(own), budget=budget, template=ControlPolicy(sequence, policy))
        if (local_search := local_search_for(evaluator)) is not SimulationSearch:
            local_search(evaluator, Parameters(), -np.inf, np.random.default_rng(0)).search_from(sequence)


if __name__ == "__main__":
    scenario, progress, allowed = pickle.load(sys.stdin.buffer)
    run_local_searches(ProblemData(scenario, progress), allowed)
