"""A fleet of vehicles carries each job from the store to its first machine, and on from machine to machine.

dsga-sim solve la01 --model examples/vehicle_fleet.py:VehicleFleet
"""

import dsga_sim

# Where things stand, on aisles at right angles, in the time that a vehicle takes.
POSITIONS = {"Store": (0, 0), "M0": (5, 0), "M1": (10, 0), "M2": (15, 0), "M3": (15, 10), "M4": (10, 10), "M5": (5, 10)}


def distance(one, other):
    """Return the time that a vehicle takes between two places."""
    return sum(abs(a - b) for a, b in zip(POSITIONS[one], POSITIONS[other], strict=True))


class VehicleFleet(dsga_sim.SimpyShop):
    """A shop in which the job that the plan ranks first gets the nearest free vehicle, which comes to it empty."""

    vehicles = 2

    def prepare(self):
        self.parked = ["Store"] * self.vehicles  # where the free vehicles are
        self.calls = {}  # by step: where the job is, and the event of its getting a vehicle

    def travel(self, step):
        source = self.machine_of((step.job, step.step - 1)) if step.step > 1 else "Store"
        target = self.machines_for(step)[0]  # where it has a choice of machines, they stand together
        if source != target:
            self.calls[step] = source, (answered := self.env.event())
            self.env.process(self.send_vehicles())
            vehicle = yield answered
            yield self.wait(distance(vehicle, source) + distance(source, target))
            self.parked.append(target)
            self.env.process(self.send_vehicles())

    def send_vehicles(self):
        """Answer the calls, once all those of this instant are in."""
        yield self.end_of_instant()
        for step in sorted(self.calls, key=self.priority)[: len(self.parked)]:
            source, answered = self.calls.pop(step)
            _, nearest = min((distance(vehicle, source), vehicle) for vehicle in self.parked)
            self.parked.remove(nearest)
            answered.succeed(nearest)
        self.record("vehicles on the move", self.vehicles - len(self.parked))
        self.record("jobs waiting for one", len(self.calls))


if __name__ == "__main__":
    result = dsga_sim.solve("la01", model=VehicleFleet, iterations=2, seed=1)
    print("Planned without the vehicles in mind:", result.baselines[0].value)
    print("Planned with them:", result.makespan)
