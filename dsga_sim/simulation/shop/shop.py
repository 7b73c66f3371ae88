"""`SimpyShop`, the base class of a user's own model. replication.py holds the simulation that calls its hooks."""

import math
from collections.abc import Generator
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from dsga_sim.model.plan import Step
from dsga_sim.simulation.shop import plan_queries
from dsga_sim.simulation.shop.environment import AFTER_ROUNDS

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.hooks import Hooks

_NUMBERS = float, int, Real  # the quickest to check come first
Hook = Generator[simpy.Event, Any] | simpy.Event | None


class SimpyShop:
    """The shop as SimPy plays it. Derive from it to add what a scenario cannot say, and pass your class as `model=`.

    Each replication makes an instance, with no arguments. A hook is a SimPy process: it yields the events that it
    waits for. All times are in the shop's unit, those of `self.env` too.
    """

    env: simpy.Environment
    # A run counts as deadlocked after this many events with no work done, as when a hook polls in vain.
    most_idle_events: int = 500_000
    _hooks: Hooks

    def prepare(self) -> Hook:
        """Make resources and start processes. It is called once in each replication, before anything happens."""
        return None

    def travel(self, step: Step) -> Hook:
        """Delay the job before it joins the queue for this step. It holds no machine meanwhile."""
        return None

    def before_work(self, step: Step, machine: str) -> Hook:
        """Delay the job after any setup, and before the run. It holds the machine meanwhile."""
        return None

    def after_work(self, step: Step, machine: str) -> Hook:
        """Delay the job after the run. It holds the machine meanwhile, and cannot go on."""
        return None

    def hold_machine(self, step: Step, machine: str) -> Hook:
        """Block the machine once the job is free to go on. The machine takes nothing else meanwhile."""
        return None

    def wait(self, duration: float) -> simpy.Event:
        """Return the event that happens this long from now."""
        if not isinstance(duration, _NUMBERS) or not 0 <= self._hooks.env.without_rounding(duration) < math.inf:
            raise ValueError(f"wait needs a finite time from 0, not {duration!r}")
        return self.env.timeout(float(duration))

    def end_of_instant(self) -> simpy.Event:
        """Return the event that happens now, once all jobs that can move now have moved and machines have chosen.

        Wait for it before you load an oven or send a vehicle, to choose among all the jobs that come at this instant.
        """
        return self._hooks.env.end_of_instant(AFTER_ROUNDS)

    def record(self, name: str, value: float) -> None:
        """Note a level, such as the jobs in a buffer, which holds until the next one of this name. At first it is 0.

        Results give its time-weighted mean, and its most.
        """
        self._hooks.record(name, value)

    def random(self, name: str) -> np.random.Generator:
        """Return a generator that depends only on the seed, the replication and the name.

        Within a replication, the same name gives the same generator, which goes on where it was.
        Give each thing that is drawn a name of its own, and all plans meet the same futures.
        """
        return self._hooks.replication.streams.generator(str(name))

    def taken(self, step: Step) -> simpy.Event:
        """Return the event of a machine having the job for this step."""
        return self._hooks.taken(Step(*step))

    def next_step(self, step: Step) -> Step | None:
        """Return the job's step after this one, or None after its last."""
        following = Step(step[0], step[1] + 1)
        return following if following in self._hooks.replication.shop_data.operation_at else None

    def machines_for(self, step: Step) -> list[str]:
        """Return the machines that the plan allows for a step."""
        return plan_queries.machines_for(self._hooks.replication, step)

    def machine_of(self, step: Step) -> str | None:
        """Return the machine that a step has or will have, or None while that is not settled."""
        return plan_queries.machine_of(self._hooks.replication, step)

    def priority(self, step: Step) -> float:
        """Return the plan's rank for a step, the lowest first, so that vehicles and ovens can follow the plan.

        Only the order of these numbers has a meaning. Under a live rule, it is the rule's rank at this moment.
        """
        return plan_queries.priority_of(self._hooks.replication, step)
