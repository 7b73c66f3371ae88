"""All the randomness that the engines consume.

A draw is a function of the random seed, the stream, the replication and its source, and of nothing else. Processing
times and releases are drawn ahead; failures, setups and waits, which depend on the plan, when they are asked for.
"""

import math
from enum import IntEnum

import numpy as np

from dsga_sim.simulation.arrays import NONE, Arrays, Laws
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.jit import inlined, kernel, whole
from dsga_sim.simulation.runs import REPEATS, Draws
from dsga_sim.simulation.sampling import LONGEST_DRAW, Key, Row, sample_ticks, subkey, uniform


class Purpose(IntEnum):
    """Streams that share no replications, so that no figure is reported on draws that helped to pick the plan."""

    REPORT = 0
    SEARCH = 1
    CHOOSE = 2


def stream(random_seed: int, purpose: Purpose) -> Key:
    return np.random.SeedSequence(random_seed, spawn_key=(int(purpose),)).generate_state(1, np.uint64)[0]


def draw(floor: Floor, stream_key: Key, first: int, count: int) -> Draws:
    """Replications `first` to `first + count` of a stream."""
    arrays = floor.arrays
    if not floor.random and (arrays.jobs["delay_law"] == NONE).all():
        times = np.tile(arrays.options["time"], (count, 1))
        return Draws(np.zeros(count, np.uint64), times, np.tile(arrays.jobs["release"], (count, 1)))
    times = np.empty((count, len(arrays.options)), np.int64)
    draws = Draws(np.empty(count, np.uint64), times, np.empty((count, len(arrays.jobs)), np.int64))
    _fill(arrays, stream_key, first, draws)
    if len(floor.reworks):
        _add_rework(arrays, floor.reworks, draws)
    return draws


def mean_draws(floor: Floor) -> Draws:
    """The one replication of a floor on which nothing is random."""
    return draw(floor, Key(0), 0, 1)


@inlined
def _drawn_alike(one: Row, other: Row) -> bool:
    """Equal machines of a centre share an operation's draw."""
    return one.key == other.key and one.law == other.law and one.multiplier == other.multiplier


@kernel
def _fill(arrays: Arrays, stream_key: Key, first: int, draws: Draws) -> None:
    for row in range(len(draws.keys)):
        key = draws.keys[row] = subkey(stream_key, first + row)
        ticks = 0
        for number in range(len(arrays.options)):
            option = arrays.options[number]
            if option.law == NONE:
                ticks = option.time
            elif number == 0 or not _drawn_alike(option, arrays.options[number - 1]):
                ticks = sample_ticks(arrays.laws, option.law, subkey(key, option.key), option.multiplier)
            draws.times[row, number] = ticks
        for number in range(len(arrays.jobs)):
            job = arrays.jobs[number]
            ticks = job.release
            if job.delay_law != NONE:
                ticks += sample_ticks(arrays.laws, job.delay_law, subkey(key, job.key), arrays.laws.ticks_per_unit)
            draws.releases[row, number] = ticks


@kernel
def _add_rework(arrays: Arrays, reworks: np.ndarray, draws: Draws) -> None:
    """The number of repeats is geometric, so one number an operation settles all its attempts."""
    for row in range(len(draws.keys)):
        for number in range(len(reworks)):
            rework = reworks[number]
            if rework.chance:
                source = arrays.operations[arrays.options[number].operation].key
                luck = uniform(subkey(subkey(draws.keys[row], source), REPEATS))
                repeats = math.floor(math.log(luck) / math.log(rework.chance))
                first_attempt = draws.times[row, number] + rework.worked
                draws.times[row, number] += int(min(repeats * rework.share * first_attempt + 0.5, LONGEST_DRAW))


@kernel
def late_draw(laws: Laws, law: int, key: Key, source: Key, number: int) -> int:
    return sample_ticks(laws, law, subkey(subkey(key, source), number), laws.ticks_per_unit)


@inlined
def uptime(laws: Laws, key: Key, machine: Row, failure: int) -> int:
    """How long a machine lasts before its failure number `failure`, counted from 0."""
    return max(1, late_draw(laws, machine.uptime_law, key, machine.key, whole(2 * failure)))


@inlined
def repair_time(laws: Laws, key: Key, machine: Row, failure: int) -> int:
    return late_draw(laws, machine.repair_law, key, machine.key, whole(2 * failure + 1))


@inlined
def operations_draw(laws: Laws, key: Key, operation: Row, what: int, law: int, otherwise: int) -> int:
    return otherwise if law == NONE else late_draw(laws, whole(law), key, operation.key, whole(what))
