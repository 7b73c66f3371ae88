"""Tabu search on a large shop, one window of time after another.

A step then costs only the window's size.
Each window also keeps its own best, where a search of the whole gains only when all its parts are good at once.
"""

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.features import Feature, features_of
from dsga_sim.search.graph.disjunctive_graph import Graph, graph_of, sort_by
from dsga_sim.search.tabu.state import Tabu, new_tabu
from dsga_sim.search.tabu.tabu_search import search_on, take_steps
from dsga_sim.search.thresholds import NARROWEST_WINDOW
from dsga_sim.simulation.problem.arrays import NEVER
from dsga_sim.simulation.problem.data import ProblemData

_SUPPORTS = Feature.SEQUENCE_POLICY | Feature.MAKESPAN | Feature.SETUPS | Feature.PINNED
_DEPTH = 25  # operations for each job and machine in a window, so that there is something to reorder
_IDLE_SWEEPS = 3
_FIRST_STEPS = 200  # in a window; doubled each sweep, so that a short budget still reaches all of the shop


def is_for_windows(problem: ProblemData) -> bool:
    """Say whether a problem can be searched in windows, and is large enough to gain from that."""
    return len(problem.steps) >= 2 * usual_width(problem) and features_of(problem) in _SUPPORTS


def usual_width(problem: ProblemData) -> int:
    """Return the number of operations in a window of usual size."""
    return max(NARROWEST_WINDOW, _DEPTH * max(len(problem.arrays.jobs), len(problem.arrays.machines)))


def sweep_windows(
    problem: ProblemData, sequence: np.ndarray, width: int, bound: float, budget: Budget, random: np.random.Generator
) -> tuple[np.ndarray, int]:
    """Return a sequence that is no worse, and the steps taken. It stops after some sweeps without gain, or at the
    bound.
    """
    count = len(sequence)
    best = NEVER
    idle = 0
    steps = 0
    most = _FIRST_STEPS
    while idle < _IDLE_SWEEPS:
        idle += 1
        own_width = int(width * 2 ** random.uniform(-1, 1))
        for start in range(-int(random.integers(own_width)), count, own_width):
            graph = graph_of(problem, sequence)
            tabu = new_tabu(problem, graph, random)
            take_steps(graph, tabu, None, 0, 1, 0)
            if (makespan := tabu.state["best"][0]) < best:
                best, idle = makespan, 0
            if budget.over or makespan <= bound * problem.scale:
                return sequence, steps
            if start <= 0:  # each sweep puts operations somewhere else between their earliest and latest times
                early = random.random()
                sort_by(graph, early * tabu.end[:count] - (1 - early) * (tabu.tail - tabu.time)[:count])
            narrow(graph, tabu, max(0, start), min(count, start + own_width))
            sequence, taken = search_on(problem, graph, tabu, None, own_width, bound, budget, most)
            steps += taken
        most *= 2
    return sequence, steps


def narrow(graph: Graph, tabu: Tabu, start: int, stop: int) -> None:
    """Confine a search whose times are up to date to these positions, and to the paths that touch them.

    Heads before the window and tails after it cannot change. Nor can a path that skips it, so no plan gets worse.
    """
    nodes = graph.sequence[start:stop]
    state = tabu.state[0]
    by_job, by_machine = graph.job_after[nodes], graph.machine_after[nodes]
    job_exits = nodes[(by_job == len(graph.sequence)) | (graph.position[by_job] >= stop)]
    exits = np.concatenate([job_exits, by_machine[graph.position[by_machine] >= stop]])
    tabu.exits[: len(exits)] = exits
    tabu.best_sequence[:] = graph.option[graph.sequence]
    state["start"], state["stop"] = start, stop
    state["job_exits"], state["exits"] = len(job_exits), len(exits)
    state["best"] = NEVER
