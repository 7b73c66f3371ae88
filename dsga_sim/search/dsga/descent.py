"""The paper's local search: swap neighbours on the critical path while the fitness falls."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from dsga_sim.search.dsga.chromosome import in_rows
from dsga_sim.search.dsga.genetic import Solution
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.simulation.critical import critical_operations
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.runs import DEADLOCK, FINISHED

_BATCH = 32
_TRACED_REPLICATIONS = 4


def descend(
    evaluator: Evaluator, starts: Sequence[Solution], random: np.random.Generator, most: float = math.inf
) -> list[Solution]:
    """Return a local optimum for each start, unless the evaluator reaches its `most` evaluations first.

    The descents go in step, so that their moves make one large batch for all cores.
    """
    best = [Solution(start.value, in_rows(evaluator.problem, start.sequence)) for start in starts]
    moves = [neighbours(evaluator, each.sequence, random, 0) for each in best]
    while not evaluator.budget.over:
        size = int(np.clip(np.ceil((most - evaluator.evaluations) / max(1, len(moves))), 0, _BATCH))
        batches = [list(islice(each, size)) for each in moves]
        if not any(batches):
            break
        values = iter(evaluator(np.array([sequence for batch in batches for sequence in batch])).tolist())
        for index, batch in enumerate(batches):
            tried = [Solution(next(values), sequence) for sequence in batch]
            found = min([best[index], *tried], key=lambda solution: solution.value)
            if found is not best[index]:
                best[index] = found
                moves[index] = neighbours(evaluator, found.sequence, random, 0)
    return best


def neighbours(
    evaluator: Evaluator, sequence: np.ndarray, random: np.random.Generator, blind: int
) -> Iterator[np.ndarray]:
    """Yield the neighbours of a sequence that is in rows: the moves on its critical paths, and then `blind` ones.

    Blind moves are made anywhere, for a fitness that the critical path does not explain.
    """
    problem = evaluator.problem
    draws = evaluator.draws.rows(0, _TRACED_REPLICATIONS)
    runs = run(problem, evaluator.control(sequence), draws, "compiled", detailed=True)
    if runs.outcome[0] == DEADLOCK:
        return
    chosen = problem.arrays.options[sequence]
    operations = problem.arrays.operations[chosen["operation"]]
    machines = chosen["machine"]
    starts = runs.records["start"][0][chosen["operation"]]
    critical = machines == runs.outcome[0]  # work that never finishes may do so elsewhere
    if runs.outcome[0] == FINISHED:
        critical = critical_operations(problem, runs)[:, chosen["operation"]].sum(axis=0) > 0
    free = operations["turn"] == NONE

    def moved(place: int, option: int, target: int) -> np.ndarray:
        """Return the sequence without its entry at `place`, and with `option` before what stood at `target`."""
        result = sequence.copy()
        if target > place:
            result[place : target - 1] = sequence[place + 1 : target]
            result[target - 1] = option
        else:
            result[target + 1 : place + 1] = sequence[target:place]
            result[target] = option
        return result

    def row_of(option: int) -> tuple[int, int]:
        """Return the stretch of the sequence that holds the movable operations of an option's machine."""
        machine = problem.arrays.options["machine"][option]
        first, stop = np.searchsorted(machines, [machine, machine + 1])
        return first + problem.arrays.machines["pinned"][machine], stop

    movable = critical & free
    follows_in_block = np.append(False, movable[:-1] & (machines[:-1] == machines[1:]))
    for place in random.permutation(np.flatnonzero(movable)).tolist():
        if follows_in_block[place]:
            yield moved(place, sequence[place], place - 1)
        for option in range(operations["first"][place], operations["stop"][place]) if problem.flexible else ():
            if option != sequence[place]:
                first, stop = row_of(option)
                yield moved(place, option, first + (starts[first:stop] < starts[place]).sum())
    for place in random.choice(np.flatnonzero(free), blind) if free.any() else ():
        option = random.integers(operations["first"][place], operations["stop"][place])
        first, stop = row_of(option)
        near = first + (starts[first:stop] < starts[place]).sum() + random.choice((-1, 1)) * random.geometric(0.4)
        yield moved(place, option, np.clip(near + (near > place), first, stop))
