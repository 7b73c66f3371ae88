"""Random numbers addressed by key: the same key gives the same draw, whenever and wherever it is asked for.

Keys are mixed with SplitMix64 (Steele, Lea and Flood 2014). A sampler that needs more numbers counts up from its key.
"""

import math
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from dsga_sim.model.distributions import Distribution, Kind, chance_and_distribution
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import Distributions

KINDS = (*get_args(Kind), "weighted")
FIXED, EXPONENTIAL, LOGNORMAL, GAMMA, NORMAL, WEIBULL, UNIFORM, TRIANGULAR, PERT, EMPIRICAL, WEIGHTED = range(
    len(KINDS)
)
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
LONGEST_DRAW = 2.0**54  # in ticks: far beyond any horizon, and safe to add up
_DISTRIBUTION = np.dtype([("kind", "i8"), ("first", "i8"), ("count", "i8"), ("mean", "f8"), ("chance", "f8")])
Key = np.uint64
Record = Any  # one record of a structured array


def pack_distributions(distributions: Sequence[Distribution], ticks_per_unit: int) -> Distributions:
    """Return distributions as the arrays that kernels read."""
    rows = []
    parameters = list[float]()
    for distribution in distributions:
        chance_of_it, (kind, _, values) = chance_and_distribution(distribution)
        rows.append((KINDS.index(kind), len(parameters), len(values), distribution.mean, chance_of_it))
        parameters += values
    return Distributions(np.array(rows, _DISTRIBUTION), np.array(parameters, np.float64), float(ticks_per_unit))


@inlined
def mix(key: Key) -> Key:
    """Return the key scrambled by SplitMix64's output function."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@inlined
def subkey(key: Key, number: int | Key) -> Key:
    """Return the key of this number under another key."""
    return mix(np.uint64(key) + np.uint64(number) * GOLDEN)


@inlined
def uniform(key: Key) -> float:
    """Return the key's uniform number, strictly between 0 and 1."""
    return (float(np.int64(mix(key) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def chance(state: Record) -> float:
    """Return the next uniform number of a search that keeps its `key` in a record."""
    state.key += GOLDEN
    return uniform(state.key)


@inlined
def _normal(key: Key) -> float:
    """Return a standard normal, by Marsaglia's polar method."""
    while True:
        across = 2 * uniform(key + GOLDEN) - 1
        up = 2 * uniform(key) - 1
        square = across * across + up * up
        if square < 1:
            return across * math.sqrt(-2 * math.log(square) / square)
        key = key + GOLDEN + GOLDEN


@inlined
def _gamma(key: Key, shape: float) -> float:
    """Return a gamma variate, after Marsaglia and Tsang. A shape below 1 is drawn at shape + 1 and scaled down."""
    boost = uniform(key) ** (1 / shape) if shape < 1 else 1.0
    centre = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        key = subkey(key, 1)
        normal = _normal(subkey(key, 2))
        root = 1 + normal / math.sqrt(9 * centre)
        cube = root * (root * root)  # Python and numba would round a power differently
        if cube > 0 and math.log(uniform(key)) < normal * normal / 2 + centre * (1 - cube + math.log(cube)):
            return boost * centre * cube


@inlined
def _normal_above(key: Key, cut: float) -> float:
    """Return a standard normal above `cut`: by rejection, or by Robert's exponential proposal in the tail."""
    rate = (cut + math.sqrt(cut * cut + 4)) / 2
    while True:
        if cut <= 0:
            value = _normal(key)
            if value >= cut:
                return value
        else:
            value = cut - math.log(uniform(key)) / rate
            if math.log(uniform(key + GOLDEN)) <= -((value - rate) ** 2) / 2:
                return value
        key = subkey(key, 3)


@inlined
def sample(distributions: Distributions, distribution: int, key: Key) -> float:
    kind = distributions.table[distribution].kind
    first = distributions.table[distribution].first
    values = distributions.parameters
    if kind == FIXED:
        return distributions.table[distribution].mean
    if (
        distributions.table[distribution].chance < 1
        and uniform(subkey(key, 6)) > distributions.table[distribution].chance
    ):
        return 0.0
    if kind == EXPONENTIAL:
        return -values[first] * math.log(uniform(key))
    if kind == LOGNORMAL:
        return math.exp(values[first] + values[first + 1] * _normal(key))
    if kind == GAMMA:
        return _gamma(key, values[first]) * values[first + 1]
    if kind == NORMAL:
        mu = values[first]
        sigma = values[first + 1]
        return max(0.0, mu + sigma * _normal_above(key, -mu / sigma))
    if kind == WEIBULL:
        return values[first + 1] * (-math.log(uniform(key))) ** (1 / values[first])
    if kind == EMPIRICAL:
        return values[first + int(uniform(key) * distributions.table[distribution].count)]
    if kind == WEIGHTED:
        count, drawn = distributions.table[distribution].count // 2, uniform(key)
        while values[first + count] < drawn:
            first += 1
        return values[first]
    if kind == UNIFORM:
        return values[first] + (values[first + 1] - values[first]) * uniform(key)
    low = values[first]
    width = values[first + 2] - values[first]
    peak = (values[first + 1] - low) / width
    if kind == TRIANGULAR:  # a weighted mean of the smaller and larger of two uniforms (Stein and Keblis 2009)
        one = uniform(key)
        other = uniform(key + GOLDEN)
        return low + width * ((1 - peak) * min(one, other) + peak * max(one, other))
    below = _gamma(subkey(key, 4), 1 + 4 * peak)
    above = _gamma(subkey(key, 5), 5 - 4 * peak)
    return low + width * below / (below + above)


@inlined
def sample_ticks(distributions: Distributions, distribution: int, key: Key, multiplier: float) -> int:
    """Return `multiplier` times the key's draw from a distribution, rounded to whole ticks."""
    return int(min(sample(distributions, distribution, key) * multiplier + 0.5, LONGEST_DRAW))


@kernel
def late_draw(distributions: Distributions, distribution: int, key: Key, source: Key, number: int) -> int:
    """Return, in ticks, a source's draw with this number in the replication with this key.

    It serves the draws that depend on the plan, and so are not made ahead: failures, setups and waits.
    """
    return sample_ticks(distributions, distribution, subkey(subkey(key, source), number), distributions.ticks_per_unit)
