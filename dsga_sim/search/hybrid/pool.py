"""The hybrid's pool of dynamic seeds."""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.hybrid.relinking import distance


class Seed(NamedTuple):
    """A sequence with its value, and with its operations' places on their machines, by which distances are measured."""

    value: float
    sequence: np.ndarray
    places: np.ndarray


class Pool:
    """Keeps good seeds that differ from each other."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.seeds: list[Seed] = []

    def offer(self, seed: Seed, radius: float) -> bool:
        """Take a seed in if it earns a place, and say whether it did.

        It competes with the seeds within `radius` of it or, if there are none and the pool is full, with the worst.
        """
        near = [index for index, other in enumerate(self.seeds) if distance(seed.places, other.places) <= radius]
        if not near and len(self.seeds) < self.size:
            self.seeds.append(seed)
            return True
        competitors = near or [max(range(len(self.seeds)), key=lambda index: self.seeds[index].value)]
        if any(self.seeds[index].value < seed.value for index in competitors):
            return False
        self.seeds[max(competitors, key=lambda index: self.seeds[index].value)] = seed
        return True
