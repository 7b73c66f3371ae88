"""The inner level (section 2.2): a classic GA on bit matrices around one seed."""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.dsga.chromosome import Decoder
from dsga_sim.search.evaluator import Evaluator


class Solution(NamedTuple):
    """A sequence and its value."""

    value: float
    sequence: np.ndarray


class Breeding(NamedTuple):
    """The settings of the inner GA. `Parameters` says what each means."""

    population: int
    crossover: float
    mutation: float
    density: float
    tournament: int
    elite: int


class InnerGA:
    """A population of chromosomes around one seed."""

    def __init__(self, evaluator: Evaluator, seed: np.ndarray, breeding: Breeding, random: np.random.Generator) -> None:
        self.evaluator, self.breeding, self.random = evaluator, breeding, random
        self.decoder = Decoder(evaluator.problem, seed)
        self.chromosomes = random.random((breeding.population, self.decoder.bits)) < breeding.density
        self.chromosomes[0] = False  # the seed itself
        self.values: np.ndarray | None = None

    def evolve(self, generations: int, keep: int, evaluations: float = np.inf) -> list[Solution]:
        """Run some generations, and return the best distinct feasible solutions met, the newest first among equals."""
        best: dict[bytes, Solution] = {}
        for _ in range(generations):
            if self.values is not None:
                if self.evaluator.budget.over or self.evaluator.evaluations >= evaluations:
                    break
                self.chromosomes = self._offspring(self.values)
            sequences = self.decoder.decode(self.chromosomes)
            self.values = values = self.evaluator(sequences)
            self.evaluator.bred += len(values)
            self.evaluator.feasible += int(np.isfinite(values).sum())
            leaders = [row for row in np.argsort(values, kind="stable")[: 2 * keep] if values[row] < np.inf]
            met = {sequences[row].tobytes(): Solution(float(values[row]), sequences[row]) for row in leaders[::-1]}
            best = dict(sorted((met | best).items(), key=lambda item: item[1].value)[:keep])
        return list(best.values())

    def _offspring(self, values: np.ndarray) -> np.ndarray:
        """Return the next generation, by tournament selection, crossover, mutation and elitism."""
        breeding, random = self.breeding, self.random
        size = breeding.population
        entrants = random.integers(size, size=(size + size % 2, breeding.tournament))
        parents = self.chromosomes[entrants[np.arange(len(entrants)), values[entrants].argmin(axis=1)]]
        children = one_point_crossover(parents[0::2], parents[1::2], breeding.crossover, random)[:size]
        children ^= random.random(children.shape) < breeding.mutation  # bit-flip mutation
        children[: breeding.elite] = self.chromosomes[np.argsort(values, kind="stable")[: breeding.elite]]
        return children


def one_point_crossover(
    mothers: np.ndarray, fathers: np.ndarray, rate: float, random: np.random.Generator
) -> np.ndarray:
    """Return two children for each pair of parents. The cut falls anywhere in the matrix, read by rows."""
    pairs, bits = mothers.shape
    cuts = np.where(random.random(pairs) < rate, random.integers(1, max(2, bits), pairs), bits)
    before_cut = np.arange(bits) < cuts[:, None]
    return np.concatenate([np.where(before_cut, mothers, fathers), np.where(before_cut, fathers, mothers)])
