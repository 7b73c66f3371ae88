"""One crane carries every job to every step, and takes a random time to do so.

dsga-sim solve la01 --model examples/shared_crane.py:WithCrane
"""

import simpy

import dsga_sim


class WithCrane(dsga_sim.SimpyShop):
    """A shop in which a job queues for the one crane before each step."""

    def prepare(self):
        self.crane = simpy.Resource(self.env)

    def travel(self, step):
        with self.crane.request() as turn:
            yield turn
            yield self.wait(self.random(f"crane {step}").exponential(3))


if __name__ == "__main__":
    result = dsga_sim.solve("la01", model=WithCrane, iterations=1, seed=2, replications=300)
    without = result.baselines[0]
    print(f"Planned without the crane in mind: {without.value:.1f}")
    print(f"Planned with it: {result.objective.value:.1f}")
