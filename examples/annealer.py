"""A method of your own: simulated annealing on the paper's priority matrices.

dsga-sim benchmark la01-la03 --method examples/annealer.py:anneal --method paper --engine compiled --evaluations 5000
"""

import time

import numpy as np

import dsga_sim

NEIGHBOURS = 8  # measured in one call


def anneal(fitness: dsga_sim.Fitness, seconds: float, seed: int) -> np.ndarray:
    """Return the best matrix that is found by swapping two neighbours on one machine, again and again."""
    random, began = np.random.default_rng(seed), time.perf_counter()
    machines, jobs = len(fitness.machines), len(fitness.jobs)
    best = current = np.tile(np.arange(jobs), (machines, 1))  # one order on all machines never deadlocks
    least = value = fitness.objective([current])[0]

    def spent() -> float:
        return max((time.perf_counter() - began) / seconds, fitness.evaluations / (fitness.budget or np.inf))

    while (share := spent()) < 1:
        moves = np.repeat(current[None], NEIGHBOURS, axis=0)
        for matrix in moves:
            row, place = matrix[random.integers(machines)], random.integers(jobs - 1)
            first, second = row == place, row == place + 1
            row[first], row[second] = place + 1, place
        values = fitness.objective(moves)
        temperature = 0.02 * least * (1 - share) ** 2
        accepted = np.flatnonzero(values <= value + temperature * random.exponential(size=NEIGHBOURS))
        if len(accepted):
            current, value = moves[accepted[0]], values[accepted[0]]
        if values.min() < least:
            best, least = moves[values.argmin()], values.min()
    return best


if __name__ == "__main__":
    print(dsga_sim.solve("la01", method=anneal, time_limit=1, seed=1))
