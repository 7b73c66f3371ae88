"""The local search in a user's model: the compiled shop proposes moves, and the model judges them."""

from itertools import islice

import numpy as np

from dsga_sim.search.dsga.chromosome import in_rows
from dsga_sim.search.dsga.descent import neighbours
from dsga_sim.search.dsga.genetic import Solution
from dsga_sim.search.fitness import Fitness
from dsga_sim.search.relinking import in_route_order
from dsga_sim.search.starts import in_time_order
from dsga_sim.simulation.floor import Floor

_ROUNDS = 40
_MOVES = 4  # of each kind in a round
_LENIENCE = 0.01  # by about this share a plan may be worse and still be gone on from, where no noise does that


def wander(fitness: Fitness, order: np.ndarray, random: np.random.Generator) -> Solution:
    """The best plan met on a walk that, in each round, takes the best of a few moves unless it is clearly worse."""
    floor = fitness.floor
    best = here = Solution(fitness.of(order), in_time_order(floor, order))
    small_moves = neighbours(fitness, in_rows(floor, here.order), random, _MOVES * _ROUNDS)
    for _ in range(_ROUNDS):
        if fitness.budget.over:
            break
        moves = [*islice(small_moves, _MOVES), *(_with_job_moved(floor, here.order, random) for _ in range(_MOVES))]
        values = fitness(np.array(moves))
        lenience = 0 if floor.random else _LENIENCE * random.exponential()
        if values.min() <= here.value * (1 + lenience) and values.min() != here.value:
            here = Solution(float(values.min()), in_time_order(floor, moves[values.argmin()]))
            best = min(best, here, key=lambda solution: solution.value)
            small_moves = neighbours(fitness, in_rows(floor, here.order), random, _MOVES * _ROUNDS)
    return best


def _with_job_moved(floor: Floor, order: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Move a job, or the start or the rest of it, which unlike a swap seldom deadlocks a shop without buffers."""
    jobs = floor.arrays.options["job"][order]
    places = np.flatnonzero(jobs == random.choice(jobs))
    keys = np.arange(len(order), dtype=float)
    shift = random.normal(0, len(order) * 0.3 * random.random())
    if random.random() < 0.5:
        cut = random.integers(len(places))
        keys[places[cut:] if shift > 0 else places[: cut + 1]] += shift
    else:
        keys[places] = random.uniform(0, len(order)) + np.arange(len(places)) * random.uniform(0, 3)
    return in_route_order(floor, order[np.argsort(keys, kind="stable")])
