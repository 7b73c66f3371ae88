"""A shop with no room between machines: a finished job blocks its machine until the next one takes it.

dsga-sim solve ft06 --model examples/no_buffers.py:NoBuffers
"""

import dsga_sim


class NoBuffers(dsga_sim.SimpyShop):
    """A shop in which a job holds its machine until the machine of its next step takes it."""

    def hold_machine(self, step, machine):
        following = self.next_step(step)
        if following and self.machines_for(following) != [machine]:  # a job that stays is in nobody's way
            yield self.taken(following)


if __name__ == "__main__":
    result = dsga_sim.solve("ft06", model=NoBuffers, iterations=10, seed=1)
    print(*result.notes, sep="\n")
    print("Makespan with no buffers:", result.makespan)
