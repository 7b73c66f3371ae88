"""Simulated annealing in a user's model, of which it knows nothing.

It is for models that change the shop so much that the compiled shop's critical paths are a poor guide.
A plan is held as the times at which its operations began in the model, and the machines' orders are read from those.
Most moves put a whole job down elsewhere, since a job that moves in part may well deadlock with its neighbours.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import compress, count

import numpy as np

from dsga_sim.search.annealing.cooling import typical_change, typical_time
from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing.climb import climb
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.relinking import with_precedences
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import play

_TEMPERATURES = 0.8, 0.25  # the first and the last, in typical changes of the measure
_MOVES = 8  # from one plan, measured together so that processes can share them
_MOVES_AN_ITERATION = 80
_FINALISTS = 3
_TRIES = 8  # to find a move that is not known to deadlock; each costs about a tenth of a run


class ModelAnnealing:
    """The optimiser for such a model, under the evaluator's policy."""

    name = "own model"

    def __init__(self, evaluator: Evaluator, starts: Sequence[np.ndarray], random: np.random.Generator) -> None:
        self.evaluator, self.problem, self.random = evaluator, evaluator.problem, random
        self.policy = evaluator.template.policy
        values = evaluator(np.array(starts))
        self.best_value = float(values.min())
        self._dead_ends = set[int]()  # changes that deadlocked, as most would again in a plan nearby
        self._changes: tuple[int, ...] = ()  # that gave the batch in hand
        self._records = [starts[int(values.argmin())]]  # each sequence that was the best so far

    def finalists(self) -> list[ControlPolicy]:
        """Return the best plans met, the best first. Under noise, an earlier one may be as good."""
        return [self.evaluator.control(each) for each in self._records[: -_FINALISTS - 1 : -1]]

    def run(self, budget: Budget, bound: float) -> None:
        """Anneal from the best plan so far, until the budget ends or the bound is met."""
        problem = self.problem
        if math.isinf(self.best_value) or len(problem.steps) == len(problem.pinned):
            return
        unit = typical_change(problem) / (problem.scale if problem.measure.is_a_time else 1)
        (hot, cold), here = _TEMPERATURES, self._records[-1]
        for done in count():
            if (spent := budget.spent(done)) >= 1 or budget.over or self.best_value <= bound:
                return
            temperature = unit * hot * (cold / hot) ** spent
            # An equal plan is as a rule the same plan, and taking it costs a run.
            how = {"most": _MOVES_AN_ITERATION, "sideways": 0.1, "temperature": temperature}
            best, value, here = climb(here, self._moves, self._cost, budget, self.random, **how)
            if is_best := value < self.best_value:
                self.best_value, self._records = value, [*self._records[1 - _FINALISTS :], best]
            budget.record(self.name, value, self.best_value, is_best)

    def _cost(self, sequences: Sequence[np.ndarray]) -> np.ndarray:
        """Return the values of the sequences, and note which of the last changes led to a deadlock."""
        values, changes, self._changes = self.evaluator(np.array(sequences)), self._changes, ()
        self._dead_ends.update(compress(changes, np.isinf(values)))
        return values

    def _moves(self, sequence: np.ndarray) -> Iterator[Sequence[np.ndarray]]:
        moves = _Moves(self.evaluator, sequence, self.random)
        while True:
            sequences, self._changes = zip(*(moves.neighbour(self._dead_ends) for _ in range(_MOVES)), strict=True)
            yield sequences


class _Moves:
    """The neighbours of one plan that works in the model."""

    def __init__(self, evaluator: Evaluator, sequence: np.ndarray, random: np.random.Generator) -> None:
        problem = self.problem = evaluator.problem
        self.random, self.typical = random, typical_time(problem)
        visits = play(problem, evaluator.control(sequence), evaluator.draws.rows(0, 1))[0].visits
        self.options = np.empty(len(sequence), np.int32)  # [operation]
        self.options[problem.arrays.options["operation"][sequence]] = sequence
        self.starts = np.array([visits[number].start for number in range(len(sequence))], float)
        self.times = problem.arrays.options["time"][self.options] + 1.0
        self.routes = [slice(*each) for each in problem.arrays.jobs[["first", "stop"]].tolist() if each[0] < each[1]]
        self.span = self.starts.min() - self.typical, self.starts.max() + self.typical
        self.machines = problem.arrays.options["machine"]
        self.links = self._links(sequence)

    def _links(self, sequence: np.ndarray) -> np.ndarray:
        """Return, for each option that is used, a number that stands for it and the next in the machines' lists."""
        lists = sequence[np.argsort(self.machines[sequence], kind="stable")].astype(np.int64)
        links = np.zeros(len(self.machines), np.int64)
        links[lists[:-1]] = lists[:-1] << 32 | lists[1:]
        return links

    def neighbour(self, dead_ends: set[int]) -> tuple[np.ndarray, int]:
        """Return a sequence near the plan's, and a hash of the change. It tries to avoid those in `dead_ends`."""
        problem = self.problem
        for _ in range(_TRIES):
            starts, options = self.starts.copy(), self.options.copy()
            self._move(starts, options)
            sequence = options[np.argsort(starts, kind="stable")]
            links = self._links(sequence)
            change = hash((new_links := links[links != self.links]).tobytes())
            # Without a new link, a move changes only the priorities, which some models follow.
            if change not in dead_ends and (len(new_links) or self.random.random() < 0.15):
                break
        sequence = with_precedences(problem, sequence) if len(problem.arrays.parts) else problem.pinned_first(sequence)
        return sequence, change

    def _move(self, starts: np.ndarray, options: np.ndarray) -> None:
        """Change these starts, and perhaps an operation's machine. Each job's steps stay in their order."""
        kind, one, other, step, size, machine = self.random.random(6).tolist()
        job = self.routes[int(one * len(self.routes))]
        operation = job.start + int(step * (job.stop - job.start))
        first, stop = (int(self.problem.arrays.operations[name][operation]) for name in ("first", "stop"))
        if stop - first > 1 and machine < 0.5 and options[operation] not in self.problem.pinned:
            options[operation] = first + int(2 * machine * (stop - first))
            if other < 0.5:
                return
        shift = (2 * size - 1) * 3 * self.typical
        if kind < 0.33:  # the job goes anywhere
            earliest, latest = self.span
            length = self.times[job].sum()
            self._put_down(starts, job, earliest + size * max(latest - earliest - length / 2, self.typical))
        elif kind < 0.55:  # or near its old place
            self._put_down(starts, job, starts[job.start] + shift)
        elif kind < 0.8:  # its first steps go earlier, or its last ones later
            starts[slice(operation, job.stop) if shift > 0 else slice(job.start, operation + 1)] += shift
        else:  # two jobs exchange their places
            partner = self.routes[int(other * len(self.routes))]
            self._put_down(starts, job, self.starts[partner.start])
            self._put_down(starts, partner, self.starts[job.start])

    def _put_down(self, starts: np.ndarray, job: slice, start: float) -> None:
        """Let a job begin at this time, and go through its steps without waiting."""
        times = self.times[job]
        starts[job] = start + np.cumsum(times) - times
