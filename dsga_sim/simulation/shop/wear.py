"""The clocks by which a machine fails, or a member is absent, in the SimPy engine."""

from collections.abc import Sequence

from dsga_sim.simulation.problem.arrays import NEVER
from dsga_sim.simulation.shop.random_streams import RandomStreams
from dsga_sim.simulation.shop.shop_data import ModeData


class Wear:
    """A clock for each mode. All stand still during any repair, and each is reset only by its own."""

    def __init__(self, streams: RandomStreams, modes: Sequence[ModeData], now: int) -> None:
        self.streams, self.modes = streams, modes
        self.repaired_at = now
        self.repairs: list[tuple[int, int, str]] = []  # each one's start and end, and its mode's name
        self.restarts = 0  # the failures that make interrupted work begin again
        self.counts, self.down = [0] * len(modes), [0] * len(modes)
        self.drawn = [streams.uptime(mode, 0) for mode in modes]
        self.left = self.drawn.copy()  # on each clock, as of `repaired_at`
        self._find_next_failures()

    def _find_next_failures(self) -> None:
        self.fails_at = self.uptime = NEVER  # by the elapsed clocks, and in ticks of work by the busy ones
        for mode, left in zip(self.modes, self.left, strict=True):
            if mode.ages_when_idle:
                self.fails_at = min(self.fails_at, self.repaired_at + left)
            else:
                self.uptime = min(self.uptime, left)
        self.worked = 0

    def next_failure(self, now: int) -> int:
        """Return when the machine fails if it works from now on, which may be NEVER or later."""
        return min(self.fails_at, now + self.uptime - self.worked)

    def work(self, ticks: int, until: int) -> None:
        """Let the busy clocks run for a stretch of work, and fail at its end if one has run out."""
        self.worked += ticks
        if self.worked == self.uptime:
            self._fail(until)

    def age_until(self, time: int) -> None:
        """Let every failure happen that the elapsed clocks bring by `time`, whether or not the machine is in use."""
        while self.fails_at <= time and self.fails_at != NEVER:
            self._fail(self.fails_at)

    def ages(self, now: int) -> list[int]:
        """Return the ticks that each clock has run since its last repair, or since the run began."""
        runs = (max(0, now - self.repaired_at) if mode.ages_when_idle else self.worked for mode in self.modes)
        return [drawn - left + run for drawn, left, run in zip(self.drawn, self.left, runs, strict=True)]

    def _fail(self, time: int) -> None:
        """Repair each mode that is due at `time`, one after the other, and draw its next uptime."""
        passed, self.repaired_at = time - self.repaired_at, time
        for place, mode in enumerate(self.modes):
            if self.left[place] != NEVER:
                self.left[place] -= passed if mode.ages_when_idle else self.worked
            if self.left[place] == 0:
                repair = self.streams.repair_time(mode, self.counts[place])
                self.repairs.append((self.repaired_at, self.repaired_at + repair, mode.name))
                self.repaired_at += repair
                self.down[place] += repair
                self.counts[place] += 1
                self.restarts += mode.restarts
                self.left[place] = self.drawn[place] = self.streams.uptime(mode, self.counts[place])
        self._find_next_failures()
