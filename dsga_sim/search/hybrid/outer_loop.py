"""The hybrid DSGA's outer level: a pool of dynamic seeds, improved by iterations that run side by side on threads."""

import math
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.dsga.genetic import Breeding, InnerGA
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.local_searches import Improved, LocalSearch, local_search_for
from dsga_sim.search.hybrid.pool import Pool, Seed
from dsga_sim.search.hybrid.relinking import places_on_machines
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.starts import sorted_by_start
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.threads import Threads

# Counting iterations, number k sees the pool as number k - _LAG left it, however many threads there are.
_LAG = 8
_FILLING = 0.3  # the share of the budget after which no new seed is built from scratch
_RADIUS = 0.35  # swaps an operation within which seeds compete, at first; it shrinks to nothing


class Hybrid:
    """The optimiser for one policy: a pool of dynamic seeds, each iteration of which offers it a new one."""

    def __init__(
        self,
        name: str,
        evaluator: Evaluator,
        starts: list[np.ndarray],
        parameters: Parameters,
        random: np.random.Generator,
        workers: int,
    ) -> None:
        """`starts` are sequences that do not deadlock under the evaluator's policy."""
        self.name = name
        self.evaluator = evaluator
        self.parameters = parameters
        self.random = random
        self.workers = workers
        self.problem = problem = evaluator.problem
        self.local_search = local_search_for(evaluator)
        self.pool = Pool(parameters.seeds or (4 if problem.random or problem.model else self.local_search.seeds))
        if evaluator.template.policy == SEQUENCE:
            starts = [sorted_by_start(problem, sequence) for sequence in starts]
        values = evaluator(np.array(starts))
        self.starts = [starts[index] for index in np.argsort(values, kind="stable")]
        self.best = self._seed(float(values.min()), self.starts[0])
        self.tabu_steps = 0
        self._has_stalled = False

    @property
    def best_value(self) -> float:
        """The lowest objective that it has met."""
        return self.best.value

    @property
    def policy(self) -> str:
        """The policy under which its plans run."""
        return self.evaluator.template.policy

    def run(self, budget: Budget, bound: float) -> None:
        """Iterate until the budget ends, the bound is met, or a small shop has long shown nothing new.

        After such a stall, the next run begins with an empty pool. The best plan is kept aside.
        """
        if self._has_stalled:
            self.pool = Pool(self.pool.size)
        size = len(self.problem.steps)
        resumed = bool(self.pool.seeds)
        stall = 16 + (size / 6) ** 3 * self.local_search.persistence  # iterations without gain that end the run
        room = _LAG if budget.iterations else self.workers
        under_way: list[Future[Improved]] = []
        begun = done = last_gain = 0
        with Threads(self.workers) as threads:
            try:
                while self.best.value > bound and done - last_gain < stall and size > len(self.problem.pinned):
                    while len(under_way) < room and begun < (budget.iterations or math.inf) and not budget.over:
                        parents = [] if not resumed and self._is_filling(budget, begun) else list(self.pool.seeds)
                        search = self._search(budget, bound, self.random.spawn(1)[0])
                        under_way.append(threads.submit(self._iterate, search, parents, begun))
                        begun += 1
                    if not under_way:
                        break
                    awaited = under_way[:1] if budget.iterations else under_way
                    for finished in wait(awaited, 0.1, FIRST_COMPLETED).done:
                        under_way.remove(finished)
                        done += 1
                        if self._take_in(finished.result(), budget, done):
                            last_gain = done
                    budget.report_progress()
            finally:
                budget.cancelled = True
        self._has_stalled = done - last_gain >= stall

    def leading_sequences(self) -> list[np.ndarray]:
        """Return the best sequence met, and then the pool's others by value."""
        others = sorted((seed for seed in self.pool.seeds if seed is not self.best), key=lambda seed: seed.value)
        return [seed.sequence for seed in (self.best, *others)]

    def finalists(self) -> list[ControlPolicy]:
        """Return the plans that are worth racing. Under noise, the seed with the best value need not be the best."""
        sequences = self._search(self.evaluator.budget, -math.inf, self.random).finalists(self.leading_sequences())
        return [self.evaluator.control(sequence) for sequence in sequences]

    def _seed(self, value: float, sequence: np.ndarray) -> Seed:
        sequence = self.problem.pinned_first(sequence)  # or a child that changes machines may put work ahead of it
        return Seed(value, sequence, places_on_machines(self.problem, sequence))

    def _search(self, budget: Budget, bound: float, random: np.random.Generator) -> LocalSearch:
        return self.local_search(replace(self.evaluator, budget=budget), self.parameters, bound, random)

    def _is_filling(self, budget: Budget, begun: int) -> bool:
        """Say whether the next iteration should build a seed from the starts, rather than from the pool."""
        pool = self.pool
        return len(pool.seeds) < pool.size and begun < 2 * pool.size and budget.spent(begun) < _FILLING

    def _take_in(self, found: Improved, budget: Budget, done: int) -> bool:
        """Offer an iteration's result to the pool, and say whether it is the best so far."""
        seed = self._seed(found.value, found.sequence)
        self.tabu_steps += found.tabu_steps
        is_best = seed.value < self.best.value
        if is_best:
            self.best = seed
        changed = self.pool.offer(seed, _RADIUS * len(seed.sequence) * (1 - budget.spent(done)))
        budget.record(self.name, seed.value, self.best.value, changed)
        return is_best

    def _iterate(self, search: LocalSearch, parents: list[Seed], number: int) -> Improved:
        """Make a child of the seeds, run the inner GA around it, and give its best to the local search."""
        child = search.child(parents) if parents else search.first_seed(self.starts, number)
        return search.improve(self._inner_ga(search, child))

    def _inner_ga(self, search: LocalSearch, seed: np.ndarray) -> np.ndarray:
        """Return the best sequence that a few generations of the paper's GA find around a seed."""
        given = self.parameters
        evaluator = search.evaluator
        size = len(seed)
        generations = search.generations if given.generations is None else given.generations
        if not generations:
            return seed
        rate = min(0.1, 2 / size)
        mutation = rate if given.mutation is None else given.mutation
        density = rate if given.density is None else given.density
        breeding = Breeding(given.population or 8, given.crossover, mutation, density, given.tournament, given.elite)
        if self.problem.random:
            evaluator = replace(evaluator, draws=search.fresh_draws(max(2, min(16, 50_000 // size))))
        found = InnerGA(evaluator, seed, breeding, search.random).evolve(generations, keep=1)
        return sorted_by_start(self.problem, found[0].sequence) if found else seed
