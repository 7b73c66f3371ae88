"""A user's model with every hook. `model_store/` is known by this code, so any change to it loses the store."""

from simpy import Resource

from dsga_sim import SimpyShop


class WithCrane(SimpyShop):
    LOADING = 2

    def prepare(self):
        self.crane = Resource(self.env)

    def travel(self, step):
        with self.crane.request() as turn:
            yield turn
            yield self.wait(self.random(f"crane {step}").exponential(3))

    def before_work(self, step, machine):
        return self.wait(self.LOADING if machine in self.machines_for(step) else 0)

    def after_work(self, step, machine):
        yield self.env.timeout(step.step)

    def hold_machine(self, step, machine):
        if following := self.next_step(step):
            yield self.taken(following) | self.wait(5)
