"""A user's model and rule. `own_store/` is known by this code, so any change to it loses the store."""

from simpy import PriorityResource

from dsga_sim import SimpyShop


class WithTruck(SimpyShop):
    most_idle_events = 100_000

    def prepare(self):
        self.truck = PriorityResource(self.env)

    def travel(self, step):
        yield self.end_of_instant()
        with self.truck.request(self.priority(step)) as turn:
            self.record("calls", len(self.truck.queue))
            yield turn
            yield self.wait(self.random(f"trip {step}").uniform(1, 3 if self.machine_of(step) else 4))


def least_slack(waiting):
    own = waiting.time + waiting.changeover + waiting.next_time + waiting.next_queue
    slack = min(waiting.due, 10_000) - waiting.now - waiting.work_left
    return (slack + own) / waiting.weight + waiting.steps_left + (waiting.queued_since - waiting.release) / 100
