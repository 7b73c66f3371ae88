"""Makes new sequences from old ones: by path relinking, by averaging, and by moving a whole job."""

import numpy as np

from dsga_sim.simulation.jit.kernels import kernel
from dsga_sim.simulation.problem.arrays import Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import GOLDEN, Key, uniform

_MOST_WORK = 30_000_000  # comparisons in one walk, which bounds its time on large shops


def places_on_machines(problem: ProblemData, sequence: np.ndarray) -> np.ndarray:
    """Return two rows: each operation's option, and its place on its machine."""
    options = problem.arrays.options
    rows = sequence[np.argsort(options["machine"][sequence], kind="stable")]
    machines = options["machine"][rows]
    places = np.empty((2, len(sequence)), np.int32)
    places[:, options["operation"][rows]] = rows, np.arange(len(rows)) - np.searchsorted(machines, machines)
    return places


def distance(places: np.ndarray, other: np.ndarray) -> float:
    """Return about how many swaps lie between two plans. A change of machine counts as one."""
    same = places[0] == other[0]
    return float(np.abs(places[1] - other[1])[same].sum() / 2 + (~same).sum())


def walk(
    problem: ProblemData, start: np.ndarray, guide: np.ndarray, swaps: float, random: np.random.Generator
) -> np.ndarray:
    """Return a sequence about `swaps` swaps from one feasible sequence toward another, with half of its machines."""
    options = problem.arrays.options
    place_in_guide = np.empty(len(guide), np.int32)
    place_in_guide[options["operation"][guide]] = np.arange(len(guide))
    goal = place_in_guide[options["operation"][start]]
    child = np.where(random.random(len(start)) < 0.5, guide[goal], start)
    _swap_toward(child, goal, options["machine"][child], int(swaps), Key(random.integers(2**63)))
    return child


@kernel
def _swap_toward(sequence: np.ndarray, goal: np.ndarray, machine: np.ndarray, swaps: int, key: Key) -> None:
    """Swap random neighbours that the guide has the other way round.

    Both sequences keep to the routes, so such neighbours are never of one job, and all on the way are feasible.
    """
    unsorted, work = True, 0
    while swaps > 0 and unsorted and work < _MOST_WORK:
        unsorted = False
        work += len(sequence)
        key += GOLDEN
        offset = int(uniform(key) * len(sequence))
        for index in range(len(sequence) - 1):
            left = (index + offset) % (len(sequence) - 1)
            if goal[left] > goal[left + 1]:
                unsorted = True
                key += GOLDEN
                if uniform(key) < 0.5 and swaps > 0:
                    swaps -= machine[left] == machine[left + 1]
                    sequence[left], sequence[left + 1] = sequence[left + 1], sequence[left]
                    goal[left], goal[left + 1] = goal[left + 1], goal[left]
                    machine[left], machine[left + 1] = machine[left + 1], machine[left]


def midpoint(problem: ProblemData, sequences: list[np.ndarray]) -> np.ndarray:
    """Return the first sequence's options, sorted by their operations' mean place in all the sequences."""
    operation = problem.arrays.options["operation"]
    total = np.zeros(len(sequences[0]))
    for sequence in sequences:
        total[operation[sequence]] += np.arange(len(sequence))
    return sequences[0][np.argsort(total[operation[sequences[0]]], kind="stable")]


def shift_job(problem: ProblemData, sequence: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return the sequence with one whole job moved, which moves of single operations hardly ever achieve."""
    jobs = problem.arrays.options["job"][sequence]
    keys = np.arange(len(sequence)) + (jobs == random.choice(jobs)) * random.normal(0, 0.4) * len(sequence)
    return with_precedences(problem, sequence[np.argsort(keys, kind="stable")])


def with_precedences(problem: ProblemData, sequence: np.ndarray) -> np.ndarray:
    """Return the sequence with pinned operations first, and each other after its earlier steps and its parts."""
    arrays = problem.arrays
    sequence = problem.pinned_first(sequence)
    operations = arrays.options["operation"][sequence]
    places = np.empty(len(sequence))
    places[operations] = np.arange(len(sequence))
    _put_off(arrays, np.array(problem.parts_first) if len(arrays.parts) else np.arange(len(arrays.jobs)), places)
    return sequence[np.argsort(places[operations], kind="stable")]


@kernel
def _put_off(arrays: Arrays, jobs: np.ndarray, places: np.ndarray) -> None:
    """Raise each operation's place until it is behind those of its earlier steps and its parts."""
    just_after = 0.5 / len(places)
    for job in jobs:
        earliest = 0.0
        for number in range(arrays.jobs[job].first, arrays.jobs[job].stop):
            for link in range(arrays.operations[number].first_part, arrays.operations[number].stop_part):
                part = arrays.jobs[arrays.parts[link]]
                if part.first < part.stop:
                    earliest = max(earliest, places[part.stop - 1] + just_after)
            places[number] = max(places[number], earliest)
            earliest = places[number] + just_after
