import numba

import dsga_sim


@numba.njit(cache=True)
def trip(x):
    return x * 2.0


class Fast(dsga_sim.SimpyShop):
    def travel(self, step):
        yield self.wait(trip(self.random(f"t {step}").exponential(3)))
