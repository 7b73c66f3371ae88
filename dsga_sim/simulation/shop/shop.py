"""`SimpyShop`: the face that the SimPy shop shows to a subclass. replication.py tells the story behind it."""

import math
from collections.abc import Generator
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from dsga_sim.model.plan import Step

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.hooks import Hooks

Hook = Generator[simpy.Event, Any, None] | simpy.Event | None


class SimpyShop:
    """The shop as SimPy plays it. Derive from it to add what a scenario cannot say, and pass your class as `model=`.

    Each replication makes an instance, with no arguments. A hook is a SimPy process: it yields the events that it
    waits for. All times are in the shop's unit, those of `self.env` too.
    """

    env: simpy.Environment
    _hooks: "Hooks"

    def prepare(self) -> Hook:
        """Once in each replication, before anything happens. Make resources and start processes here."""
        return None

    def travel(self, step: Step) -> Hook:
        """Before the job joins the queue for this step. It holds no machine meanwhile."""
        return None

    def before_work(self, step: Step, machine: str) -> Hook:
        """After any setup, and before the run. The job holds the machine meanwhile."""
        return None

    def after_work(self, step: Step, machine: str) -> Hook:
        """After the run. The job holds the machine meanwhile, and cannot go on."""
        return None

    def hold_machine(self, step: Step, machine: str) -> Hook:
        """Once the job is free to go on. The machine takes nothing else meanwhile."""
        return None

    def wait(self, duration: float) -> simpy.Event:
        """The event for that long from now."""
        if not isinstance(duration, Real) or not 0 <= duration < math.inf:
            raise ValueError(f"wait needs a finite time from 0, not {duration!r}")
        return self.env.timeout(float(duration))

    def random(self, name: str) -> np.random.Generator:
        """A generator that depends only on the seed, the replication and the name.

        Within a replication, the same name gives the same generator, which goes on where it was. Give each thing
        that is drawn a name of its own, and all plans meet the same futures.
        """
        return self._hooks.replication.streams.generator(str(name))

    def taken(self, step: Step) -> simpy.Event:
        """The event of a machine having the job for this step."""
        return self._hooks.taken(Step(*step))

    def next_step(self, step: Step) -> Step | None:
        """None after the job's last."""
        following = Step(step[0], step[1] + 1)
        return following if following in self._hooks.replication.layout.operation_at else None

    def machines_for(self, step: Step) -> list[str]:
        """The machines that the plan allows for a step that is still to be done."""
        layout, instructions = self._hooks.replication.layout, self._hooks.replication.instructions
        options = instructions.choices[layout.operation_at[Step(*step)].number]
        return [layout.machines[option.machine].name for option in options]
