"""All the randomness that the engines consume.

A draw is a function of the random seed, the stream, the replication and its source, and of nothing else. Processing
times and releases are drawn ahead; failures, setups and waits, which depend on the plan, when they are asked for.
"""

import math
from enum import IntEnum

import numpy as np

from dsga_sim.simulation.compiled.books import row_of, span_of
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import JOBS, NONE, OPERATIONS, OPTIONS, Arrays, Distributions
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import REPEATS, Draws
from dsga_sim.simulation.sampling import (
    FIXED,
    GOLDEN,
    LONGEST_DRAW,
    Key,
    Record,
    late_draw,
    mix,
    sample,
    sample_ticks,
    subkey,
    uniform,
)


class Purpose(IntEnum):
    """Streams that share no replications, so that no figure is reported on draws that helped to pick the plan."""

    REPORT = 0
    SEARCH = 1
    CHOOSE = 2


def stream(random_seed: int, purpose: Purpose) -> Key:
    """Return the key of the stream of replications for this seed and purpose."""
    return np.random.SeedSequence(random_seed, spawn_key=(int(purpose),)).generate_state(1, np.uint64)[0]


def draw(problem: ProblemData, stream_key: Key, first: int, count: int) -> Draws:
    """Return the processing times and releases of `count` replications of a stream, from number `first` on."""
    arrays = problem.arrays
    if not problem.random and (arrays.jobs["delay_distribution"] == NONE).all():
        times = np.tile(arrays.options["time"], (count, 1))
        return Draws(np.zeros(count, np.uint64), times, np.tile(arrays.jobs["release"], (count, 1)))
    if problem.known_key is not None:
        return draws_with_keys(problem, np.full(count, problem.known_key))
    return draws_with_keys(problem, replication_keys(stream_key, first, count))


def draws_during_a_run(problem: ProblemData) -> bool:
    """Say whether anything random is drawn only when a run asks for it: a failure, a setup, a wait or material."""
    arrays = problem.arrays
    used = np.concatenate(
        [
            *(arrays.distributions.modes[name] for name in ("first_uptime", "uptime", "repair")),
            arrays.operations["delay_distribution"],
            arrays.options["setup_distribution"],
            arrays.operations["wait_distribution"],
            arrays.changeovers.ravel(),
        ]
    )
    return bool((arrays.distributions.table["kind"][used[used != NONE]] != FIXED).any())


def replication_keys(stream_key: Key, first: int, count: int) -> np.ndarray:
    """Return the keys of `count` replications of a stream, from number `first` on."""
    return mix(stream_key + np.arange(first, first + count, dtype=np.uint64) * GOLDEN)  # type: ignore[arg-type, return-value]


def draws_with_keys(problem: ProblemData, keys: np.ndarray) -> Draws:
    """Return the processing times and releases of the replications with these keys."""
    arrays = problem.arrays
    rows = 1 if len(arrays.books) else len(keys)
    draws = Draws(keys, *(np.empty((rows, len(table)), np.int64) for table in (arrays.options, arrays.jobs)))
    _fill(arrays, draws)
    if problem.factors.size:
        _multiply(arrays, problem.factors, draws)
    if len(problem.reworks):
        _add_rework(arrays, problem.reworks, draws)
    return draws


def mean_draws(problem: ProblemData) -> Draws:
    """Return the one replication of a problem in which nothing is random."""
    return draw(problem, Key(0), 0, 1)


@kernel
def _fill(arrays: Arrays, draws: Draws) -> None:
    """Write each replication's processing times and releases into `draws`."""
    for replication, key in enumerate(draws.keys):
        row = row_of(arrays, replication)
        first, stop = span_of(arrays, replication, OPTIONS, arrays.options)
        for number in range(first, stop):
            option = arrays.options[number]
            ticks = option.time
            if option.distribution != NONE and option.shares_draw:
                ticks = draws.times[row, number - 1]
            elif option.distribution != NONE:
                ticks = sample_ticks(
                    arrays.distributions, whole(option.distribution), subkey(key, option.key), option.multiplier
                )
            draws.times[row, number] = ticks
        first, stop = span_of(arrays, replication, JOBS, arrays.jobs)
        for number in range(first, stop):
            job = arrays.jobs[number]
            ticks = job.release
            if job.delay_distribution != NONE:
                ticks += sample_ticks(
                    arrays.distributions,
                    job.delay_distribution,
                    subkey(key, job.delay_key),
                    arrays.distributions.ticks_per_unit,
                )
            draws.releases[row, number] = ticks


@kernel
def _multiply(arrays: Arrays, factors: np.ndarray, draws: Draws) -> None:
    """Multiply the processing times by the named factors, whose means they already hold."""
    for replication, key in enumerate(draws.keys):
        row = row_of(arrays, replication)
        first, stop = span_of(arrays, replication, OPTIONS, arrays.options)
        for number in range(first, stop):
            ticks = float(draws.times[row, number])
            for place in range(factors.shape[1]):
                factor = factors[number, place]
                if factor.distribution != NONE:
                    drawn = sample(arrays.distributions, whole(factor.distribution), subkey(key, factor.key))
                    ticks *= drawn / arrays.distributions.table[factor.distribution].mean
            draws.times[row, number] = int(min(ticks + 0.5, LONGEST_DRAW))


@kernel
def note_material(arrays: Arrays, keys: np.ndarray, records: np.ndarray) -> None:
    """Write into each replication's records when the material that may be late has come."""
    for replication, key in enumerate(keys):
        first, stop = span_of(arrays, replication, OPERATIONS, arrays.operations)
        for number in range(first, stop):
            record = records[row_of(arrays, replication), number]
            record.material = material_comes(arrays.distributions, key, arrays.operations[number])


@kernel
def _add_rework(arrays: Arrays, reworks: np.ndarray, draws: Draws) -> None:
    """Add rework to the processing times.

    The number of repeats is geometric, so one uniform number settles all the attempts of an operation.
    """
    for replication, key in enumerate(draws.keys):
        row = row_of(arrays, replication)
        first, stop = span_of(arrays, replication, OPTIONS, reworks)
        for number in range(first, stop):
            rework = reworks[number]
            if rework.chance:
                source = arrays.operations[arrays.options[number].operation].key
                number_drawn = uniform(subkey(subkey(key, source), REPEATS))
                repeats = math.floor(math.log(number_drawn) / math.log(rework.chance))
                first_attempt = draws.times[row, number] + rework.worked
                draws.times[row, number] += int(min(repeats * rework.share * first_attempt + 0.5, LONGEST_DRAW))


@inlined
def uptime(distributions: Distributions, key: Key, mode: Record, failure: int) -> int:
    """Return how long a mode's clock runs before its failure number `failure`, counted from 0."""
    distribution = mode.uptime if failure else mode.first_uptime
    return max(1, late_draw(distributions, distribution, key, mode.key, whole(2 * failure)))


@inlined
def repair_time(distributions: Distributions, key: Key, mode: Record, failure: int) -> int:
    """Return how long the repair of that failure takes."""
    return late_draw(distributions, mode.repair, key, mode.key, whole(2 * failure + 1))


@inlined
def material_comes(distributions: Distributions, key: Key, operation: Record) -> int:
    """Return when an operation's material comes, or 0 if it is never late."""
    if operation.delay_distribution == NONE:
        return 0
    delay = late_draw(distributions, whole(operation.delay_distribution), key, operation.delay_key, whole(0))
    return operation.material + delay


@inlined
def operation_draw(
    distributions: Distributions, key: Key, operation: Record, what: int, distribution: int, otherwise: int
) -> int:
    """Return an operation's CHANGEOVER, OWN_SETUP or WAIT, or `otherwise` if it has no distribution."""
    return (
        otherwise
        if distribution == NONE
        else late_draw(distributions, whole(distribution), key, operation.key, whole(what))
    )
