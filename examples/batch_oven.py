"""An oven that bakes several jobs at once, and stays shut until all of them are done.

The scenario has the oven as an unlimited centre, with each job's own baking time. The model sets its limit.

dsga-sim solve examples/batch_oven.toml --model examples/batch_oven.py:BatchOven
"""

from pathlib import Path

import dsga_sim


class BatchOven(dsga_sim.SimpyShop):
    """A shop whose oven, whenever it is empty, takes the waiting jobs that the plan ranks first."""

    capacity = 3

    def prepare(self):
        self.waiting = {}  # by step: the event of its being loaded
        self.baking = set()

    def before_work(self, step, machine):
        if machine == "Oven":
            self.waiting[step] = self.env.event()
            self.env.process(self.load())
            yield self.waiting[step]

    def after_work(self, step, machine):
        if step in self.baking:
            self.baking.remove(step)
            if not self.baking:
                self.opened.succeed()
                self.env.process(self.load())
            yield self.opened

    def load(self):
        """Fill the oven if it is empty, once all the jobs that come at this instant are there."""
        yield self.end_of_instant()
        if not self.baking:
            batch = sorted(self.waiting, key=self.priority)[: self.capacity]
            self.baking, self.opened = set(batch), self.env.event()
            for step in batch:
                self.waiting.pop(step).succeed()
            self.record("jobs in the oven", len(batch))
        self.record("jobs waiting for it", len(self.waiting))


if __name__ == "__main__":
    result = dsga_sim.solve(Path(__file__).with_suffix(".toml"), model=BatchOven, iterations=5, seed=1)
    print("Planned without the oven's limit in mind:", result.baselines[0].value)
    print("Planned with it:", result.makespan)
