"""Ordinary models that a copy to another process must get right."""

from dataclasses import dataclass
from typing import NamedTuple

import simpy

import dsga_sim


class Crane(dsga_sim.SimpyShop):
    def prepare(self):
        self.crane = simpy.Resource(self.env)

    def travel(self, step):
        with self.crane.request() as turn:
            yield turn
            yield self.wait(self.random(f"crane {step}").exponential(3))


class TwoSupers(Crane):
    def prepare(self):
        super().prepare()

    def travel(self, step):
        yield from super().travel(step)


def with_trips_of(mean):
    class Made(dsga_sim.SimpyShop):
        def travel(self, step):
            yield self.wait(self.random(f"trip {step}").exponential(mean))

        def after_work(self, step, machine):
            yield self.wait(mean)

    return Made


Made = with_trips_of(3)


@dataclass(frozen=True)
class Trip:
    mean: float = 3


class Lift(NamedTuple):
    time: float = 1


class Records(dsga_sim.SimpyShop):
    def travel(self, step):
        yield self.wait(Lift().time + self.random(f"trip {step}").exponential(Trip().mean))


class Imports(dsga_sim.SimpyShop):
    def travel(self, step):
        import math

        yield self.wait(math.sqrt(self.random(f"trip {step}").exponential(3)))


class Timetable(dsga_sim.SimpyShop):
    def prepare(self):
        for departure in range(1, 9):
            yield self.env.timeout(departure / 3 - self.env.now)
            yield self.env.timeout(departure / 3 - self.env.now)


def with_shared_delay():
    delay = 0

    class Shared(dsga_sim.SimpyShop):
        def prepare(self):
            nonlocal delay
            delay = 5

        def travel(self, step):
            yield self.wait(delay)

    return Shared


Shared = with_shared_delay()
