"""A few places before each machine: a finished job blocks its machine until it has one, or its next machine takes it.

dsga-sim solve la01 --model examples/limited_buffers.py:LimitedBuffers
"""

import simpy

import dsga_sim


class LimitedBuffers(dsga_sim.SimpyShop):
    """A shop with a buffer before each machine. Jobs wait for their first step in a store, which has no limit."""

    places = 1

    def prepare(self):
        self.buffers = {}

    def hold_machine(self, step, machine):
        following = self.next_step(step)
        if following and self.machines_for(following) != [machine]:  # a job that stays is in nobody's way
            name = "before " + " or ".join(self.machines_for(following))
            if name not in self.buffers:
                self.buffers[name] = simpy.PriorityResource(self.env, self.places)
            place = self.buffers[name].request(priority=self.priority(following))
            self.env.process(self.keep(place, name, following))
            yield place | self.taken(following)

    def keep(self, place, name, step):
        """Keep a place in a buffer, or in the queue for one, until a machine takes the job."""
        with place:
            yield place | self.taken(step)
            self.record(name, self.buffers[name].count)
            yield self.taken(step)
        self.record(name, self.buffers[name].count)


if __name__ == "__main__":
    result = dsga_sim.solve("ft06", model=LimitedBuffers, iterations=5, seed=1)
    print("Makespan with one place before each machine:", result.makespan)
    for each in result.occupied:
        print(f"{each.machine} is blocked for {each.blocked:.0%} of the time")
