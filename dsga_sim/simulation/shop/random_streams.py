"""The draws of one replication. None of them depends on the plan."""

import hashlib
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from dsga_sim.simulation.problem.arrays import NEVER
from dsga_sim.simulation.runs import CHANGEOVER, OWN_SETUP, WAIT, Draws
from dsga_sim.simulation.shop.shop_data import (
    Changeover,
    Duration,
    ModeData,
    OperationData,
    OptionData,
    ShopData,
)

_MOST_REMEMBERED = 200_000


class RandomStreams:
    """The draws of one replication, in ticks, as the SimPy engine asks for them."""

    def __init__(self, shop_data: ShopData, draws: Draws, row: int) -> None:
        self.shop_data = shop_data
        self.replication = int(draws.keys[row])
        self.run_times: list[int] = draws.times[row].tolist()  # by option
        self.releases: list[int] = draws.releases[row].tolist()  # by job
        self.generators: dict[str, np.random.Generator] = {}

    def uptime(self, mode: ModeData, failure: int) -> int:
        """Return how long a mode's clock runs before its failure number `failure`, counted from 0."""
        duration = mode.uptime if failure else mode.first_uptime
        return max(1, self._draw(duration, mode.source, 2 * failure)) if duration else NEVER

    def repair_time(self, mode: ModeData, failure: int) -> int:
        """Return how long the repair of that failure takes."""
        return self._draw(mode.repair, mode.source, 2 * failure + 1)

    def material_comes(self, operation: OperationData) -> int:
        """Return when an operation's material comes, or 0 if it is never late."""
        if not operation.late_material:
            return 0
        due, delay, source = operation.late_material
        return due + self._draw(delay, source, 0)

    def setup_time(self, option: OptionData, changeover: Changeover | None) -> int:
        """Return the time of the step's own setup and of any changeover, together."""
        own = self._draw(option.own_setup, option.operation.source, OWN_SETUP)
        return own + self._draw(changeover.duration, option.operation.source, CHANGEOVER) if changeover else own

    def wait_after(self, operation: OperationData) -> int:
        """Return the wait that follows an operation."""
        return self._draw(operation.wait, operation.source, WAIT)

    def _draw(self, duration: Duration, source: int, number: int) -> int:
        """Return a source's draw with this number, or the mean if the duration is fixed."""
        if duration.distribution is None:
            return duration.mean
        drawn = self.shop_data.drawn
        which = (self.replication, duration.distribution, source, number)
        if (ticks := drawn.get(which)) is None:
            # Here, so that a worker process can do without numba. Python draws as quickly as it can call a kernel.
            from dsga_sim.simulation.jit.interpreting import interpreted
            from dsga_sim.simulation.sampling import late_draw

            if len(drawn) > _MOST_REMEMBERED:
                drawn.clear()
            key = np.uint64(self.replication)
            ticks = drawn[which] = interpreted(
                late_draw, self.shop_data.distributions, duration.distribution, key, np.uint64(source), number
            )
        return ticks

    def generator(self, name: str) -> np.random.Generator:
        """Return the generator of this name for a user's model."""
        if name not in self.generators:
            bits = np.random.PCG64(_Digest(f"{self.replication}:{name}"))  # type: ignore[arg-type]
            self.generators[name] = np.random.Generator(bits)
        return self.generators[name]


class _Digest(ISpawnableSeedSequence):
    """Seeds a generator from a text, several times sooner than numpy's own SeedSequence."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.children = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return np.frombuffer(hashlib.blake2b(self.text.encode(errors="replace")).digest(), dtype, n_words)

    def spawn(self, n_children: int) -> list[Self]:
        first, self.children = self.children, self.children + n_children
        return [type(self)(f"{number}/{self.text}") for number in range(first, self.children)]
